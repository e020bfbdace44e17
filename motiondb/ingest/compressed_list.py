"""A read-only list that is kept compressed, so that a long queue of jobs takes about a tenth of the memory."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Sequence
from typing import TypeVar

from motiondb._cache import LRUCache, one_each

T = TypeVar("T")

_CHUNK_LENGTH = 512  # Items that are compressed together.
_MAX_OPEN_CHUNKS = 3  # The readers of the list run a little ahead of the writer that follows them.
_MAX_UNCOMPRESSED_LENGTH = 4 * _CHUNK_LENGTH


class CompressedList(Sequence[T]):
    """Items that are pickled and compressed in chunks, to be taken roughly in order. The pickles stay in memory."""

    def __init__(self, items: Sequence[T]) -> None:
        self._length = len(items)
        self._chunks = [
            zlib.compress(pickle.dumps(items[start : start + _CHUNK_LENGTH]), level=1)
            for start in range(0, len(items), _CHUNK_LENGTH)
        ]
        self._open_chunks = LRUCache(_MAX_OPEN_CHUNKS, one_each)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, position: int) -> T:  # type: ignore[override]  # It takes no slices.
        number, offset = divmod(position, _CHUNK_LENGTH)
        compressed = self._chunks[number]
        chunk: Sequence[T] = self._open_chunks.get_or_compute(number, lambda: pickle.loads(zlib.decompress(compressed)))
        return chunk[offset]


def compress_if_long(items: Sequence[T]) -> Sequence[T]:
    """A ``CompressedList`` of the items, or the items themselves if they are too few to gain by it."""
    return CompressedList(items) if len(items) > _MAX_UNCOMPRESSED_LENGTH else items
