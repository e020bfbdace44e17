"""Retargeting a body to the standard skeleton."""

import numpy as np
import pytest

from motiondb.body import LANDMARKS, locate, orient, retargeting
from motiondb.body.landmarks import LANDMARK_INDEX
from tests.support.motions import trial


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("absent", [(), ("neck", "left_knee", "right_hand")])
def test_retargeting_against_the_definition(absent):
    stream = trial("walk").mocap
    positions = locate(stream).positions(stream.data[::4]) + 9 * noise(1, 20, 3)
    frame = orient(positions)
    landmarks = tuple(name for name in LANDMARKS if name not in absent)
    rig = retargeting._standard_skeleton(landmarks)
    positions = positions[:, [LANDMARK_INDEX[name] for name in landmarks]]
    turned = positions @ frame.axes.T / frame.size
    bones = turned - turned[:, rig.bones[:, 0]]
    for column in range(1, len(landmarks)):
        if rig.lengths[column] > 0:
            bones[:, column] *= rig.lengths[column] / np.sort(np.linalg.norm(bones[:, column], axis=1))[len(bones) // 2]
        bones[:, column] += rig.chained[column] * bones[:, rig.bones[column, 0]]
    bones[:, 0] = retargeting.velocity(turned[:, 0], 5.0)
    left = rig.leftward @ bones
    for time in range(len(bones)):
        x, y, _ = left[max(time - 10, 0) : time + 11].sum(axis=0)
        bones[time, :, :2] = bones[time, :, :2] @ [[y, x], [-x, y]] / np.hypot(x, y)
    pose, travel = retargeting.retarget(positions, landmarks, frame, rate=5.0)
    np.testing.assert_allclose(np.concatenate([travel[:, None], pose[:, 1:]], axis=1), bones, atol=1e-5)
    assert not pose[:, 0].any()


def test_retargeted_arm_has_standard_bones_in_the_bodys_frame():
    stream = trial("throw").mocap
    positions = locate(stream).positions(stream.data[::20]).astype(np.float32)
    frame = orient(positions)
    pose, _ = retargeting.retarget(positions, LANDMARKS, frame, rate=15.0)
    joints = [LANDMARKS.index(f"right_{joint}") for joint in ("shoulder", "elbow", "wrist")]
    bones = np.diff(positions[:, joints], axis=1) @ frame.axes.T
    expected = (bones / np.linalg.norm(bones, axis=2, keepdims=True) * [[0.17], [0.15]]).cumsum(axis=1)
    np.testing.assert_allclose(pose[:, joints[1:]], expected, atol=0.01)


def test_walking_round_a_corner_is_forward_travel_on_both_sides():
    pose = locate(trial("wave").mocap).positions(trial("wave").mocap.data[:1])[0]
    frame = orient(pose[None])
    pose = (pose - pose[0]) @ frame.axes.T
    straight = pose + np.arange(90)[:, None, None] * [frame.size / 15, 0, 0]
    turned = straight @ [[0, 1, 0], [-1, 0, 0], [0, 0, 1]] + straight[-1, 0]
    positions = np.concatenate([straight, turned]).astype(np.float32)
    _, travel = retargeting.retarget(positions, LANDMARKS, frame._replace(axes=np.eye(3)), rate=15.0)
    np.testing.assert_allclose(travel[[20, 160]], [[1, 0, 0]] * 2, atol=0.02)
