"""The exact scan, which is the flat index and every other index's last resort."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from motiondb._jit import in_slices
from motiondb.index.kernels import Heaps, offer_by_products, offer_rows
from motiondb.index.vectors import Vectors

T = TypeVar("T")

MANY_QUERIES = 8  # From here on, one matrix product beats a pass over the vectors for each query.
_QUERY_BLOCK = 512


def empty_heaps(queries: int, k: int, radius: float = np.inf) -> Heaps:
    distances, rows = np.empty((queries, k), np.float32), np.empty((queries, k), np.int64)
    distances.fill(radius)
    rows.fill(-1)
    return Heaps(distances, rows)


def heaps_between(heaps: Heaps, start: int, stop: int) -> Heaps:
    return Heaps(heaps.distances[start:stop], heaps.rows[start:stop])


def over_queries(work: Callable[[np.ndarray, Heaps], T], queries: np.ndarray, heaps: Heaps) -> list[T]:
    """Share the queries out between the cores."""
    if len(queries) == 1:
        return [work(queries, heaps)]
    return in_slices(lambda start, stop: work(queries[start:stop], heaps_between(heaps, start, stop)), len(queries), 2)


def scan(vectors: Vectors, rows: np.ndarray, queries: np.ndarray, heaps: Heaps) -> None:
    """Offer every query all of ``rows``, which are in rising order."""
    if len(queries) < MANY_QUERIES:
        offer_rows(vectors.base, vectors.tail, rows[None], queries, heaps)
        return
    for candidates, block in vectors.blocks(rows, 1024):
        for start in range(0, len(queries), _QUERY_BLOCK):
            some = queries[start : start + _QUERY_BLOCK]
            offer_by_products(block, candidates, some @ block.T, some, heaps_between(heaps, start, start + len(some)))
