"""Saving the signatures' indexes. That takes longer the more motions there are, so it is done in the background."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress

from motiondb.collection.derived_index import DerivedIndex
from motiondb.collection.vector_sources import stored_signatures
from motiondb.errors import MotionDBError
from motiondb.store.folder import latest_generation
from motiondb.store.store import Store
from motiondb.store.tables import Snapshot

MIN_MOTIONS_FOR_THREAD = 2000  # The indexes of fewer are saved in less time than a commit takes.


class IndexSaver:
    """Writes the index of each block of signatures to its file, so that other processes need not build it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread: threading.Thread | None = None

    def save(self, snapshot: Snapshot, *, only_missing: bool = False) -> None:
        """Save the indexes of a snapshot, on this thread."""
        for save in self._deferred_saves(snapshot, only_missing):
            save()

    def save_in_background(self, motion_count: int) -> None:
        """Save the indexes of the latest commit, of about ``motion_count`` motions, and those of its staged fit."""
        previous = self._thread
        if motion_count >= MIN_MOTIONS_FOR_THREAD:
            thread = threading.Thread(target=self._save_latest, args=[previous], name="motiondb-save")
            with suppress(RuntimeError):  # The interpreter is shutting down, or can start no more threads.
                thread.start()
                self._thread = thread
                return
        self._save_latest(previous)

    def wait(self) -> None:
        """Return once the background saves are done."""
        if self._thread:
            self._thread.join()

    def _save_latest(self, previous: threading.Thread | None) -> None:
        if previous:
            previous.join()
        # A failure leaves the commits intact, and whoever needs a missing index builds it. RuntimeError comes from an
        # interpreter that is shutting down, and so starts no threads.
        with suppress(MotionDBError, RuntimeError):
            with self._store.read() as snapshot:
                saves = self._deferred_saves(snapshot)
                staged = snapshot.header.staged
                if staged and staged["due"] is not None and staged["row"] == snapshot.header.next_row:
                    saves += self._deferred_saves(snapshot.with_staged_fit())
            while saves:  # Each one is dropped as it is done, along with the vectors that it holds.
                save = saves.pop()
                save()

    def _deferred_saves(self, snapshot: Snapshot, only_missing: bool = False) -> list[Callable[[], None]]:
        """A function that saves each index, and that no longer needs the snapshot."""
        folder, header = self._store.folder, snapshot.header
        sources = [stored_signatures(name, size) for name, size in header.blocks.items()]
        if only_missing:
            sources = [source for source in sources if not source.file(folder, header).exists()]
        return [DerivedIndex(source, folder, latest_generation(folder)).deferred_save(snapshot) for source in sources]
