"""The time and disk space of an ingest, beside the time of only parsing the same files.

Run as ``python -m bench.speed.ingest``.
"""

import shutil
import tempfile
from pathlib import Path

import motiondb
from bench.command_line import make_parser
from bench.report import print_table
from bench.speed.helper_tasks import sample_bytes
from bench.timing import best_of
from bench.workloads import copy_data_set
from motiondb._jit.process_pool import parallel_map

# Each entry is a set, the pattern of its recordings' names, and the number of copies that are ingested.
WORKLOADS = (("hdm05-11", "*.[aA][mM][cC]", 4), ("gait", "*.c3d", 30))


def measure(folder: Path, name: str, pattern: str, copies: int) -> list[object]:
    """Return a set's row of the table."""
    source = copy_data_set(name, folder / name, copies)
    files = sorted(source.rglob(pattern))
    database = folder / "ingest.mdb"

    def ingest() -> None:
        shutil.rmtree(database, ignore_errors=True)
        with motiondb.open(database) as db:
            assert len(db.ingest(source).added) == len(files)

    def parse_serially() -> int:
        return sum(map(sample_bytes, files))

    def parse_in_parallel() -> int:
        return sum(parallel_map(sample_bytes, files, lambda path: 0, portable=True))

    ingest_seconds, *parse_seconds = best_of(2, ingest, parse_serially, parse_in_parallel)
    row: list[object] = [name, len(files), f"{ingest_seconds:.1f}"]
    for seconds in parse_seconds:
        row += [f"{seconds:.1f}", f"{ingest_seconds / seconds:.1f}×"]
    disk_bytes = sum(file.stat().st_size for file in database.iterdir())
    return [*row, f"{disk_bytes / parse_in_parallel():.2f}×"]


def main() -> None:
    make_parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(Path(folder), *workload) for workload in WORKLOADS]
    parsing = ["Parsing in a loop, s", "Ratio", "Parsing on all cores, s", "Ratio"]
    print_table(["Set", "Files", "Ingest, s", *parsing, "Disk ÷ float32 samples"], rows)


if __name__ == "__main__":
    main()
