"""A flat map of a database, on which like motions lie together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import rankdata
from sklearn.neighbors import KNeighborsRegressor

from motiondb.learn.eigenmaps import LaplacianEigenmaps

if TYPE_CHECKING:
    from motiondb.database import Database

_SAMPLE = 1500
_NEIGHBOURS = (5, 100)  # The least and the most. With too few, each tight cluster shrinks to a point.
_NEIGHBOUR_SHARE = 0.1
_PLACING_AXES = 32
_PLACING_NEIGHBOURS = 8


def map_motions(db: Database, *, where: Mapping[str, Any] | None = None) -> tuple[list[str], np.ndarray]:
    """The ids that pass ``where``, and their places on a map: (motions, 2), each axis running from -1 to 1.

    The map is the Laplacian eigenmap of the signatures, with the crowded parts of each axis stretched. Of a large
    database a sample is embedded, and every motion is then placed among the sample.

    >>> import motiondb, tempfile
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(f"{folder}/lab.mdb") as db:
    ...     for action in "walk", "jump", "wave":
    ...         _ = db.add(motiondb.simulate.trial(action), id=action)
    ...     ids, places = map_motions(db)
    >>> ids, places.shape
    (['jump', 'walk', 'wave'], (3, 2))
    """
    ids, signatures = db.signatures(where)
    return list(ids), flatten(signatures)


def flatten(vectors: np.ndarray) -> np.ndarray:
    """Two coordinates for each vector. Equal vectors get equal ones."""
    drawn = np.random.default_rng(0).permutation(len(vectors))[:_SAMPLE]
    sample, position = np.unique(vectors[np.sort(drawn)], axis=0, return_inverse=True)
    if len(sample) < 2:
        return np.zeros((len(vectors), 2))
    neighbours = int(np.clip(_NEIGHBOUR_SHARE * len(sample), *_NEIGHBOURS))
    embedded = LaplacianEigenmaps(n_neighbors=neighbours).fit(sample).embedding_
    places = embedded[position.ravel()] if len(vectors) <= _SAMPLE else _place_among(sample, embedded, vectors)
    # Halfway to its rank, a coordinate keeps its order, and one far cluster cannot squeeze the rest into a line.
    return _to_unit_range(_to_unit_range(places) + _to_unit_range(rankdata(places, axis=0)))


def _place_among(sample: np.ndarray, embedded: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each vector's place, between its nearest in the sample. Few axes and few neighbours make this quick."""
    axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False).Vh[:_PLACING_AXES].T
    placer = KNeighborsRegressor(min(_PLACING_NEIGHBOURS, len(sample)), weights="distance", algorithm="brute")
    return placer.fit(sample @ axes, embedded).predict(vectors @ axes)


def _to_unit_range(places: np.ndarray) -> np.ndarray:
    places = places - (places.min(axis=0) + places.max(axis=0)) / 2
    reach = np.abs(places).max(axis=0)
    return (places / np.where(reach > 0, reach, 1)).clip(-1, 1)
