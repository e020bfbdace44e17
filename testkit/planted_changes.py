"""Changes of known size to a recording, which ``compare`` has to name."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from motiondb.body import LANDMARKS, angles, locate, orient, select
from motiondb.motion import Motion


def weaken_muscle(motion: Motion, channel: int, gain: float = 0.3) -> Motion:
    """Multiply one channel of the EMG by ``gain``."""
    emg = motion.streams["emg"]
    gains = np.ones(len(emg.names))
    gains[channel] = gain
    return replace(motion, emg=replace(emg, data=emg.data * gains))


def slow_down(motion: Motion, factor: float = 1.25) -> Motion:
    """Stretch the times of all streams and events by ``factor``."""
    streams = {
        kind: replace(stream, rate=stream.rate / factor, start=stream.start * factor)
        for kind, stream in motion.streams.items()
    }
    events = tuple(event._replace(time=event.time * factor) for event in motion.events)
    return Motion(streams.get("mocap"), streams.get("emg"), streams.get("signals"), events=events)


def stiffen_knee(motion: Motion, side: str = "right") -> tuple[Motion, float]:
    """Halve a knee's range of flexion. Returns the motion, and the degrees of range that it has lost."""
    joint_angles = angles(motion.streams["mocap"])
    flexion = joint_angles.data[:, joint_angles.names.index(f"{side}_knee_flexion")]
    knee = _landmark(motion, f"{side}_knee")
    thigh = _normalise(knee - _landmark(motion, f"{side}_hip"))
    leftward = _mediolateral_axis(motion)
    flexion_axis = leftward - thigh * (leftward * thigh).sum(axis=1, keepdims=True)
    extension = (np.nanmin(flexion) - flexion) / 2
    stiffened = _rotate_parts(motion, [f"{side} ankle", f"{side} foot"], knee, flexion_axis, extension)
    return stiffened, float(np.nanmax(flexion) - np.nanmin(flexion)) / 2


def lean_trunk(motion: Motion, degrees: float = 10.0) -> Motion:
    """Tilt the upper body forward about the pelvis."""
    pelvis = _landmark(motion, "pelvis")
    return _rotate_parts(motion, ["upper body"], pelvis, _mediolateral_axis(motion), np.array([degrees]))


def change_frame_and_units(motion: Motion) -> Motion:
    """Express the same movement in other units, at another place, facing another way and with another axis up."""
    mocap = motion.streams["mocap"]
    up = orient(locate(mocap).positions(mocap.data)).axes[2]
    rotation = (Rotation.from_euler("x", 90, degrees=True) * Rotation.from_rotvec(2.2 * up)).as_matrix()
    offset = np.abs(mocap.data[np.isfinite(mocap.data)]).mean() * np.array([3, 0, 0])
    points = (mocap.data @ rotation.T + offset) / 1000
    mocap = replace(mocap, data=points, unit={"mm": "m", "m": "km"}.get(mocap.unit or ""))
    emg = motion.emg
    if emg:
        emg = replace(emg, data=emg.data * 1000, unit={"V": "mV", "mV": "uV"}.get(emg.unit or ""))
    return replace(motion, mocap=mocap, emg=emg)


def _landmark(motion: Motion, name: str) -> np.ndarray:
    """Return a landmark's positions, as (frames, 3)."""
    mocap = motion.streams["mocap"]
    return locate(mocap).positions(mocap.data)[:, LANDMARKS.index(name)]


def _mediolateral_axis(motion: Motion) -> np.ndarray:
    """Return the axis, (frames, 3), about which a positive rotation flexes a knee and leans the trunk forward."""
    mocap = motion.streams["mocap"]
    sign = -1 if orient(locate(mocap).positions(mocap.data)).mirrored else 1
    return sign * _normalise(_landmark(motion, "left_hip") - _landmark(motion, "right_hip"))


def _normalise(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _rotate_parts(
    motion: Motion, parts: list[str], centre: np.ndarray, axis: np.ndarray, degrees: np.ndarray
) -> Motion:
    """Rotate the points of some body parts. ``centre`` and ``axis`` are (frames, 3); ``degrees`` is (frames or 1,)."""
    mocap = motion.streams["mocap"]
    columns = list(select(parts, points=mocap.names, parents=mocap.parents).points)
    rotations = Rotation.from_rotvec(np.nan_to_num(_normalise(axis) * np.radians(degrees)[:, None])).as_matrix()
    data = mocap.data.astype(float)
    data[:, columns] = np.einsum("tij,tpj->tpi", rotations, data[:, columns] - centre[:, None]) + centre[:, None]
    return replace(motion, mocap=replace(mocap, data=data))
