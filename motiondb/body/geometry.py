"""What the landmarks' positions say: proportions, size, up, handedness and facing.

Everything is taken from a spread of frames and by medians or means, so that a T-pose at the start, a gap or a few
wild frames do not decide it. Every query comes through here, so the loops over frames are kernels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb._kernels import kernel
from motiondb.body.landmarks import POSITION, SEGMENTS, SIDES
from motiondb.errors import InputError

AXES = ("+x", "+y", "+z", "-x", "-y", "-z")
_DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])
_USUAL_UP = (0.0, 1.0, 1.0, 0.0, 0.0, 0.0)
_FRAMES = 24
# How many times longer or shorter than usual a segment may be, in proportion to the rest.
_MOST_DISTORTION = 3.0
# The mean sine of the joints' bending the wrong way that shows the coordinates to be mirrored.
_LEAST_MIRROR_EVIDENCE = 0.06
_PELVIS = POSITION["pelvis"]

Vector = tuple[float, float, float]


def _pairs(*pairs: tuple[str, str]) -> np.ndarray:
    return np.array([[POSITION[name] for name in pair] for pair in pairs])


def _both_sides(*pairs: tuple[str, str]) -> np.ndarray:
    return _pairs(*((f"{side}_{near}", f"{side}_{far}") for near, far in pairs for side in SIDES))


_SEGMENTS = _pairs(*SEGMENTS)
_FRACTIONS = np.array(list(SEGMENTS.values()))
_LEFTWARD = _pairs(("right_hip", "left_hip"), ("right_shoulder", "left_shoulder"))
_UPWARD = np.vstack([_pairs(("pelvis", "neck")), _both_sides(("knee", "hip"), ("ankle", "knee"))])
# Each of these segments turns into the next about the leftward axis: knees bend back, feet and forearms point forward.
_BEFORE_BEND = _both_sides(("hip", "knee"), ("ankle", "foot"), ("elbow", "wrist"))
_AFTER_BEND = _both_sides(("knee", "ankle"), ("knee", "ankle"), ("shoulder", "elbow"))


class Orientation(NamedTuple):
    """How a body lies in its recording's coordinates."""

    up: str  # one of "+x", "+y", "+z", "-x", "-y", "-z"
    mirrored: bool  # whether the coordinates are a mirror image, given which side the names call left
    axes: np.ndarray  # rows: the mean forward, left and up. ``positions @ axes.T`` undoes facing, up and mirroring.
    size: float  # standing height as estimated from the segments, in the recording's unit


def orient(positions: np.ndarray) -> Orientation:
    """The up axis, handedness, mean facing and size of a recognised body, from ``Body.positions``."""
    positions = np.array(sample(positions[np.isfinite(positions[:, _PELVIS, 0])], _FRAMES), np.float64, order="C")
    size = _size(_median(_lengths(positions, _SEGMENTS))) if len(positions) else 0.0
    if not size > 0:
        raise InputError("The body's size cannot be measured: its points coincide, or are all gaps.")
    axis = _up_axis(positions / size)
    up, leftward = _DIRECTIONS[axis].tolist(), _mean_directions(positions, _LEFTWARD)
    mirrored = _bending(positions, leftward, _BEFORE_BEND, _AFTER_BEND) < -_LEAST_MIRROR_EVIDENCE
    left = leftward.sum(axis=0)
    left[axis % 3] = 0
    left = left / np.sqrt(left @ left) if left @ left > 1e-12 else np.roll(up, -1)
    forward = _cross(tuple(left.tolist()), tuple(up))
    return Orientation(AXES[axis], mirrored, np.array([np.negative(forward) if mirrored else forward, left, up]), size)


def implausible(positions: np.ndarray) -> str | None:
    """Why these cannot be a person's landmarks, if they cannot."""
    positions = np.array(positions, np.float64, order="C")
    lengths = _median(_lengths(positions, _SEGMENTS))
    size = _size(lengths)
    if not np.isfinite(lengths).any():
        return None if np.isnan(positions).all() else "no two neighbouring joints were found"
    if size == 0:
        return "the points coincide"
    for (near, far), ratio in zip(SEGMENTS, (lengths / (size * _FRACTIONS)).tolist(), strict=True):
        if ratio > _MOST_DISTORTION or ratio < 1 / _MOST_DISTORTION:
            return (
                f"the distance from {near} to {far} is {ratio:.1f} times what the other segments suggest for a person"
            )
    if (np.fmax.reduce(_lengths(positions, _LEFTWARD)) < 0.01 * size).any():
        return "the left and right sides coincide"
    return None


def sample(frames: np.ndarray, count: int) -> np.ndarray:
    """About ``count`` evenly spread frames, as a view."""
    step = max(len(frames) // count, 1)
    return frames[step // 2 :: step]


def _up_axis(positions: np.ndarray) -> int:
    """The one of ``AXES`` with the most evidence, from landmarks in units of the body's height."""
    uprightness = _mean_directions(positions, _UPWARD) @ _DIRECTIONS.T
    postures = (0.3 / len(positions) * uprightness.sum(axis=0) + 0.7 * uprightness.max(axis=0)).tolist()
    # Whatever the posture, some part of the body stays on the floor, and that is often at zero.
    lowest, pelvis = _lowest(positions), positions[:, _PELVIS] @ _DIRECTIONS.T
    floors, pelvis_heights = _median(lowest), _median(pelvis).tolist()
    unsteadiness = (np.abs(lowest - floors).sum(axis=0) / len(positions)).tolist()
    floor = floors.tolist()
    above_zero = [floor[axis] > -0.02 and pelvis_heights[axis] > 0.02 for axis in range(6)]
    # Lying still looks just like standing by a wall, so only a floor at zero can tell them apart.
    upright = postures.index(max(postures))
    is_standing = above_zero[upright] and floor[upright] < (0.3 if _USUAL_UP[upright] else 0.09)
    may_be_lying = not is_standing and np.ptp(pelvis, axis=0).max() < 0.25

    def score(axis: int) -> float:
        is_on_floor = above_zero[axis] and floor[axis] < 0.09
        is_lying = may_be_lying and above_zero[axis] and floor[axis] < 0.07 and pelvis_heights[axis] < 0.11
        steadiness = -8 * min(unsteadiness[axis], 0.05)
        return postures[axis] + steadiness + 0.3 * is_on_floor + _USUAL_UP[axis] * (0.1 + 1.2 * is_lying)

    return max(range(6), key=score)


def _size(lengths: np.ndarray) -> float:
    known = np.isfinite(lengths)
    return float(lengths[known].sum() / _FRACTIONS[known].sum()) if known.any() else 0.0


def _median(values: np.ndarray) -> np.ndarray:
    """The upper median of each column's numbers, or NaN where it has none."""
    return np.sort(values, axis=0)[np.isfinite(values).sum(axis=0) // 2, np.arange(values.shape[1])]


@kernel
def _lengths(positions: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """(frames, pairs)."""
    lengths = np.empty((len(positions), len(pairs)))
    for frame in range(len(positions)):
        for pair in range(len(pairs)):
            x, y, z = _span(positions, frame, pairs, pair)
            lengths[frame, pair] = np.sqrt(x * x + y * y + z * z)
    return lengths


@kernel
def _lowest(positions: np.ndarray) -> np.ndarray:
    """The height of each frame's lowest landmark, were each of ``AXES`` up."""
    lowest = np.full((len(positions), 6), np.inf)
    for frame in range(len(positions)):
        for landmark in range(positions.shape[1]):
            for axis in range(6):
                height = positions[frame, landmark, axis] if axis < 3 else -positions[frame, landmark, axis - 3]
                if height < lowest[frame, axis]:
                    lowest[frame, axis] = height
    return lowest


@kernel
def _mean_directions(positions: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """For each frame, the unit vector along the sum of the pairs' directions."""
    means = np.empty((len(positions), 3))
    for frame in range(len(positions)):
        total = 0.0, 0.0, 0.0
        for pair in range(len(pairs)):
            x, y, z = _unit(_span(positions, frame, pairs, pair))
            total = total[0] + x, total[1] + y, total[2] + z
        means[frame, 0], means[frame, 1], means[frame, 2] = _unit(total)
    return means


@kernel
def _bending(positions: np.ndarray, leftward: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    """Positive where the knees, ankles and elbows bend as a person's do, and negative in a mirror."""
    total = 0.0
    for frame in range(len(positions)):
        for pair in range(len(before)):
            x, y, z = _cross(_unit(_span(positions, frame, before, pair)), _unit(_span(positions, frame, after, pair)))
            total += x * leftward[frame, 0] + y * leftward[frame, 1] + z * leftward[frame, 2]
    return total / (len(positions) * len(before))


@kernel
def _span(positions: np.ndarray, frame: int, pairs: np.ndarray, pair: int) -> Vector:
    near, far = positions[frame, pairs[pair, 0]], positions[frame, pairs[pair, 1]]
    return far[0] - near[0], far[1] - near[1], far[2] - near[2]


@kernel
def _unit(vector: Vector) -> Vector:
    """Zero where the vector is zero or NaN."""
    x, y, z = vector
    length = np.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 0 else (0.0, 0.0, 0.0)


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
