"""The weighted SVD feature against LAPACK."""

import numpy as np
import pytest

from motiondb import MotionDBError, simulate
from motiondb.features import weighted_svd
from tests.support.reference_svd import reference_weighted_svd


def random_walk(frames, points):
    rng = np.random.default_rng(0)
    return rng.normal(size=(frames, points, 3)).cumsum(axis=0) + rng.normal(0, 50, (points, 3))


@pytest.mark.parametrize("length", [1, 2, 3, 12, 50])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_agrees_with_lapack(length, dtype):
    xyz = random_walk(157, 7).astype(dtype)
    np.testing.assert_allclose(weighted_svd(xyz, length), reference_weighted_svd(xyz, length), atol=1e-7)


def test_agrees_with_lapack_on_noise_and_on_a_skeleton():
    for xyz in (np.random.default_rng(1).normal(size=(1200, 18, 3)), simulate.trial("throw").mocap.data):
        np.testing.assert_allclose(weighted_svd(xyz, 12), reference_weighted_svd(xyz, 12), atol=1e-7)


TIME = np.linspace(-1, 1, 12)[:, None]
DEGENERATE = {
    "zeros": np.zeros((12, 3)),
    "still": np.tile([3.0, -4.0, 12.0], (12, 1)),
    "line through the origin": (TIME + 2) * [1, -2, 3],
    "line with no mean": TIME * [1, 2, -3],
    "line at right angles to the mean": TIME * [0, -1, 0.5] + [4, 0, 0],
    "plane": TIME * [1, 2, 0] + TIME**2 * [3, -1, 0],
    "tiny": random_walk(12, 1)[:, 0] * 1e-100,
    "huge": random_walk(12, 1)[:, 0] * 1e100,
}


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_windows(case):
    xyz = DEGENERATE[case][:, None]
    np.testing.assert_allclose(weighted_svd(xyz, 12), reference_weighted_svd(xyz, 12), atol=1e-7)


def test_equal_singular_values_give_the_length_that_any_basis_gives():
    assert np.linalg.norm(weighted_svd(np.eye(3)[:, None], 3)) == pytest.approx(3**-0.5)


@pytest.mark.parametrize("gap", [np.nan, np.inf])
def test_a_gap_spoils_only_its_own_window_and_point(gap):
    xyz = random_walk(36, 2)
    expected = weighted_svd(xyz, 12)
    xyz[15, 1, 0], expected[1, 1] = gap, np.nan
    np.testing.assert_array_equal(weighted_svd(xyz, 12), expected)


def test_threads_and_memory_layout_do_not_change_the_result(monkeypatch):
    xyz = random_walk(6000, 18)
    monkeypatch.setenv("MOTIONDB_THREADS", "1")
    expected = weighted_svd(xyz, 4)
    monkeypatch.setenv("MOTIONDB_THREADS", "3")
    np.testing.assert_array_equal(weighted_svd(np.asfortranarray(xyz), 4), expected)


def test_no_whole_window_gives_no_rows():
    assert weighted_svd(np.ones((5, 2, 3)), 12).shape == (0, 2, 3)


@pytest.mark.parametrize(("xyz", "length"), [(np.ones((9, 3)), 3), (np.ones((9, 2, 3)), 0), ("walk", 3)])
def test_bad_arguments(xyz, length):
    with pytest.raises(MotionDBError, match=r"xyz|frames_per_window"):
        weighted_svd(xyz, length)
