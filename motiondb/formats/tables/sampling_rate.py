"""Sampling rates from a column of times or frame numbers, and the resampling of uneven rows to a uniform rate."""

import math

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_bytes, check_duration

_RATE_TOLERANCE = 0.01  # The relative difference up to which a stated and a measured rate agree.
_MAX_JITTER = 0.45  # In sampling intervals: how far a time may be from its place on a uniform grid.
_MAX_INTERPOLATED_GAP = 0.25  # Seconds, or two usual intervals if that is longer.
_MAX_GROWTH = 100  # The factor by which inserted gaps may multiply the number of rows.
_FRAMES_JUMP = "Its frame numbers jump; the frames are read as if they followed one another."


def estimate_uniform_rate(times: np.ndarray) -> float | None:
    """Return the rate in Hz of uniformly spaced times, or None if they are not uniform. NaN is ignored.

    The result is the roundest number that the precision of the times allows.
    """
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 2:
        return None
    span = times[rows[-1]] - times[rows[0]]
    if not 1e-12 < span < 1e12:
        return None
    steps = rows - rows[0]
    elapsed = times[rows] - times[rows[0]]
    rate = steps[-1] / span
    error = np.abs(elapsed - steps / rate).max()
    if not _is_uniform(elapsed, error, rate):
        return None
    float_resolution = 2 * np.spacing(abs(times[rows[-1]]))  # The last bit of a Unix time is a quarter of a µs.
    tolerance = max(2 * error, span * 1e-9, float_resolution)
    for decimals in range(-2, 7):
        rounded = round(rate, decimals)
        if rounded and abs(steps[-1] / rounded - span) <= tolerance:
            return float(rounded)
    return float(rate)


def _is_uniform(elapsed: np.ndarray, error: float, rate: float) -> bool:
    """Return whether jitter or rounding explains ``error``, the largest distance of the times from a uniform grid."""
    intervals = np.diff(elapsed)
    if intervals.min() < 0:
        return False
    allowed = _MAX_JITTER / rate
    if intervals.min() == 0:
        # Times that are written with too few decimals repeat, and are off by up to their last place.
        allowed = 1.01 * intervals[intervals > 0].min()
        if intervals.max() > 1.5 * allowed:
            return False
    return not error > allowed or _is_rounding_error(elapsed, error, 1 / rate)


def _is_rounding_error(elapsed: np.ndarray, error: float, interval: float) -> bool:
    """Return whether rounding to a decimal place near the interval explains ``error``, as with 600 Hz in whole ms."""
    place = 10 ** math.floor(math.log10(interval))
    are_multiples = np.allclose(elapsed / place, np.rint(elapsed / place), atol=1e-3, rtol=0)
    return bool(are_multiples and error <= 1.01 * place and interval > 1.1 * place)


def reconcile_rate(contents: Contents, stated: float, times: np.ndarray | None) -> float:
    """Return the rate that a header states, with a warning if the time column contradicts it.

    Without a valid stated rate, that of the times is used, and then the caller's. The caller's rate also overrides a
    stated one if the times agree with the caller.
    """
    times = np.empty(0) if times is None else times
    known = times[np.isfinite(times)]
    uniform_rate = estimate_uniform_rate(times)
    measured = uniform_rate or _median_rate(known)
    if not 0 < stated < math.inf:
        return measured or contents.require_given_rate()
    if measured is None:
        return stated
    if uniform_rate and math.isclose(uniform_rate, stated, rel_tol=max(_RATE_TOLERANCE, 1 / len(known))):
        return stated
    if uniform_rate is None and math.isclose(measured, stated, rel_tol=0.2):
        _warn_once(contents, "Its times jump; the rows are read as if they followed one another.")
        return stated
    given = contents.options.rate
    if given and math.isclose(given, measured, rel_tol=0.05):
        contents.notes.append(f"Used {given:g} Hz, as its time column does, and not its header's {stated:g} Hz.")
        return given
    _warn_once(
        contents,
        f"Its header says {stated:g} Hz, which is used, but its time column runs at {measured:.5g} Hz. "
        f"If the times are right, give rate={measured:.5g} (--rate {measured:.5g}).",
    )
    return stated


def _median_rate(times: np.ndarray) -> float | None:
    """Return the reciprocal of the median positive interval, or None if the times never advance."""
    intervals = np.diff(times)
    positive = intervals[intervals > 0]
    return 1 / float(np.median(positive)) if len(positive) else None


def check_frame_numbers(contents: Contents, numbers: np.ndarray) -> None:
    """Warn if frame numbers skip or go back. They may repeat, for sub-frames."""
    if not np.isin(np.diff(numbers), (0, 1)).all():
        _warn_once(contents, _FRAMES_JUMP)


def insert_skipped_frames(contents: Contents, numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Insert a row of NaN into ``values`` for each frame that ``numbers`` skips, as where a tracker saw nobody."""
    increments = np.diff(numbers)
    if (increments < 0).any():
        _warn_once(contents, "Its frame numbers go back; the rows are read as if they followed one another.")
    if not len(increments) or not (increments > 0).all() or (increments == increments[0]).all():
        return values
    rows = (numbers - numbers[0]) / increments.min()
    if (rows % 1).any() or np.median(increments) > increments.min() or not rows[-1] < _MAX_GROWTH * len(values):
        _warn_once(contents, _FRAMES_JUMP)
        return values
    check_bytes(rows[-1] * values.shape[1] * 8)
    result = np.full((int(rows[-1]) + 1, values.shape[1]), np.nan, values.dtype)
    result[rows.astype(int)] = values
    contents.notes.append(f"Its frame numbers skip {len(result) - len(values):,} frames, which are left as gaps.")
    return result


def first_time(times: np.ndarray | None, rate: float = math.inf) -> float:
    """Return the time of the first row, extrapolated at ``rate`` from the first known time, or 0 if there is none."""
    if times is None:
        return 0.0
    is_known = np.isfinite(times)
    if not is_known.any():
        return 0.0
    first_known = is_known.argmax()
    return float(times[first_known] - first_known / rate)


def resample_to_uniform_rate(contents: Contents, times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """Return ``values``, (rows, columns), at a uniform rate, and that rate, for a file that has only a time column.

    Samples that were dropped from a uniform series become gaps. Irregular samples are interpolated linearly.
    """
    if rate := estimate_uniform_rate(times):
        return values, rate
    if len(times) == 1:
        return values, contents.require_given_rate("It has only one row of numbers, which gives no rate")
    intervals = np.diff(times)
    if not (np.isfinite(times).all() and (intervals >= 0).all() and (intervals > 0).any()):
        problem = "Its time column has blanks, stands still or goes backwards, so it gives no rate"
        rate = contents.require_given_rate(problem)
        contents.warnings.append(f"{problem}.")
        return values, rate

    median = float(np.median(intervals[intervals > 0]))
    multiples = np.rint(intervals / median)
    has_only_dropouts = multiples.min() >= 1 and np.abs(intervals / median - multiples).max() < 0.25
    span = float(times[-1] - times[0])
    # Samples that arrive in bursts have a tiny median interval, so their mean is used, leaving out the pauses.
    mean = float(intervals[~_is_pause(intervals, median)].mean())
    interval = span / multiples.sum() if has_only_dropouts else mean
    if not 0 < span < interval * _MAX_GROWTH * len(times):
        raise FormatError("Its times are nearly all gaps. Fix the time column, or split the file at its pauses.")
    count = round(span / interval) + 1
    rate = float(f"{1 / interval:.6g}")
    check_duration(count, rate)
    check_bytes(count * values.shape[1] * 8)

    result = np.full((count, values.shape[1]), np.nan, values.dtype)
    if has_only_dropouts:
        result[np.concatenate([[0], multiples.cumsum()]).astype(int)] = values
        contents.notes.append(f"Its time column skips {count - len(times):,} samples, which are left as gaps.")
        return result, rate

    grid = times[0] + np.arange(count) / rate
    enclosing_intervals = intervals[np.searchsorted(times, grid).clip(1, len(intervals)) - 1]
    is_covered = ~_is_pause(enclosing_intervals, interval)
    # Importing ``numerics.timeseries`` for this would load numba, which takes far longer than reading a small file.
    for column, samples in zip(result.T, values.T, strict=True):
        column[is_covered] = np.interp(grid[is_covered], times, samples)
    contents.notes.append(f"Its times are uneven, so the samples are interpolated to {rate:g} Hz.")
    return result, rate


def _is_pause(intervals: np.ndarray, usual: float) -> np.ndarray:
    """Return which intervals are too long to interpolate across."""
    return intervals > max(_MAX_INTERPOLATED_GAP, 2 * usual)


def _warn_once(contents: Contents, message: str) -> None:
    if message not in contents.warnings:
        contents.warnings.append(message)
