"""The ways in which a copy of a recording may differ from its original, for ``duplicates`` to see through.

Each function takes a motion and a random generator, and returns the copy.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from motiondb import body
from motiondb.motion import Motion, Stream

Change = Callable[[Motion, np.random.Generator], Motion]


def change_rate(motion: Motion, rng: np.random.Generator) -> Motion:
    """Resample each stream to a random rate, by linear interpolation and without an anti-aliasing filter."""

    def resample(stream: Stream) -> Stream:
        rate = stream.rate * rng.choice([0.5, 0.6, 0.83, 1.2, 2] if stream.rate > 45 else [0.8, 0.83, 1.67, 2])
        positions = np.arange(0, len(stream.data) - 1, stream.rate / rate)
        before = positions.astype(int)
        weight = (positions - before).reshape(-1, *[1] * (stream.data.ndim - 1))
        return replace(stream, data=stream.data[before] * (1 - weight) + stream.data[before + 1] * weight, rate=rate)

    return _map_streams(resample, motion)


def change_unit_and_axes(motion: Motion, rng: np.random.Generator) -> Motion:
    """Divide all values by 1,000 and drop the unit. Points are also turned by right angles, moved and rounded."""

    def convert(stream: Stream) -> Stream:
        data = stream.data.astype(np.float64) / 1000
        if data.ndim == 3:
            cube_rotations = Rotation.create_group("O")
            rotation = cube_rotations[int(rng.integers(len(cube_rotations)))].as_matrix()
            data = np.round(data @ rotation + rng.normal(size=3), 5)
        return replace(stream, data=data, unit=None)

    return _map_streams(convert, motion)


def trim(motion: Motion, rng: np.random.Generator) -> Motion:
    """Keep a random span of 50 to 90% of the duration."""
    duration = rng.uniform(0.5, 0.9) * motion.duration
    start = rng.uniform(0, motion.duration - duration)
    return motion.crop(start, start + duration)


def fit_skeleton(motion: Motion, rng: np.random.Generator) -> Motion:
    """Turn the landmarks into joints whose bones have fixed lengths, up to 7% off. Other streams are dropped.

    A motion without points is returned as it is.
    """
    if not motion.mocap:
        return motion
    mapping = body.locate(motion.mocap)
    landmarks = mapping.positions(motion.mocap.data)
    joints = landmarks.copy()
    for chain in body.landmarks.CHAINS:
        columns = [body.LANDMARKS.index(name) for name in chain if name not in mapping.missing]
        for proximal, distal in itertools.pairwise(columns):
            bones = landmarks[:, distal] - landmarks[:, proximal]
            lengths = np.linalg.norm(bones, axis=1, keepdims=True)
            fixed_bones = bones / lengths * np.nanmedian(lengths) * rng.uniform(0.93, 1.07)
            joints[:, distal] = joints[:, proximal] + fixed_bones
    names = np.array(body.LANDMARKS)[mapping.present].tolist()
    return Motion(Stream(joints[:, mapping.present], motion.mocap.rate, names))


def trim_and_convert(motion: Motion, rng: np.random.Generator) -> Motion:
    """Trim the motion, and change its rate, unit and axes."""
    return change_unit_and_axes(change_rate(trim(motion, rng), rng), rng)


def _map_streams(change: Callable[[Stream], Stream], motion: Motion) -> Motion:
    return Motion(*(stream and change(stream) for stream in (motion.mocap, motion.emg, motion.signals)))
