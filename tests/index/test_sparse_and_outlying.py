"""Sparse signatures and outlying vectors."""

import numpy as np
import pytest

from motiondb.index import NAMES, build, load
from motiondb.index.heaps import empty_heaps
from tests.support.vectors import clustered, low_rank, recall, true_rows


def sparse(count, seed=0):
    """Each group has its own few large coordinates, and varies in those."""
    groups = np.random.default_rng(99).gamma(0.08, size=(40, 160))
    groups /= np.linalg.norm(groups, axis=1, keepdims=True)
    rng = np.random.default_rng(seed)
    return (groups[rng.integers(40, size=count)] * rng.uniform(0.7, 1.3, (count, 160))).astype(np.float32)


def vectors_read(index, queries):
    vectors, keys, _ = index._state
    return keys.search_keys(vectors, vectors.alive, queries, empty_heaps(len(queries), 5))[1] / len(queries)


@pytest.mark.parametrize(("make", "on_coordinates"), [(sparse, True), (low_rank, False)])
def test_each_partition_sketches_on_the_directions_that_suit_it(make, on_coordinates):
    vectors, queries = make(4000), make(30, seed=1)
    index = build("idistance", vectors, partitions=40)
    assert np.mean((index._state.structure.partitions.directions < 160) == on_coordinates) > 0.9
    assert vectors_read(index, queries) < 40
    more = make(300, seed=2)
    index.add(more)
    np.testing.assert_array_equal(index.search(queries, 9), build("flat", np.r_[vectors, more]).search(queries, 9))


@pytest.mark.parametrize("name", NAMES)
def test_outlying_vectors_harm_no_other_and_are_found(name, tmp_path):
    vectors, queries = clustered(3000), clustered(40, seed=1)
    vectors[[7, 8, 2900]] *= 1e6
    index = build(name, vectors[:2800])
    index.add(vectors[2800:])
    index.save(tmp_path / "index")
    for each in (index, load(tmp_path / "index")):
        assert recall(each.search(queries, 10)[1], true_rows(vectors, queries, 10)) >= 0.95
        assert name == "flat" or each.touched(queries, 10) < 0.3
        rows = each.search(vectors[[7, 8, 2900]] * 1.01, 4)[1]
        assert rows[:, 0].tolist() == [7, 8, 2900] and all(len(set(line)) == 4 for line in rows)
        each.remove([7])
        assert 7 not in each.search(vectors[7], 4)[1]
