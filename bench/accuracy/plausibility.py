"""How often the readers' plausibility checks warn: on the public recordings as they are, and with simulated faults.

Run as ``python -m bench.accuracy.plausibility [SET ...]``. The first few false alarms of each set go to stderr.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bench.command_line import make_parser
from bench.report import print_table
from motiondb import Stream, body
from motiondb.formats import plausibility
from motiondb.formats.contents import Contents, ReadOptions
from testkit import datasets

SETS = ("gait", "ui-prmd", "hdm05-11", "utd-mhad", "msr-action3d", "utkinect", "gist-gait", "ui-prmd-quality")
MAX_FAULTY_CLIPS = 40  # In each set.


def plausibility_warnings(points: Stream) -> list[str]:
    """Return the warnings that a reader would give for these points."""
    contents = Contents(ReadOptions(), points)
    with np.errstate(all="ignore"):
        plausibility.check_plausibility(contents)
    return contents.warnings


def swap_sides(points: Stream, joints: Sequence[str], first_frame: int = 0) -> Stream:
    """Exchange the left and right points of some joints. A point that serves both sides stays where it is."""
    mapping = body.describe(points)["mapping"]
    data = points.data.copy()
    for joint in joints:
        left = set(mapping.get(f"left_{joint}", []))
        right = set(mapping.get(f"right_{joint}", []))
        for pair in zip(sorted(left - right), sorted(right - left), strict=False):
            columns = [points.names.index(name) for name in pair]
            data[first_frame:, columns] = points.data[first_frame:, columns[::-1]]
    return replace(points, data=data)


def order_columns_by_axis(points: Stream) -> Stream:
    """Misread a table whose columns hold all X, then all Y, and then all Z."""
    return replace(points, data=points.data.swapaxes(1, 2).reshape(points.data.shape))


FAULTS: dict[str, Callable[[Stream], Stream]] = {
    "Knees swapped": partial(swap_sides, joints=["knee"]),
    "Feet swapped": partial(swap_sides, joints=["ankle", "foot"]),
    "Legs swapped": partial(swap_sides, joints=["knee", "ankle", "foot"]),
    "Shoulders swapped": partial(swap_sides, joints=["shoulder"]),
    "Knees swapped after 40 frames": partial(swap_sides, joints=["knee"], first_frame=40),
    "All X, then Y, then Z": order_columns_by_axis,
    "Rate × 100": lambda points: replace(points, rate=points.rate * 100),
}


def score_set(name: str) -> list[object]:
    """Return a set's row of the table."""
    streams = {clip.id: clip.motion.mocap for clip in datasets.load(name) if clip.motion.mocap}
    messages = {id: plausibility_warnings(points) for id, points in streams.items()}
    false_alarms = [id for id in streams if messages[id]]
    for id in false_alarms[:5]:
        print(id, *messages[id], file=sys.stderr)
    sample = list(streams.values())[:: len(streams) // MAX_FAULTY_CLIPS + 1]
    row: list[object] = [name, len(streams), len(false_alarms)]
    for fault in FAULTS.values():
        is_detected = [bool(plausibility_warnings(fault(points))) for points in sample]
        row.append(f"{np.mean(is_detected):.0%}")
    return row


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("sets", nargs="*", default=SETS, metavar="SET")
    warnings.simplefilter("ignore")
    print_table(["Set", "Clips", "Warned as they are", *FAULTS], map(score_set, parser.parse_args().sets))


if __name__ == "__main__":
    main()
