"""The vectors that an index holds, in the order in which they were added, and the validation of new ones."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from motiondb._jit import kernel
from motiondb.errors import InputError

_MAX_MAGNITUDE = 1e15  # Sums of squares must fit float32.


class Vectors(NamedTuple):
    """An immutable set of vectors: a change gives a new one, and searches under way keep theirs.

    ``base`` is never copied or written to, so it can be a memory-mapped file. Later rows go to ``tail``, whose spare
    capacity doubles as it fills. A removed row stays in place, and is marked in ``alive``.
    """

    base: np.ndarray  # float32, (rows, dimension)
    tail: np.ndarray  # float32, (capacity, dimension)
    alive: np.ndarray  # bool, one for each row ever added
    live: int  # The number of rows that have not been removed.
    # Acquired, and never released, by the one successor that may write into the spare capacity. The others copy.
    spare_claim: threading.Lock

    @classmethod
    def from_matrix(cls, base: np.ndarray, alive: np.ndarray) -> Vectors:
        tail = np.empty((0, base.shape[1]), np.float32)
        return cls(base=base, tail=tail, alive=alive, live=int(np.count_nonzero(alive)), spare_claim=threading.Lock())

    @property
    def total(self) -> int:
        """The number of rows ever added."""
        return len(self.alive)

    @property
    def dimension(self) -> int:
        return self.base.shape[1]

    def with_added(self, added: np.ndarray) -> Vectors:
        """These vectors followed by ``added``, (count, dimension)."""
        tail = self.tail
        used = self.total - len(self.base)
        if used + len(added) > len(tail) or not self.spare_claim.acquire(blocking=False):
            tail = np.empty((2 * used + len(added), self.dimension), np.float32)
            tail[:used] = self.tail[:used]
        tail[used : used + len(added)] = added
        alive = np.concatenate([self.alive, np.ones(len(added), bool)])
        return self._replace(tail=tail, alive=alive, live=self.live + len(added), spare_claim=threading.Lock())

    def with_removed(self, rows: np.ndarray) -> Vectors:
        """These vectors with ``rows`` marked as removed."""
        alive = self.alive.copy()
        alive[rows] = False
        return self._replace(alive=alive, live=int(np.count_nonzero(alive)))

    def parts(self) -> list[np.ndarray]:
        """The two arrays that together hold every row."""
        return [self.base, self.tail[: self.total - len(self.base)]]

    def take(self, rows: np.ndarray) -> np.ndarray:
        """A copy of the vectors of ``rows``, which are in ascending order."""
        split = rows.searchsorted(len(self.base))
        if split == len(rows):
            return self.base.take(rows, axis=0)
        return np.concatenate([self.base[rows[:split]], self.tail[rows[split:] - len(self.base)]])

    def blocks(self, rows: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The given rows and a copy of their vectors, ``size`` at a time."""
        for start in range(0, len(rows), size):
            block_rows = rows[start : start + size]
            yield block_rows, self.take(block_rows)

    def sample(self, size: int) -> np.ndarray:
        """A random sample of up to ``size`` live vectors, from a fixed seed."""
        rows = np.random.default_rng(0).choice(np.flatnonzero(self.alive), min(size, self.live), replace=False)
        return self.take(np.sort(rows))


def as_matrix(values: ArrayLike, name: str, dimension: int | None = None, *, copy: bool = False) -> np.ndarray:
    """``values`` as the C-contiguous float32 matrix that the kernels take, or an ``InputError`` that says ``name``.

    Where the dimension is known, a single vector is accepted too.
    """
    try:
        matrix = np.array(values, np.float32, order="C", copy=copy or None)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error}). Give one of (count, dimension).") from error
    if matrix.shape == (dimension,):
        matrix = matrix[None]
    if matrix.ndim != 2 or not matrix.shape[1] or dimension not in (None, matrix.shape[1]):
        raise InputError(f"{name} has the shape {matrix.shape}. Give an array of (count, {dimension or 'dimension'}).")
    if not matrix.flags.behaved:  # A read-only or unaligned array would have the kernels compiled again.
        matrix = matrix.copy()
    if not _is_in_range(matrix):
        raise InputError(
            f"{name} holds NaN, infinity or a value beyond {_MAX_MAGNITUDE:g}. Drop or rescale those vectors."
        )
    return matrix


@kernel(_nrt=False)
def _is_in_range(matrix: np.ndarray) -> bool:
    in_range = True
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            in_range &= abs(matrix[i, j]) < np.float32(_MAX_MAGNITUDE)
    return in_range
