"""Smoothing, interpolation, resampling, gap filling and peak finding.

Time runs along the first axis of every array, and the other axes may have any shape. Each element of a frame is a
column, which is treated by itself. NaN marks a gap. Lengths and positions are in frames unless a unit is given.

Importing this module imports numba, so modules that must load quickly import it inside the function that needs it.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty, zeros

_TRUNCATE = 2.5  # Standard deviations at which a Gaussian window is cut off.
_MIN_SIGMA = 1e-3  # Frames. A narrower Gaussian changes nothing, and zero would be divided by.
_END_MARGIN = 1.5  # Frames beyond either end for which ``interpolate`` repeats the end frame.


class Gaps(NamedTuple):
    """Runs of missing frames, as three parallel arrays, ordered by column and then by time."""

    columns: np.ndarray
    starts: np.ndarray  # The first missing frame.
    lengths: np.ndarray  # In frames.


def smooth(values: np.ndarray, sigma: float) -> np.ndarray:
    """Smooth a series that may have gaps, with a Gaussian of ``sigma`` frames. The result is float64.

    This is normalised convolution: each frame becomes the weighted mean of those neighbours that exist. A gap stays a
    gap and spoils no other frame.

    >>> smooth(np.array([1.0, np.nan, 1.0]), 2.0).tolist()
    [1.0, nan, 1.0]
    """
    sigma = max(float(sigma), _MIN_SIGMA)
    weights = _gaussian_window(sigma, int(_TRUNCATE * sigma + 0.5))
    return _convolve_normalised(_as_float64_rows(values), weights).reshape(values.shape)


def gaussian_filter(values: np.ndarray, sigma: float, radius: int | None = None) -> np.ndarray:
    """Smooth a series without gaps, in float32, as if its first and last frames were repeated.

    This is ``scipy.ndimage.gaussian_filter1d`` with ``mode="nearest"``. The window reaches ``radius`` frames to either
    side, by default 2.5 times ``sigma``.
    """
    weights = _unit_sum_window(sigma, round(_TRUNCATE * sigma) if radius is None else radius)
    rows = np.asarray(values, np.float32, "C").reshape(len(values), -1)
    return _convolve_nearest(rows, weights).reshape(values.shape)


def moving_average(values: np.ndarray, radius: int) -> np.ndarray:
    """The mean of each frame and the ``radius`` frames to either side of it, for a series without gaps.

    The ends are extended by odd reflection, so a straight line passes through unchanged.
    """
    width = 2 * radius + 1
    padded = np.pad(_as_float64_rows(values), ((radius, radius), (0, 0)), "reflect", reflect_type="odd")
    columns = [np.convolve(column, np.full(width, 1 / width), "valid") for column in padded.T]
    return np.column_stack(columns).reshape(values.shape)


def interpolate(values: np.ndarray, positions: ArrayLike) -> np.ndarray:
    """Interpolate linearly at fractional frame numbers: float64, of shape ``positions.shape + values.shape[1:]``.

    The result is NaN where the frame at or before a position, or the frame after it, is a gap. The end frames are
    repeated for a frame and a half, and beyond that the result is NaN too.

    >>> interpolate(np.array([0.0, 10.0]), [0.25, 2, 3]).tolist()
    [2.5, 10.0, nan]
    """
    flat_positions = np.array(positions, np.float64).reshape(1, -1)
    rows = _interpolate_linear(_as_float64_rows(values)[None], flat_positions)
    return rows.reshape(np.shape(positions) + values.shape[1:])


def interpolate_each(series: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """``interpolate`` for a stack (series, frames, columns), each series at its own row of ``positions``."""
    return _interpolate_linear(_as_float64(series), _as_float64(positions))


def interpolate_at_times(values: np.ndarray, times: np.ndarray, new_times: np.ndarray) -> np.ndarray:
    """Interpolate linearly from frames at ascending ``times``, which may be uneven, to ``new_times``.

    This is ``np.interp`` for each column, so the result is float64, the end frames are repeated without limit, and a
    time that falls exactly on a frame gives that frame even beside a gap.
    """
    rows = values.reshape(len(values), -1)
    result = np.empty((len(new_times), rows.shape[1]))
    for column in range(rows.shape[1]):
        result[:, column] = np.interp(new_times, times, rows[:, column])
    return result.reshape(len(new_times), *values.shape[1:])


def interpolate_cubic(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Interpolate on a Catmull-Rom spline at a vector of fractional frame numbers. The end frames are repeated."""
    positions = positions.clip(0, len(values) - 1)
    frames = positions.astype(np.intp)
    t = (positions - frames).reshape((-1,) + (1,) * (values.ndim - 1))
    p0, p1, p2, p3 = (values.take(frames + offset, axis=0, mode="clip") for offset in (-1, 0, 1, 2))
    return p1 + 0.5 * t * (p2 - p0 + t * (2 * p0 - 5 * p1 + 4 * p2 - p3 + t * (3 * (p1 - p2) + p3 - p0)))


def resample(values: np.ndarray, rate: float, new_rate: float, window: float | None = None) -> np.ndarray:
    """Resample from ``rate`` to ``new_rate`` (Hz) by a moving average. The result is float32, with at least one frame.

    Each new frame is the mean of the finite samples in ``window`` seconds around its middle, or NaN if there are none.
    The window is one new frame by default, and never less than one old frame.

    >>> resample(np.array([1.0, 3.0, 5.0, np.nan]), 100, 50).tolist()
    [2.0, 5.0]
    """
    frames = round(len(values) * new_rate / rate) or 1
    width = (1 / new_rate if window is None else window) * rate
    means = _window_means(as_rows(values), rate / new_rate, max(width, 1.0), frames)
    return means if values.ndim == 2 else means.reshape(frames, *values.shape[1:])


def find_gaps(missing: np.ndarray) -> Gaps:
    """The runs of True in a mask of shape (frames, columns).

    >>> [each.tolist() for each in find_gaps(np.array([[False], [True], [True], [False]]))]
    [[0], [1], [2]]
    """
    columns, edges = np.nonzero(np.diff(missing.T, axis=1, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    return Gaps(columns[::2], starts, stops - starts)


def fill_gaps(values: np.ndarray, max_length: float | None = None) -> np.ndarray:
    """Fill gaps by linear interpolation, and those at either end with the nearest value.

    Without ``max_length`` no gap is left, and a column that has no value at all becomes zero. With it, such a column
    and any gap of more than ``max_length`` frames stay NaN. The dtype is kept. If there are no gaps, the result is
    ``values`` itself and not a copy.

    >>> fill_gaps(np.array([np.nan, 0, np.nan, 4, np.nan, np.nan]), max_length=1).tolist()
    [0.0, 0.0, 2.0, 4.0, nan, nan]
    """
    if not np.isnan(values).any():
        return values
    filled = np.array(values, order="C")
    _fill_linear(filled.reshape(len(filled), -1), np.inf if max_length is None else float(max_length))
    return filled


def nanmean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """``np.nanmean``, but quicker where there is no gap, and without its warning where everything is one."""
    mean = values.sum(axis=axis) / max(values.shape[axis], 1)
    if values.shape[axis] and not np.isnan(mean).any():
        return mean
    present = ~np.isnan(values)
    counts = present.sum(axis=axis)
    return np.where(present, values, 0).sum(axis=axis) / np.where(counts, counts, np.nan)


def finite_mean(values: np.ndarray) -> np.ndarray:
    """The mean over time of each column's finite values, in float64. It is 0 for a column that has none."""
    is_finite = np.isfinite(values)
    return np.where(is_finite, values, 0).sum(axis=0, dtype=np.float64) / np.maximum(is_finite.sum(axis=0), 1)


def find_peaks(values: np.ndarray, prominence: float) -> list[int]:
    """The frames at which a one-dimensional series peaks, ignoring reversals of no more than ``prominence``.

    Unlike ``scipy.signal.find_peaks``, this can report the first or the last frame.

    >>> find_peaks(np.array([0, 3, 2.5, 4, 0, 5]), prominence=1)
    [3, 5]
    """
    return np.flatnonzero(_peak_mask(np.array(values, np.float64), float(prominence))).tolist()


def as_rows(values: np.ndarray) -> np.ndarray:
    """A read-only, C-contiguous array of shape (frames, columns), which is a view where that is possible.

    Stored samples are read-only, and numba compiles a kernel once for writable arrays and again for read-only ones. A
    kernel that is always given these rows is compiled once.
    """
    rows = np.asarray(values, order="C").reshape(len(values), -1)
    rows.setflags(write=False)
    return rows


def _as_float64(values: np.ndarray) -> np.ndarray:
    """The one type of array for which the float64 kernels are compiled: C-contiguous and writable."""
    values = np.asarray(values, np.float64, "C")
    return values if values.flags.writeable else values.copy()


def _as_float64_rows(values: np.ndarray) -> np.ndarray:
    return _as_float64(values.reshape(len(values), -1))


@lru_cache(maxsize=64)
def _gaussian_window(sigma: float, radius: int) -> np.ndarray:
    """The ``2 * radius + 1`` weights of a Gaussian whose peak is 1."""
    return np.array([math.exp(-0.5 * (offset / sigma) ** 2) for offset in range(-radius, radius + 1)])


@lru_cache(maxsize=64)
def _unit_sum_window(sigma: float, radius: int) -> np.ndarray:
    """A Gaussian window in float32, scaled to sum to 1."""
    weights = _gaussian_window(sigma, radius)
    return (weights / weights.sum()).astype(np.float32)


@kernel
def _convolve_normalised(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    frames, columns = rows.shape
    radius = len(weights) // 2
    result = zeros((frames, columns), np.float64)
    weight_sums = empty(columns, np.float64)
    for frame in range(frames):
        for column in range(columns):
            weight_sums[column] = 0.0
        for neighbour in range(max(frame - radius, 0), min(frame + radius + 1, frames)):
            weight = weights[neighbour - frame + radius]
            for column in range(columns):
                value = rows[neighbour, column]
                is_present = value == value
                result[frame, column] += weight * value if is_present else 0.0
                weight_sums[column] += weight if is_present else 0.0
        for column in range(columns):
            is_gap = np.isnan(rows[frame, column])
            result[frame, column] = np.nan if is_gap else result[frame, column] / weight_sums[column]
    return result


@kernel
def _convolve_nearest(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    frames, columns = rows.shape
    radius = len(weights) // 2
    result = zeros((frames, columns), np.float32)
    for tap in range(len(weights)):
        weight = weights[tap]
        for frame in range(frames):
            source, target = rows[min(max(frame + tap - radius, 0), frames - 1)], result[frame]
            for column in range(columns):
                target[column] += weight * source[column]
    return result


@kernel
def _interpolate_linear(series: np.ndarray, positions: np.ndarray) -> np.ndarray:
    count, frames, columns = series.shape
    last = frames - 1
    result = empty((count, positions.shape[1], columns), np.float64)
    for index in range(count):
        for row in range(positions.shape[1]):
            position = positions[index, row]
            if not -_END_MARGIN <= position <= last + _END_MARGIN:
                for column in range(columns):
                    result[index, row, column] = np.nan
                continue
            position = min(max(position, 0.0), float(last))
            before = int(position)
            after = min(before + 1, last)
            fraction = position - before
            for column in range(columns):
                earlier, later = series[index, before, column], series[index, after, column]
                result[index, row, column] = (1 - fraction) * earlier + fraction * later
    return result


@kernel
def _window_means(rows: np.ndarray, step: float, width: float, frames: int) -> np.ndarray:
    """``step`` and ``width`` are in samples. A sample at the edge of a window counts by the part that lies inside."""
    samples, columns = rows.shape
    sums = empty(columns, np.float64)
    weight_sums = empty(columns, np.float64)
    means = empty((frames, columns), np.float32)
    for frame in range(frames):
        middle = min((frame + 0.5) * step, samples - 0.5)
        start = max(middle - width / 2, 0.0)
        stop = min(middle + width / 2, samples)
        for column in range(columns):
            sums[column] = weight_sums[column] = 0.0
        for sample in range(int(start), min(int(np.ceil(stop)), samples)):
            overlap = min(sample + 1.0, stop) - max(float(sample), start)
            for column in range(columns):
                value = rows[sample, column]
                is_finite = abs(value) < np.inf
                sums[column] += overlap * value if is_finite else 0.0
                weight_sums[column] += overlap if is_finite else 0.0
        for column in range(columns):
            means[frame, column] = sums[column] / weight_sums[column]
    return means


@kernel
def _fill_linear(rows: np.ndarray, max_length: float) -> None:
    """Fill each gap in place when its end is reached. One step past the last frame ends those that remain."""
    frames, columns = rows.shape
    gap_starts = zeros(columns, np.int64)  # The frame after each column's latest value.
    for stop in range(frames + 1):
        for column in range(columns):
            if stop < frames and np.isnan(rows[stop, column]):
                continue
            start = gap_starts[column]
            gap_starts[column] = stop + 1
            length = stop - start
            if length == 0 or length > max_length:
                continue
            if length == frames:
                before = after = 0.0 if max_length == np.inf else np.nan
            else:
                before = np.float64(rows[start - 1 if start > 0 else stop, column])
                after = np.float64(rows[stop if stop < frames else start - 1, column])
            slope = 0.0 if before == after else (after - before) / (length + 1)
            for offset in range(length):
                rows[start + offset, column] = before + slope * (offset + 1)


@kernel
def _peak_mask(values: np.ndarray, prominence: float) -> np.ndarray:
    is_peak = zeros(len(values), np.bool_)
    highest = lowest = 0  # The frames of the extremes since the last reversal.
    trend = 0  # 1 while rising, -1 while falling, and 0 until the first large enough change.
    for frame in range(len(values)):
        if values[frame] > values[highest]:
            highest = frame
        if values[frame] < values[lowest]:
            lowest = frame
        if trend >= 0 and values[frame] < values[highest] - prominence:
            is_peak[highest] = True
            lowest, trend = frame, -1
        elif trend <= 0 and values[frame] > values[lowest] + prominence:
            highest, trend = frame, 1
    if trend > 0:
        is_peak[highest] = True
    return is_peak
