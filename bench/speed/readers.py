"""How fast files are read, beside ezc3d and pybvh, and how time and memory grow with a file's size.

Run as ``python -m bench.speed.readers``. The comparisons read real files, and the table of growth simulated ones.
"""

import os
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import ezc3d
import pybvh

from bench.command_line import make_parser
from bench.report import print_table, save_results
from bench.speed.reader_files import RATE, write_files
from bench.timing import Job, best_of
from motiondb import read
from testkit import datasets

ROUNDS = 3
# ezc3d refuses or crashes on some real files, so it gets those that it reads.
C3D_FILES = ("gait/*/*.c3d", "formats/c3d/bts_gait_emg.c3d", "formats/c3d/vicon_plugingait_emg.c3d")
USUAL_SECONDS = 20
LONG_SECONDS = 200


def cpu_seconds_with_children(job: Job) -> float:
    """Return the processor time of a call, with that of the child processes in which some formats are read."""

    def total() -> float:
        times = os.times()
        return time.process_time() + times.children_user + times.children_system

    start = total()
    job()
    return total() - start


def read_each(reader: Callable[[str], object], paths: list[Path]) -> None:
    for path in paths:
        reader(str(path))


def comparison_rows() -> Iterator[dict[str, str]]:
    """Time motiondb and another library on the same real files."""
    root = datasets.root()
    cases = [(pattern, "ezc3d", ezc3d.c3d) for pattern in C3D_FILES]
    cases += [(f"formats/bvh/{path.name}", "pybvh", pybvh.read_bvh_file) for path in sorted(root.glob("formats/bvh/*"))]
    for pattern, library, other_reader in cases:
        paths = sorted(root.glob(pattern))
        jobs = [partial(read_each, reader, paths) for reader in (read, other_reader)]
        ours, theirs = best_of(ROUNDS, *jobs, timer=cpu_seconds_with_children)
        yield {
            "Files": pattern,
            "motiondb, ms a file": f"{1000 * ours / len(paths):.1f}",
            "Other reader": library,
            "Its ms a file": f"{1000 * theirs / len(paths):.1f}",
            "Speed-up": f"{theirs / ours:.1f}×",
        }


def peak_bytes(path: Path) -> int:
    """Return the peak memory of reading a file, as far as ``tracemalloc`` sees it."""
    tracemalloc.start()
    read(path, rate=RATE)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def growth_rows() -> Iterator[dict[str, str]]:
    """Compare a take of the usual length with a long one, in each format."""
    with tempfile.TemporaryDirectory() as folder:
        usual_files = write_files(Path(folder, "usual"), USUAL_SECONDS)
        long_files = write_files(Path(folder, "long"), LONG_SECONDS)
        for name, long_file in long_files.items():
            jobs = [partial(read, path, rate=RATE) for path in (usual_files[name], long_file)]
            usual_seconds, long_seconds = best_of(ROUNDS, *jobs, timer=cpu_seconds_with_children)
            size = long_file.stat().st_size
            peak = peak_bytes(long_file)
            yield {
                "Format": name,
                "Long file, MB": f"{size / 1e6:.1f}",
                "MB/s": f"{size / 1e6 / long_seconds:.0f}",
                "Time, long ÷ usual": f"{long_seconds / usual_seconds:.1f}",
                "Peak memory, long ÷ usual": f"{peak / peak_bytes(usual_files[name]):.1f}",
                "Peak memory ÷ file size": f"{peak / size:.1f}",
            }


def main() -> None:
    make_parser(__doc__).parse_args()
    warnings.simplefilter("ignore")
    tables = [list(comparison_rows()), list(growth_rows())]
    for rows in tables:
        print_table(list(rows[0]), [list(row.values()) for row in rows])
    save_results("readers", tables)


if __name__ == "__main__":
    main()
