"""Laplacian eigenmaps (Belkin and Niyogi), in Lashgari and Demircan's three steps, with the Nyström extension."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.validation import check_is_fitted, validate_data

from motiondb.errors import InputError
from motiondb.learn.steps import NeighbourAverage, apply_steps
from motiondb.motion import finite_number, whole_number

_MAX_DENSE_SAMPLES = 500  # Beyond this, the sparse eigensolver is used.
_MIN_EDGE_WEIGHT = 1e-12  # Keeps an outlier's edges from vanishing.
_MIN_NYSTROM_DIVISOR = 0.1  # The extension divides by 1 - λ, which a nearly complete graph brings close to 0.


class LaplacianEigenmaps(TransformerMixin, BaseEstimator):
    """Non-linear dimensionality reduction that keeps neighbouring samples close, as a scikit-learn transformer.

    Parameters
    ----------
    n_components : int, default 2
        The number of dimensions of the embedding.
    n_neighbors : int, default 20
        The number of nearest neighbours to which the graph joins each sample. If that leaves the graph disconnected,
        it is doubled until the graph is connected, so that all samples share one set of axes.
    weights : {"heat", "simple"}, default "heat"
        The weight of an edge of length d: the heat kernel exp(-d² / ``heat``), or 1.
    heat : float, optional
        The heat kernel's parameter t, in squared units of the features. The default is the mean squared length of an
        edge.

    Attributes
    ----------
    embedding_ : (samples, n_components) array
        The coordinates of the training samples.
    affinity_matrix_ : (samples, samples) sparse matrix
        The symmetric weights of the graph's edges.

    Examples
    --------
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

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Compute the embedding of the training samples.

        Parameters
        ----------
        X : (samples, features) array_like
            At least two samples. They give at most ``samples - 1`` components, and any further ones are all zeros.
        y : ignored
            It is accepted for scikit-learn's pipelines.

        Returns
        -------
        self

        Raises
        ------
        InputError
            If a parameter of the estimator is invalid.

        Examples
        --------
        >>> points = np.random.default_rng(0).normal(size=(50, 6))
        >>> LaplacianEigenmaps(3).fit(points).embedding_.shape
        (50, 3)
        """
        samples = validate_data(self, X, dtype=[np.float64, np.float32], ensure_min_samples=2)
        n_components = whole_number(self.n_components, "n_components")
        n_neighbors, graph = _connected_neighbour_graph(samples, whole_number(self.n_neighbors, "n_neighbors"))

        # Step 2: the edges' lengths become weights.
        squared_lengths = graph.data.astype(np.float64) ** 2
        heat = self._choose_heat(squared_lengths)
        graph.data = np.maximum(np.exp(-squared_lengths / heat), _MIN_EDGE_WEIGHT)
        self.affinity_matrix_ = graph.maximum(graph.T)

        eigenvalues, self.embedding_ = _solve_eigenproblem(self.affinity_matrix_, n_components)
        nystrom_values = self.embedding_ / np.maximum(1 - eigenvalues, _MIN_NYSTROM_DIVISOR)
        self.extension_ = NeighbourAverage(points=samples, values=nystrom_values, count=n_neighbors, heat=heat)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Place any samples in the embedding, among their nearest training samples (the Nyström extension).

        Parameters
        ----------
        X : (samples, features) array_like
            With the same features as in ``fit``.

        Returns
        -------
        (samples, n_components) array

        Examples
        --------
        >>> points = np.random.default_rng(0).normal(size=(50, 6))
        >>> LaplacianEigenmaps(3).fit(points[:40]).transform(points[40:]).shape
        (10, 3)
        """
        check_is_fitted(self)
        samples = validate_data(self, X, dtype=self.extension_.points.dtype, reset=False)
        return apply_steps([self.extension_], samples)

    def _choose_heat(self, squared_lengths: np.ndarray) -> float:
        """The heat kernel's parameter. Simple weights are the limit at infinity."""
        if self.weights not in ("heat", "simple"):
            raise InputError(f"weights must be 'heat' or 'simple', not {self.weights!r}.")
        if self.heat is not None and (self.weights == "simple" or finite_number(self.heat, "heat") <= 0):
            raise InputError(f"heat must be above 0 and go with weights='heat', so not {self.heat!r}.")
        if self.weights == "simple":
            return math.inf
        if self.heat is not None:
            return float(self.heat)
        return float(squared_lengths.mean()) or 1.0  # The mean is 0 where all neighbours coincide.


def _connected_neighbour_graph(samples: np.ndarray, n_neighbors: int) -> tuple[int, sparse.csr_matrix]:
    """Step 1: the k that connects the k-nearest-neighbour graph, and that graph with distances as its entries."""
    index = NearestNeighbors().fit(samples)
    while True:
        n_neighbors = min(n_neighbors, len(samples) - 1)
        graph = index.kneighbors_graph(n_neighbors=n_neighbors, mode="distance")
        component_count, _ = connected_components(graph, directed=False)
        if component_count == 1:
            return n_neighbors, graph
        n_neighbors *= 2


def _solve_eigenproblem(affinity: sparse.csr_matrix, n_components: int) -> tuple[np.ndarray, np.ndarray]:
    """Step 3: the smallest eigenvalues λ of Lf = λDf after the trivial one, and their eigenvectors f as columns.

    Each f has its largest entry positive. Where there are too few samples, both results are padded with zeros.
    """
    size = affinity.shape[0]
    inverse_root_degree = 1 / np.sqrt(affinity @ np.ones(size))
    scaling = sparse.diags(inverse_root_degree)
    normalised = scaling @ affinity @ scaling  # Its eigenvalues are 1 - λ.
    if size <= max(_MAX_DENSE_SAMPLES, 2 * n_components + 2):
        values, vectors = np.linalg.eigh(normalised.toarray())
    else:
        values, vectors = eigsh(normalised, n_components + 1, which="LA", v0=np.random.default_rng(0).random(size))
    chosen = np.argsort(-values)[1 : n_components + 1]
    embedding = vectors[:, chosen] * inverse_root_degree[:, None]
    largest_entries = embedding[np.abs(embedding).argmax(axis=0), range(len(chosen))]
    embedding *= np.sign(largest_entries)
    padding = (0, n_components - len(chosen))
    return np.pad(1 - values[chosen], padding), np.pad(embedding, ((0, 0), padding))
