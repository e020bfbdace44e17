"""Saving the signatures' indexes. That takes longer the more motions there are, so it is done beside the commits."""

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

_FEW = 2000  # Motions, whose indexes are saved in less time than a commit takes.


class Saver:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread: threading.Thread | None = None

    def now(self, snapshot: Snapshot, *, if_missing: bool = False) -> None:
        for renew in self._renewals(snapshot, if_missing):
            renew()

    def soon(self, count: int) -> None:
        """Save the indexes of the latest commit, which has about ``count`` motions, and those of its staged fit."""
        thread = threading.Thread(target=self._save_latest, args=[self._thread], name="motiondb-save")
        if count < _FEW:
            return thread.run()
        try:
            thread.start()
            self._thread = thread
        except RuntimeError:  # The interpreter is ending, or has no more threads.
            thread.run()

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _save_latest(self, earlier: threading.Thread | None) -> None:
        if earlier:
            earlier.join()
        # The commits stand, and whoever needs a missing index builds it. An ending interpreter starts no threads.
        with suppress(MotionDBError, RuntimeError):
            with self._store.read() as snapshot:
                staged = snapshot.header.staged
                renewals = self._renewals(snapshot)
                if staged and staged["due"] is not None and staged["row"] == snapshot.header.next_row:
                    renewals += self._renewals(snapshot.with_staged_fit())
            while renewals:
                renewals.pop()()

    def _renewals(self, snapshot: Snapshot, if_missing: bool = False) -> list[Callable[[], None]]:
        folder, header = self._store.folder, snapshot.header
        sources = [stored_signatures(name, size) for name, size in header.blocks.items()]
        due = [source for source in sources if not (if_missing and source.file(folder, header).exists())]
        return [DerivedIndex(source, folder, latest_generation(folder)).deferred_save(snapshot) for source in due]
