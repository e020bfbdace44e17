"""What all indexes share: the vectors, removals, filters, radius search and saving.

Indexes differ only in their *structure*, which finds candidates among the first so many rows. The rows that came since
are scanned, and join the structure in batches, so that an add is cheap.
"""

from __future__ import annotations

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from motiondb.errors import InputError
from motiondb.index import files
from motiondb.index.kernels import Heaps, finish
from motiondb.index.scan import MANY_QUERIES, empty_heaps, scan
from motiondb.index.vectors import Vectors, as_matrix

_BATCH = 128  # Added rows wait until they are this many,
_BATCH_SHARE = 1 / 500  # and this share of all rows.
_SELECTIVE_SHARE = 1 / 64  # A filter that passes less is answered by a scan of what it passes.
_OUTGROWN = 1.5
_FIRST_RADIUS_K = 128
_WHOLE = int, Integral  # The first is far quicker to test.


class Structure(ABC):
    """A way to find candidates among the rows below ``covered``."""

    covered: int

    @abstractmethod
    def extended(self, vectors: Vectors) -> Structure | None:
        """A structure that covers all rows. This one stays usable."""

    @abstractmethod
    def offer(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        """Offer the heaps the likely ones of the covered rows that ``mask`` passes. Returns how many were looked at."""

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """What the index's ``_restore`` needs."""


class State(NamedTuple):
    """All that a search reads. It is swapped whole, so searches take no lock."""

    vectors: Vectors
    structure: Structure | None = None
    trained_at: int = 0  # The number of rows when the structure was last chosen.


class Index:
    """Nearest neighbours by Euclidean distance. Make one with ``build`` or ``load``.

    A vector's row is its place in the order of adding, and is never reused. Threads may search, add and remove at once.

    >>> import motiondb.index
    >>> index = motiondb.index.build("flat", [[0, 0], [3, 4]])
    >>> index.add([[0, 1]])
    >>> index.remove([0])
    >>> distances, rows = index.search([[0, 0]], 3)
    >>> distances.tolist(), rows.tolist(), len(index)
    ([[1.0, 5.0, inf]], [[2, 1, -1]], 2)
    """

    name: ClassVar[str] = "flat"
    _defaults: ClassVar[Mapping[str, Any]] = {}
    _smallest: ClassVar[int] = 256  # Fewer vectors get no structure.

    def __init__(self, state: State, params: Mapping[str, Any]) -> None:
        self.params = {**self._defaults, **params}
        self.extra: dict[str, np.ndarray] = {}
        self._state = state
        self._writing = threading.Lock()

    def __len__(self) -> int:
        return self._state.vectors.live

    def __repr__(self) -> str:
        return f"<{self.name} index of {len(self):,} vectors of {self._state.vectors.dimension}>"

    @property
    def nbytes(self) -> int:
        """The size of the vectors and of the structure, whether in memory or mapped."""
        return sum(part.nbytes for parts in _arrays(self._state).values() for part in parts)

    def search(self, queries: ArrayLike, k: int, *, allowed: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The distances and rows of each query's ``k`` nearest vectors, both (queries, k), padded with inf and -1.

        ``allowed`` is a boolean mask over all rows ever added. Ties go to the lower row.
        """
        (distances, rows), _ = self._search(self._state, queries, k, allowed)
        return distances, rows

    def _nearest(self, query: np.ndarray, k: int, allowed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """``search`` without its checks, for a query that is a float32 matrix of one row already."""
        return self._offered(self._state, query, k, allowed, np.inf)[0]

    def within(
        self, query: ArrayLike, radius: float, *, allowed: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The distances and rows of the vectors at most ``radius`` from one query, nearest first."""
        state, k = self._state, _FIRST_RADIUS_K
        query = as_matrix(query, "query", state.vectors.dimension)
        if len(query) != 1:
            raise InputError(f"query holds {len(query)} vectors. Give one at a time.")
        if not isinstance(radius, Real) or not float(radius) >= 0:
            raise InputError(f"radius is {radius!r}. Give a distance of 0 or more.")
        while True:
            (distances, rows), _ = self._search(state, query, k, allowed, min(float(radius), 1e38))
            if rows[0, -1] < 0:
                return distances[rows >= 0], rows[rows >= 0]
            k = min(16 * k, state.vectors.live + 1)

    def _take(self, rows: np.ndarray) -> np.ndarray:
        """A copy of the vectors of ``rows``, which are in rising order."""
        return self._state.vectors.take(rows)

    def touched(self, queries: ArrayLike, k: int) -> float:
        """The share of the vectors that a search for one of ``queries`` looks at, whole or compressed, on average."""
        state = self._state
        counts = [
            self._search(state, one, k, None)[1] for one in as_matrix(queries, "queries", state.vectors.dimension)
        ]
        return sum(counts) / max(len(counts) * state.vectors.live, 1)

    def add(self, vectors: ArrayLike) -> None:
        """Add vectors as the next rows."""
        new = as_matrix(vectors, "vectors", self._state.vectors.dimension)
        with self._writing:
            self._state = self._grown(self._state, self._state.vectors.appended(new))

    def _updated(self, added: np.ndarray, removed: np.ndarray) -> Index:
        """A new index with the vectors ``added`` appended and the rows ``removed`` left out. This one is unchanged."""
        state = self._state
        if len(removed):
            state = state._replace(vectors=state.vectors.without(np.asarray(removed)))
        if len(added):
            state = self._grown(state, state.vectors.appended(as_matrix(added, "added", state.vectors.dimension)))
        successor = type(self)(state, {})
        successor.params, successor.extra = self.params, dict(self.extra)
        return successor

    def _grown(self, state: State, grown: Vectors) -> State:
        _, structure, trained_at = state
        if trained_at < self._smallest <= grown.live:
            return self._trained(grown)
        if structure and grown.total - structure.covered >= max(_BATCH, _BATCH_SHARE * grown.total):
            structure = structure.extended(grown) or structure
        return State(grown, structure, trained_at)

    def remove(self, rows: ArrayLike) -> None:
        """Leave the given rows out of all later searches. Their bytes stay until the index is built anew."""
        rows, total = np.asarray(rows), self._state.vectors.total
        if not rows.size:
            return
        if rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= total:
            raise InputError(f"rows holds something that is not a row. Give whole numbers from 0 and below {total}.")
        with self._writing:
            self._state = self._state._replace(vectors=self._state.vectors.without(rows))

    def save(self, path: str | os.PathLike[str], *, extra: Mapping[str, np.ndarray] | None = None) -> None:
        """Write the index to one file, all or nothing. The arrays in ``extra`` come back as the loaded ``extra``.

        An index that has outgrown its structure is given a new one first.
        """
        with self._writing:
            vectors, structure, trained_at = state = self._state
            if vectors.total > _OUTGROWN * trained_at:
                state = self._trained(vectors)
            elif structure:
                extended = structure.extended(vectors)
                state = state._replace(structure=extended) if extended else self._trained(vectors)
            self._state = state
            arrays = _arrays(state)
        kept = {f"extra/{key}": [np.asarray(value)] for key, value in (self.extra if extra is None else extra).items()}
        files.write(path, {"name": self.name, "params": self.params, "trained_at": state.trained_at}, arrays | kept)

    def _train(self, vectors: Vectors) -> Structure | None:
        """A structure that covers all rows, or None to scan them."""
        return None

    def _restore(self, arrays: Mapping[str, np.ndarray], covered: int) -> Structure | None:
        """The structure that gave ``arrays``."""
        return None

    def _trained(self, vectors: Vectors) -> State:
        if vectors.live < self._smallest:
            return State(vectors)
        return State(vectors, self._train(vectors), vectors.total)

    def _search(
        self, state: State, queries: ArrayLike, k: int, allowed: ArrayLike | None, radius: float = np.inf
    ) -> tuple[Heaps, int]:
        """The sorted hits, and how many vectors were looked at."""
        queries = as_matrix(queries, "queries", state.vectors.dimension)
        if not isinstance(k, _WHOLE) or k < 1:
            raise InputError(f"k is {k!r}. Give a whole number of 1 or more.")
        return self._offered(state, queries, k, allowed, radius)

    def _offered(
        self, state: State, queries: np.ndarray, k: int, allowed: ArrayLike | None, radius: float
    ) -> tuple[Heaps, int]:
        vectors, structure, _ = state
        total, mask = len(vectors.alive), vectors.alive if allowed is None else _passing(allowed, vectors)
        passing = vectors.live if allowed is None else np.count_nonzero(mask)
        heaps, touched, covered = empty_heaps(len(queries), k, radius), 0, 0
        if structure and len(queries) and passing > max(4 * k, _SELECTIVE_SHARE * total):
            touched, covered = structure.offer(vectors, mask, queries, heaps), structure.covered
        if covered < total and (len(queries) >= MANY_QUERIES or passing < _SELECTIVE_SHARE * total):
            rows = mask[covered:].nonzero()[0]
            rows += covered
            scan(vectors, rows, queries, heaps)
            touched, covered = touched + len(rows) * len(queries), total
        return heaps, touched + finish(vectors.base, vectors.tail, mask, covered, queries, *heaps)


def _passing(allowed: ArrayLike, vectors: Vectors) -> np.ndarray:
    allowed = np.asarray(allowed)
    if allowed.shape != vectors.alive.shape or (allowed.size and allowed.dtype != bool):
        raise InputError(
            f"allowed is {allowed.dtype} of the shape {allowed.shape}. "
            f"Give one boolean for each of the {vectors.total} rows ever added."
        )
    return np.logical_and(allowed, vectors.alive)


def _arrays(state: State) -> dict[str, list[np.ndarray]]:
    structure = state.structure.arrays() if state.structure else {}
    arrays = {"vectors": state.vectors.parts(), "alive": [state.vectors.alive]}
    return arrays | {f"structure/{key}": [value] for key, value in structure.items()}
