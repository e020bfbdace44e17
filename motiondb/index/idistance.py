"""The iDistance index (Yu, Ooi, Tan and Jagadish, VLDB 2001), and ``auto``, which uses it where it beats a scan.

Each vector belongs to the partition of its nearest reference point, and its key is its distance from that point. By the
triangle inequality, a search need read only a range of keys in each partition. Sorted arrays stand in for the paper's
B+-tree, and a quantised sketch beside each key gives a second lower bound, which rules out most of what the keys admit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from motiondb.index.base import Index
from motiondb.index.heaps import Heaps, empty_heaps
from motiondb.index.idistance_arrays import KeyTable, Partitions, from_arrays, to_arrays
from motiondb.index.kernels import idistance_search, new_buffers
from motiondb.index.partitions import assign_rows, empty_table, fit_partitions, insert_rows, sketch_references
from motiondb.index.scan import MIN_BATCH_QUERIES, parallel_over_queries, scan
from motiondb.index.structure import Structure
from motiondb.index.vectors import Vectors

_SKETCH_MULTIPLE = 32  # The kernel's loop takes this many elements of a sketch at a time.
_SKETCH_COMPRESSION = 4  # Dimensions of a vector to each element of its sketch.

# The cost model of ``auto``. The unit is the cost of one vector in a scan for one query.
_ENTRY_COST = 0.1  # Of bounding one entry by its sketch.
_LOOKUP_COST = 3.0  # Of fetching and measuring one vector out of order.
_BATCHED_SCAN_COST = 0.1  # Of one vector, for each query of a matrix product.
_MAX_RELATIVE_COST = 0.5  # iDistance is used if it costs less than this fraction of a scan.
_TRIAL_QUERIES = 8
_TRIAL_NEIGHBOURS = 20


@dataclass(frozen=True)
class IDistanceStructure(Structure):
    """The partitions and their sorted keys."""

    partitions: Partitions
    table: KeyTable
    row_count: int

    def extended(self, vectors: Vectors) -> IDistanceStructure:
        if self.row_count == vectors.total:
            return self
        rows = np.arange(self.row_count, vectors.total)
        assignments = assign_rows(vectors, rows, self.partitions.references)
        table = insert_rows(self.table, self.partitions, vectors, rows, assignments)
        return replace(self, table=table, row_count=vectors.total)

    def search(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        if len(queries) == 1:
            return self.search_keys(vectors, mask, queries, heaps)[0]
        counts = parallel_over_queries(partial(self.search_keys, vectors, mask), queries, heaps)
        return sum(entries_read for entries_read, _ in counts)

    def search_keys(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> tuple[int, int]:
        """Search on this thread. Returns how many entries were read, and how many of their vectors were measured."""
        buffers = new_buffers(self.partitions)
        return idistance_search(vectors.base, vectors.tail, mask, self._for_kernel, buffers, queries, *heaps)

    def arrays(self) -> dict[str, np.ndarray]:
        return to_arrays(self.partitions, self.table)

    @cached_property
    def _for_kernel(self) -> tuple[tuple[np.ndarray, ...], ...]:
        return tuple(map(tuple, (self.partitions, self.table, *sketch_references(self.partitions))))


class AdaptiveStructure(IDistanceStructure):
    """iDistance that leaves a large batch to a scan by matrix products if its first queries prune too little."""

    def search(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        if len(queries) == 1:
            return self.search_keys(vectors, mask, queries, heaps)[0]
        if len(queries) < _TRIAL_QUERIES + 4 * MIN_BATCH_QUERIES:
            return super().search(vectors, mask, queries, heaps)
        cost, examined = self.measure_cost(
            vectors, mask, queries[:_TRIAL_QUERIES], heaps.for_queries(0, _TRIAL_QUERIES)
        )
        other_queries = queries[_TRIAL_QUERIES:]
        other_heaps = heaps.for_queries(_TRIAL_QUERIES, len(queries))
        rows = np.flatnonzero(mask[: self.row_count])
        if cost < _BATCHED_SCAN_COST * len(rows):
            return examined + super().search(vectors, mask, other_queries, other_heaps)
        scan(vectors, rows, other_queries, other_heaps)
        return examined + len(rows) * len(other_queries)

    def measure_cost(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> tuple[float, int]:
        """Search by the keys. Returns the mean cost of a query under the cost model, and the entries read in all."""
        entries_read, vectors_measured = self.search_keys(vectors, mask, queries, heaps)
        bounds_computed = entries_read + len(self.partitions.references) * len(queries)
        total_cost = _ENTRY_COST * bounds_computed + _LOOKUP_COST * vectors_measured
        return total_cost / len(queries), entries_read


class IDistance(Index):
    """The exact index that always uses iDistance."""

    name = "idistance"
    _default_params: ClassVar[Mapping[str, Any]] = {"partitions": None, "references": "kmeans"}
    _min_structure_rows = 16

    def _train_structure(self, vectors: Vectors) -> Structure | None:
        partitions, table = _build_arrays(vectors, self.params["partitions"], self.params["references"])
        return IDistanceStructure(partitions, table, vectors.total)

    def _restore_structure(self, arrays: Mapping[str, np.ndarray], row_count: int) -> Structure:
        return IDistanceStructure(*from_arrays(arrays), row_count)


class Auto(Index):
    """The exact index that chooses between iDistance and a scan, by the cost of trial queries."""

    name = "auto"
    _min_structure_rows = 2000

    def _train_structure(self, vectors: Vectors) -> Structure | None:
        structure = AdaptiveStructure(*_build_arrays(vectors), vectors.total)
        queries = vectors.sample(2 * _TRIAL_QUERIES)
        cost, _ = structure.measure_cost(vectors, vectors.alive, queries, empty_heaps(len(queries), _TRIAL_NEIGHBOURS))
        return structure if cost < _MAX_RELATIVE_COST * vectors.live else None

    def _restore_structure(self, arrays: Mapping[str, np.ndarray], row_count: int) -> Structure:
        return AdaptiveStructure(*from_arrays(arrays), row_count)


def _build_arrays(
    vectors: Vectors, partition_count: int | None = None, reference_method: str = "kmeans"
) -> tuple[Partitions, KeyTable]:
    sketch_size = _SKETCH_MULTIPLE * math.ceil(vectors.dimension / _SKETCH_COMPRESSION / _SKETCH_MULTIPLE)
    partition_count = partition_count or 2 * math.isqrt(vectors.live)
    partitions, assignments = fit_partitions(vectors, partition_count, reference_method, sketch_size)
    return partitions, insert_rows(empty_table(partitions), partitions, vectors, np.arange(vectors.total), assignments)
