"""Any person's landmarks on one standard body, so that proportions, place and facing drop out."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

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
    sums: np.ndarray  # (landmarks, bones): the bones that make up each column.
    leftward: np.ndarray  # (bones,): the sum of bones that points from the right side to the left.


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
    bones *= np.where(np.isnan(rig.lengths) | (lengths < 1e-3), 1, rig.lengths / np.maximum(lengths, 1e-3))[:, None]
    turns = _turns(rig.leftward @ bones, round(_FACING_WINDOW * rate))
    return rig.sums @ bones @ turns, (velocity(positions[:, :1], rate) @ turns)[:, 0]


def velocity(values: np.ndarray, rate: float) -> np.ndarray:
    """Central differences, as if the first and last frames were held."""
    held = np.concatenate([values[:1], values, values[-1:]])
    return (held[2:] - held[:-2]) * (rate / 2)


def _turns(leftward: np.ndarray, reach: int) -> np.ndarray:
    """For each frame, the rotation about the vertical that undoes the mean facing of the frames within ``reach``."""
    totals = np.zeros(len(leftward) + 1, complex)
    np.cumsum(leftward[:, 1] - 1j * leftward[:, 0], out=totals[1:])
    frames = np.arange(len(leftward))
    heading = np.angle(totals.take(frames + reach + 1, mode="clip") - totals.take(frames - reach, mode="clip"))
    turns = np.zeros((len(leftward), 3, 3), np.float32)
    turns[:, 0, 0] = turns[:, 1, 1] = np.cos(heading)
    turns[:, 1, 0] = np.sin(heading)
    turns[:, 0, 1] = -turns[:, 1, 0]
    turns[:, 2, 2] = 1
    return turns


@lru_cache(maxsize=256)
def _rig(landmarks: tuple[str, ...]) -> _Rig:
    count = len(landmarks)
    parents, lengths = np.zeros(count, np.intp), np.full(count, np.nan, np.float32)
    sums, leftward = np.eye(count, dtype=np.float32), np.zeros(count, np.float32)
    for column, landmark in enumerate(landmarks[1:], start=1):
        parent = _PARENT[landmark]
        if parent in landmarks:
            lengths[column] = _LENGTH[landmark]
        while parent not in landmarks:
            parent = _PARENT[parent]
        parents[column] = landmarks.index(parent)
        if parent in LIMB_BASE:
            sums[column] += sums[parents[column]]
    for joint in ("hip", "shoulder"):
        if f"left_{joint}" in landmarks and f"right_{joint}" in landmarks:
            leftward[[landmarks.index(f"left_{joint}"), landmarks.index(f"right_{joint}")]] = 1, -1
    return _Rig(parents, lengths, sums, leftward)
