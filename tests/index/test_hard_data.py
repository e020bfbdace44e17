"""Sparse signatures, outlying vectors, and the files of the first release."""

import numpy as np
import pytest

from motiondb._jit import kernel
from motiondb.index import NAMES, build, file_format, load
from motiondb.index.heaps import empty_heaps
from motiondb.index.simd import integer_dot
from tests.index.data import clustered, recall, true_rows


def sparse(count, seed=0):
    """Each group has its own few large coordinates, and varies in those."""
    groups = np.random.default_rng(99).gamma(0.08, size=(40, 160))
    groups /= np.linalg.norm(groups, axis=1, keepdims=True)
    rng = np.random.default_rng(seed)
    return (groups[rng.integers(40, size=count)] * rng.uniform(0.7, 1.3, (count, 160))).astype(np.float32)


def low_rank(count, seed=0):
    return clustered(count, 12, seed) @ np.random.default_rng(99).normal(size=(12, 160)).astype(np.float32)


def vectors_read(index, queries):
    vectors, keys, _ = index._state
    return keys.search_keys(vectors, vectors.alive, queries, empty_heaps(len(queries), 5))[1] / len(queries)


@pytest.mark.parametrize(("make", "on_coordinates"), [(sparse, True), (low_rank, False)])
def test_each_partition_sketches_on_the_directions_that_suit_it(make, on_coordinates):
    vectors, queries = make(4000), make(30, seed=1)
    index = build("idistance", vectors, partitions=40)
    assert np.mean((index._state.structure.partitions.directions < 160) == on_coordinates) > 0.9
    assert vectors_read(index, queries) < 40
    index.add(more := make(300, seed=2))
    np.testing.assert_array_equal(index.search(queries, 9), build("flat", np.r_[vectors, more]).search(queries, 9))


@kernel
def products(codes, weights):
    return [integer_dot(codes, line, weights) for line in range(len(codes))]


@pytest.mark.parametrize("size", [16, 64, 96])
def test_the_product_of_codes(size):
    rng = np.random.default_rng(0)
    codes, weights = rng.integers(-127, 128, (9, size), np.int8), rng.integers(-30_000, 30_001, size, np.int16)
    assert products(codes, weights) == (codes.astype(int) @ weights).tolist()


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


@pytest.mark.parametrize("name", ["idistance", "auto", "hnsw"])
def test_a_file_of_the_first_release_loads(name, tmp_path):
    """It had every partition on the principal axes, and set no outliers apart."""
    vectors, queries = low_rank(2500), low_rank(20, seed=1)
    (index := build(name, vectors)).save(path := tmp_path / "index")
    facts, arrays = file_format.read(path)
    later = {f"structure/{each}" for each in ("directions", "reaches", "reach", "strays")}
    assert len(later & arrays.keys()) == 2
    file_format.write(
        path := tmp_path / "first", facts, {key: [array] for key, array in arrays.items() if key not in later}
    )
    np.testing.assert_array_equal(load(path).search(queries, 10), index.search(queries, 10))
