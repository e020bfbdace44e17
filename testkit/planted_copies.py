"""Planted copies."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from motiondb import body
from motiondb.motion import Motion, Stream

Change = Callable[[Motion, np.random.Generator], Motion]


def _each(change: Callable[[Stream, np.random.Generator], Stream]) -> Change:
    def changed(motion: Motion, random: np.random.Generator) -> Motion:
        return Motion(*(stream and change(stream, random) for stream in (motion.mocap, motion.emg, motion.signals)))

    return changed


@_each
def change_rate(stream: Stream, random: np.random.Generator) -> Stream:
    rate = stream.rate * random.choice([0.5, 0.6, 0.83, 1.2, 2] if stream.rate > 45 else [0.8, 0.83, 1.67, 2])
    times = np.arange(0, len(stream.data) - 1, stream.rate / rate)
    whole = times.astype(int)
    share = (times - whole).reshape(-1, *[1] * (stream.data.ndim - 1))
    return replace(stream, data=stream.data[whole] * (1 - share) + stream.data[whole + 1] * share, rate=rate)


@_each
def change_unit_and_axes(stream: Stream, random: np.random.Generator) -> Stream:
    data = stream.data.astype(np.float64) / 1000
    if data.ndim == 3:
        turn = Rotation.create_group("O")[int(random.integers(24))].as_matrix()
        data = np.round(data @ turn + random.normal(size=3), 5)
    return replace(stream, data=data, unit=None)


def trim(motion: Motion, random: np.random.Generator) -> Motion:
    kept = random.uniform(0.5, 0.9) * motion.duration
    start = random.uniform(0, motion.duration - kept)
    return motion.crop(start, start + kept)


def fit_skeleton(motion: Motion, random: np.random.Generator) -> Motion:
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


def trim_and_convert(motion: Motion, random: np.random.Generator) -> Motion:
    return change_unit_and_axes(change_rate(trim(motion, random), random), random)
