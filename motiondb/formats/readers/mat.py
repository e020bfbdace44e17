"""MATLAB MAT files. Versions 5 to 7 are decoded here, because scipy's reader crashes on damaged ones."""

import importlib.util
import io
import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from motiondb._lazy import require
from motiondb.errors import FormatError
from motiondb.formats import isolation
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_COLUMNS, check_unpacked
from motiondb.formats.readers import qualisys_mat
from motiondb.formats.readers.arrays import add_arrays
from motiondb.formats.source import Source

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",
    18: "u4",
}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHARACTERS, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_HEADER = 128
_DEEPEST_STRUCT = 8


def recognises(source: Source) -> bool:
    return source.head.startswith(b"MATLAB ") and source.head[126:_HEADER] in (b"IM", b"MI")


def read(source: Source, contents: Contents) -> None:
    if not recognises(source):
        raise FormatError("It is not a MAT file of version 5 or later. In MATLAB, save it again with save(..., '-v7').")
    is_hdf5 = source.head.startswith(b"MATLAB 7.3") or source.head[512:516] == b"\x89HDF"
    arrays, unread = (_hdf5_variables if is_hdf5 else _variables)(source.data)
    if qualisys_mat.takes(arrays):
        return qualisys_mat.add_take(contents, arrays)
    contents.leave_out("the variables that are not real numbers or text", unread)
    add_arrays(contents, arrays)


def _hdf5_variables(file: bytes) -> tuple[dict[str, np.ndarray], list[str]]:
    if importlib.util.find_spec("h5py") is None:
        require("h5py", "mat")
    damage = "Its variables are cut short or damaged. Copy it again, or save it with '-v7'."
    with np.load(io.BytesIO(isolation.convert("readers/mat_hdf5.py", file, 4 * len(file), damage))) as found:
        names, *arrays, unread = found.values()
    return dict(zip(names.tolist(), arrays, strict=True)), unread.tolist()


def _variables(file: bytes) -> tuple[dict[str, np.ndarray], list[str]]:
    decoder = _Decoder("<" if file[126:_HEADER] == b"IM" else ">", len(file))
    try:
        for kind, data in decoder.elements(memoryview(file)[_HEADER:]):
            if kind == _MATRIX:
                decoder.matrix(data)
    except (ValueError, LookupError, struct.error, zlib.error, ArithmeticError) as error:
        if isinstance(error, FormatError):
            raise
        raise FormatError("Its variables are cut short or damaged. Copy or save it again.") from error
    return decoder.arrays, decoder.unread


class _Decoder:
    """Collects arrays by name. The fields of a struct are named "struct.field"."""

    def __init__(self, order: str, size: int = 0) -> None:
        self.order, self.size = order, size
        self.arrays: dict[str, np.ndarray] = {}
        self.unread: list[str] = []
        self.unpacked = 0

    def elements(self, data: memoryview, *, top: bool = True) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position + 8 <= len(data):
            kind, size = struct.unpack_from(self.order + "II", data, position)
            # A small element keeps its size in the upper half of its type, and its data in place of the size.
            kind, size, first = (kind & 0xFFFF, kind >> 16, position + 4) if kind >> 16 else (kind, size, position + 8)
            if first + size > len(data):
                raise ValueError("an element runs past the end")
            position = first + size + (0 if kind == _COMPRESSED else -(first + size - position) % 8)
            if kind == _COMPRESSED and top:
                yield from self.elements(self._inflate(data[first : first + size]), top=False)
            else:
                yield kind, data[first : first + size]

    def matrix(self, data: memoryview, name: str = "", depth: int = 0) -> None:
        parts = list(self.elements(data, top=False))
        if len(parts) < 4:
            return
        flags = int(self._numbers(*parts[0])[0])
        kind = flags & 0xFF
        name = name or bytes(parts[2][1]).decode("latin-1")
        if not name or kind not in (_CELL, _STRUCT, _CHARACTERS, *_NUMERIC) or flags & _COMPLEX:
            self.unread += [name] if name else []
            return
        shape = [int(length) for length in self._numbers(*parts[1])]
        if kind in _NUMERIC:
            self.arrays[name] = self._numbers(*parts[3]).reshape(shape, order="F")
        elif kind == _CHARACTERS:
            self.arrays[name] = self._texts(*parts[3], rows=shape[0])
        elif depth < _DEEPEST_STRUCT and kind == _CELL:
            self._cell([data for _, data in parts[3:]], name, depth)
        elif depth < _DEEPEST_STRUCT and (math.prod(shape) == 1 or name.rpartition(".")[2] in qualisys_mat.LISTS):
            width, names = int(self._numbers(*parts[3])[0]), bytes(parts[4][1])
            for position, (_, field) in enumerate(parts[5:]):
                item, place = divmod(position * width, len(names))
                own = names[place : place + width].partition(b"\0")[0].decode("latin-1")
                self.matrix(field, f"{name}.{own}" if math.prod(shape) == 1 else f"{name}.{item}.{own}", depth + 1)
        else:
            self.unread.append(name)

    def _cell(self, items: list[memoryview], name: str, depth: int) -> None:
        """Only a cell of texts, such as channel names, is kept."""
        texts = []
        for item in items:
            inner = _Decoder(self.order)
            inner.matrix(item, name, depth + 1)
            text = inner.arrays.get(name, np.array([""]))
            if text.dtype.kind != "U" or text.size > 1:
                self.unread.append(name)
                return
            texts.append("".join(text)[:200])
        self.arrays[name] = np.array(texts, str)

    def _numbers(self, kind: int, data: memoryview) -> np.ndarray:
        return np.frombuffer(data, self.order + _TYPES[kind])

    def _texts(self, kind: int, data: memoryview, rows: int) -> np.ndarray:
        text = (
            bytes(data).decode(errors="replace")
            if kind == _UTF8
            else "".join(map(chr, map(int, self._numbers(kind, data))))
        )
        return np.array([text[row::rows].strip() for row in range(min(rows, len(text), MAX_COLUMNS))], str)

    def _inflate(self, data: memoryview) -> memoryview:
        """One variable, whose own tag says how large it is."""
        size = 8 + struct.unpack(self.order + "II", zlib.decompressobj().decompress(data, 8))[1]
        self.unpacked += size
        check_unpacked(self.unpacked, self.size)
        inflater = zlib.decompressobj()
        inflated = inflater.decompress(data, size + 8)
        if not inflater.eof:
            raise ValueError("the compressed data does not end with its variable")
        return memoryview(inflated)
