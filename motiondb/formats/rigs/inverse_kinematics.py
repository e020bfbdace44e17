"""Analytic inverse kinematics: a skeleton of rigid bones for a recording that has positions but no rotations.

The rest pose is a T-pose with Y up, facing +Z, and with its left at +X. Each bone has its median length. It is aimed at
its landmark from where the bones before it end, so that errors do not add up along a limb. Vectors are (frames, 3).
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from motiondb.body.front_end import find_body
from motiondb.body.gaps import fill_gaps
from motiondb.body.landmarks import ARM, LANDMARKS, LEG, SIDES
from motiondb.body.user_mapping import UserMapping
from motiondb.errors import InputError
from motiondb.formats.rigs.hierarchy import build_rig
from motiondb.formats.rigs.rig import Rig
from motiondb.motion import Stream
from motiondb.numerics import timeseries

_X, _Y, _Z = np.eye(3)
_FOOT_AT_REST = np.array([0, -0.4, 1]) / np.hypot(0.4, 1)
_OUTWARD = dict(zip(SIDES, (_X, -_X), strict=True))
# The names that animation tools expect, each of which follows "Left" or "Right".
_JOINT_NAMES = {
    "hip": "UpLeg",
    "knee": "Leg",
    "ankle": "Foot",
    "foot": "ToeBase",
    "shoulder": "Arm",
    "elbow": "ForeArm",
    "wrist": "Hand",
    "hand": "HandMiddle1",
}
# Between these sines of its flexion, the plane of a knee or an elbow takes over in deciding the twist of the limb.
_STRAIGHT_SINE = 0.15
_BENT_SINE = 0.45

_Landmarks = dict[str, np.ndarray]  # The positions of those that are present.


class Solution(NamedTuple):
    """A solved skeleton, and how well it fits."""

    rig: Rig
    miss: float  # The joints' mean distance from the landmarks, as a share of the body's height.
    gaps: int  # The number of frames in which a landmark is missing.


@dataclass
class _SkeletonBuilder:
    """A skeleton that grows from the root outwards. Each list has an entry for each joint, except ``errors``."""

    names: list[str]
    parents: list[int]
    rotations: list[np.ndarray]  # Each is (frames, 3, 3), in world coordinates.
    positions: list[np.ndarray]
    errors: list[np.ndarray] = field(default_factory=list)  # The distances of joints from their landmarks.

    def add(self, name: str, parent: int, offset: np.ndarray, landmark: np.ndarray | None = None) -> int:
        """Add a joint at ``offset`` from its parent, and return its index. It has that parent's rotation at first."""
        self.names.append(name)
        self.parents.append(parent)
        self.rotations.append(self.rotations[parent])
        self.positions.append(self.positions[parent] + self.rotations[parent] @ offset)
        if landmark is not None:
            self.errors.append(np.linalg.norm(self.positions[-1] - landmark, axis=1))
        return len(self.names) - 1

    def aim(self, joint: int, bone_axis: np.ndarray, target: np.ndarray) -> None:
        """Swing a joint by the smallest rotation that points its bone, along ``bone_axis`` at rest, at ``target``."""
        before = self.rotations[joint] @ bone_axis
        after = _unit(target - self.positions[joint], before)
        perpendicular = self.rotations[joint] @ _unit(np.cross(bone_axis, [0.6, 0, 0.8]), _Y)  # For a half turn.
        bisector = _unit(before + after, perpendicular)
        self.rotations[joint] = _reflections(bisector) @ _reflections(before) @ self.rotations[joint]

    def twist(self, joint: int, bone_axis: np.ndarray, cross_axis: np.ndarray, direction: np.ndarray) -> None:
        """Twist a joint about its bone, until what lies along ``cross_axis`` at rest points towards ``direction``."""
        along = self.rotations[joint] @ bone_axis
        projection = (direction * along).sum(axis=-1, keepdims=True)
        across = _unit(direction - along * projection, self.rotations[joint] @ cross_axis)
        posed_axes = np.stack([along, across, np.cross(along, across)], axis=2)
        self.rotations[joint] = posed_axes @ np.array([bone_axis, cross_axis, np.cross(bone_axis, cross_axis)])


def solve_skeleton(stream: Stream, mapping: UserMapping | None = None) -> Solution:
    """Solve a skeleton for a 3D body. ``InputError`` if the points are not one, or lack both hips and shoulders."""
    measured, height = _upright_landmarks(stream, mapping)
    landmarks = _fill_long_gaps(measured)
    leftward = [
        _unit(landmarks[f"left_{joint}"] - landmarks[f"right_{joint}"], _X)
        for joint in ("hip", "shoulder")
        if {f"left_{joint}", f"right_{joint}"} <= landmarks.keys()
    ]
    if not leftward:
        raise InputError("Its rotations cannot be solved without both hips or both shoulders. Write it as .c3d.")
    hip_line, shoulder_line = leftward[0], leftward[-1]  # Either substitutes for the other.

    pelvis = landmarks["pelvis"]
    identity = np.tile(np.eye(3), (len(pelvis), 1, 1))
    skeleton = _SkeletonBuilder(names=["Hips"], parents=[-1], rotations=[identity], positions=[pelvis])
    skeleton.aim(0, _X, pelvis + hip_line)
    upward = landmarks["neck"] - pelvis if "neck" in landmarks else np.broadcast_to(_Y, pelvis.shape)
    skeleton.twist(0, _X, _Y, upward)
    for side, outward in _OUTWARD.items():
        hip = landmarks.get(f"{side}_hip")
        if hip is not None:
            joint = skeleton.add(side.title() + _JOINT_NAMES["hip"], 0, outward * _median_length(pelvis, hip), hip)
            _add_limb(skeleton, joint, side, LEG, landmarks, bone_axes=(-_Y, -_Y, _FOOT_AT_REST), hinge=_X)
    if "neck" in landmarks:
        _add_upper_body(skeleton, landmarks, hip_line, shoulder_line)

    is_complete = np.isfinite(list(measured.values())).all(axis=(0, 2))
    errors = np.mean(skeleton.errors, axis=0)
    mean_error = (errors[is_complete] if is_complete.any() else errors).mean()
    rotations = np.moveaxis(np.array(skeleton.rotations), 1, -1)
    positions = np.moveaxis(np.array(skeleton.positions), 1, -1)
    rig = build_rig(skeleton.names, skeleton.parents, rotations, positions)
    return Solution(rig, float(mean_error / height), int((~is_complete).sum()))


def _add_upper_body(
    skeleton: _SkeletonBuilder, landmarks: _Landmarks, hip_line: np.ndarray, shoulder_line: np.ndarray
) -> None:
    """Add the spine, the head and the arms. The trunk's twist is shared between two joints of the spine."""
    neck = landmarks["neck"]
    trunk = _median_length(landmarks["pelvis"], neck) * _Y
    chest = 0
    for name, share, leftward in (("Spine", 0.2, hip_line + shoulder_line), ("Spine1", 0.4, shoulder_line)):
        chest = skeleton.add(name, chest, share * trunk)
        skeleton.aim(chest, _Y, neck)
        skeleton.twist(chest, _Y, _X, leftward)
    joint = skeleton.add("Neck", chest, 0.4 * trunk, neck)
    if "head" in landmarks:
        head = landmarks["head"]
        skeleton.aim(joint, _Y, head)
        skeleton.add("Head", joint, _median_length(neck, head) * _Y, head)
    for side, outward in _OUTWARD.items():
        shoulder = landmarks.get(f"{side}_shoulder")
        if shoulder is not None:
            clavicle = skeleton.add(f"{side.title()}Shoulder", chest, 0.4 * trunk)
            skeleton.aim(clavicle, outward, shoulder)
            offset = outward * _median_length(neck, shoulder)
            joint = skeleton.add(side.title() + _JOINT_NAMES["shoulder"], clavicle, offset, shoulder)
            _add_limb(skeleton, joint, side, ARM, landmarks, bone_axes=(outward,) * 3, hinge=np.cross(outward, _Z))


def _add_limb(
    skeleton: _SkeletonBuilder,
    joint: int,
    side: str,
    limb: tuple[str, ...],
    landmarks: _Landmarks,
    *,
    bone_axes: tuple[np.ndarray, ...],
    hinge: np.ndarray,
) -> None:
    """Add the joints below a hip or a shoulder. At rest, the knee or the elbow flexes about ``hinge``."""
    proximal = landmarks[f"{side}_{limb[0]}"]
    ankle_or_wrist = landmarks.get(f"{side}_{limb[2]}")
    for name, bone_axis in zip(limb[1:], bone_axes, strict=True):
        distal = landmarks.get(f"{side}_{name}")
        if distal is None:
            continue
        skeleton.aim(joint, bone_axis, distal)
        if name == limb[1] and ankle_or_wrist is not None:
            bend = np.cross(_unit(distal - proximal, bone_axis), _unit(ankle_or_wrist - distal, bone_axis))
            rotations = skeleton.rotations[joint]
            local_axis = _flexion_axis(np.einsum("fij,fi->fj", rotations, bend), hinge, is_knee=limb is LEG)
            skeleton.twist(joint, bone_axis, hinge, np.einsum("fij,fj->fi", rotations, local_axis))
        offset = bone_axis * _median_length(proximal, distal)
        joint = skeleton.add(side.title() + _JOINT_NAMES[name], joint, offset, distal)
        proximal = distal


def _flexion_axis(bend: np.ndarray, hinge: np.ndarray, *, is_knee: bool) -> np.ndarray:
    """Return the axis of a knee or an elbow in the proximal bone's coordinates, from the bones' cross product.

    A straight limb shows no axis, so there it is interpolated from the frames before and after.
    """
    # A thigh cannot twist far, so a knee that seems to bend sideways or forwards is only straight.
    sine = bend @ hinge if is_knee else np.linalg.norm(bend, axis=1)
    confidence = np.clip((sine[:, None] - _STRAIGHT_SINE) / (_BENT_SINE - _STRAIGHT_SINE), 0, 1)
    axis = _unit(bend, hinge)
    is_bent = confidence == 1
    fallback = timeseries.fill_gaps(np.where(is_bent, axis, np.nan)) if is_bent.any() else hinge
    return confidence * axis + (1 - confidence) * fallback


def _upright_landmarks(stream: Stream, mapping: UserMapping | None) -> tuple[_Landmarks, float]:
    """Return the landmarks with Y up and any mirroring undone, and the body's height. Short gaps are filled."""
    body = find_body(fill_gaps(stream)[0], mapping, strict=True)
    if not body.recognised:
        raise InputError(
            f"Only a skeleton or a body can be written as BVH, and this is neither: {body.problem}. "
            "Say which points are which with landmarks= (--landmarks), or write it as .c3d."
        )
    if body.is_2d:
        raise InputError("The depth of points in an image is only a guess, so they cannot be BVH. Write .csv or .c3d.")
    orientation = body.orientation
    up = orientation.axes[2]
    sideways = _Z if up[0] else _X
    axes = np.array([-sideways if orientation.mirrored else sideways, up, np.cross(sideways, up)])
    landmarks = dict(zip(LANDMARKS, body.positions.swapaxes(0, 1) @ axes.T, strict=True))
    present = {name: path for name, path in landmarks.items() if np.isfinite(path - landmarks["pelvis"]).any()}
    return present, orientation.size


def _fill_long_gaps(measured: _Landmarks) -> _Landmarks:
    """Move a missing landmark along with the pelvis, and a missing pelvis along with whatever is seen."""
    offsets = {name: timeseries.fill_gaps(path - measured["pelvis"]) for name, path in measured.items()}
    pelvis_estimates = np.ma.masked_invalid([path - offsets[name] for name, path in measured.items()])
    pelvis = timeseries.fill_gaps(pelvis_estimates.mean(axis=0).filled(np.nan))
    return {name: np.where(np.isfinite(path), path, pelvis + offsets[name]) for name, path in measured.items()}


def _median_length(start: np.ndarray, end: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(end - start, axis=1)))


def _unit(vectors: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Normalise the vectors, and use ``fallback`` for those of no length."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 1e-9, vectors / np.maximum(lengths, 1e-9), fallback)


def _reflections(normals: np.ndarray) -> np.ndarray:
    """Return Householder matrices. Two of them make a rotation, by twice the angle between their normals."""
    return np.eye(3) - 2 * normals[:, :, None] * normals[:, None, :]
