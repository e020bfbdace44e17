"""What a column of times or frame numbers says about the rate."""

import math

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_bytes, check_duration

_TOLERANCE = 0.01
_LONGEST_INTERPOLATION = 0.25
_MOST_GROWTH = 100


def even_rate(times: np.ndarray) -> float | None:
    """The rate of evenly spaced times, as the roundest number that their rounding allows, or else None."""
    (known,) = np.nonzero(np.isfinite(times))
    if len(known) < 2 or not 1e-12 < (span := times[known[-1]] - times[known[0]]) < 1e12:
        return None
    steps, elapsed = known - known[0], times[known] - times[known[0]]
    rate, rises = steps[-1] / span, np.diff(elapsed)
    error = np.abs(elapsed - steps / rate).max()
    # Times written with too few decimals repeat, and stray by up to their last place.
    allowed = 1.01 * rises[rises > 0].min() if rises.min() == 0 else 0.45 / rate
    if rises.min() == 0 and rises.max() > 1.5 * allowed:
        return None
    if rises.min() < 0 or (error > allowed and not _is_rounded(elapsed, error, 1 / rate)):
        return None
    last_bit = 2 * np.spacing(abs(times[known[-1]]))  # Of a Unix stamp, it is a quarter of a microsecond.
    for decimals in range(-2, 7):
        if (rounded := round(rate, decimals)) and abs(steps[-1] / rounded - span) <= max(
            2 * error, span * 1e-9, last_bit
        ):
            return float(rounded)
    return float(rate)


def _is_rounded(elapsed: np.ndarray, error: float, step: float) -> bool:
    """Whether times stray only as rounding to a place near their step makes them, as 600 Hz does in milliseconds."""
    place = 10 ** math.floor(math.log10(step))
    on_places = np.allclose(elapsed / place, np.rint(elapsed / place), atol=1e-3, rtol=0)
    return bool(on_places and error <= 1.01 * place and step > 1.1 * place)


def checked_rate(contents: Contents, stated: float, times: np.ndarray | None) -> float:
    """The rate that a header states, with a doubt where the time column tells another story."""
    known = np.empty(0) if times is None else times[np.isfinite(times)]
    measured = None if times is None else even_rate(times)
    rises = np.diff(known)
    typical = measured or (1 / float(np.median(rises[rises > 0])) if (rises > 0).any() else None)
    if not 0 < stated < math.inf:
        return typical or contents.given_rate()
    if typical is None or (measured and math.isclose(measured, stated, rel_tol=max(_TOLERANCE, 1 / len(known)))):
        return stated
    given = contents.options.rate
    if measured is None and math.isclose(typical, stated, rel_tol=0.2):
        _doubt(contents, "Its times jump; the rows are read as if they followed one another.")
    elif given and math.isclose(given, typical, rel_tol=0.05):
        contents.notes.append(f"Used {given:g} Hz, as its time column does, and not its header's {stated:g} Hz.")
        return given
    else:
        _doubt(
            contents,
            f"Its header says {stated:g} Hz, which is used, but its time column runs at {typical:.5g} Hz. "
            f"If the times are right, give rate={typical:.5g} (--rate {typical:.5g}).",
        )
    return stated


def check_frame_numbers(contents: Contents, numbers: np.ndarray) -> None:
    """Frame numbers may repeat, for sub-frames, but not skip or go back."""
    if not np.isin(np.diff(numbers), (0, 1)).all():
        _doubt(contents, "Its frame numbers jump; the frames are read as if they followed one another.")


def on_frames(contents: Contents, numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rows of values with a gap for each frame that their numbers skip, as where a tracker saw nobody."""
    rises = np.diff(numbers)
    if (rises < 0).any():
        _doubt(contents, "Its frame numbers go back; the rows are read as if they followed one another.")
    if not len(rises) or not (rises > 0).all() or (rises == rises[0]).all():
        return values
    places = (numbers - numbers[0]) / rises.min()
    if (places % 1).any() or np.median(rises) > rises.min() or not places[-1] < _MOST_GROWTH * len(values):
        _doubt(contents, "Its frame numbers jump; the frames are read as if they followed one another.")
        return values
    check_bytes(places[-1] * values.shape[1] * 8)
    even = np.full((int(places[-1]) + 1, values.shape[1]), np.nan, values.dtype)
    even[places.astype(int)] = values
    contents.notes.append(f"Its frame numbers skip {len(even) - len(values):,} frames, which are left as gaps.")
    return even


def first_time(times: np.ndarray | None, rate: float = math.inf) -> float:
    """The time of the first row, worked back from the first that has one."""
    if times is None or not (known := np.isfinite(times)).any():
        return 0.0
    return float(times[known.argmax()] - known.argmax() / rate)


def on_even_times(contents: Contents, times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """Rows of values at an even rate, and that rate, for a file whose only clock is its time column."""
    if rate := even_rate(times):
        return values, rate
    if len(times) == 1:
        return values, contents.given_rate("It has only one row of numbers, which gives no rate")
    rises = np.diff(times)
    if not (np.isfinite(times).all() and (rises >= 0).all() and (rises > 0).any()):
        lack = "Its time column has blanks, stands still or goes backwards, so it gives no rate"
        rate = contents.given_rate(lack)
        contents.doubts.append(f"{lack}.")
        return values, rate
    step = float(np.median(rises[rises > 0]))
    multiples = np.rint(rises / step)
    has_dropouts = multiples.min() >= 1 and np.abs(rises / step - multiples).max() < 0.25
    span = float(times[-1] - times[0])
    # Samples that arrive in bursts have a tiny usual step, which says nothing of their rate.
    step = (
        span / multiples.sum() if has_dropouts else float(rises[rises <= max(_LONGEST_INTERPOLATION, 2 * step)].mean())
    )
    if not 0 < span < step * _MOST_GROWTH * len(times):
        raise FormatError("Its times are nearly all gap. Mend the time column, or split the file at its pauses.")
    count, rate = round(span / step) + 1, float(f"{1 / step:.6g}")
    check_duration(count, rate)
    check_bytes(count * values.shape[1] * 8)
    even = np.full((count, values.shape[1]), np.nan, values.dtype)
    if has_dropouts:
        even[np.concatenate([[0], multiples.cumsum()]).astype(int)] = values
        contents.notes.append(f"Its time column skips {count - len(times):,} samples, which are left as gaps.")
        return even, rate
    grid = times[0] + np.arange(count) / rate
    bridged = rises[np.searchsorted(times, grid).clip(1, len(rises)) - 1] <= max(_LONGEST_INTERPOLATION, 2 * step)
    for column, samples in zip(even.T, values.T, strict=True):
        column[bridged] = np.interp(grid[bridged], times, samples)
    contents.notes.append(f"Its times are uneven, so the samples are interpolated to {rate:g} Hz.")
    return even, rate


def _doubt(contents: Contents, text: str) -> None:
    if text not in contents.doubts:
        contents.doubts.append(text)
