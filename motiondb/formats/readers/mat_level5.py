"""Decode the variables of a Level 5 MAT file, which is the format of MATLAB versions 5 to 7.

SciPy's reader is not used, because a damaged file can crash it.

After the header, the file is a sequence of data elements. Each has a tag, with its data type and size, and is padded to
a multiple of 8 bytes. A variable is a matrix element, perhaps inside a compressed one. Its subelements are the array
flags, the dimensions, the name, and then data that depend on its class. Real numbers, text, cell arrays of text and
structs are decoded, and other variables are skipped.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import MAX_COLUMNS, check_unpacked
from motiondb.formats.readers.qualisys_mat import STRUCT_ARRAY_NAMES

ENDIAN_INDICATOR = slice(126, 128)  # It reads "IM" in a little-endian file.
MAX_STRUCT_DEPTH = 8
MAX_CELL_TEXT_LENGTH = 200  # Characters.

_HEADER_BYTES = 128
_TAG_BYTES = 8
# The data types of elements.
_MI_MATRIX = 14
_MI_COMPRESSED = 15
_MI_UTF8 = 16
_DTYPE_OF_DATA_TYPE = {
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
    17: "u2",  # UTF-16
    18: "u4",  # UTF-32
}
# The classes of arrays, which are in the low byte of the array flags.
_MX_CELL = 1
_MX_STRUCT = 2
_MX_CHAR = 4
_MX_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800


class _Element(NamedTuple):
    data_type: int
    data: memoryview


def read_variables(file: bytes) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the file's arrays by name, and the names of the variables that were skipped."""
    decoder = _Decoder("<" if file[ENDIAN_INDICATOR] == b"IM" else ">", len(file))
    try:
        for element in decoder.elements(memoryview(file)[_HEADER_BYTES:], decompress=True):
            if element.data_type == _MI_MATRIX:
                decoder.add_matrix(element.data)
    except FormatError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error, ArithmeticError) as error:
        raise FormatError("Its variables are cut short or damaged. Copy or save it again.") from error
    return decoder.arrays, decoder.skipped


class _Decoder:
    """Collects arrays by name. A field is named "struct.field", or "struct.0.field" in an array of structs."""

    def __init__(self, byte_order: str, file_size: int = 0) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.skipped: list[str] = []
        self._byte_order = byte_order
        self._file_size = file_size
        self._decompressed_bytes = 0

    def elements(self, data: memoryview, *, decompress: bool = False) -> Iterator[_Element]:
        """Iterate over consecutive data elements. Only those at the top level of a file can be compressed."""
        position = 0
        while position + _TAG_BYTES <= len(data):
            data_type, size = struct.unpack_from(self._byte_order + "II", data, position)
            start = position + _TAG_BYTES
            if data_type >> 16:
                # A small data element has its size in the upper half of the first word, and its data in the second.
                data_type, size = data_type & 0xFFFF, data_type >> 16
                start = position + 4
            end = start + size
            if end > len(data):
                raise ValueError("an element runs past the end")
            padding = 0 if data_type == _MI_COMPRESSED else -(end - position) % 8
            position = end + padding
            if data_type == _MI_COMPRESSED and decompress:
                yield from self.elements(self._decompress(data[start:end]))
            else:
                yield _Element(data_type, data[start:end])

    def add_matrix(self, data: memoryview, name: str = "", depth: int = 0) -> None:
        """Decode a matrix element. ``name`` is given for a field or a cell, which has no name of its own."""
        subelements = list(self.elements(data))
        if len(subelements) < 4:
            return
        flags_element, dimensions_element, name_element, *body = subelements
        flags = int(self._numbers(flags_element)[0])
        array_class = flags & 0xFF
        name = name or bytes(name_element.data).decode("latin-1")
        if not name:
            return
        if array_class not in (_MX_CELL, _MX_STRUCT, _MX_CHAR, *_MX_NUMERIC) or flags & _COMPLEX_FLAG:
            self.skipped.append(name)
            return
        shape = [int(length) for length in self._numbers(dimensions_element)]
        is_single = math.prod(shape) == 1
        if array_class in _MX_NUMERIC:
            self.arrays[name] = self._numbers(body[0]).reshape(shape, order="F")
        elif array_class == _MX_CHAR:
            self.arrays[name] = self._strings(body[0], rows=shape[0])
        elif depth >= MAX_STRUCT_DEPTH:
            self.skipped.append(name)
        elif array_class == _MX_CELL:
            self._add_cell_array(body, name, depth)
        elif is_single or name.rpartition(".")[2] in STRUCT_ARRAY_NAMES:
            self._add_struct(body, name, depth, is_single=is_single)
        else:
            self.skipped.append(name)

    def _add_struct(self, body: list[_Element], name: str, depth: int, *, is_single: bool) -> None:
        """Decode a struct, whose body is the length of a field name, the names, and then each item's fields."""
        name_length = int(self._numbers(body[0])[0])
        field_names = bytes(body[1].data)
        for position, field in enumerate(body[2:]):
            item, name_start = divmod(position * name_length, len(field_names))
            field_name = field_names[name_start : name_start + name_length].partition(b"\0")[0].decode("latin-1")
            full_name = f"{name}.{field_name}" if is_single else f"{name}.{item}.{field_name}"
            self.add_matrix(field.data, full_name, depth + 1)

    def _add_cell_array(self, cells: list[_Element], name: str, depth: int) -> None:
        """Decode a cell array of strings, such as channel names. Any other cell array is skipped."""
        strings = []
        for cell in cells:
            cell_decoder = _Decoder(self._byte_order)
            cell_decoder.add_matrix(cell.data, name, depth + 1)
            value = cell_decoder.arrays.get(name, np.array([""]))
            if value.dtype.kind != "U" or value.size > 1:
                self.skipped.append(name)
                return
            strings.append("".join(value)[:MAX_CELL_TEXT_LENGTH])
        self.arrays[name] = np.array(strings, str)

    def _numbers(self, element: _Element) -> np.ndarray:
        return np.frombuffer(element.data, self._byte_order + _DTYPE_OF_DATA_TYPE[element.data_type])

    def _strings(self, element: _Element, rows: int) -> np.ndarray:
        """Return the rows of a character matrix, which is stored in column-major order."""
        if element.data_type == _MI_UTF8:
            text = bytes(element.data).decode(errors="replace")
        else:
            text = "".join(chr(int(code)) for code in self._numbers(element))
        return np.array([text[row::rows].strip() for row in range(min(rows, len(text), MAX_COLUMNS))], str)

    def _decompress(self, data: memoryview) -> memoryview:
        """Decompress one variable, after checking the size in its tag against the memory limit."""
        tag = zlib.decompressobj().decompress(data, _TAG_BYTES)
        size = _TAG_BYTES + struct.unpack(self._byte_order + "II", tag)[1]
        self._decompressed_bytes += size
        check_unpacked(self._decompressed_bytes, self._file_size)
        decompressor = zlib.decompressobj()
        decompressed = decompressor.decompress(data, size + 8)  # This leaves room for the padding.
        if not decompressor.eof:
            raise ValueError("the compressed data does not end with its variable")
        return memoryview(decompressed)
