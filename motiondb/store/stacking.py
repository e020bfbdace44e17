"""One block's codes from many records at once. They all have one form, so they are cut out and not decoded."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from motiondb.errors import DamageError
from motiondb.signatures.base import Code
from motiondb.store import codec

_Form = tuple[tuple[tuple[int, ...], np.dtype], ...]


def stacked(records: Iterable[bytes | None], block: str, like: Code) -> tuple[list[int], Code]:
    """The positions of the records that have the block, and their codes along a new first axis."""
    head, layout = _layout(block, tuple((array.shape, array.dtype) for array in like if array is not None))
    having, pieces, skip, size = [], [], len(head), layout.itemsize
    for position, record in enumerate(records):
        if record is None or not codec.is_intact(record):
            raise DamageError("a record is missing" if record is None else "a record does not match its checksum")
        if (start := record.find(head) + skip) >= skip:
            having.append(position)
            pieces.append(record[start : start + size])
    table = np.frombuffer(b"".join(pieces), layout)
    return having, Code(table["signature"], None if like.frames is None else table["frames"])


@lru_cache(maxsize=64)
def _layout(block: str, form: _Form) -> tuple[bytes, np.dtype]:
    """The bytes that lead up to the signature's numbers, from the block's name on, and where the arrays then lie."""
    arrays = [np.zeros(shape, dtype) for shape, dtype in form]
    whole = codec.pack({block: Code(*arrays)})
    bare = codec.pack({block: Code(arrays[0])})[:-1]  # Less the nil that stands for the frames.
    first = len(bare) - arrays[0].nbytes
    offsets = [0, len(whole) - arrays[-1].nbytes - first][: len(form)]
    formats = [(dtype.newbyteorder("<"), shape) for shape, dtype in form]
    layout = np.dtype({"names": Code._fields[: len(form)], "formats": formats, "offsets": offsets})
    return whole[5:first], layout  # A record opens with its checksum and the number of its blocks.
