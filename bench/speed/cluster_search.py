"""A batch of searches on one Dask worker and on two, each with one shard and one thread, beside a local database.

    python -m bench.speed.cluster_search [--motions 20000]

The database holds varied clips of utd-mhad, and the queries are those of a person who is kept out. The clusters take
turns, each started twice, since an idle one takes a tenth of a core. The client and the scheduler share the
cores with the workers.
"""

import argparse
import os
import tempfile
import time
from contextlib import ExitStack
from copy import deepcopy
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

import motiondb
from bench import varied
from bench.report import print_table
from bench.timing import seconds

_QUERIES = 1000
_ROUNDS = 6


def on_workers(count: int, local: motiondb.Database, folder: Path, stack: ExitStack) -> tuple[Any, Any]:
    options = {"host": "127.0.0.1", "processes": True, "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    cluster = stack.enter_context(LocalCluster(n_workers=count, local_directory=str(folder), **options))
    client = stack.enter_context(Client(cluster, set_as_default=False))
    db = stack.enter_context(motiondb.cluster.open(client, folder / f"on{count}"))
    if not len(db):
        motiondb.cluster.copy(local, db)
    return db, client


def measure(db: Any, client: Any, queries: list[motiondb.Motion]) -> tuple[float, float, float]:
    """Seconds on the clock, of this process's processor time, and of the busiest worker's."""
    before, start = client.run(time.process_time) if client else {}, time.process_time()
    clock = seconds(lambda: db.search_many(queries))
    here, after = time.process_time() - start, client.run(time.process_time) if client else {}
    return clock, here, max((after[worker] - before[worker] for worker in after), default=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--motions", type=int, default=20_000)
    count = parser.parse_args().motions
    os.environ["MOTIONDB_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        local = stack.enter_context(motiondb.open(Path(scratch, "local")))
        varied.load(local, varied.clips(count), 1000)
        queries = list(map(deepcopy, islice(cycle(varied.queries()), _QUERIES)))  # Pickle would send a repeat once.
        times = {"Local database": [measure(local, None, queries) for _ in range(_ROUNDS)]}
        for workers in (1, 2, 1, 2):
            with ExitStack() as cluster:
                rival = on_workers(workers, local, Path(scratch), cluster)
                times.setdefault(f"{workers} on Dask", []).extend(measure(*rival, queries) for _ in range(_ROUNDS))
    best = {name: min(each) for name, each in times.items()}
    print_table(
        ["Workers", "Queries a second", "Client and scheduler, µs a query", "Busiest worker, µs a query"],
        [(name, round(_QUERIES / t[0]), *(round(1e6 * each / _QUERIES) for each in t[1:])) for name, t in best.items()],
    )
    one, two = best["1 on Dask"], best["2 on Dask"]
    print(f"Two workers are {one[0] / two[0]:.2f} times as fast as one.")
    print(f"By the processor time of the client and the busiest worker, it is {sum(one[1:]) / sum(two[1:]):.2f}.")


if __name__ == "__main__":
    main()
