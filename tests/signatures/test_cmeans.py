"""Fuzzy c-means against its equations and scikit-fuzzy."""

import numpy as np
import pytest
import skfuzzy

from motiondb.errors import InputError
from motiondb.signatures.cmeans import FuzzyCMeans, memberships


def blobs(count=700, features=5, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(4, features))[rng.integers(4, size=count)] * 4 + rng.normal(size=(count, features))


def equation_9(points, centres, m):
    distances = np.linalg.norm(points[:, None].astype(float) - centres, axis=2)
    return 1 / ((distances[:, :, None] / distances[:, None, :]) ** (2 / (m - 1))).sum(axis=2)


@pytest.mark.parametrize("m", [1.05, 1.13, 1.5, 2, 3.7])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-5)])
def test_memberships_follow_equation_9(m, dtype, tolerance):
    points, centres = blobs().astype(dtype), blobs(7, seed=1).astype(dtype)
    found = memberships(points, centres, m)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, equation_9(points, centres, m), atol=tolerance)


@pytest.mark.parametrize("m", [1.05, 2, 30])
def test_a_point_on_a_centre_belongs_to_it_alone(m):
    centres = blobs(5)
    assert np.array_equal(memberships(centres, centres, m), np.eye(5))
    assert memberships([[1.0]], [[1.0], [1.0], [2.0]], m).tolist() == [[0.5, 0.5, 0]]


CASES = {
    "blobs": blobs(),
    "duplicates": np.repeat(blobs(6), 50, axis=0),
    "a constant column": np.c_[blobs(), np.ones(700)],
    "one feature": blobs(features=1),
    "all alike": np.ones((30, 3)),
    "fewer points than clusters": blobs(3),
    "far from the origin": blobs() + 1e6,
}


@pytest.mark.parametrize("m", [1.2, 2.0, 2.5])
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_scikit_fuzzy_from_the_same_start(case, m):
    points = CASES[case]
    start = points.mean(axis=0) + np.random.default_rng(2).normal(size=(4, points.shape[1]))
    ours = FuzzyCMeans(4, m, max_iter=8, tol=0, init=start).fit(points)
    theirs, *_ = skfuzzy.cmeans(points.T, 4, m, error=0, maxiter=8, init=equation_9(points, start, m).T)
    if len(points) < 4:  # The spare centre has no weight, and scikit-fuzzy's floor on memberships decides its place.
        kept = ours.predict(points)
        ours.cluster_centers_, theirs = ours.cluster_centers_[kept], theirs[kept]
    np.testing.assert_allclose(ours.cluster_centers_, theirs, rtol=0, atol=1e-6)


def test_the_result_does_not_depend_on_the_thread_count(monkeypatch):
    points = blobs(9000).astype(np.float32)
    fits = []
    for threads in "123":
        monkeypatch.setenv("MOTIONDB_THREADS", threads)
        fits.append(FuzzyCMeans(6, m=1.3, max_iter=10).fit(points).cluster_centers_.tobytes())
    assert len(set(fits)) == 1


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_finds_the_clusters_and_stops_whatever_the_unit(scale):
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=600)
    points = scale * (np.eye(3)[truth] * 20 + rng.normal(size=(600, 3)))
    model = FuzzyCMeans(3).fit(points)
    assert 1 < model.n_iter_ < 30
    assert len(set(zip(truth, model.predict(points), strict=True))) == 3


def test_seeding_copes_with_one_point():
    assert FuzzyCMeans(3).fit([[1.0, 2.0]]).cluster_centers_.tolist() == [[1, 2]] * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FuzzyCMeans(0).fit(blobs()), "n_clusters"),
        (lambda: FuzzyCMeans(2, m=1).fit(blobs()), "above 1"),
        (lambda: FuzzyCMeans(2).fit([[np.nan]]), "NaN"),
        (lambda: FuzzyCMeans(2).fit([1, 2, 3]), "shape"),
        (lambda: FuzzyCMeans(2).fit("text"), "numbers"),
        (lambda: FuzzyCMeans(2).fit(np.empty((0, 2))), "no rows"),
        (lambda: FuzzyCMeans(2, init=[[0.0]]).fit(blobs()), "init"),
        (lambda: FuzzyCMeans(2).predict(blobs()), "fit first"),
        (lambda: FuzzyCMeans(2).fit(blobs()).predict([[1.0]]), "same features"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
