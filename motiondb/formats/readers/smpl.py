"""SMPL, SMPL-H and SMPL-X parameters, as in AMASS: an axis and angle for each joint, and the root's translation."""

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.rigs import forward_kinematics

# Each joint's parent, and its offset from it in an average adult's T-pose, in metres to the left, up and forward. The
# models themselves are licensed, so these are round figures and not theirs.
_JOINTS = {
    "pelvis": (-1, 0, 0, 0),
    "left_hip": (0, 0.06, -0.09, -0.01),
    "right_hip": (0, -0.06, -0.09, -0.01),
    "spine1": (0, 0, 0.11, -0.03),
    "left_knee": (1, 0.04, -0.38, 0),
    "right_knee": (2, -0.04, -0.38, 0),
    "spine2": (3, 0, 0.14, 0.01),
    "left_ankle": (4, -0.01, -0.41, -0.04),
    "right_ankle": (5, 0.01, -0.41, -0.04),
    "spine3": (6, 0, 0.05, 0.02),
    "left_foot": (7, 0.03, -0.06, 0.12),
    "right_foot": (8, -0.03, -0.06, 0.12),
    "neck": (9, 0, 0.21, -0.04),
    "left_collar": (9, 0.08, 0.12, -0.03),
    "right_collar": (9, -0.08, 0.12, -0.03),
    "head": (12, 0, 0.07, 0.05),
    "left_shoulder": (13, 0.1, 0.03, -0.01),
    "right_shoulder": (14, -0.1, 0.03, -0.01),
    "left_elbow": (16, 0.26, -0.01, -0.03),
    "right_elbow": (17, -0.26, -0.01, -0.03),
    "left_wrist": (18, 0.25, 0.01, 0),
    "right_wrist": (19, -0.25, 0.01, 0),
}
_PARENTS = [int(joint[0]) for joint in _JOINTS.values()]
_OFFSETS = np.array([joint[1:] for joint in _JOINTS.values()], np.float32)
_PELVIS = (0, -0.23, 0.03)  # From the model's origin, which is what the translation moves.
_WHOLE = ("poses", "pose", "fullpose", "full_pose", "thetas", "theta", "smpl_poses", "pose_aa", "axis_angle")
_ROOT, _BODY = ("global_orient", "root_orient", "global_pose"), ("body_pose", "pose_body")
_TRANSLATION = ("trans", "transl", "smpl_trans", "translation", "root_trans")
_SHAPE = ("betas", "beta", "shape", "shapes", "gender", "dmpls")
_JOINT_COUNTS = (22, 24, 52, 55)
_LONGEST_TURN = 4 * np.pi


def parameters(arrays: dict[str, np.ndarray]) -> list[str]:
    """The names of the arrays of joint rotations, if the file has a body model's parameters."""
    whole, body = _named(arrays, _WHOLE), _named(arrays, _BODY)
    beside = _named(arrays, _TRANSLATION + _SHAPE + _ROOT)
    if body and beside:
        return [*whole, *body, *_named(arrays, _ROOT)]
    # Without those companions, "poses" may well be positions, unless each frame is one row of the model's width.
    found = [name for name in whole if beside or (arrays[name].ndim == 2 and arrays[name].shape[1] in (72, 156, 165))]
    return [name for name in found if arrays[name].size and not _are_positions(arrays[name], alone=not beside)]


def _are_positions(array: np.ndarray, *, alone: bool) -> bool:
    """Positions keep each shin as long as the other, and about as long as a thigh."""
    if array.dtype.kind != "f" or np.fmax.reduce(np.abs(array), axis=None) > _LONGEST_TURN:
        return True
    if array.ndim not in (2, 3) or array[0].size % 3 or array[0].size // 3 not in _JOINT_COUNTS:
        return array.shape[-2:] != (3, 3) and array.ndim < 4
    joints = array[:: len(array) // 32 + 1].reshape(-1, array[0].size // 3, 3)
    lengths = np.linalg.norm(joints[:, [4, 5, 7, 8]] - joints[:, [1, 2, 4, 5]], axis=2)
    if np.ptp(lengths) < 0.35 * np.median(lengths):
        return True
    # In any other order too, each joint keeps its distance from one that is not on top of it.
    apart = np.linalg.norm(joints[:, :22, None] - joints[:, None], axis=3)
    return alone and bool(np.median(np.fmin.reduce(apart.std(axis=0) / apart.mean(axis=0), axis=1)) < 0.02)


def add_body(contents: Contents, arrays: dict[str, np.ndarray], rate: float) -> None:
    """Pose an average adult's skeleton."""
    whole, root, body, moved = (
        next((arrays[name] for name in _named(arrays, keys) if arrays[name].dtype.kind in "fiu"), None)
        for keys in (_WHOLE, _ROOT, _BODY, _TRANSLATION)
    )
    parts = [whole] if whole is not None else [part for part in (root, body) if part is not None]
    parts = [part[0] if part.ndim > 2 and len(part) == 1 else part for part in parts]
    count = len(parts[0]) if parts and parts[0].ndim else 0
    is_whole = count and all(part.ndim in (2, 3) and len(part) == count for part in parts)
    turns = np.hstack([part.reshape(count, -1) for part in parts]) if is_whole else np.empty((0, 0))
    if turns.shape[1] / 3 not in _JOINT_COUNTS or any(part.ndim == 3 and part.shape[2] != 3 for part in parts):
        raise FormatError(
            "It holds a body model's joint rotations, and not one person's as axes and angles. "
            "Run the model, and save its joints as an array of frames × joints × 3."
        )
    is_moved = moved is not None and moved.size == count * 3
    frames = np.hstack(
        [moved.reshape(count, 3) if moved is not None and is_moved else np.zeros((count, 3)), turns[:, :66]]
    )
    contents.set_points(
        forward_kinematics.positions(_pose, frames, len(_JOINTS)), rate, list(_JOINTS), unit="m", parents=_PARENTS
    )
    contents.notes.append(
        "Posed an average adult's skeleton with its SMPL rotations. The body's own shape is not used."
        + ("" if is_moved else " It has no translation, so the pelvis stays in place.")
    )


def _pose(columns: np.ndarray) -> np.ndarray:
    """Joints × 3 × frames, by Rodrigues' formula."""
    vectors = columns[3:].reshape(len(_JOINTS), 3, -1)
    angles = np.linalg.norm(vectors, axis=1, keepdims=True)
    axes = vectors / np.maximum(angles, 1e-12)
    cos, (x, y, z) = np.cos(angles), (axes * np.sin(angles)).swapaxes(0, 1)
    local = axes[:, :, None] * (axes * (1 - cos))[:, None]
    local += np.array([[cos[:, 0], -z, y], [z, cos[:, 0], -x], [-y, x, cos[:, 0]]]).transpose(2, 0, 1, 3)
    steps = np.einsum("jabf,jb->jaf", forward_kinematics.chain(local, _PARENTS)[_PARENTS], _OFFSETS)
    steps[0] = columns[:3] + np.array(_PELVIS)[:, None]
    return forward_kinematics.accumulate(steps, _PARENTS)


def _named(arrays: dict[str, np.ndarray], keys: tuple[str, ...]) -> list[str]:
    return [name for name in arrays if name.rpartition(".")[2].lower() in keys]
