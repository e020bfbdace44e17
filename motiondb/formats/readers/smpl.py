"""Convert the parameters of the SMPL, SMPL-H and SMPL-X body models, as in AMASS, to joint positions.

A pose is an axis-angle rotation for each joint, relative to its parent. It is stored as one array, or as the root's
orientation and the body's pose apart, and is accompanied by the root's translation. The models themselves are licensed,
so the rotations are applied to an average adult's skeleton of 22 joints. The shape, hands and face are ignored.
"""

from typing import NamedTuple

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.rigs import forward_kinematics


class _Joint(NamedTuple):
    parent: int
    offset: tuple[float, float, float]  # From the parent in a T-pose, in metres to the left, up and forward.


# The offsets are round figures for an average adult, and are not taken from the models.
_JOINTS = {
    "pelvis": _Joint(-1, (0, 0, 0)),
    "left_hip": _Joint(0, (0.06, -0.09, -0.01)),
    "right_hip": _Joint(0, (-0.06, -0.09, -0.01)),
    "spine1": _Joint(0, (0, 0.11, -0.03)),
    "left_knee": _Joint(1, (0.04, -0.38, 0)),
    "right_knee": _Joint(2, (-0.04, -0.38, 0)),
    "spine2": _Joint(3, (0, 0.14, 0.01)),
    "left_ankle": _Joint(4, (-0.01, -0.41, -0.04)),
    "right_ankle": _Joint(5, (0.01, -0.41, -0.04)),
    "spine3": _Joint(6, (0, 0.05, 0.02)),
    "left_foot": _Joint(7, (0.03, -0.06, 0.12)),
    "right_foot": _Joint(8, (-0.03, -0.06, 0.12)),
    "neck": _Joint(9, (0, 0.21, -0.04)),
    "left_collar": _Joint(9, (0.08, 0.12, -0.03)),
    "right_collar": _Joint(9, (-0.08, 0.12, -0.03)),
    "head": _Joint(12, (0, 0.07, 0.05)),
    "left_shoulder": _Joint(13, (0.1, 0.03, -0.01)),
    "right_shoulder": _Joint(14, (-0.1, 0.03, -0.01)),
    "left_elbow": _Joint(16, (0.26, -0.01, -0.03)),
    "right_elbow": _Joint(17, (-0.26, -0.01, -0.03)),
    "left_wrist": _Joint(18, (0.25, 0.01, 0)),
    "right_wrist": _Joint(19, (-0.25, 0.01, 0)),
}
_PARENTS = [joint.parent for joint in _JOINTS.values()]
_OFFSETS = np.array([joint.offset for joint in _JOINTS.values()], np.float32)
_PELVIS_OFFSET = (0, -0.23, 0.03)  # In metres from the model's origin, which is what the translation moves.
_HIPS_AND_KNEES = [1, 2, 4, 5]
_KNEES_AND_ANKLES = [4, 5, 7, 8]

# The names under which the parameters are saved.
_FULL_POSE_NAMES = (
    "poses",
    "pose",
    "fullpose",
    "full_pose",
    "thetas",
    "theta",
    "smpl_poses",
    "pose_aa",
    "axis_angle",
)
_ROOT_ORIENTATION_NAMES = ("global_orient", "root_orient", "global_pose")
_BODY_POSE_NAMES = ("body_pose", "pose_body")
_TRANSLATION_NAMES = ("trans", "transl", "smpl_trans", "translation", "root_trans")
_SHAPE_NAMES = ("betas", "beta", "shape", "shapes", "gender", "dmpls")

_JOINT_COUNTS = (22, 24, 52, 55)  # The body alone, SMPL, SMPL-H and SMPL-X.
_FULL_POSE_WIDTHS = (72, 156, 165)  # Three values for each joint of the three models.
_MAX_ROTATION = 4 * np.pi  # Radians.


def find_pose_parameters(arrays: dict[str, np.ndarray]) -> list[str]:
    """Return the names of the arrays of joint rotations, or an empty list if the file has no body model."""
    full_poses = _matching_names(arrays, _FULL_POSE_NAMES)
    body_poses = _matching_names(arrays, _BODY_POSE_NAMES)
    has_companions = bool(_matching_names(arrays, _TRANSLATION_NAMES + _SHAPE_NAMES + _ROOT_ORIENTATION_NAMES))
    if body_poses and has_companions:
        return [*full_poses, *body_poses, *_matching_names(arrays, _ROOT_ORIENTATION_NAMES)]
    if not has_companions:
        # Then "poses" may well be positions, unless each frame is one row of a model's width.
        full_poses = [name for name in full_poses if arrays[name].ndim == 2]
        full_poses = [name for name in full_poses if arrays[name].shape[1] in _FULL_POSE_WIDTHS]
    return [
        name
        for name in full_poses
        if arrays[name].size and not _looks_like_positions(arrays[name], any_joint_order=not has_companions)
    ]


def add_body(contents: Contents, arrays: dict[str, np.ndarray], rate: float) -> None:
    """Pose the average skeleton with the file's parameters, and store its joints as the points."""
    rotations = _axis_angle_rows(arrays)
    frame_count = len(rotations)
    note = "Posed an average adult's skeleton with its SMPL rotations. The body's own shape is not used."
    translation = _first_numeric(arrays, _TRANSLATION_NAMES)
    if translation is None or translation.size != frame_count * 3:
        translation = np.zeros((frame_count, 3))
        note += " It has no translation, so the pelvis stays in place."
    frames = np.hstack([translation.reshape(frame_count, 3), rotations[:, : 3 * len(_JOINTS)]])
    xyz = forward_kinematics.compute_positions(_joint_positions, frames, len(_JOINTS))
    contents.set_points(xyz, rate, list(_JOINTS), unit="m", parents=_PARENTS)
    contents.notes.append(note)


def _looks_like_positions(array: np.ndarray, *, any_joint_order: bool) -> bool:
    """Tell whether an array that is named like a pose holds positions, by whether its bones have fixed lengths."""
    if array.dtype.kind != "f" or np.fmax.reduce(np.abs(array), axis=None) > _MAX_ROTATION:
        return True
    if array.ndim not in (2, 3) or array[0].size / 3 not in _JOINT_COUNTS:
        # Rotation matrices, or the poses of several people, still count as parameters.
        return array.shape[-2:] != (3, 3) and array.ndim < 4
    joints = array[:: len(array) // 32 + 1].reshape(-1, array[0].size // 3, 3)
    # In SMPL's order of joints, both thighs and both shanks would have about the same length.
    leg_lengths = np.linalg.norm(joints[:, _KNEES_AND_ANKLES] - joints[:, _HIPS_AND_KNEES], axis=2)
    if np.ptp(leg_lengths) < 0.35 * np.median(leg_lengths):
        return True
    if not any_joint_order:
        return False
    # In any order, each joint would keep a constant distance from some other. Coincident joints give NaN.
    distances = np.linalg.norm(joints[:, : len(_JOINTS), None] - joints[:, None], axis=3)
    coefficients_of_variation = distances.std(axis=0) / distances.mean(axis=0)
    return bool(np.median(np.fmin.reduce(coefficients_of_variation, axis=1)) < 0.02)


def _axis_angle_rows(arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Return the pose as (frames, 3 × joints) axis-angle vectors, with the root's first."""
    stored = [_first_numeric(arrays, _FULL_POSE_NAMES)]
    if stored[0] is None:
        stored = [_first_numeric(arrays, _ROOT_ORIENTATION_NAMES), _first_numeric(arrays, _BODY_POSE_NAMES)]
    # A leading axis of length 1 is a batch of one person.
    parts = [part[0] if part.ndim > 2 and len(part) == 1 else part for part in stored if part is not None]
    frame_count = len(parts[0]) if parts and parts[0].ndim else 0
    are_vectors = all(part.ndim == 2 or (part.ndim == 3 and part.shape[2] == 3) for part in parts)
    if frame_count and are_vectors and all(len(part) == frame_count for part in parts):
        rotations = np.hstack([part.reshape(frame_count, -1) for part in parts])
        if rotations.shape[1] / 3 in _JOINT_COUNTS:
            return rotations
    raise FormatError(
        "It holds a body model's joint rotations, but not as one person's axis-angle vectors. "
        "Run the model, and save its joints as an array of frames × joints × 3."
    )


def _joint_positions(parameters: np.ndarray) -> np.ndarray:
    """Apply forward kinematics to the translation and the pose, (3 + 66, frames), giving (joints, 3, frames)."""
    local_rotations = _rotation_matrices(parameters[3:].reshape(len(_JOINTS), 3, -1))
    world_rotations = forward_kinematics.compose_rotations(local_rotations, _PARENTS)
    offsets = np.einsum("jabf,jb->jaf", world_rotations[_PARENTS], _OFFSETS)
    offsets[0] = parameters[:3] + np.array(_PELVIS_OFFSET)[:, None]
    return forward_kinematics.accumulate_offsets(offsets, _PARENTS)


def _rotation_matrices(vectors: np.ndarray) -> np.ndarray:
    """Convert (joints, 3, frames) axis-angle vectors to (joints, 3, 3, frames) matrices by Rodrigues' formula.

    For a unit axis k, R = (1 - cos θ) k kᵀ + cos θ I + sin θ [k]ₓ.
    """
    angles = np.linalg.norm(vectors, axis=1, keepdims=True)
    axes = vectors / np.maximum(angles, 1e-12)
    cosines = np.cos(angles)
    matrices = axes[:, :, None] * (axes * (1 - cosines))[:, None]
    x, y, z = (axes * np.sin(angles)).swapaxes(0, 1)
    diagonal = cosines[:, 0]
    matrices += np.array([[diagonal, -z, y], [z, diagonal, -x], [-y, x, diagonal]]).transpose(2, 0, 1, 3)
    return matrices


def _matching_names(arrays: dict[str, np.ndarray], names: tuple[str, ...]) -> list[str]:
    """Return the arrays' names that are among ``names``, ignoring case and any enclosing struct."""
    return [name for name in arrays if name.rpartition(".")[2].lower() in names]


def _first_numeric(arrays: dict[str, np.ndarray], names: tuple[str, ...]) -> np.ndarray | None:
    return next((arrays[name] for name in _matching_names(arrays, names) if arrays[name].dtype.kind in "fiu"), None)
