"""Simulated motions as a camera and a pose estimator would see them."""

from typing import Any

import numpy as np

from motiondb import Motion, Stream, body, simulate

# The 17 keypoints of the COCO data set. The first five are on the face.
COCO = """Nose LEye REye LEar REar LShoulder RShoulder LElbow RElbow LWrist RWrist LHip RHip LKnee RKnee LAnkle
RAnkle""".split()  # noqa: SIM905
# The face's keypoints relative to the head, in body heights forward, left and up.
_FACE_OFFSETS = np.array([[6, 0, 0], [5, 2, 2], [5, -2, 2], [0, 4, 0], [0, -4, 0]]) / 100
_SIDES = {"L": "left", "R": "right"}
_CAMERA_DISTANCE = 2.5  # In body heights.
_FOCAL_LENGTH = 1000  # In pixels.
_IMAGE_CENTRE = (960, 540)  # In pixels.
_IMAGE_HEIGHT = 1080  # In pixels.


def simulate_points(action: str, **options: Any) -> Motion:
    """Return a trial of ``simulate.trial`` with its points in 3D alone."""
    return Motion(mocap=simulate.trial(action, **options).mocap)


def film(motion: Motion, degrees: float = 0.0) -> Motion:
    """Project COCO's keypoints through a pinhole camera that stands ``degrees`` to the left of the person's front."""
    stream = motion.streams["mocap"]
    positions = body.locate(stream).positions(stream.data)
    orientation = body.orient(positions)
    landmarks = (positions - positions[:, 0].mean(axis=0)) @ orientation.axes.T / orientation.size
    face = landmarks[:, [body.LANDMARKS.index("head")]] + _FACE_OFFSETS
    joints = [body.LANDMARKS.index(f"{_SIDES[name[0]]}_{name[1:].lower()}") for name in COCO[5:]]
    forward, left, up = np.concatenate([face, landmarks[:, joints]], axis=1).transpose(2, 0, 1)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    depth = _CAMERA_DISTANCE - forward * cos - left * sin
    pixels = np.stack([left * cos - forward * sin, -up], axis=2) * _FOCAL_LENGTH / depth[:, :, None] + _IMAGE_CENTRE
    return Motion(mocap=Stream(pixels, stream.rate, COCO, "px"))


def as_mediapipe(motion: Motion, degrees: float = 20.0, aspect: float = 16 / 9) -> Motion:
    """Film a motion with x and y as fractions of the image, and a depth from the hips that is only roughly right."""
    pixels = film(motion, degrees).streams["mocap"].data
    from_beside = film(motion, degrees + 90).streams["mocap"].data[:, :, :1]
    hips = from_beside[:, COCO.index("LHip") : COCO.index("RHip") + 1]
    depth = 1.5 * (from_beside - hips.mean(axis=1, keepdims=True))
    width = _IMAGE_HEIGHT * aspect
    points = np.concatenate([pixels, depth], axis=2) / (width, _IMAGE_HEIGHT, width)
    toes = points[:, COCO.index("LAnkle") :] + (0, 0.02, 0)
    names = [*COCO, "LFootIndex", "RFootIndex"]
    return Motion(mocap=Stream(np.hstack([points, toes]), motion.streams["mocap"].rate, names))
