"""Building the hierarchy and the channels of a BVH file from the joints' rotations and positions in the world.

As in ``forward_kinematics``, frames run along the last axis.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from motiondb.formats.rigs.rig import MAX_DECIMALS, Rig

# The rotation from a world with Z up to one with Y up, which is what programs assume of BVH.
Z_UP_TO_Y_UP = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]], np.float32)

_POSITION_CHANNELS = "Xposition Yposition Zposition"
_ROTATION_CHANNELS = "Zrotation Yrotation Xrotation"
_ANGLE_DECIMALS = 3
_MAX_RIGID_DRIFT = 1e-3  # In mean bone lengths. A joint that moves further on its parent gets position channels.


def build_rig(
    names: Sequence[str],
    parents: Sequence[int],
    rotations: np.ndarray,
    positions: np.ndarray,
    end_sites: Mapping[int, np.ndarray] | None = None,
) -> Rig:
    """Return the rig that reproduces a movement. In a gap, a joint holds its previous pose.

    ``rotations``, (joints, 3, 3, frames), are in the world and relative to the rest pose. ``positions``, (joints, 3,
    frames), are in the world too. A root's parent is -1. ``end_sites`` maps a leaf joint to the offset of its End Site
    at rest, which by default is half of the joint's own offset.
    """
    if not (np.isfinite(rotations).all() and np.isfinite(positions).all()):
        rotations, positions = _forward_fill(rotations, positions)
    names, parents = list(names), list(parents)
    identity = np.eye(3)[..., None]
    if parents.count(-1) > 1:  # Few programs open a file with several roots, so they get a common one at the origin.
        parents = [len(names) if parent < 0 else parent for parent in parents] + [-1]
        names.append("Root")
        rotations = np.concatenate([rotations, np.broadcast_to(identity, rotations.shape[1:])[None]])
        positions = np.concatenate([positions, np.zeros_like(positions[:1])])

    # Express each joint in its parent's coordinate system.
    root = parents.index(-1)
    parent_rotations = rotations[parents]
    parent_rotations[root] = identity
    translations = np.einsum("bjif,bjf->bif", parent_rotations, positions - positions[parents])
    angles = _euler_angles(np.einsum("bjif,bjkf->bikf", parent_rotations, rotations))

    translations[root] = 0
    offsets = translations.mean(axis=2, dtype=float)
    bone_length = float(np.linalg.norm(offsets, axis=1).mean()) or 1.0
    is_translated = np.ptp(translations, axis=2).max(axis=1) > _MAX_RIGID_DRIFT * bone_length
    translations[root] = positions[root]
    is_translated[root] = True

    # Positions keep five significant digits of a bone's length, whatever their unit.
    position_decimals = int(np.clip(np.nan_to_num(4 - np.floor(np.log10(bone_length))), 0, MAX_DECIMALS))
    hierarchy, order = _format_hierarchy(_unique_joint_names(names), parents, offsets, is_translated, end_sites or {})
    channels = []
    for joint in order:
        if is_translated[joint]:
            channels.append(translations[joint].astype(float).round(position_decimals))
        channels.append(angles[joint].astype(float).round(_ANGLE_DECIMALS))
    return Rig(hierarchy, np.concatenate(channels).T)


def rotate_world(matrix: np.ndarray, rotations: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rotations and positions of the same movement and rest pose, after rotating the world by ``matrix``."""
    return np.einsum("ij,bjkf,lk->bilf", matrix, rotations, matrix, optimize=True), matrix @ positions


def quaternions_to_matrices(xyzw: np.ndarray) -> np.ndarray:
    """Convert scalar-last quaternions of any length, (..., 4, frames), to rotation matrices, (..., 3, 3, frames)."""
    x, y, z, w = np.moveaxis(xyzw / np.linalg.norm(xyzw, axis=-2, keepdims=True), -2, 0)
    rows = [
        [0.5 - y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, 0.5 - x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, 0.5 - x * x - y * y],
    ]
    return 2 * np.moveaxis(np.array(rows), (0, 1), (-3, -2))


def _unique_joint_names(names: Sequence[str]) -> list[str]:
    """Make each name a distinct single word, because Blender splits a name at spaces and looks joints up by name."""
    unique: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        word = re.sub(r"[\s{}]+", "_", name.strip()) or "_"
        while word in unique:
            word += f"_{number}"
        unique[word] = None
    return list(unique)


def _forward_fill(rotations: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fill each joint's gaps with its previous pose, or else its first. A joint never seen is at the origin."""
    rotations, positions = rotations.copy(), positions.copy()
    for rotation, position in zip(rotations, positions, strict=True):
        seen = np.isfinite(rotation).all(axis=(0, 1)) & np.isfinite(position).all(axis=0)
        if seen.any():
            last_seen = np.maximum.accumulate(np.where(seen, np.arange(len(seen)), seen.argmax()))
            rotation[:] = rotation[..., last_seen]
            position[:] = position[:, last_seen]
        else:
            rotation[:] = np.eye(3)[..., None]
            position[:] = 0
    return rotations, positions


def _euler_angles(local: np.ndarray) -> np.ndarray:
    """Return continuous Z-Y-X Euler angles in degrees, (joints, 3, frames), of rotations, (joints, 3, 3, frames).

    Y and X are computed from the rotation that remains once Z is removed, so gimbal lock does no harm.
    """
    z = _unwrap(np.arctan2(local[:, 1, 0], local[:, 0, 0]), np.pi)
    cos, sin = np.cos(z), np.sin(z)
    y = np.arctan2(-local[:, 2, 0], cos * local[:, 0, 0] + sin * local[:, 1, 0])
    x = np.arctan2(sin * local[:, 0, 2] - cos * local[:, 1, 2], cos * local[:, 1, 1] - sin * local[:, 0, 1])
    return np.degrees(np.stack([z, _unwrap(y, 2 * np.pi), _unwrap(x, 2 * np.pi)], axis=1))


def _unwrap(angles: np.ndarray, period: float) -> np.ndarray:
    """Remove jumps of whole periods from angles, (joints, frames), in place."""
    angles[:, 1:] -= period * np.rint(np.diff(angles) / period).cumsum(axis=1)
    return angles


def _format_hierarchy(
    names: list[str],
    parents: list[int],
    offsets: np.ndarray,
    is_translated: np.ndarray,
    end_sites: Mapping[int, np.ndarray],
) -> tuple[str, list[int]]:
    """Return the text of the HIERARCHY section, and the depth-first order of the joints in it."""
    children: dict[int, list[int]] = {}
    for child, parent in enumerate(parents):
        children.setdefault(parent, []).append(child)
    lines = ["HIERARCHY"]
    order = []
    stack: list[tuple[int | None, str]] = [(children[-1][0], "")]  # A joint and its indent. None closes a block.
    while stack:
        joint, indent = stack.pop()
        if joint is None:
            lines.append(indent + "}")
            continue
        order.append(joint)
        keyword = "JOINT" if indent else "ROOT"
        channels = f"6 {_POSITION_CHANNELS} {_ROTATION_CHANNELS}" if is_translated[joint] else f"3 {_ROTATION_CHANNELS}"
        block = [f"{keyword} {names[joint]}", "{", f"\t{_format_offset(offsets[joint])}", f"\tCHANNELS {channels}"]
        if joint not in children:
            end_site = end_sites.get(joint, offsets[joint] / 2)
            block += ["\tEnd Site", "\t{", f"\t\t{_format_offset(end_site)}", "\t}"]
        lines += [indent + line for line in block]
        stack.append((None, indent))
        stack += [(child, indent + "\t") for child in reversed(children.get(joint, []))]
    return "\n".join(lines), order


def _format_offset(vector: np.ndarray) -> str:
    return "OFFSET " + " ".join(f"{value:z.6f}" for value in vector.tolist())
