"""Fuzzy c-means: clusters to which each point belongs by degrees."""

from __future__ import annotations

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from motiondb._jit import in_slices
from motiondb.errors import InputError
from motiondb.signatures.cmeans_kernels import add_weighted_sums, fill_memberships

_CHUNK = 2048  # Sums are made a chunk at a time and added in order, so the thread count cannot change the result.
_SEEDING_SAMPLE = 4096


class FuzzyCMeans:
    """Fuzzy c-means clustering, in the manner of a scikit-learn estimator.

    ``m`` is the fuzzifier: near 1 the clusters are crisp, and a large one merges them, the sooner the more dimensions
    there are. Fitting starts from the centres ``init``, or from seeded k-means++, and stops once no centre moves by
    more than ``tol`` times the spread of the data. float32 input is clustered in float32, and all else in float64.

    >>> model = FuzzyCMeans(2).fit([[0.0], [0.2], [5.0], [5.2]])
    >>> sorted(model.cluster_centers_.ravel().round(1).tolist())
    [0.1, 5.1]
    >>> model.predict_proba([[2.6]]).round(2).tolist()
    [[0.5, 0.5]]
    """

    cluster_centers_: np.ndarray  # (n_clusters, features)
    n_iter_: int

    def __init__(
        self,
        n_clusters: int,
        m: float = 2.0,
        max_iter: int = 100,
        tol: float = 1e-5,
        random_state: int | None = 0,
        *,
        init: ArrayLike | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.m = m
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.init = init

    def fit(self, X: ArrayLike, y: object = None) -> FuzzyCMeans:
        """Find the centres of ``X``, (points, features). With too few distinct points, some centres coincide."""
        self._check_settings()
        points = _matrix(X, "X")
        if not len(points):
            raise InputError("X has no rows. Give at least one point to cluster.")
        centres = self._start(points)
        spread = np.sqrt(points[:: 1 + len(points) // _SEEDING_SAMPLE].var(axis=0, dtype=np.float64).sum())
        self.n_iter_ = 0
        while self.n_iter_ < self.max_iter:
            previous, centres = centres, _next_centres(points, centres, float(self.m))
            self.n_iter_ += 1
            if np.linalg.norm(centres - previous, axis=1).max() <= self.tol * spread:
                break
        self.cluster_centers_ = centres
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Each point's membership of each cluster, (points, n_clusters). A row sums to 1."""
        if not hasattr(self, "cluster_centers_"):
            raise InputError("This FuzzyCMeans has no clusters yet. Call fit first.")
        return memberships(X, self.cluster_centers_, self.m)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The cluster that each point belongs to most."""
        return self.predict_proba(X).argmax(axis=1)

    def _check_settings(self) -> None:
        _check_fuzzifier(self.m)
        for name, value in (("n_clusters", self.n_clusters), ("max_iter", self.max_iter)):
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} is {value!r}. Give a whole number of 1 or more.")

    def _start(self, points: np.ndarray) -> np.ndarray:
        if self.init is None:
            return _spread_seeds(points, self.n_clusters, np.random.default_rng(self.random_state))
        centres, expected = _matrix(self.init, "init", points.dtype), (self.n_clusters, points.shape[1])
        if centres.shape != expected:
            raise InputError(f"init has the shape {centres.shape}. Give one centre a cluster, {expected}.")
        return centres


def memberships(X: ArrayLike, centres: ArrayLike, m: float) -> np.ndarray:
    """Each point's membership of each cluster (equation 9), (points, clusters), in float32 where ``X`` is.

    A point on a centre belongs to it alone, and centres that coincide share their membership equally.

    >>> memberships([[0.0], [1.0]], [[0.0], [3.0]], m=2).round(2).tolist()
    [[1.0, 0.0], [0.8, 0.2]]
    """
    _check_fuzzifier(m)
    points = _matrix(X, "X")
    centres = _matrix(centres, "centres", points.dtype)
    if not len(centres) or centres.shape[1] != points.shape[1]:
        raise InputError(f"X has the shape {points.shape} and the centres {centres.shape}. Give the same features.")
    out = np.empty((len(points), len(centres)), points.dtype)
    in_slices(lambda a, b: fill_memberships(points[a:b], centres, float(m), out[a:b]), len(points), _CHUNK)
    return out


def _next_centres(points: np.ndarray, centres: np.ndarray, m: float) -> np.ndarray:
    """One iteration: the mean of the points, weighted by membership to the power m. An empty cluster stays put."""
    chunks = -(-len(points) // _CHUNK)
    sums = np.zeros((chunks, len(centres), centres.shape[1] + 1))

    def work(first: int, stop: int) -> None:
        for chunk in range(first, stop):
            add_weighted_sums(points[chunk * _CHUNK : (chunk + 1) * _CHUNK], centres, m, sums[chunk])

    in_slices(work, chunks)
    totals, mass = np.split(sums.sum(axis=0), [-1], axis=1)
    return np.divide(totals, mass, out=centres.copy(), where=mass > 0)


def _spread_seeds(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """k-means++ on a sample: a point is drawn by its squared distance from those drawn before."""
    sample = points[rng.choice(len(points), min(len(points), max(_SEEDING_SAMPLE, 8 * count)), replace=False)]
    centred = sample - sample.mean(axis=0, dtype=np.float64)
    chosen, nearest, squares = [0], np.full(len(sample), np.inf), np.einsum("ij,ij->i", centred, centred)
    while len(chosen) < count:
        nearest = np.minimum(
            nearest, np.maximum(squares + squares[chosen[-1]] - centred @ (2 * centred[chosen[-1]]), 0)
        )
        cumulative = nearest.cumsum()
        chosen.append(int(cumulative.searchsorted(rng.random() * cumulative[-1])))
    return sample[chosen]


def _matrix(values: ArrayLike, name: str, dtype: DTypeLike | None = None) -> np.ndarray:
    """``values`` in one of the two forms that the kernels are compiled for."""
    if dtype is None:
        dtype = np.float32 if getattr(values, "dtype", None) == np.float32 else np.float64
    try:
        matrix = np.require(np.asarray(values, dtype), requirements=["C", "A", "W"])
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error}). Give one of (points, features).") from error
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise InputError(f"{name} has the shape {matrix.shape}. Give an array of (points, features).")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds NaN or infinity. Fill or drop those rows.")
    return matrix


def _check_fuzzifier(m: float) -> None:
    if not isinstance(m, Real) or not 1 < m < np.inf:
        raise InputError(f"The fuzzifier m is {m!r}. Give a number above 1; 2 is usual.")
