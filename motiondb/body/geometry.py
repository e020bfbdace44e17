"""What the landmarks' positions say: proportions, size, up, handedness and facing.

Everything is taken from a spread of frames and by medians or means, so that a T-pose at the start, a gap or a few
wild frames do not decide it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb.body.landmarks import POSITION, SEGMENTS, SIDES
from motiondb.errors import InputError

AXES = ("+x", "+y", "+z", "-x", "-y", "-z")
_DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])
_USUAL_UP = np.array([0.0, 1.0, 1.0, 0.0, 0.0, 0.0])
_FRAMES = 24
# How many times longer or shorter than usual a segment may be, in proportion to the rest.
_MOST_DISTORTION = 3.0
# The mean sine of the joints' bending the wrong way that shows the coordinates to be mirrored.
_LEAST_MIRROR_EVIDENCE = 0.06


def _pairs(*pairs: tuple[str, str]) -> np.ndarray:
    return np.array([[POSITION[name] for name in pair] for pair in pairs]).T


def _both_sides(*pairs: tuple[str, str]) -> np.ndarray:
    return _pairs(*((f"{side}_{near}", f"{side}_{far}") for near, far in pairs for side in SIDES))


_SEGMENTS = _pairs(*SEGMENTS)
_FRACTIONS = np.array(list(SEGMENTS.values()))
_LEFTWARD = _pairs(("right_hip", "left_hip"), ("right_shoulder", "left_shoulder"))
_UPWARD = np.hstack([_pairs(("pelvis", "neck")), _both_sides(("knee", "hip"), ("ankle", "knee"))])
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
    positions = sample(positions[np.isfinite(positions[:, POSITION["pelvis"], 0])], _FRAMES)
    size = _size(_lengths(positions)) if len(positions) else 0.0
    if not size > 0:
        raise InputError("The body's size cannot be measured: its points coincide, or are all gaps.")
    axis = int(np.argmax(_up_scores(positions / size)))
    up = _DIRECTIONS[axis]
    leftward = _unit(_unit(_spans(positions, _LEFTWARD)).sum(axis=1))
    mirrored = _bending(positions, leftward) < -_LEAST_MIRROR_EVIDENCE
    left = leftward.sum(axis=0) * (up == 0)
    left = _unit(left) if left @ left > 1e-12 else np.roll(up, -1)
    forward = _cross(up, left) if mirrored else _cross(left, up)
    return Orientation(AXES[axis], mirrored, np.array([forward, left, up]), size)


def implausible(positions: np.ndarray) -> str | None:
    """Why these cannot be a person's landmarks, if they cannot."""
    lengths = _lengths(positions)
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
    if (_norms(_spans(positions, _LEFTWARD)).max(axis=0) < 0.01 * size).any():
        return "the left and right sides coincide"
    return None


def sample(frames: np.ndarray, count: int) -> np.ndarray:
    """About ``count`` evenly spread frames, as a view."""
    step = max(len(frames) // count, 1)
    return frames[step // 2 :: step]


def _up_scores(positions: np.ndarray) -> np.ndarray:
    """The evidence for each of ``AXES``, from landmarks in units of the body's height."""
    uprightness = _unit(_unit(_spans(positions, _UPWARD)).sum(axis=1)) @ _DIRECTIONS.T
    posture = 0.3 * uprightness.mean(axis=0) + 0.7 * uprightness.max(axis=0)
    # Whatever the posture, some part of the body stays on the floor, and that is often at zero.
    heights = positions @ _DIRECTIONS.T
    lowest, pelvis = np.fmin.reduce(heights, axis=1), heights[:, POSITION["pelvis"]]
    floor, pelvis_height = _median(lowest), _median(pelvis)
    unsteadiness = np.minimum(np.abs(lowest - floor).mean(axis=0), 0.05)
    above_zero = (floor > -0.02) & (pelvis_height > 0.02)
    scores = posture - 8 * unsteadiness + 0.1 * _USUAL_UP + 0.3 * (above_zero & (floor < 0.09))
    # Lying still looks just like standing by a wall, so only a floor at zero can tell them apart.
    upright = posture.argmax()
    is_standing = above_zero[upright] and floor[upright] < (0.3 if _USUAL_UP[upright] else 0.09)
    if not is_standing and np.ptp(pelvis, axis=0).max() < 0.25:
        scores += 1.2 * _USUAL_UP * (above_zero & (floor < 0.07) & (pelvis_height < 0.11))
    return scores


def _bending(positions: np.ndarray, leftward: np.ndarray) -> float:
    """Positive where the knees, ankles and elbows bend as a person's do, and negative in a mirror."""
    turns = _cross(_unit(_spans(positions, _BEFORE_BEND)), _unit(_spans(positions, _AFTER_BEND)))
    return float((turns * leftward[:, None]).sum(axis=2).mean())


def _lengths(positions: np.ndarray) -> np.ndarray:
    return _median(_norms(_spans(positions, _SEGMENTS)))


def _size(lengths: np.ndarray) -> float:
    known = np.isfinite(lengths)
    return float(lengths[known].sum() / _FRACTIONS[known].sum()) if known.any() else 0.0


def _spans(positions: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return positions.take(pairs[1], axis=1) - positions.take(pairs[0], axis=1)


def _norms(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _unit(vectors: np.ndarray) -> np.ndarray:
    """Unit vectors, with zeros where a vector is zero or NaN."""
    norms = _norms(vectors)[..., None]
    return np.divide(vectors, norms, out=np.zeros(vectors.shape), where=norms > 0)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    # numpy.cross, like numpy.nanmedian, takes longer to check its arguments than a whole query may spend here.
    ahead, behind = (1, 2, 0), (2, 0, 1)
    return first.take(ahead, -1) * second.take(behind, -1) - first.take(behind, -1) * second.take(ahead, -1)


def _median(values: np.ndarray) -> np.ndarray:
    """The upper median of each column's numbers, or NaN where it has none."""
    return np.sort(values, axis=0)[np.isfinite(values).sum(axis=0) // 2, np.arange(values.shape[1])]
