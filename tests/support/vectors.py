"""Vectors to search, and a brute-force search that gives the right answers."""

import numpy as np
from scipy.spatial.distance import cdist

from motiondb.index import NAMES

EXACT = ("flat", "idistance", "auto")
APPROXIMATE = tuple(name for name in NAMES if name not in EXACT)


def clustered(count, dimension=24, seed=0):
    """Vectors around 30 centres, which are the same for every seed."""
    centres = np.random.default_rng(99).normal(size=(30, dimension))
    rng = np.random.default_rng(seed)
    return (centres[rng.integers(30, size=count)] + 0.2 * rng.normal(size=(count, dimension))).astype(np.float32)


def all_distances(vectors, queries):
    return cdist(queries, vectors)


def true_rows(vectors, queries, k, allowed=None):
    """The rows of the k nearest allowed vectors, padded with -1. A tie goes to the lower row."""
    distances = all_distances(vectors, queries)
    if allowed is not None:
        distances[:, ~allowed] = np.inf
    rows = distances.argsort(axis=1, kind="stable")[:, :k]
    rows[np.isinf(np.take_along_axis(distances, rows, axis=1))] = -1
    return np.pad(rows, [(0, 0), (0, k - rows.shape[1])], constant_values=-1)


def recall(rows, truth):
    return np.mean([np.isin(wanted, found).mean() for found, wanted in zip(rows, truth, strict=True)])


def low_rank(count, seed=0):
    """Clustered vectors in a 12-dimensional subspace of 160 dimensions."""
    return clustered(count, 12, seed) @ np.random.default_rng(99).normal(size=(12, 160)).astype(np.float32)
