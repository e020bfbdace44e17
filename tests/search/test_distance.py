"""The distance between two motions against its definition."""

import numpy as np
import pytest

from motiondb.search import distance
from motiondb.signatures.fuzzy.codebook import QUANTISATION_STEP
from tests.support.encoded_collection import distances_between, standard_collection


def slow_alignment(first, second, band):
    costs = np.linalg.norm(first[:, None].astype(float) - second, axis=2)
    totals = {(-1, -1): 0.0}
    for (i, j), cost in np.ndenumerate(costs):
        if abs(i - j) <= band:
            steps = {(i - 1, j - 1): 2 * cost, (i - 1, j): cost, (i, j - 1): cost}
            totals[i, j] = min(totals.get(source, np.inf) + step for source, step in steps.items())
    return totals[len(first) - 1, len(second) - 1] / (2 * len(first)) * QUANTISATION_STEP


def alignment_costs(query, candidates):
    """With equal signatures, the distance is the alignment's share alone."""
    return distance.block_distances(query, candidates, np.zeros(len(candidates))) * 1.2 / 0.7


def test_the_signatures_share_against_the_definition():
    signature_distances = np.array([0.2, 1.1])
    frames = np.ones((2, 4, 2), np.int8)
    np.testing.assert_allclose(
        distance.block_distances(frames[0], frames, signature_distances), 0.3 / 1.3 * signature_distances
    )


@pytest.mark.parametrize("band", [0, 2, 12, 40])
def test_alignment_against_the_definition(band, monkeypatch):
    monkeypatch.setattr(distance, "BAND", band)
    walks = np.random.default_rng(band).integers(-25, 26, (10, 32, 3)).cumsum(axis=1).clip(-127, 127).astype(np.int8)
    expected = [slow_alignment(walks[0], walk, band) for walk in walks]
    np.testing.assert_allclose(alignment_costs(walks[0], walks), expected, rtol=1e-5)


@pytest.mark.parametrize("features, most, dtype", [(56, 127, np.int8), (5, 127, np.int8), (80, 2000, np.float32)])
def test_alignment_of_wide_and_large_descriptors(features, most, dtype):
    frames = np.random.default_rng(0).choice([-most, 3, most], (3, 8, features)).astype(dtype)
    expected = [slow_alignment(frames[0], each, 12) for each in frames]
    np.testing.assert_allclose(alignment_costs(frames[0], frames), expected, rtol=1e-5)


def test_distance_is_pairwise_symmetric_and_scaled():
    collection = standard_collection()
    codes = [each["body"] for each in collection.codes]
    table = np.array([distances_between(code, codes) for code in codes])
    assert not table.diagonal().any()
    np.testing.assert_allclose(table, table.T, atol=1e-5)
    assert distances_between(codes[0], codes[4:5]) == pytest.approx(table[0, 4])
    labels = np.array(collection.labels)
    assert np.median(table[labels[:, None] != labels]) == pytest.approx(1, abs=0.15)
