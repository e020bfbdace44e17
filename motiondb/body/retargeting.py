"""Retargeting any person's landmarks to one standard body, which removes their proportions, place and facing."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty
from motiondb.body.geometry import Orientation, median_lengths
from motiondb.body.landmarks import CHAINS, SEGMENTS, SIDES

_FACING_WINDOW = 2.0  # The facing is averaged over this many seconds before and after each frame.

_PARENT = {child: parent for chain in CHAINS for parent, child in pairwise(chain)} | {"neck": "pelvis"}
# The standard body: the distance of each landmark from its parent, as a fraction of standing height.
_STANDARD_LENGTH = {
    **{distal: length for (_, distal), length in SEGMENTS.items()},
    "trunk": 0.14,
    "head": 0.12,
    **{
        f"{side}_{joint}": length
        for side in SIDES
        for joint, length in {"hip": 0.055, "shoulder": 0.11, "foot": 0.08, "hand": 0.045}.items()
    },
}
# The hip or shoulder from which each distal joint is measured, so that a limb's columns describe that limb alone.
LIMB_BASE = {joint: chain[1] for chain in CHAINS[1:] for joint in chain[2:]}


class _Skeleton(NamedTuple):
    """The standard body, reduced to the landmarks that a recording has. Each array has an entry for each of them."""

    bones: np.ndarray  # (landmarks, 2): the nearest ancestor among those present, and the landmark itself.
    lengths: np.ndarray  # The bone's standard length, or NaN if it skips a joint.
    chained: np.ndarray  # Whether the landmark's column is its parent's column plus its bone.
    leftward: np.ndarray  # The weights of a sum of bones that points from the right side to the left.


def retarget(
    positions: np.ndarray, landmarks: tuple[str, ...], orientation: Orientation, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give each bone its standard length, and express the body along its own forward, left and up axes.

    ``positions`` is (frames, landmarks, 3) without gaps, at ``rate`` Hz. ``landmarks`` names its columns, and starts
    with the pelvis. Returns the pose (frames, landmarks, 3) in body heights, and the pelvis's velocity (frames, 3) in
    body heights a second, both as float32.
    """
    skeleton = _standard_skeleton(landmarks)
    positions = np.asarray(positions, np.float64, "C")
    measured_lengths = median_lengths(positions, skeleton.bones)
    axes = np.asarray(orientation.axes, order="C")
    return _retarget_frames(positions, axes, orientation.size, float(rate), measured_lengths, *skeleton)


def velocity(values: np.ndarray, rate: float) -> np.ndarray:
    """Differentiate along the first axis by central differences, as if the first and last frames were repeated."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return (padded[2:] - padded[:-2]) * (rate / 2)


@lru_cache(maxsize=256)
def _standard_skeleton(landmarks: tuple[str, ...]) -> _Skeleton:
    """Return the standard skeleton of the given landmarks."""
    count = len(landmarks)
    parents = np.zeros(count, np.intp)
    lengths = np.full(count, np.nan, np.float32)
    chained = np.zeros(count, bool)
    for column, landmark in enumerate(landmarks[1:], start=1):
        parent = _PARENT[landmark]
        if parent in landmarks:
            lengths[column] = _STANDARD_LENGTH[landmark]
        while parent not in landmarks:
            parent = _PARENT[parent]
        parents[column] = landmarks.index(parent)
        chained[column] = parent in LIMB_BASE
    leftward = np.zeros(count, np.float32)
    for joint in ("hip", "shoulder"):
        if f"left_{joint}" in landmarks and f"right_{joint}" in landmarks:
            leftward[landmarks.index(f"left_{joint}")] = 1
            leftward[landmarks.index(f"right_{joint}")] = -1
    return _Skeleton(np.stack([parents, np.arange(count)], axis=1), lengths, chained, leftward)


@kernel
def _retarget_frames(
    positions: np.ndarray,
    axes: np.ndarray,
    size: float,
    rate: float,
    measured_lengths: np.ndarray,
    bones: np.ndarray,
    lengths: np.ndarray,
    chained: np.ndarray,
    leftward: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Rotate the bones to ``axes``, scale them to the standard lengths, chain them, and remove the local facing.

    The pelvis has no bone, so its column carries its velocity through both rotations. Unsigned indices spare numba its
    checks for negative ones.
    """
    frame_count, bone_count, _ = positions.shape
    scales = empty(bone_count, np.float64)
    for bone in range(bone_count):
        has_standard_length = lengths[bone] > 0 and measured_lengths[bone] > 1e-3 * size
        scales[bone] = lengths[bone] / measured_lengths[bone] if has_standard_length else 1 / size
    scales[0] = rate / 2 / size

    # The matrix is held in scalars, which the compiler can keep in registers.
    r00, r01, r02 = axes[0, 0], axes[0, 1], axes[0, 2]
    r10, r11, r12 = axes[1, 0], axes[1, 1], axes[1, 2]
    r20, r21, r22 = axes[2, 0], axes[2, 1], axes[2, 2]
    pose = empty((frame_count, bone_count, 3), np.float32)
    left_sums = empty((frame_count + 1, 2), np.float64)  # Cumulative sums of the horizontal leftward direction.
    left_sums[0, 0] = left_sums[0, 1] = 0.0
    for frame in range(frame_count):
        left_x, left_y = left_sums[frame, 0], left_sums[frame, 1]
        for bone in range(bone_count):
            before = np.uint64(frame if bone else frame - (frame > 0))
            after = np.uint64(frame if bone else frame + (frame + 1 < frame_count))
            parent = np.uint64(bones[bone, 0])
            dx = scales[bone] * (positions[after, bone, 0] - positions[before, parent, 0])
            dy = scales[bone] * (positions[after, bone, 1] - positions[before, parent, 1])
            dz = scales[bone] * (positions[after, bone, 2] - positions[before, parent, 2])
            x = r00 * dx + r01 * dy + r02 * dz
            y = r10 * dx + r11 * dy + r12 * dz
            z = r20 * dx + r21 * dy + r22 * dz
            if chained[bone]:
                x += pose[frame, parent, 0]
                y += pose[frame, parent, 1]
                z += pose[frame, parent, 2]
            pose[frame, bone, 0], pose[frame, bone, 1], pose[frame, bone, 2] = x, y, z
            left_x += leftward[bone] * x
            left_y += leftward[bone] * y
        left_sums[frame + 1, 0], left_sums[frame + 1, 1] = left_x, left_y

    pelvis_velocity = empty((frame_count, 3), np.float32)
    radius = int(_FACING_WINDOW * rate + 0.5)
    for frame in range(frame_count):
        first = frame - radius if frame > radius else 0
        stop = frame + radius + 1 if frame + radius < frame_count else frame_count
        sin = left_sums[first, 0] - left_sums[stop, 0]
        cos = left_sums[stop, 1] - left_sums[first, 1]
        length = math.sqrt(sin * sin + cos * cos)
        sin, cos = (sin / length, cos / length) if length > 0 else (0.0, 1.0)
        for bone in range(bone_count):
            x, y = pose[frame, bone, 0], pose[frame, bone, 1]
            pose[frame, bone, 0] = cos * x + sin * y
            pose[frame, bone, 1] = cos * y - sin * x
        for axis in range(3):
            pelvis_velocity[frame, axis] = pose[frame, 0, axis]
            pose[frame, 0, axis] = 0.0
    return pose, pelvis_velocity
