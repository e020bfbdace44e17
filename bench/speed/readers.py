"""How fast files are read, beside ezc3d and pybvh, and how time and memory grow with a file's size.

Run as ``python -m bench.speed.readers``. The comparisons read the real files under ``MOTIONDB_DATA``; the files of the
growth table are simulated.
"""

import json
import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import edfio
import ezc3d
import numpy as np
import pybvh

from bench.speed.reader_files import RATE, more_files
from motiondb import Motion, Stream, read
from motiondb.formats import write

ROUNDS = 3
# ezc3d refuses or crashes on some real files, so it gets those that it reads.
C3D_FILES = ("gait/*/*.c3d", "formats/c3d/bts_gait_emg.c3d", "formats/c3d/vicon_plugingait_emg.c3d")
USUAL_SECONDS = 20


def best_seconds(*jobs: Callable[[], object]) -> list[float]:
    """The least CPU time of each job, over rounds that take them in turn."""
    best = [float("inf")] * len(jobs)
    for _ in range(ROUNDS):
        for position, job in enumerate(jobs):
            start = cpu_seconds()
            job()
            best[position] = min(best[position], cpu_seconds() - start)
    return best


def cpu_seconds() -> float:
    """With those of the child processes in which some formats are read."""
    return time.process_time() + sum(os.times()[2:4])


def read_each(reader: Callable[[str], object], paths: list[Path]) -> None:
    for path in paths:
        reader(str(path))


def comparisons(data: Path) -> Iterator[dict[str, str]]:
    sets = [(pattern, "ezc3d", ezc3d.c3d) for pattern in C3D_FILES]
    sets += [(f"formats/bvh/{path.name}", "pybvh", pybvh.read_bvh_file) for path in sorted(data.glob("formats/bvh/*"))]
    for pattern, name, other in sets:
        paths = sorted(data.glob(pattern))
        ours, theirs = best_seconds(partial(read_each, read, paths), partial(read_each, other, paths))
        yield {
            "Files": pattern,
            "motiondb, ms a file": f"{ours / len(paths) * 1e3:.1f}",
            "Other reader": name,
            "Its ms a file": f"{theirs / len(paths) * 1e3:.1f}",
            "Speed-up": f"{theirs / ours:.1f}×",
        }


def simulated_files(folder: Path, seconds: int) -> dict[str, Path]:
    """Noise as 40 points at 100 Hz, 8 EMG channels at 1 kHz, or both."""
    random = np.random.default_rng(0)
    xyz, emg = random.normal(0, 500, (seconds * 100, 40, 3)), random.normal(size=(seconds * 1000, 8))
    muscles = [f"EMG{number}" for number in range(8)]
    folder = folder / str(seconds)
    folder.mkdir()
    motion = Motion(Stream(xyz.astype("f4"), 100), Stream(emg.astype("f4"), 1000, muscles))
    paths = dict(zip(("TRC", "CSV"), write(motion, folder / "take.trc"), strict=True))
    paths |= {name: folder / f"take.{name.lower()}" for name in ("C3D", "BVH", "EDF")}
    c3d = ezc3d.c3d()
    for group, rate, labels in (("POINT", 100, list(map(str, range(40)))), ("ANALOG", 1000, muscles)):
        c3d["parameters"][group]["RATE"]["value"], c3d["parameters"][group]["LABELS"]["value"] = [rate], labels
    c3d["data"]["points"], c3d["data"]["analogs"] = xyz.T, emg.T[None]
    c3d.write(str(paths["C3D"]))
    joint = "{\nOFFSET 0 1 0\nCHANNELS 3 Zrotation Xrotation Yrotation\n"
    hierarchy = "".join(f"{'JOINT' if depth else 'ROOT'} j{depth}\n{joint}" for depth in range(40)) + "}\n" * 40
    header = f"HIERARCHY\n{hierarchy}MOTION\nFrames: {len(xyz)}\nFrame Time: 0.01"
    np.savetxt(paths["BVH"], xyz.reshape(len(xyz), -1), "%.4f", header=header, comments="")
    signals = [edfio.EdfSignal(values, 1000, label=name) for name, values in zip(muscles, emg.T, strict=True)]
    edfio.Edf(signals).write(paths["EDF"])
    return paths | more_files(folder, seconds)


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read(path, rate=RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> Iterator[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        usual, large = (simulated_files(Path(folder), USUAL_SECONDS * factor) for factor in (1, 10))
        for name, path in large.items():
            short, long = best_seconds(partial(read, usual[name], rate=RATE), partial(read, path, rate=RATE))
            size, peak = path.stat().st_size, peak_bytes(path)
            yield {
                "Format": name,
                "Long file, MB": f"{size / 1e6:.1f}",
                "MB/s": f"{size / 1e6 / long:.0f}",
                "Time, long ÷ usual": f"{long / short:.1f}",
                "Peak memory, long ÷ usual": f"{peak / peak_bytes(usual[name]):.1f}",
                "Peak memory ÷ file size": f"{peak / size:.1f}",
            }


def main() -> None:
    if not os.environ.get("MOTIONDB_DATA"):
        sys.exit("Point MOTIONDB_DATA at the folder of public recordings.")
    warnings.simplefilter("ignore")
    tables = [list(comparisons(Path(os.environ["MOTIONDB_DATA"]))), list(growth())]
    for rows in tables:
        lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
        print(*(f"| {' | '.join(cells)} |" for cells in lines), "", sep="\n")
    results = Path(__file__).parents[1] / "results"
    results.mkdir(exist_ok=True)
    (results / "readers.json").write_text(json.dumps(tables, indent=1))


if __name__ == "__main__":
    main()
