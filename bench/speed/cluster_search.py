"""A batch of searches on one Dask worker and on two, each with one shard and one thread, beside a local database.

    python -m bench.speed.cluster_search [--motions 20000]

The database holds varied clips of utd-mhad, and the queries are those of a person who is held out. The clusters take
turns and are each started twice, since an idle one takes a tenth of a core. The client and the scheduler share the
cores with the workers.
"""

import os
import tempfile
import time
from copy import deepcopy
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

from distributed import Client

import motiondb
from bench.command_line import make_parser
from bench.databases import add_in_batches
from bench.report import print_table
from bench.timing import wall_seconds
from bench.workloads import held_out_queries, varied_clips
from motiondb import Motion
from motiondb.database import Database
from testkit.local_cluster import local_client

QUERIES = 1000
ROUNDS = 6


class BatchTime(NamedTuple):
    """The seconds of one batch: by the wall clock, and of the processor in this process and in the busiest worker."""

    wall: float
    client: float
    worker: float


def time_batch(db: Database, queries: list[Motion], client: Client | None = None) -> BatchTime:
    """Time one call of ``search_many``. A local database has no ``client``."""
    workers_before = client.run(time.process_time) if client else {}
    start = time.process_time()
    wall = wall_seconds(lambda: db.search_many(queries))
    client_seconds = time.process_time() - start
    workers_after = client.run(time.process_time) if client else {}
    busiest = max((workers_after[worker] - workers_before[worker] for worker in workers_after), default=0)
    return BatchTime(wall, client_seconds, busiest)


def time_cluster(workers: int, local: Database, folder: Path, queries: list[Motion]) -> list[BatchTime]:
    """Start a cluster, copy the local database to it unless an earlier start has done so, and time some batches."""
    with local_client(workers, folder) as client, motiondb.cluster.open(client, folder / f"on{workers}") as db:
        if not len(db):
            motiondb.cluster.copy(local, db)
        return [time_batch(db, queries, client) for _ in range(ROUNDS)]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--motions", type=int, default=20_000)
    count = parser.parse_args().motions
    os.environ["MOTIONDB_THREADS"] = "1"
    # These are copies, because pickle would send a repeated object only once.
    queries = [deepcopy(query) for query in islice(cycle(held_out_queries()), QUERIES)]
    with tempfile.TemporaryDirectory() as scratch, motiondb.open(Path(scratch, "local")) as local:
        add_in_batches(local, varied_clips(count), 1000)
        times = {"Local database": [time_batch(local, queries) for _ in range(ROUNDS)]}
        for workers in (1, 2, 1, 2):
            times.setdefault(f"{workers} on Dask", []).extend(time_cluster(workers, local, Path(scratch), queries))
    best = {name: min(batches) for name, batches in times.items()}
    rows = [
        [name, round(QUERIES / batch.wall), round(1e6 * batch.client / QUERIES), round(1e6 * batch.worker / QUERIES)]
        for name, batch in best.items()
    ]
    print_table(["Workers", "Queries a second", "Client and scheduler, µs a query", "Busiest worker, µs a query"], rows)
    one, two = best["1 on Dask"], best["2 on Dask"]
    by_processor_time = (one.client + one.worker) / (two.client + two.worker)
    print(f"Two workers are {one.wall / two.wall:.2f} times as fast as one.")
    print(f"By the processor time of the client and the busiest worker, it is {by_processor_time:.2f}.")


if __name__ == "__main__":
    main()
