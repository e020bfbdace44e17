"""``Index``, with what every kind shares: the vectors, removal, filters, radius search and saving.

The kinds differ only in their ``Structure``, which covers the rows up to some point. The rows added since are
*pending*: they are scanned, and join the structure in batches, so that adding is cheap.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from motiondb._types import PathLike
from motiondb.errors import InputError
from motiondb.index import file_format
from motiondb.index.heaps import Heaps, empty_heaps
from motiondb.index.kernels import scan_and_sort
from motiondb.index.scan import MIN_BATCH_QUERIES, scan
from motiondb.index.structure import Structure
from motiondb.index.vectors import Vectors, as_matrix

_MIN_PENDING_ROWS = 128  # Pending rows join the structure once they are this many,
_MIN_PENDING_FRACTION = 1 / 500  # and this fraction of all rows.
_SELECTIVE_FRACTION = 1 / 64  # A filter that passes less is answered by a scan of the rows that it passes.
_RETRAIN_GROWTH = 1.5  # Saving retrains the structure once the rows have grown by this factor.
_INITIAL_RADIUS_K = 128  # A radius search asks for this many neighbours, and for more while it fills them all.
_MAX_RADIUS = 1e38  # It must fit float32.
_INTEGER_TYPES = (int, Integral)  # The first is far quicker to test.


class State(NamedTuple):
    """All that a search reads. It is replaced as a whole, so searches take no lock."""

    vectors: Vectors
    structure: Structure | None = None
    trained_at: int = 0  # The number of rows when the structure was last trained.


class Index:
    """A k-nearest-neighbour index under the Euclidean distance. Make one with ``build`` or ``load``.

    A vector's *row* is its position in the order of adding, and is never reused. ``len(index)`` counts the vectors that
    have not been removed. Threads may search, add and remove at the same time.

    Attributes
    ----------
    name : str
        The kind of index, one of ``NAMES``.
    params : dict
        Its parameters, defaults included. See ``build``.
    extra : dict of str to array
        The arrays that were saved with it.

    Examples
    --------
    >>> import motiondb.index
    >>> index = motiondb.index.build("flat", [[0, 0], [3, 4]])
    >>> index.add([[0, 1]])
    >>> index.remove([0])
    >>> distances, rows = index.search([[0, 0]], 3)
    >>> distances.tolist(), rows.tolist(), len(index)
    ([[1.0, 5.0, inf]], [[2, 1, -1]], 2)
    """

    name: ClassVar[str] = "flat"
    _default_params: ClassVar[Mapping[str, Any]] = {}
    _min_structure_rows: ClassVar[int] = 256  # Fewer vectors are scanned.

    def __init__(self, state: State, params: Mapping[str, Any]) -> None:
        self.params = {**self._default_params, **params}
        self.extra: dict[str, np.ndarray] = {}
        self._state = state
        self._write_lock = threading.Lock()

    def __len__(self) -> int:
        return self._state.vectors.live

    def __repr__(self) -> str:
        return f"<{self.name} index of {len(self):,} vectors of {self._state.vectors.dimension}>"

    @property
    def nbytes(self) -> int:
        """The size in bytes of the vectors and the search structure, whether in memory or memory-mapped."""
        return sum(part.nbytes for parts in _arrays_to_save(self._state).values() for part in parts)

    def search(self, queries: ArrayLike, k: int, *, allowed: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Find the ``k`` nearest vectors to each query.

        Parameters
        ----------
        queries : (queries, dimension) or (dimension,) array
        k : int
            The number of neighbours, 1 or more.
        allowed : (rows,) bool array, optional
            Which rows may be returned, with one value for each row ever added.

        Returns
        -------
        distances : (queries, k) float32 array
            Nearest first, and padded with inf where fewer than ``k`` vectors qualify.
        rows : (queries, k) int64 array
            Padded with -1. Ties go to the lower row.

        Raises
        ------
        InputError
            If an argument has the wrong shape or type, or a query is not finite.

        Examples
        --------
        >>> import motiondb.index
        >>> index = motiondb.index.build("flat", [[0, 0], [3, 4], [0, 1]])
        >>> distances, rows = index.search([0, 0], 2, allowed=[True, True, False])
        >>> distances.tolist(), rows.tolist()
        ([[0.0, 5.0]], [[0, 1]])
        """
        heaps, _ = _checked_search(self._state, queries, k, allowed)
        return heaps.distances, heaps.rows

    def within(
        self, query: ArrayLike, radius: float, *, allowed: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Find the vectors within a distance of one query.

        Parameters
        ----------
        query : (dimension,) or (1, dimension) array
        radius : float
            The greatest distance to include, 0 or more.
        allowed : (rows,) bool array, optional
            Which rows may be returned, with one value for each row ever added.

        Returns
        -------
        distances : (found,) float32 array
            Nearest first.
        rows : (found,) int64 array

        Raises
        ------
        InputError
            If there are several queries, the radius is negative, or an argument has the wrong shape or type.

        Examples
        --------
        >>> import motiondb.index
        >>> distances, rows = motiondb.index.build("flat", [[0, 0], [3, 4], [0, 1]]).within([0, 0], 1)
        >>> distances.tolist(), rows.tolist()
        ([0.0, 1.0], [0, 2])
        """
        state = self._state
        query = as_matrix(query, "query", state.vectors.dimension)
        if len(query) != 1:
            raise InputError(f"query holds {len(query)} vectors. Give one at a time.")
        if not isinstance(radius, Real) or not float(radius) >= 0:
            raise InputError(f"radius is {radius!r}. Give a distance of 0 or more.")
        k = _INITIAL_RADIUS_K
        while True:
            heaps, _ = _search(state, query, k, allowed, min(float(radius), _MAX_RADIUS))
            is_found = heaps.rows >= 0
            if not is_found[0, -1]:
                return heaps.distances[is_found], heaps.rows[is_found]
            k = min(16 * k, state.vectors.live + 1)

    def touched(self, queries: ArrayLike, k: int) -> float:
        """Measure the fraction of the vectors that a search examines, whether whole or compressed.

        Parameters
        ----------
        queries : (queries, dimension) array
            They are searched for one at a time.
        k : int
            The number of neighbours to search for.

        Returns
        -------
        float
            The mean over the queries. It is 1 for a linear scan.

        Raises
        ------
        InputError
            As for ``search``.

        Examples
        --------
        >>> import motiondb.index
        >>> motiondb.index.build("flat", np.eye(4)).touched(np.eye(4), 1)
        1.0
        """
        state = self._state
        matrix = as_matrix(queries, "queries", state.vectors.dimension)
        examined = sum(_checked_search(state, query, k, None)[1] for query in matrix)
        return examined / max(len(matrix) * state.vectors.live, 1)

    def add(self, vectors: ArrayLike) -> None:
        """Add vectors as the next rows. The next search sees them.

        Parameters
        ----------
        vectors : (count, dimension) or (dimension,) array
            They are copied, as float32.

        Raises
        ------
        InputError
            If the shape is wrong, or a value is not finite or is beyond 1e15.

        Examples
        --------
        >>> import motiondb.index
        >>> index = motiondb.index.build("flat", np.eye(3))
        >>> index.add([[1, 1, 1]])
        >>> len(index)
        4
        """
        added = as_matrix(vectors, "vectors", self._state.vectors.dimension)
        with self._write_lock:
            self._state = self._state_with_added(self._state, added)

    def remove(self, rows: ArrayLike) -> None:
        """Leave rows out of all later searches. Their bytes stay until the index is built again.

        Parameters
        ----------
        rows : (count,) int array
            A row that has been removed already is ignored.

        Raises
        ------
        InputError
            If one of them is not a row of this index.

        Examples
        --------
        >>> import motiondb.index
        >>> index = motiondb.index.build("flat", np.eye(3))
        >>> index.remove([0, 2])
        >>> index.search([1, 0, 0], 1)[1].tolist()
        [[1]]
        """
        rows = np.asarray(rows)
        total = self._state.vectors.total
        if not rows.size:
            return
        if rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= total:
            raise InputError(f"rows holds something that is not a row. Give whole numbers from 0 and below {total}.")
        with self._write_lock:
            self._state = self._state._replace(vectors=self._state.vectors.with_removed(rows))

    def save(self, path: PathLike, *, extra: Mapping[str, np.ndarray] | None = None) -> None:
        """Write the index to one file, atomically and with a checksum.

        An index that has grown by more than half since its structure was trained is retrained first.

        Parameters
        ----------
        path : str or path-like
            The file to create or replace.
        extra : mapping of str to array, optional
            Arrays of numbers, bytes or text, which come back as the loaded index's ``extra``. The default is this
            index's own ``extra``.

        Raises
        ------
        InputError
            If an array in ``extra`` holds Python objects.
        StorageError
            If the file cannot be written. Any earlier file is then unchanged.

        Examples
        --------
        >>> import motiondb.index
        >>> path = getfixture("tmp_path") / "saved.index"
        >>> motiondb.index.build("flat", np.eye(3)).save(path)
        >>> len(motiondb.index.load(path))
        3
        """
        with self._write_lock:
            state = self._state = self._state_without_pending(self._state)
            arrays = _arrays_to_save(state)
        for key, array in (self.extra if extra is None else extra).items():
            arrays[f"extra/{key}"] = [np.asarray(array)]
        file_format.write(path, {"name": self.name, "params": self.params, "trained_at": state.trained_at}, arrays)

    def _nearest(self, query: np.ndarray, k: int, allowed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """``search`` without its checks, for a query that is already a float32 matrix of one row."""
        return _search(self._state, query, k, allowed, np.inf)[0]

    def _take(self, rows: np.ndarray) -> np.ndarray:
        """A copy of the vectors of ``rows``, which are in ascending order."""
        return self._state.vectors.take(rows)

    def _updated(self, added: np.ndarray, removed: np.ndarray) -> Index:
        """A new index without the rows ``removed`` and with the vectors ``added``, which shares this one's memory.

        This index keeps its rows and may be searched meanwhile. It may have any number of such successors.
        """
        state = self._state
        if len(removed):
            state = state._replace(vectors=state.vectors.with_removed(np.asarray(removed)))
        if len(added):
            state = self._state_with_added(state, as_matrix(added, "added", state.vectors.dimension))
        successor = type(self)(state, {})
        successor.params = self.params  # The shared structure reads this same dict.
        successor.extra = dict(self.extra)
        return successor

    def _train_structure(self, vectors: Vectors) -> Structure | None:
        """A structure that covers all rows, or None to scan them. Subclasses override this."""
        return None

    def _restore_structure(self, arrays: Mapping[str, np.ndarray], row_count: int) -> Structure | None:
        """The structure that gave ``arrays``. Subclasses override this."""
        return None

    def _trained_state(self, vectors: Vectors) -> State:
        if vectors.live < self._min_structure_rows:
            return State(vectors)
        return State(vectors, self._train_structure(vectors), trained_at=vectors.total)

    def _state_with_added(self, state: State, added: np.ndarray) -> State:
        vectors = state.vectors.with_added(added)
        if state.trained_at < self._min_structure_rows <= vectors.live:
            return self._trained_state(vectors)
        structure = state.structure
        batch_size = max(_MIN_PENDING_ROWS, _MIN_PENDING_FRACTION * vectors.total)
        if structure and vectors.total - structure.row_count >= batch_size:
            structure = structure.extended(vectors) or structure
        return State(vectors, structure, state.trained_at)

    def _state_without_pending(self, state: State) -> State:
        """The state with a structure that covers exactly its rows, as a saved index must have."""
        if state.vectors.total > _RETRAIN_GROWTH * state.trained_at:
            return self._trained_state(state.vectors)
        if state.structure is None:
            return state
        structure = state.structure.extended(state.vectors)
        return state._replace(structure=structure) if structure else self._trained_state(state.vectors)


def _checked_search(state: State, queries: ArrayLike, k: int, allowed: ArrayLike | None) -> tuple[Heaps, int]:
    queries = as_matrix(queries, "queries", state.vectors.dimension)
    if not isinstance(k, _INTEGER_TYPES) or k < 1:
        raise InputError(f"k is {k!r}. Give a whole number of 1 or more.")
    return _search(state, queries, k, allowed, np.inf)


def _search(state: State, queries: np.ndarray, k: int, allowed: ArrayLike | None, radius: float) -> tuple[Heaps, int]:
    """The neighbours of each query, nearest first, and the number of vectors that were examined."""
    vectors, structure, _ = state
    if allowed is None:
        mask, passing = vectors.alive, vectors.live
    else:
        mask = _combined_mask(allowed, vectors)
        passing = int(np.count_nonzero(mask))
    total = len(mask)
    heaps = empty_heaps(len(queries), k, radius)
    examined = first_unsearched = 0

    if structure and len(queries) and passing > max(4 * k, _SELECTIVE_FRACTION * total):
        examined = structure.search(vectors, mask, queries, heaps)
        first_unsearched = structure.row_count

    # A batch, or a selective filter, does better with a list of the remaining rows than with a pass over the mask.
    if first_unsearched < total and (len(queries) >= MIN_BATCH_QUERIES or passing < _SELECTIVE_FRACTION * total):
        rows = mask[first_unsearched:].nonzero()[0]
        rows += first_unsearched
        scan(vectors, rows, queries, heaps)
        examined += len(rows) * len(queries)
        first_unsearched = total

    examined += scan_and_sort(vectors.base, vectors.tail, mask, first_unsearched, queries, *heaps)
    return heaps, examined


def _combined_mask(allowed: ArrayLike, vectors: Vectors) -> np.ndarray:
    """The rows that are allowed and have not been removed."""
    allowed = np.asarray(allowed)
    if allowed.shape != vectors.alive.shape or (allowed.size and allowed.dtype != bool):
        raise InputError(
            f"allowed is {allowed.dtype} of the shape {allowed.shape}. "
            f"Give one boolean for each of the {vectors.total} rows ever added."
        )
    return np.logical_and(allowed, vectors.alive)


def _arrays_to_save(state: State) -> dict[str, list[np.ndarray]]:
    """Each array by its name in the file, as the parts that are joined to make it."""
    arrays = {"vectors": state.vectors.parts(), "alive": [state.vectors.alive]}
    if state.structure:
        for key, array in state.structure.arrays().items():
            arrays[f"structure/{key}"] = [array]
    return arrays
