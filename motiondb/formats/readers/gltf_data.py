"""A glTF or GLB file's JSON, and the arrays in its buffers."""

import base64
import json
import struct
from pathlib import PureWindowsPath
from typing import Any
from urllib.parse import unquote

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import check_unpacked
from motiondb.formats.source import Source, decode

MAGIC = b"glTF"
_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}


class Document:
    """What does not follow the specification raises one of Python's own errors, for the reader to explain."""

    def __init__(self, source: Source) -> None:
        self._folder, self.size = source.path.parent, len(source.data)
        text, self._binary = _chunks(source.data) if source.data.startswith(MAGIC) else (source.data, None)
        self.json = json.loads(decode(text).rstrip("\0"))
        if not str(self.json["asset"].get("version", "2")).startswith("2"):
            raise FormatError("It is not glTF 2. Convert it, or export it again as glTF 2.")
        self._buffers: dict[int, memoryview] = {}
        self._arrays: dict[int, np.ndarray] = {}
        self._unpacked = 0

    def item(self, kind: str, number: int) -> Any:
        if not isinstance(number, int) or not 0 <= number < len(self.json.get(kind, ())):
            raise ValueError(f"it refers to number {str(number)[:20]} of its {kind}, which it lacks")
        return self.json[kind][number]

    def array(self, number: int) -> np.ndarray:
        """An accessor's values, count × width. Whole numbers stand for fractions of their range."""
        accessor = self.item("accessors", number)
        if number not in self._arrays:
            count, width, kind = int(accessor["count"]), _WIDTHS[accessor["type"]], accessor["componentType"]
            self.spend(max(count, 0) * width * 8)
            values = np.zeros((count, width), np.float32)
            if "bufferView" in accessor:
                values[:] = self._view(accessor, kind, count, width)
            if sparse := accessor.get("sparse"):
                rows = self._view(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
                values[rows[:, 0]] = self._view(sparse["values"], kind, sparse["count"], width)
            if accessor.get("normalized") and kind != 5126:
                values = np.maximum(values / np.iinfo(_TYPES[kind]).max, -1)
            self._arrays[number] = values
        return self._arrays[number]

    def spend(self, count: int) -> None:
        """Count bytes against the limit, since any number of accessors and channels can share the same few."""
        self._unpacked += count
        check_unpacked(self._unpacked, self.size)

    def _view(self, place: Any, kind: int, count: int, width: int) -> np.ndarray:
        view, dtype = self.item("bufferViews", place["bufferView"]), np.dtype(_TYPES[kind])
        if any("meshopt" in name for name in view.get("extensions", ())):
            raise FormatError("Its animation has meshopt compression, which is not read. Export it again without that.")
        data = self._buffer(view["buffer"])[view.get("byteOffset", 0) :][: view["byteLength"]]
        first, stride = place.get("byteOffset", 0), view.get("byteStride") or width * dtype.itemsize
        if min(first, stride, count - 1) < 0 or first + stride * (count - 1) + width * dtype.itemsize > len(data):
            raise FormatError("Its keys lie outside its data, so it is cut short or damaged. Copy or export it again.")
        return np.ndarray((count, width), dtype, data, first, (stride, dtype.itemsize))

    def _buffer(self, number: int) -> memoryview:
        uri = self.item("buffers", number).get("uri")
        if number not in self._buffers:
            if uri is None and self._binary is None:
                raise ValueError("a buffer has no data")
            self._buffers[number] = memoryview(self._binary or b"" if uri is None else self._fetch(uri))
        return self._buffers[number]

    def _fetch(self, uri: str) -> bytes:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        # A file from a stranger must not make us read whatever it names.
        name = PureWindowsPath(unquote(uri))
        if name.anchor or ".." in name.parts or ":" in str(name) or "\0" in str(name):
            raise FormatError(f"Its data is at {uri[:80]!r}, outside its folder. Export it as one .glb file.")
        try:
            data = Source(self._folder.joinpath(*name.parts)).data
        except FormatError as error:
            raise FormatError(f"Its data is in {name.as_posix()[:80]}, which must lie beside it. {error}") from error
        if len(self._buffers) == 0:
            self.size += len(data)
        self.spend(len(data))
        return data


def _chunks(data: bytes) -> tuple[bytes, memoryview | None]:
    """The JSON of a GLB file, and its binary chunk."""
    version, length, text_length = struct.unpack_from("<3I", data.ljust(16), 4)
    if length > len(data) or 20 + text_length > len(data):
        raise FormatError("It holds less than its header claims, so it is cut short or damaged. Copy it again.")
    if version != 2:
        raise FormatError("It is not glTF 2. Convert it, or export it again as glTF 2.")
    rest = memoryview(data)[20 + text_length :]
    return data[20 : 20 + text_length], rest[8:] if rest[4:7] == b"BIN" else None
