"""Fuzzy c-means clustering (Bezdek, 1981), in which each point has a degree of membership in every cluster.

Equation numbers are those of Pradhan et al., whom ``classic`` cites in full.
"""

from __future__ import annotations

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from motiondb._jit import map_slices
from motiondb.errors import InputError
from motiondb.signatures.cmeans_kernels import add_weighted_sums, fill_memberships

# Sums are computed over this many points at a time and added in order, so the thread count cannot change the result.
_CHUNK_SIZE = 2048
_SEEDING_SAMPLE = 4096  # The number of points from which k-means++ draws, and the data's scale is estimated.


class FuzzyCMeans:
    """Fuzzy c-means clustering (Bezdek, 1981), with the interface of a scikit-learn estimator.

    float32 input is clustered in float32, and any other input in float64.

    Parameters
    ----------
    n_clusters : int
        The number of clusters, c.
    m : float
        The fuzzifier, which must be above 1. Near 1 the clusters are crisp, as in k-means. A large value makes the
        centres merge, and the more features there are, the sooner that happens.
    max_iter : int
        The maximum number of iterations.
    tol : float
        Fitting stops once no centre moves by more than ``tol`` times the root mean square distance of the points from
        their mean.
    random_state : int or None
        The seed for the k-means++ initialisation.
    init : (n_clusters, features) array_like, optional
        Initial centres, to use instead of k-means++.

    Attributes
    ----------
    cluster_centers_ : (n_clusters, features) array
        The centres, after ``fit``.
    n_iter_ : int
        The number of iterations that ``fit`` ran.

    Examples
    --------
    >>> model = FuzzyCMeans(2).fit([[0.0], [0.2], [5.0], [5.2]])
    >>> sorted(model.cluster_centers_.ravel().round(1).tolist())
    [0.1, 5.1]
    >>> model.predict_proba([[2.6]]).round(2).tolist()
    [[0.5, 0.5]]
    """

    cluster_centers_: np.ndarray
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
        """Find the cluster centres.

        Parameters
        ----------
        X : (points, features) array_like
            Finite values. With fewer distinct points than clusters, some centres coincide.
        y : ignored
            Accepted for compatibility with scikit-learn.

        Returns
        -------
        FuzzyCMeans
            This estimator.

        Raises
        ------
        InputError
            If a setting is invalid, or ``X`` is empty, not two-dimensional or not finite.

        Examples
        --------
        >>> FuzzyCMeans(2).fit([[0, 0], [0, 1], [9, 9]]).cluster_centers_.shape
        (2, 2)
        """
        self._check_settings()
        points = _as_matrix(X, "X")
        if not len(points):
            raise InputError("X has no rows. Give at least one point to cluster.")
        centres = self._initial_centres(points)
        sample = points[:: 1 + len(points) // _SEEDING_SAMPLE]
        rms_radius = np.sqrt(sample.var(axis=0, dtype=np.float64).sum())
        self.n_iter_ = 0
        while self.n_iter_ < self.max_iter:
            previous = centres
            centres = _update_centres(points, previous, float(self.m))
            self.n_iter_ += 1
            if np.linalg.norm(centres - previous, axis=1).max() <= self.tol * rms_radius:
                break
        self.cluster_centers_ = centres
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Compute each point's membership of each cluster.

        Parameters
        ----------
        X : (points, features) array_like
            Finite values, with the same features as in ``fit``.

        Returns
        -------
        (points, n_clusters) array
            Each row sums to 1.

        Raises
        ------
        InputError
            If the estimator is not fitted, or ``X`` has the wrong shape or is not finite.

        Examples
        --------
        >>> model = FuzzyCMeans(2, init=[[0], [3]]).fit([[0], [3]])
        >>> model.predict_proba([[1]]).round(2).tolist()
        [[0.8, 0.2]]
        """
        if not hasattr(self, "cluster_centers_"):
            raise InputError("This FuzzyCMeans has no clusters yet. Call fit first.")
        return memberships(X, self.cluster_centers_, self.m)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Find the cluster in which each point has its highest membership.

        Parameters
        ----------
        X : (points, features) array_like
            Finite values, with the same features as in ``fit``.

        Returns
        -------
        (points,) array of int
            Indices into ``cluster_centers_``.

        Raises
        ------
        InputError
            If the estimator is not fitted, or ``X`` has the wrong shape or is not finite.

        Examples
        --------
        >>> FuzzyCMeans(2, init=[[0], [3]]).fit([[0], [3]]).predict([[1], [5]]).tolist()
        [0, 1]
        """
        return self.predict_proba(X).argmax(axis=1)

    def _check_settings(self) -> None:
        _check_fuzzifier(self.m)
        for name, value in (("n_clusters", self.n_clusters), ("max_iter", self.max_iter)):
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} is {value!r}. Give a whole number of 1 or more.")

    def _initial_centres(self, points: np.ndarray) -> np.ndarray:
        if self.init is None:
            return _kmeans_plus_plus(points, self.n_clusters, np.random.default_rng(self.random_state))
        centres = _as_matrix(self.init, "init", points.dtype)
        expected = (self.n_clusters, points.shape[1])
        if centres.shape != expected:
            raise InputError(f"init has the shape {centres.shape}. Give one centre for each cluster, {expected}.")
        return centres


def memberships(X: ArrayLike, centres: ArrayLike, m: float) -> np.ndarray:
    """Compute each point's membership of each cluster by equation 9: (points, clusters), in float32 if ``X`` is.

    A point on a centre belongs to it alone, and centres that coincide share their membership equally.

    >>> memberships([[0.0], [1.0]], [[0.0], [3.0]], m=2).round(2).tolist()
    [[1.0, 0.0], [0.8, 0.2]]
    """
    _check_fuzzifier(m)
    points = _as_matrix(X, "X")
    centres = _as_matrix(centres, "centres", points.dtype)
    if not len(centres) or centres.shape[1] != points.shape[1]:
        raise InputError(f"X has the shape {points.shape} and the centres {centres.shape}. Give the same features.")
    out = np.empty((len(points), len(centres)), points.dtype)

    def compute(start: int, stop: int) -> None:
        fill_memberships(points[start:stop], centres, float(m), out[start:stop])

    map_slices(compute, len(points), _CHUNK_SIZE)
    return out


def _update_centres(points: np.ndarray, centres: np.ndarray, m: float) -> np.ndarray:
    """Move each centre to the mean of the points, weighted by membership to the power m. An empty cluster stays put."""
    chunks = math.ceil(len(points) / _CHUNK_SIZE)
    sums = np.zeros((chunks, len(centres), centres.shape[1] + 1))

    def sum_chunks(first: int, stop: int) -> None:
        for chunk in range(first, stop):
            add_weighted_sums(points[chunk * _CHUNK_SIZE : (chunk + 1) * _CHUNK_SIZE], centres, m, sums[chunk])

    map_slices(sum_chunks, chunks)
    weighted_sums, total_weights = np.split(sums.sum(axis=0), [-1], axis=1)
    return np.divide(weighted_sums, total_weights, out=centres.copy(), where=total_weights > 0)


def _kmeans_plus_plus(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose ``count`` initial centres from a sample of the points by k-means++ (Arthur and Vassilvitskii, 2007).

    Each is drawn with a probability proportional to its squared distance from the nearest one drawn before.
    """
    sample_size = min(len(points), max(_SEEDING_SAMPLE, 8 * count))
    sample = points[rng.choice(len(points), sample_size, replace=False)]
    centred = sample - sample.mean(axis=0, dtype=np.float64)
    squared_norms = np.einsum("ij,ij->i", centred, centred)
    chosen = [0]
    to_nearest = np.full(len(sample), np.inf)  # Squared distances.
    while len(chosen) < count:
        latest = chosen[-1]
        to_latest = squared_norms + squared_norms[latest] - centred @ (2 * centred[latest])
        to_nearest = np.minimum(to_nearest, np.maximum(to_latest, 0))
        cumulative = to_nearest.cumsum()
        chosen.append(int(cumulative.searchsorted(rng.random() * cumulative[-1])))
    return sample[chosen]


def _as_matrix(values: ArrayLike, name: str, dtype: DTypeLike | None = None) -> np.ndarray:
    """Validate ``values``, and convert them to a contiguous float32 or float64 matrix, as the kernels expect."""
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
