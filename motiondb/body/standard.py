"""Any person's landmarks on one standard body, so that proportions, place and facing drop out."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb._kernels import kernel
from motiondb.body.geometry import Orientation
from motiondb.body.landmarks import CHAINS, SEGMENTS, SIDES

_FACING_WINDOW = 2.0  # Seconds to either side over which the facing is averaged.

_PARENT = {far: near for chain in CHAINS for near, far in pairwise(chain)} | {"neck": "pelvis"}
# The standard body: the distance of each landmark from its parent, as a share of the height.
_LENGTH = {
    **{far: length for (_, far), length in SEGMENTS.items()},
    **{"trunk": 0.14, "head": 0.12},
    **{f"{side}_{joint}": length for side in SIDES for joint, length in (("hip", 0.055), ("shoulder", 0.11))},
    **{f"{side}_{joint}": length for side in SIDES for joint, length in (("foot", 0.08), ("hand", 0.045))},
}
# Each of these is measured from its limb's first joint, so that a limb's columns tell of that limb alone.
LIMB_BASE = {joint: chain[1] for chain in CHAINS[1:] for joint in chain[2:]}


class _Rig(NamedTuple):
    parents: np.ndarray  # Each landmark's nearest ancestor among those present.
    lengths: np.ndarray  # The standard length of the bone to it, or NaN where that skips a joint.
    chained: np.ndarray  # Whether the landmark's column adds its bone to its parent's column.
    leftward: np.ndarray  # The sum of bones that points from the right side to the left.


def retarget(
    positions: np.ndarray, landmarks: tuple[str, ...], frame: Orientation, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pose (frames, landmarks, 3) and the pelvis's velocity (frames, 3), forward, left and up, in body heights.

    ``landmarks`` names the columns of ``positions``, and starts with the pelvis.
    """
    rig = _rig(landmarks)
    positions = positions @ (frame.axes.T / frame.size).astype(np.float32)
    bones = positions - positions.take(rig.parents, axis=1)
    lengths = np.sort(np.einsum("tbi,tbi->tb", bones, bones), axis=0)[len(bones) // 2] ** 0.5
    # The pelvis has no bone, so its column can carry its velocity through the turn.
    bones[:, 0] = velocity(positions[:, 0], rate)
    _assemble(bones, lengths, *rig, round(_FACING_WINDOW * rate))
    travel = bones[:, 0].copy()
    bones[:, 0] = 0
    return bones, travel


def velocity(values: np.ndarray, rate: float) -> np.ndarray:
    """Central differences, as if the first and last frames were held."""
    held = np.concatenate([values[:1], values, values[-1:]])
    return (held[2:] - held[:-2]) * (rate / 2)


@lru_cache(maxsize=256)
def _rig(landmarks: tuple[str, ...]) -> _Rig:
    count = len(landmarks)
    parents, lengths = np.zeros(count, np.intp), np.full(count, np.nan, np.float32)
    chained, leftward = np.zeros(count, bool), np.zeros(count, np.float32)
    for column, landmark in enumerate(landmarks[1:], start=1):
        parent = _PARENT[landmark]
        if parent in landmarks:
            lengths[column] = _LENGTH[landmark]
        while parent not in landmarks:
            parent = _PARENT[parent]
        parents[column] = landmarks.index(parent)
        chained[column] = parent in LIMB_BASE
    for joint in ("hip", "shoulder"):
        if f"left_{joint}" in landmarks and f"right_{joint}" in landmarks:
            leftward[[landmarks.index(f"left_{joint}"), landmarks.index(f"right_{joint}")]] = 1, -1
    return _Rig(parents, lengths, chained, leftward)


@kernel
def _assemble(
    bones: np.ndarray,
    own_lengths: np.ndarray,
    parents: np.ndarray,
    lengths: np.ndarray,
    chained: np.ndarray,
    leftward: np.ndarray,
    reach: int,
) -> None:
    """In place: give the bones the standard lengths, chain them, and undo the mean facing of the frames in reach."""
    frames, count, _ = bones.shape
    left = np.zeros((frames + 1, 2))  # Running sums of the leftward direction.
    for frame in range(frames):
        left[frame + 1, 0], left[frame + 1, 1] = left[frame, 0], left[frame, 1]
        for bone in range(count):
            stretch = lengths[bone] / own_lengths[bone] if lengths[bone] > 0 and own_lengths[bone] > 1e-3 else 1.0
            for axis in range(3):
                bones[frame, bone, axis] *= stretch
                if chained[bone]:
                    bones[frame, bone, axis] += bones[frame, parents[bone], axis]
            left[frame + 1, 0] += leftward[bone] * bones[frame, bone, 0]
            left[frame + 1, 1] += leftward[bone] * bones[frame, bone, 1]
    for frame in range(frames):
        first, stop = max(frame - reach, 0), min(frame + reach + 1, frames)
        heading = math.atan2(left[first, 0] - left[stop, 0], left[stop, 1] - left[first, 1])
        cos, sin = math.cos(heading), math.sin(heading)
        for bone in range(count):
            x, y = bones[frame, bone, 0], bones[frame, bone, 1]
            bones[frame, bone, 0], bones[frame, bone, 1] = cos * x + sin * y, cos * y - sin * x
