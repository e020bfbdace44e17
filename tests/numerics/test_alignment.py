"""Aligning curves by DTW and by a circular shift."""

from functools import cache

import numpy as np
import pytest

from motiondb.numerics.alignment import circular_correlation, circular_shift, dtw_lags


def naive_dtw_lags(sequence, template, step_penalty, band_radius):
    """The recurrence of DTW as it is defined, carrying each cell's whole path."""

    @cache
    def best(row, column):
        if row == column == -1:
            return 0, ()
        if min(row, column) < 0 or abs(row - column) > band_radius:
            return np.inf, ()
        steps = (row - 1, column - 1, 0), (row - 1, column, step_penalty), (row, column - 1, step_penalty)
        cost, path = min((best(r, c)[0] + penalty, best(r, c)[1]) for r, c, penalty in steps)
        return cost + np.square(template[row] - sequence[column]).sum(), (*path, (row, column))

    _, path = best(len(sequence) - 1, len(sequence) - 1)
    return [np.mean([c for r, c in path if r == row]) - row for row in range(len(sequence))]


@pytest.mark.parametrize("band_radius", [0, 2, 12])
@pytest.mark.parametrize("step_penalty", [0, 0.5, 20])
def test_dtw_finds_the_cheapest_path_within_the_band(step_penalty, band_radius):
    template, *sequences = np.random.default_rng(0).normal(size=(9, 12, 2)).cumsum(axis=1)
    lags = dtw_lags(np.array(sequences), template, step_penalty=step_penalty, band_radius=band_radius)
    assert lags.tolist() == [naive_dtw_lags(sequence, template, step_penalty, band_radius) for sequence in sequences]


def test_dtw_keeps_to_the_diagonal_where_all_paths_cost_the_same():
    assert not dtw_lags(np.ones((1, 8, 2)), np.ones((8, 2)), step_penalty=0, band_radius=3).any()


def test_a_shifted_cycle_ends_where_it_starts():
    assert circular_shift(np.array([0, 1, 2, 3, 0]), 3).tolist() == [3, 0, 1, 2, 3]


@pytest.mark.parametrize("samples", [10, 11])
def test_circular_correlation_is_the_cosine_at_each_shift(samples):
    cycle, template = np.random.default_rng(0).normal(size=(2, samples, 3))
    norms = np.linalg.norm(cycle[:-1]) * np.linalg.norm(template[:-1])
    expected = [(circular_shift(cycle, shift) * template)[:-1].sum() / norms for shift in range(samples - 1)]
    assert circular_correlation(cycle, template) == pytest.approx(expected)
