"""Joint angles from landmarks, in the sagittal, frontal and transverse planes. ``docs/comparing.md`` defines each."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb.body.anatomical_axes import FRONTAL, SAGITTAL, AnatomicalLandmarks, to_anatomical_axes
from motiondb.body.front_end import find_body
from motiondb.body.landmarks import ARM, LANDMARK_INDEX, LEG, SEGMENTS, SIDES
from motiondb.body.user_mapping import UserMapping
from motiondb.errors import InputError
from motiondb.motion import Stream
from motiondb.numerics import timeseries

Vector = tuple[float, float, float]


class Angle(NamedTuple):
    """The definition of one column of joint angles."""

    name: str
    part: str  # The landmark at the joint.
    side: str | None
    view: str | None  # The plane in which an image shows the angle, or None if it needs 3D.


_AXIAL_ANGLES = {
    "trunk_flexion": SAGITTAL,
    "trunk_side_bend": FRONTAL,
    "trunk_rotation": None,
    "pelvis_obliquity": FRONTAL,
    "pelvis_rotation": None,
    "pelvis_tilt": None,
}
_LIMB_ANGLES = {
    "hip_flexion": SAGITTAL,
    "hip_abduction": FRONTAL,
    "knee_flexion": SAGITTAL,
    "knee_valgus": FRONTAL,
    "ankle_dorsiflexion": SAGITTAL,
    "shoulder_flexion": SAGITTAL,
    "shoulder_abduction": FRONTAL,
    "elbow_flexion": SAGITTAL,
    "shoulder_rotation": None,
}
# These are in the order of the kernel's columns.
ANGLES = (
    *(Angle(name, name.partition("_")[0], None, view) for name, view in _AXIAL_ANGLES.items()),
    *(
        Angle(f"{side}_{name}", f"{side}_{name.partition('_')[0]}", side, view)
        for side in SIDES
        for name, view in _LIMB_ANGLES.items()
    ),
)
_COLUMN = {angle.name: column for column, angle in enumerate(ANGLES)}
_NEED_HIPS = [_COLUMN[name] for name in ("trunk_rotation", "pelvis_obliquity", "pelvis_rotation")]
_AXIAL_COLUMNS = len(_AXIAL_ANGLES)
_COLUMNS_PER_SIDE = len(_LIMB_ANGLES)
_LANDMARKS_PER_SIDE = len(LEG) + len(ARM)
_PELVIS = LANDMARK_INDEX["pelvis"]
_NECK = LANDMARK_INDEX["neck"]
_LEFT_HIP = LANDMARK_INDEX["left_hip"]

_MIN_PROJECTED_LENGTH = 0.45  # In an image, a segment below this share of its usual length points at the camera.
_MIN_ELBOW_FLEXION = 50.0  # Degrees. Only then does the forearm show the shoulder's rotation.
_FOOT_PITCH = math.radians(20)  # How far the line from the ankle to the ball of a flat foot points down.
_MIN_HIP_FLEXION = 1.05 - math.pi  # About -120°. The angle wraps round there, where no thigh goes.


def angles(stream: Stream, *, landmarks: UserMapping | None = None) -> Stream:
    """Compute the joint angles that a stream of points shows.

    The angles are estimated from the landmarks. For 2D keypoints they are those of the sagittal or the frontal plane,
    whichever the camera shows.

    Parameters
    ----------
    stream : Stream
        A person's points, as (frames, points, 3) or (frames, points, 2), in any unit.
    landmarks : mapping, optional
        Maps landmarks to a point's name or a list of names, for a skeleton that is not recognised.

    Returns
    -------
    Stream
        (frames, angles) in degrees, at the same rate, with NaN where a point has a gap. Each name, such as
        "left_knee_flexion", says which direction is positive. Angles that never show are left out.

    Raises
    ------
    InputError
        If the stream does not hold points, they are not recognised as a person, or they show no angle.

    Examples
    --------
    >>> from motiondb import simulate
    >>> squat = angles(simulate.trial("squat").mocap)
    >>> bool(squat.data[:, squat.names.index("left_knee_flexion")].max() > 100)
    True
    """
    if not isinstance(stream, Stream) or stream.data.ndim != 3:
        raise InputError("Angles need a Stream of points, such as motion.mocap.")
    visible, values = compute_angles(to_anatomical_axes(find_body(stream, landmarks)))
    if not visible:
        raise InputError("The points show no joint angle: each needs the joints on both sides of it in one frame.")
    return Stream(values, stream.rate, [angle.name for angle in visible], "deg", stream.start)


def compute_angles(body: AnatomicalLandmarks) -> tuple[tuple[Angle, ...], np.ndarray]:
    """Return the angles that can be seen, and their values in degrees as (frames, angles)."""
    has_trunk = not np.isnan(body.points[:, _NECK, 0]).all()
    values = np.degrees(_angles(body.points, body.heels, body.pelvic_tilt, body.leftward, body.heading, has_trunk))
    if np.isnan(body.points[:, _LEFT_HIP, 0]).all():
        values[:, _NEED_HIPS] = np.nan
    if body.view:
        _mask_foreshortened(body, values)
    for side in SIDES:
        _fill_shoulder_rotation(
            values[:, _COLUMN[f"{side}_shoulder_rotation"]], values[:, _COLUMN[f"{side}_elbow_flexion"]]
        )
    is_seen = (~np.isnan(values).all(axis=0)).tolist()
    kept = [column for column, angle in enumerate(ANGLES) if is_seen[column] and body.view in (None, angle.view)]
    return tuple(ANGLES[column] for column in kept), values[:, kept]


def _mask_foreshortened(body: AnatomicalLandmarks, values: np.ndarray) -> None:
    """Set to NaN the angles at both ends of a segment while it points at the camera, as it then has no direction."""
    for (proximal, distal), length in SEGMENTS.items():
        is_short = np.linalg.norm(body(distal) - body(proximal), axis=1) < _MIN_PROJECTED_LENGTH * length
        if is_short.any():
            values[np.ix_(is_short, [angle.part in (proximal, distal) for angle in ANGLES])] = np.nan


def _fill_shoulder_rotation(rotation: np.ndarray, elbow_flexion: np.ndarray) -> None:
    """Interpolate the rotation in place while the elbow is straight, or discard it if that is much of the time."""
    is_straight = ~(elbow_flexion > _MIN_ELBOW_FLEXION)
    if is_straight.mean() > 0.2:
        rotation[:] = np.nan
    elif is_straight.any():
        interpolated = timeseries.fill_gaps(np.where(is_straight, np.nan, rotation))
        rotation[:] = np.where(np.isnan(rotation), np.nan, interpolated)


@kernel
def _angles(
    points: np.ndarray,
    heels: np.ndarray,
    pelvic_tilt: np.ndarray,
    leftward: np.ndarray,
    heading: np.ndarray,
    has_trunk: bool,
) -> np.ndarray:
    """Return all of ``ANGLES`` in radians, as (frames, angles). The vectors here are unit vectors."""
    result = np.empty((len(points), _AXIAL_COLUMNS + 2 * _COLUMNS_PER_SIDE))
    has_heel = not np.isnan(heels[:, 0, 0]).all(), not np.isnan(heels[:, 1, 0]).all()
    for frame in range(len(points)):
        joints, row = points[frame], result[frame]
        hip_line = _unit(_as_vector(leftward[frame, 0]))
        shoulder_line = _unit(_as_vector(leftward[frame, 1]))
        spine = _direction(joints[_PELVIS], joints[_NECK])
        level_left = _unit((hip_line[0], hip_line[1], 0.0))
        level_forward = (level_left[1], -level_left[0], 0.0)
        course = (heading[frame, 0], heading[frame, 1], 0.0)
        chest_forward = _unit(_cross(shoulder_line, spine))
        pelvis_forward = _unit(_cross(hip_line, spine))

        # Trunk flexion, side bend and rotation.
        row[0] = math.atan2(_dot(spine, level_forward), spine[2])
        row[1] = -_arcsine(_dot(spine, level_left))
        row[2] = math.atan2(_dot(_cross(pelvis_forward, chest_forward), spine), _dot(pelvis_forward, chest_forward))
        # Pelvic obliquity, rotation and tilt.
        row[3] = _arcsine(hip_line[2])
        row[4] = math.atan2(_cross(course, level_forward)[2], _dot(course, level_forward))
        row[5] = pelvic_tilt[frame]

        anterior = pelvis_forward if has_trunk else level_forward
        for side in range(2):
            hip = _LEFT_HIP + _LANDMARKS_PER_SIDE * side
            knee, ankle, toe, shoulder, elbow, wrist = hip + 1, hip + 2, hip + 3, hip + 4, hip + 5, hip + 6
            column = _AXIAL_COLUMNS + _COLUMNS_PER_SIDE * side
            outward = 1.0 - 2 * side  # The sign that makes leftward lateral.
            thigh = _direction(joints[hip], joints[knee])
            shank = _direction(joints[knee], joints[ankle])

            # Hip flexion and abduction.
            flexion = math.atan2(_dot(thigh, anterior), _dot(thigh, _cross(hip_line, anterior)))
            row[column] = flexion + 2 * math.pi if flexion < _MIN_HIP_FLEXION else flexion
            row[column + 1] = outward * _arcsine(_dot(thigh, hip_line))

            # Knee flexion and valgus. In a straight leg, a sideways angle is the knee's alignment. In a bent one, it is
            # the flexion of a rotated leg.
            thigh_posterior = _unit(_cross(hip_line, thigh))
            backward = _dot(shank, thigh_posterior)
            sideways = _dot(shank, _cross(thigh, thigh_posterior))
            along = _dot(shank, thigh)
            sideways_as_flexion = min(max((0.94 - along) / 0.2, 0.0), 1.0)
            bend = math.hypot(backward, sideways_as_flexion * sideways)
            row[column + 2] = math.atan2(bend if backward > 0 or along < 0.5 else -bend, along)
            row[column + 3] = outward * _arcsine(sideways)

            # Ankle dorsiflexion.
            foot = _direction(heels[frame, side] if has_heel[side] else joints[ankle], joints[toe])
            row[column + 4] = (0.0 if has_heel[side] else _FOOT_PITCH) - _arcsine(_dot(foot, shank))

            # Shoulder flexion and abduction. The arm's elevation is shared between the two planes, which, unlike Euler
            # angles, has no singularity at shoulder height.
            arm = _direction(joints[shoulder], joints[elbow])
            forearm = _direction(joints[elbow], joints[wrist])
            forward = _dot(arm, chest_forward)
            lateral = outward * _dot(arm, _cross(spine, chest_forward))
            elevation = math.pi / 2 + _arcsine(_dot(arm, spine))
            scale = elevation / max(math.hypot(forward, lateral), 1e-9)
            row[column + 5] = scale * forward
            row[column + 6] = scale * lateral

            # Elbow flexion.
            row[column + 7] = math.pi / 2 - _arcsine(_dot(arm, forearm))

            # Shoulder rotation is the twist of a swing-twist decomposition. With none, a bent forearm points where the
            # chest's forward axis is carried by the shortest rotation that raises the arm.
            swing = forward / max(1 - _dot(arm, spine), 1e-9)
            neutral = _subtract_scaled(chest_forward, swing, _subtract_scaled(arm, 1.0, spine))
            row[column + 8] = outward * math.atan2(_dot(forearm, _cross(neutral, arm)), _dot(forearm, neutral))
    return result


@kernel
def _arcsine(value: float) -> float:
    """Clip the rounding errors, but keep NaN."""
    return math.asin(1.0 if value > 1 else -1.0 if value < -1 else value)


@kernel
def _as_vector(row: np.ndarray) -> Vector:
    return row[0], row[1], row[2]


@kernel
def _direction(start: np.ndarray, end: np.ndarray) -> Vector:
    return _unit((end[0] - start[0], end[1] - start[1], end[2] - start[2]))


@kernel
def _unit(vector: Vector) -> Vector:
    """Normalise a vector. One that is zero gives NaN."""
    length = math.sqrt(_dot(vector, vector))
    return vector[0] / length, vector[1] / length, vector[2] / length


@kernel
def _subtract_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] - factor * b[0], a[1] - factor * b[1], a[2] - factor * b[2]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
