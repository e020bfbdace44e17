"""Serialisation of records: a CRC-32 followed by msgpack, with NumPy arrays as an extension type."""

import struct
import zlib
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np

from motiondb.errors import DamageError, InputError
from motiondb.formats.rigs import rig
from motiondb.motion import Motion, Stream

MAX_SAMPLE_BYTES = 2**31  # For one motion.
_ARRAY_EXTENSION = 1  # The number of the msgpack extension type.
_NUMERIC_KINDS = "biuf"
CHECKSUM_BYTES = 4
_MIN_VIEW_BYTES = 4096  # A shorter record is quicker to copy than to take a memoryview of.


def pack(value: Any) -> bytes:
    """``value`` as a record. It is made of dicts, lists, tuples, text, bytes, numbers, None and numeric arrays."""
    try:
        body = msgpack.packb(value, default=_pack_numpy)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Cannot store this value ({error}). Use dicts, lists, text, numbers and arrays.") from error
    return zlib.crc32(body).to_bytes(CHECKSUM_BYTES, "little") + body


def is_intact(raw: bytes) -> bool:
    """Whether a record matches its checksum."""
    body = memoryview(raw)[CHECKSUM_BYTES:]
    return len(body) > 0 and zlib.crc32(body) == int.from_bytes(raw[:CHECKSUM_BYTES], "little")


def unpack(raw: bytes | None) -> Any:
    """The value that ``pack`` was given, with lists for tuples other than keys. Arrays are read-only."""
    if raw is None:
        raise DamageError("a record is missing")
    body = raw[CHECKSUM_BYTES:] if len(raw) < _MIN_VIEW_BYTES else memoryview(raw)[CHECKSUM_BYTES:]
    if not body or zlib.crc32(body).to_bytes(CHECKSUM_BYTES, "little") != raw[:CHECKSUM_BYTES]:
        raise DamageError("a record does not match its checksum")
    try:
        try:
            return msgpack.unpackb(body, ext_hook=_unpack_array, strict_map_key=False)
        except TypeError:  # A tuple that was a key has come back as a list. Allowing for that every time is slower.
            return msgpack.unpackb(body, ext_hook=_unpack_array, strict_map_key=False, object_pairs_hook=_hashable_dict)
    except (TypeError, ValueError, IndexError, struct.error) as error:
        raise DamageError(f"a record cannot be decoded ({error})") from error


def pack_motion(motion: Motion) -> bytes:
    """A motion's streams, events and rig as one record. Its notes and header are not stored."""
    size = sum(stream.data.nbytes for stream in motion.streams.values())
    if size >= MAX_SAMPLE_BYTES:
        raise InputError(
            f"This motion has {size / 2**30:.1f} GiB of samples, and the limit is 2 GiB. Crop it in parts."
        )
    record: dict[str, Any] = {kind: stream_fields(stream) for kind, stream in motion.streams.items()}
    if motion.events:
        record["events"] = motion.events
    packed_rig = rig.get_packed_rig(motion.mocap)
    if packed_rig:
        record["rig"] = packed_rig
    return pack(record)


def stream_fields(stream: Stream) -> dict[str, Any]:
    """What is stored of a stream. The keys are the arguments of ``Stream``."""
    return {
        "data": stream.data,
        "rate": stream.rate,
        "names": stream.names,
        "unit": stream.unit,
        "start": stream.start,
        "parents": stream.parents,
    }


def unpack_motion(raw: bytes | None, *, samples_only: bool = False) -> Motion:
    """The motion that ``pack_motion`` was given.

    ``samples_only`` is for an encoder: it leaves out the events and the rig, and gives read-only arrays without a copy.
    """
    streams = unpack(raw)
    events = streams.pop("events", ())
    packed_rig = streams.pop("rig", None)
    for kind, fields in streams.items():
        if not samples_only:
            fields["data"] = fields["data"].copy()
        streams[kind] = Stream(**fields)
    if samples_only:
        return Motion(**streams)
    if packed_rig:
        rig.attach_packed(streams["mocap"], packed_rig)
    return Motion(**streams, events=events)


def _hashable_dict(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """A dict in which the keys that were decoded as lists are tuples again."""

    def hashable(key: Any) -> Any:
        return tuple(map(hashable, key)) if isinstance(key, list) else key

    return {hashable(key): value for key, value in pairs}


def _pack_numpy(value: Any) -> Any:
    """A NumPy scalar as a Python one, or an array as a header followed by its little-endian elements in C order."""
    if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC_KINDS:
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.kind not in _NUMERIC_KINDS:
        raise TypeError(f"it holds a {getattr(value, 'dtype', type(value).__name__)}")
    # Eight bytes, then eight for each dimension, keep the elements aligned.
    header = struct.pack(f"<cBB5x{value.ndim}Q", value.dtype.kind.encode(), value.itemsize, value.ndim, *value.shape)
    elements = np.asarray(value, value.dtype.newbyteorder("<"), "C")
    return msgpack.ExtType(_ARRAY_EXTENSION, b"".join([header, elements.data]))


def _unpack_array(extension: int, data: bytes) -> np.ndarray:
    header_bytes = 8 + 8 * data[2]
    shape, dtype = _parse_array_header(extension, data[:header_bytes])
    return np.ndarray(shape, dtype, data, header_bytes)


@lru_cache(maxsize=256)  # A search decodes many arrays of the same few shapes.
def _parse_array_header(extension: int, header: bytes) -> tuple[tuple[int, ...], np.dtype]:
    kind, item_size, dimensions = chr(header[0]), header[1], header[2]
    if extension != _ARRAY_EXTENSION or kind not in _NUMERIC_KINDS:
        raise ValueError("unknown extension type")
    return struct.unpack_from(f"<{dimensions}Q", header, 8), np.dtype(f"<{kind}{item_size}")
