"""A two-dimensional map of a database, on which similar motions lie together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import rankdata
from sklearn.neighbors import KNeighborsRegressor

from motiondb.learn.eigenmaps import LaplacianEigenmaps

if TYPE_CHECKING:
    from motiondb.database import Database

_MAX_SAMPLE_SIZE = 1500  # The vectors that are embedded. The others are interpolated among them.
_NEIGHBOUR_FRACTION = 0.1  # Of the sample, in the graph of the embedding.
_MIN_NEIGHBOURS = 5  # With too few, each tight cluster shrinks to a point.
_MAX_NEIGHBOURS = 100
# Few dimensions and few neighbours make the interpolation quick.
_INTERPOLATION_COMPONENTS = 32
_INTERPOLATION_NEIGHBOURS = 8


def map_motions(db: Database, *, where: Mapping[str, Any] | None = None) -> tuple[list[str], np.ndarray]:
    """Lay out the stored motions in two dimensions, so that similar motions lie together.

    The map is the Laplacian eigenmap of the signatures, with the crowded parts of each axis stretched. Beyond 1,500
    motions, a random sample is embedded and every motion is then placed among its nearest in the sample.

    Parameters
    ----------
    db : Database
        An open database.
    where : dict, optional
        A filter on the motions, as for ``Database.search``.

    Returns
    -------
    ids : list of str
        The motions that pass the filter.
    places : (motions, 2) array
        Their coordinates. Each axis runs from -1 to 1, and has no unit.

    Examples
    --------
    >>> import motiondb, tempfile
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(f"{folder}/lab.mdb") as db:
    ...     for action in "walk", "jump", "wave":
    ...         _ = db.add(motiondb.simulate.trial(action), id=action)
    ...     ids, places = map_motions(db)
    >>> ids, places.shape
    (['jump', 'walk', 'wave'], (3, 2))
    """
    ids, signatures = db.signatures(where)
    return list(ids), embed_2d(signatures)


def embed_2d(vectors: np.ndarray) -> np.ndarray:
    """Embed (vectors, dimensions) as (vectors, 2), each axis from -1 to 1. Equal vectors get equal coordinates."""
    drawn = np.sort(np.random.default_rng(0).permutation(len(vectors))[:_MAX_SAMPLE_SIZE])
    sample, position_in_sample = np.unique(vectors[drawn], axis=0, return_inverse=True)
    if len(sample) < 2:
        return np.zeros((len(vectors), 2))
    n_neighbors = int(np.clip(_NEIGHBOUR_FRACTION * len(sample), _MIN_NEIGHBOURS, _MAX_NEIGHBOURS))
    embedding = LaplacianEigenmaps(n_neighbors=n_neighbors).fit(sample).embedding_
    if len(vectors) <= _MAX_SAMPLE_SIZE:
        coordinates = embedding[position_in_sample.ravel()]
    else:
        coordinates = _interpolate_embedding(sample, embedding, vectors)
    # Averaging a coordinate with its rank keeps the order, and stops one far cluster squeezing the rest into a line.
    ranks = rankdata(coordinates, axis=0)
    return _scale_to_unit_range(_scale_to_unit_range(coordinates) + _scale_to_unit_range(ranks))


def _interpolate_embedding(sample: np.ndarray, embedding: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Place each vector by inverse distance weighting of its nearest in the sample, which are found after PCA."""
    principal_axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False).Vh[:_INTERPOLATION_COMPONENTS].T
    regressor = KNeighborsRegressor(min(_INTERPOLATION_NEIGHBOURS, len(sample)), weights="distance", algorithm="brute")
    return regressor.fit(sample @ principal_axes, embedding).predict(vectors @ principal_axes)


def _scale_to_unit_range(coordinates: np.ndarray) -> np.ndarray:
    """Scale each column to run from -1 to 1. A constant column becomes 0."""
    centred = coordinates - (coordinates.min(axis=0) + coordinates.max(axis=0)) / 2
    half_range = np.abs(centred).max(axis=0)
    return (centred / np.where(half_range > 0, half_range, 1)).clip(-1, 1)
