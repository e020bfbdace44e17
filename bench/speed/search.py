"""The whole product beside its floors and peers: start-up, ingest, disk, and searches and pauses against a DTW scan.

python -m bench.speed.search [startup] [ingest] [search] [growth]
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
from bench import varied
from bench.report import print_table
from bench.timing import best_of, linked_copies, sample_bytes, seconds
from motiondb._jit import kernel
from motiondb._jit.process_pool import parallel_map
from motiondb.motion import Motion
from testkit import datasets

_MOTIONS = 20_000
_SCAN_RATE = 15
_TURNS = 9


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

        def store(files: Path = files, path: Path = path, count: int = len(paths)) -> None:
            shutil.rmtree(path, ignore_errors=True)
            with motiondb.open(path) as db:
                assert len(db.ingest(files).added) == count

        def parse(paths: list[Path] = paths) -> int:
            return sum(map(sample_bytes, paths))

        def parse_everywhere(paths: list[Path] = paths) -> int:
            return sum(parallel_map(sample_bytes, paths, lambda path: 0, portable=True))

        stored, *parsed = best_of(2, store, parse, parse_everywhere)
        disk = sum(file.stat().st_size for file in path.iterdir()) / parse_everywhere()
        floors = (cell for time in parsed for cell in (f"{time:.1f}", f"{stored / time:.1f}×"))
        rows.append((name, len(paths), f"{stored:.1f}", *floors, f"{disk:.2f}×"))
    floor_headings = ["Parsing in a loop, s", "Ratio", "Parsing on all cores, s", "Ratio"]
    print_table(["Set", "Files", "Ingest, s", *floor_headings, "Disk ÷ float32 samples"], rows)


def search(folder: Path) -> None:
    os.environ["MOTIONDB_THREADS"] = "1"
    queries = varied.queries()
    with motiondb.open(folder / "small.mdb") as db:  # Loads the kernels, which a process does once.
        varied.load(db, varied.clips(2000), 2000)
        db.classify(queries[0]), db.find(queries[0]), db.search(queries[0])
    poses = [_poses(clip.motion) for clip in varied.clips(_MOTIONS)]
    joined, ends = np.concatenate(poses), np.cumsum([len(each) for each in poses])
    doubles = [each.astype(np.float64) for each in poses]

    def peer(query: np.ndarray) -> list[float]:
        query = query.astype(np.float64)
        return [dtw_ndim.distance_fast(query, each) for each in doubles]

    np.testing.assert_allclose(_scan(poses[1], joined, ends), peer(poses[1]), rtol=1e-3)
    with motiondb.open(folder / "search.mdb") as db:
        clips = varied.clips(_MOTIONS + 10)
        adds, commits = varied.load(db, islice(clips, _MOTIONS), 100).T
        db._writer.close()
        db.search(next(clips).motion)  # Loads the index.
        colds, firsts, searches, scans, own_scans = [], [], [], [], []
        own: list[Motion] = []
        for turn in range(_TURNS):  # They take turns, so that a busy moment hits them alike.
            colds += [seconds(partial(db.search, query)) for query in own]  # The scan has emptied the caches.
            own = queries[turn::_TURNS]
            firsts += [seconds(partial(db.search, query)) for query in own]
            searches += [seconds(partial(db.search, query)) for query in own]
            scans.append(seconds(partial(peer, _poses(own[turn]))))
            own_scans.append(seconds(partial(_scan, _poses(own[turn]), joined, ends)))
        scan = median(scans)
        times = {
            "`db.search`, with a query that is new to the process": median(firsts),
            "The same query again": median(searches),
            "The first dozen searches after a scan": median(colds),
            "dtaidistance's DTW, in C": scan,
            "A vectorised float32 DTW scan, in numba": median(own_scans),
        }
        rows: list[tuple[str, ...]] = [
            (name, f"{1000 * time:.4g}", f"{scan / time:,.0f}×") for name, time in times.items()
        ]
        print_table([f"{_MOTIONS:,} motions, one thread", "Median ms a query", "Faster than dtaidistance"], rows)

        rows = [
            (name, f"{1000 * median(times):.0f}", f"{1000 * max(times):.0f}", f"{max(times) / median(times):.1f}×")
            for name, times in [("With their `add` calls", adds + commits), ("The commit alone", commits)]
        ]
        print_table(["Batches of 100", "Median, ms", "Slowest, ms", "Ratio"], rows)

        waits = {"The first `classify`": seconds(partial(db.classify, queries[0]))}
        waits["`classify` just after a commit"] = median(
            seconds(partial(db.classify, query)) for query in queries[:9] if len(varied.load(db, islice(clips, 1), 1))
        )
        verbs: dict[str, Callable[..., object]] = {"search with `parts=`": partial(db.search, parts="right arm")}
        for name, verb in (verbs | {"`find`": db.find}).items():
            waits[f"The first {name}"] = seconds(partial(verb, queries[0]))
            waits[f"A later {name}"] = median(seconds(partial(verb, queries[0])) for _ in range(5))
        rows = [(name, f"{1000 * time:.0f}", f"{time / scan:.3f}") for name, time in waits.items()]
        print_table(["Work", "ms", "In dtaidistance's scans"], rows)


def growth(folder: Path) -> None:
    sizes, queries = (10_000, 100_000), varied.queries()
    with motiondb.open(folder / "small.mdb") as small, motiondb.open(folder / "large.mdb") as large:
        commits = [
            varied.load(db, varied.clips(size), 1000)[:, 1] for db, size in zip((small, large), sizes, strict=True)
        ]
        large._writer.close()
        times = [[seconds(partial(db.search, query)) for db in (small, large)] for query in queries * 5]
    first, again = np.median(times[: len(queries)], axis=0), np.median(times[len(queries) :], axis=0)
    rows = [
        (name, f"{1000 * few:.3g}", f"{1000 * many:.3g}", f"{many / few:.2f}×")
        for name, (few, many) in [
            ("A search with a new query", first),
            ("The same search again", again),
            ("A late commit of 1,000 motions", np.array([median(each[-5:]) for each in commits])),
        ]
    ]
    print_table(["Median ms", *(f"{size:,} motions" for size in sizes), "Ratio"], rows)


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
    parts = {part.__name__: part for part in (startup, ingest, search, growth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
