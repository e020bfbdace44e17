"""A person's landmarks in anatomical axes and in body heights, from which joint angles and gait are measured."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb.body.front_end import RecordedBody
from motiondb.body.keypoints2d.cleaning import Keypoints
from motiondb.body.keypoints2d.pose import estimate_facing
from motiondb.body.landmarks import LANDMARK_INDEX, SIDES, bilateral_indices
from motiondb.body.layouts import Layout
from motiondb.errors import InputError
from motiondb.numerics import timeseries

# The anatomical planes that an image can show.
SAGITTAL = "sagittal"
FRONTAL = "frontal"

# A height outside this range, in metres, shows that the stream's unit cannot be trusted.
_MIN_HEIGHT = 0.5
_MAX_HEIGHT = 2.6
_HEADING_SMOOTHING = 0.6  # Seconds. It evens out the pelvis's rotation within a stride, but still follows a turn.
_HEADING_RATE = 10  # Hz. So wide a filter needs few frames.

# Bell's regression puts the hip joint centre at these fractions of the distance between the anterior superior iliac
# spines (ASIS), measured from their midpoint (Bell, Pedersen and Brand, 1990).
_HIP_POSTERIOR = 0.19
_HIP_LATERAL = 0.36
_HIP_INFERIOR = 0.30

# An image shows the sagittal plane while the body's width is below this share of its frontal width. The limit depends
# on the plane that the caller prefers.
_MAX_SAGITTAL_WIDTH = {None: 0.6, SAGITTAL: 0.8, FRONTAL: 0.4}
_MIN_OBLIQUITY = 0.35  # With this much evidence of the other plane, the view is oblique.
_MIN_SECONDS_TO_TURN = 5  # A longer recording may show the person turn and come back.
_MIN_TURN_EVIDENCE = 0.7

_PELVIS = LANDMARK_INDEX["pelvis"]
_NECK = LANDMARK_INDEX["neck"]
_LEFT_HIP, _RIGHT_HIP = bilateral_indices("hip")[:, 0]
_SHOULDERS = bilateral_indices("shoulder")[:, 0]
_LEFT_JOINTS, _RIGHT_JOINTS = bilateral_indices("hip", "shoulder")


class AnatomicalLandmarks(NamedTuple):
    """Landmarks in body heights, along the recording's mean forward, left and up axes. What is not seen is NaN.

    Calling it with a landmark's name gives that landmark, as (frames, 3).
    """

    points: np.ndarray  # (frames, landmarks, 3)
    heels: np.ndarray  # (frames, 2, 3): left and right.
    pelvic_tilt: np.ndarray  # (frames,): anterior tilt in radians, if the pelvis has markers.
    leftward: np.ndarray  # (frames, 2, 3): the vectors from right to left between the hips and between the shoulders.
    heading: np.ndarray  # (frames, 2): the smoothed horizontal direction in which the pelvis faces.
    rate: float  # Hz.
    height: float | None  # In metres, if the unit is known.
    view: str | None  # SAGITTAL or FRONTAL for 2D keypoints, and None in 3D.
    obliquity: float = (
        0.0  # 0 unless the view is oblique. Then the body's apparent width, signed by the way it is turned.
    )

    def __call__(self, landmark: str) -> np.ndarray:
        return self.points[:, LANDMARK_INDEX[landmark]]


def to_anatomical_axes(
    body: RecordedBody, *, min_rate: float | None = None, view: str | None = None
) -> AnatomicalLandmarks:
    """Express a body in anatomical axes, decimated to no less than ``min_rate`` Hz if that is given.

    ``view`` is the plane to prefer for an oblique image. Points that are not a person's are an ``InputError``.
    """
    if not body.recognised:
        raise InputError(
            f"The points are not recognised as a person: {body.problem}. Name them as a known skeleton does, or give "
            "a landmarks mapping."
        )
    step = max(int(body.rate // min_rate), 1) if min_rate else 1
    if body.is_2d:
        return _from_keypoints(body.keypoints, body.rate, step, view)
    frames = body.frames[::step]
    if np.isinf(frames).any():
        frames = np.where(np.isinf(frames), np.nan, frames)
    return _from_3d(body.with_frames(frames, body.rate / step))


def _from_3d(body: RecordedBody) -> AnatomicalLandmarks:
    frames = body.frames
    layout = body.landmark_map.layout
    orientation = body.orientation
    transform = orientation.axes.T / orientation.size

    def transformed(vectors: np.ndarray) -> np.ndarray:
        return (vectors.reshape(-1, 3) @ transform).reshape(vectors.shape)

    points = transformed(body.positions)
    heels = np.full((len(frames), 2, 3), np.nan)
    for column, side in enumerate(SIDES):
        if heel_markers := layout.points_at(f"{side}_heel"):
            heels[:, column] = frames[:, heel_markers[0]]

    pelvic_tilt = np.full(len(frames), np.nan)
    if pelvis_markers := _pelvis_markers(layout):
        pelvis = _pelvis_axes(frames[:, pelvis_markers] @ transform)
        pelvic_tilt = np.arctan2(-pelvis.forward[:, 2], pelvis.up[:, 2])
        if not layout.points_at("left_hip"):
            _regress_hip_centres(pelvis, points)

    height = body.in_metres(orientation.size)
    leftward = _leftward_vectors(points)
    return AnatomicalLandmarks(
        points=points,
        heels=transformed(heels),
        pelvic_tilt=pelvic_tilt,
        leftward=leftward,
        heading=_smoothed_heading(leftward[:, 0], body.rate),
        rate=body.rate,
        height=height if _MIN_HEIGHT < height < _MAX_HEIGHT else None,
        view=None,
    )


def _from_keypoints(
    keypoints: Keypoints, full_rate: float, step: int, preferred_view: str | None
) -> AnatomicalLandmarks:
    """Take the image as the body's sagittal or frontal plane, whichever is nearer, with no depth."""
    positions, sizes = keypoints.positions[::step], keypoints.sizes[::step]
    rate = full_rate / step
    seen = keypoints.seen[::step].copy()
    seen[:, _PELVIS] = True
    seen[:, _NECK] = seen[:, [_NECK, *_SHOULDERS]].any(axis=1)

    # Each step of the pelvis is scaled by the size at that time, so that a zoom is not taken for travel.
    pelvis = positions[:, _PELVIS]
    path = np.cumsum(np.diff(pelvis, axis=0, prepend=pelvis[:1]) / sizes[:, None], axis=0)
    in_plane = (positions - pelvis[:, None]) / sizes[:, None, None] + path[:, None]
    in_plane = np.where(seen[..., None], in_plane, np.nan)
    x, up = in_plane[..., 0], in_plane[..., 1]

    facing = estimate_facing(positions, sizes)
    directions = _facing_directions(positions, sizes, rate, facing.forward)
    zeros = np.zeros(len(positions))
    if abs(facing.left) < _MAX_SAGITTAL_WIDTH[preferred_view]:
        view = SAGITTAL
        obliquity = abs(facing.left)
        points = np.stack([x, np.zeros_like(x), up], axis=2)
        leftward = directions[:, None, None] * np.array([[0.0, 1, 0], [0.0, 1, 0]])
        heading = np.column_stack([directions, zeros])
    else:
        view = FRONTAL
        obliquity = abs(facing.forward)
        points = np.stack([np.zeros_like(x), np.sign(facing.left) * x, up], axis=2)
        leftward = _leftward_vectors(points)
        # In an oblique view the feet still swing along the image, so that is the heading.
        heading = np.column_stack([zeros, np.sign(facing.left) * directions])
    return AnatomicalLandmarks(
        points=points,
        heels=np.full((len(positions), 2, 3), np.nan),
        pelvic_tilt=np.full(len(positions), np.nan),
        leftward=leftward,
        heading=heading,
        rate=rate,
        height=None,
        view=view,
        obliquity=float(np.copysign(facing.left, facing.forward * facing.left)) if obliquity > _MIN_OBLIQUITY else 0.0,
    )


def _facing_directions(positions: np.ndarray, sizes: np.ndarray, rate: float, overall: float) -> np.ndarray:
    """Return 1 in the frames where the body faces along the image's x, and -1 where it faces the other way."""
    directions = np.full(len(positions), np.copysign(1, overall))
    second = max(round(rate), 1)  # In frames.
    if len(positions) > _MIN_SECONDS_TO_TURN * second:
        for first in range(0, len(positions), second):
            nearby = slice(max(first - second, 0), first + 2 * second)
            forward = estimate_facing(positions[nearby], sizes[nearby]).forward
            if abs(forward) > _MIN_TURN_EVIDENCE:
                directions[first:] = np.sign(forward)
    return directions


class _PelvisAxes(NamedTuple):
    """The pelvis's coordinate system. Each field is (frames, 3), and each axis is as long as the ASIS distance."""

    origin: np.ndarray  # The midpoint of the ASIS markers.
    forward: np.ndarray
    left: np.ndarray
    up: np.ndarray


def _pelvis_markers(layout: Layout) -> list[int] | None:
    """Return the left and right ASIS and PSIS markers, if all are there. A sacrum marker substitutes for a PSIS."""
    anterior = [layout.points_at(f"{side}_asis") for side in SIDES]
    posterior = [layout.points_at(f"{side}_psis") or layout.points_at("sacrum") for side in SIDES]
    return [points[0] for points in anterior + posterior] if all(anterior + posterior) else None


def _pelvis_axes(markers: np.ndarray) -> _PelvisAxes:
    """Build the axes from the positions (frames, 4, 3) of the ``_pelvis_markers``."""
    origin = (markers[:, 0] + markers[:, 1]) / 2
    left = markers[:, 0] - markers[:, 1]
    width = np.linalg.norm(left, axis=1, keepdims=True)
    up = np.cross(origin - (markers[:, 2] + markers[:, 3]) / 2, left)
    with np.errstate(invalid="ignore", divide="ignore"):
        up *= width / np.linalg.norm(up, axis=1, keepdims=True)
        forward = np.cross(left, up) / width
    return _PelvisAxes(origin, forward, left, up)


def _regress_hip_centres(pelvis: _PelvisAxes, points: np.ndarray) -> None:
    """Replace the hips and their midpoint in place by Bell's regression, which the trunk's movement cannot affect."""
    midpoint = pelvis.origin - _HIP_POSTERIOR * pelvis.forward - _HIP_INFERIOR * pelvis.up
    is_known = np.isfinite(pelvis.up[:, :1])
    for landmark, sign in ((_PELVIS, 0), (_LEFT_HIP, 1), (_RIGHT_HIP, -1)):
        points[:, landmark] = np.where(is_known, midpoint + sign * _HIP_LATERAL * pelvis.left, points[:, landmark])


def _leftward_vectors(points: np.ndarray) -> np.ndarray:
    """Return ``leftward``. If a recording has no hips, the shoulders substitute for them."""
    vectors = points[:, _LEFT_JOINTS] - points[:, _RIGHT_JOINTS]
    if np.isnan(vectors[:, 0, 0]).all():
        vectors[:, 0] = vectors[:, 1]
    return vectors


def _smoothed_heading(leftward: np.ndarray, rate: float) -> np.ndarray:
    """Return the horizontal unit vector at right angles to the smoothed line of the hips, as (frames, 2)."""
    step = max(int(rate / _HEADING_RATE), 1)
    coarse = timeseries.smooth(timeseries.fill_gaps(leftward[::step, :2]), _HEADING_SMOOTHING * rate / step)
    left = timeseries.interpolate(coarse, np.arange(len(leftward)) / step)
    forward = left[:, ::-1] * [1, -1]
    return forward / np.maximum(np.hypot(left[:, 0], left[:, 1]), 1e-9)[:, None]
