"""An index that is derived from the stored rows: loaded or built, then kept up with the commits."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from motiondb import index as indexes
from motiondb.errors import MotionDBError
from motiondb.store import folder as files
from motiondb.store.tables import Header, Snapshot

_MOST_UNSAVED = 4096  # Vectors.


@dataclass(frozen=True)
class Source:
    """What an index holds: ``vectors(snapshot, row)`` gives none, one or several of ``size`` numbers for a row."""

    name: str
    size: int
    vectors: Callable[[Snapshot, int], np.ndarray | None]
    kind: str | None = None  # Of the index, where it is not to be the database's own.

    def file(self, folder: Path, header: Header) -> Path:
        return files.index_file(folder, header.epoch, hashlib.blake2b(self.name.encode(), digest_size=8).hexdigest())

    def read(self, snapshot: Snapshot, first_row: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The vectors of the rows from ``first_row`` on, and the row of each."""
        numbers, owners = bytearray(), []
        for row in snapshot.encoded_rows(first_row):
            vectors = self.vectors(snapshot, row)
            if vectors is not None:
                numbers += vectors.astype(np.float32, copy=False).tobytes()
                owners += [row] * (vectors.size // self.size)
        return np.frombuffer(numbers, np.float32).reshape(-1, self.size), np.array(owners, np.int64)


def allowed_lag(header: Header) -> int:
    """How many adds and removes the saved indexes may be behind before a writer saves them anew."""
    return max(256, header.count // 16)


class Derived:
    """``index`` holds a source's vectors as of one commit, and ``owners`` gives the row of each, in rising order."""

    index: Any
    owners: np.ndarray

    def __init__(self, folder: Path, source: Source, *, save: bool) -> None:
        self._folder, self._source, self._saves = folder, source, save
        self._lock = threading.Lock()
        self._commit, self._token, self._next_row, self._lag = 0, "", 0, 0
        self._last_mask: tuple[Any, Any, Any] = None, None, None
        self._unsaved = 0

    def follow(self, snapshot: Snapshot) -> None:
        """Move to the snapshot's commit. No thread may be searching at another commit."""
        with self._lock:
            if self._token == snapshot.header.token:
                return
            # An index that has drifted far is exchanged for the writers' newer one, if there is one yet.
            lag = allowed_lag(snapshot.header)
            if not (self._catch_up(snapshot, 2 * lag) or (self._load(snapshot) and self._catch_up(snapshot, 2 * lag))):
                self.build(snapshot)

    def passing(self, allowed: np.ndarray | None) -> np.ndarray | None:
        """A mask over the rows as one over the vectors. The last is kept, since a filter tends to be used again."""
        last = self._last_mask
        if allowed is not None and (last[0] is not allowed or last[1] is not self.owners):
            self._last_mask = last = allowed, self.owners, allowed[self.owners]
        return None if allowed is None else last[2]

    def build(self, snapshot: Snapshot) -> None:
        header = snapshot.header
        self._token = ""
        vectors, self.owners = self._source.read(snapshot)
        self.index = indexes.build(self._source.kind or header.index, vectors, copy=False)
        self._commit, self._token, self._next_row, self._lag = header.commit, header.token, header.next_row, 0
        if self._saves:
            self._save(header)

    def _catch_up(self, snapshot: Snapshot, most_lag: int) -> bool:
        header = snapshot.header
        removed = snapshot.removed_since(self._commit, self._token) if self._token else None
        if removed is None:
            return False
        self._lag += len(removed) + header.next_row - self._next_row
        if self._lag > most_lag:
            return False
        self._token = ""  # An error half way must not leave an index that passes for sound.
        spans = zip(np.searchsorted(self.owners, removed), np.searchsorted(self.owners, removed, "right"), strict=True)
        if gone := [position for first, stop in spans for position in range(first, stop)]:
            self.index.remove(np.array(gone))
        vectors, owners = self._source.read(snapshot, self._next_row)
        if len(owners):
            self.index.add(vectors)
            self.owners = np.concatenate([self.owners, owners])
        self._commit, self._token, self._next_row = header.commit, header.token, header.next_row
        # Writers save only the signatures' indexes. A few long takes would cost every new process dearly.
        self._unsaved += len(owners)
        if self._saves and self._unsaved > max(_MOST_UNSAVED, len(self.owners) // 4):
            self._save(header)
        return True

    def _load(self, snapshot: Snapshot) -> bool:
        try:
            index = indexes.load(self._source.file(self._folder, snapshot.header))
        except (MotionDBError, OSError):
            return False
        self.index, self.owners, self._lag = index, index.extra["owners"], 0
        self._unsaved = 0
        self._commit, self._next_row = map(int, index.extra["stamp"])
        self._token = index.extra["token"].tobytes().hex()
        return True

    def _save(self, header: Header) -> None:
        self._unsaved = 0
        file, generation = self._source.file(self._folder, header), files.latest_generation(self._folder)
        extra = {
            "owners": self.owners,
            "stamp": np.array([header.commit, header.next_row], np.int64),
            "token": np.frombuffer(bytes.fromhex(header.token), np.uint8),
        }
        with suppress(MotionDBError, OSError):  # Without the file, the next process builds the index again.
            self.index.save(file, extra=extra)
            if files.latest_generation(self._folder) != generation:
                file.unlink()
