"""What a derived index holds, and reading it from the stored rows: on all cores where that is slow, with progress."""

from __future__ import annotations

import hashlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from motiondb._jit.processes import spread
from motiondb._types import Progress
from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.store import codec
from motiondb.store import folder as files
from motiondb.store.tables import Header, Snapshot

Piece = tuple[np.ndarray, np.ndarray]  # Vectors, and the row of each.

_ROWS_A_PIECE = 512
_BYTES_A_PIECE = 2 << 20
_QUIET_SECONDS = 2.0

_watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)


@dataclass(frozen=True)
class Source:
    """``vectors(snapshot, row)`` gives none, one or several vectors of ``size`` numbers for a row.

    ``InBulk`` and ``FromSamples`` are quicker ways to give them.
    """

    name: str
    size: int
    vectors: Callable[[Snapshot, int], np.ndarray | None] | InBulk | FromSamples
    kind: str | None = None  # Of the index, where it is not to be the database's own.
    saved_by_writers: bool = False

    def file(self, folder: Path, header: Header) -> Path:
        return files.index_file(folder, header.epoch, hashlib.blake2b(self.name.encode(), digest_size=8).hexdigest())

    def read(self, snapshot: Snapshot, first_row: int = 0) -> Piece:
        """The vectors of the rows from ``first_row`` on, and the row of each."""
        rows, make = list(snapshot.encoded_rows(first_row)), self.vectors
        if not isinstance(make, InBulk | FromSamples):
            each = make
            make = InBulk(lambda snapshot, rows: _joined(rows, (each(snapshot, row) for row in rows)))
        numbers, owners, report = bytearray(), [np.empty(0, np.int64)], _watcher.get() or _logger()
        with closing(make.pieces(snapshot, rows)) as pieces:
            for done, (vectors, own) in pieces:
                numbers += vectors.astype(np.float32, copy=False).tobytes()
                owners.append(own)
                if not self.saved_by_writers:
                    report(done, len(rows))
        return np.frombuffer(numbers, np.float32).reshape(-1, self.size), np.concatenate(owners)


@dataclass(frozen=True)
class InBulk:
    """``make(snapshot, rows)`` gives the vectors of many rows at once, and the row of each."""

    make: Callable[[Snapshot, list[int]], Piece]

    def pieces(self, snapshot: Snapshot, rows: list[int]) -> Any:
        for start in range(0, len(rows), _ROWS_A_PIECE):
            some = rows[start : start + _ROWS_A_PIECE]
            yield start + len(some), self.make(snapshot, some)


@dataclass(frozen=True)
class FromSamples:
    """``make(motion)`` gives a stored motion's vectors. It must be picklable, as it may run in another process.

    A motion for which it gives None, or raises ``InputError``, has none.
    """

    make: Callable[[Motion], np.ndarray | None]

    def pieces(self, snapshot: Snapshot, rows: list[int]) -> Any:
        parcels = _Parcels(snapshot, rows)
        work = partial(_of_parcel, self.make)
        # The few rows of one commit are not worth starting threads for.
        results: Any = (
            spread(work, parcels, lambda parcel: _BYTES_A_PIECE, portable=True)
            if len(parcels) > 4
            else (work(parcel) for parcel in parcels)
        )
        with closing(results):
            for number, piece in enumerate(results, 1):
                yield min(number * parcels.rows_each, len(rows)), piece


@contextmanager
def reporting(progress: Progress | None) -> Iterator[None]:
    """Tell ``progress`` how far each index that this thread builds meanwhile has come."""
    token = _watcher.set(progress)
    try:
        yield
    finally:
        _watcher.reset(token)


class _Parcels(Sequence[Any]):
    """Rows with their packed samples, a few at a time, read only when they are asked for."""

    def __init__(self, snapshot: Snapshot, rows: list[int]) -> None:
        self._snapshot, self._rows = snapshot, rows
        sizes = [len(snapshot.packed_motion(row) or b"") for row in rows[:: 1 + len(rows) // 16]]
        self.rows_each = max(_BYTES_A_PIECE * len(sizes) // (sum(sizes) + 1), 1)

    def __len__(self) -> int:
        return -(-len(self._rows) // self.rows_each)

    def __getitem__(self, number: Any) -> Any:
        start = range(0, len(self._rows), self.rows_each)[number]
        return {row: self._snapshot.packed_motion(row) for row in self._rows[start : start + self.rows_each]}


def _of_parcel(make: Callable[[Motion], np.ndarray | None], parcel: dict[int, bytes | None]) -> Piece:
    def vectors(packed: bytes | None) -> np.ndarray | None:
        try:
            return make(codec.unpack_samples(packed))
        except InputError:
            return None

    return _joined(parcel, map(vectors, parcel.values()))


def _joined(rows: Iterable[int], vectors: Iterable[np.ndarray | None]) -> Piece:
    found = {
        row: each[None] if each.ndim == 1 else each for row, each in zip(rows, vectors, strict=True) if each is not None
    }
    owners = np.array(list(found), np.int64).repeat([len(each) for each in found.values()])
    return np.concatenate(list(found.values()) or [np.empty(0)]), owners


def _logger() -> Progress:
    """Where nobody has asked for progress, a long build tells the log, which the command line shows."""
    due = time.monotonic() + _QUIET_SECONDS

    def report(done: int, total: int) -> None:
        nonlocal due
        if done < total and time.monotonic() > due:
            due = time.monotonic() + 2 * _QUIET_SECONDS
            logging.getLogger("motiondb").info(
                f"Building an index: {done:,} of {total:,} motions. It is kept, and `prepare` builds it ahead of time."
            )

    return report
