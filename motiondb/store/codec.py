"""Values as bytes: msgpack behind a CRC-32, with NumPy arrays as an extension type."""

import math
import struct
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np

from motiondb.errors import DamageError, InputError
from motiondb.formats.rigs import rig
from motiondb.motion import STREAMS, Motion, Stream

_ARRAY = 1
_NUMERIC_KINDS = "biuf"
MOST_SAMPLE_BYTES = 2**31


def pack(value: Any) -> bytes:
    try:
        body = msgpack.packb(value, default=_pack_numpy)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Cannot store this value ({error}). Use dicts, lists, text, numbers and arrays.") from error
    return zlib.crc32(body).to_bytes(4, "little") + body


def is_intact(raw: bytes) -> bool:
    return len(raw) > 4 and zlib.crc32(memoryview(raw)[4:]) == int.from_bytes(raw[:4], "little")


def unpack(raw: bytes | None) -> Any:
    """The value that ``pack`` was given, with lists for tuples other than keys. Arrays are read-only."""
    if raw is None:
        raise DamageError("a record is missing")
    body = raw[4:] if len(raw) < 4096 else memoryview(raw)[4:]
    if not body or zlib.crc32(body) != int.from_bytes(raw[:4], "little"):
        raise DamageError("a record does not match its checksum")
    try:
        return _unpacked(body)
    except (TypeError, ValueError, IndexError, struct.error) as error:
        raise DamageError(f"a record cannot be decoded ({error})") from error


def _unpacked(body: bytes | memoryview) -> Any:
    try:
        return msgpack.unpackb(body, ext_hook=_unpack_array, strict_map_key=False)
    except TypeError:  # A tuple that was a key has come back as a list. Keeping keys apart is slower.
        return msgpack.unpackb(body, ext_hook=_unpack_array, strict_map_key=False, object_pairs_hook=_with_tuple_keys)


def _with_tuple_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    def as_key(key: Any) -> Any:
        return tuple(map(as_key, key)) if isinstance(key, list) else key

    return {as_key(key): value for key, value in pairs}


def pack_motion(motion: Motion) -> bytes:
    size = sum(stream.data.nbytes for stream in motion.streams.values())
    if size >= MOST_SAMPLE_BYTES:
        raise InputError(
            f"This motion has {size / 2**30:.1f} GiB of samples, and the limit is 2 GiB. Crop it in parts."
        )
    streams = {kind: stream_fields(stream) for kind, stream in motion.streams.items()}
    extras = {"events": motion.events, "rig": rig.packed(motion.mocap)}
    return pack(streams | {name: extra for name, extra in extras.items() if extra})


def stream_fields(stream: Stream) -> dict[str, Any]:
    return {name: value for name, value in vars(stream).items() if not name.startswith("_")}


def unpack_motion(raw: bytes | None) -> Motion:
    parts = unpack(raw)
    events, packed_rig = parts.pop("events", ()), parts.pop("rig", None)
    streams: Mapping[str, Any] = {
        kind: Stream(**{**fields, "data": fields["data"].copy()}) for kind, fields in parts.items()
    }
    if packed_rig:
        rig.attach_packed(streams["mocap"], packed_rig)
    return Motion(**streams, events=events)


def unpack_samples(raw: bytes | None) -> Motion:
    """The streams alone, read-only, for an encoder. A layout is checked once, which saves it a tenth of its time."""
    parts, motion = unpack(raw), object.__new__(Motion)
    vars(motion).update(events=(), notes=(), header={})
    for kind in STREAMS:
        vars(motion)[kind] = stream = object.__new__(Stream) if kind in parts else None
        if stream:
            data, names, parents = parts[kind]["data"], tuple(parts[kind]["names"]), parts[kind].get("parents")
            like = _layout(kind, data.shape[1:], data.dtype, names, parents and tuple(parents))
            if not (len(data) and 0 < parts[kind]["rate"] < math.inf):
                return unpack_motion(raw)
            vars(stream).update(parts[kind], names=like.names, parents=like.parents)
    return motion


@lru_cache(maxsize=256)
def _layout(kind: str, shape: tuple[int, ...], dtype: np.dtype, names: Any, parents: Any) -> Stream:
    streams: dict[str, Any] = {kind: Stream(np.zeros((1, *shape), dtype), 1, names, parents=parents)}
    return Motion(**streams).streams[kind]


def _pack_numpy(value: Any) -> Any:
    if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC_KINDS:
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.kind not in _NUMERIC_KINDS:
        raise TypeError(f"it holds a {getattr(value, 'dtype', type(value).__name__)}")
    # Eight bytes, then eight for each dimension, keep the elements aligned.
    head = struct.pack(f"<cBB5x{value.ndim}Q", value.dtype.kind.encode(), value.itemsize, value.ndim, *value.shape)
    return msgpack.ExtType(_ARRAY, b"".join([head, np.asarray(value, value.dtype.newbyteorder("<"), "C").data]))


def _unpack_array(code: int, data: bytes) -> np.ndarray:
    start = 8 + 8 * data[2]
    shape, dtype = _array_form(code, data[:start])
    return np.ndarray(shape, dtype, data, start)


@lru_cache(maxsize=256)  # A search decodes many arrays of the same few forms.
def _array_form(code: int, head: bytes) -> tuple[tuple[int, ...], np.dtype]:
    kind, size, dimensions = chr(head[0]), head[1], head[2]
    if code != _ARRAY or kind not in _NUMERIC_KINDS:
        raise ValueError("unknown extension type")
    return struct.unpack_from(f"<{dimensions}Q", head, 8), np.dtype(f"<{kind}{size}")
