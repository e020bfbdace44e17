"""One block's codes from many records at once. They all have one form, so they are cut out and not decoded."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any
from zlib import crc32

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import zeros
from motiondb.errors import DamageError
from motiondb.signatures.base import Code
from motiondb.store import codec

_CHECKSUM = 4  # Bytes.


def stacked(records: Sequence[bytes | None], block: str, like: Code) -> tuple[list[int], Code]:
    """The positions of the records that have the block, and their codes along a new first axis."""
    return Cutter.of(block, like).stacked(records)


class Cutter:
    """Where a record has the numbers of a block."""

    def __init__(self, block: str, forms: tuple[tuple[tuple[int, ...], np.dtype], ...]) -> None:
        arrays = [np.zeros(shape, dtype.newbyteorder("<")) for shape, dtype in forms]
        # A record opens with its checksum and the number of its blocks. One without frames ends in a nil.
        bare, whole = codec.pack({block: Code(arrays[0])})[5:-1], codec.pack({block: Code(*arrays)})[5:]
        self._head = bare[: -arrays[0].nbytes]  # From the block's name up to its signature's numbers.
        self._arrays = list(zip(arrays, (len(bare), len(whole)), strict=False))  # Each, and where from there it ends.
        self._last, self._size = self._arrays[-1][1] - arrays[-1].nbytes, self._arrays[-1][1]

    @staticmethod
    def of(block: str, like: Code) -> Cutter:
        return _cutter(block, tuple((array.shape, array.dtype) for array in like if array is not None))

    def stacked(self, records: Sequence[bytes | None]) -> tuple[list[int], Code]:
        if lined := self.lined_up(records):
            having, lines, at = list(range(len(records))), lined[0], lined[1] - self._last
        else:
            (having, lines), at = self._one_by_one(records), 0
        cuts = ((lines[:, at + end - like.nbytes : at + end].copy(), like) for like, end in self._arrays)
        return having, Code(*(cut.view(like.dtype).reshape(len(cut), *like.shape) for cut, like in cuts))

    def lined_up(self, records: Sequence[Any]) -> tuple[np.ndarray, int] | None:
        """The records as lines of bytes, and where the block's last array starts. None unless sound and alike."""
        if not records or not all(records) or (at := records[0].find(self._head)) < 0:
            return None
        joined, shape = b"".join(records), (len(records), len(records[0]))
        if len(joined) != shape[0] * shape[1] or at + self._size > shape[1]:
            return None
        lines = np.ndarray(shape, np.int8, joined)
        folded, are_alike = _fold(lines, at, at + len(self._head))
        return (lines, at + self._last) if are_alike and crc32(folded) == _sound(*shape) else None

    def _one_by_one(self, records: Sequence[bytes | None]) -> tuple[list[int], np.ndarray]:
        cuts = {}
        for position, record in enumerate(records):
            if record is None or not codec.is_intact(record):
                raise DamageError("a record is missing" if record is None else "a record does not match its checksum")
            if (at := record.find(self._head)) >= 0:
                cuts[position] = record[at : at + self._size]
        return list(cuts), np.ndarray((len(cuts), self._size), np.int8, b"".join(cuts.values()))


_cutter = lru_cache(maxsize=64)(Cutter)


@lru_cache(maxsize=256)
def _sound(count: int, size: int) -> int:
    """The checksum of any fold of so many sound records of this size."""
    body = bytes(size - _CHECKSUM)
    lines = np.ndarray((count, size), np.int8, (crc32(body).to_bytes(_CHECKSUM, "little") + body) * count)
    return crc32(_fold(lines, 0, 0)[0])


@kernel
def _fold(lines: np.ndarray, first: int, stop: int) -> tuple[np.ndarray, bool]:
    """The records in one, whose checksum tests all theirs; and whether they agree in the bytes ``first`` to ``stop``.

    A CRC is linear, so a sum of sound records, each with its checksum behind it, always has the same one. Each lies
    a byte further on than the last, so that the same fault in two of them does not cancel.
    """
    (count, size), differences = lines.shape, 0
    folded = zeros(size + count, np.int8)
    for each in range(count):
        line, target = lines[each, _CHECKSUM:], folded[each:]
        for at in range(len(line)):
            target[at] ^= line[at]
        for at in range(_CHECKSUM):
            target[len(line) + at] ^= lines[each, at]
        for at in range(first, stop):
            differences |= lines[each, at] ^ lines[0, at]
    return folded, differences == 0
