"""Any person's landmarks on one standard body, so that proportions, place and facing drop out."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty
from motiondb.body.geometry import Orientation, median_lengths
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
    bones: np.ndarray  # (landmarks, 2): each landmark's nearest ancestor among those present, and itself.
    lengths: np.ndarray  # The standard length of the bone to it, or NaN where that skips a joint.
    chained: np.ndarray  # Whether the landmark's column adds its bone to its parent's column.
    leftward: np.ndarray  # The sum of bones that points from the right side to the left.


def retarget(
    positions: np.ndarray, landmarks: tuple[str, ...], frame: Orientation, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pose (frames, landmarks, 3) and the pelvis's velocity (frames, 3), forward, left and up, in body heights.

    ``landmarks`` names the columns of ``positions``, and starts with the pelvis.
    """
    rig, positions = _rig(landmarks), np.asarray(positions, np.float64, "C")
    own_lengths = median_lengths(positions, rig.bones)
    return _assemble(positions, np.asarray(frame.axes, order="C"), frame.size, float(rate), own_lengths, *rig)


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
    return _Rig(np.stack([parents, np.arange(count)], axis=1), lengths, chained, leftward)


@kernel
def _assemble(
    positions: np.ndarray,
    axes: np.ndarray,
    size: float,
    rate: float,
    own_lengths: np.ndarray,
    bones: np.ndarray,
    lengths: np.ndarray,
    chained: np.ndarray,
    leftward: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Turn the bones to ``axes``, give them the standard lengths, chain them, and undo the mean facing nearby."""
    frames, count, _ = positions.shape
    pose, travel = empty((frames, count, 3), np.float32), empty((frames, 3), np.float32)
    left = empty((frames + 1, 2), np.float64)  # Running sums of the leftward direction.
    left[0, 0] = left[0, 1] = 0.0
    scales = empty(count, np.float64)
    for bone in range(count):
        is_standard = lengths[bone] > 0 and own_lengths[bone] > 1e-3 * size
        scales[bone] = rate / 2 / size if bone == 0 else lengths[bone] / own_lengths[bone] if is_standard else 1 / size
    a, b, c = axes[0, 0], axes[0, 1], axes[0, 2]
    d, e, f = axes[1, 0], axes[1, 1], axes[1, 2]
    g, h, i = axes[2, 0], axes[2, 1], axes[2, 2]
    for frame in range(frames):
        left_x, left_y = left[frame, 0], left[frame, 1]
        for bone in range(count):
            # The pelvis has no bone, so its column can carry its velocity through the turn.
            before = np.uint64(frame if bone else frame - (frame > 0))
            after, parent = np.uint64(frame if bone else frame + (frame + 1 < frames)), np.uint64(bones[bone, 0])
            x = scales[bone] * (positions[after, bone, 0] - positions[before, parent, 0])
            y = scales[bone] * (positions[after, bone, 1] - positions[before, parent, 1])
            z = scales[bone] * (positions[after, bone, 2] - positions[before, parent, 2])
            x, y, z = a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
            if chained[bone]:
                x, y, z = x + pose[frame, parent, 0], y + pose[frame, parent, 1], z + pose[frame, parent, 2]
            pose[frame, bone, 0], pose[frame, bone, 1], pose[frame, bone, 2] = x, y, z
            left_x, left_y = left_x + leftward[bone] * x, left_y + leftward[bone] * y
        left[frame + 1, 0], left[frame + 1, 1] = left_x, left_y
    reach = int(_FACING_WINDOW * rate + 0.5)
    for frame in range(frames):
        first, stop = frame - reach if frame > reach else 0, frame + reach + 1 if frame + reach < frames else frames
        sin, cos = left[first, 0] - left[stop, 0], left[stop, 1] - left[first, 1]
        length = math.sqrt(sin * sin + cos * cos)
        sin, cos = (sin / length, cos / length) if length > 0 else (0.0, 1.0)
        for bone in range(count):
            x, y = pose[frame, bone, 0], pose[frame, bone, 1]
            pose[frame, bone, 0], pose[frame, bone, 1] = cos * x + sin * y, cos * y - sin * x
        for axis in range(3):
            travel[frame, axis], pose[frame, 0, axis] = pose[frame, 0, axis], 0.0
    return pose, travel
