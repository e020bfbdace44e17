"""The number formats and the parameter section of a C3D file."""

import itertools
import math
from enum import IntEnum

import numpy as np

from motiondb.formats.source import decode_field

Value = np.ndarray | list[str]


class Processor(IntEnum):
    """The machine that wrote the file, which decides how numbers are stored."""

    INTEL = 84
    DEC = 85
    MIPS = 86

    def integers(self, data: bytes | memoryview) -> np.ndarray:
        return np.frombuffer(data, ">i2" if self is Processor.MIPS else "<i2")

    def floats(self, data: bytes | memoryview) -> np.ndarray:
        if self is not Processor.DEC:
            return np.frombuffer(data, ">f4" if self is Processor.MIPS else "<f4")
        # A DEC float is an IEEE one with its halves swapped and its exponent two higher.
        bits = np.frombuffer(data, "<u4")
        return ((bits << 16) | (bits >> 16)).view(np.float32) / 4


class Parameters:
    """Values by "GROUP:NAME". Any of them may be missing or of the wrong type, and then counts as empty."""

    def __init__(self, section: bytes, processor: Processor) -> None:
        groups: dict[int, str] = {}
        found: list[tuple[int, str, Value]] = []
        position = 4
        while position + 2 < len(section) and section[position]:
            # The name's length is negative where the entry is locked, and the group's number where it is a group.
            length, group = (int.from_bytes(section[at : at + 1], signed=True) for at in (position, position + 1))
            link = position + 2 + abs(length)
            name = text_of(section[position + 2 : link]).upper()
            if group < 0:
                groups[-group] = name
            elif (value := _value(section, link + 2, processor)) is not None:
                found.append((group, name, value))
            step = int.from_bytes(section[link : link + 2], "big" if processor is Processor.MIPS else "little")
            if step == 0:
                break
            position = link + step
        self.values = {f"{groups.get(group)}:{name}": value for group, name, value in found}

    def texts(self, key: str) -> list[str]:
        return [text for part in self._parts(key) if isinstance(part, list) for text in part]

    def text(self, key: str) -> str:
        return next(iter(self.texts(key)), "")

    def numbers(self, key: str) -> np.ndarray:
        parts = [part if isinstance(part, np.ndarray) else _parse(part) for part in self._parts(key)]
        return np.concatenate([np.empty(0), *parts])

    def number(self, key: str) -> float:
        """The first value, or 0."""
        return float(next(iter(self.numbers(key)), 0))

    def count(self, key: str) -> int:
        """The first value as a count, which overflows into the sign of a 16-bit integer."""
        value = self.number(key)
        return 0 if not math.isfinite(value) else int(value) if value >= 0 else int(value) & 0xFFFF

    def _parts(self, key: str) -> list[Value]:
        """A list of over 255 entries goes on in NAME2, NAME3 and so on. Some writers add or drop a final S."""
        if key not in self.values:
            key = key.removesuffix("S") if key.endswith("S") else key + "S"
        keys = itertools.chain([key], (f"{key}{number}" for number in itertools.count(2)))
        return [self.values[key] for key in itertools.takewhile(self.values.__contains__, keys)]


def _value(section: bytes, position: int, processor: Processor) -> Value | None:
    if position + 2 > len(section) or section[position] not in (1, 2, 4, 255):
        return None
    kind, first = section[position], position + 2 + section[position + 1]
    shape = section[position + 2 : first]
    size = math.prod(shape) * (1 if kind == 255 else kind)
    if first + size > len(section):
        return None
    data = section[first : first + size]
    if kind == 255:
        width = max(shape[0], 1) if shape else 1
        return [text_of(data[at : at + width]) for at in range(0, size, width)]
    return (
        np.frombuffer(data, np.uint8)
        if kind == 1
        else processor.integers(data)
        if kind == 2
        else processor.floats(data)
    )


def padded(texts: list[str], count: int) -> list[str]:
    return (texts + [""] * count)[:count]


def text_of(data: bytes) -> str:
    return decode_field(data.partition(b"\0")[0]).strip()


def _parse(texts: list[str]) -> np.ndarray:
    try:
        return np.array(texts, dtype=float)
    except ValueError:
        return np.empty(0)
