"""Joint angles become joint positions. Frames run along the last axis, where NumPy is quickest."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import MAX_DEPTH, check_bytes

# One turn about an axis (0 to 2), by the angle in a column of the frames.
Turn = tuple[int, int]

POSE_BYTES = 64  # Of one joint in one frame, with its rotation.

_JOINT_FRAMES_AT_ONCE = 2**16


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise FormatError(f"Its skeleton is over the limit of {MAX_DEPTH} joints deep. Export a simpler rig.")


def rotations(radians: np.ndarray, turns: Sequence[Sequence[Turn]]) -> np.ndarray:
    """Each joint's product of its turns, joints × 3 × 3 × frames, from angles that are columns × frames."""
    result = np.empty((len(turns), 3, 3, radians.shape[1]), np.float32)
    joints_by_order = defaultdict(list)
    for joint, own in enumerate(turns):
        joints_by_order[tuple(axis for axis, _ in own)].append(joint)
    for order, joints in joints_by_order.items():
        product = np.zeros((len(joints), *result.shape[1:]), np.float32)
        product[:, range(3), range(3)] = 1
        for step, axis in enumerate(order):
            angles = radians[[turns[joint][step][1] for joint in joints], None]
            cos, sin = np.cos(angles), np.sin(angles)
            first, second = product[:, :, (axis + 1) % 3], product[:, :, (axis + 2) % 3]
            first[:], second[:] = first * cos + second * sin, second * cos - first * sin
        result[joints] = product
    return result


def chain(local: np.ndarray, parents: Sequence[int]) -> np.ndarray:
    """Rotations relative to the parent become rotations in the world, in place. Parents come before children."""
    for joint, parent in enumerate(parents):
        if parent >= 0:
            local[joint] = np.einsum("ijf,jkf->ikf", local[parent], local[joint])
    return local


def accumulate(steps: np.ndarray, parents: Sequence[int]) -> np.ndarray:
    """Steps from the parent, joints × 3 × frames, become positions, in place."""
    for joint, parent in enumerate(parents):
        if parent >= 0:
            steps[joint] += steps[parent]
    return steps


def positions(pose: Callable[[np.ndarray], np.ndarray], frames: np.ndarray, joints: int) -> np.ndarray:
    """Frames × joints × 3, from ``pose`` applied to a few frames at a time so that its matrices stay in cache."""
    check_bytes(len(frames) * joints * 12)
    xyz = np.empty((len(frames), joints, 3), np.float32)
    step = max(_JOINT_FRAMES_AT_ONCE // joints, 64)
    for first in range(0, len(frames), step):
        columns = np.ascontiguousarray(frames[first : first + step].T, dtype=np.float32)
        xyz[first : first + step] = pose(columns).transpose(2, 0, 1)
    return xyz
