"""Preparing a motion for drawing: an upright stick figure, and each channel reduced to what a screen can show."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from motiondb.body.description import bones
from motiondb.body.frame_selection import sample
from motiondb.body.front_end import RecordedBody, find_body
from motiondb.body.gaps import fill_gaps
from motiondb.body.keypoints2d.recognition import mask_placeholders
from motiondb.body.landmarks import CHAINS, LANDMARK_INDEX, LANDMARKS, SIDES
from motiondb.body.layouts import has_hierarchy
from motiondb.body.parts import select
from motiondb.body.user_mapping import UserMapping
from motiondb.errors import InputError
from motiondb.motion import Motion, Stream
from motiondb.numerics import timeseries

_MAX_RATE = 60.0  # Hz.
_MAX_COORDINATES = 400_000
_MAX_BINS = 480
_MAX_CHANNELS = 24
_PATH_WINDOW = 0.6  # Seconds, of the moving average of the camera's path.
_ORIENTATION_FRAMES = 256  # About this many frames of the whole recording decide which way is up.
_TRUNK_LANDMARKS = [LANDMARK_INDEX[name] for name in ("pelvis", "trunk", "neck")]


class StickFigure(NamedTuple):
    """A stick figure in body heights: x is the mean facing, y is left, and z is up from the floor.

    Attributes
    ----------
    start : float
        In seconds from the start of the span.
    rate : float
        In Hz.
    points : (frames, points, 3) array
        NaN is a gap.
    track : (frames, 2) array
        A smooth path of the body over the floor, for a camera to follow.
    bones : list of (int, int)
        The points that each line joins.
    sides : list of str
        The side of each point: "left", "right" or "".
    flat : bool
        Whether it comes from video. Its x is then 0, and its y points to the right of the image.
    joints : dict
        The point that stands for each landmark.
    """

    start: float
    rate: float
    points: np.ndarray
    track: np.ndarray
    bones: list[tuple[int, int]]
    sides: list[str]
    flat: bool = False
    joints: Mapping[str, int] = MappingProxyType({})


class Traces(NamedTuple):
    """The minimum and the maximum of each channel of a stream, in equal bins of time.

    Attributes
    ----------
    stream : {"emg", "signals"}
    start, duration : float
        In seconds. The start is measured from that of the span.
    unit : str or None
    names : tuple of str
        The names of all the channels, though only the first ones have a trace.
    low, high : (channels, bins) array
        NaN is a gap.
    """

    stream: str
    start: float
    duration: float
    unit: str | None
    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray


class Playback(NamedTuple):
    """A span of a motion, ready to draw.

    Attributes
    ----------
    start, duration : float
        In seconds. The start is measured from the recording's first sample.
    figure : StickFigure or None
        None where the span has no points.
    traces : list of Traces
        One for each other stream.
    """

    start: float
    duration: float
    figure: StickFigure | None
    traces: list[Traces]


class _Placement(NamedTuple):
    """How to stand some points upright."""

    axes: np.ndarray  # (3, coordinates): forward, left and up.
    size: float  # The height, in the stream's unit.
    landmarks: np.ndarray | None  # (frames, landmarks, coordinates) in the stream's coordinates, if they are a body.


class _Drawing(NamedTuple):
    """The fields of a stick figure that say what is drawn, with the points still in the stream's coordinates."""

    points: np.ndarray
    bones: list[tuple[int, int]]
    sides: list[str]
    joints: dict[str, int]


def playback(
    motion: Motion, start: float | None = None, end: float | None = None, landmarks: UserMapping | None = None
) -> Playback:
    """Prepare the span of a motion from ``start`` to ``end`` seconds. ``landmarks`` is the mapping of its database.

    >>> from motiondb import simulate
    >>> shown = playback(simulate.trial("walk"), 0.5, 1.5)
    >>> shown.duration, shown.figure.points.shape, shown.traces[0].high.shape
    (1.0, (50, 20, 3), (12, 480))
    """
    span = motion.crop(start, end)
    figure = None
    if motion.mocap and span.mocap:
        figure = _stick_figure(find_body(motion.mocap, landmarks), span.mocap, span.start)
    traces = [_traces(kind, stream, span.start) for kind, stream in span.streams.items() if kind != "mocap"]
    return Playback(span.start - motion.start, span.duration, figure, traces)


def _stick_figure(whole: RecordedBody, span: Stream, span_start: float) -> StickFigure | None:
    """Return the figure of a span of the whole recording's points, or None if that span is all gaps."""
    step = math.ceil(max(span.rate / _MAX_RATE, span.data.size / _MAX_COORDINATES))
    frames = mask_placeholders(span.data[::step, :, :2]) if whole.is_2d else span.data[::step]
    decimated, _ = fill_gaps(replace(span, data=frames, rate=span.rate / step))
    if not np.isfinite(decimated.data).any():
        return None
    body = whole.with_frames(decimated.data, decimated.rate)
    placement = _place_2d(body) if body.is_2d else _place_3d(body, whole)
    drawing = _drawing(body, placement.landmarks)

    points = drawing.points @ placement.axes.T / placement.size
    path = _camera_path(points[..., :2], radius=round(_PATH_WINDOW * body.rate / 2))
    floor = np.nanpercentile(np.fmin.reduce(points[..., 2], axis=1), 10)
    points -= (*path[0], floor)
    return StickFigure(
        start=span.start - span_start,
        rate=body.rate,
        points=points,
        track=path - path[0],
        bones=drawing.bones,
        sides=drawing.sides,
        flat=body.is_2d,
        joints=drawing.joints,
    )


def _place_2d(body: RecordedBody) -> _Placement:
    """Place keypoints as their camera saw them. A body's landmarks are cleaned, and hidden where they were not seen."""
    if body.recognised:
        with suppress(InputError):  # Its size cannot be measured in this span.
            keypoints = body.keypoints
            visible = keypoints.seen.copy()
            visible[:, _TRUNK_LANDMARKS] = visible.any(axis=1, keepdims=True)
            landmarks = np.where(visible[:, :, None], keypoints.positions / keypoints.scale, np.nan)
            axes = np.vstack([[0, 0], np.diag(keypoints.scale)])
            return _Placement(axes, float(np.median(keypoints.sizes)), landmarks)
    extent = np.fmax.reduce(body.frames, axis=(0, 1)) - np.fmin.reduce(body.frames, axis=(0, 1))
    return _Placement(np.array([[0, 0], [1, 0], [0, -1.0]]), float(extent.max() or 1.0), None)


def _place_3d(body: RecordedBody, whole: RecordedBody) -> _Placement:
    """Place a span of 3D points. The whole recording shows best which way is up, but the span has its own facing."""
    if body.recognised:
        with suppress(InputError):  # The pelvis is hidden throughout.
            overall = whole.with_frames(sample(whole.frames, _ORIENTATION_FRAMES)).orientation
            own = body.orientation
            agrees = (own.up, own.mirrored) == (overall.up, overall.mirrored)
            return _Placement(own.axes if agrees else overall.axes, overall.size, body.positions)

    # For any other points, up is y or z, whichever they extend along more.
    frames = body.frames
    extent = np.nanmedian(np.fmax.reduce(frames, axis=1) - np.fmin.reduce(frames, axis=1), axis=0)
    travel = np.nanmax(frames, axis=(0, 1)) - np.nanmin(frames, axis=(0, 1))
    axes = np.eye(3)[[2, 0, 1] if extent[1] > extent[2] else [0, 1, 2]]
    return _Placement(axes, float(extent.max() or travel.max() or 1.0), body.positions if body.recognised else None)


def _drawing(body: RecordedBody, landmarks: np.ndarray | None) -> _Drawing:
    """Choose what to draw. The points of a body that has no hierarchy are drawn around a skeleton of its landmarks."""
    stream = body.stream
    sides = [""] * len(stream.names)
    for side in SIDES:
        limbs = select(
            [f"{side} arm", f"{side} leg"], points=stream.names, parents=stream.parents, mapping=body.mapping
        )
        for point in limbs.points:
            sides[point] = side

    if landmarks is None or has_hierarchy(stream.parents):
        weights = zip(LANDMARKS, body.landmark_map.weights, strict=True)
        joints = {name: int(row.argmax()) for name, row in weights if row.any()} if body.recognised else {}
        return _Drawing(body.frames, bones(stream, body.mapping), sides, joints)

    is_shown = body.landmark_map.present | np.isfinite(landmarks[..., 0]).any(axis=0)
    joints = {name: len(stream.names) + index for name, index in LANDMARK_INDEX.items() if is_shown[index]}
    chains = [[joints[name] for name in chain if name in joints] for chain in CHAINS]
    landmark_sides = [name.partition("_")[0] if name.startswith(SIDES) else "" for name in LANDMARKS]
    return _Drawing(
        points=np.concatenate([body.frames, landmarks], axis=1),
        bones=[bone for chain in chains for bone in pairwise(chain)],
        sides=sides + landmark_sides,
        joints=joints,
    )


def _camera_path(points: np.ndarray, radius: int) -> np.ndarray:
    """Return the centroid of points (frames, points, 2), averaged over ``radius`` frames before and after."""
    frames_seen = np.isfinite(points[..., 0]).sum(axis=0)
    # A point that comes and goes would make the centroid jump.
    points = points[:, frames_seen >= np.median(frames_seen[frames_seen > 0])]
    seen = np.flatnonzero(np.isfinite(points[..., 0]).any(axis=1))
    centroid = timeseries.interpolate_at_times(np.nanmean(points[seen], axis=1), seen, np.arange(len(points)))
    return timeseries.moving_average(centroid, radius)


def _traces(kind: str, stream: Stream, span_start: float) -> Traces:
    data = stream.data[:, :_MAX_CHANNELS]
    bins = min(len(data), _MAX_BINS)
    bin_starts = np.arange(bins) * len(data) // bins
    return Traces(
        stream=kind,
        start=stream.start - span_start,
        duration=stream.duration,
        unit=stream.unit,
        names=stream.names,
        low=np.fmin.reduceat(data, bin_starts).T,
        high=np.fmax.reduceat(data, bin_starts).T,
    )
