"""The simulated muscles: their activation from posture and movement, and surface EMG as amplitude-modulated noise."""

from __future__ import annotations

import numpy as np

from motiondb.simulate.actions import FRAME_RATE, SIDES, Controls

_MUSCLES = ("biceps", "triceps", "deltoid", "vastus lateralis", "tibialis anterior", "gastrocnemius")
CHANNELS = tuple(f"{side} {muscle}" for side in SIDES for muscle in _MUSCLES)
EMG_RATE = 1000  # Hz.

_NOISE_FLOOR = 0.008  # mV.
_MAX_ANGULAR_SPEED = 8  # Radians a second. A faster movement takes no more effort.
# A biphasic motor unit action potential, scaled to unit energy. Its spectrum peaks near 100 Hz, like surface EMG's.
_ACTION_POTENTIAL = np.array([1, 3, 4, 2, -2, -4, -3, -1], dtype=np.float32) / np.float32(np.sqrt(60))


def activations(controls: Controls, support: np.ndarray) -> np.ndarray:
    """The activation of each of ``CHANNELS``, from 0 to about 1, as (frames, channels).

    A muscle works against gravity and the load, and to move its joint. ``support`` is the fraction of the body's weight
    on each foot, (frames, sides).
    """
    sides = zip(SIDES, support.T, strict=True)
    return np.hstack([_side_activations(controls, side, foot_support) for side, foot_support in sides])


def synthesise_emg(amplitude: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Raw EMG (samples, channels) whose RMS is ``amplitude`` (frames, channels) plus a noise floor, both in mV.

    It is white noise convolved with an action potential.
    """
    envelope = np.repeat(amplitude.astype(np.float32) + _NOISE_FLOOR, EMG_RATE // FRAME_RATE, axis=0)
    samples = len(envelope)
    white_noise = rng.standard_normal((samples + len(_ACTION_POTENTIAL), len(CHANNELS)), dtype=np.float32)
    return envelope * sum(tap * white_noise[lag : lag + samples] for lag, tap in enumerate(_ACTION_POTENTIAL))


def _side_activations(controls: Controls, side: str, support: np.ndarray) -> np.ndarray:
    """The activations (frames, muscles) of ``_MUSCLES`` on one side."""
    hip = np.radians(controls[f"{side}_hip"])
    knee = np.radians(controls[f"{side}_knee"])
    foot_pitch = np.radians(controls[f"{side}_foot_pitch"])
    arm_flexion = np.radians(controls[f"{side}_arm_flexion"])
    arm_abduction = np.radians(controls[f"{side}_arm_abduction"])
    elbow = np.radians(controls[f"{side}_elbow"])
    load = controls["load"] / 100
    unseated = (1 - controls["seated"] / 100).clip(0, 1)

    support = support * unseated
    arm_elevation = np.arccos(np.cos(arm_flexion) * np.cos(arm_abduction))
    forearm_moment = np.sin(arm_flexion + elbow).clip(0) * unseated
    knee_extension_speed = _positive_speed(-knee)

    biceps = (0.1 + 0.7 * load) * forearm_moment + 0.04 * _positive_speed(elbow)
    triceps = 0.09 * _positive_speed(-elbow) + 0.2 * load
    deltoid = (0.35 + load) * np.sin(0.6 * arm_elevation) + 0.05 * _positive_speed(arm_elevation)
    vastus = support * (1.1 * np.sin(knee / 2) + 0.2 * knee_extension_speed) + 0.04 * knee_extension_speed
    tibialis = (
        0.07 * _positive_speed(-foot_pitch) + 0.6 * (-foot_pitch).clip(0) + 0.4 * support * np.sin(knee - hip).clip(0)
    )
    gastrocnemius = support * (0.06 + 0.2 * _positive_speed(foot_pitch) + 0.8 * (-hip).clip(0))
    return np.column_stack([biceps, triceps, deltoid, vastus, tibialis, gastrocnemius])


def _positive_speed(angle: np.ndarray) -> np.ndarray:
    """How fast an angle increases, in radians a second, and 0 where it decreases."""
    return (np.gradient(angle) * FRAME_RATE).clip(0, _MAX_ANGULAR_SPEED)
