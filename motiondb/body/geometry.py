"""What the 3D positions of the landmarks say about a body: its proportions, size, up axis, handedness and facing.

Everything is a median or a mean over a sample of frames, so that a T-pose at the start, a gap or a few outlying frames
do not decide it. Every query passes through here, so the loops over frames are kernels.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty, optimise_for_size
from motiondb.body.frame_selection import sample
from motiondb.body.landmarks import LANDMARK_INDEX, SEGMENTS, SIDES, landmark_indices
from motiondb.errors import InputError

AXES = ("+x", "+y", "+z", "-x", "-y", "-z")
NO_SIZE = "The body's size cannot be measured: its points coincide, or are all gaps."

_IS_CONVENTIONAL_UP = (0.0, 1.0, 1.0, 0.0, 0.0, 0.0)  # For each of AXES.
_SAMPLED_FRAMES = 24
_MAX_LENGTH_RATIO = 3.0  # How many times longer or shorter than usual a segment may be, in proportion to the rest.
_MIN_WIDTH = 0.01  # Of the hips or the shoulders, in body heights.
_MIN_MIRROR_EVIDENCE = 0.06  # The mean sine of the joints' bending the wrong way that shows mirrored coordinates.
_PELVIS = LANDMARK_INDEX["pelvis"]

Vector = tuple[float, float, float]
_inner_kernel = kernel(_nrt=False, no_cpython_wrapper=True)  # For those that only kernels call, and allocate nothing.


def _on_both_sides(*segments: tuple[str, str]) -> np.ndarray:
    return landmark_indices((f"{side}_{start}", f"{side}_{end}") for start, end in segments for side in SIDES)


# Each of these tables is (vectors, 2): the landmarks at which a vector starts and ends.
_SEGMENTS = landmark_indices(SEGMENTS)
_LEFTWARD = landmark_indices([("right_hip", "left_hip"), ("right_shoulder", "left_shoulder")])
_SEGMENTS_AND_WIDTHS = np.vstack([_SEGMENTS, _LEFTWARD])
_UPWARD = np.vstack([landmark_indices([("pelvis", "neck")]), _on_both_sides(("knee", "hip"), ("ankle", "knee"))])
# Each of these vectors turns into the next about the leftward axis: knees bend back, feet and forearms point forward.
_BEFORE_BEND = _on_both_sides(("hip", "knee"), ("ankle", "foot"), ("elbow", "wrist"))
_AFTER_BEND = _on_both_sides(("knee", "ankle"), ("knee", "ankle"), ("shoulder", "elbow"))
_FRACTIONS = tuple(SEGMENTS.values())


class Orientation(NamedTuple):
    """How a body lies in its recording's coordinates."""

    up: str  # One of AXES.
    mirrored: bool  # Whether the coordinates are a mirror image, given which side the names call left.
    axes: np.ndarray  # Its rows are the mean forward, left and up. ``positions @ axes.T`` also undoes any mirroring.
    size: float  # The standing height as estimated from the segments, in the recording's unit.


def orient(positions: np.ndarray) -> Orientation:
    """Estimate the orientation of a recognised body from its landmarks, which are (frames, landmarks, 3)."""
    if not np.isfinite(positions[:, _PELVIS, 0].sum()):
        positions = positions[np.isfinite(positions[:, _PELVIS, 0])]
    return orient_gap_free(positions)


def orient_gap_free(positions: np.ndarray) -> Orientation:
    """Do the same as ``orient``, for landmarks that have the pelvis in every frame."""
    positions = np.asarray(sample(positions, _SAMPLED_FRAMES), np.float64, "C")
    axes = np.zeros((3, 3))
    size, up_axis, mirrored = _orient(positions, axes)
    if not size > 0:
        raise InputError(NO_SIZE)
    return Orientation(AXES[up_axis], mirrored, axes, size)


def why_implausible(positions: np.ndarray) -> str | None:
    """Return the reason why landmarks (frames, landmarks, 3) cannot be a person's, or None if they can."""
    positions = np.asarray(positions, np.float64, "C")
    lengths = median_lengths(positions, _SEGMENTS_AND_WIDTHS)
    size, outlier, is_narrow = _check_proportions(lengths)
    if size == 0:
        if np.isfinite(lengths[: len(SEGMENTS)]).any():
            return "the points coincide"
        return None if np.isnan(positions).all() else "no two neighbouring joints were found"
    if outlier >= 0:
        start, end = list(SEGMENTS)[outlier]
        ratio = lengths[outlier] / (size * _FRACTIONS[outlier])
        return f"the distance from {start} to {end} is {ratio:.1f} times what the other segments suggest for a person"
    if is_narrow:
        widths = np.linalg.norm(positions[:, _LEFTWARD[:, 1]] - positions[:, _LEFTWARD[:, 0]], axis=2)
        if (np.fmax.reduce(widths) < _MIN_WIDTH * size).any():
            return "the left and right sides coincide"
    return None


@kernel
def _orient(positions: np.ndarray, axes: np.ndarray) -> tuple[float, int, bool]:
    """Return the size, the index of the up axis and whether the body is mirrored, and write ``axes``."""
    size = _check_proportions(median_lengths(positions, _SEGMENTS))[0]
    up_axis = _up_axis(positions, size)
    return size, up_axis, _anatomical_axes(positions, up_axis, axes)


@kernel(_nrt=False)
def _check_proportions(lengths: np.ndarray) -> tuple[float, int, bool]:
    """Take the lengths of the segments, followed by any widths.

    Returns the standing height, the first segment that is out of proportion or -1, and whether a width is tiny.
    """
    optimise_for_size()
    total_length = total_fraction = 0.0
    for segment in range(len(_FRACTIONS)):
        if lengths[segment] < math.inf:
            total_length += lengths[segment]
            total_fraction += _FRACTIONS[segment]
    size = total_length / total_fraction if total_fraction else 0.0
    outlier = -1
    is_narrow = False
    for index in range(len(lengths)):
        if index >= len(_FRACTIONS):
            is_narrow |= lengths[index] < _MIN_WIDTH * size
        elif outlier < 0:
            ratio = lengths[index] / (size * _FRACTIONS[index])
            if ratio > _MAX_LENGTH_RATIO or ratio < 1 / _MAX_LENGTH_RATIO:
                outlier = index
    return size, outlier, is_narrow


@kernel
def median_lengths(positions: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return the upper median of each pair's distance over the frames, or NaN. ``positions`` must be float64."""
    optimise_for_size()
    medians = empty(len(pairs), np.float64)
    squares = empty(len(positions), np.float64)
    for pair in range(len(pairs)):
        for frame in range(len(positions)):
            x, y, z = _vector(positions, frame, pairs[pair, 0], pairs[pair, 1])
            squares[frame] = x * x + y * y + z * z
        medians[pair] = math.sqrt(_median(squares))
    return medians


@kernel(no_cpython_wrapper=True)
def _up_axis(positions: np.ndarray, size: float) -> int:
    """Return the index of the one of ``AXES`` that has the most evidence of being up. Heights are in body heights.

    An axis scores for an upright posture, for a steady lowest point, for a floor near zero, and for being conventional.
    """
    optimise_for_size()
    frame_count = len(positions)
    lowest = empty((6, frame_count), np.float64)
    pelvis = empty((6, frame_count), np.float64)
    uprightness = empty((6, frame_count), np.float64)
    for frame in range(frame_count):
        upward = _mean_direction(positions, frame, _UPWARD)
        for axis in range(3):
            low, high = math.inf, -math.inf
            for landmark in range(positions.shape[1]):
                height = positions[frame, landmark, axis]
                low = height if height < low else low
                high = height if height > high else high
            lowest[axis, frame] = low / size
            lowest[axis + 3, frame] = -high / size
            pelvis[axis, frame] = positions[frame, _PELVIS, axis] / size
            pelvis[axis + 3, frame] = -pelvis[axis, frame]
            uprightness[axis, frame] = upward[axis]
            uprightness[axis + 3, frame] = -upward[axis]

    # Whatever the posture, some part of the body stays on the floor, and the floor is often at zero.
    scores = empty(6, np.float64)
    lying_scores = empty(6, np.float64)
    best_posture = -math.inf
    is_standing = False
    pelvis_range = 0.0
    for axis in range(6):
        floor = _median(lowest[axis])
        pelvis_height = _median(pelvis[axis])
        mean_uprightness = floor_deviation = 0.0
        max_uprightness = -1.0
        low, high = math.inf, -math.inf
        for frame in range(frame_count):
            upright = uprightness[axis, frame]
            mean_uprightness += upright / frame_count
            max_uprightness = upright if upright > max_uprightness else max_uprightness
            floor_deviation += abs(lowest[axis, frame] - floor) / frame_count
            height = pelvis[axis, frame]
            low = height if height < low else low
            high = height if height > high else high
        pelvis_range = high - low if high - low > pelvis_range else pelvis_range

        posture = 0.3 * mean_uprightness + 0.7 * max_uprightness
        is_above_zero = floor > -0.02 and pelvis_height > 0.02
        conventional = _IS_CONVENTIONAL_UP[axis]
        if posture > best_posture:
            best_posture = posture
            is_standing = is_above_zero and floor < (0.3 if conventional else 0.09)
        steadiness = -8 * (floor_deviation if floor_deviation < 0.05 else 0.05)
        floor_at_zero = 0.3 if is_above_zero and floor < 0.09 else 0.0
        scores[axis] = posture + steadiness + floor_at_zero + 0.1 * conventional
        lying_scores[axis] = 1.2 * conventional if is_above_zero and floor < 0.07 and pelvis_height < 0.11 else 0.0

    # Lying still looks just like standing by a wall, so only a floor at zero can tell them apart.
    may_be_lying = not is_standing and pelvis_range < 0.25
    best = 0
    for axis in range(6):
        scores[axis] += lying_scores[axis] if may_be_lying else 0.0
        best = axis if scores[axis] > scores[best] else best
    return best


@_inner_kernel
def _anatomical_axes(positions: np.ndarray, up_axis: int, axes: np.ndarray) -> bool:
    """Write forward, left and up into the zeros of ``axes``. Return whether the joints bend as in a mirror image."""
    optimise_for_size()
    bending = 0.0
    for frame in range(len(positions)):
        left = _mean_direction(positions, frame, _LEFTWARD)
        for axis in range(3):
            axes[1, axis] += left[axis]
        for joint in range(len(_BEFORE_BEND)):
            before = _unit(_vector(positions, frame, _BEFORE_BEND[joint, 0], _BEFORE_BEND[joint, 1]))
            after = _unit(_vector(positions, frame, _AFTER_BEND[joint, 0], _AFTER_BEND[joint, 1]))
            x, y, z = _cross(before, after)
            bending += x * left[0] + y * left[1] + z * left[2]
    mirrored = bending / (len(positions) * len(_BEFORE_BEND)) < -_MIN_MIRROR_EVIDENCE

    vertical = up_axis % 3
    sign = 1.0 if up_axis < 3 else -1.0
    axes[2, vertical] = sign
    axes[1, vertical] = 0.0
    if axes[1, 0] * axes[1, 0] + axes[1, 1] * axes[1, 1] + axes[1, 2] * axes[1, 2] <= 1e-12:
        axes[1, (vertical + 2) % 3] = sign  # There is no mean facing, so any horizontal axis will do.
    left = _unit((axes[1, 0], axes[1, 1], axes[1, 2]))
    forward = _cross(left, (axes[2, 0], axes[2, 1], axes[2, 2]))
    for axis in range(3):
        axes[0, axis] = -forward[axis] if mirrored else forward[axis]
        axes[1, axis] = left[axis]
    return mirrored


@_inner_kernel
def _median(values: np.ndarray) -> float:
    """Return the upper median of the finite values, or NaN, without sorting or allocating.

    Pivots are tried in a pseudo-random order. Counting the values below each one narrows the bounds on the median.
    """
    count = 0
    for index in range(len(values)):
        count += abs(values[index]) < math.inf
    mask = 1
    while mask < len(values):
        mask += mask + 1
    low, high = -math.inf, math.inf
    candidate = mask // 2
    for _ in range(mask + 1):
        # This linear congruential generator has a full period, so it visits every index once.
        candidate = (candidate * 1_664_525 + 1_013_904_223) & mask
        if candidate < len(values) and low < values[candidate] < high:
            pivot = values[candidate]
            below = 0
            for index in range(len(values)):
                below += (values[index] < pivot) & (values[index] > -math.inf)
            low = pivot if below <= count // 2 else low
            high = high if below <= count // 2 else pivot
            if below == count // 2:
                break
    return low if count else math.nan


@_inner_kernel
def _mean_direction(positions: np.ndarray, frame: int, pairs: np.ndarray) -> Vector:
    """Return the unit vector along the sum of the pairs' directions."""
    optimise_for_size()
    total = 0.0, 0.0, 0.0
    for pair in range(len(pairs)):
        x, y, z = _unit(_vector(positions, frame, pairs[pair, 0], pairs[pair, 1]))
        total = total[0] + x, total[1] + y, total[2] + z
    return _unit(total)


@_inner_kernel
def _vector(positions: np.ndarray, frame: int, start: int, end: int) -> Vector:
    return (
        positions[frame, end, 0] - positions[frame, start, 0],
        positions[frame, end, 1] - positions[frame, start, 1],
        positions[frame, end, 2] - positions[frame, start, 2],
    )


@_inner_kernel
def _unit(vector: Vector) -> Vector:
    """Normalise a vector. One that is zero or NaN gives zero."""
    x, y, z = vector
    length = math.sqrt(x * x + y * y + z * z)
    return (x / length, y / length, z / length) if length > 0 else (0.0, 0.0, 0.0)


@_inner_kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
