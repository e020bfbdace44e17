"""Smoothing, sampling and turning points of columns over time, with NaN for a gap."""

from __future__ import annotations

import numpy as np

from motiondb._jit import kernel


def smoothed(values: np.ndarray, deviation: float) -> np.ndarray:
    """A Gaussian mean over time, of so many samples' standard deviation. A gap stays, and spoils no other sample."""
    return _smooth(_columns(values), max(float(deviation), 1e-3)).reshape(values.shape)


def at(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The rows at fractional ``positions`` of any shape: NaN beyond the ends, but for a row and a half."""
    rows = _interpolate(_columns(values), np.array(positions, np.float64).ravel())
    return rows.reshape(*np.shape(positions), *values.shape[1:])


def bridged(values: np.ndarray) -> np.ndarray:
    """With straight lines across the gaps. A column that is all gap becomes zero."""
    if not (gaps := np.isnan(values)).any():
        return values
    flat, gaps, times = values.reshape(len(values), -1).copy(), gaps.reshape(len(values), -1), np.arange(len(values))
    for column in np.flatnonzero(gaps.any(axis=0)):
        seen = ~gaps[:, column]
        flat[:, column] = np.interp(times, times[seen], flat[seen, column]) if seen.any() else 0
    return flat.reshape(values.shape)


def mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """``np.nanmean``, without its warning where all is gap."""
    plain = values.sum(axis=axis) / max(values.shape[axis], 1)
    if values.shape[axis] and not np.isnan(plain).any():
        return plain
    seen = ~np.isnan(values)
    counts = seen.sum(axis=axis)
    return np.where(seen, values, 0).sum(axis=axis) / np.where(counts, counts, np.nan)


def peaks(values: np.ndarray, rise: float) -> list[int]:
    """The highest point of each swing, where turns of less than ``rise`` do not count. The ends may be among them."""
    return np.flatnonzero(_peaks(np.array(values, np.float64), float(rise))).tolist()


def _columns(values: np.ndarray) -> np.ndarray:
    return np.require(values.reshape(len(values), -1), np.float64, ["C", "W"])


@kernel
def _smooth(values: np.ndarray, deviation: float) -> np.ndarray:
    count, width = values.shape
    reach = int(2.5 * deviation + 0.5)
    taps, result, weights = np.empty(reach + 1), np.zeros((count, width)), np.empty(width)
    for offset in range(reach + 1):
        taps[offset] = np.exp(-0.5 * (offset / deviation) ** 2)
    for row in range(count):
        weights[:] = 0.0
        for other in range(max(row - reach, 0), min(row + reach + 1, count)):
            tap = taps[abs(other - row)]
            for column in range(width):
                value = values[other, column]
                result[row, column] += tap * value if value == value else 0.0
                weights[column] += tap if value == value else 0.0
        for column in range(width):
            result[row, column] = np.nan if np.isnan(values[row, column]) else result[row, column] / weights[column]
    return result


@kernel
def _interpolate(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    last = len(values) - 1
    result = np.full((len(positions), values.shape[1]), np.nan)
    for row in range(len(positions)):
        if -1.5 <= positions[row] <= last + 1.5:
            position = min(max(positions[row], 0.0), float(last))
            before = int(position)
            after, share = min(before + 1, last), position - before
            for column in range(values.shape[1]):
                result[row, column] = (1 - share) * values[before, column] + share * values[after, column]
    return result


@kernel
def _peaks(values: np.ndarray, rise: float) -> np.ndarray:
    found, high, low, trend = np.zeros(len(values), np.bool_), 0, 0, 0
    for index in range(len(values)):
        high = index if values[index] > values[high] else high
        low = index if values[index] < values[low] else low
        if trend >= 0 and values[index] < values[high] - rise:
            found[high], low, trend = True, index, -1
        elif trend <= 0 and values[index] > values[low] + rise:
            high, trend = index, 1
    if trend > 0:
        found[high] = True
    return found
