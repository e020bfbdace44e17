"""The rows whose signatures are nearest to a query's, over several weighted blocks.

Each block has its own index. This is Fagin's threshold algorithm: take the nearest few in every block, complete their
distances, and go deeper until no row that is still unseen could beat them. It is exact if the indexes are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from motiondb.index.kernels import distances_from
from motiondb.search.distance import MISSING_BLOCK
from motiondb.search.gallery import Gallery
from motiondb.search.query import Query

FIRST_DEPTH_FOR_RADIUS = 64


class Ranking(NamedTuple):
    """Some rows of a gallery, with their distances from a query."""

    rows: np.ndarray
    distances: np.ndarray
    by_block: list[np.ndarray]  # The distances in each of the query's blocks, with NaN where a row lacks the block.

    def take(self, positions: np.ndarray | slice) -> Ranking:
        """The rows at these positions."""
        return Ranking(
            self.rows[positions], self.distances[positions], [in_block[positions] for in_block in self.by_block]
        )

    def followed_by(self, other: Ranking) -> Ranking:
        """These rows, and then those of ``other``."""
        by_block = [np.concatenate(pair) for pair in zip(self.by_block, other.by_block, strict=True)]
        return Ranking(
            np.concatenate([self.rows, other.rows]), np.concatenate([self.distances, other.distances]), by_block
        )


def short_list(
    gallery: Gallery, query: Query, allowed: np.ndarray | None, length: int, radius: float = math.inf
) -> Ranking:
    """The ``length`` nearest of the ``allowed`` rows within ``radius``, nearest first.

    The distance is the weighted root mean square of the Euclidean distances in the blocks.
    """
    depth = length + 1 if radius == math.inf else min(length + 1, FIRST_DEPTH_FOR_RADIUS)
    while True:
        seen, threshold = _nearest_in_each_block(gallery, query, allowed, depth)
        cut = min(radius, seen.distances.item(length - 1)) if len(seen.rows) >= length else radius
        if cut < threshold or threshold == math.inf:
            break
        depth *= 4
    if len(seen.rows) > length and cut < min(radius, seen.distances.item(length)):
        return seen.take(slice(length))
    inside = int(seen.distances.searchsorted(cut, "right"))
    if inside <= length:
        return seen.take(slice(inside))
    tied_order = sorted(range(inside), key=lambda at: (seen.distances[at], gallery.tie_breaker(seen.rows.item(at))))
    return seen.take(np.array(tied_order[:length]))


def signature_distances(gallery: Gallery, query: Query, rows: np.ndarray) -> Ranking:
    """The distances of the given rows, which are in rising order."""
    by_block = np.full((len(query.weights), len(rows)), np.nan)
    for in_block, block in zip(by_block, query.weights, strict=True):
        index = gallery.index(block)
        positions, counts = index.extents(rows)
        signature = np.array(query.codes[block.name].signature, np.float32)
        in_block[counts > 0] = distances_from(index.vectors(positions[counts > 0]), signature)
    squares = np.square(np.where(np.isnan(by_block), MISSING_BLOCK, by_block))
    return Ranking(rows, np.sqrt(list(query.weights.values()) @ squares), list(by_block))


def _nearest_in_each_block(
    gallery: Gallery, query: Query, allowed: np.ndarray | None, depth: int
) -> tuple[Ranking, float]:
    """The rows among the ``depth`` nearest of any block, nearest first, and a distance below which no other lies."""
    found, bounds = [], []
    is_exhausted = True
    for block in query.weights:
        index = gallery.index(block)
        positions, distances = index.nearest(query.codes[block.name].signature, depth, allowed)
        rows = index.rows[positions]
        if len(query.weights) == 1:  # Its distances are complete, and in order.
            distances = distances.astype(np.float64)
            return Ranking(rows, distances, [distances]), distances.item(-1) if len(rows) == depth else math.inf
        found.append(rows)
        # An unseen row is further in this block than the last that was found, unless it lacks the block.
        bound = float(distances[-1]) if len(rows) == depth else MISSING_BLOCK
        bounds.append(min(bound, MISSING_BLOCK) if len(index.index) < gallery.count else bound)
        is_exhausted &= len(rows) < depth
    seen = signature_distances(gallery, query, np.unique(np.concatenate(found)))
    threshold = math.inf if is_exhausted else math.sqrt(np.square(bounds) @ list(query.weights.values()))
    return seen.take(np.argsort(seen.distances, kind="stable")), threshold
