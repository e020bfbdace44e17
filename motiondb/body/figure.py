"""A person's landmarks, upright and in body heights, from which angles and strides are measured."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb.body.geometry import orient
from motiondb.body.keypoints2d import pose
from motiondb.body.keypoints2d.recognition import Picture
from motiondb.body.landmarks import POSITION, SIDES
from motiondb.body.recognition import Body, locate
from motiondb.body.systems import UserMapping, mapping_for
from motiondb.channels import plain_unit
from motiondb.errors import InputError
from motiondb.motion import Stream
from motiondb.numerics import timeseries

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "inch": 0.0254}

_HEIGHTS = (0.5, 2.6)  # Metres. A body outside them shows that the stream's unit is not to be trusted.
_HEADING_BLUR = 0.6  # Seconds: enough to even out the pelvis's swing in a stride, and little enough to follow a turn.
# A body in an image is seen from the side up to this share of its width from in front, by the view that is asked for.
_SIDE_VIEW = {None: 0.6, "side": 0.8, "front": 0.4}
_PELVIS_MARKS = ("left_asis", "right_asis", "left_psis", "right_psis")
_HIP = (0.19, 0.36, 0.30)  # Behind, beside and below the middle of the ASIS markers, as shares of their distance.
_SLANT = 0.35
_PELVIS, _NECK = POSITION["pelvis"], POSITION["neck"]
_LEFT, _RIGHT = ([POSITION[f"{side}_{joint}"] for joint in ("hip", "shoulder")] for side in SIDES)


class Figure(NamedTuple):
    """The axes are the recording's mean forward, left and up. What is not seen is NaN."""

    points: np.ndarray  # (frames, landmarks, 3)
    heels: np.ndarray  # (frames, 2, 3): left and right
    tilt: np.ndarray  # (frames,): of the pelvis, in radians, where it has markers
    leftward: np.ndarray  # (frames, 2, 3): along the hips, and along the shoulders
    heading: np.ndarray  # (frames, 2): the level direction in which the pelvis faces, smoothed
    rate: float
    height: float | None  # In metres, where the unit is known.
    view: str | None  # "side" or "front" for points in an image
    slant: float = 0.0  # 0 for a square view. Otherwise the body's width there, signed by which way it is turned.

    def __call__(self, landmark: str) -> np.ndarray:
        return self.points[:, POSITION[landmark]]


def figure(
    stream: Stream, landmarks: UserMapping | None = None, *, rate: float | None = None, view: str | None = None
) -> Figure:
    """The figure in a stream of points, thinned to no less than ``rate``. ``InputError`` where they are no person.

    ``view`` decides for an image that was taken at a slant.
    """
    if not isinstance(stream, Stream) or stream.data.ndim != 3:
        raise InputError("Angles need a Stream of points, such as motion.mocap.")
    body = locate(stream, mapping_for(stream.names, landmarks))
    if not body.recognised:
        raise InputError(
            f"The points are not recognised as a person: {body.problem}. Name them as a known skeleton does, or give "
            "a landmarks mapping."
        )
    step = max(int(stream.rate // rate), 1) if rate else 1
    if body.flat:
        return _filmed(body.picture(stream), stream.rate, step, view)
    frames, rate = stream.data[::step], stream.rate / step
    if np.isinf(frames).any():
        frames = np.where(np.isinf(frames), np.nan, frames)
    points, heels = body.positions(frames), np.full((len(frames), 2, 3), np.nan)
    for column, side in enumerate(SIDES):
        if found := body.layout.points_at(f"{side}_heel"):
            heels[:, column] = frames[:, found[0]]
    frame = orient(points)
    turn = frame.axes.T / frame.size
    points, heels = ((each.reshape(-1, 3) @ turn).reshape(each.shape) for each in (points, heels))
    tilt = np.full(len(frames), np.nan)
    if len(marks := [found[0] for place in _PELVIS_MARKS if (found := _marked(body, place))]) == 4:
        tilt = _from_pelvis(frames[:, marks] @ turn, points, has_hips=bool(body.layout.points_at("left_hip")))
    height = frame.size * METRES.get(plain_unit(stream.unit), 0.0)
    leftward = _leftward(points)
    known = height if _HEIGHTS[0] < height < _HEIGHTS[1] else None
    return Figure(points, heels, tilt, leftward, _heading(leftward[:, 0], rate), rate, known, None)


def _filmed(picture: Picture, rate: float, step: int, view: str | None) -> Figure:
    """The image becomes the body's side plane or its front plane, whichever is nearer, with no depth."""
    positions, sizes, seen = picture.positions[::step], picture.sizes[::step], picture.seen[::step].copy()
    rate, pelvis = rate / step, positions[:, _PELVIS]
    seen[:, _PELVIS], seen[:, _NECK] = True, seen[:, [_NECK, _LEFT[1], _RIGHT[1]]].any(axis=1)
    course = np.cumsum(np.diff(pelvis, axis=0, prepend=pelvis[:1]) / sizes[:, None], axis=0)
    flat = np.where(seen[..., None], (positions - pelvis[:, None]) / sizes[:, None, None] + course[:, None], np.nan)
    front, left = pose.facing(positions, sizes)
    ways, reach = np.full(len(flat), np.copysign(1, front)), max(round(rate), 1)
    if len(flat) > 5 * reach:  # Long enough to turn and come back.
        for first in range(0, len(flat), reach):
            around = slice(max(first - reach, 0), first + 2 * reach)
            if abs(now := pose.facing(positions[around], sizes[around])[0]) > 0.7:
                ways[first:] = np.sign(now)
    none, nothing = np.zeros(flat.shape[:2]), np.zeros(len(flat))
    if abs(left) < _SIDE_VIEW[view]:
        view, points = "side", np.stack([flat[..., 0], none, flat[..., 1]], axis=2)
        leftward, heading = ways[:, None, None] * np.array([[0.0, 1, 0]] * 2), np.column_stack([ways, nothing])
    else:  # From a slant the feet still swing along the image, so that is the heading.
        view, points = "front", np.stack([none, np.sign(left) * flat[..., 0], flat[..., 1]], axis=2)
        leftward, heading = _leftward(points), np.column_stack([nothing, np.sign(left) * ways])
    slant = float(np.copysign(left, front * left)) if abs(left if view == "side" else front) > _SLANT else 0.0
    return Figure(
        points,
        np.full((len(flat), 2, 3), np.nan),
        nothing * np.nan,
        leftward,
        heading,
        rate,
        None,
        view,
        slant,
    )


def _marked(body: Body, place: str) -> tuple[int, ...]:
    return body.layout.points_at(place) or (body.layout.points_at("sacrum") if place.endswith("psis") else ())


def _from_pelvis(marks: np.ndarray, points: np.ndarray, has_hips: bool) -> np.ndarray:
    """The pelvis's forward tilt, from ``_PELVIS_MARKS``. In place, they also give hips that the trunk cannot move."""
    front, left = (marks[:, 0] + marks[:, 1]) / 2, marks[:, 0] - marks[:, 1]
    width = np.linalg.norm(left, axis=1, keepdims=True)
    up = np.cross(front - (marks[:, 2] + marks[:, 3]) / 2, left)
    with np.errstate(invalid="ignore", divide="ignore"):
        up *= width / np.linalg.norm(up, axis=1, keepdims=True)
        forward = np.cross(left, up) / width
    if not has_hips:
        middle, seen = front - _HIP[0] * forward - _HIP[2] * up, np.isfinite(up[:, :1])
        for landmark, side in ((_PELVIS, 0), (_LEFT[0], 1), (_RIGHT[0], -1)):
            points[:, landmark] = np.where(seen, middle + side * _HIP[1] * left, points[:, landmark])
    return np.arctan2(-forward[:, 2], up[:, 2])


def _leftward(points: np.ndarray) -> np.ndarray:
    """Where a recording has no hips, the shoulders stand in."""
    lines = points[:, _LEFT] - points[:, _RIGHT]
    if np.isnan(lines[:, 0, 0]).all():
        lines[:, 0] = lines[:, 1]
    return lines


def _heading(leftward: np.ndarray, rate: float) -> np.ndarray:
    step = max(int(rate / 10), 1)  # A wide mean needs few frames.
    coarse = timeseries.smoothed(timeseries.bridged(leftward[::step, :2]), _HEADING_BLUR * rate / step)
    left = timeseries.at(coarse, np.arange(len(leftward)) / step)
    return left[:, ::-1] * [1, -1] / np.maximum(np.hypot(left[:, 0], left[:, 1]), 1e-9)[:, None]
