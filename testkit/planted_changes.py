"""Known changes to real recordings, which ``compare`` has to name."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from motiondb.body import LANDMARKS, angles, locate, orient, select
from motiondb.motion import Motion


def weaken_muscle(motion: Motion, channel: int, share: float = 0.3) -> Motion:
    emg = motion.streams["emg"]
    return replace(motion, emg=replace(emg, data=emg.data * np.where(np.arange(len(emg.names)) == channel, share, 1)))


def slow_down(motion: Motion, factor: float = 1.25) -> Motion:
    streams: dict[str, Any] = {
        kind: replace(s, rate=s.rate / factor, start=s.start * factor) for kind, s in motion.streams.items()
    }
    return Motion(**streams, events=tuple(event._replace(time=event.time * factor) for event in motion.events))


def stiffen_knee(motion: Motion, side: str = "right") -> tuple[Motion, float]:
    """With half the knee's range, and the degrees that it has lost."""
    found = angles(motion.streams["mocap"])
    bend = found.data[:, found.names.index(f"{side}_knee_flexion")]
    hip, knee = (_landmark(motion, f"{side}_{joint}") for joint in ("hip", "knee"))
    along = _unit(knee - hip)
    axis = _leftward(motion) - along * (_leftward(motion) * along).sum(axis=1, keepdims=True)
    turned = _turned(motion, [f"{side} ankle", f"{side} foot"], knee, axis, (np.nanmin(bend) - bend) / 2)
    return turned, float(np.nanmax(bend) - np.nanmin(bend)) / 2


def lean_trunk(motion: Motion, degrees: float = 10.0) -> Motion:
    return _turned(motion, ["upper body"], _landmark(motion, "pelvis"), _leftward(motion), np.array([degrees]))


def change_frame_and_units(motion: Motion) -> Motion:
    """In other units, at another place, and facing another way with another axis up."""
    mocap, emg = motion.streams["mocap"], motion.emg
    up = orient(locate(mocap).positions(mocap.data)).axes[2]
    turn = (Rotation.from_euler("x", 90, degrees=True) * Rotation.from_rotvec(2.2 * up)).as_matrix()
    unit = {"mm": "m", "m": "km"}.get(mocap.unit or "")
    points = (mocap.data @ turn.T + np.abs(mocap.data[np.isfinite(mocap.data)]).mean() * np.array([3, 0, 0])) / 1000
    emg = emg and replace(emg, data=emg.data * 1000, unit={"V": "mV", "mV": "uV"}.get(emg.unit or ""))
    return replace(motion, mocap=replace(mocap, data=points, unit=unit), emg=emg)


def _landmark(motion: Motion, name: str) -> np.ndarray:
    mocap = motion.streams["mocap"]
    return locate(mocap).positions(mocap.data)[:, LANDMARKS.index(name)]


def _leftward(motion: Motion) -> np.ndarray:
    """The axis about which a positive turn bends a knee and leans the trunk forward."""
    mocap = motion.streams["mocap"]
    sign = -1 if orient(locate(mocap).positions(mocap.data)).mirrored else 1
    return sign * _unit(_landmark(motion, "left_hip") - _landmark(motion, "right_hip"))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _turned(motion: Motion, parts: list[str], centre: np.ndarray, axis: np.ndarray, degrees: np.ndarray) -> Motion:
    mocap = motion.streams["mocap"]
    points, data = list(select(parts, points=mocap.names, parents=mocap.parents).points), mocap.data.astype(float)
    turns = Rotation.from_rotvec(np.nan_to_num(_unit(axis) * np.radians(degrees)[:, None])).as_matrix()
    data[:, points] = np.einsum("tij,tpj->tpi", turns, data[:, points] - centre[:, None]) + centre[:, None]
    return replace(motion, mocap=replace(mocap, data=data))
