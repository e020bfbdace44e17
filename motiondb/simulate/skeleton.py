"""The simulated skeleton: forward kinematics from the controls to joint positions, and contact with the floor.

x is forwards, y is to the left and z is up. Lengths are fractions of the body's height.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb.simulate.actions import SIDES, Controls

_LIMB_JOINTS = ("Hip", "Knee", "Ankle", "Toe", "Shoulder", "Elbow", "Wrist", "Hand")
JOINTS = ("Pelvis", "Spine", "Neck", "Head", *(side.title() + joint for side in SIDES for joint in _LIMB_JOINTS))
PARENTS = (-1, 0, 1, 2, 0, 4, 5, 6, 2, 8, 9, 10, 0, 12, 13, 14, 2, 16, 17, 18)

_FOOT_JOINTS = [[JOINTS.index(f"{side.title()}Ankle"), JOINTS.index(f"{side.title()}Toe")] for side in SIDES]
_FOOT_JOINT_HEIGHTS = (0.04, 0.011)  # Of the ankle and the toe above the sole.
_AIRBORNE_HEIGHT = 0.08  # The rise at which the feet bear no weight.
_LATERAL = {"left": np.array([0, 1, 0]), "right": np.array([0, -1, 0])}


class Build(NamedTuple):
    """A person's proportions, as factors on the lengths of the segments."""

    trunk: float
    legs: float
    arms: float
    width: float


def forward_kinematics(controls: Controls, build: Build) -> np.ndarray:
    """The positions (frames, joints, 3) of ``JOINTS``, relative to the pelvis."""
    lean = controls["lean"]
    # Each joint's offset from its parent, in the order of JOINTS. The spine curves, so its segments lean unequally.
    offsets = [
        np.zeros((len(lean), 3)),
        -0.15 * build.trunk * _sagittal_direction(-0.85 * lean),
        -0.15 * build.trunk * _sagittal_direction(-1.15 * lean),
        -0.11 * build.trunk * _sagittal_direction(-0.7 * lean),
    ]
    for side in SIDES:
        offsets += _leg_offsets(controls, side, build)
        offsets += _arm_offsets(controls, side, build)
    positions = np.stack(offsets, axis=1)
    for joint, parent in enumerate(PARENTS[1:], start=1):
        positions[:, joint] += positions[:, parent]
    return positions


def plant_feet(joints: np.ndarray, controls: Controls) -> np.ndarray:
    """Move ``joints`` in place, so that the feet stay on the floor and those that bear weight do not slide.

    Returns the fraction of the body's weight on each foot, (frames, sides).
    """
    feet = joints[:, _FOOT_JOINTS]  # (frames, sides, ankle and toe, 3)
    unloaded = np.column_stack([controls[f"{side}_unloaded"] for side in SIDES])
    weight = np.exp(-unloaded / 8)
    weight /= weight.sum(axis=1, keepdims=True)

    # The body advances by as much as the feet that bear its weight would otherwise slide back.
    foot_velocity = np.gradient(feet[..., 0].mean(axis=2), axis=0)
    joints[..., 0] -= np.cumsum((weight * foot_velocity).sum(axis=1))[:, None]

    rise = controls["rise"] / 100
    lowest_sole = (feet[..., 2] - _FOOT_JOINT_HEIGHTS).min(axis=(1, 2))
    joints[..., 2] += (rise - lowest_sole)[:, None]
    return weight * (1 - rise / _AIRBORNE_HEIGHT).clip(0, 1)[:, None]


def _sagittal_direction(degrees: np.ndarray) -> np.ndarray:
    """The unit vectors (frames, 3) of a segment that is swung forwards by ``degrees`` from hanging straight down."""
    angle = np.radians(degrees)
    return np.column_stack([np.sin(angle), np.zeros_like(angle), -np.cos(angle)])


def _leg_offsets(controls: Controls, side: str, build: Build) -> list[np.ndarray]:
    """The offsets (frames, 3) of the hip, knee, ankle and toe from their parents."""
    lateral = _LATERAL[side]
    thigh_angle = controls[f"{side}_hip"]
    shank_angle = thigh_angle - controls[f"{side}_knee"]
    foot_angle = 70 - controls[f"{side}_foot_pitch"]
    return [
        np.tile(0.052 * build.width * lateral, (len(thigh_angle), 1)),
        0.245 * build.legs * _sagittal_direction(thigh_angle),
        0.245 * build.legs * _sagittal_direction(shank_angle),
        0.085 * _sagittal_direction(foot_angle) + 0.01 * lateral,
    ]


def _arm_offsets(controls: Controls, side: str, build: Build) -> list[np.ndarray]:
    """The offsets (frames, 3) of the shoulder, elbow, wrist and hand from their parents."""
    lateral = _LATERAL[side]
    flexed = _sagittal_direction(controls[f"{side}_arm_flexion"])
    abduction = np.radians(controls[f"{side}_arm_abduction"])[:, None]
    rotation = np.radians(controls[f"{side}_arm_rotation"])[:, None]
    elbow = np.radians(controls[f"{side}_elbow"])[:, None]

    # The upper arm's own axes: along it, to its front and to its outer side.
    upper_arm = np.cos(abduction) * flexed + np.sin(abduction) * lateral
    front = _sagittal_direction(controls[f"{side}_arm_flexion"] + 90)
    outer_side = np.cos(abduction) * lateral - np.sin(abduction) * flexed
    # The elbow bends towards the front, or further outwards as the arm rotates externally.
    bend_direction = np.cos(rotation) * front + np.sin(rotation) * outer_side
    forearm = np.cos(elbow) * upper_arm + np.sin(elbow) * bend_direction
    return [
        0.105 * build.width * lateral + 0.015 * _sagittal_direction(-controls["lean"]),
        0.17 * build.arms * upper_arm,
        0.15 * build.arms * forearm,
        0.05 * build.arms * forearm,
    ]
