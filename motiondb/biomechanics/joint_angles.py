"""Joint angles from landmarks. ``docs/comparing.md`` defines each one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb.body.figure import Figure, figure
from motiondb.body.landmarks import POSITION, SEGMENTS, SIDES
from motiondb.body.systems import UserMapping
from motiondb.errors import InputError
from motiondb.motion import Stream
from motiondb.numerics import timeseries

Vector = tuple[float, float, float]


class Angle(NamedTuple):
    name: str
    part: str  # The landmark.
    side: str | None
    view: str | None  # The view in which an image shows it.


_CENTRAL = (
    ("trunk_flexion", "side"),
    ("trunk_side_bend", "front"),
    ("trunk_rotation", None),
    ("pelvis_obliquity", "front"),
    ("pelvis_rotation", None),
    ("pelvis_tilt", None),
)
_PAIRED = (
    ("hip_flexion", "side"),
    ("hip_abduction", "front"),
    ("knee_flexion", "side"),
    ("knee_valgus", "front"),
    ("ankle_dorsiflexion", "side"),
    ("shoulder_flexion", "side"),
    ("shoulder_abduction", "front"),
    ("elbow_flexion", "side"),
    ("shoulder_rotation", None),
)
# In the order of the kernel's columns.
ANGLES = (
    *(Angle(name, name.partition("_")[0], None, view) for name, view in _CENTRAL),
    *(Angle(f"{s}_{name}", f"{s}_{name.partition('_')[0]}", s, view) for s in SIDES for name, view in _PAIRED),
)

_PELVIS, _NECK, _FIRST_HIP = POSITION["pelvis"], POSITION["neck"], POSITION["left_hip"]
_TWISTS = [column for column, angle in enumerate(ANGLES) if angle.name.endswith("shoulder_rotation")]
_FORESHORTENED = 0.45  # Of a segment's usual length.
_BENT = 50.0  # Degrees.
_ARCH = math.radians(20)  # How far the line from the ankle to the ball of a flat foot points down.


def angles(stream: Stream, *, landmarks: UserMapping | None = None) -> Stream:
    """The joint angles that a stream of points shows, in degrees and at its rate, with NaN where a point has a gap.

    A name says which way is positive. ``landmarks`` maps landmarks to point names, for an unknown skeleton.

    >>> from motiondb import simulate
    >>> squat = angles(simulate.trial("squat").mocap)
    >>> bool(squat.data[:, squat.names.index("left_knee_flexion")].max() > 100)
    True
    """
    shown, values = measure(figure(stream, landmarks))
    if not shown:
        raise InputError("The points show no joint angle: each needs the joints on both sides of it in one frame.")
    return Stream(values, stream.rate, [angle.name for angle in shown], "deg", stream.start)


def measure(body: Figure) -> tuple[tuple[Angle, ...], np.ndarray]:
    """The angles that can be seen, and their values: (frames, angles)."""
    points = body.points
    has_trunk = not np.isnan(points[:, _NECK, 0]).all()
    values = np.degrees(_angles(points, body.heels, body.tilt, body.leftward, body.heading, has_trunk))
    if np.isnan(points[:, _FIRST_HIP, 0]).all():
        values[:, 2:5] = np.nan
    if body.view:
        _hide_foreshortened(body, values)
    for twist in _TWISTS:  # It shows only in the forearm of a bent elbow.
        is_straight = ~(values[:, twist - 1] > _BENT)
        if is_straight.mean() > 0.2:
            values[:, twist] = np.nan
        elif is_straight.any():
            bridged = timeseries.bridged(np.where(is_straight, np.nan, values[:, twist]))
            values[:, twist] = np.where(np.isnan(values[:, twist]), np.nan, bridged)
    seen = (~np.isnan(values).all(axis=0)).tolist()
    kept = [column for column, angle in enumerate(ANGLES) if seen[column] and body.view in (None, angle.view)]
    return tuple(ANGLES[column] for column in kept), values[:, kept]


def _hide_foreshortened(body: Figure, values: np.ndarray) -> None:
    """In an image, a limb that points at the camera has no direction."""
    for (near, far), length in SEGMENTS.items():
        is_short = np.linalg.norm(body(far) - body(near), axis=1) < _FORESHORTENED * length
        if is_short.any():
            values[np.ix_(is_short, [each.part in (near, far) for each in ANGLES])] = np.nan


@kernel
def _angles(
    points: np.ndarray, heels: np.ndarray, tilt: np.ndarray, leftward: np.ndarray, heading: np.ndarray, has_trunk: bool
) -> np.ndarray:
    result = np.empty((len(points), 24))
    has_heel = not np.isnan(heels[:, 0, 0]).all(), not np.isnan(heels[:, 1, 0]).all()
    for frame in range(len(points)):
        at, row = points[frame], result[frame]
        hips, shoulders = _unit(_vector(leftward[frame, 0])), _unit(_vector(leftward[frame, 1]))
        spine, level = _bone(at[_PELVIS], at[_NECK]), _unit((hips[0], hips[1], 0.0))
        ahead, course = (level[1], -level[0], 0.0), (heading[frame, 0], heading[frame, 1], 0.0)
        row[0] = math.atan2(_dot(spine, ahead), spine[2])
        row[1] = -_arcsine(_dot(spine, level))
        chest, lap = _unit(_cross(shoulders, spine)), _unit(_cross(hips, spine))
        row[2] = math.atan2(_dot(_cross(lap, chest), spine), _dot(lap, chest))
        row[3] = _arcsine(hips[2])
        row[4] = math.atan2(_cross(course, ahead)[2], _dot(course, ahead))
        row[5] = tilt[frame]
        front = lap if has_trunk else ahead
        for side in range(2):
            hip, column, outward = _FIRST_HIP + 8 * side, 6 + 9 * side, 1.0 - 2 * side
            thigh, shank = _bone(at[hip], at[hip + 1]), _bone(at[hip + 1], at[hip + 2])
            # Counted from 60°, so that the cut in the circle lies where no thigh goes.
            row[column] = _around(math.atan2(_dot(thigh, front), _dot(thigh, _cross(hips, front))), 1.05)
            row[column + 1] = outward * _arcsine(_dot(thigh, hips))

            behind = _unit(_cross(hips, thigh))
            back, aside, along = _dot(shank, behind), _dot(shank, _cross(thigh, behind)), _dot(shank, thigh)
            # In a straight leg a sideways angle is the knee's alignment. In a bent one it is flexion, of a turned leg.
            turned = min(max((0.94 - along) / 0.2, 0.0), 1.0)
            bend = math.hypot(back, turned * aside)
            row[column + 2] = math.atan2(bend if back > 0 or along < 0.5 else -bend, along)
            row[column + 3] = outward * _arcsine(aside)

            foot = _bone(heels[frame, side] if has_heel[side] else at[hip + 2], at[hip + 3])
            row[column + 4] = (0.0 if has_heel[side] else _ARCH) - _arcsine(_dot(foot, shank))

            arm, forearm = _bone(at[hip + 4], at[hip + 5]), _bone(at[hip + 5], at[hip + 6])
            forward, out = _dot(arm, chest), outward * _dot(arm, _cross(spine, chest))
            # The arm's elevation is shared between the two planes, which unlike Euler angles holds at shoulder height.
            scale = (math.pi / 2 + _arcsine(_dot(arm, spine))) / max(math.hypot(forward, out), 1e-9)
            row[column + 5], row[column + 6] = scale * forward, scale * out
            row[column + 7] = math.pi / 2 - _arcsine(_dot(arm, forearm))
            # With no twist, a bent forearm points where the chest's front is carried by the arm's shortest way up.
            slant = forward / max(1 - _dot(arm, spine), 1e-9)
            plain = _less(chest, slant, _less(arm, 1.0, spine))
            row[column + 8] = outward * math.atan2(_dot(forearm, _cross(plain, arm)), _dot(forearm, plain))
    return result


@kernel
def _around(angle: float, middle: float) -> float:
    return angle + 2 * math.pi if angle < middle - math.pi else angle


@kernel
def _arcsine(value: float) -> float:
    return math.asin(1.0 if value > 1 else -1.0 if value < -1 else value)


@kernel
def _vector(row: np.ndarray) -> Vector:
    return row[0], row[1], row[2]


@kernel
def _bone(near: np.ndarray, far: np.ndarray) -> Vector:
    return _unit((far[0] - near[0], far[1] - near[1], far[2] - near[2]))


@kernel
def _unit(vector: Vector) -> Vector:
    """NaN where the vector is zero."""
    length = math.sqrt(_dot(vector, vector))
    return vector[0] / length, vector[1] / length, vector[2] / length


@kernel
def _less(a: Vector, share: float, b: Vector) -> Vector:
    return a[0] - share * b[0], a[1] - share * b[1], a[2] - share * b[2]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
