"""Laplacian eigenmaps (Belkin and Niyogi), as Lashgari and Demircan state them, extended to new samples."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.validation import check_is_fitted, validate_data

from motiondb.errors import InputError
from motiondb.learn.steps import Neighbours, run
from motiondb.motion import finite_number, whole_number

_MOST_DENSE_ROWS = 500
_LEAST_WEIGHT = 1e-12  # Keeps an outlier's edges from vanishing.
_LEAST_EIGENVALUE = 0.1  # The extension divides by 1 - λ, which a nearly complete graph brings close to 0.


class LaplacianEigenmaps(TransformerMixin, BaseEstimator):
    """Coordinates in which neighbours stay close.

    ``weights`` is "heat", for exp(-d² / ``heat``), or "simple", for 1. ``heat`` defaults to the mean squared length of
    an edge. Where ``n_neighbors`` leaves the graph in pieces it is doubled until they join, so that all samples share
    one set of axes. ``embedding_`` holds the training samples' coordinates, and ``affinity_matrix_`` the weights.
    ``transform`` places any sample among its nearest training samples (the Nyström extension).

    >>> turn = np.linspace(0, 6, 100)
    >>> spiral = np.column_stack([turn * np.cos(turn), turn * np.sin(turn)])
    >>> unrolled = LaplacianEigenmaps(1, n_neighbors=5).fit(spiral).transform(spiral[[10, 50, 90]]).ravel()
    >>> bool(np.diff(unrolled).prod() > 0)  # They keep their order along the curve.
    True
    """

    def __init__(
        self, n_components: int = 2, *, n_neighbors: int = 20, weights: str = "heat", heat: float | None = None
    ) -> None:
        self.n_components = n_components
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.heat = heat

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Embed ``X``, of shape (samples, features). An axis for which there are too few samples is all zeros."""
        rows = validate_data(self, X, dtype=[np.float64, np.float32], ensure_min_samples=2)
        axes = whole_number(self.n_components, "n_components")
        count, edges = _joined_graph(rows, whole_number(self.n_neighbors, "n_neighbors"))
        squared_lengths = edges.data.astype(np.float64) ** 2
        heat = self._heat(squared_lengths)
        edges.data = np.maximum(np.exp(-squared_lengths / heat), _LEAST_WEIGHT)
        self.affinity_matrix_ = edges.maximum(edges.T)
        eigenvalues, self.embedding_ = _eigenmaps(self.affinity_matrix_, axes)
        self.extension_ = Neighbours(
            rows, self.embedding_ / np.maximum(1 - eigenvalues, _LEAST_EIGENVALUE), count, heat
        )
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """The coordinates of ``X``, in the shape (samples, components)."""
        check_is_fitted(self)
        return run([self.extension_], validate_data(self, X, dtype=self.extension_.points.dtype, reset=False))

    def _heat(self, squared_lengths: np.ndarray) -> float:
        if self.weights not in ("heat", "simple"):
            raise InputError(f"weights must be 'heat' or 'simple', not {self.weights!r}.")
        if self.heat is not None and (self.weights == "simple" or finite_number(self.heat, "heat") <= 0):
            raise InputError(f"heat must be above 0 and go with weights='heat', so not {self.heat!r}.")
        return math.inf if self.weights == "simple" else float(self.heat or squared_lengths.mean() or 1.0)


def _joined_graph(rows: np.ndarray, count: int) -> tuple[int, Any]:
    """Step 1: the number of neighbours that joins all rows, and a sparse matrix of each row's distances to them."""
    index = NearestNeighbors().fit(rows)
    while True:
        count = min(count, len(rows) - 1)
        edges = index.kneighbors_graph(n_neighbors=count, mode="distance")
        if connected_components(edges, directed=False)[0] == 1:
            return count, edges
        count *= 2


def _eigenmaps(weights: Any, axes: int) -> tuple[np.ndarray, np.ndarray]:
    """Step 3: the λ and f of Lf = λDf after the first, each f with its largest entry positive."""
    size = weights.shape[0]
    scale = 1 / np.sqrt(weights @ np.ones(size))
    normalised = sparse.diags(scale) @ weights @ sparse.diags(scale)  # Its eigenvalues are 1 - λ.
    if size <= max(_MOST_DENSE_ROWS, 2 * axes + 2):
        values, vectors = np.linalg.eigh(normalised.toarray())
    else:
        values, vectors = eigsh(normalised, axes + 1, which="LA", v0=np.random.default_rng(0).random(size))
    wanted = np.argsort(-values)[1 : axes + 1]
    maps = vectors[:, wanted] * scale[:, None]
    maps *= np.sign(maps[np.abs(maps).argmax(axis=0), range(len(wanted))])
    missing = (0, axes - len(wanted))
    return np.pad(1 - values[wanted], missing), np.pad(maps, ((0, 0), missing))
