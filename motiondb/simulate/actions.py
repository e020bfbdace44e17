"""The simulated actions, each a trajectory of the controls: the joint angles and other quantities that set a pose.

Walking is a periodic function of the gait cycle. Every other action is interpolated between keyframes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

FRAME_RATE = 100  # Hz.
SIDES = ("left", "right")

# The controls, with their values in quiet standing. Angles are in degrees.
_BODY_CONTROLS = {
    "lean": 0,  # The trunk, forwards from the vertical.
    "rise": 0,  # The height above the floor, in per cent of the body's height.
    "load": 0,  # The weight in the hands, from 0 to 100.
    "seated": 0,  # How fully a seat bears the body, from 0 to 100.
}
_LIMB_CONTROLS = {
    "hip": 0,  # The thigh, forwards from the vertical.
    "knee": 3,  # Flexion.
    "foot_pitch": 0,  # Tips the foot onto its toes.
    "arm_flexion": 0,  # The upper arm, forwards from the vertical.
    "arm_abduction": 7,
    "arm_rotation": 0,  # External rotation.
    "elbow": 12,  # Flexion.
    "unloaded": 0,  # How free of the body's weight the leg is, from 0 to 100.
}
CONTROLS = (*_BODY_CONTROLS, *(f"{side}_{name}" for side in SIDES for name in _LIMB_CONTROLS))
STANDING = np.array([*_BODY_CONTROLS.values(), *_LIMB_CONTROLS.values(), *_LIMB_CONTROLS.values()], dtype=float)

_STRIDE_TIME = 1.1  # Seconds, at a tempo of 1.

Controls = Mapping[str, np.ndarray]  # Each control's value in every frame.
Pose = dict[str, float]  # The controls that differ from standing. A limb's control without a side sets both sides.
Action = Callable[[float], np.ndarray]  # From a tempo (a factor on speed) to a trajectory (frames, controls).


def smoothstep(fraction: np.ndarray) -> np.ndarray:
    """The cubic that eases from 0 to 1, with zero slope at both ends."""
    return fraction * fraction * (3 - 2 * fraction)


def _from_keyframes(*keyframes: tuple[float, Pose]) -> Action:
    """An action that eases from pose to pose, reaching each at its time in seconds."""
    times = [time for time, _ in keyframes]
    poses = np.array([_pose_vector(pose) for _, pose in keyframes])

    def trajectory(tempo: float) -> np.ndarray:
        position = np.interp(np.arange(0, times[-1], tempo / FRAME_RATE), times, np.arange(len(poses)))
        previous = position.astype(int).clip(max=len(poses) - 2)
        return poses[previous] + smoothstep(position - previous)[:, None] * (poses[previous + 1] - poses[previous])

    return trajectory


def _pose_vector(pose: Pose) -> np.ndarray:
    """The value of each of ``CONTROLS`` in a pose."""
    values = STANDING.copy()
    for index, control in enumerate(CONTROLS):
        without_side = control.partition("_")[2]
        values[index] = pose.get(control, pose.get(without_side, STANDING[index]))
    return values


def _periodic_bump(phase: np.ndarray, peak: float, sharpness: float) -> np.ndarray:
    """A von Mises curve that reaches 1 once in each cycle, at the phase ``peak``."""
    return np.exp(sharpness * (np.cos(2 * np.pi * (phase - peak)) - 1))


def _walk(strides: float, tempo: float) -> np.ndarray:
    """The trajectory of walking. A leg's phase counts gait cycles, and is a whole number at its heel strike."""
    left_phase = np.arange(0, strides, tempo / (_STRIDE_TIME * FRAME_RATE))
    controls = dict(zip(CONTROLS, np.tile(STANDING[:, None], len(left_phase)), strict=True))
    controls["lean"] += 4
    for side, phase in zip(SIDES, (left_phase, left_phase + 0.5), strict=True):
        loading_response = _periodic_bump(phase, 0.14, 5)
        push_off = _periodic_bump(phase, 0.62, 4)
        swing = _periodic_bump(phase, 0.72, 2.6)
        terminal_swing = _periodic_bump(phase, 0.98, 9)
        leg_forward = np.cos(2 * np.pi * phase)
        controls[f"{side}_hip"] += 5 + 20 * leg_forward + 9 * swing
        controls[f"{side}_knee"] += 14 * loading_response + 60 * swing - 3 * terminal_swing
        controls[f"{side}_foot_pitch"] += 48 * push_off - 14 * terminal_swing
        controls[f"{side}_unloaded"] += 100 * _periodic_bump(phase, 0.8, 1.5)
        controls[f"{side}_arm_flexion"] -= 4 + 18 * leg_forward
        controls[f"{side}_elbow"] += 12 - 10 * leg_forward
    return np.column_stack(list(controls.values()))


def _biceps_curl(load: float) -> Action:
    held = {"elbow": 30, "load": load}
    curled = {"elbow": 125, "arm_flexion": 20, "lean": -3, "load": load}
    return _from_keyframes((0, {}), (0.4, held), (1.3, curled), (1.6, curled), (2.5, held), (2.8, {}))


_SEATED: Pose = {"hip": 86, "knee": 90, "lean": 3, "arm_flexion": 12, "elbow": 55, "seated": 100}
_OVER_SEAT: Pose = {"hip": 72, "knee": 88, "lean": 40, "arm_flexion": 25, "elbow": 35}
_SQUAT: Pose = {"hip": 92, "knee": 120, "lean": 36, "arm_flexion": 85, "elbow": 8}
_CROUCH: Pose = {"hip": 50, "knee": 78, "lean": 32, "arm_flexion": -35}
_FLIGHT: Pose = {"rise": 14, "foot_pitch": 40, "knee": 8, "arm_flexion": 150, "arm_abduction": 15}
_LANDING: Pose = _CROUCH | {"arm_flexion": 30}
_ARM_RAISED: Pose = {"right_arm_flexion": 160, "right_elbow": 6}
_WAVE_IN: Pose = {"right_arm_abduction": 80, "right_arm_rotation": 85, "right_elbow": 115}
_WAVE_OUT: Pose = _WAVE_IN | {"right_elbow": 55}
_THROWING_STANCE: Pose = {"left_hip": 20, "left_knee": 16, "left_unloaded": 30, "right_hip": -12, "right_knee": 8}
_ARM_COCKED: Pose = _THROWING_STANCE | {
    "right_arm_flexion": 150,
    "right_arm_abduction": 35,
    "right_elbow": 115,
    "left_arm_flexion": 60,
    "lean": -8,
}
_RELEASE: Pose = _THROWING_STANCE | {
    "right_arm_flexion": 65,
    "right_elbow": 8,
    "left_arm_flexion": -25,
    "left_elbow": 50,
    "lean": 22,
}
_ON_LEFT_LEG: Pose = {"right_unloaded": 100}
_BACKSWING: Pose = _ON_LEFT_LEG | {
    "right_hip": -18,
    "right_knee": 80,
    "right_foot_pitch": 60,
    "lean": 6,
    "arm_abduction": 20,
}
_KICK: Pose = _ON_LEFT_LEG | {
    "right_hip": 75,
    "right_knee": 8,
    "right_foot_pitch": -35,
    "lean": -12,
    "left_arm_flexion": 45,
    "arm_abduction": 30,
}
_WAVING = [(0.7 + 0.3 * beat, _WAVE_OUT if beat % 2 else _WAVE_IN) for beat in range(5)]

# An action's position here goes into its random seed, so new actions belong at the end.
TRAJECTORIES: dict[str, Action] = {
    "walk": partial(_walk, 2.5),
    "sit_down": _from_keyframes((0, {}), (0.2, {}), (1.2, _OVER_SEAT), (1.8, _SEATED), (2.1, _SEATED)),
    "stand_up": _from_keyframes((0, _SEATED), (0.3, _SEATED), (0.9, _OVER_SEAT), (1.8, {}), (2.1, {})),
    "squat": _from_keyframes((0, {}), (0.2, {}), (1.2, _SQUAT), (1.4, _SQUAT), (2.4, {}), (2.6, {})),
    "jump": _from_keyframes((0, {}), (0.6, _CROUCH), (1.0, _FLIGHT), (1.4, _LANDING), (2.0, {})),
    "kick": _from_keyframes((0, {}), (0.2, _ON_LEFT_LEG), (0.7, _BACKSWING), (1.05, _KICK), (1.8, _ON_LEFT_LEG)),
    "wave": _from_keyframes((0, {}), *_WAVING, (2.6, {})),
    "raise_arm": _from_keyframes((0, {}), (0.2, {}), (1.1, _ARM_RAISED), (1.4, _ARM_RAISED), (2.3, {}), (2.5, {})),
    "throw": _from_keyframes((0, {}), (0.9, _ARM_COCKED), (1.25, _RELEASE), (2.0, {}), (2.2, {})),
    "lift_light": _biceps_curl(load=5),
    "lift_heavy": _biceps_curl(load=100),
}
