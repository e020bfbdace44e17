"""One block's codes from many records at once. They all have one form, so they are cut out and not decoded."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from zlib import crc32

import numpy as np

from motiondb.errors import DamageError
from motiondb.signatures.base import Code
from motiondb.store import codec

_Form = tuple[tuple[tuple[int, ...], np.dtype], ...]


def stacked(records: Iterable[bytes | None], count: int, block: str, like: Code) -> tuple[list[int], Code]:
    """Of ``count`` records: the positions of those that have the block, and their codes along a new first axis."""
    head, spans = _layout(block, tuple((array.shape, array.dtype) for array in like if array is not None))
    having, numbers = list[int](), [bytearray(count * (stop - start)) for start, stop, *_ in spans]
    copies = [
        (memoryview(each), start, stop, stop - start) for each, (start, stop, *_) in zip(numbers, spans, strict=True)
    ]
    for position, record in enumerate(records):
        if record is None or crc32(record[4:]) != int.from_bytes(record[:4], "little"):
            raise DamageError("a record is missing" if record is None else "a record does not match its checksum")
        if (at := record.find(head)) >= 0:
            place = len(having)
            having.append(position)
            for target, start, stop, size in copies:
                target[place * size : place * size + size] = record[at + start : at + stop]
    forms = (((len(having), *shape), dtype) for *_, shape, dtype in spans)
    return having, Code(*(np.ndarray(*form, each) for form, each in zip(forms, numbers, strict=True)))


@lru_cache(maxsize=64)
def _layout(block: str, form: _Form) -> tuple[bytes, list[tuple[int, int, tuple[int, ...], np.dtype]]]:
    """The bytes that lead from the block's name up to its signature's numbers, and where from there each array lies."""
    arrays = [np.zeros(shape, dtype.newbyteorder("<")) for shape, dtype in form]
    # A record opens with its checksum and the number of its blocks. One without frames ends in a nil.
    bare, whole = codec.pack({block: Code(arrays[0])})[5:-1], codec.pack({block: Code(*arrays)})[5:]
    ends = zip((len(bare), len(whole)), arrays, strict=False)
    return bare[: -arrays[0].nbytes], [(end - array.nbytes, end, array.shape, array.dtype) for end, array in ends]
