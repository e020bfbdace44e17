"""The keys that find rows by the value of a field, so that a filter need not decode the records.

A key is the field's hash, the value's kind, the value in a form that sorts as it does, and the row. That form may be
cut or rounded, so a scan gives every candidate, and the exact value stored under the key decides.
"""

import hashlib
import math
import re
import struct
from collections.abc import Iterator
from typing import Any

from motiondb.store.entries import Entry

# No filter can name these: the fields of meta all start with "meta.". Ingest finds its files by the last two.
LAYOUT, TRAIL, MARK = "layout", "trail", "mark"

_DECIMAL = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,3})?", re.ASCII)


def of(entry: Entry) -> Iterator[tuple[bytes, Any]]:
    """The keys of an entry, less the row, with their exact values."""
    fields = [("id", entry.id), ("label", entry.label), (LAYOUT, entry._layout), *flattened("meta", entry.meta)]
    for name, value in fields:
        if value is not None:
            yield field_key(name) + value_key(value), value
        # A labels file holds only text, and "31" should still pass a filter for ages above 30.
        if isinstance(value, str) and name != LAYOUT and (number := as_number(value)) is not None:
            yield field_key(name) + value_key(number), number
    if (source := entry._source) and "file" in source:
        trail, _, mark = source["file"]
        for each in (trail, *source.get("emg", ())[:1], *source.get("was", ())):
            yield field_key(TRAIL) + value_key(each), each
        if mark:
            yield field_key(MARK) + value_key(mark), mark


def as_number(text: str) -> int | float | None:
    if not _DECIMAL.fullmatch(text):
        return None
    number = int(text) if text.lstrip("+-").isdecimal() and len(text) < 19 else float(text)
    return number if math.isfinite(number) else None


def field_key(name: str) -> bytes:
    return hashlib.blake2b(name.encode(), digest_size=8).digest()


def value_key(value: Any) -> bytes:
    """The kind in one byte, then a form that never sorts against the order of the values."""
    if isinstance(value, str):
        return b"s" + value.encode().partition(b"\0")[0][:256] + b"\0"
    if isinstance(value, bool):
        return b"b" + bytes([value])
    if isinstance(value, int | float):
        (bits,) = struct.unpack(">Q", struct.pack(">d", value + 0.0))
        return b"n" + (bits ^ (2**64 - 1 if bits >> 63 else 2**63)).to_bytes(8)
    return b"o"


def flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from flattened(f"{name}.{key}", item)
    else:
        yield name, value
