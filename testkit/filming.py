"""Simulated motions as a camera would see them."""

import numpy as np

from motiondb import Motion, Stream, body, simulate

COCO = """Nose LEye REye LEar REar LShoulder RShoulder LElbow RElbow LWrist RWrist LHip RHip LKnee RKnee LAnkle
RAnkle""".split()  # noqa: SIM905
_FACE = np.array([[6, 0, 0], [5, 2, 2], [5, -2, 2], [0, 4, 0], [0, -4, 0]]) / 100


def simulate_points(action, **options):
    return Motion(mocap=simulate.trial(action, **options).mocap)


def film(motion, degrees=0.0):
    """COCO's points from 2.5 heights away, with the camera so far to the left of the person's front."""
    stream = motion.mocap
    positions = body.locate(stream).positions(stream.data)
    frame = body.orient(positions)
    places = (positions - positions[:, 0].mean(axis=0)) @ frame.axes.T / frame.size
    joints = [body.LANDMARKS.index({"L": "left_", "R": "right_"}[name[0]] + name[1:].lower()) for name in COCO[5:]]
    forward, left, up = np.concatenate([places[:, [3]] + _FACE, places[:, joints]], axis=1).transpose(2, 0, 1)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    distance = 2.5 - forward * cos - left * sin
    pixels = np.stack([left * cos - forward * sin, -up], axis=2) * 1000 / distance[:, :, None] + (960, 540)
    return Motion(mocap=Stream(pixels, stream.rate, COCO, "px"))


def as_mediapipe(motion, degrees=20.0, aspect=16 / 9):
    """x and y as shares of the image's width and height, and a depth from the hips that is only roughly right."""
    pixels, beside = (film(motion, degrees + turn).mocap.data for turn in (0, 90))
    depth = 1.5 * (beside[:, :, :1] - beside[:, 11:13, :1].mean(axis=1, keepdims=True))
    points = np.concatenate([pixels, depth], axis=2) / (1080 * aspect, 1080, 1080 * aspect)
    toes = points[:, 15:] + (0, 0.02, 0)
    return Motion(mocap=Stream(np.hstack([points, toes]), motion.mocap.rate, [*COCO, "LFootIndex", "RFootIndex"]))
