"""A long list of work that waits its turn, in a tenth of the memory."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeVar

T = TypeVar("T")

_BOX = 512


class Shelf(Sequence[T]):
    """The items, compressed in boxes. They are meant to be taken in order, and never leave this process's memory."""

    def __init__(self, items: Sequence[T]) -> None:
        boxes = [zlib.compress(pickle.dumps(items[start : start + _BOX]), 1) for start in range(0, len(items), _BOX)]
        self._count = len(items)
        self._open = lru_cache(3)(lambda number: pickle.loads(zlib.decompress(boxes[number])))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, position: Any) -> Any:
        return self._open(position // _BOX)[position % _BOX]


def shelved(items: Sequence[T]) -> Sequence[T]:
    return Shelf(items) if len(items) > 4 * _BOX else items
