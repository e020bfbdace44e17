"""Normalising a 2D pose to the proportions of the standard body, and estimating which way the body faces.

Apart from perspective, the view from behind is the mirror image of the view from in front. So each recording can be
flipped to one of its two forms, and half a circle of views stands for all of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb.body.landmarks import LANDMARK_INDEX, LANDMARKS, SEGMENTS, SIDES, bilateral_indices, landmark_indices
from motiondb.body.retargeting import LIMB_BASE

_PELVIS = LANDMARK_INDEX["pelvis"]
_NECK = LANDMARK_INDEX["neck"]
_HIPS, _SHOULDERS = bilateral_indices("hip", "shoulder").T.tolist()
# The landmark that each one is measured from, as on the standard body.
_ORIGINS = np.array(
    [
        LANDMARK_INDEX[LIMB_BASE.get(name, "neck" if name.endswith(("shoulder", "head")) else "pelvis")]
        for name in LANDMARKS
    ]
)

_MIDDLE_JOINTS = np.ascontiguousarray(bilateral_indices("knee", "elbow").T)  # (limbs, sides)
# The thigh, upper arm, shank and forearm, as fractions of standing height.
_STANDARD_LENGTHS = np.array(
    [
        SEGMENTS[f"left_{proximal}", f"left_{distal}"]
        for proximal, distal in (("hip", "knee"), ("shoulder", "elbow"), ("knee", "ankle"), ("elbow", "wrist"))
    ]
)
_MAX_RESCALING = 1.25  # A bone that is shorter still is taken to point at the camera.

_LEFT_RIGHT_PAIRS = np.ascontiguousarray(bilateral_indices("shoulder", "hip", "elbow", "knee").T)
# Seen from the right, each of these chains turns clockwise at its middle joint.
_BENDS = landmark_indices(
    [f"{side}_{joint}" for joint in joints]
    for side in SIDES
    for joints in (("hip", "knee", "ankle"), ("foot", "ankle", "knee"), ("wrist", "elbow", "shoulder"))
)
_SAGITTAL_BEND = 0.01  # The usual signed area of a bend in a sagittal view, in body heights squared.
_FRONTAL_WIDTH = 0.18  # The usual distance between left and right in a frontal view, in body heights.


class Facing(NamedTuple):
    """The evidence that the body's axes point along the image's x. A value near 1 or -1 is clear."""

    forward: float
    left: float


def relative_pose(positions: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Express landmarks (frames, landmarks, 2) from their limbs' proximal joints, in body heights. NaN stays NaN."""
    origins = positions.copy()
    for joints, substitute in ((_HIPS, _PELVIS), (_SHOULDERS, _NECK)):
        for joint in joints:
            if np.isnan(origins[0, joint, 0]):
                origins[:, joint] = origins[:, substitute]
    return (positions - origins[:, _ORIGINS]) / sizes[:, None, None]


def standardise_proportions(pose: np.ndarray) -> np.ndarray:
    """Rescale the limb bones of a ``relative_pose``, so that each pair is of nearly standard length at its longest."""
    pose = np.array(pose, np.float64, order="C")
    sorted_lengths = np.sort(_bone_lengths(pose, _MIDDLE_JOINTS), axis=1)  # NaN sorts last.
    _rescale_bones(pose, _MIDDLE_JOINTS, sorted_lengths, _STANDARD_LENGTHS)
    return pose


def estimate_facing(positions: np.ndarray, sizes: np.ndarray) -> Facing:
    """Estimate the facing from the way the knees, ankles and elbows bend, and from where left and right lie."""
    xy = np.array(positions, np.float64, order="C")
    bend, width = _mean_bend_and_width(xy, np.array(sizes, np.float64), _BENDS, _LEFT_RIGHT_PAIRS)
    return Facing(forward=bend / _SAGITTAL_BEND, left=width / _FRONTAL_WIDTH)


@kernel
def _bone_lengths(pose: np.ndarray, middle_joints: np.ndarray) -> np.ndarray:
    """Return the lengths of the thighs, upper arms, shanks and forearms, as (4, frames × sides)."""
    lengths = np.empty((4, 2 * len(pose)))
    for frame in range(len(pose)):
        for limb in range(2):
            for side in range(2):
                middle = pose[frame, middle_joints[limb, side]]
                end = pose[frame, middle_joints[limb, side] + 1]
                lengths[limb, 2 * frame + side] = np.sqrt(middle[0] ** 2 + middle[1] ** 2)
                lengths[2 + limb, 2 * frame + side] = np.sqrt((end[0] - middle[0]) ** 2 + (end[1] - middle[1]) ** 2)
    return lengths


@kernel
def _rescale_bones(
    pose: np.ndarray, middle_joints: np.ndarray, sorted_lengths: np.ndarray, standard_lengths: np.ndarray
) -> None:
    """Bring each bone's 90th percentile towards its standard length, in place. Distal joints move with its end."""
    for bone in range(3, -1, -1):
        known = 0
        for length in sorted_lengths[bone]:
            known += length < np.inf
        factor = standard_lengths[bone] / (sorted_lengths[bone, 9 * known // 10] + 1e-9) if known else 1.0
        growth = min(max(factor, 1 / _MAX_RESCALING), _MAX_RESCALING) - 1
        is_distal = bone >= 2
        for frame in range(len(pose)):
            for middle in middle_joints[bone % 2]:
                bone_end = middle + 1 if is_distal else middle
                for axis in range(2):
                    bone_start = pose[frame, middle, axis] if is_distal else 0.0
                    shift = growth * (pose[frame, bone_end, axis] - bone_start)
                    if abs(shift) < np.inf:
                        for joint in range(bone_end, middle + 3):
                            pose[frame, joint, axis] += shift


@kernel
def _mean_bend_and_width(
    xy: np.ndarray, sizes: np.ndarray, bends: np.ndarray, pairs: np.ndarray
) -> tuple[float, float]:
    """Return the mean clockwise area of the bends, and the mean x of left less right, over those that are seen."""
    total_area = total_width = 0.0
    area_count = width_count = 0
    for frame in range(len(xy)):
        for bend in bends:
            a, b, c = xy[frame, bend[0]], xy[frame, bend[1]], xy[frame, bend[2]]
            area = ((b[1] - a[1]) * (c[0] - b[0]) - (b[0] - a[0]) * (c[1] - b[1])) / sizes[frame] ** 2
            if abs(area) < np.inf:
                total_area += area
                area_count += 1
        for pair in pairs:
            width = (xy[frame, pair[0], 0] - xy[frame, pair[1], 0]) / sizes[frame]
            if abs(width) < np.inf:
                total_width += width
                width_count += 1
    return total_area / max(area_count, 1), total_width / max(width_count, 1)
