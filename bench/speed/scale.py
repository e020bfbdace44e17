"""How ingest, opening and memory grow with the collection.

    python -m bench.speed.scale [--sizes 10000 100000]

The files are NPZ arrays of msr-action3d clips, each varied by cropping, stretching, scaling and noise. Every figure
comes from a new process.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import threading
from functools import partial
from pathlib import Path
from time import sleep

import numpy as np

import motiondb
from bench.report import print_table
from bench.timing import seconds
from testkit import datasets

_FOLDER_SIZE = 1000


def write_files(folder: Path, count: int) -> None:
    streams, chance = [clip.motion.streams["mocap"] for clip in datasets.load("msr-action3d")], np.random.default_rng(0)
    for number in range(count + 1):
        stream = streams[1 + number % (len(streams) - 1)] if number < count else streams[0]
        first, last = (len(stream.data) * chance.uniform(0, 0.1, 2)).astype(int)
        data = stream.data[first : len(stream.data) - last] * chance.uniform(0.9, 1.1)
        path = folder / (f"{number // _FOLDER_SIZE:04}/{number}.npz" if number < count else "query.npz")
        path.parent.mkdir(exist_ok=True)
        points = (data + chance.normal(0, 0.005, data.shape)).astype(np.float32)
        np.savez(path, points=points, rate=stream.rate * chance.uniform(0.8, 1.25), names=np.array(stream.names))


def measure(work: str, folder: Path, size: int) -> dict[str, float]:
    """Runs in the new process. A small database first loads the kernels, which is a cost that does not grow."""
    query, path = folder / "query.npz", folder / f"{size}.mdb"
    with tempfile.TemporaryDirectory() as scratch, motiondb.open(scratch) as small:
        small.ingest(sorted((folder / "0000").iterdir())[:300])
        small.search(query)
    allocated = [0.0]
    if work == "ingest":
        threading.Thread(target=watch_allocations, args=[allocated], daemon=True).start()
        time = seconds(lambda: motiondb.open(path).ingest(sorted(folder.glob("????"))[: size // _FOLDER_SIZE]))
    else:
        time = seconds(lambda: motiondb.open(path).search(query))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"seconds": time, "peak": peak, "allocated": max(allocated)}


def watch_allocations(samples: list[float]) -> None:
    """Resident MiB on Linux, less the pages of mapped files, which the system can take back at any time."""
    while True:
        samples.append(int(Path("/proc/self/status").read_text().split("RssAnon:")[1].split()[0]) / 1024)
        sleep(0.1)


def in_new_process(work: str, folder: Path, size: int) -> dict[str, float]:
    command = [sys.executable, "-m", "bench.speed.scale", "--measure", work, str(folder), str(size)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        work, folder, size = arguments.measure
        return print(json.dumps(measure(work, Path(folder), int(size))))
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_files(folder, max(arguments.sizes))
        for size in arguments.sizes:
            ingest = in_new_process("ingest", folder, size)
            first = min(in_new_process("search", folder, size)["seconds"] for _ in range(3))
            command = [sys.executable, "-m", "motiondb", "search", folder / f"{size}.mdb", folder / "query.npz"]
            whole = min(seconds(partial(subprocess.run, command, check=True, capture_output=True)) for _ in range(5))
            disk = sum(file.stat().st_size for file in (folder / f"{size}.mdb").iterdir()) / 2**20
            figures = *(f"{ingest[name]:.0f}" for name in ingest), f"{1000 * first:.1f}", f"{whole:.2f}"
            rows.append((f"{size:,}", *figures, f"{disk:.0f}"))
    headings = ["Ingest, s", "Its peak memory, MiB", "Less mapped files, MiB"]
    headings += ["Open and first search, ms", "`motiondb search`, s", "Disk, MiB"]
    print_table(["Motions", *headings], rows)


if __name__ == "__main__":
    main()
