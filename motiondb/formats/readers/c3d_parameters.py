"""The processor types and the parameter section of a C3D file.

After a prefix of four bytes, the section is a linked list of records. Each has the length of its name, a group ID, the
name, and the offset of the next record. A record with a negative ID defines a group. Any other is a parameter of that
group, and goes on with a data type, the number of dimensions, the dimensions and the data.
"""

import itertools
import math
from enum import IntEnum

import numpy as np

from motiondb.formats.source import decode_field

ParameterValue = np.ndarray | list[str]

_SECTION_PREFIX_BYTES = 4
# A data type's code is the size of one element, except that characters have -1, which reads here as 255.
_BYTE = 1
_INTEGER = 2
_FLOAT = 4
_CHARACTER = 255


class ProcessorType(IntEnum):
    """The kind of processor that wrote the file, which sets the byte order and the floating-point format."""

    INTEL = 84
    DEC = 85
    MIPS = 86

    def integers(self, data: bytes | memoryview) -> np.ndarray:
        """Decode signed 16-bit integers."""
        return np.frombuffer(data, ">i2" if self is ProcessorType.MIPS else "<i2")

    def floats(self, data: bytes | memoryview) -> np.ndarray:
        """Decode 32-bit floats."""
        if self is not ProcessorType.DEC:
            return np.frombuffer(data, ">f4" if self is ProcessorType.MIPS else "<f4")
        # A DEC float is an IEEE float with its 16-bit halves swapped and its exponent higher by two.
        bits = np.frombuffer(data, "<u4")
        return ((bits << 16) | (bits >> 16)).view(np.float32) / 4


class ParameterSection:
    """A file's parameters, looked up by "GROUP:NAME". One that is missing or of the wrong type counts as empty."""

    def __init__(self, section: bytes, processor: ProcessorType) -> None:
        group_names: dict[int, str] = {}
        parameters: list[tuple[int, str, ParameterValue]] = []
        position = _SECTION_PREFIX_BYTES
        while position + 2 < len(section) and section[position]:
            name_length = abs(_signed_byte(section[position]))  # It is negative if the record is locked.
            group_id = _signed_byte(section[position + 1])
            name_end = position + 2 + name_length
            name = decode_string(section[position + 2 : name_end]).upper()
            if group_id < 0:
                group_names[-group_id] = name
            elif (value := _parse_value(section, name_end + 2, processor)) is not None:
                parameters.append((group_id, name, value))
            offset_bytes = section[name_end : name_end + 2]
            next_offset = int.from_bytes(offset_bytes, "big" if processor is ProcessorType.MIPS else "little")
            if next_offset == 0:
                break
            position = name_end + next_offset
        # A group may be defined after its parameters, so the keys are made last.
        self.values = {f"{group_names.get(group_id)}:{name}": value for group_id, name, value in parameters}

    def texts(self, key: str) -> list[str]:
        """Return all of a parameter's strings."""
        return [text for part in self._with_continuations(key) if isinstance(part, list) for text in part]

    def text(self, key: str) -> str:
        """Return a parameter's first string, or an empty one."""
        return next(iter(self.texts(key)), "")

    def numbers(self, key: str) -> np.ndarray:
        """Return all of a parameter's numbers as a flat array, even if they were stored as text."""
        return np.concatenate([np.empty(0), *map(_as_numbers, self._with_continuations(key))])

    def number(self, key: str) -> float:
        """Return a parameter's first number, or 0."""
        return float(next(iter(self.numbers(key)), 0))

    def count(self, key: str) -> int:
        """Return a parameter's first number as a count. A negative one has overflowed a signed 16-bit integer."""
        value = self.number(key)
        if not math.isfinite(value):
            return 0
        return int(value) if value >= 0 else int(value) & 0xFFFF

    def _with_continuations(self, key: str) -> list[ParameterValue]:
        """Return the values of NAME, NAME2, NAME3 and so on, over which a list of more than 255 entries is split."""
        if key not in self.values:  # Some writers add or drop a final S.
            key = key.removesuffix("S") if key.endswith("S") else key + "S"
        keys = itertools.chain([key], (f"{key}{number}" for number in itertools.count(2)))
        return [self.values[key] for key in itertools.takewhile(self.values.__contains__, keys)]


def decode_string(data: bytes) -> str:
    """Decode a fixed-width string, which is padded with spaces or ends at a null byte."""
    return decode_field(data.partition(b"\0")[0]).strip()


def _signed_byte(byte: int) -> int:
    return byte - 256 if byte > 127 else byte


def _parse_value(section: bytes, position: int, processor: ProcessorType) -> ParameterValue | None:
    """Parse the type, dimensions and data that begin at ``position``. Return None if they are damaged."""
    if position + 2 > len(section) or section[position] not in (_BYTE, _INTEGER, _FLOAT, _CHARACTER):
        return None
    data_type = section[position]
    data_start = position + 2 + section[position + 1]
    dimensions = section[position + 2 : data_start]
    size = math.prod(dimensions) * (1 if data_type == _CHARACTER else data_type)
    if data_start + size > len(section):
        return None
    data = section[data_start : data_start + size]
    if data_type == _CHARACTER:
        width = max(dimensions[0], 1) if dimensions else 1
        return [decode_string(data[start : start + width]) for start in range(0, size, width)]
    if data_type == _BYTE:
        return np.frombuffer(data, np.uint8)
    return processor.integers(data) if data_type == _INTEGER else processor.floats(data)


def _as_numbers(value: ParameterValue) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value
    try:
        return np.array(value, dtype=float)
    except ValueError:
        return np.empty(0)
