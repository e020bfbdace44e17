"""Counting the calibration frames at the start of a recording."""

from dataclasses import replace

import numpy as np
import pytest

from motiondb import Stream, simulate
from motiondb.body import calibration_frames


@pytest.mark.parametrize("action", simulate.ACTIONS)
@pytest.mark.parametrize("frames", [0, 1, 100])
@pytest.mark.parametrize("step", [1, 4])
def test_a_t_pose_at_the_start_is_counted(action, frames, step):
    stream = simulate.trial(action).mocap
    pose = stream.data[0].copy()
    for shoulder in (8, 16):
        pose[shoulder + 1 : shoulder + 4] = pose[shoulder] + np.outer([1.6, 3, 3.5], pose[shoulder] - pose[2])
    held = -(-frames // step)
    data = np.concatenate([np.tile(pose, (held, 1, 1)), stream.data[::step]])
    assert calibration_frames(replace(stream, data=data, rate=100 / step)) == held


def test_zeros_and_then_another_pose_are_both_counted():
    stream = simulate.trial("walk").mocap
    data = np.concatenate([0 * stream.data[:1], simulate.trial("wave").mocap.data[:1], stream.data])
    assert calibration_frames(replace(stream, data=data)) == 2


def slow_calibration(points):
    frames = points.reshape(len(points), -1)
    extent = np.ptp(points[0], axis=0).max()
    first = (np.abs(frames - frames[0]) > 0.02 * extent).any(axis=1).argmax()
    sizes = np.sort(np.abs(np.diff(frames[first - 1 : first + 7], axis=0)), axis=1)[:, int(0.9 * frames.shape[1])]
    cuts = [first + later for later in (1, 0) if sizes[later] > max(0.1 * extent, 5 * sizes[later + 1 :].max())]
    return cuts[0] if cuts else 0


def test_calibration_frames_against_the_definition():
    rng = np.random.default_rng(0)
    outcomes = set()
    for _ in range(200):
        points = rng.uniform(0, 1, (10, 3)) + rng.normal(0, 0.01, (30, 10, 3)).cumsum(axis=0)
        held = rng.integers(1, 5)
        points[:held] = points[0] + rng.uniform(0, 0.5) * (rng.random((10, 3)) < 0.15)
        expected = slow_calibration(points)
        outcomes.add(expected)
        assert calibration_frames(Stream(points, 30)) == expected
    assert outcomes >= {0, 1, 4}
