import numpy as np
import pytest

from motiondb.search import rerank
from motiondb.signatures.base import Code
from motiondb.signatures.fuzzy.codebook import FRAME_STEP
from tests.signatures.fuzzy.samples import standard


def slow_alignment(first, second, band):
    costs = np.linalg.norm(first[:, None].astype(float) - second, axis=2)
    totals = {(-1, -1): 0.0}
    for (i, j), cost in np.ndenumerate(costs):
        if abs(i - j) <= band:
            steps = {(i - 1, j - 1): 2 * cost, (i - 1, j): cost, (i, j - 1): cost}
            totals[i, j] = min(totals.get(source, np.inf) + step for source, step in steps.items())
    return totals[len(first) - 1, len(second) - 1] / (2 * len(first)) * FRAME_STEP


def alignment_costs(query, candidates):
    """With equal signatures, the distance is the alignment's share alone."""
    signatures = np.zeros((len(candidates), 2), np.float32)
    return rerank.refine_stacked(Code(signatures[0], query), Code(signatures, candidates)) * 1.2 / 0.7


def test_the_signatures_share_against_the_definition():
    signatures, frames = np.random.default_rng(0).random((5, 9), np.float32), np.ones((5, 4, 2), np.int8)
    found = rerank.refine_stacked(Code(signatures[0], frames[0]), Code(signatures[[4, 2]], frames[:2]))
    np.testing.assert_allclose(found, 0.3 / 1.3 * np.linalg.norm(signatures[[4, 2]] - signatures[0], axis=1), rtol=1e-6)


@pytest.mark.parametrize("band", [0, 2, 12, 40])
def test_alignment_against_the_definition(band, monkeypatch):
    monkeypatch.setattr(rerank, "_BAND", band)
    walks = np.random.default_rng(band).integers(-25, 26, (10, 32, 3)).cumsum(axis=1).clip(-127, 127).astype(np.int8)
    expected = [slow_alignment(walks[0], walk, band) for walk in walks]
    np.testing.assert_allclose(alignment_costs(walks[0], walks), expected, rtol=1e-5)


@pytest.mark.parametrize("features, most, dtype", [(56, 127, np.int8), (5, 127, np.int8), (80, 2000, np.float32)])
def test_alignment_of_wide_and_large_descriptors(features, most, dtype):
    frames = np.random.default_rng(0).choice([-most, 3, most], (3, 8, features)).astype(dtype)
    expected = [slow_alignment(frames[0], each, 12) for each in frames]
    np.testing.assert_allclose(alignment_costs(frames[0], frames), expected, rtol=1e-5)


def test_distance_is_pairwise_symmetric_and_scaled():
    collection = standard()
    codes = [each["body"] for each in collection.codes]
    table = np.array([rerank.refine(code, codes) for code in codes])
    assert not table.diagonal().any()
    np.testing.assert_allclose(table, table.T, atol=1e-5)
    assert rerank.refine(codes[0], codes[4:5]) == pytest.approx(table[0, 4])
    labels = np.array(collection.labels)
    assert np.median(table[labels[:, None] != labels]) == pytest.approx(1, abs=0.15)


def test_no_candidates_or_no_frames():
    first, second = (Code(row) for row in np.eye(2, dtype=np.float32))
    assert len(rerank.refine(first, [])) == 0
    assert rerank.refine(first, [first, second]) == pytest.approx([0, 1], abs=0.1)
