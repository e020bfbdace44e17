"""A body in a picture, measured as the standard body is, and the side from which it was filmed.

Apart from perspective, the picture from behind is the picture from in front, turned over. So each picture is turned to
one of its two forms, and half a circle of views stands for all.
"""

from __future__ import annotations

import numpy as np

from motiondb._jit import kernel
from motiondb.body.landmarks import LANDMARKS, POSITION, SEGMENTS, SIDES
from motiondb.body.standard import LIMB_BASE

_PELVIS, _NECK = POSITION["pelvis"], POSITION["neck"]
_HIPS, _SHOULDERS = ([POSITION[f"{side}_{joint}"] for side in SIDES] for joint in ("hip", "shoulder"))
# Each landmark is measured from this one, as on the standard body.
_BASES = np.array(
    [POSITION[LIMB_BASE.get(name, "neck" if name.endswith(("shoulder", "head")) else "pelvis")] for name in LANDMARKS]
)
_PAIRS = np.array([[POSITION[f"{side}_{joint}"] for side in SIDES] for joint in ("shoulder", "hip", "elbow", "knee")])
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
    pose = np.array(pose, np.float64, order="C")
    lengths = np.sort(_bone_lengths(pose, _MIDDLES), axis=1)  # Gaps sort last.
    _stretch(pose, _MIDDLES, lengths, _LENGTHS)
    return pose


def facing(positions: np.ndarray, sizes: np.ndarray) -> tuple[float, float]:
    """The evidence that the body's front, and that its left side, point along the picture's x. About 1 is plain."""
    turn, width = _turn_and_width(
        np.array(positions, np.float64, order="C"), np.array(sizes, np.float64), _BENDS, _PAIRS
    )
    return turn / 0.01, width / 0.18


@kernel
def _bone_lengths(pose: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """The thighs, upper arms, shins and forearms: (4, frames × sides)."""
    lengths = np.empty((4, 2 * len(pose)))
    for frame in range(len(pose)):
        for limb in range(2):
            for side in range(2):
                middle, end = pose[frame, middles[limb, side]], pose[frame, middles[limb, side] + 1]
                lengths[limb, 2 * frame + side] = np.sqrt(middle[0] ** 2 + middle[1] ** 2)
                lengths[2 + limb, 2 * frame + side] = np.sqrt((end[0] - middle[0]) ** 2 + (end[1] - middle[1]) ** 2)
    return lengths


@kernel
def _stretch(pose: np.ndarray, middles: np.ndarray, sorted_lengths: np.ndarray, standard: np.ndarray) -> None:
    """In place. What lies beyond a bone moves with its end."""
    for bone in range(3, -1, -1):
        known = 0
        for length in sorted_lengths[bone]:
            known += length < np.inf
        stretch = standard[bone] / (sorted_lengths[bone, 9 * known // 10] + 1e-9) if known else 1.0
        stretch = min(max(stretch, 1 / _MOST_STRETCH), _MOST_STRETCH) - 1
        for frame in range(len(pose)):
            for middle in middles[bone % 2]:
                for axis in range(2):
                    span = pose[frame, middle, axis]
                    change = stretch * (span if bone < 2 else pose[frame, middle + 1, axis] - span)
                    for joint in range(middle + bone // 2, middle + 3 if abs(change) < np.inf else 0):
                        pose[frame, joint, axis] += change


@kernel
def _turn_and_width(xy: np.ndarray, sizes: np.ndarray, bends: np.ndarray, pairs: np.ndarray) -> tuple[float, float]:
    """The means, where they are seen, of the bends' clockwise areas and of how far left is to the right of right."""
    turn, turns, width, widths = 0.0, 0, 0.0, 0
    for frame in range(len(xy)):
        for bend in bends:
            a, b, c = xy[frame, bend[0]], xy[frame, bend[1]], xy[frame, bend[2]]
            area = ((b[1] - a[1]) * (c[0] - b[0]) - (b[0] - a[0]) * (c[1] - b[1])) / sizes[frame] ** 2
            if abs(area) < np.inf:
                turn, turns = turn + area, turns + 1
        for pair in pairs:
            apart = (xy[frame, pair[0], 0] - xy[frame, pair[1], 0]) / sizes[frame]
            if abs(apart) < np.inf:
                width, widths = width + apart, widths + 1
    return turn / max(turns, 1), width / max(widths, 1)
