"""The file format of a saved index.

A file holds, in order: a magic string, the arrays, a table of contents in JSON, the length of that table, and a
checksum of all that precedes it. Each array is aligned, so that it can be used in place in a memory map.
"""

import json
import math
import mmap
import os
import struct
import sys
from collections.abc import Mapping, Sequence
from io import BufferedIOBase
from typing import Any

import numpy as np

from motiondb._files import replacing
from motiondb._jit import kernel
from motiondb._types import PathLike
from motiondb.digests import digest
from motiondb.errors import DamageError, InputError, NotFoundError, StorageError

_MAGIC = b"MDBINDEX"
# Version 2 lets an iDistance partition sketch on coordinates. The first release would take those for PCA axes, so the
# higher number makes it build the index again. ``upgrade`` reads version 1.
_VERSION = 2
_FOOTER = struct.Struct("<Q")  # The length of the table of contents.
_CHECKSUM_BYTES = 16
_ALIGNMENT = 64  # Bytes.
_MIN_MAPPED_BYTES = 4 << 20  # A smaller file is read into memory.
_READ_BYTES = 1 << 18  # The checksum pads the file to a multiple of this, so it is part of the format.
_LANES = 256  # Independent 32-bit states of the checksum, which vectorise.


def write(path: PathLike, metadata: Mapping[str, Any], arrays: Mapping[str, Sequence[np.ndarray]]) -> None:
    """Replace the file atomically. Each array comes in parts, which are joined along the first axis."""
    try:
        with replacing(path) as temporary, temporary.open("w+b") as file:
            file.write(_MAGIC)
            locations = {name: _write_array(file, name, parts) for name, parts in arrays.items()}
            contents = json.dumps({"version": _VERSION, "facts": metadata, "arrays": locations}).encode()
            file.write(contents + _FOOTER.pack(len(contents)))
            file.write(_checksum(file, file.tell()))
    except OSError as error:
        raise StorageError(
            f"The index cannot be saved to {path}: {error.strerror}. Check the folder, and the free space on its disk."
        ) from error


def read(path: PathLike) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The metadata and arrays of a file, once every byte has been checked."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size - _CHECKSUM_BYTES
            if file.read(len(_MAGIC)) != _MAGIC or size < 0 or _checksum(file, size) != file.read():
                raise DamageError(f"{path} is damaged, or is not a saved index. Build the index again.")
            file.seek(0)
            data = _map_or_read(file, size)
    except FileNotFoundError as error:
        raise NotFoundError(f"There is no index at {path}. Check the path, or build and save one.") from error
    except OSError as error:
        raise StorageError(
            f"The index {path} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from error
    contents_end = size - _FOOTER.size
    (contents_length,) = _FOOTER.unpack(data[contents_end:size].tobytes())
    contents = json.loads(data[contents_end - contents_length : contents_end].tobytes())
    if contents["version"] > _VERSION:
        raise StorageError(f"{path} was saved by a newer motiondb. Upgrade, or build the index again.")
    return contents["facts"], {name: _array_view(data, *location) for name, location in contents["arrays"].items()}


def _map_or_read(file: BufferedIOBase, size: int) -> np.ndarray:
    """The bytes of a file. It is never mapped on Windows, where it could then not be replaced or erased."""
    if size < _MIN_MAPPED_BYTES or sys.platform == "win32":
        return np.fromfile(file, np.uint8)
    # A copy-on-write map counts as writable, so the kernels need not be compiled again for read-only arrays.
    return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY), np.uint8)


def _write_array(file: BufferedIOBase, name: str, parts: Sequence[np.ndarray]) -> tuple[int, str, tuple[int, ...]]:
    """Write the parts as one array, and return its offset in the file, its dtype and its shape."""
    first = parts[0]
    if first.dtype.kind not in "biufcSUmM":
        raise InputError(f"{name} is an array of {first.dtype}, which cannot be saved. Give numbers, bytes or text.")
    file.write(bytes(-file.tell() % _ALIGNMENT))
    offset = file.tell()
    for part in parts:
        file.write(part.ravel().view(np.uint8).data)
    shape = first.shape if len(parts) == 1 else (sum(map(len, parts)), *first.shape[1:])
    return offset, first.dtype.str, shape


def _array_view(data: np.ndarray, offset: int, dtype: str, shape: list[int]) -> np.ndarray:
    return data[offset : offset + math.prod(shape) * np.dtype(dtype).itemsize].view(dtype).reshape(shape)


def _checksum(file: BufferedIOBase, size: int) -> bytes:
    """The checksum of the first ``size`` bytes: a multiply-xorshift hash in parallel lanes, condensed by BLAKE2b.

    The standard library's checksums are ten times too slow for a large index.
    """
    lanes = np.arange(_LANES, dtype="<u4")
    buffer = np.empty(_READ_BYTES, np.uint8)
    file.seek(0)
    for start in range(0, size, _READ_BYTES):
        count = file.readinto(buffer[: size - start].data)
        buffer[count:] = 0
        _mix_words(lanes, buffer.view("<u4").reshape(-1, _LANES))
    return digest(lanes.tobytes() + _FOOTER.pack(size), _CHECKSUM_BYTES)


@kernel
def _mix_words(lanes: np.ndarray, words: np.ndarray) -> None:
    """Mix each column of ``words`` into its lane. Each step is invertible, so a change to one word always shows."""
    for i in range(len(words)):
        for j in range(len(lanes)):
            mixed = np.uint32((lanes[j] ^ words[i, j]) * np.uint32(0x9E3779B1))
            lanes[j] = mixed ^ (mixed >> np.uint32(15))
