"""Queries in 2D: 3D motions seen by a simulated camera, real keypoints with simulated faults, and shared classes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from motiondb import Motion, Stream, body
from testkit.datasets import Clip

# The classes of penn-action that other sets have too, with their labels there.
PENN_TO_UTD = {
    "squat": "squat",
    "bowl": "bowling",
    "baseball_swing": "baseball_swing",
    "tennis_serve": "tennis_serve",
    "tennis_forehand": "tennis_swing",
}
PENN_TO_MSR = {"golf_swing": "golf_swing", "tennis_serve": "tennis_serve", "tennis_forehand": "tennis_swing"}

_JOINTS = ["head"] + [
    f"{side}_{joint}" for side in ("left", "right") for joint in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
]
_METRES_PER_UNIT = {"mm": 1e-3, "m": 1.0}
_CAMERA_DISTANCE = 4  # In metres.
_MAX_ELEVATION = 15  # In degrees.
_FOCAL_LENGTH = 1000  # In pixels.
_IMAGE_CENTRE = (960, 540)  # In pixels.
_NOISE = 3  # A standard deviation, in pixels.


def film_from_random_view(motion: Motion, rng: np.random.Generator) -> Motion:
    """Project 13 joints through a pinhole camera at a random azimuth and elevation, and add noise."""
    stream = motion.streams["mocap"]
    positions = body.locate(stream).positions(stream.data)
    orientation = body.orient(positions)
    centred = positions - np.nanmean(positions[:, 0], axis=0)
    joints = _METRES_PER_UNIT[stream.unit or "m"] * centred[:, [body.LANDMARKS.index(joint) for joint in _JOINTS]]

    azimuth = rng.uniform(0, 2 * np.pi)
    elevation = np.radians(rng.uniform(0, _MAX_ELEVATION))
    to_camera = np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    camera_axes = np.c_[right, np.cross(right, to_camera), to_camera]

    in_camera = joints @ orientation.axes.T @ camera_axes
    depth = _CAMERA_DISTANCE - in_camera[:, :, 2:]
    pixels = _FOCAL_LENGTH * in_camera[:, :, :2] / depth + _IMAGE_CENTRE
    return Motion(mocap=Stream(pixels + rng.normal(0, _NOISE, pixels.shape), stream.rate, _JOINTS, "px"))


def add_video_faults(motion: Motion, rng: np.random.Generator) -> Motion:
    """Add brief left-right swaps, jitter, a zoom by up to a factor of 2, a pan, and axes normalised for 16:9."""
    stream = motion.streams["mocap"]
    is_hidden = (stream.data <= 2).all(axis=2, keepdims=True)  # A hidden joint lies in the image's corner.
    xy = np.where(is_hidden, np.nan, stream.data)
    extent = np.nanmax(xy, axis=(0, 1)).max()
    for first in rng.integers(0, len(xy), 1 + len(xy) // 30):
        limb = ("Shoulder", "Elbow", "Wrist") if first % 2 else ("Hip", "Knee", "Ankle")
        for joint in limb:
            pair = [stream.names.index(side + joint) for side in "LR"]
            xy[first : first + 3, pair] = xy[first : first + 3, pair[::-1]]
    progress = np.linspace(0, 1, len(xy))[:, None, None]
    jitter = rng.normal(0, 0.005 * extent, xy.shape)
    zoom = 2 ** (progress * rng.uniform(-1, 1))
    pan = progress * (rng.uniform(0, 0.5) * extent, 0)
    xy = (xy + jitter) * zoom + pan
    return Motion(mocap=Stream(xy / np.nanmax(xy) / (16 / 9, 1), stream.rate, stream.names))


def relabel(clips: Sequence[Clip], labels: Mapping[str, str]) -> list[Clip]:
    """Translate the clips' labels, and drop the clips whose label has no translation."""
    return [replace(clip, label=labels[clip.label]) for clip in clips if clip.label in labels]
