"""A body's landmarks become a skeleton of rigid bones, for a recording that has no rotations of its own.

At rest it stands in a T, with Y up, facing +Z, and its left at +X. Each bone has its median length, and is aimed from
where the bones before it end, so that errors do not add up along a limb. Vectors are frames × 3.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from motiondb import body
from motiondb.body.geometry import AXES
from motiondb.body.landmarks import ARM, LANDMARKS, LEG, SIDES
from motiondb.body.systems import UserMapping
from motiondb.errors import InputError
from motiondb.formats.rigs.hierarchy import build_rig
from motiondb.formats.rigs.rig import Rig
from motiondb.motion import Stream

_X, _Y, _Z = np.eye(3)
_FOOT = np.array([0, -0.4, 1]) / np.hypot(0.4, 1)
_JOINTS = dict(
    zip((*LEG, *ARM), ("UpLeg", "Leg", "Foot", "ToeBase", "Arm", "ForeArm", "Hand", "HandMiddle1"), strict=True)
)
# The sines of a knee's or elbow's bend between which its plane comes to decide the twist of the limb.
_STRAIGHT, _BENT = 0.15, 0.45


class Solution(NamedTuple):
    rig: Rig
    miss: float  # The joints' mean distance from the landmarks, as a share of the body's height.
    gaps: int  # The frames in which a landmark is missing.


@dataclass
class _Skeleton:
    names: list[str] = field(default_factory=list)
    parents: list[int] = field(default_factory=list)
    turns: list[np.ndarray] = field(default_factory=list)  # Each is frames × 3 × 3.
    places: list[np.ndarray] = field(default_factory=list)
    misses: list[np.ndarray] = field(default_factory=list)

    def add(self, name: str, parent: int, offset: np.ndarray, landmark: np.ndarray | None = None) -> int:
        """A joint at ``offset`` on its parent, which turns with that until it is aimed."""
        self.names.append(name)
        self.parents.append(parent)
        self.turns.append(self.turns[parent])
        self.places.append(self.places[parent] + self.turns[parent] @ offset)
        if landmark is not None:
            self.misses.append(np.linalg.norm(self.places[-1] - landmark, axis=1))
        return len(self.names) - 1

    def aim(self, joint: int, rest: np.ndarray, target: np.ndarray) -> None:
        """Turn a joint by the least that points its bone, which lies along ``rest``, at ``target``."""
        before = self.turns[joint] @ rest
        after = _unit(target - self.places[joint], before)
        half = _unit(before + after, self.turns[joint] @ _unit(np.cross(rest, [0.6, 0, 0.8]), _Y))
        self.turns[joint] = _mirror(half) @ _mirror(before) @ self.turns[joint]

    def twist(self, joint: int, rest: np.ndarray, across: np.ndarray, toward: np.ndarray) -> None:
        """Turn a joint about its bone, until what lies along ``across`` at rest points ``toward``."""
        along = self.turns[joint] @ rest
        side = _unit(toward - along * _dot(toward, along), self.turns[joint] @ across)
        frame = np.stack([along, side, np.cross(along, side)], axis=2)
        self.turns[joint] = frame @ np.array([rest, across, np.cross(rest, across)])


def solve(stream: Stream, mapping: UserMapping | None = None) -> Solution:
    seen, height = _upright_landmarks(stream, mapping)
    marks = _without_gaps(seen)
    pelvis = marks["pelvis"]
    across = {
        joint: marks[f"left_{joint}"] - marks[f"right_{joint}"]
        for joint in ("hip", "shoulder")
        if {f"left_{joint}", f"right_{joint}"} <= marks.keys()
    }
    if not across:
        raise InputError("Its rotations cannot be solved without both hips or both shoulders. Write it as .c3d.")
    lower, upper = (_unit(list(across.values())[end], _X) for end in (0, -1))
    skeleton = _Skeleton(["Hips"], [-1], [np.tile(np.eye(3), (len(pelvis), 1, 1))], [pelvis])
    skeleton.aim(0, _X, pelvis + lower)
    skeleton.twist(0, _X, _Y, marks["neck"] - pelvis if "neck" in marks else np.broadcast_to(_Y, pelvis.shape))
    for side, outward in zip(SIDES, (_X, -_X), strict=True):
        if (hip := marks.get(f"{side}_hip")) is not None:
            joint = skeleton.add(f"{side.title()}UpLeg", 0, outward * _length(pelvis, hip), hip)
            _add_limb(skeleton, joint, side, LEG, marks, (-_Y, -_Y, _FOOT), _X)
    if "neck" in marks:
        _add_upper_body(skeleton, marks, lower, upper)
    turns, places = (np.moveaxis(np.array(each), 1, -1) for each in (skeleton.turns, skeleton.places))
    whole = np.isfinite(list(seen.values())).all(axis=(0, 2))
    miss = np.mean(skeleton.misses, axis=0)[whole if whole.any() else ...].mean() / height
    return Solution(build_rig(skeleton.names, skeleton.parents, turns, places), float(miss), int((~whole).sum()))


def _add_upper_body(skeleton: _Skeleton, marks: dict[str, np.ndarray], hips: np.ndarray, shoulders: np.ndarray) -> None:
    neck, chest = marks["neck"], 0
    trunk = _length(marks["pelvis"], neck) * _Y
    for name, share, across in (("Spine", 0.2, hips + shoulders), ("Spine1", 0.4, shoulders)):
        chest = skeleton.add(name, chest, share * trunk)
        skeleton.aim(chest, _Y, neck)
        skeleton.twist(chest, _Y, _X, across)
    joint = skeleton.add("Neck", chest, 0.4 * trunk, neck)
    if "head" in marks:
        skeleton.aim(joint, _Y, marks["head"])
        skeleton.add("Head", joint, _length(neck, marks["head"]) * _Y, marks["head"])
    for side, outward in zip(SIDES, (_X, -_X), strict=True):
        if (shoulder := marks.get(f"{side}_shoulder")) is not None:
            joint = skeleton.add(f"{side.title()}Shoulder", chest, 0.4 * trunk)
            skeleton.aim(joint, outward, shoulder)
            joint = skeleton.add(f"{side.title()}Arm", joint, outward * _length(neck, shoulder), shoulder)
            _add_limb(skeleton, joint, side, ARM, marks, (outward,) * 3, np.cross(outward, _Z))


def _add_limb(
    skeleton: _Skeleton,
    joint: int,
    side: str,
    limb: tuple[str, ...],
    marks: dict[str, np.ndarray],
    rests: tuple[np.ndarray, ...],
    hinge: np.ndarray,
) -> None:
    """The joints below a hip or a shoulder. The knee or elbow bends about ``hinge`` at rest."""
    near, *others = (marks.get(f"{side}_{name}") for name in limb)
    assert near is not None
    for name, far, rest in zip(limb[1:], others, rests, strict=True):
        if far is None:
            continue
        skeleton.aim(joint, rest, far)
        if name == limb[1] and others[1] is not None:
            bend, turns = np.cross(_unit(far - near, rest), _unit(others[1] - far, rest)), skeleton.turns[joint]
            axis = _hinge_axis(np.einsum("fij,fi->fj", turns, bend), hinge, is_knee=limb is LEG)
            skeleton.twist(joint, rest, hinge, np.einsum("fij,fj->fi", turns, axis))
        joint = skeleton.add(side.title() + _JOINTS[name], joint, rest * _length(near, far), far)
        near = far


def _hinge_axis(bend: np.ndarray, hinge: np.ndarray, *, is_knee: bool) -> np.ndarray:
    """The axis of a bend, in the upper bone's frame. A straight limb shows none, so it has that of before and after."""
    # A thigh cannot twist far, so a knee that seems to bend sideways or forwards is only straight.
    sine = bend @ hinge if is_knee else np.linalg.norm(bend, axis=1)
    trust, axis = np.clip((sine[:, None] - _STRAIGHT) / (_BENT - _STRAIGHT), 0, 1), _unit(bend, hinge)
    otherwise = _bridged(np.where(trust == 1, axis, np.nan)) if (trust == 1).any() else hinge
    return trust * axis + (1 - trust) * otherwise


def _upright_landmarks(stream: Stream, mapping: UserMapping | None) -> tuple[dict[str, np.ndarray], float]:
    """The landmarks with Y up, and out of any mirror; and the body's height."""
    filled = body.fill_gaps(stream)[0]
    found = body.locate(filled, mapping)
    if not found.recognised:
        raise InputError(
            f"Only a skeleton or a body can be written as BVH, and this is neither: {found.problem}. "
            "Say which points are which with landmarks= (--landmarks), or write it as .c3d."
        )
    if found.flat:
        raise InputError("The depth of points in an image is only a guess, so they cannot be BVH. Write .csv or .c3d.")
    positions = found.positions(filled.data)
    frame = body.orient(positions)
    up = np.vstack([np.eye(3), -np.eye(3)])[AXES.index(frame.up)]
    sideways = _Z if up[0] else _X
    axes = np.array([-sideways if frame.mirrored else sideways, up, np.cross(sideways, up)])
    tracks = dict(zip(LANDMARKS, positions.swapaxes(0, 1) @ axes.T, strict=True))
    return {name: track for name, track in tracks.items() if np.isfinite(track - tracks["pelvis"]).any()}, frame.size


def _without_gaps(seen: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A lost landmark goes along with the pelvis, and a lost pelvis with whatever is seen."""
    around = {name: _bridged(track - seen["pelvis"]) for name, track in seen.items()}
    guesses = np.ma.masked_invalid([track - around[name] for name, track in seen.items()])
    pelvis = _bridged(guesses.mean(axis=0).filled(np.nan))
    return {name: np.where(np.isfinite(track), track, pelvis + around[name]) for name, track in seen.items()}


def _bridged(track: np.ndarray) -> np.ndarray:
    times, known = np.arange(len(track)), np.isfinite(track).all(axis=1)
    return np.column_stack([np.interp(times, times[known], values) for values in track[known].T])


def _length(near: np.ndarray, far: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(far - near, axis=1)))


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b).sum(axis=-1, keepdims=True)


def _unit(vectors: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 1e-9, vectors / np.maximum(lengths, 1e-9), otherwise)


def _mirror(normals: np.ndarray) -> np.ndarray:
    """Reflections. Two of them make a rotation, by twice the angle between their normals."""
    return np.eye(3) - 2 * normals[:, :, None] * normals[:, None, :]
