"""The exact linear scan, which is the flat index and every other index's fallback."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from motiondb._jit import map_slices
from motiondb.index.heaps import Heaps
from motiondb.index.kernels import push_block, push_candidates
from motiondb.index.vectors import Vectors

T = TypeVar("T")

MIN_BATCH_QUERIES = 8  # From this many on, one matrix product beats a pass over the vectors for each query.
_QUERY_BLOCK = 512  # Queries in one matrix product.
_VECTOR_BLOCK = 1024  # Vectors in one matrix product.


def parallel_over_queries(work: Callable[[np.ndarray, Heaps], T], queries: np.ndarray, heaps: Heaps) -> list[T]:
    """Divide the queries and their heaps between the threads, and return each thread's result."""
    if len(queries) == 1:
        return [work(queries, heaps)]
    return map_slices(lambda start, stop: work(queries[start:stop], heaps.for_queries(start, stop)), len(queries), 2)


def scan(vectors: Vectors, rows: np.ndarray, queries: np.ndarray, heaps: Heaps) -> None:
    """Push all of ``rows``, which are in ascending order, onto the heap of every query."""
    if len(queries) < MIN_BATCH_QUERIES:
        push_candidates(vectors.base, vectors.tail, rows[None], queries, heaps)
        return
    for block_rows, block in vectors.blocks(rows, _VECTOR_BLOCK):
        for start in range(0, len(queries), _QUERY_BLOCK):
            stop = start + _QUERY_BLOCK
            batch = queries[start:stop]
            push_block(block, block_rows, batch @ block.T, batch, heaps.for_queries(start, stop))
