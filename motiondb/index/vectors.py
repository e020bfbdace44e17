"""The vectors of an index, in the order they came."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from motiondb._jit import kernel
from motiondb.errors import InputError

_LARGEST = 1e15  # Sums of squares must fit float32.


class Vectors(NamedTuple):
    """A snapshot: a change gives a new one, and searches under way keep theirs.

    ``base`` is never copied or written to, so it can be a mapped file. Later rows go to ``tail``, which has spare room.
    """

    base: np.ndarray  # float32, (rows, dimension)
    tail: np.ndarray
    alive: np.ndarray  # bool, one for each row ever added
    live: int
    spare_claim: threading.Lock

    @classmethod
    def of(cls, base: np.ndarray, alive: np.ndarray) -> Vectors:
        return cls(
            base, np.empty((0, base.shape[1]), np.float32), alive, int(np.count_nonzero(alive)), threading.Lock()
        )

    @property
    def total(self) -> int:
        return len(self.alive)

    @property
    def dimension(self) -> int:
        return self.base.shape[1]

    def appended(self, new: np.ndarray) -> Vectors:
        tail, used = self.tail, self.total - len(self.base)
        if used + len(new) > len(tail) or not self.spare_claim.acquire(blocking=False):
            tail = np.empty((2 * used + len(new), self.dimension), np.float32)
            tail[:used] = self.tail[:used]
        tail[used : used + len(new)] = new
        return Vectors(
            self.base,
            tail,
            np.concatenate([self.alive, np.ones(len(new), bool)]),
            self.live + len(new),
            threading.Lock(),
        )

    def without(self, rows: np.ndarray) -> Vectors:
        alive = self.alive.copy()
        alive[rows] = False
        return Vectors(self.base, self.tail, alive, int(np.count_nonzero(alive)), self.spare_claim)

    def parts(self) -> list[np.ndarray]:
        return [self.base, self.tail[: self.total - len(self.base)]]

    def take(self, rows: np.ndarray) -> np.ndarray:
        """A copy of the given rows, which are in rising order."""
        split = rows.searchsorted(len(self.base))
        if split == len(rows):
            return self.base.take(rows, axis=0)
        return np.concatenate([self.base[rows[:split]], self.tail[rows[split:] - len(self.base)]])

    def blocks(self, rows: np.ndarray, size: int = 2048) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The given rows and their vectors, a few at a time."""
        for start in range(0, len(rows), size):
            yield rows[start : start + size], self.take(rows[start : start + size])

    def sample(self, size: int) -> np.ndarray:
        """Up to ``size`` live vectors, drawn repeatably."""
        rows = np.random.default_rng(0).choice(np.flatnonzero(self.alive), min(size, self.live), replace=False)
        return self.take(np.sort(rows))


def as_matrix(values: ArrayLike, name: str, dimension: int | None = None, *, copy: bool = False) -> np.ndarray:
    """``values`` in the one form that the kernels take. Where the dimension is known, one bare vector will do."""
    try:
        matrix = np.array(values, np.float32, order="C", copy=copy or None)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error}). Give one of (count, dimension).") from error
    if matrix.shape == (dimension,):
        matrix = matrix[None]
    if matrix.ndim != 2 or not matrix.shape[1] or dimension not in (None, matrix.shape[1]):
        raise InputError(f"{name} has the shape {matrix.shape}. Give an array of (count, {dimension or 'dimension'}).")
    matrix = matrix if matrix.flags.behaved else matrix.copy()
    if not _is_moderate(matrix):
        raise InputError(f"{name} holds NaN, infinity or a value beyond {_LARGEST:g}. Drop or rescale those vectors.")
    return matrix


@kernel(_nrt=False)
def _is_moderate(matrix: np.ndarray) -> bool:
    moderate = True
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            moderate &= abs(matrix[i, j]) < np.float32(_LARGEST)
    return moderate
