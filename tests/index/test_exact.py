"""The exact indexes give the scan's answer, to the bit, on data that is hard on their bounds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motiondb.index import build, load
from tests.support.vectors import EXACT, clustered, true_rows

COUNT = 2200


def grid(rng, dimension):
    return rng.integers(3, size=(COUNT, dimension)).astype(np.float32)


SHAPES = {
    "ties": grid,
    "duplicates": lambda rng, d: clustered(25, d)[rng.integers(25, size=COUNT)],
    "near duplicates": lambda rng, d: clustered(25, d)[rng.integers(25, size=COUNT)] + 1e-7 * grid(rng, d),
    "all alike": lambda rng, d: np.ones((COUNT, d), np.float32),
    "zeros": lambda rng, d: grid(rng, d) * (rng.random((COUNT, d)) < 0.05),
    "a line": lambda rng, d: np.outer(rng.integers(500, size=COUNT), rng.normal(size=d)),
    "far from the origin": lambda rng, d: clustered(COUNT, d) + 1e4,
    "mixed scales": lambda rng, d: clustered(COUNT, d) * 10.0 ** rng.integers(-25, 12, size=(COUNT, 1)),
    "tiny": lambda rng, d: clustered(COUNT, d) * 1e-21,
    "uniform": lambda rng, d: rng.random((COUNT, d)),
}


def one_at_a_time(index, queries, k, allowed):
    return [np.concatenate(part) for part in zip(*(index.search(q, k, allowed=allowed) for q in queries), strict=True)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dimension", [2, 40, 150])
def test_same_answers_as_the_scan(shape, dimension):
    rng = np.random.default_rng(0)
    vectors = SHAPES[shape](rng, dimension).astype(np.float32)
    queries = np.r_[vectors[:25], (vectors[:25] + vectors[25:50]) / 2]
    indexes = [build(name, vectors[:2050]) for name in EXACT]
    for index in indexes:
        index.add(vectors[2050:2190])
        index.add(vectors[2190:])
    for k, allowed in ((1, None), (30, None), (5, rng.random(COUNT) < 0.3)):
        expected = one_at_a_time(indexes[0], queries, k, allowed)
        for index in indexes:
            np.testing.assert_array_equal(index.search(queries, k, allowed=allowed), expected)
            np.testing.assert_array_equal(one_at_a_time(index, queries, k, allowed), expected)


@given(
    seed=st.integers(0, 99),
    dimension=st.integers(1, 50),
    count=st.integers(1, 600),
    k=st.integers(1, 40),
    partitions=st.integers(1, 700),
    references=st.sampled_from(["kmeans", "sample"]),
)
def test_ties_go_to_the_lower_row_whatever_the_partitions(seed, dimension, count, k, partitions, references):
    vectors = grid(np.random.default_rng(seed), dimension)
    index = build("idistance", vectors[:count], partitions=partitions, references=references)
    assert np.array_equal(index.search(vectors[-9:], k)[1], true_rows(vectors[:count], vectors[-9:], k))


@pytest.mark.parametrize("name", EXACT)
def test_a_radius_includes_its_edge(name):
    vectors = clustered(COUNT)
    index = build(name, vectors)
    distances, rows = index.search(vectors[0], 200)
    for last in (0, 5, 127, 199):
        assert index.within(vectors[0], distances[0, last])[1].tolist() == rows[0, : last + 1].tolist()


def test_idistance_prunes_added_rows_too():
    index = build("idistance", clustered(3000))
    queries = clustered(20, seed=1)
    assert index.touched(queries, 10) < 0.1
    for vector in clustered(1000, seed=2):
        index.add(vector)
    assert index.touched(queries, 10) < 0.1


def test_saving_reorganises_an_outgrown_index(tmp_path):
    index = build("idistance", clustered(20) + 100)
    queries = clustered(20, seed=1)
    index.add(clustered(3000))
    assert index.touched(queries, 10) > 0.5
    index.save(tmp_path / "index")
    assert load(tmp_path / "index").touched(queries, 10) < 0.1


def test_auto_scans_what_is_small_or_does_not_prune():
    uniform = np.random.default_rng(0).random((5000, 200))
    assert build("auto", uniform).nbytes == build("flat", uniform).nbytes
    assert build("auto", clustered(500)).touched(clustered(9, seed=1), 10) == 1
    assert build("auto", clustered(5000)).touched(clustered(9, seed=1), 10) < 0.1
