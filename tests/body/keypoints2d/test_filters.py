"""The kernels that filter 2D keypoints, against NumPy."""

import numpy as np

from motiondb.body.keypoints2d import filters


def test_gaps_are_interpolated_relative_to_another_point():
    xy = np.random.default_rng(0).normal(size=(12, 2, 2))
    xy[[0, 4, 5, 11], 1] = np.nan
    offsets = xy[:, 1] - xy[:, 0]
    seen = np.flatnonzero(np.isfinite(xy[:, 1, 0]))
    expected = xy[:, 0] + np.transpose([np.interp(range(12), seen, axis[seen]) for axis in offsets.T])
    filters.interpolate_relative(xy, 1, 0)
    np.testing.assert_allclose(xy[:, 1], expected)


def test_sizes_are_a_smoothed_mean_that_favours_long_segments():
    xy = np.random.default_rng(0).normal(size=(9, 3, 2))
    segments = np.array([[0, 1], [1, 2]])
    fractions = np.array([0.2, 0.3])
    lengths = np.linalg.norm(np.diff(xy, axis=1), axis=2)
    logs = np.log(np.average(lengths / fractions, axis=1, weights=lengths**2))
    blur = np.linalg.matrix_power(np.exp(-np.abs(np.subtract.outer(range(9), range(9))) * 2 / 3), 2)
    slope = np.polyfit(range(9), logs, 1)[0]
    zoom = slope / (1 + (0.2 / (8 * slope)) ** 2) * np.arange(9)
    expected = np.exp(blur @ (logs - zoom) / blur.sum(axis=1) + zoom)
    np.testing.assert_allclose(filters.apparent_heights(xy, segments, fractions, 3.0), expected)
