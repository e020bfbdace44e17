"""The kernels that orient a body, beside slow and obvious references."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motiondb import simulate
from motiondb.body import geometry, locate, orient
from motiondb.body.frame_selection import sample

DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])


def median(values):
    return np.sort(values, axis=0)[len(values) // 2]


def unit(vectors):
    return np.nan_to_num(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def directions(positions, pairs):
    return unit(positions[:, pairs[:, 1]] - positions[:, pairs[:, 0]])


def slow_up(positions):
    uprightness = unit(directions(positions, geometry._UPWARD).sum(axis=1)) @ DIRECTIONS.T
    postures = 0.3 * uprightness.mean(axis=0) + 0.7 * uprightness.max(axis=0)
    usual = np.array([0, 1, 1, 0, 0, 0])
    lowest = np.nanmin(positions @ DIRECTIONS.T, axis=1)
    pelvis = positions[:, 0] @ DIRECTIONS.T
    floors = median(lowest)
    heights = median(pelvis)
    upright = postures.argmax()
    above_zero = (floors > -0.02) & (heights > 0.02)
    is_standing = above_zero[upright] and floors[upright] < (0.3 if usual[upright] else 0.09)
    lying = (not is_standing and np.ptp(pelvis, axis=0).max() < 0.25) & above_zero & (floors < 0.07) & (heights < 0.11)
    steadiness = -8 * np.minimum(np.abs(lowest - floors).mean(axis=0), 0.05)
    return (postures + steadiness + 0.3 * (above_zero & (floors < 0.09)) + usual * (0.1 + 1.2 * lying)).argmax()


@given(st.lists(st.sampled_from([1.0, 2.0, np.nan, np.inf]) | st.floats(0, 9), max_size=40))
def test_median_lengths_against_sorting(lengths):
    positions = np.zeros((len(lengths), 2, 3))
    positions[:, 1, 2] = lengths
    known = [length for length in lengths if length < np.inf] or [np.nan]
    assert geometry.median_lengths(positions, np.array([[0, 1]]))[0] == pytest.approx(median(known), nan_ok=True)


@pytest.mark.parametrize("action", ["walk", "squat", "wave"])
def test_orientation_against_the_definition(action):
    stream = simulate.trial(action).mocap
    rng = np.random.default_rng(0)
    whole = locate(stream).positions(sample(stream.data, 12))
    for _ in range(60):
        positions = (whole + rng.normal(0, 30, whole.shape)) @ np.linalg.qr(rng.normal(size=(3, 3))).Q
        positions -= positions.min(axis=(0, 1)) + rng.choice([0, 0, -100, 500], 3)
        positions[:, rng.integers(1, 20)] = np.nan
        found = orient(positions)
        axis = slow_up(positions / found.size)
        up = DIRECTIONS[axis]
        lefts = unit(directions(positions, geometry._LEFTWARD).sum(axis=1))
        bends = np.cross(directions(positions, geometry._BEFORE_BEND), directions(positions, geometry._AFTER_BEND))
        mirrored = (bends * lefts[:, None]).sum(axis=2).mean() < -0.06
        left = unit(lefts.sum(axis=0) * (up == 0))
        assert (found.up, found.mirrored) == (geometry.AXES[axis], mirrored)
        np.testing.assert_allclose(found.axes, [np.cross(left, up) * (1 - 2 * mirrored), left, up], atol=1e-9)
