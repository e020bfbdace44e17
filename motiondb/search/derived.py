"""An index that is derived from the stored rows: loaded or built, then kept up with the commits."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from motiondb import index as indexes
from motiondb.errors import MotionDBError
from motiondb.search.sources import Source as Source
from motiondb.store import folder as files
from motiondb.store.tables import Header, Snapshot

_MOST_UNSAVED = 4096  # Vectors.
_FEW = 256  # Rows.


def allowed_lag(header: Header) -> int:
    """How many adds and removes the saved indexes may be behind before a writer saves them anew."""
    return max(_FEW, header.count // 16)


class Derived:
    """``index`` holds a source's vectors as of one commit, and ``owners`` gives the row of each, in rising order."""

    index: Any
    owners: np.ndarray

    def __init__(self, folder: Path, source: Source, *, save: bool) -> None:
        self._folder, self._source, self._saves = folder, source, save
        self._lock = threading.Lock()
        self._commit, self._token, self._next_row = 0, "", 0
        self._loaded_at = 0  # The next row when the index was last loaded or built.
        self._file_seen: tuple[int, int] | None = None
        self._last_mask: tuple[Any, Any, Any] = None, None, None
        self._unsaved, self._is_new, self._generation = 0, False, 0

    def follow(self, snapshot: Snapshot) -> None:
        """Move to the snapshot's commit. No thread may be searching at another commit."""
        with self._lock:
            header = snapshot.header
            if self._token == header.token:
                return
            self._reading(snapshot)()
            # Writers save only the signatures' indexes. A few long takes would cost every new process dearly.
            is_due = not self._source.saved_by_writers and self._unsaved > max(_MOST_UNSAVED, len(self.owners) // 4)
            if self._saves and (is_due or self._is_new):
                self.save(header)

    def renewal(self, snapshot: Snapshot) -> Callable[[], None]:
        """Read what the saved index lacks of the snapshot. The result saves it anew, and needs no transaction."""
        left, header = [self._reading(snapshot)], snapshot.header

        def renew() -> None:
            left.pop()()  # Lets go of the vectors that were read, before the save takes memory of its own.
            self.save(header)

        return renew

    def passing(self, allowed: np.ndarray | None) -> np.ndarray | None:
        """A mask over the rows as one over the vectors. The last is kept, since a filter tends to be used again."""
        last = self._last_mask
        if allowed is not None and (last[0] is not allowed or last[1] is not self.owners):
            self._last_mask = last = allowed, self.owners, allowed[self.owners]
        return None if allowed is None else last[2]

    def save(self, header: Header) -> None:
        """Write the index, which has followed to the commit of ``header``."""
        self._unsaved, self._is_new = 0, False
        file = self._source.file(self._folder, header)
        extra = {
            "owners": self.owners,
            "stamp": np.array([header.commit, header.next_row], np.int64),
            "token": np.frombuffer(bytes.fromhex(header.token), np.uint8),
        }
        with suppress(MotionDBError, OSError):  # Without the file, the next process builds the index again.
            self.index.save(file, extra=extra)
            if (
                files.latest_generation(self._folder) != self._generation
            ):  # Compacted, and this may hold what it erased.
                file.unlink()

    def _reading(self, snapshot: Snapshot) -> Callable[[], None]:
        """Read what it takes to reach the snapshot's commit, and return the work that is left."""
        header, self._generation = snapshot.header, files.latest_generation(self._folder)
        removed = snapshot.removed_since(self._commit, self._token) if self._token else None
        # An index that has drifted far is exchanged for a newer saved one, if there is one yet.
        if removed is None or header.next_row - self._loaded_at > 2 * allowed_lag(header):
            removed = self._load(snapshot, removed)
        if removed is None or self._is_worn(header, removed):
            vectors, owners = self._source.read(snapshot)
            return lambda: self.build(header, vectors, owners)
        vectors, owners = self._source.read(snapshot, self._next_row)
        return lambda: self._catch_up(header, removed, vectors, owners)

    def _is_worn(self, header: Header, removed: list[int]) -> bool:
        """Whether so much has been removed, or is to be added, that a new index is the better one."""
        if len(self.owners) > 2 * len(self.index) + _FEW or len(removed) > header.count + _FEW:
            return True
        return self._source.saved_by_writers and header.next_row - self._next_row > header.count // 2 + _FEW

    def build(self, header: Header, vectors: np.ndarray, owners: np.ndarray) -> None:
        self._token = ""
        self.index, self.owners = indexes.build(self._source.kind or header.index, vectors, copy=False), owners
        self._commit, self._token, self._next_row = header.commit, header.token, header.next_row
        self._loaded_at, self._is_new = header.next_row, True

    def _catch_up(self, header: Header, removed: list[int], vectors: np.ndarray, owners: np.ndarray) -> None:
        self._token = ""  # An error half way must not leave an index that passes for sound.
        spans = zip(np.searchsorted(self.owners, removed), np.searchsorted(self.owners, removed, "right"), strict=True)
        if gone := [position for first, stop in spans for position in range(first, stop)]:
            self.index.remove(np.array(gone))
        if len(owners):
            self.index.add(vectors)
            self.owners = np.concatenate([self.owners, owners])
        self._commit, self._token, self._next_row = header.commit, header.token, header.next_row
        self._unsaved += len(owners)

    def _load(self, snapshot: Snapshot, removed: list[int] | None) -> list[int] | None:
        """Take the saved index if it leads to the snapshot, and return the rows removed since; or else ``removed``."""
        file = self._source.file(self._folder, snapshot.header)
        try:
            status = os.stat(file)
            if removed is not None and self._file_seen == (status.st_mtime_ns, status.st_size):
                return removed
            self._file_seen = status.st_mtime_ns, status.st_size
            index = indexes.load(file)
        except (MotionDBError, OSError):
            return removed
        (commit, next_row), token = map(int, index.extra["stamp"]), index.extra["token"].tobytes().hex()
        since = snapshot.removed_since(commit, token)
        if since is None or (removed is not None and next_row <= self._loaded_at):
            return removed
        self.index, self.owners, self._unsaved = index, index.extra["owners"], 0
        self._commit, self._token, self._next_row, self._loaded_at = commit, token, next_row, next_row
        return since
