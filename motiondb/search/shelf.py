"""The codes of recent candidates, laid out for re-ranking. Fetching and checking them costs more than aligning them."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from motiondb.signatures.base import Code

Stacked = tuple[list[int], Code]  # The positions of the rows that have a block, and their codes.

_MOST_BYTES = 64 << 20


class Shelf:
    """One block's codes under one fit, by row. Memory is touched only as it fills, and a full shelf starts afresh."""

    def __init__(self, like: Code) -> None:
        self._room = max(_MOST_BYTES // sum(array.nbytes for array in like if array is not None), 1)
        self._arrays = [np.empty((self._room, *array.shape), array.dtype) for array in like if array is not None]
        self._places: dict[int, int] = {}  # -1 for a row that lacks the block.
        self._used = 0
        self._lock = threading.Lock()

    def take(self, rows: list[int], fetch: Callable[[list[int]], Stacked]) -> Stacked:
        if len(rows) > self._room:
            return fetch(rows)
        while True:
            with self._lock:
                places = list(map(self._places.get, rows))
                if None not in places:
                    having = [at for at, place in enumerate(places) if place != -1]
                    wanted = np.array(places if len(having) == len(rows) else [places[at] for at in having], np.intp)
                    return having, Code(*(array.take(wanted, axis=0) for array in self._arrays))
            missing = [row for row, place in zip(rows, places, strict=True) if place is None]
            self._put(missing, *(found := fetch(missing)))
            if len(missing) == len(rows):
                return found

    def _put(self, rows: list[int], having: list[int], codes: Code) -> None:
        with self._lock:
            if self._used + len(having) > self._room:
                self._places, self._used = {}, 0
            first, self._used = self._used, self._used + len(having)
            for array, new in zip(self._arrays, codes, strict=False) if having else ():
                array[first : self._used] = new
            self._places.update(dict.fromkeys(rows, -1))
            self._places.update(zip([rows[at] for at in having], range(first, self._used), strict=True))
