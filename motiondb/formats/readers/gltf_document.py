"""The JSON of a glTF 2 file, and the arrays that its accessors describe.

An accessor gives the type and number of some elements in a buffer view, which is a range of bytes in a buffer. A buffer
is a data URI, a separate file, or the binary chunk of a GLB file. A GLB file has a 12-byte header, then a chunk of JSON
and then the binary chunk, each of which begins with its length and its type.
"""

import base64
import json
import struct
from pathlib import PureWindowsPath
from typing import Any
from urllib.parse import unquote

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import check_unpacked
from motiondb.formats.source import Source, decode_text

GLB_MAGIC = b"glTF"
_GLB_JSON_START = 20  # Bytes: the file's header and the first chunk's.
_FLOAT = 5126
_DTYPE_OF_COMPONENT_TYPE = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", _FLOAT: "<f4"}
_COMPONENTS_PER_ELEMENT = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
_NOT_VERSION_2 = "It is not glTF 2. Convert it, or export it again as glTF 2."

JsonObject = dict[str, Any]


class GltfDocument:
    """A parsed file, whose buffers and accessors are loaded on demand.

    Content that breaks the specification mostly raises a built-in exception, which the reader turns into a message.
    """

    def __init__(self, source: Source) -> None:
        self._folder = source.path.parent
        self.size = len(source.data)  # Bytes on disk. The first buffer is added if it is a separate file.
        is_glb = source.data.startswith(GLB_MAGIC)
        text, self._binary_chunk = _split_glb(source.data) if is_glb else (source.data, None)
        self.json = json.loads(decode_text(text).rstrip("\0"))
        if not str(self.json["asset"].get("version", "2")).startswith("2"):
            raise FormatError(_NOT_VERSION_2)
        self._buffers: dict[int, memoryview] = {}
        self._accessor_values: dict[int, np.ndarray] = {}
        self._decoded_bytes = 0

    def lookup(self, collection: str, index: int) -> JsonObject:
        """Return an object from a top-level array such as "nodes", after checking that the index is valid."""
        if not isinstance(index, int) or not 0 <= index < len(self.json.get(collection, ())):
            raise ValueError(f"it refers to number {str(index)[:20]} of its {collection}, which it lacks")
        return self.json[collection][index]

    def read_accessor(self, index: int) -> np.ndarray:
        """Return an accessor's (elements, components) values. Normalised integers are scaled to [-1, 1]."""
        accessor = self.lookup("accessors", index)
        if index not in self._accessor_values:
            self._accessor_values[index] = self._decode_accessor(accessor)
        return self._accessor_values[index]

    def count_decoded(self, byte_count: int) -> None:
        """Count bytes against the memory limit. Any number of accessors and channels can share one small buffer."""
        self._decoded_bytes += byte_count
        check_unpacked(self._decoded_bytes, self.size)

    def _decode_accessor(self, accessor: JsonObject) -> np.ndarray:
        count = int(accessor["count"])
        components = _COMPONENTS_PER_ELEMENT[accessor["type"]]
        component_type = accessor["componentType"]
        self.count_decoded(max(count, 0) * components * 8)
        values = np.zeros((count, components), np.float32)
        if "bufferView" in accessor:
            values[:] = self._read_buffer_view(accessor, component_type, count, components)
        if sparse := accessor.get("sparse"):
            rows = self._read_buffer_view(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            values[rows[:, 0]] = self._read_buffer_view(sparse["values"], component_type, sparse["count"], components)
        if accessor.get("normalized") and component_type != _FLOAT:
            values = np.maximum(values / np.iinfo(_DTYPE_OF_COMPONENT_TYPE[component_type]).max, -1)
        return values

    def _read_buffer_view(self, reference: JsonObject, component_type: int, count: int, components: int) -> np.ndarray:
        """Return the (count, components) array at the "bufferView" and "byteOffset" of ``reference``, uncopied."""
        view = self.lookup("bufferViews", reference["bufferView"])
        dtype = np.dtype(_DTYPE_OF_COMPONENT_TYPE[component_type])
        if any("meshopt" in name for name in view.get("extensions", ())):
            raise FormatError("Its animation has meshopt compression, which is not read. Export it again without that.")
        data = self._read_buffer(view["buffer"])[view.get("byteOffset", 0) :][: view["byteLength"]]
        offset = reference.get("byteOffset", 0)
        element_bytes = components * dtype.itemsize
        stride = view.get("byteStride") or element_bytes
        if min(offset, stride, count - 1) < 0 or offset + stride * (count - 1) + element_bytes > len(data):
            raise FormatError("Its keys lie outside its data, so it is cut short or damaged. Copy or export it again.")
        return np.ndarray((count, components), dtype, data, offset, (stride, dtype.itemsize))

    def _read_buffer(self, index: int) -> memoryview:
        uri = self.lookup("buffers", index).get("uri")
        if index not in self._buffers:
            if uri is not None:
                self._buffers[index] = memoryview(self._load_uri(uri))
            elif self._binary_chunk is not None:
                self._buffers[index] = self._binary_chunk
            else:
                raise ValueError("a buffer has no data")
        return self._buffers[index]

    def _load_uri(self, uri: str) -> bytes:
        """Return the bytes of a data URI, or of a file in or below the document's folder."""
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        # An untrusted file must not be able to name any file on the disk. A Windows path knows both separators.
        path = PureWindowsPath(unquote(uri))
        if path.anchor or ".." in path.parts or ":" in str(path) or "\0" in str(path):
            raise FormatError(f"Its data is at {uri[:80]!r}, outside its folder. Export it as one .glb file.")
        try:
            data = Source(self._folder.joinpath(*path.parts)).data
        except FormatError as error:
            raise FormatError(f"Its data is in {path.as_posix()[:80]}, which must lie beside it. {error}") from error
        if not self._buffers:
            self.size += len(data)
        self.count_decoded(len(data))
        return data


def _split_glb(data: bytes) -> tuple[bytes, memoryview | None]:
    """Return the JSON chunk of a GLB file, and its binary chunk if it has one."""
    version, file_length, json_length = struct.unpack_from("<3I", data.ljust(16), len(GLB_MAGIC))
    json_end = _GLB_JSON_START + json_length
    if file_length > len(data) or json_end > len(data):
        raise FormatError("It holds less than its header claims, so it is cut short or damaged. Copy it again.")
    if version != 2:
        raise FormatError(_NOT_VERSION_2)
    next_chunk = memoryview(data)[json_end:]
    binary_chunk = next_chunk[8:] if next_chunk[4:7] == b"BIN" else None
    return data[_GLB_JSON_START:json_end], binary_chunk
