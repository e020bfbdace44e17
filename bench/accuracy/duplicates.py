"""Finding planted copies among real recordings, and the time as the collection grows.

python -m bench.accuracy.duplicates [growth [SIZE...]]
"""

from __future__ import annotations

import itertools
import sys
import tempfile
import time
from collections.abc import Sequence

import numpy as np

import motiondb
from bench import varied
from bench.report import print_table
from motiondb.motion import Motion
from testkit import datasets
from testkit.planted_copies import Change, change_rate, change_unit_and_axes, fit_skeleton, trim, trim_and_convert

CHANGES: dict[str, Change] = {
    "another rate": change_rate,
    "another unit and axes": change_unit_and_axes,
    "trimmed to 50-90%": trim,
    "on a skeleton": fit_skeleton,
    "trimmed, with another rate, unit and axes": trim_and_convert,
}


def found_in(clips: Sequence[tuple[str, Motion]]) -> tuple[Sequence[list[str]], float]:
    with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
        for start in range(0, len(clips), 2000):
            with db.batch():
                for id, motion in clips[start : start + 2000]:
                    db.add(motion, id)
        began = time.process_time()
        return db.duplicates(), time.process_time() - began


def accuracy() -> None:
    rows, random = [], np.random.default_rng(1)
    for name in ("ui-prmd", "utd-mhad", "gait", "uci-lower-limb", "hdm05-11", "msr-action3d", "ninapro-db1"):
        clips = [(clip.id, clip.motion) for clip in datasets.load(name)]
        picks = zip(random.permutation(len(clips))[:100], itertools.cycle(CHANGES))
        planted = {f"{clips[at][0]}|{change}": CHANGES[change](clips[at][1], random) for at, change in picks}
        groups = found_in([*clips, *planted.items()])[0]
        missed = [id for id in planted if not any({id, id.partition("|")[0]} <= set(group) for group in groups)]
        others = [own for group in groups if len(own := sorted({id.partition("|")[0] for id in group})) > 1]
        rows.append([name, len(clips), f"{len(planted) - len(missed)} of {len(planted)}", len(others)])
        print(name, "missed:", missed, "unplanted:", others, file=sys.stderr)
    print_table(["Set", "Clips", "Planted copies found", "Groups of unplanted clips"], rows)


def growth(sizes: Sequence[int]) -> None:
    """Clips of utd-mhad at other speeds and with noise of their own, one in a hundred of which has a copy."""
    random, rows = np.random.default_rng(2), []
    for size in sizes:
        clips = [(str(number), clip.motion) for number, clip in enumerate(varied.clips(size))]
        planted = [(f"{id}|", trim_and_convert(motion, random)) for id, motion in clips[::100]]
        groups, seconds = found_in(clips + planted)
        right = sum(any({id, id[:-1]} <= set(group) for group in groups) for id, _ in planted)
        rows.append([size, f"{seconds:.0f}", f"{1000 * seconds / size:.2f}", f"{right} of {len(planted)}"])
    print_table(["Motions", "CPU seconds", "ms a motion", "Planted copies found"], rows)


if __name__ == "__main__":
    growth(list(map(int, sys.argv[2:])) or [10_000, 100_000]) if sys.argv[1:2] == ["growth"] else accuracy()
