"""What a derived index holds, and reading that from the stored rows, on all cores where it is slow."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from motiondb._jit.process_pool import parallel_map
from motiondb._types import Progress
from motiondb.digests import digest
from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.signatures.base import Code
from motiondb.store import codec
from motiondb.store import folder as files
from motiondb.store.tables import Header, Snapshot

ROWS_PER_CHUNK = 512
SAMPLE_BYTES_PER_CHUNK = 2 << 20
MAX_SERIAL_CHUNKS = 4  # The few rows of one commit are not worth starting threads for.
SECONDS_BEFORE_LOGGING = 2.0

_progress: ContextVar[Progress | None] = ContextVar("index_progress", default=None)


class RowVectors(NamedTuple):
    """Vectors, and the row of each, in rising order."""

    vectors: np.ndarray
    rows: np.ndarray


Chunks = Generator[tuple[int, RowVectors], None, None]  # Each after the number of rows that are done with it.


@dataclass(frozen=True)
class FromRows:
    """``compute(snapshot, rows)`` gives the vectors of many rows at once."""

    compute: Callable[[Snapshot, list[int]], RowVectors]

    def chunks(self, snapshot: Snapshot, rows: list[int]) -> Chunks:
        for start in range(0, len(rows), ROWS_PER_CHUNK):
            chunk = rows[start : start + ROWS_PER_CHUNK]
            yield start + len(chunk), self.compute(snapshot, chunk)


@dataclass(frozen=True)
class FromSamples:
    """``compute(motion)`` gives one stored motion's vector, or a matrix of them.

    It must be picklable, as it may run in another process. A motion for which it returns None, or raises
    ``InputError``, has no vector.
    """

    compute: Callable[[Motion], np.ndarray | None]

    def chunks(self, snapshot: Snapshot, rows: list[int]) -> Chunks:
        packed = _PackedChunks(snapshot, rows)
        work = partial(_vectors_of_packed, self.compute)
        results: Any
        if len(packed) > MAX_SERIAL_CHUNKS:
            results = parallel_map(work, packed, lambda chunk: SAMPLE_BYTES_PER_CHUNK, portable=True)
        else:
            results = (work(chunk) for chunk in packed)
        with closing(results):
            for number, vectors in enumerate(results, 1):
                yield min(number * packed.rows_per_chunk, len(rows)), vectors


@dataclass(frozen=True)
class VectorSource:
    """The definition of a derived index.

    Attributes
    ----------
    name : str
        Unique within a fit. The index's file is named after it.
    size : int
        The length of a vector.
    vectors : FromRows or FromSamples
        How to compute them.
    index_kind : str, optional
        The kind of index, where it is not to be the database's own.
    saved_by_writers : bool
        Whether commits keep its file up to date. Otherwise the readers that use it do.
    """

    name: str
    size: int
    vectors: FromRows | FromSamples
    index_kind: str | None = None
    saved_by_writers: bool = False

    def file(self, folder: Path, header: Header) -> Path:
        """Where the index is saved."""
        return files.index_file(folder, header.epoch, digest(self.name).hex())

    def read(self, snapshot: Snapshot, first_row: int = 0) -> RowVectors:
        """The vectors of the rows from ``first_row`` on."""
        rows = list(snapshot.encoded_rows(first_row))
        report = _progress.get() or _progress_logger()
        buffer = bytearray()  # It grows in place, where joining arrays would take twice the memory.
        owners = [np.empty(0, np.int64)]
        with closing(self.vectors.chunks(snapshot, rows)) as chunks:
            for done, chunk in chunks:
                buffer += chunk.vectors.astype(np.float32, copy=False).tobytes()
                owners.append(chunk.rows)
                if not self.saved_by_writers:
                    with reporting_progress(None):  # The callback may search too.
                        report(done, len(rows))
        return RowVectors(np.frombuffer(buffer, np.float32).reshape(-1, self.size), np.concatenate(owners))


@lru_cache(maxsize=64)
def stored_signatures(block: str, size: int) -> VectorSource:
    """The source of a block's main index: the signatures that were stored with the motions."""

    def signatures(snapshot: Snapshot, rows: list[int]) -> RowVectors:
        having, codes = snapshot.stacked_codes(rows, block, Code(np.zeros(size, np.float32)))
        return RowVectors(codes.signature, np.array(rows, np.int64)[having])

    return VectorSource(repr((block,)), size, FromRows(signatures), saved_by_writers=True)


@contextmanager
def reporting_progress(progress: Progress | None) -> Iterator[None]:
    """Tell ``progress`` how far each index that this thread builds meanwhile has come."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def is_reporting_progress() -> bool:
    """Whether this thread would call a progress callback while it builds an index."""
    return _progress.get() is not None


class _PackedChunks(Sequence[Any]):
    """The packed samples of rows, a few rows at a time, read only when they are asked for."""

    def __init__(self, snapshot: Snapshot, rows: list[int]) -> None:
        self._snapshot = snapshot
        self._rows = rows
        sampled_sizes = [len(snapshot.packed_motion(row) or b"") for row in rows[:: 1 + len(rows) // 16]]
        self.rows_per_chunk = max(SAMPLE_BYTES_PER_CHUNK * len(sampled_sizes) // (sum(sampled_sizes) + 1), 1)
        self._starts = range(0, len(rows), self.rows_per_chunk)

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, number: Any) -> Any:
        start = self._starts[number]
        return {row: self._snapshot.packed_motion(row) for row in self._rows[start : start + self.rows_per_chunk]}


def _vectors_of_packed(compute: Callable[[Motion], np.ndarray | None], chunk: dict[int, bytes | None]) -> RowVectors:
    by_row = {}
    for row, packed in chunk.items():
        try:
            vectors = compute(codec.unpack_motion(packed, samples_only=True))
        except InputError:
            continue
        if vectors is not None:
            by_row[row] = np.atleast_2d(vectors)
    rows = np.array(list(by_row), np.int64).repeat([len(vectors) for vectors in by_row.values()])
    return RowVectors(np.concatenate(list(by_row.values()) or [np.empty(0)]), rows)


def _progress_logger() -> Progress:
    """Where nobody has asked for progress, a long build tells the log, which the command line shows."""
    due = time.monotonic() + SECONDS_BEFORE_LOGGING

    def report(done: int, total: int) -> None:
        nonlocal due
        if done < total and time.monotonic() > due:
            due = time.monotonic() + 2 * SECONDS_BEFORE_LOGGING
            logging.getLogger("motiondb").info(
                f"Building an index: {done:,} of {total:,} motions. It is kept, and `prepare` builds it ahead of time."
            )

    return report
