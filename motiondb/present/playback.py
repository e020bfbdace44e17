"""A motion made ready to draw: an upright figure, and traces short enough for a screen."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from motiondb import body
from motiondb.body.geometry import sample
from motiondb.body.keypoints2d import recognition
from motiondb.body.landmarks import CHAINS, POSITION, SIDES, SPINE
from motiondb.body.systems import UserMapping, mapping_for
from motiondb.errors import InputError
from motiondb.motion import Motion, Stream

_FASTEST_RATE = 60.0
_MOST_COORDINATES = 400_000
_MOST_BINS = 480
_MOST_CHANNELS = 24
_TRACK_SMOOTHING = 0.6  # seconds


class Figure(NamedTuple):
    """Points in body heights: x is the mean facing, y left, and z up from the floor. A gap is NaN.

    A ``flat`` figure is a video's: x is 0, and y points to the image's right.
    """

    start: float  # seconds from the start of the span
    rate: float
    points: np.ndarray  # (frames, points, 3)
    track: np.ndarray  # (frames, 2): a smooth path of the body over the floor, for a camera to follow
    bones: list[tuple[int, int]]
    sides: list[str]  # of each point: "left", "right" or ""
    flat: bool = False
    joints: Mapping[str, int] = MappingProxyType({})  # the point that stands for each landmark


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


def playback(
    motion: Motion, start: float | None = None, end: float | None = None, landmarks: UserMapping | None = None
) -> Playback:
    """The span of a motion from ``start`` to ``end`` seconds. ``landmarks`` is the mapping of its database.

    >>> from motiondb import simulate
    >>> shown = playback(simulate.trial("walk"), 0.5, 1.5)
    >>> shown.duration, shown.figure.points.shape, shown.traces[0].high.shape
    (1.0, (50, 20, 3), (12, 480))
    """
    span = motion.crop(start, end)
    figure = _figure(motion.mocap, span.mocap, span.start, landmarks) if motion.mocap and span.mocap else None
    traces = [_traces(kind, stream, span.start) for kind, stream in span.streams.items() if kind != "mocap"]
    return Playback(span.start - motion.start, span.duration, figure, traces)


def _figure(whole: Stream, span: Stream, zero: float, landmarks: UserMapping | None) -> Figure | None:
    step = math.ceil(max(span.rate / _FASTEST_RATE, span.data.size / _MOST_COORDINATES))
    mapping = mapping_for(whole.names, landmarks)
    found = body.locate(whole, mapping)
    frames = recognition.unparked(span.data[::step, :, :2]) if found.flat else span.data[::step]
    thinned = body.fill_gaps(replace(span, data=frames, rate=span.rate / step))[0]
    if not np.isfinite(thinned.data).any():
        return None
    if found.flat:
        places, axes, size = _in_picture(found, thinned)
    else:
        places = found.positions(thinned.data) if found.recognised else None
        axes, size = _body_frame(found, whole.data, thinned.data) or _cloud_frame(thinned.data)
    points, bones, sides, joints = _skeleton(whole, mapping, found, thinned.data, places)
    points = points @ axes.T / size
    track = _track(points[..., :2], round(_TRACK_SMOOTHING * thinned.rate / 2))
    points -= (*track[0], np.nanpercentile(np.fmin.reduce(points[..., 2], axis=1), 10))
    return Figure(span.start - zero, thinned.rate, points, track - track[0], bones, sides, found.flat, joints)


def _skeleton(
    stream: Stream, mapping: UserMapping | None, found: body.Body, frames: np.ndarray, places: np.ndarray | None
) -> tuple[np.ndarray, list[tuple[int, int]], list[str], dict[str, int]]:
    """The points, bones, sides and joints. Loose points are drawn around a skeleton of the landmarks, at ``places``."""
    sides = [""] * len(stream.names)
    for side in SIDES:
        limbs = [f"{side} arm", f"{side} leg"]
        for point in body.select(limbs, points=stream.names, parents=stream.parents, mapping=mapping).points:
            sides[point] = side
    if places is None or max(stream.parents or [-1]) >= 0:
        rows = zip(body.LANDMARKS, found.weights, strict=True)
        joints = {name: int(row.argmax()) for name, row in rows if row.any() and found.recognised}
        return frames, body.bones(stream, mapping), sides, joints
    shown = found.present | np.isfinite(places[..., 0]).any(axis=0)
    joints = {name: len(sides) + at for name, at in POSITION.items() if shown[at]}
    chains = ([joints[name] for name in chain if name in joints] for chain in CHAINS)
    bones = [bone for chain in chains for bone in pairwise(chain)]
    sides += [name.partition("_")[0] if name.startswith(SIDES) else "" for name in body.LANDMARKS]
    return np.concatenate([frames, places], axis=1), bones, sides, joints


def _in_picture(found: body.Body, span: Stream) -> tuple[np.ndarray | None, np.ndarray, float]:
    """A video's steadied landmarks in its own coordinates, the axes that stand it upright, and the height."""
    seen = recognition.picture(found.positions(span.data), span.rate) if found.recognised else None
    if seen is None:
        spread = np.fmax.reduce(span.data, axis=(0, 1)) - np.fmin.reduce(span.data, axis=(0, 1))
        return None, np.array([[0, 0], [1, 0], [0, -1.0]]), float(spread.max() or 1.0)
    shown = seen.seen.copy()
    shown[:, [POSITION[name] for name in SPINE[:3]]] = shown.any(axis=1, keepdims=True)
    places = np.where(shown[:, :, None], seen.positions / seen.axes, np.nan)
    return places, np.vstack([[0, 0], np.diag(seen.axes)]), float(np.median(seen.sizes))


def _body_frame(found: body.Body, whole: np.ndarray, span: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The forward, left and up axes, and the height. The whole take tells up best, and the span has its own facing."""
    if not found.recognised:
        return None
    try:
        overall, own = (body.orient(found.positions(frames)) for frames in (sample(whole, 256), span))
    except InputError:  # The pelvis is hidden throughout.
        return None
    return (own if (own.up, own.mirrored) == (overall.up, overall.mirrored) else overall).axes, overall.size


def _cloud_frame(frames: np.ndarray) -> tuple[np.ndarray, float]:
    """Of unknown points, up is y or z, whichever they spread along more."""
    spread = np.nanmedian(np.fmax.reduce(frames, axis=1) - np.fmin.reduce(frames, axis=1), axis=0)
    travel = np.nanmax(frames, axis=(0, 1)) - np.nanmin(frames, axis=(0, 1))
    axes = np.eye(3)[[2, 0, 1] if spread[1] > spread[2] else [0, 1, 2]]
    return axes, float(spread.max() or travel.max() or 1.0)


def _track(places: np.ndarray, reach: int) -> np.ndarray:
    """The middle of the points, averaged over ``reach`` frames to either side."""
    counts = np.isfinite(places[..., 0]).sum(axis=0)
    places = places[:, counts >= np.median(counts[counts > 0])]  # One that comes and goes would jolt the middle.
    frames, seen = np.arange(len(places)), np.flatnonzero(np.isfinite(places[..., 0]).any(axis=1))
    middle = [np.interp(frames, seen, axis) for axis in np.nanmean(places[seen], axis=1).T]
    window = np.full(2 * reach + 1, 1 / (2 * reach + 1))
    padded = (np.pad(axis, reach, "reflect", reflect_type="odd") for axis in middle)
    return np.column_stack([np.convolve(axis, window, "valid") for axis in padded])


def _traces(kind: str, stream: Stream, zero: float) -> Traces:
    data, bins = stream.data[:, :_MOST_CHANNELS], min(len(stream.data), _MOST_BINS)
    edges = np.arange(bins) * len(data) // bins
    low, high = (extreme.reduceat(data, edges).T for extreme in (np.fmin, np.fmax))
    return Traces(kind, stream.start - zero, stream.duration, stream.unit, stream.names, low, high)
