"""The max-heaps in which a k-nearest-neighbour search keeps its best results so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Heaps(NamedTuple):
    """One max-heap for each query, with the worst neighbour in column 0. An empty slot has the radius and row -1."""

    distances: np.ndarray  # float32, (queries, k)
    rows: np.ndarray  # int64, (queries, k)

    def for_queries(self, start: int, stop: int) -> Heaps:
        """A view of the heaps of a range of queries."""
        return Heaps(self.distances[start:stop], self.rows[start:stop])


def empty_heaps(query_count: int, k: int, radius: float = np.inf) -> Heaps:
    """Heaps that admit the ``k`` nearest rows within ``radius``."""
    distances = np.empty((query_count, k), np.float32)
    rows = np.empty((query_count, k), np.int64)
    distances.fill(radius)  # This is quicker than np.full.
    rows.fill(-1)
    return Heaps(distances, rows)
