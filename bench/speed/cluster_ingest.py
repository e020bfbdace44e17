"""Ingest and search of real files on one and two Dask workers, beside a local database.

    python -m bench.speed.cluster_ingest [--copies 12]

The files are the AMC clips of hdm05-11, copied ``--copies`` times. Each worker is a process with one thread, on
loopback, and the local database has one thread too. The kernels are loaded before the clock starts.
"""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import motiondb
from bench.command_line import make_parser
from bench.report import print_table
from bench.timing import best_of, wall_seconds
from bench.workloads import copy_data_set
from motiondb import Motion
from motiondb.database import Database
from testkit import datasets
from testkit.local_cluster import local_client


class Speeds(NamedTuple):
    """What is measured of each database."""

    files_per_second: float
    search_ms: float
    batch_queries_per_second: float


def measure(open_database: Callable[[Path], Database], folder: Path, files: Path, queries: list[Motion]) -> Speeds:
    """Warm up on a small database in ``folder``, and then time another."""
    with open_database(folder / "warm-up") as db:
        db.ingest(next(files.glob("*/squat*")))
        db.search_many(queries[:2])
    with open_database(folder / "timed") as db:
        ingest = wall_seconds(partial(db.ingest, files))
        db.search(queries[0])
        search = median(wall_seconds(partial(db.search, queries[0])) for _ in range(30))
        (batch,) = best_of(3, partial(db.search_many, queries))
        return Speeds(len(db) / ingest, 1000 * search, len(queries) / batch)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--copies", type=int, default=12)
    copies = parser.parse_args().copies
    os.environ["MOTIONDB_THREADS"] = "1"
    queries = [clip.motion for clip in datasets.load("hdm05-11")[::2]]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = copy_data_set("hdm05-11", folder / "files", copies)
        speeds = {"Local database": measure(motiondb.open, folder / "local", files, queries)}
        for workers in (1, 2):
            with local_client(workers, folder) as client:
                open_database = partial(motiondb.cluster.open, client)
                speeds[f"{workers} on Dask"] = measure(open_database, folder / f"on{workers}", files, queries)
    print_table(
        ["Workers", "Ingest, files a second", "One search, ms", "Batch search, queries a second"],
        [[name, f"{ingest:.0f}", f"{search:.1f}", f"{batch:.0f}"] for name, (ingest, search, batch) in speeds.items()],
    )
    speed_up = speeds["2 on Dask"].files_per_second / speeds["1 on Dask"].files_per_second
    print(f"Two workers ingest {speed_up:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
