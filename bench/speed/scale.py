"""How ingest, opening and memory grow with the collection. Linux only.

    python -m bench.speed.scale [--sizes 10000 100000]

The files are NPZ arrays of msr-action3d clips, each varied by cropping, stretching, scaling and noise. Every figure
comes from a new process. A size is a multiple of 1,000.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import motiondb
from bench.command_line import make_parser
from bench.report import print_table
from bench.timing import best_of, wall_seconds
from bench.workloads import vary_points
from testkit import datasets

FILES_PER_FOLDER = 1000
NOISE_METRES = 0.005


class Usage(NamedTuple):
    """The wall-clock time of some work, and the peak memory of its process."""

    seconds: float
    peak_mib: float
    anonymous_mib: float  # The peak without the pages of mapped files. It is measured for an ingest only.


def write_files(folder: Path, count: int) -> None:
    """Write ``count`` files in numbered folders, and ``query.npz`` from a clip that none of them comes from."""
    held_out, *sources = (clip.motion.streams["mocap"] for clip in datasets.load("msr-action3d"))
    rng = np.random.default_rng(0)

    def write_variant(source: motiondb.Stream, path: Path) -> None:
        variant = vary_points(source, NOISE_METRES, rng)
        path.parent.mkdir(exist_ok=True)
        np.savez(path, points=variant.data, rate=variant.rate, names=np.array(variant.names))

    for number in range(count):
        write_variant(sources[number % len(sources)], folder / f"{number // FILES_PER_FOLDER:04}/{number}.npz")
    write_variant(held_out, folder / "query.npz")


def measure_here(work: str, folder: Path, size: int) -> Usage:
    """Measure "ingest" or "search". A small database first loads the kernels, which is a cost that does not grow."""
    query = folder / "query.npz"
    path = folder / f"{size}.mdb"
    with tempfile.TemporaryDirectory() as scratch, motiondb.open(scratch) as small:
        small.ingest(sorted((folder / "0000").iterdir())[:300])
        small.search(query)
    anonymous_mib = [0.0]
    if work == "ingest":
        sources = sorted(folder.glob("????"))[: size // FILES_PER_FOLDER]
        threading.Thread(target=_sample_anonymous_memory, args=[anonymous_mib], daemon=True).start()
        seconds = wall_seconds(lambda: motiondb.open(path).ingest(sources))
    else:
        seconds = wall_seconds(lambda: motiondb.open(path).search(query))
    return Usage(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, max(anonymous_mib))


def _sample_anonymous_memory(samples: list[float]) -> None:
    """Keep appending the resident MiB, less the pages of mapped files, which the system can take back at any time."""
    while True:
        status = Path("/proc/self/status").read_text()
        samples.append(int(status.split("RssAnon:")[1].split()[0]) / 1024)
        time.sleep(0.1)


def measure_in_new_process(work: str, folder: Path, size: int) -> Usage:
    """Call ``measure_here`` in a new run of this script."""
    command = [sys.executable, "-m", "bench.speed.scale", "--measure", work, str(folder), str(size)]
    return Usage(*json.loads(subprocess.check_output(command)))


def table_row(folder: Path, size: int) -> list[str]:
    """Ingest ``size`` files, and measure the database that they make."""
    database = folder / f"{size}.mdb"
    ingest = measure_in_new_process("ingest", folder, size)
    first_search = min(measure_in_new_process("search", folder, size).seconds for _ in range(3))
    command = [sys.executable, "-m", "motiondb", "search", str(database), str(folder / "query.npz")]
    (whole_process,) = best_of(5, partial(subprocess.run, command, check=True, capture_output=True))
    disk_mib = sum(file.stat().st_size for file in database.iterdir()) / 2**20
    ingest_cells = [f"{figure:.0f}" for figure in ingest]
    return [f"{size:,}", *ingest_cells, f"{1000 * first_search:.1f}", f"{whole_process:.2f}", f"{disk_mib:.0f}"]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        work, folder, size = arguments.measure
        print(json.dumps(measure_here(work, Path(folder), int(size))))
        return
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), max(arguments.sizes))
        rows = [table_row(Path(folder), size) for size in arguments.sizes]
    headings = ["Motions", "Ingest, s", "Its peak memory, MiB", "Less mapped files, MiB"]
    headings += ["Open and first search, ms", "`motiondb search`, s", "Disk, MiB"]
    print_table(headings, rows)


if __name__ == "__main__":
    main()
