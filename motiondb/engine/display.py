"""A motion made ready to draw: an upright figure, and traces short enough for a screen."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from motiondb import body
from motiondb.body.geometry import sample
from motiondb.errors import InputError
from motiondb.motion import Motion, Stream

_FASTEST_RATE = 60.0
_MOST_COORDINATES = 400_000
_MOST_BINS = 480
_MOST_CHANNELS = 24
_TRACK_SMOOTHING = 0.6  # seconds


class Figure(NamedTuple):
    """Points in body heights: x is the mean facing, y left, and z up from the floor. A gap is NaN."""

    start: float  # seconds from the start of the span
    rate: float
    points: np.ndarray  # (frames, points, 3)
    track: np.ndarray  # (frames, 2): a smooth path of the body over the floor, for a camera to follow
    bones: list[tuple[int, int]]
    sides: list[str]  # of each point: "left", "right" or ""


class Traces(NamedTuple):
    """The least and the greatest value of each channel, in equal bins of time."""

    stream: str
    start: float  # seconds from the start of the span
    duration: float
    unit: str | None
    names: tuple[str, ...]  # of all the channels, though only the first have a trace
    low: np.ndarray  # (channels, bins)
    high: np.ndarray


class Playback(NamedTuple):
    start: float  # seconds from the recording's first sample
    duration: float
    figure: Figure | None
    traces: list[Traces]


def playback(motion: Motion, start: float | None = None, end: float | None = None) -> Playback:
    """The span of a motion from ``start`` to ``end`` seconds.

    >>> from motiondb import simulate
    >>> shown = playback(simulate.trial("walk"), 0.5, 1.5)
    >>> shown.duration, shown.figure.points.shape, shown.traces[0].high.shape
    (1.0, (50, 20, 3), (12, 480))
    """
    span = motion.crop(start, end)
    figure = _figure(motion.mocap, span.mocap, span.start) if motion.mocap and span.mocap else None
    traces = [_traces(kind, stream, span.start) for kind, stream in span.streams.items() if kind != "mocap"]
    return Playback(span.start - motion.start, span.duration, figure, traces)


def _figure(whole: Stream, span: Stream, zero: float) -> Figure | None:
    step = math.ceil(max(span.rate / _FASTEST_RATE, span.data.size / _MOST_COORDINATES))
    thinned = body.fill_gaps(replace(span, data=span.data[::step], rate=span.rate / step))[0]
    is_seen = np.isfinite(thinned.data[..., 0])
    if not is_seen.any():
        return None
    axes, size = _frame(whole, thinned)
    points = thinned.data @ axes.T / size
    # A marker that is seldom seen would pull the middle to and fro.
    steady = points[:, is_seen.sum(axis=0) >= np.median(is_seen.sum(axis=0)[is_seen.any(axis=0)])]
    track = _track(steady[..., :2], round(_TRACK_SMOOTHING * thinned.rate / 2))
    floor = np.nanpercentile(np.fmin.reduce(points[..., 2], axis=1), 10)
    points -= (*track[0], floor)
    return Figure(span.start - zero, thinned.rate, points, track - track[0], body.bones(whole), _sides(whole))


def _frame(whole: Stream, span: Stream) -> tuple[np.ndarray, float]:
    """The forward, left and up axes, and the height. The whole take tells up best, and the span has its own facing."""
    found = body.locate(whole)
    if found.recognised:
        try:
            overall, own = (body.orient(found.positions(data)) for data in (sample(whole.data, 256), span.data))
            return (own if (own.up, own.mirrored) == (overall.up, overall.mirrored) else overall).axes, overall.size
        except InputError:  # The pelvis is hidden throughout.
            pass
    # Of unknown points: up is y or z, whichever they spread along more.
    spread = np.nanmedian(np.fmax.reduce(span.data, axis=1) - np.fmin.reduce(span.data, axis=1), axis=0)
    travel = np.nanmax(span.data, axis=(0, 1)) - np.nanmin(span.data, axis=(0, 1))
    axes = np.eye(3)[[2, 0, 1] if spread[1] > spread[2] else [0, 1, 2]]
    return axes, float(spread.max() or travel.max() or 1.0)


def _track(places: np.ndarray, reach: int) -> np.ndarray:
    """The middle of the points, averaged over ``reach`` frames to either side."""
    frames, seen = np.arange(len(places)), np.flatnonzero(np.isfinite(places[..., 0]).any(axis=1))
    middle = [np.interp(frames, seen, axis) for axis in np.nanmean(places[seen], axis=1).T]
    window = np.full(2 * reach + 1, 1 / (2 * reach + 1))
    padded = (np.pad(axis, reach, "reflect", reflect_type="odd") for axis in middle)
    return np.column_stack([np.convolve(axis, window, "valid") for axis in padded])


def _sides(stream: Stream) -> list[str]:
    sides = [""] * len(stream.names)
    for side in ("left", "right"):
        for point in body.select([f"{side} arm", f"{side} leg"], points=stream.names, parents=stream.parents).points:
            sides[point] = side
    return sides


def _traces(kind: str, stream: Stream, zero: float) -> Traces:
    data, bins = stream.data[:, :_MOST_CHANNELS], min(len(stream.data), _MOST_BINS)
    edges = np.arange(bins) * len(data) // bins
    low, high = (extreme.reduceat(data, edges).T for extreme in (np.fmin, np.fmax))
    return Traces(kind, stream.start - zero, stream.duration, stream.unit, stream.names, low, high)
