"""The keys of the inverted index, which finds rows by the value of a field so that a filter need not decode entries.

A posting's key is the field's hash, the value's type, an order-preserving encoding of the value, and the row. That
encoding may be truncated or rounded, so a scan gives every candidate, and the exact value stored under the key decides.
"""

import math
import re
import struct
from collections.abc import Iterator
from typing import Any

from motiondb.digests import digest
from motiondb.store.entries import Entry

# Internal fields. No filter can name them, because the fields of the metadata all start with "meta.".
LAYOUT = "layout"  # The hash of the point and channel names.
PATH_HASH = "trail"  # The hash of a source file's path, by which ingest finds the file again.
FINGERPRINT = "mark"  # The fingerprint of a source file's content, likewise.

_MAX_TEXT_KEY_BYTES = 256
_MAX_INTEGER_LENGTH = 18  # Characters; any such integer fits 64 bits.
_SIGN_BIT = 1 << 63
_ALL_BITS = (1 << 64) - 1
_DECIMAL = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,3})?", re.ASCII)


def entry_postings(entry: Entry) -> Iterator[tuple[bytes, Any]]:
    """The key of each of an entry's postings, without the row, and the exact value to store under it."""
    for name, value in _indexed_values(entry):
        yield field_key(name) + value_key(value), value


def _indexed_values(entry: Entry) -> Iterator[tuple[str, Any]]:
    fields = [("id", entry.id), ("label", entry.label), (LAYOUT, entry._layout), *flatten_fields("meta", entry.meta)]
    for name, value in fields:
        if value is not None:
            yield name, value
        # A labels file holds only text, and "31" should still pass a filter for ages above 30.
        number = as_number(value) if isinstance(value, str) and name != LAYOUT else None
        if number is not None:
            yield name, number
    source = entry._source
    if source and "file" in source:
        path_hash, _, fingerprint = source["file"]
        yield PATH_HASH, path_hash
        if source.get("emg"):
            yield PATH_HASH, source["emg"][0]
        for former_path_hash in source.get("was", ()):
            yield PATH_HASH, former_path_hash
        if fingerprint:
            yield FINGERPRINT, fingerprint


def as_number(text: str) -> int | float | None:
    """The finite decimal number that ``text`` spells, or None."""
    if not _DECIMAL.fullmatch(text):
        return None
    is_integer = text.lstrip("+-").isdecimal() and len(text) <= _MAX_INTEGER_LENGTH
    number = int(text) if is_integer else float(text)
    return number if math.isfinite(number) else None


def field_key(name: str) -> bytes:
    """The 8 bytes with which the keys of a field's postings begin."""
    return digest(name)


def value_key(value: Any) -> bytes:
    """The type in one byte, then an encoding that never sorts against the order of the values."""
    if isinstance(value, str):
        return b"s" + value.encode().partition(b"\0")[0][:_MAX_TEXT_KEY_BYTES] + b"\0"
    if isinstance(value, bool):
        return b"b" + bytes([value])
    if isinstance(value, int | float):
        # Adding zero turns -0.0 into 0.0. With these bits flipped, IEEE 754 numbers sort as their bytes do.
        (bits,) = struct.unpack(">Q", struct.pack(">d", value + 0.0))
        flipped = _ALL_BITS if bits & _SIGN_BIT else _SIGN_BIT
        return b"n" + (bits ^ flipped).to_bytes(8)
    return b"o"


def flatten_fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The leaves of nested dicts, each under its dotted name."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from flatten_fields(f"{name}.{key}", item)
    else:
        yield name, value
