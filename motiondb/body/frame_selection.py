"""Choosing frames of a stream of points: an even sample, or those after a calibration pose with a person in view."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motiondb._jit import kernel
from motiondb.motion import Stream
from motiondb.numerics.timeseries import as_rows

_MAX_CALIBRATION_SECONDS = 3.0
_MIN_MOVEMENT = 0.02  # A coordinate has left the first pose when it has moved by this share of the pose's extent.
_MIN_JUMP_EXTENT = 0.1  # The jump out of a calibration pose covers at least this share of the pose's extent.
_MIN_JUMP_RATIO = 5.0  # It is also this many times the largest of the steps that follow it.
_STEPS_COMPARED = 5  # The number of those steps.
_MIN_POINTS_IN_VIEW = 0.5  # A person is in view with this share of the points that the best frame has.


def sample(frames: np.ndarray, count: int) -> np.ndarray:
    """Return about ``count`` evenly spaced frames, without copying them."""
    step = len(frames) // count
    return frames[step // 2 :: step] if step > 1 else frames


def trim_to_movement(stream: Stream) -> Stream:
    """Remove any calibration pose, and the frames before the person enters the view and after they leave it."""
    first = calibration_frames(stream)
    stop = len(stream.data)
    if not np.isfinite(stream.data[[first, -1]]).all():
        visible_points = np.isfinite(stream.data[..., 0]).sum(axis=1)
        in_view = np.flatnonzero(visible_points >= _MIN_POINTS_IN_VIEW * visible_points.max())
        first = max(first, in_view[0])
        stop = max(first, in_view[-1]) + 1
    if stop - first == len(stream.data):
        return stream
    return replace(stream, data=stream.data[first:stop], start=stream.start + first / stream.rate)


def calibration_frames(stream: Stream) -> int:
    """Count the frames at the start that hold a pose, such as a T-pose, from which the points jump into the movement.

    >>> walk = np.arange(20.0)[:, None, None] + [[0, 0, 0], [0, 0, 50]]
    >>> walk[:2] = [[0, 0, 0], [50, 0, 0]]
    >>> calibration_frames(Stream(walk, rate=30))
    2
    """
    return count_calibration_rows(as_rows(stream.data), stream.data.shape[-1], stream.rate)


def count_calibration_rows(rows: np.ndarray, dimensions: int, rate: float) -> int:
    """Return ``calibration_frames`` for the ``as_rows`` of points that have this many coordinates each."""
    opening = rows[: int(_MAX_CALIBRATION_SECONDS * rate) + _STEPS_COMPARED + 3]
    first_moved, extent = _first_jump(opening, dimensions)
    if not first_moved:
        return 0
    steps = np.abs(np.diff(opening[first_moved - 1 : first_moved + _STEPS_COMPARED + 2], axis=0))
    if len(steps) < _STEPS_COMPARED + 2:
        return 0
    # The size of a step is its 90th percentile over the coordinates, so that one stray marker makes no jump.
    sizes = np.sort(np.fmax(steps, 0), axis=1)[:, int(0.9 * steps.shape[1])].tolist()
    for extra_frames in (1, 0):  # Some exports start with two poses: all zeros, then a T-pose.
        largest_later = max(sizes[extra_frames + 1 :])
        if sizes[extra_frames] > max(_MIN_JUMP_EXTENT * extent, _MIN_JUMP_RATIO * largest_later):
            return first_moved + extra_frames
    return 0


@kernel
def _first_jump(rows: np.ndarray, dimensions: int) -> tuple[int, float]:
    """Return the first frame that has moved, or 0 if it clearly did not jump, and the extent of the first pose."""
    frame_count, width = rows.shape
    extent = 0.0
    for axis in range(dimensions):
        low, high = np.inf, -np.inf
        for point in range(width // dimensions):
            value = np.float64(rows[0, point * dimensions + axis])
            low = value if value < low else low
            high = value if value > high else high
        extent = high - low if high - low > extent else extent
    for frame in range(1, frame_count - 1):
        moved = jumped = 0
        for column in range(width):
            current = rows[frame, column]
            moved += abs(current - rows[0, column]) > _MIN_MOVEMENT * extent
            jumped += abs(current - rows[frame - 1, column]) > _MIN_JUMP_EXTENT * extent
            jumped += abs(current - rows[frame + 1, column]) > _MIN_JUMP_EXTENT * extent
        if moved:
            return (frame if 10 * jumped >= width else 0), extent
    return 0, extent
