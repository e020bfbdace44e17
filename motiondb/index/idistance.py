"""iDistance (Yu, Ooi, Tan and Jagadish, VLDB 2001), and ``auto``, which uses it where it pays.

Each vector belongs to the partition of its nearest reference point, and its key is its distance from there. Sorted
arrays stand in for the paper's B+-tree, and a sketch beside each key rules out most of what the keys let through.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from motiondb.index.base import Index, Structure
from motiondb.index.kernels import Entries, Heaps, Space, offer_by_keys, scratch_for
from motiondb.index.partitions import choose_space, homes_of, no_entries, on_axes, overview_of, reaches, with_rows
from motiondb.index.scan import MANY_QUERIES, empty_heaps, heaps_between, over_queries, scan
from motiondb.index.vectors import Vectors

_SKETCH_UNIT = 32  # The kernel's loop takes this many codes at a time.
_DIMENSIONS_A_CODE = 4

# Costs, as multiples of what one vector costs in a scan for one query.
_ENTRY_COST = 0.1
_LOOKUP_COST = 3.0
_BATCHED_COST = 0.1
_WORTHWHILE = 0.5
_TRIAL_QUERIES = 8


@dataclass(frozen=True)
class Keys(Structure):
    """The partitions and their sorted keys."""

    space: Space
    entries: Entries
    covered: int

    def extended(self, vectors: Vectors) -> Keys:
        if self.covered == vectors.total:
            return self
        rows = np.arange(self.covered, vectors.total)
        entries = with_rows(self.entries, self.space, vectors, rows, homes_of(vectors, rows, self.space.references))
        return replace(self, entries=entries, covered=vectors.total)

    def offer(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        if len(queries) == 1:
            return self.search(vectors, mask, queries, heaps)[0]
        return sum(read for read, _ in over_queries(partial(self.search, vectors, mask), queries, heaps))

    def search(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> tuple[int, int]:
        """How many entries were read, and how many of their vectors."""
        space, entries, scratch = self.space, self.entries, scratch_for(self.space)
        return offer_by_keys(vectors.base, vectors.tail, mask, space, entries, self._overview, scratch, queries, heaps)

    @cached_property
    def _overview(self) -> tuple[Space, Entries]:
        return overview_of(self.space)

    def arrays(self) -> dict[str, np.ndarray]:
        return self.space._asdict() | self.entries._asdict()


class KeysOrScan(Keys):
    """Keys that leave a large batch to matrix products when its first queries prune too little."""

    def offer(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        if len(queries) == 1:
            return self.search(vectors, mask, queries, heaps)[0]
        if len(queries) < _TRIAL_QUERIES + 4 * MANY_QUERIES:
            return super().offer(vectors, mask, queries, heaps)
        cost, read = self.trial(vectors, mask, queries[:_TRIAL_QUERIES], heaps_between(heaps, 0, _TRIAL_QUERIES))
        queries, heaps = queries[_TRIAL_QUERIES:], heaps_between(heaps, _TRIAL_QUERIES, len(queries))
        rows = np.flatnonzero(mask[: self.covered])
        if cost < _BATCHED_COST * len(rows):
            return read + super().offer(vectors, mask, queries, heaps)
        scan(vectors, rows, queries, heaps)
        return read + len(rows) * len(queries)

    def trial(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> tuple[float, int]:
        """Search by the keys. Returns the cost of one query, as the length of a scan, and the entries read."""
        read, offered = self.search(vectors, mask, queries, heaps)
        return (_ENTRY_COST * (read + len(self.space.references) * len(queries)) + _LOOKUP_COST * offered) / len(
            queries
        ), read


class IDistance(Index):
    name = "idistance"
    _defaults: ClassVar[Mapping[str, Any]] = {"partitions": None, "references": "kmeans"}
    _smallest = 16

    def _train(self, vectors: Vectors) -> Structure | None:
        return Keys(*_built(vectors, **self.params), vectors.total)

    def _restore(self, arrays: Mapping[str, np.ndarray], covered: int) -> Structure:
        return Keys(*_space_and_entries(arrays), covered)


class Auto(Index):
    name = "auto"
    _smallest = 2000

    def _train(self, vectors: Vectors) -> Structure | None:
        keys = KeysOrScan(*_built(vectors), vectors.total)
        queries = vectors.sample(2 * _TRIAL_QUERIES)
        cost, _ = keys.trial(vectors, vectors.alive, queries, empty_heaps(len(queries), 20))
        return keys if cost < _WORTHWHILE * vectors.live else None

    def _restore(self, arrays: Mapping[str, np.ndarray], covered: int) -> Structure:
        return KeysOrScan(*_space_and_entries(arrays), covered)


def _built(vectors: Vectors, partitions: int | None = None, references: str = "kmeans") -> tuple[Space, Entries]:
    sketch_size = _SKETCH_UNIT * math.ceil(vectors.dimension / _DIMENSIONS_A_CODE / _SKETCH_UNIT)
    space, homes = choose_space(vectors, partitions or 2 * math.isqrt(vectors.live), references, sketch_size)
    return space, with_rows(no_entries(space), space, vectors, np.arange(vectors.total), homes)


def _space_and_entries(arrays: Mapping[str, np.ndarray]) -> tuple[Space, Entries]:
    if "directions" not in arrays:  # Saved by the first release.
        directions = on_axes(len(arrays["references"]), arrays["axes"])
        arrays = {**arrays, "directions": directions, "reaches": reaches(arrays["starts"], arrays["keys"])}
    return Space(*(arrays[field] for field in Space._fields)), Entries(*(arrays[field] for field in Entries._fields))
