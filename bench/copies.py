"""Finding planted copies among real recordings, and the time as the collection grows.

python -m bench.copies [growth [SIZE...]]
"""

from __future__ import annotations

import itertools
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

import motiondb
from bench import datasets, varied
from bench.report import print_table
from motiondb import body
from motiondb.motion import Motion, Stream

Change = Callable[[Motion, np.random.Generator], Motion]


def _each(change: Callable[[Stream, np.random.Generator], Stream]) -> Change:
    def changed(motion: Motion, random: np.random.Generator) -> Motion:
        return Motion(*(stream and change(stream, random) for stream in (motion.mocap, motion.emg, motion.signals)))

    return changed


@_each
def other_rate(stream: Stream, random: np.random.Generator) -> Stream:
    rate = stream.rate * random.choice([0.5, 0.6, 0.83, 1.2, 2] if stream.rate > 45 else [0.8, 0.83, 1.67, 2])
    times = np.arange(0, len(stream.data) - 1, stream.rate / rate)
    whole = times.astype(int)
    share = (times - whole).reshape(-1, *[1] * (stream.data.ndim - 1))
    return replace(stream, data=stream.data[whole] * (1 - share) + stream.data[whole + 1] * share, rate=rate)


@_each
def other_unit_and_axes(stream: Stream, random: np.random.Generator) -> Stream:
    data = stream.data.astype(np.float64) / 1000
    if data.ndim == 3:
        turn = Rotation.create_group("O")[int(random.integers(24))].as_matrix()
        data = np.round(data @ turn + random.normal(size=3), 5)
    return replace(stream, data=data, unit=None)


def trimmed(motion: Motion, random: np.random.Generator) -> Motion:
    kept = random.uniform(0.5, 0.9) * motion.duration
    start = random.uniform(0, motion.duration - kept)
    return motion.crop(start, start + kept)


def on_a_skeleton(motion: Motion, random: np.random.Generator) -> Motion:
    """Its landmarks as joints, with bones of fixed and somewhat other lengths. EMG is dropped."""
    if not motion.mocap:
        return motion
    found = body.locate(motion.mocap)
    joints = found.positions(motion.mocap.data)
    solved = joints.copy()
    for chain in body.landmarks.CHAINS:
        places = [body.LANDMARKS.index(name) for name in chain if name not in found.missing]
        for near, far in itertools.pairwise(places):
            bones = joints[:, far] - joints[:, near]
            lengths = np.linalg.norm(bones, axis=1, keepdims=True)
            solved[:, far] = solved[:, near] + bones / lengths * np.nanmedian(lengths) * random.uniform(0.93, 1.07)
    names = np.array(body.LANDMARKS)[found.present].tolist()
    return Motion(Stream(solved[:, found.present], motion.mocap.rate, names))


def all_at_once(motion: Motion, random: np.random.Generator) -> Motion:
    return other_unit_and_axes(other_rate(trimmed(motion, random), random), random)


CHANGES: dict[str, Change] = {
    "another rate": other_rate,
    "another unit and axes": other_unit_and_axes,
    "trimmed to 50-90%": trimmed,
    "on a skeleton": on_a_skeleton,
    "trimmed, with another rate, unit and axes": all_at_once,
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
        planted = [(f"{id}|", all_at_once(motion, random)) for id, motion in clips[::100]]
        groups, seconds = found_in(clips + planted)
        right = sum(any({id, id[:-1]} <= set(group) for group in groups) for id, _ in planted)
        rows.append([size, f"{seconds:.0f}", f"{1000 * seconds / size:.2f}", f"{right} of {len(planted)}"])
    print_table(["Motions", "CPU seconds", "ms a motion", "Planted copies found"], rows)


if __name__ == "__main__":
    growth(list(map(int, sys.argv[2:])) or [10_000, 100_000]) if sys.argv[1:2] == ["growth"] else accuracy()
