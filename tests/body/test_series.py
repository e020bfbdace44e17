import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from motiondb.numerics import timeseries

VALUES = np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=0)


def test_smoothing_is_a_gaussian_mean_of_what_is_there():
    values = VALUES.copy()
    values[50:53, 1] = np.nan
    sums, weights = (
        gaussian_filter1d(each, 2.0, axis=0, mode="constant", truncate=2.5)
        for each in (np.nan_to_num(values), 1.0 * np.isfinite(values))
    )
    np.testing.assert_allclose(timeseries.smoothed(values, 2.0), np.where(np.isnan(values), np.nan, sums / weights))


def test_rows_are_interpolated_and_end_with_the_recording():
    positions = np.linspace(-1, 200, 77)
    assert timeseries.at(VALUES, positions)[:, 2] == pytest.approx(np.interp(positions, np.arange(200), VALUES[:, 2]))
    assert np.isnan(timeseries.at(VALUES, np.array([-2, 201]))).all()


@pytest.mark.parametrize("rise", [0.5, 2, 5])
def test_peaks_are_those_with_enough_prominence(rise):
    for values in VALUES.T:
        padded = np.pad(values, 1, constant_values=values.min() - 10)
        assert timeseries.peaks(padded, rise) == find_peaks(padded, prominence=rise)[0].tolist()
