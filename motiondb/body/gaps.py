"""Mending a recording: short gaps, and a calibration pose at the start."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb.errors import InputError
from motiondb.motion import Stream, finite_number

# A step counts as a cut when it is this many times the largest of the next few, and this share of the pose's extent.
_CUT_RATIO = 5.0
_CUT_EXTENT = 0.1
_STEPS_COMPARED = 5
_LONGEST_CALIBRATION = 3.0


class Gap(NamedTuple):
    """A stretch in which a point or channel was not measured."""

    name: str
    start: float  # seconds from the stream's first sample
    duration: float
    filled: bool


def fill_gaps(stream: Stream, *, longest: float = 0.25) -> tuple[Stream, list[Gap]]:
    """The stream with its gaps of up to ``longest`` seconds filled, and a list of all the gaps, filled or not.

    A gap is bridged by a straight line, or at either end of the recording by the nearest sample. Longer ones stay NaN.

    >>> filled, gaps = fill_gaps(Stream([0, np.nan, 4], rate=10, names=["knee"]))
    >>> filled.data.ravel().tolist(), gaps
    ([0.0, 2.0, 4.0], [Gap(name='knee', start=0.1, duration=0.1, filled=True)])
    """
    if finite_number(longest, "longest") < 0:
        raise InputError(f"longest must be 0 seconds or more, not {longest!r}.")
    finite = np.isfinite(stream.data)
    if finite.all():
        return stream, []
    count, width = stream.data.shape[:2]
    data = stream.data.reshape(count, width, -1).copy()
    absent = ~finite if finite.ndim == 2 else ~(finite[..., 0] & finite[..., 1] & finite[..., -1])
    data[absent] = np.nan
    columns, edges = np.nonzero(np.diff(absent.T, axis=1, prepend=False, append=False))
    columns, starts, lengths = columns[::2], edges[::2], edges[1::2] - edges[::2]
    short = (lengths <= longest * stream.rate + 1e-6) & (lengths < count)
    _bridge(data, columns[short], starts[short], lengths[short])
    gaps = [
        Gap(stream.names[column], start / stream.rate, length / stream.rate, filled)
        for column, start, length, filled in zip(*(a.tolist() for a in (columns, starts, lengths, short)), strict=True)
    ]
    return replace(stream, data=data.reshape(stream.data.shape)), gaps


def calibration_frames(stream: Stream) -> int:
    """How many frames at the start hold a pose, such as a T-pose, from which the points jump into the movement.

    >>> walk = np.arange(20.0)[:, None, None] + [[0, 0, 0], [0, 0, 50]]
    >>> walk[:2] = [[0, 0, 0], [50, 0, 0]]
    >>> calibration_frames(Stream(walk, rate=30))
    2
    """
    return calibration_rows(as_rows(stream.data), stream.data.shape[-1], stream.rate)


def as_rows(samples: np.ndarray) -> np.ndarray:
    """A row for each frame. Stored samples are read-only, so these are too, and one compiled kernel serves both."""
    rows = np.asarray(samples, order="C").reshape(len(samples), -1)
    rows.setflags(write=False)
    return rows


def calibration_rows(rows: np.ndarray, depth: int, rate: float) -> int:
    """``calibration_frames``, of points that have ``depth`` coordinates."""
    frames = rows[: int(_LONGEST_CALIBRATION * rate) + _STEPS_COMPARED + 3]
    first, extent = _first_jump(frames, depth)
    if not first:
        return 0
    steps = np.abs(np.diff(frames[max(first - 1, 0) : first + _STEPS_COMPARED + 2], axis=0))
    if len(steps) < _STEPS_COMPARED + 2:
        return 0
    # A tenth of the coordinates must jump, so that one stray marker is no cut.
    sizes = np.sort(np.fmax(steps, 0), axis=1)[:, int(0.9 * steps.shape[1])].tolist()
    for later in (1, 0):  # Some exports start with two poses: all zeros, then a T.
        if sizes[later] > max(_CUT_EXTENT * extent, _CUT_RATIO * max(sizes[later + 1 :])):
            return first + later
    return 0


@kernel
def _first_jump(frames: np.ndarray, depth: int) -> tuple[int, float]:
    """The first frame that has moved, or 0 where it is plainly no cut; and the extent of the first pose."""
    (count, width), extent = frames.shape, 0.0
    for axis in range(depth):
        low, high = np.inf, -np.inf
        for point in range(width // depth):
            value = np.float64(frames[0, point * depth + axis])
            low, high = value if value < low else low, value if value > high else high
        extent = high - low if high - low > extent else extent
    for frame in range(1, count - 1):
        moved = jumped = 0
        for at in range(width):
            now = frames[frame, at]
            moved += abs(now - frames[0, at]) > 0.02 * extent
            jumped += abs(now - frames[frame - 1, at]) > _CUT_EXTENT * extent
            jumped += abs(now - frames[frame + 1, at]) > _CUT_EXTENT * extent
        if moved:
            return frame if 10 * jumped >= width else 0, extent
    return 0, extent


def _bridge(data: np.ndarray, columns: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> None:
    gap = np.repeat(np.arange(len(starts)), lengths)
    offset = np.arange(len(gap)) - (np.cumsum(lengths) - lengths)[gap]
    before, after = starts - 1, starts + lengths
    before, after = np.where(before < 0, after, before), np.where(after == len(data), before, after)
    first, last = data[before, columns][gap], data[after, columns][gap]
    share = (offset + 1) / (lengths[gap] + 1)
    data[starts[gap] + offset, columns[gap]] = first + share[:, None] * (last - first)
