"""Laplacian eigenmaps, and the 2D map of a collection."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs, make_s_curve
from sklearn.manifold import SpectralEmbedding
from sklearn.neighbors import KNeighborsClassifier
from sklearn.utils.estimator_checks import check_estimator

from motiondb import MotionDBError, learn
from motiondb.learn.maps import embed_2d


@pytest.mark.parametrize("size", [200, 700])
@pytest.mark.parametrize("options", [{"weights": "simple"}, {"heat": 0.5}])
def test_the_embedding_is_that_of_scikit_learn(size, options):
    rows = make_s_curve(size, random_state=0)[0]
    distances = cdist(rows, rows)
    is_near = (distances > 0) & (distances <= np.sort(distances)[:, [10]])
    weights = (is_near | is_near.T) * np.exp(-(distances**2) / options.get("heat", np.inf))
    theirs = SpectralEmbedding(3, affinity="precomputed", random_state=0).fit_transform(weights)
    ours = learn.LaplacianEigenmaps(3, n_neighbors=10, **options).fit(rows)
    np.testing.assert_allclose(ours.embedding_, theirs, atol=1e-7)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_conventions_of_scikit_learn():
    check_estimator(learn.LaplacianEigenmaps())


def test_new_samples_land_where_a_joint_embedding_puts_them():
    rows = make_s_curve(500, random_state=0)[0]
    extended = learn.LaplacianEigenmaps(1, n_neighbors=10).fit(rows[:400]).transform(rows[400:])
    joint = learn.LaplacianEigenmaps(1, n_neighbors=10).fit(rows).embedding_[400:]
    assert abs(np.corrcoef(extended.T, joint.T)[0, 1]) > 0.99


@pytest.mark.parametrize("options", [{"weights": "cold"}, {"heat": 0}, {"weights": "simple", "heat": 1}])
def test_bad_options(options):
    with pytest.raises(MotionDBError, match="must be"):
        learn.LaplacianEigenmaps(**options).fit(np.eye(4))


@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 7])
def test_tiny_maps(size):
    places = embed_2d(np.random.default_rng(0).random((size, 8), dtype=np.float32))
    assert places.shape == (size, 2)
    assert len(np.unique(places.round(6), axis=0)) == size
    assert np.all(np.abs(places) <= 1)


def test_equal_vectors_share_a_place():
    assert not embed_2d(np.ones((30, 8))).any()
    places = embed_2d(np.eye(3)[[0, 1, 2, 0]])
    assert places[0].tolist() == places[3].tolist()


@pytest.mark.parametrize("size", [120, 4000])
def test_clusters_that_share_no_neighbour_stay_apart(size, monkeypatch):
    monkeypatch.setattr("motiondb.learn.maps._MAX_SAMPLE_SIZE", 300)
    vectors, clusters = make_blobs(size, n_features=40, centers=3, random_state=0)
    places = embed_2d(vectors.astype(np.float32))
    assert KNeighborsClassifier(1).fit(places[::2], clusters[::2]).score(places[1::2], clusters[1::2]) > 0.95
    assert len(np.unique(places.round(4), axis=0)) > size / 4
