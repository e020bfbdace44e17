"""Nearest-neighbour indexes that are derived from the stored rows, saved beside them, and updated with the commits.

An index file is only a cache. One that is missing, damaged or of another history is built again from the rows.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from motiondb import index as indexes
from motiondb._cache import LRUCache, one_each
from motiondb.collection.caches import Changes, Commit, MaterializedView, changes_since
from motiondb.collection.vector_sources import RowVectors, VectorSource
from motiondb.errors import MotionDBError
from motiondb.store import folder as files
from motiondb.store.tables import Header, Snapshot

if TYPE_CHECKING:
    from motiondb.index.base import Index

MAX_UNSAVED_VECTORS = 4096
MIN_LAG_ROWS = 256  # Fewer changes than this never call for saving or building an index again.


def allowed_lag(header: Header) -> int:
    """How many adds and removes the saved indexes may be behind before a writer saves them again."""
    return max(MIN_LAG_ROWS, header.count // 16)


@dataclass(frozen=True, eq=False)
class RowIndex:
    """An index whose vectors belong to rows. It never changes.

    Attributes
    ----------
    index : Index
        It numbers its vectors by *position*, in the order in which they were added.
    rows : (vectors,) array
        The row of the vector at each position, in rising order. A row may have none, one or several vectors. Those of
        removed rows keep their positions, and are never found.
    """

    index: Index
    rows: np.ndarray
    _masks: LRUCache = field(default_factory=lambda: LRUCache(4, one_each), init=False)

    def nearest(self, vector: np.ndarray, count: int, allowed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The positions and distances of up to ``count`` vectors nearest to ``vector``, among the ``allowed`` rows."""
        count = max(1, min(count, len(self.index)))
        query = np.array(vector, np.float32, ndmin=2)
        found = self.index._nearest(query, count, self._allowed_positions(allowed))
        distances, positions = found[0][0], found[1][0]
        if positions.item(-1) < 0:
            return positions[positions >= 0], distances[positions >= 0]
        return positions, distances

    def vectors(self, positions: np.ndarray) -> np.ndarray:
        """The vectors at rising positions."""
        return self.index._take(positions)

    def extents(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position of each row's first vector, and how many it has."""
        first = self.rows.searchsorted(rows)
        return first, self.rows.searchsorted(rows, "right") - first

    def _allowed_positions(self, allowed: np.ndarray | None) -> np.ndarray | None:
        """A mask over the rows as one over the positions. A filter tends to be used again, with the same array."""
        if allowed is None:
            return None
        # The cache holds on to the mask, so that no other array can take its id.
        return self._masks.get_or_compute(id(allowed), lambda: (allowed, allowed[self.rows]))[1]


@dataclass(frozen=True, eq=False)
class _IndexVersion(RowIndex):
    """A derived index at one commit, with what decides when to save it or to load it again."""

    loaded_at_row: int  # The database's next row when the index was last loaded or built.
    unsaved_vectors: int = 0
    seen_file: tuple[int, int] | None = None  # The time and size of the file when it was last looked at.


@dataclass(frozen=True)
class PendingIndex:
    """All that has to be read from a snapshot for its index. ``finish`` does the rest, and needs no transaction."""

    kind: str
    header: Header
    new: RowVectors
    base: _IndexVersion | None = None  # None where ``new`` is all the vectors.
    removed_rows: list[int] = field(default_factory=list)

    def finish(self) -> _IndexVersion:
        """The index at the commit of ``header``."""
        base, new = self.base, self.new
        if base is None:
            return _IndexVersion(indexes.build(self.kind, new.vectors, copy=False), new.rows, self.header.next_row)
        if not len(new.rows) and not self.removed_rows:
            return base
        firsts, counts = base.extents(np.array(self.removed_rows, np.int64))
        removed = [
            position for first, count in zip(firsts, counts, strict=True) for position in range(first, first + count)
        ]
        return replace(
            base,
            index=base.index._updated(new.vectors, np.array(removed, np.int64)),
            rows=np.concatenate([base.rows, new.rows]) if len(new.rows) else base.rows,
            unsaved_vectors=base.unsaved_vectors + len(new.rows),
        )


class DerivedIndex(MaterializedView[_IndexVersion]):
    """The index of a source's vectors, whose file lies in ``folder``.

    ``generation`` is that of the data file that is being read, or None where the index may not be saved.
    """

    def __init__(self, source: VectorSource, folder: Path, generation: int | None) -> None:
        self.key = source.name
        self._source = source
        self._folder = folder
        self._generation = generation

    def build(self, snapshot: Snapshot) -> _IndexVersion:
        return self._finish_and_save_if_due(snapshot, None, None)

    def update(self, snapshot: Snapshot, previous: _IndexVersion, changes: Changes) -> _IndexVersion:
        return self._finish_and_save_if_due(snapshot, previous, changes)

    def read(
        self, snapshot: Snapshot, base: _IndexVersion | None = None, changes: Changes | None = None
    ) -> PendingIndex:
        """Read the vectors that the best starting point lacks: ``base``, the saved index, or nothing."""
        header = snapshot.header
        kind = self._source.index_kind or header.index
        # An index that has drifted far is exchanged for a newer saved one, if there is one yet.
        if base is None or header.next_row - base.loaded_at_row > 2 * allowed_lag(header):
            base, changes = self._load_if_newer(snapshot, base, changes)
        if base is None or changes is None or self._is_better_rebuilt(header, base, changes):
            return PendingIndex(kind, header, self._source.read(snapshot))
        return PendingIndex(kind, header, self._source.read(snapshot, changes.first_new_row), base, changes.removed)

    def save(self, index: RowIndex, header: Header) -> None:
        """Write the index of the commit of ``header``."""
        file = self._source.file(self._folder, header)
        extra = {
            "owners": index.rows,
            "stamp": np.array([header.commit, header.next_row], np.int64),
            "token": np.frombuffer(bytes.fromhex(header.token), np.uint8),
        }
        with suppress(MotionDBError, OSError):  # Without the file, the next process builds the index again.
            index.index.save(file, extra=extra)
            if files.latest_generation(self._folder) != self._generation:  # It may hold what `compact` has just erased.
                file.unlink()

    def deferred_save(self, snapshot: Snapshot) -> Callable[[], None]:
        """Read what the saved index lacks of the snapshot. The result saves it again, and needs no transaction."""
        pending, header = [self.read(snapshot)], snapshot.header
        # Popping lets go of the vectors that were read, before the save takes memory of its own.
        return lambda: self.save(pending.pop().finish(), header)

    def _finish_and_save_if_due(
        self, snapshot: Snapshot, base: _IndexVersion | None, changes: Changes | None
    ) -> _IndexVersion:
        pending = self.read(snapshot, base, changes)
        version = pending.finish()
        # Writers save only the signatures' indexes. Without this, a few long takes would slow every new process.
        max_unsaved = max(MAX_UNSAVED_VECTORS, len(version.rows) // 4)
        is_far_behind = not self._source.saved_by_writers and version.unsaved_vectors > max_unsaved
        if self._generation and (pending.base is None or is_far_behind):
            self.save(version, snapshot.header)
            return replace(version, unsaved_vectors=0)
        return version

    def _is_better_rebuilt(self, header: Header, base: RowIndex, changes: Changes) -> bool:
        """Whether so much has been removed, or is to be added, that a new index is the better one."""
        is_mostly_removed = len(base.rows) > 2 * len(base.index) + MIN_LAG_ROWS
        if is_mostly_removed or len(changes.removed) > header.count + MIN_LAG_ROWS:
            return True
        new_rows = header.next_row - changes.first_new_row
        return self._source.saved_by_writers and new_rows > header.count // 2 + MIN_LAG_ROWS

    def _load_if_newer(
        self, snapshot: Snapshot, base: _IndexVersion | None, changes: Changes | None
    ) -> tuple[_IndexVersion | None, Changes | None]:
        """The saved index and the changes since, if it leads to the snapshot and is newer. Otherwise those given."""
        file = self._source.file(self._folder, snapshot.header)
        try:
            status = os.stat(file)
            seen_file = status.st_mtime_ns, status.st_size
            if base and base.seen_file == seen_file:
                return base, changes
            index = indexes.load(file)
        except (MotionDBError, OSError):
            return base, changes
        number, next_row = map(int, index.extra["stamp"])
        since_saved = changes_since(snapshot, Commit(number, index.extra["token"].tobytes().hex(), next_row))
        if since_saved is None or (base and next_row <= base.loaded_at_row):
            return base and replace(base, seen_file=seen_file), changes
        return _IndexVersion(index, index.extra["owners"], next_row, seen_file=seen_file), since_saved
