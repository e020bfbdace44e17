"""One database, or one shard of a cluster, at one commit."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Any, TypeVar

from motiondb.collection.base import Collection
from motiondb.collection.caches import CommitCaches, MaterializedView
from motiondb.collection.derived_index import DerivedIndex, RowIndex
from motiondb.collection.fitted_encoder import EncoderLoader, FittedEncoder
from motiondb.collection.vector_sources import VectorSource, is_reporting_progress
from motiondb.compat.outdated_codes import may_be_outdated, warn_if_outdated
from motiondb.store.store import Store
from motiondb.store.tables import Snapshot

T = TypeVar("T")

_readers: weakref.WeakSet[Reader] = weakref.WeakSet()


class LocalCollection(Collection):
    """A snapshot of the store, with the fitted encoder, the indexes and the caches of that same commit.

    Attributes
    ----------
    snapshot : Snapshot
        The stored records.
    reader : Reader
        What opened it.
    """

    def __init__(self, snapshot: Snapshot, caches: CommitCaches, reader: Reader, generation: int | None) -> None:
        super().__init__(snapshot.header, caches)
        self.snapshot = snapshot
        self.reader = reader
        self._generation = generation  # Of the data file, where indexes may be saved beside it.

    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        return [function(self, *arguments)]

    def scatter(self, function: Callable[..., T], shares: Sequence[Any], *arguments: Any) -> list[T]:
        return [function(self, shares[0], *arguments)]

    def materialized(self, view: MaterializedView[T]) -> T:
        """The view's value at this commit. It is updated or built if need be."""
        value = self._caches.current(view.key, view.tag)
        if value is not None:
            return value
        # A caller's progress callback may take any time, so no lock that other readers need is held around it.
        return self._caches.materialize(view, self.snapshot, exclusive=not is_reporting_progress())

    def index(self, source: VectorSource) -> RowIndex:
        """The nearest-neighbour index of a source's vectors. It is loaded, updated or built if need be."""
        index = self._caches.current(source.name)
        return index or self.materialized(DerivedIndex(source, self.reader.store.folder, self._generation))

    def index_if_current(self, source: VectorSource) -> RowIndex | None:
        """The index of a source's vectors if it is in memory and at this commit already, and otherwise None."""
        return self._caches.current(source.name)

    def has_saved_index(self, source: VectorSource) -> bool:
        """Whether the index of a source's vectors can be loaded from a file."""
        return source.file(self.reader.store.folder, self.header).exists()

    def _whole_encoder(self) -> FittedEncoder:
        fitted = self.reader.encoders.fitted(self.snapshot)
        assert fitted, "Only an empty database has no fit."
        if may_be_outdated(self.snapshot):
            self.cached_per_commit("old format checked", lambda: warn_if_outdated(self.snapshot, fitted))
        return fitted


class Reader:
    """Opens the latest commit of a store, and carries the caches over from one commit to the next."""

    def __init__(self, store: Store, encoders: EncoderLoader) -> None:
        self.store = store
        self.encoders = encoders
        self._lock = threading.Lock()
        self._caches: CommitCaches | None = None
        _readers.add(self)

    def read(self) -> _Reading:
        """A context manager that gives the latest commit as a ``LocalCollection``."""
        return _Reading(self)

    def uncached(self, snapshot: Snapshot) -> LocalCollection:
        """A collection that shares nothing with the readers, for a commit that is still being written."""
        return LocalCollection(snapshot, CommitCaches(snapshot.header), self, None)

    def clear_caches(self) -> None:
        """Let go of everything that is held in memory."""
        self._caches = None

    def _caches_for(self, snapshot: Snapshot, before: CommitCaches | None) -> CommitCaches | None:
        """The caches of the snapshot's commit. ``before`` were the latest ones when the snapshot was opened.

        Returns None where another thread has since moved on to another commit, which may be a later one. The caches
        only ever move forwards, so the caller opens a new snapshot.
        """
        with self._lock:
            if self._caches and self._caches.token == snapshot.header.token:
                return self._caches
            if self._caches is not before:
                return None
            self._caches = CommitCaches(snapshot.header, before)
            return self._caches


class _Reading:
    """Holds a read transaction open. One thread may enter it and another exit it."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    def __enter__(self) -> LocalCollection:
        reader = self._reader
        while True:
            before = reader._caches
            self._transaction = reader.store.read()
            snapshot = self._transaction.__enter__()
            caches = reader._caches_for(snapshot, before)
            if caches:
                generation = None if reader.store.readonly else self._transaction.file.generation
                return LocalCollection(snapshot, caches, reader, generation)
            self._transaction.__exit__(None, None, None)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._transaction.__exit__(kind, error, traceback)


def _release_locks_in_child() -> None:
    """A forked child has none of the threads that held them."""
    for reader in _readers:
        reader._lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_locks_in_child)
