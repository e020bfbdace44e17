"""The codes of recent candidates, laid out for re-ranking. Fetching and checking them costs more than aligning them."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from motiondb.signatures.base import Code

Stacked = tuple[list[int], Code]  # The positions of the rows that have a block, and their codes.

_MOST_BYTES = 64 << 20


class Shelf:
    """One block's codes under one fit, by row. Memory is touched only as it fills, and a full shelf starts afresh."""

    def __init__(self, like: Code) -> None:
        self._like = [array for array in like if array is not None]
        self._room = max(_MOST_BYTES // sum(array.nbytes for array in self._like), 1)
        self._lock = threading.Lock()
        self._clear()

    def take(self, rows: list[int], fetch: Callable[[list[int]], Stacked]) -> tuple[list[int], Code, np.ndarray]:
        """The positions of the rows that have the block, stacked codes, and the places of theirs among those."""
        while len(rows) <= self._room:
            known, codes = self._contents
            places: list[Any] = list(map(known.get, rows))
            if None not in places:
                having = [at for at, place in enumerate(places) if place >= 0]
                return having, codes, np.array(places if len(having) == len(rows) else [places[a] for a in having], int)
            missing = [row for row, place in zip(rows, places, strict=True) if place is None]
            self._put(missing, *fetch(missing))
        having, codes = fetch(rows)
        return having, codes, np.arange(len(having))

    def _clear(self) -> None:
        """Other threads may still be reading the old arrays, so they are replaced and never written over."""
        arrays = (np.empty((self._room, *array.shape), array.dtype) for array in self._like)
        self._contents, self._used = (dict[int, int](), Code(*arrays)), 0  # A place of -1: the row lacks the block.

    def _put(self, rows: list[int], having: list[int], codes: Code) -> None:
        with self._lock:
            if self._used + len(having) > self._room:
                self._clear()
            (known, arrays), first, self._used = self._contents, self._used, self._used + len(having)
            for array, new in zip(arrays, codes, strict=True):
                if having and array is not None:
                    array[first : self._used] = new
            known.update(dict.fromkeys(rows, -1) | {rows[at]: place for place, at in enumerate(having, first)})
