import numpy as np
import pytest

from motiondb.body import LANDMARKS, locate, orient, standard
from motiondb.signatures.fuzzy import descriptors
from tests.signatures.fuzzy.samples import trial


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("frames", [1, 2, 50])
def test_moments_against_interpolation(frames):
    activity, values = np.abs(noise(frames)), noise(frames, 4, 3)
    weights = 1 / (1 + (0.3 * np.average(activity, weights=activity) / activity) ** 3)
    expected = np.interp(np.arange(0.5, 32) / 32 * weights.sum(), weights.cumsum() - weights / 2, np.arange(frames))
    times = descriptors._active_times(activity, 32, 0.3)
    np.testing.assert_allclose(times, expected, atol=1e-3)
    between = np.apply_along_axis(lambda series: np.interp(times, np.arange(frames), series), 0, values)
    np.testing.assert_allclose(descriptors._at(values, times), between, atol=1e-5)


def test_compression_keeps_directions():
    vectors = noise(5, 4, 3)
    expected = vectors / np.linalg.norm(vectors, axis=2, keepdims=True) ** 0.4
    descriptors._compress(vectors, 0.6)
    np.testing.assert_allclose(vectors, expected, rtol=1e-4)


def test_retargeted_arm_has_standard_bones_in_the_bodys_frame():
    stream = trial("throw").mocap
    positions = locate(stream).positions(stream.data[::20]).astype(np.float32)
    frame = orient(positions)
    pose, _ = standard.retarget(positions, LANDMARKS, frame, rate=15.0)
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
    _, travel = standard.retarget(positions, LANDMARKS, frame._replace(axes=np.eye(3)), rate=15.0)
    np.testing.assert_allclose(travel[[20, 160]], [[1, 0, 0]] * 2, atol=0.02)
