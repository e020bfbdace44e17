"""Smoothing, interpolation, resampling and gap filling, against NumPy and SciPy."""

import itertools

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from motiondb.numerics import timeseries

VALUES = np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=0)
FRAMES = np.arange(len(VALUES))
MISSING = np.random.default_rng(1).random(VALUES.shape) < 0.4
MISSING[:2, 0] = MISSING[-5:, 1] = True
WITH_GAPS = np.where(MISSING, np.nan, VALUES)


def runs(mask):
    """The column, start and length of each run of True."""
    for column, flags in enumerate(mask.T):
        for is_set, frames in itertools.groupby(range(len(flags)), flags.__getitem__):
            if is_set:
                frames = list(frames)
                yield column, frames[0], len(frames)


def test_smoothing_is_a_gaussian_mean_of_the_frames_present():
    values = VALUES.copy()
    values[50:53, 1] = np.nan
    sums, weights = (
        gaussian_filter1d(each, 2.0, axis=0, mode="constant", truncate=2.5)
        for each in (np.nan_to_num(values), 1.0 * np.isfinite(values))
    )
    np.testing.assert_allclose(timeseries.smooth(values, 2.0), np.where(np.isnan(values), np.nan, sums / weights))
    np.testing.assert_array_equal(timeseries.smooth(values, 0), values)


@pytest.mark.parametrize(("sigma", "radius", "expected_radius"), [(0.7, None, 2), (3.0, None, 8), (1.5, 5, 5)])
@pytest.mark.parametrize("frames", [1, 4, 200])
def test_the_gaussian_filter_is_scipys(sigma, radius, expected_radius, frames):
    values = VALUES[:frames, :, None]
    filtered = timeseries.gaussian_filter(values, sigma, radius)
    assert filtered.dtype == np.float32
    expected = gaussian_filter1d(values, sigma, axis=0, mode="nearest", radius=expected_radius)
    np.testing.assert_allclose(filtered, expected, atol=1e-5)


def test_the_moving_average_keeps_a_straight_line():
    np.testing.assert_allclose(timeseries.moving_average(VALUES, 4)[4:-4], uniform_filter1d(VALUES, 9, axis=0)[4:-4])
    np.testing.assert_allclose(timeseries.moving_average(np.arange(1.0, 9.0), 3), np.arange(1.0, 9.0))


def test_rows_are_interpolated_and_end_with_the_recording():
    positions = np.linspace(-1, 200, 77)
    assert timeseries.interpolate(VALUES, positions)[:, 2] == pytest.approx(np.interp(positions, FRAMES, VALUES[:, 2]))
    assert timeseries.interpolate(VALUES, positions.reshape(7, 11)).shape == (7, 11, 3)
    assert np.isnan(timeseries.interpolate(VALUES, [-2, 201, np.nan])).all()


def test_each_series_is_interpolated_at_its_own_positions():
    series = VALUES.reshape(4, 50, 3)
    positions = np.random.default_rng(0).uniform(0, 49, (4, 9))
    expected = [make_interp_spline(range(50), each, k=1)(own) for each, own in zip(series, positions, strict=True)]
    np.testing.assert_allclose(timeseries.interpolate_each(series, positions), expected)


def test_interpolation_between_uneven_times():
    times = np.random.default_rng(0).uniform(0.1, 1, 200).cumsum()
    new_times = np.linspace(-5, times[-1] + 5, 90)
    expected = make_interp_spline(times, VALUES, k=1)(new_times.clip(times[0], times[-1]))
    np.testing.assert_allclose(timeseries.interpolate_at_times(VALUES, times, new_times), expected)
    np.testing.assert_array_equal(timeseries.interpolate_at_times(WITH_GAPS, times, times), WITH_GAPS)


def test_cubic_interpolation_has_central_differences_as_its_slopes():
    slopes = np.gradient(np.pad(VALUES, ((1, 1), (0, 0)), "edge"), axis=0)[1:-1]
    positions = np.linspace(-3, 203, 333)
    expected = CubicHermiteSpline(FRAMES, VALUES, slopes)(positions.clip(0, 199))
    np.testing.assert_allclose(timeseries.interpolate_cubic(VALUES, positions), expected)


def test_resampling_averages_the_finite_samples_in_each_window():
    values = VALUES.copy()
    values[20:60, 0] = np.nan
    values[7, 1] = np.inf
    # Each sample is split in two, so that a window of 2.5 samples is a whole number of halves.
    halves = np.ma.masked_invalid(values.repeat(2, axis=0))
    resampled = timeseries.resample(values[:, :, None], 100, 40)
    assert (resampled.dtype, resampled.shape) == (np.float32, (80, 3, 1))
    np.testing.assert_allclose(resampled[..., 0], halves.reshape(80, 5, 3).mean(axis=1).filled(np.nan), atol=1e-5)
    wide = timeseries.resample(VALUES, 100, 50, window=0.06)
    np.testing.assert_allclose(wide[10], VALUES[18:24].mean(axis=0), atol=1e-5)
    assert timeseries.resample(VALUES[:1], 100, 15) == pytest.approx(VALUES[:1])


def test_gaps_are_listed_by_column_and_time():
    assert list(zip(*timeseries.find_gaps(MISSING), strict=True)) == list(runs(MISSING))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("max_length", [None, 0, 2.5])
def test_gaps_are_filled_linearly_up_to_the_longest_allowed(dtype, max_length):
    values = np.asfortranarray(WITH_GAPS, dtype)
    expected = np.transpose([np.interp(FRAMES, FRAMES[~np.isnan(y)], y[~np.isnan(y)]) for y in values.T])
    for column, start, length in runs(MISSING):
        if max_length is not None and length > max_length:
            expected[start : start + length, column] = np.nan
    filled = timeseries.fill_gaps(values, max_length)
    assert filled.dtype == dtype
    np.testing.assert_allclose(filled, expected, atol=1e-6)
    np.testing.assert_array_equal(np.isnan(values), MISSING)


def test_an_empty_column_becomes_zero_unless_gaps_may_stay():
    values = np.array([[np.nan, 1], [np.nan, np.nan]])
    assert timeseries.fill_gaps(values).tolist() == [[0, 1], [0, 1]]
    np.testing.assert_array_equal(timeseries.fill_gaps(values, 10), [[np.nan, 1], [np.nan, 1]])
    assert timeseries.fill_gaps(VALUES) is VALUES


@pytest.mark.parametrize("axis", [0, 1])
def test_the_mean_skips_gaps(axis):
    expected = np.ma.masked_invalid(WITH_GAPS).mean(axis=axis).filled(np.nan)
    np.testing.assert_allclose(timeseries.nanmean(WITH_GAPS, axis), expected)


def test_the_finite_mean_skips_infinity_and_is_zero_without_values():
    assert timeseries.finite_mean(np.array([[1, np.nan], [np.inf, np.nan], [3, np.nan]])).tolist() == [2, 0]


@pytest.mark.parametrize("prominence", [0.5, 2, 5])
def test_peaks_are_those_with_enough_prominence(prominence):
    for values in VALUES.T:
        padded = np.pad(values, 1, constant_values=values.min() - 10)
        assert timeseries.find_peaks(padded, prominence) == find_peaks(padded, prominence=prominence)[0].tolist()
