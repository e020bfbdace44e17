"""Balanced sampling against its definition."""

import numpy as np

from motiondb.numerics.sampling import balanced_sample

GENERATOR = np.random.default_rng(1)
KEYS = GENERATOR.permutation(300).astype(np.uint64)
STRATA = GENERATOR.geometric(0.4, 300)


def test_against_the_definition():
    ranks = [np.count_nonzero((STRATA == stratum) & (KEYS < key)) for key, stratum in zip(KEYS, STRATA, strict=True)]  # noqa: SIM300
    order = sorted(range(300), key=lambda item: (ranks[item], KEYS[item]))
    assert balanced_sample(KEYS, STRATA, 40).tolist() == order[:40]
    assert balanced_sample(KEYS, STRATA, 40, 2).tolist() == [item for item in order if ranks[item] < 2]


def test_a_sample_of_the_shards_samples_is_that_of_the_whole():
    shards = np.split(np.arange(300), [50, 90])
    offered = np.concatenate([rows[balanced_sample(KEYS[rows], STRATA[rows], 40)] for rows in shards])
    merged = offered[balanced_sample(KEYS[offered], STRATA[offered], 40)]
    assert merged.tolist() == balanced_sample(KEYS, STRATA, 40).tolist()
