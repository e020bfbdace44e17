"""The file of a saved index: arrays, a table of contents in JSON, and a checksum over both."""

import hashlib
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
from motiondb.errors import DamageError, InputError, NotFoundError, StorageError

_MAGIC = b"MDBINDEX"
_VERSION = 2  # The first release would take a partition's coordinates for the axes, and builds anew instead.
_FOOTER = struct.Struct("<Q")  # The length of the table of contents, which the digest follows.
_DIGEST_SIZE = 16
_ALIGNMENT = 64
_MAP_FROM = 1 << 22
_READ_SIZE = 1 << 18
_LANES = 256


def write(path: str | os.PathLike[str], facts: Mapping[str, Any], arrays: Mapping[str, Sequence[np.ndarray]]) -> None:
    """Replace the file at once. Each array comes in parts, which are joined along the first axis."""
    try:
        with replacing(path) as temporary, temporary.open("w+b") as file:
            file.write(_MAGIC)
            places = {name: _write_array(file, name, parts) for name, parts in arrays.items()}
            contents = json.dumps({"version": _VERSION, "facts": facts, "arrays": places}).encode()
            file.write(contents + _FOOTER.pack(len(contents)))
            file.write(_digest(file, file.tell()))
    except OSError as error:
        raise StorageError(
            f"The index cannot be saved to {path}: {error.strerror}. Check the folder, and the free space on its disk."
        ) from error


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The facts and arrays of a file, once every byte has been checked. A large file is mapped."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size - _DIGEST_SIZE
            if file.read(len(_MAGIC)) != _MAGIC or size < 0 or _digest(file, size) != file.read():
                raise DamageError(f"{path} is damaged, or is not a saved index. Build the index again.")
            file.seek(0)
            # A private map is writable in name, so the kernels need not be compiled again for read-only arrays.
            data = (
                np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY), np.uint8)
                if size >= _MAP_FROM and sys.platform != "win32"  # It could not be replaced or erased there.
                else np.fromfile(file, np.uint8)
            )
    except FileNotFoundError as error:
        raise NotFoundError(f"There is no index at {path}. Check the path, or build and save one.") from error
    except OSError as error:
        raise StorageError(
            f"The index {path} cannot be read: {error.strerror}. Check the path and its rights."
        ) from error
    end = size - _FOOTER.size
    contents = json.loads(data[end - _FOOTER.unpack(data[end:size].tobytes())[0] : end].tobytes())
    if contents["version"] > _VERSION:
        raise StorageError(f"{path} was saved by a newer motiondb. Upgrade, or build the index again.")
    return contents["facts"], {name: _view(data, *place) for name, place in contents["arrays"].items()}


def _write_array(file: BufferedIOBase, name: str, parts: Sequence[np.ndarray]) -> tuple[int, str, tuple[int, ...]]:
    first = parts[0]
    if first.dtype.kind not in "biufcSUmM":
        raise InputError(f"{name} is an array of {first.dtype}, which cannot be saved. Give numbers, bytes or text.")
    file.write(bytes(-file.tell() % _ALIGNMENT))
    offset = file.tell()
    for part in parts:
        file.write(part.ravel().view(np.uint8).data)
    return offset, first.dtype.str, first.shape if len(parts) == 1 else (sum(map(len, parts)), *first.shape[1:])


def _view(data: np.ndarray, offset: int, dtype: str, shape: list[int]) -> np.ndarray:
    return data[offset : offset + math.prod(shape) * np.dtype(dtype).itemsize].view(dtype).reshape(shape)


def _digest(file: BufferedIOBase, size: int) -> bytes:
    """The checksum of the first ``size`` bytes. The standard library's are ten times too slow for a large index."""
    lanes, buffer = np.arange(_LANES, dtype="<u4"), np.empty(_READ_SIZE, np.uint8)
    file.seek(0)
    for start in range(0, size, _READ_SIZE):
        count = file.readinto(buffer[: size - start].data)
        buffer[count:] = 0
        _stir(lanes, buffer.view("<u4").reshape(-1, _LANES))
    return hashlib.blake2b(lanes.tobytes() + _FOOTER.pack(size), digest_size=_DIGEST_SIZE).digest()


@kernel
def _stir(lanes: np.ndarray, words: np.ndarray) -> None:
    """Each step can be undone, so a change to any one word always shows in the lanes."""
    for i in range(len(words)):
        for j in range(len(lanes)):
            mixed = np.uint32((lanes[j] ^ words[i, j]) * np.uint32(0x9E3779B1))
            lanes[j] = mixed ^ (mixed >> np.uint32(15))
