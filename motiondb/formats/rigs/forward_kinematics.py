"""Forward kinematics: joint positions from joint angles. Frames run along the last axis, where NumPy is fastest."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import MAX_DEPTH, check_bytes

# An elementary rotation: its axis, from 0 to 2, and the column of the frames that holds its angle.
AxisRotation = tuple[int, int]

POSE_BYTES = 64  # Of one joint in one frame, with its rotation.

_POSES_PER_CHUNK = 2**16  # Joints × frames.


def check_depth(depth: int) -> None:
    """Refuse a skeleton whose joints are nested too deeply."""
    if depth > MAX_DEPTH:
        raise FormatError(f"Its skeleton is over the limit of {MAX_DEPTH} joints deep. Export a simpler rig.")


def euler_to_matrices(radians: np.ndarray, sequences: Sequence[Sequence[AxisRotation]]) -> np.ndarray:
    """Convert Euler angles, (columns, frames), to rotation matrices, (joints, 3, 3, frames).

    ``sequences`` lists each joint's elementary rotations, whose matrices are multiplied from left to right.
    """
    result = np.empty((len(sequences), 3, 3, radians.shape[1]), np.float32)
    joints_by_order = defaultdict(list)
    for joint, sequence in enumerate(sequences):
        joints_by_order[tuple(axis for axis, _ in sequence)].append(joint)
    for order, joints in joints_by_order.items():
        product = np.zeros((len(joints), *result.shape[1:]), np.float32)
        product[:, range(3), range(3)] = 1
        for step, axis in enumerate(order):
            columns = [sequences[joint][step][1] for joint in joints]
            angles = radians[columns, None]
            cos, sin = np.cos(angles), np.sin(angles)
            # Multiplying by a rotation about one axis changes only the columns of the other two.
            first, second = product[:, :, (axis + 1) % 3], product[:, :, (axis + 2) % 3]
            first[:], second[:] = first * cos + second * sin, second * cos - first * sin
        result[joints] = product
    return result


def compose_rotations(local: np.ndarray, parents: Sequence[int]) -> np.ndarray:
    """Convert local rotations, (joints, 3, 3, frames), to world rotations, in place. Parents must precede children."""
    for joint, parent in enumerate(parents):
        if parent >= 0:
            local[joint] = np.einsum("ijf,jkf->ikf", local[parent], local[joint])
    return local


def accumulate_offsets(offsets: np.ndarray, parents: Sequence[int]) -> np.ndarray:
    """Convert each joint's offset from its parent in the world, (joints, 3, frames), to its position, in place."""
    for joint, parent in enumerate(parents):
        if parent >= 0:
            offsets[joint] += offsets[parent]
    return offsets


def compute_positions(pose: Callable[[np.ndarray], np.ndarray], frames: np.ndarray, joints: int) -> np.ndarray:
    """Return the joints' positions, (frames, joints, 3), from a file's values, (frames, columns).

    ``pose`` maps (columns, frames) to (joints, 3, frames). It is called on a few frames at a time, so that its matrices
    stay in the CPU cache.
    """
    check_bytes(len(frames) * joints * 12)
    xyz = np.empty((len(frames), joints, 3), np.float32)
    step = max(_POSES_PER_CHUNK // joints, 64)
    for first in range(0, len(frames), step):
        columns = np.ascontiguousarray(frames[first : first + step].T, dtype=np.float32)
        xyz[first : first + step] = pose(columns).transpose(2, 0, 1)
    return xyz
