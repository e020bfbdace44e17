"""What the landmarks' positions say: proportions, size, up, handedness and facing.

Everything is taken from a spread of frames and by medians or means, so that a T-pose at the start, a gap or a few
wild frames do not decide it. Every query comes through here, so the loops over frames are kernels.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty, keep_small
from motiondb.body.landmarks import POSITION, SEGMENTS, SIDES
from motiondb.errors import InputError

AXES = ("+x", "+y", "+z", "-x", "-y", "-z")
_USUAL_UP = (0.0, 1.0, 1.0, 0.0, 0.0, 0.0)
_FRAMES = 24
# How many times longer or shorter than usual a segment may be, in proportion to the rest.
_MOST_DISTORTION = 3.0
# The mean sine of the joints' bending the wrong way that shows the coordinates to be mirrored.
_LEAST_MIRROR_EVIDENCE = 0.06
_PELVIS = POSITION["pelvis"]

Vector = tuple[float, float, float]
_inner = kernel(_nrt=False, no_cpython_wrapper=True)  # Called by kernels alone, and allocating nothing.


def _pairs(*pairs: tuple[str, str]) -> np.ndarray:
    return np.array([[POSITION[name] for name in pair] for pair in pairs])


def _both_sides(*pairs: tuple[str, str]) -> np.ndarray:
    return _pairs(*((f"{side}_{near}", f"{side}_{far}") for near, far in pairs for side in SIDES))


_SEGMENTS = _pairs(*SEGMENTS)
_FRACTIONS = tuple(SEGMENTS.values())
_LEFTWARD = _pairs(("right_hip", "left_hip"), ("right_shoulder", "left_shoulder"))
_SEGMENTS_AND_WIDTHS = np.vstack([_SEGMENTS, _LEFTWARD])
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
    if not np.isfinite(positions[:, _PELVIS, 0].sum()):
        positions = positions[np.isfinite(positions[:, _PELVIS, 0])]
    return orient_whole(positions)


def orient_whole(positions: np.ndarray) -> Orientation:
    """``orient``, where every frame has the pelvis."""
    positions = np.asarray(sample(positions, _FRAMES), np.float64, "C")
    if not (size := _proportions(median_lengths(positions, _SEGMENTS))[0]) > 0:
        raise InputError("The body's size cannot be measured: its points coincide, or are all gaps.")
    axis, axes = _up_axis(positions, size), np.zeros((3, 3))
    return Orientation(AXES[axis], _face(positions, axis, axes), axes, size)


def implausible(positions: np.ndarray) -> str | None:
    """Why these cannot be a person's landmarks, if they cannot."""
    positions = np.asarray(positions, np.float64, "C")
    lengths = median_lengths(positions, _SEGMENTS_AND_WIDTHS)
    size, odd, is_narrow = _proportions(lengths)
    if size == 0:
        if np.isfinite(lengths[: len(SEGMENTS)]).any():
            return "the points coincide"
        return None if np.isnan(positions).all() else "no two neighbouring joints were found"
    if odd >= 0:
        (near, far), ratio = list(SEGMENTS)[odd], lengths[odd] / (size * _FRACTIONS[odd])
        return f"the distance from {near} to {far} is {ratio:.1f} times what the other segments suggest for a person"
    if is_narrow:
        widths = np.linalg.norm(positions[:, _LEFTWARD[:, 1]] - positions[:, _LEFTWARD[:, 0]], axis=2)
        if (np.fmax.reduce(widths) < 0.01 * size).any():
            return "the left and right sides coincide"
    return None


def sample(frames: np.ndarray, count: int) -> np.ndarray:
    """About ``count`` evenly spread frames, as a view."""
    step = max(len(frames) // count, 1)
    return frames[step // 2 :: step]


@kernel(_nrt=False)
def _proportions(lengths: np.ndarray) -> tuple[float, int, bool]:
    """From the segments and any widths: the size, the first segment out of proportion or -1, and if a width is tiny."""
    keep_small()
    total = fractions = 0.0
    for at in range(len(_FRACTIONS)):
        if lengths[at] < math.inf:
            total, fractions = total + lengths[at], fractions + _FRACTIONS[at]
    size, odd, is_narrow = total / fractions if fractions else 0.0, -1, False
    for at in range(len(lengths)):
        if at >= len(_FRACTIONS):
            is_narrow |= lengths[at] < 0.01 * size
        elif odd < 0:
            ratio = lengths[at] / (size * _FRACTIONS[at])
            odd = at if ratio > _MOST_DISTORTION or ratio < 1 / _MOST_DISTORTION else -1
    return size, odd, is_narrow


@kernel
def median_lengths(positions: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The upper median of each pair's distance, or NaN where it has none. ``positions`` are float64."""
    keep_small()
    medians, squares = empty(len(pairs), np.float64), empty(len(positions), np.float64)
    for pair in range(len(pairs)):
        for frame in range(len(positions)):
            x, y, z = _span(positions, frame, pairs[pair, 0], pairs[pair, 1])
            squares[frame] = x * x + y * y + z * z
        medians[pair] = math.sqrt(_median(squares))
    return medians


@kernel
def _up_axis(positions: np.ndarray, size: float) -> int:
    """The one of ``AXES`` with the most evidence. Heights are in units of the body's own."""
    keep_small()
    frames = len(positions)
    lowest, pelvis = empty((6, frames), np.float64), empty((6, frames), np.float64)
    uprightness = empty((6, frames), np.float64)
    for frame in range(frames):
        upward = _mean_direction(positions, frame, _UPWARD)
        for axis in range(3):
            low, high = math.inf, -math.inf
            for landmark in range(positions.shape[1]):
                height = positions[frame, landmark, axis]
                low, high = height if height < low else low, height if height > high else high
            own = positions[frame, _PELVIS, axis] / size
            lowest[axis, frame], pelvis[axis, frame], uprightness[axis, frame] = low / size, own, upward[axis]
            lowest[axis + 3, frame], pelvis[axis + 3, frame] = -high / size, -own
            uprightness[axis + 3, frame] = -upward[axis]
    # Whatever the posture, some part of the body stays on the floor, and that is often at zero.
    scores, lying = empty(6, np.float64), empty(6, np.float64)
    best_posture, is_standing, wandering = -math.inf, False, 0.0
    for axis in range(6):
        floor, height = _median(lowest[axis]), _median(pelvis[axis])
        mean, most, unsteadiness, low, high = 0.0, -1.0, 0.0, math.inf, -math.inf
        for frame in range(frames):
            mean += uprightness[axis, frame] / frames
            most = uprightness[axis, frame] if uprightness[axis, frame] > most else most
            unsteadiness += abs(lowest[axis, frame] - floor) / frames
            own = pelvis[axis, frame]
            low, high = own if own < low else low, own if own > high else high
        wandering = high - low if high - low > wandering else wandering
        posture, above_zero, usual = 0.3 * mean + 0.7 * most, floor > -0.02 and height > 0.02, _USUAL_UP[axis]
        if posture > best_posture:
            best_posture, is_standing = posture, above_zero and floor < (0.3 if usual else 0.09)
        steadiness = -8 * (unsteadiness if unsteadiness < 0.05 else 0.05)
        scores[axis] = posture + steadiness + (0.3 if above_zero and floor < 0.09 else 0.0) + 0.1 * usual
        lying[axis] = 1.2 * usual if above_zero and floor < 0.07 and height < 0.11 else 0.0
    # Lying still looks just like standing by a wall, so only a floor at zero can tell them apart.
    best = 0
    for axis in range(6):
        scores[axis] += lying[axis] if not is_standing and wandering < 0.25 else 0.0
        best = axis if scores[axis] > scores[best] else best
    return best


@kernel
def _face(positions: np.ndarray, up_axis: int, axes: np.ndarray) -> bool:
    """Fill the zeros of ``axes``, and tell whether the knees, ankles and elbows bend as in a mirror."""
    keep_small()
    bending = 0.0
    for frame in range(len(positions)):
        left = _mean_direction(positions, frame, _LEFTWARD)
        for axis in range(3):
            axes[1, axis] += left[axis]
        for pair in range(len(_BEFORE_BEND)):
            before = _unit(_span(positions, frame, _BEFORE_BEND[pair, 0], _BEFORE_BEND[pair, 1]))
            x, y, z = _cross(before, _unit(_span(positions, frame, _AFTER_BEND[pair, 0], _AFTER_BEND[pair, 1])))
            bending += x * left[0] + y * left[1] + z * left[2]
    mirrored = bending / (len(positions) * len(_BEFORE_BEND)) < -_LEAST_MIRROR_EVIDENCE
    vertical, sign = up_axis % 3, 1.0 if up_axis < 3 else -1.0
    axes[1, vertical], axes[2, vertical] = 0.0, sign
    if axes[1, 0] * axes[1, 0] + axes[1, 1] * axes[1, 1] + axes[1, 2] * axes[1, 2] <= 1e-12:
        axes[1, (vertical + 2) % 3] = sign
    left = _unit((axes[1, 0], axes[1, 1], axes[1, 2]))
    forward = _cross(left, (axes[2, 0], axes[2, 1], axes[2, 2]))
    for axis in range(3):
        axes[0, axis], axes[1, axis] = -forward[axis] if mirrored else forward[axis], left[axis]
    return mirrored


@_inner
def _median(values: np.ndarray) -> float:
    """The upper median of the finite numbers, or NaN. They are tried in a scrambled order, each by one quick count."""
    count, mask = 0, 1
    for at in range(len(values)):
        count += abs(values[at]) < math.inf
    while mask < len(values):
        mask += mask + 1
    low, high, place = -math.inf, math.inf, mask // 2
    for _ in range(mask + 1):
        place = (place * 1_664_525 + 1_013_904_223) & mask  # This comes to every place once.
        if place < len(values) and low < values[place] < high:
            pivot, below = values[place], 0
            for at in range(len(values)):
                below += (values[at] < pivot) & (values[at] > -math.inf)
            low, high = pivot if below <= count // 2 else low, high if below <= count // 2 else pivot
            if below == count // 2:
                break
    return low if count else math.nan


@_inner
def _mean_direction(positions: np.ndarray, frame: int, pairs: np.ndarray) -> Vector:
    """The unit vector along the sum of the pairs' directions."""
    keep_small()
    total = 0.0, 0.0, 0.0
    for pair in range(len(pairs)):
        x, y, z = _unit(_span(positions, frame, pairs[pair, 0], pairs[pair, 1]))
        total = total[0] + x, total[1] + y, total[2] + z
    return _unit(total)


@_inner
def _span(positions: np.ndarray, frame: int, near: int, far: int) -> Vector:
    return (
        positions[frame, far, 0] - positions[frame, near, 0],
        positions[frame, far, 1] - positions[frame, near, 1],
        positions[frame, far, 2] - positions[frame, near, 2],
    )


@_inner
def _unit(vector: Vector) -> Vector:
    """Zero where the vector is zero or NaN."""
    x, y, z = vector
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 0 else (0.0, 0.0, 0.0)


@_inner
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
