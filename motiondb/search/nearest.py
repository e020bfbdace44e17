"""The rows whose signatures are nearest to a query's, over several weighted blocks.

Each block has its own index. This is Fagin's threshold algorithm: take the nearest few in every block, complete their
distances, and go deeper until no row that is still unseen could beat them. It is exact if the indexes are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from motiondb.search.query import Query
from motiondb.search.view import View, block_source
from motiondb.signatures.base import Block

ABSENT = 1.0  # The distance in a block that the query has and a stored motion lacks.


class Nearest(NamedTuple):
    rows: np.ndarray
    distances: np.ndarray  # Rising.
    by_block: np.ndarray  # (rows, the query's blocks): unweighted distances


def nearest(view: View, query: Query, allowed: np.ndarray | None, count: int, radius: float = math.inf) -> Nearest:
    """The ``count`` nearest allowed rows within ``radius``. Ties at the cut go by id, as in any other copy."""
    lists = [_BlockList(view, query, block, allowed) for block in query.weights]
    depth = count + 1 if radius == math.inf else min(count + 1, 64)
    if len(lists) == 1 and radius == math.inf:  # One index has the answer, unless there is a tie at the cut.
        rows, distances = lists[0].search(depth, allowed=lists[0].allowed)
        if len(rows) <= count or distances[count - 1] < distances[count]:
            return Nearest(rows[:count], distances[:count], distances[:count, None])
    weights = np.array(list(query.weights.values()))
    while True:
        for each in lists:
            each.deepen(depth)
        rows = lists[0].rows if len(lists) == 1 else np.unique(np.concatenate([each.rows for each in lists]))
        by_block = np.stack([each.distances_of(rows) for each in lists], axis=1)
        distances = np.sqrt(np.square(by_block) @ weights)
        order = np.argsort(distances, kind="stable")
        cut = min(radius, distances[order[count - 1]] if len(order) >= count else math.inf)
        unseen = math.sqrt(np.square([each.bound for each in lists]) @ weights)
        if cut < unseen or all(each.is_complete for each in lists):
            break
        depth *= 4
    order = order[distances[order] <= cut]
    if len(order) > count:
        order = np.array(sorted(order, key=lambda at: (distances[at], view.snapshot.entry(int(rows[at])).id))[:count])
    return Nearest(rows[order], distances[order], by_block[order])


class _BlockList:
    """The nearest rows in one block, and a ``bound`` below which no other row lies."""

    def __init__(self, view: View, query: Query, block: Block, allowed: np.ndarray | None) -> None:
        derived = view.index(block_source(query.space, block))
        self._index, self._owners = derived.index, derived.owners
        self._vector = query.codes[block.name].signature[None]
        self.allowed = derived.passing(allowed)
        self._most_bound = (
            ABSENT if len(query.weights) > 1 and len(self._index) < view.snapshot.header.count else np.inf
        )
        self.is_complete = False

    def deepen(self, depth: int) -> None:
        if not self.is_complete:
            self.rows, self._distances = self.search(depth, self.allowed)
            self.is_complete = len(self.rows) < depth
            self.bound = ABSENT if self.is_complete else min(self._distances[-1], self._most_bound)

    def distances_of(self, rows: np.ndarray) -> np.ndarray:
        """The distances of ``rows``: this list's own, or any in rising order that include them."""
        if rows is self.rows:
            return self._distances
        distances = np.full(len(rows), ABSENT)
        distances[np.searchsorted(rows, self.rows)] = self._distances
        if not self.is_complete:
            others = np.setdiff1d(rows, self.rows, assume_unique=True)
            positions = np.searchsorted(self._owners, others).clip(max=len(self._owners) - 1)
            wanted = np.zeros(len(self._owners), bool)
            wanted[positions[self._owners[positions] == others]] = True
            found, more = self.search(len(others), wanted)
            distances[np.searchsorted(rows, found)] = more
        return distances

    def search(self, count: int, allowed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        count = max(1, min(count, len(self._index)))
        distances, positions = self._index.search(self._vector, count, allowed=allowed)
        found = slice(None) if positions[0, -1] >= 0 else positions[0] >= 0
        return self._owners[positions[0, found]], distances[0, found].astype(np.float64)
