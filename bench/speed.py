"""The whole product beside its floors and peers: start-up, ingest, disk, and a search against a DTW scan.

python -m bench.speed [startup] [ingest] [search]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np
from dtaidistance import dtw_ndim

import motiondb
from bench import datasets
from bench.report import print_table
from bench.timing import best_of, linked_copies, sample_bytes, seconds
from motiondb._kernels import kernel
from motiondb._kernels.processes import spread
from motiondb.motion import Motion, Stream

_MOTIONS = 10_000
_SCAN_RATE = 15


def startup(folder: Path) -> None:
    gait = datasets.root() / "gait"
    with motiondb.open(folder / "gait.mdb") as db:
        db.ingest(gait)

    # As after an install, the source has its bytecode.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}

    def command(*words: object) -> Callable[[], object]:
        return partial(subprocess.run, list(map(str, words)), check=True, capture_output=True, env=environment)

    python, program = (
        partial(command, sys.executable, "-c"),
        partial(command, Path(sys.executable).with_name("motiondb")),
    )
    search = program("search", folder / "gait.mdb", next(gait.glob("*/*.c3d")))
    rows = []
    for name, ours, floor in [
        ("`import motiondb`", python("import motiondb"), "import numpy"),
        ("`motiondb --help`", program("--help"), "import numpy"),
        ("`motiondb search` with a `gait` file", search, "import numpy, numba, lmdb"),
    ]:
        time, least = best_of(7, ours, python(floor))
        rows.append((name, f"{time:.2f}", f"`{floor}`", f"{least:.2f}", f"{time / least:.1f}×"))
    print_table(["Whole process", "Seconds", "Floor", "Its seconds", "Ratio"], rows)


def ingest(folder: Path) -> None:
    rows = []
    for name, pattern, copies in [("hdm05-11", "*.[aA][mM][cC]", 4), ("gait", "*.c3d", 30)]:
        files = linked_copies(name, folder / name, copies)
        paths, path = sorted(files.rglob(pattern)), folder / "ingest.mdb"

        def store(files: Path = files, path: Path = path) -> None:
            shutil.rmtree(path, ignore_errors=True)
            with motiondb.open(path) as db:
                db.ingest(files)

        def parse(paths: list[Path] = paths) -> int:
            return sum(map(sample_bytes, paths))

        def parse_everywhere(paths: list[Path] = paths) -> int:
            return sum(spread(sample_bytes, paths, lambda path: 0, portable=True))

        stored, *parsed = best_of(2, store, parse, parse_everywhere)
        disk = sum(file.stat().st_size for file in path.iterdir()) / parse_everywhere()
        floors = (cell for time in parsed for cell in (f"{time:.1f}", f"{stored / time:.1f}×"))
        rows.append((name, len(paths), f"{stored:.1f}", *floors, f"{disk:.2f}×"))
    floor_headings = ["Parsing in a loop, s", "Ratio", "Parsing on all cores, s", "Ratio"]
    print_table(["Set", "Files", "Ingest, s", *floor_headings, "Disk ÷ float32 samples"], rows)


def search(folder: Path) -> None:
    os.environ["MOTIONDB_THREADS"] = "1"
    clips, chance = datasets.load("hdm05-11"), np.random.default_rng(0)
    held_out = clips[0].subject
    queries = [clip.motion for clip in clips if clip.subject == held_out][::2]
    sources = [clip.motion for clip in clips if clip.subject != held_out]
    motions = (_varied(sources[number % len(sources)], chance) for number in range(_MOTIONS))
    poses: list[np.ndarray] = []
    with motiondb.open(folder / "search.mdb") as db:
        while chunk := list(islice(motions, 2000)):
            with db.batch():
                for motion in chunk:
                    db.add(motion, str(len(poses)))
                    poses.append(_poses(motion))
        db.search(queries[0])
        ours = median(min(seconds(partial(db.search, query)) for _ in range(3)) for query in queries)
    joined, ends = np.concatenate(poses), np.cumsum([len(each) for each in poses])
    doubles = [each.astype(np.float64) for each in poses]
    scans: dict[str, Callable[[np.ndarray], object]] = {
        "A vectorised numba DTW scan": lambda query: _scan(query, joined, ends),
        "dtaidistance's DTW in C": lambda query: [
            dtw_ndim.distance_fast(doubled, each) for doubled in [query.astype(np.float64)] for each in doubles
        ],
    }
    one, other = (np.asarray(scan(poses[1])) for scan in scans.values())
    np.testing.assert_allclose(one, other, rtol=1e-3)
    rows = [("`db.search`", f"{1000 * ours:.2f}", "")]
    for name, scan in scans.items():
        time = median(seconds(partial(scan, _poses(query))) for query in queries)
        rows.append((name, f"{1000 * time:.0f}", f"{time / ours:.0f}×"))
    print_table([f"{_MOTIONS:,} motions, one thread", "Median ms a query", "motiondb is faster by"], rows)


def _varied(motion: Motion, chance: np.random.Generator) -> Motion:
    """Cropped by up to a tenth at each end, stretched, scaled, noisy, and thinned to about 30 Hz."""
    stream = motion.streams["mocap"]
    first, last = (len(stream.data) * chance.uniform(0, 0.1, 2)).astype(int)
    data = stream.data[first : len(stream.data) - last : 4] * chance.uniform(0.9, 1.1)
    data = (data + chance.normal(0, 0.03, data.shape)).astype(np.float32)
    return Motion(mocap=Stream(data, stream.rate / 4 * chance.uniform(0.8, 1.25), stream.names, parents=stream.parents))


def _poses(motion: Motion) -> np.ndarray:
    """What a DTW scan compares: the points about the root, at 15 Hz."""
    stream = motion.streams["mocap"]
    frames = stream.data[np.arange(0, len(stream.data) - 0.5, stream.rate / _SCAN_RATE).astype(int)]
    return (frames - frames[:, :1]).reshape(len(frames), -1)


@kernel
def _scan(query: np.ndarray, poses: np.ndarray, ends: np.ndarray) -> np.ndarray:
    distances, totals = np.empty(len(ends)), np.empty(len(query) + 1, np.float32)
    start = 0
    for motion, end in enumerate(ends):
        totals[0], totals[1:] = 0, 1e30
        for frame in range(start, end):
            diagonal, totals[0] = totals[0], 1e30
            for step in range(len(query)):
                cost = np.float32(0)
                for feature in range(query.shape[1]):
                    cost += (poses[frame, feature] - query[step, feature]) ** 2
                diagonal, totals[step + 1] = totals[step + 1], cost + min(diagonal, totals[step], totals[step + 1])
        distances[motion], start = np.sqrt(totals[-1]), end
    return distances


def main() -> None:
    parts = {part.__name__: part for part in (startup, ingest, search)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
