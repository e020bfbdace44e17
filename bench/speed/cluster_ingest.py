"""Ingest and batch search on one and two Dask workers, beside a local database.

    python -m bench.speed.cluster_ingest [--copies 12]

The files are the AMC clips of hdm05-11, linked ``--copies`` times over. Each worker is a process with one thread, on
loopback, and the local database has one thread too. Kernels are loaded before the clock starts.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from distributed import Client, LocalCluster

import motiondb
from bench.report import print_table
from bench.timing import best_of, linked_copies, seconds
from testkit import datasets


def measure(open_database: Callable[[str], Any], files: Path, queries: list[motiondb.Motion]) -> list[float]:
    with open_database("warm") as warm:
        warm.ingest(next(files.glob("*/squat*")))
        warm.search_many(queries[:2])
    with open_database("timed") as db:
        ingest = seconds(lambda: db.ingest(files))
        db.search(queries[0])
        one = median(seconds(lambda: db.search(queries[0])) for _ in range(30))
        (batch,) = best_of(3, lambda: db.search_many(queries))
        return [len(db) / ingest, 1000 * one, len(queries) / batch]


def on_workers(workers: int, folder: Path, files: Path, queries: list[motiondb.Motion]) -> list[float]:
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            processes=True,
            dashboard_address="127.0.0.1:0",
            local_directory=str(folder),
        ) as cluster,
        Client(cluster) as client,
    ):
        return measure(lambda name: motiondb.cluster.open(client, folder / f"{name}{workers}"), files, queries)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--copies", type=int, default=12)
    copies = parser.parse_args().copies
    os.environ["MOTIONDB_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = linked_copies("hdm05-11", folder / "files", copies)
        queries = [clip.motion for clip in datasets.load("hdm05-11")[::2]]
        rows = {"Local database": measure(lambda name: motiondb.open(folder / name), files, queries)}
        rows |= {f"{workers} on Dask": on_workers(workers, folder, files, queries) for workers in (1, 2)}
    print_table(
        ["Workers", "Ingest, files a second", "One search, ms", "Batch search, queries a second"],
        [(name, f"{ingest:.0f}", f"{one:.1f}", f"{batch:.0f}") for name, (ingest, one, batch) in rows.items()],
    )
    print(f"Two workers ingest {rows['2 on Dask'][0] / rows['1 on Dask'][0]:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
