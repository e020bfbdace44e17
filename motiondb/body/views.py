"""A body in a picture, measured as the standard body is, and the side from which it was filmed.

Apart from perspective, the picture from behind is the picture from in front, turned over. So each picture is turned to
one of its two forms, and half a circle of views stands for all.
"""

from __future__ import annotations

import numpy as np

from motiondb.body.landmarks import LANDMARKS, POSITION, SEGMENTS, SIDES
from motiondb.body.standard import LIMB_BASE

_PELVIS, _NECK = POSITION["pelvis"], POSITION["neck"]
_HIPS, _SHOULDERS = ([POSITION[f"{side}_{joint}"] for side in SIDES] for joint in ("hip", "shoulder"))
# Each landmark is measured from this one, as on the standard body.
_BASES = np.array(
    [POSITION[LIMB_BASE.get(name, "neck" if name.endswith(("shoulder", "head")) else "pelvis")] for name in LANDMARKS]
)
_LEFT, _RIGHT = ([POSITION[f"{side}_{joint}"] for joint in ("shoulder", "hip", "elbow", "knee")] for side in SIDES)
_MIDDLES = np.array([[POSITION[f"{side}_{joint}"] for side in SIDES] for joint in ("knee", "elbow")])
_LENGTHS = np.array([SEGMENTS[LANDMARKS[at], LANDMARKS[at + 1]] for at in (*_MIDDLES[:, 0] - 1, *_MIDDLES[:, 0])])
_MOST_STRETCH = 1.25  # A bone that is shorter still is taken to point at the camera.
# Seen from the right, each of these turns clockwise at its middle joint.
_BENDS = np.array(
    [
        [POSITION[f"{side}_{joint}"] for joint in joints]
        for side in SIDES
        for joints in (("hip", "knee", "ankle"), ("foot", "ankle", "knee"), ("wrist", "elbow", "shoulder"))
    ]
)


def pose(positions: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Landmarks (frames, landmarks, 2) from their limbs' first joints, in body heights. Absent ones stay NaN."""
    bases = positions.copy()
    for joints, centre in ((_HIPS, _PELVIS), (_SHOULDERS, _NECK)):
        for joint in joints:
            if np.isnan(bases[0, joint, 0]):
                bases[:, joint] = bases[:, centre]
    return (positions - bases[:, _BASES]) / sizes[:, None, None]


def in_standard_proportions(pose: np.ndarray) -> np.ndarray:
    """A ``pose`` in which each pair of limb bones has, where it looks longest, nearly the standard length."""
    upper = pose[:, _MIDDLES]  # (frames, limbs, sides, 2)
    bones = np.concatenate([upper, pose[:, _MIDDLES + 1] - upper], axis=1)
    lengths = np.sort(np.hypot(bones[..., 0], bones[..., 1]).transpose(1, 0, 2).reshape(4, -1), axis=1)
    longest = lengths[np.arange(4), 9 * np.isfinite(lengths).sum(axis=1) // 10]
    stretches = np.clip(_LENGTHS / (longest + 1e-9), 1 / _MOST_STRETCH, _MOST_STRETCH) - 1
    changes = np.nan_to_num(bones * stretches[:, None, None])
    pose = pose.copy()
    pose[:, _MIDDLES] += changes[:, :2]
    for beyond in (1, 2):
        pose[:, _MIDDLES + beyond] += changes[:, :2] + changes[:, 2:]
    return pose


def facing(positions: np.ndarray, sizes: np.ndarray) -> tuple[float, float]:
    """The evidence that the body's front, and that its left side, point along the picture's x. About 1 is plain."""
    before, after = (positions[:, _BENDS[:, end + 1]] - positions[:, _BENDS[:, end]] for end in (0, 1))
    turns = (before[..., 1] * after[..., 0] - before[..., 0] * after[..., 1]) / np.square(sizes)[:, None]
    widths = (positions[:, _LEFT, 0] - positions[:, _RIGHT, 0]) / sizes[:, None]
    return _mean(turns) / 0.01, _mean(widths) / 0.18


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else 0.0
