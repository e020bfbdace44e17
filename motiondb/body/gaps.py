"""Gaps in a stream: finding them, and the two policies for filling them.

A gap is a run of frames in which a point or channel lacks a finite value in any coordinate.

- ``fill_gaps`` fills only short gaps, so that what it returns can still be shown or exported as measured.
- ``fill_for_search`` is the default encoder's policy. It leaves out the columns that are ``rarely_seen``, and fills
  every gap in the others, however long. ``RecordedBody.gaps`` reports its effect on a stream of points.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from motiondb.errors import InputError
from motiondb.motion import Stream, finite_number
from motiondb.numerics import timeseries

MAX_SHORT_GAP = 0.25  # Seconds.
_MIN_SEEN_SHARE = 0.25  # A column must be measured for more than this share of the time that the others are.


class Gap(NamedTuple):
    """An interval in which a point or channel was not measured.

    Attributes
    ----------
    name : str
        The point or channel.
    start : float
        In seconds from the stream's first sample.
    duration : float
        In seconds.
    filled : bool
        Whether values were filled in for it.
    """

    name: str
    start: float
    duration: float
    filled: bool


def find_gaps(stream: Stream) -> timeseries.Gaps | None:
    """Find the gaps of a stream in frames, or return None if it has none."""
    finite = np.isfinite(stream.data)
    if finite.all():
        return None
    missing = _missing(finite)
    affected = np.flatnonzero(missing.any(axis=0))
    runs = timeseries.find_gaps(missing[:, affected])
    return runs._replace(columns=affected[runs.columns])


def are_short(runs: timeseries.Gaps, stream: Stream, longest: float = MAX_SHORT_GAP) -> np.ndarray:
    """Tell which gaps last at most ``longest`` seconds, and have a measured sample beside them."""
    return (runs.lengths <= _max_frames(stream, longest)) & (runs.lengths < len(stream.data))


def list_gaps(runs: timeseries.Gaps, stream: Stream, filled: np.ndarray) -> list[Gap]:
    """List the gaps by name and in seconds. ``filled`` has a flag for each."""
    rows = zip(runs.columns.tolist(), runs.starts.tolist(), runs.lengths.tolist(), filled.tolist(), strict=True)
    return [
        Gap(stream.names[column], start / stream.rate, length / stream.rate, is_filled)
        for column, start, length, is_filled in rows
    ]


def fill_gaps(stream: Stream, *, longest: float = MAX_SHORT_GAP) -> tuple[Stream, list[Gap]]:
    """Fill the short gaps of a stream by linear interpolation, and list all of its gaps.

    A gap at either end of the recording takes the nearest sample. Longer gaps stay NaN. A search needs no such
    preparation, since it fills gaps by itself; ``describe`` tells which.

    Parameters
    ----------
    stream : Stream
        Points or channels. A point that lacks any one coordinate counts as missing.
    longest : float, default 0.25
        The longest gap to fill, in seconds.

    Returns
    -------
    filled : Stream
        Of the same shape, rate and unit. The given stream is not changed.
    gaps : list of Gap
        Every gap, filled or not, by point or channel and then by time.

    Raises
    ------
    InputError
        If ``longest`` is negative or not a finite number.

    Examples
    --------
    >>> filled, gaps = fill_gaps(Stream([0, np.nan, 4], rate=10, names=["knee"]))
    >>> filled.data.ravel().tolist(), gaps
    ([0.0, 2.0, 4.0], [Gap(name='knee', start=0.1, duration=0.1, filled=True)])
    """
    if finite_number(longest, "longest") < 0:
        raise InputError(f"longest must be 0 seconds or more, not {longest!r}.")
    runs = find_gaps(stream)
    if runs is None:
        return stream, []
    data = stream.data.copy()
    data[_missing(np.isfinite(data))] = np.nan
    filled = replace(stream, data=timeseries.fill_gaps(data, max_length=_max_frames(stream, longest)))
    return filled, list_gaps(runs, stream, are_short(runs, stream, longest))


def rarely_seen(frames_seen: np.ndarray, reference: float | None = None) -> np.ndarray:
    """Tell which columns are measured too seldom for their gaps to be filled, so that they count as absent.

    ``frames_seen`` counts each column's measured frames. They are compared with ``reference``, which is the best
    column's count by default.
    """
    return frames_seen <= _MIN_SEEN_SHARE * (frames_seen.max() if reference is None else reference)


def fill_for_search(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the rarely seen columns of (frames, columns, coordinates), and interpolate across all gaps in the others.

    Returns a mask of the columns that are kept, which may be none, and their values as float32.
    """
    finite = np.isfinite(values)
    if finite.all():
        return np.ones(values.shape[1], bool), values.astype(np.float32, copy=False)
    seen = finite.all(axis=2)
    frames_seen = seen.sum(axis=0)
    kept = ~rarely_seen(frames_seen)
    values = values[:, kept].astype(np.float32, copy=False)
    if kept.any() and frames_seen[kept].min() < len(values):
        values[~seen[:, kept]] = np.nan
        # A hidden point moves along with the points that are seen best, rather than staying behind on the floor.
        best_seen = values[:, frames_seen[kept] == frames_seen.max()]
        centre = timeseries.fill_gaps(best_seen).mean(axis=1, keepdims=True) if values.shape[2] == 3 else 0
        values = timeseries.fill_gaps(values - centre) + centre
    return kept, values


def _missing(finite: np.ndarray) -> np.ndarray:
    """Reduce ``np.isfinite`` of a stream's data to (frames, columns), with True in a gap."""
    if finite.ndim == 2:
        return ~finite
    return ~(finite[..., 0] & finite[..., 1] & finite[..., -1])  # This is quicker than ``all`` along a short axis.


def _max_frames(stream: Stream, seconds: float) -> float:
    """Convert a limit to frames, with an allowance so that a gap of exactly that length is within it."""
    return seconds * stream.rate + 1e-6
