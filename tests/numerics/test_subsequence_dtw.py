"""Subsequence DTW against plain recursion."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motiondb.numerics import subsequence_dtw as dtw


def slow_paths(costs, first, stop):
    """The mean cost, start and stop of the best path that ends at each column."""
    penalty = dtw.WARP_PENALTY

    @cache
    def best_path(i, j):
        if i < 0 or j < first:
            return np.inf, 0
        if i == 0:
            return costs[0, j], j
        steps = [
            (best_path(i - 1, j - 1), costs[i, j]),
            (best_path(i - 1, j - 2), costs[i, j - 1 : j + 1].sum() / 2 + penalty),
            (best_path(i - 2, j - 1), costs[i - 1 : i + 1, j].sum() + penalty),
        ]
        return min((total + cost, start) for (total, start), cost in steps)

    ends = [(*best_path(len(costs) - 1, j), j + 1) for j in range(first, stop)]
    return [(total / len(costs), start, end) for total, start, end in ends]


def around_each_frame(costs):
    mean_costs, spans = np.empty(costs.shape[1], np.float32), np.empty((costs.shape[1], 2), np.int32)
    dtw.best_span_around_each_frame(costs, mean_costs, spans)
    return mean_costs, spans


@settings(deadline=None)
@given(seed=st.integers(0, 999), frames=st.integers(1, 9), columns=st.integers(0, 80), first=st.integers(0, 3))
def test_the_best_span_agrees_with_plain_recursion(seed, frames, columns, first):
    costs = np.random.default_rng(seed).random((frames, first + columns + 2), np.float32)
    cost, start, stop = min(slow_paths(costs, first, first + columns), default=(np.inf, 0, 0))
    found = dtw.best_span(costs, first, first + columns)
    assert found[0] == pytest.approx(cost, rel=1e-5)
    assert cost == np.inf or found[1:] == (start, stop)


def test_each_region_is_searched_by_itself():
    costs = np.random.default_rng(0).random((6, 50), np.float32)
    regions = np.array([[0, 20], [20, 22], [22, 22], [15, 50]])
    spans = dtw.best_spans(costs, regions)
    np.testing.assert_allclose(spans[[0, 3]], [min(slow_paths(costs, 0, 20)), min(slow_paths(costs, 15, 50))], 1e-5)
    assert np.isinf(spans[1:3, 0]).all()


@pytest.mark.parametrize(("frames", "width"), [(1, 60), (2, 60), (7, 60), (20, 60), (20, 5)])
def test_the_span_around_each_frame_agrees_with_plain_recursion(frames, width):
    costs = np.random.default_rng(frames).random((frames, width), np.float32)
    paths = slow_paths(costs, 0, width)
    radius = max(frames // 6, 1)
    mean_costs, spans = around_each_frame(costs)
    for column in range(width):
        offers = [(dtw.NO_SPAN_COST, column, column + 1)]
        for cost, start, stop in paths:
            off_centre = abs(column - (start + stop - 1) // 2)
            if off_centre <= radius:
                offers.append((cost + dtw.OFF_CENTRE_PENALTY * off_centre / radius, start, stop))
        assert (mean_costs[column], *spans[column]) == pytest.approx(min(offers), abs=1e-5)


@pytest.mark.parametrize("frames", [1, 2, 7, 20])
def test_the_best_of_all_frames_is_the_best_span(frames):
    costs = np.random.default_rng(frames).random((frames, 60), np.float32)
    mean_costs, spans = around_each_frame(costs)
    assert (mean_costs.min(), *spans[mean_costs.argmin()]) == pytest.approx(dtw.best_span(costs, 0, 60), abs=1e-5)
    for column in np.flatnonzero(mean_costs < 1):
        assert dtw.best_span(costs, *spans[column])[0] <= mean_costs[column] + 1e-5


def test_a_cost_is_the_distance_to_the_nearest_of_a_frame_and_its_halfway_points():
    def unit(vectors):
        return (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).astype(np.float32)

    generator = np.random.default_rng(0)
    query, take = unit(generator.random((4, 5))), unit(generator.random((9, 5)))
    weights = generator.random(4, np.float32)
    padded = np.pad(take, ((1, 1), (0, 0)), "edge")
    points = np.array([take, unit(take + padded[:-2]), unit(take + padded[2:])])
    distances = np.linalg.norm(query[:, None, None] - points, axis=-1).min(axis=1)
    costs = query @ take.T
    dtw.cosines_to_costs(costs, take, weights)
    np.testing.assert_allclose(costs, weights[:, None] * distances / 2**0.5, atol=1e-4)
