"""How often the checks of a reading speak: on the public recordings as they are, and after a fault is put in.

Run as ``python -m bench.accuracy.plausibility [SET ...]``, with ``MOTIONDB_DATA`` set. The faults are simulated.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from motiondb import Stream, body
from motiondb.formats import plausibility
from motiondb.formats.contents import Contents, ReadOptions
from testkit import datasets

SETS = ("gait", "ui-prmd", "hdm05-11", "utd-mhad", "msr-action3d", "utkinect", "gist-gait", "ui-prmd-quality")
FAULTY_CLIPS = 40


def doubts(points: Stream) -> list[str]:
    contents = Contents(ReadOptions(), points)
    with np.errstate(all="ignore"):
        plausibility.check_plausibility(contents)
    return contents.warnings


def swapped(*joints: str, part: slice = slice(None)) -> Callable[[Stream], Stream]:
    """Exchanges the points that make those landmarks on one side alone, with their partners."""

    def change(points: Stream) -> Stream:
        mapping, data = body.describe(points)["mapping"], points.data.copy()
        for joint in joints:
            left, right = (mapping.get(f"{side}_{joint}", []) for side in ("left", "right"))
            for pair in zip(sorted(set(left) - set(right)), sorted(set(right) - set(left)), strict=False):
                columns = [points.names.index(name) for name in pair]
                data[part, columns] = points.data[part, columns[::-1]]
        return replace(points, data=data)

    return change


def by_axis(points: Stream) -> Stream:
    return replace(points, data=points.data.swapaxes(1, 2).reshape(points.data.shape))


FAULTS: dict[str, Callable[[Stream], Stream]] = {
    "Knees swapped": swapped("knee"),
    "Feet swapped": swapped("ankle", "foot"),
    "Legs swapped": swapped("knee", "ankle", "foot"),
    "Shoulders swapped": swapped("shoulder"),
    "Knees swapped after 40 frames": swapped("knee", part=slice(40, None)),
    "All X, then Y, then Z": by_axis,
    "Rate × 100": lambda points: replace(points, rate=points.rate * 100),
}


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Set | Clips | Warned as they are |", " | ".join(FAULTS), "|\n" + "| --- " * (3 + len(FAULTS)) + "|")
    for name in sys.argv[1:] or SETS:
        clips = {clip.id: clip.motion.mocap for clip in datasets.load(name) if clip.motion.mocap}
        warned = {id: said for id, points in clips.items() if (said := doubts(points))}
        some = list(clips.values())[:: len(clips) // FAULTY_CLIPS + 1]
        caught = [f"{np.mean([bool(doubts(fault(points))) for points in some]):.0%}" for fault in FAULTS.values()]
        print(f"| {name} | {len(clips)} | {len(warned)} |", " | ".join(caught), "|", flush=True)
        for id, said in list(warned.items())[:5]:
            print(id, *said, file=sys.stderr)


if __name__ == "__main__":
    main()
