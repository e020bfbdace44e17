"""Reading one block's codes from many records at once, as stacked arrays.

The codes of a block all have the same shape and type, so their numbers lie at the same offsets in each record. They are
sliced out there, which is many times quicker than decoding each record. The checksums are still tested.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import zeros
from motiondb.errors import DamageError
from motiondb.signatures.base import Code
from motiondb.store import codec
from motiondb.store.codec import CHECKSUM_BYTES


class _ArraySlice(NamedTuple):
    """Where an array lies, in bytes from the block's name."""

    start: int
    stop: int
    shape: tuple[int, ...]
    dtype: np.dtype


class _ByteLayout(NamedTuple):
    marker: bytes  # From the block's name up to its signature's numbers. A record that has the block holds this.
    slices: list[_ArraySlice]  # The signature, and the frames if they are wanted.
    size: int


def stack_codes(records: Sequence[bytes | None], block: str, like: Code) -> tuple[list[int], Code]:
    """The positions of the records that have the block, and their codes along a new first axis.

    ``like`` is any code of the block. Where it has no frames, only the signatures are read.
    """
    positions, matrix, layout = _block_bytes(records, block, like)
    return positions, Code(*(_slice_array(matrix, part) for part in layout.slices))


def stacked_frames(records: Sequence[bytes | None], block: str, like: Code) -> np.ndarray:
    """Stack only the frames of the records that have the block."""
    _, matrix, layout = _block_bytes(records, block, like)
    return _slice_array(matrix, layout.slices[1])


def _block_bytes(records: Sequence[bytes | None], block: str, like: Code) -> tuple[list[int], np.ndarray, _ByteLayout]:
    frames_form = None if like.frames is None else (like.frames.shape, like.frames.dtype)
    layout = _byte_layout(block, (like.signature.shape, like.signature.dtype), frames_form)
    matrix = _slice_all_records(records, layout)
    if matrix is None:
        return *_slice_each_record(records, layout), layout
    return list(range(len(records))), matrix, layout


def _slice_array(matrix: np.ndarray, part: _ArraySlice) -> np.ndarray:
    return np.ndarray((len(matrix), *part.shape), part.dtype, matrix[:, part.start : part.stop].copy())


@lru_cache(maxsize=64)
def _byte_layout(block: str, *forms: tuple[tuple[int, ...], np.dtype] | None) -> _ByteLayout:
    """Find the layout by packing a code of zeros, with the shape and type of each array in ``forms``."""
    arrays = [np.zeros(shape, dtype.newbyteorder("<")) for shape, dtype in filter(None, forms)]
    # A record opens with its checksum and the number of its blocks. A code without frames ends in a nil.
    up_to_frames = codec.pack({block: Code(arrays[0])})[CHECKSUM_BYTES + 1 : -1]
    whole = codec.pack({block: Code(*arrays)})[CHECKSUM_BYTES + 1 :]
    stops = len(up_to_frames), len(whole)
    slices = [
        _ArraySlice(stop - each.nbytes, stop, each.shape, each.dtype) for each, stop in zip(arrays, stops, strict=False)
    ]
    return _ByteLayout(up_to_frames[: slices[0].start], slices, slices[-1].stop)


def _slice_all_records(records: Sequence[Any], layout: _ByteLayout) -> np.ndarray | None:
    """The block's bytes in each record, or None unless the records are all intact and have it at the same offset."""
    if not records or not all(records):
        return None
    count, size = len(records), len(records[0])
    offset = records[0].find(layout.marker)
    joined = b"".join(records)
    if offset < 0 or len(joined) != count * size or offset + layout.size > size:
        return None
    matrix = np.ndarray((count, size), np.int8, joined)
    folded, markers_agree = _fold(matrix, offset, offset + len(layout.marker))
    return matrix[:, offset:] if markers_agree and crc32(folded) == _checksum_of_fold(count, size) else None


def _slice_each_record(records: Sequence[bytes | None], layout: _ByteLayout) -> tuple[list[int], np.ndarray]:
    """The positions of the records that have the block, and its bytes in each. Raises for a damaged record."""
    found = {}
    for position, record in enumerate(records):
        if record is None or not codec.is_intact(record):
            raise DamageError("a record is missing" if record is None else "a record does not match its checksum")
        offset = record.find(layout.marker)
        if offset >= 0:
            found[position] = record[offset : offset + layout.size]
    return list(found), np.ndarray((len(found), layout.size), np.int8, b"".join(found.values()))


@lru_cache(maxsize=256)
def _checksum_of_fold(count: int, size: int) -> int:
    """The checksum of the fold of any ``count`` intact records of ``size`` bytes."""
    body = bytes(size - CHECKSUM_BYTES)
    record = crc32(body).to_bytes(CHECKSUM_BYTES, "little") + body
    return crc32(_fold(np.ndarray((count, size), np.int8, record * count), 0, 0)[0])


@kernel
def _fold(records: np.ndarray, first: int, stop: int) -> tuple[np.ndarray, bool]:
    """XOR the records, so that one CRC tests them all, and tell whether they agree in bytes ``first`` to ``stop``.

    A CRC is linear, so the XOR of intact records, each with its checksum moved behind it, always has the same one. Each
    record is shifted a byte further than the last, so that the same fault in two of them does not cancel.
    """
    count, size = records.shape
    differences = 0
    folded = zeros(size + count, np.int8)
    for record in range(count):
        body, target = records[record, CHECKSUM_BYTES:], folded[record:]
        for position in range(len(body)):
            target[position] ^= body[position]
        for position in range(CHECKSUM_BYTES):
            target[len(body) + position] ^= records[record, position]
        for position in range(first, stop):
            differences |= records[record, position] ^ records[0, position]
    return folded, differences == 0
