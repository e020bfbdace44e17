"""The variables of a MAT file of version 7.3, which is HDF5. It runs in a child process."""

import io
import math
from typing import Any

import h5py
import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import MAX_COLUMNS, check_columns, check_unpacked
from motiondb.formats.readers.qualisys_mat import LISTS

_DEEPEST_STRUCT = 8
_NUMERIC = ("double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


def convert(data: bytes) -> bytes:
    """NPZ: the arrays' names, as the older versions give them; the arrays; and the names of whatever else there is."""
    decoder, file = _Decoder(len(data)), io.BytesIO()
    with h5py.File(io.BytesIO(data), "r") as root:
        decoder.struct(root, "", 0)
    np.savez(file, np.array(list(decoder.arrays), str), *decoder.arrays.values(), np.array(decoder.unread, str))
    return file.getvalue()


class _Decoder:
    def __init__(self, size: int) -> None:
        self.size = size
        self.arrays: dict[str, np.ndarray] = {}
        self.unread: list[str] = []
        self.unpacked = self.visits = 0

    def struct(self, group: Any, prefix: str, depth: int) -> None:
        for key in group:
            # A link may lead to another file, and "#refs#" is reached through the cells that refer to it.
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink):
                self._variable(group[key], prefix + key, depth)

    def _variable(self, node: Any, name: str, depth: int) -> None:
        kind = self._class(node)
        owner, _, field = name.rpartition(".")
        if isinstance(node, h5py.Group) and kind == "struct" and depth < _DEEPEST_STRUCT:
            self.struct(node, f"{name}.", depth + 1)
        elif not isinstance(node, h5py.Dataset):
            self.unread.append(name)
        elif kind == "char":
            self.arrays[name] = np.array(self._texts(node), str)
        elif kind in _NUMERIC and node.dtype.kind in "fiu":
            self.arrays[name] = self._load(node)
        elif kind == "cell" and (texts := self._cell(node)) is not None:
            self.arrays[name] = np.array(texts, str)
        elif not kind and node.dtype.kind == "O" and owner.rpartition(".")[2] in LISTS and depth < _DEEPEST_STRUCT:
            for number, item in enumerate(self._load(node).ravel()):  # A field of an array of structs.
                self._variable(node.file[item], f"{owner}.{number}.{field}", depth + 1)
        else:
            self.unread.append(name)

    def _class(self, node: Any) -> str:
        self.visits += 1
        check_columns(self.visits // 8, "variables")
        kind = node.attrs.get("MATLAB_class", b"")
        return kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)

    def _cell(self, node: Any) -> list[str] | None:
        """Only a cell of texts, such as channel names, is kept."""
        texts = []
        for reference in self._load(node).ravel(order="F") if node.size <= MAX_COLUMNS else [None]:
            if reference is None or self._class(item := node.file[reference]) not in ("char", "canonical empty"):
                return None
            texts.append("".join(self._texts(item))[:200])
        return texts

    def _texts(self, node: Any) -> list[str]:
        rows = np.atleast_2d(self._load(node))[:MAX_COLUMNS, :4000].astype("<u2")
        return [row.tobytes().decode("utf-16-le", errors="replace").strip() for row in rows]

    def _load(self, node: Any) -> np.ndarray:
        """With MATLAB's order of axes. An empty array is stored as its shape."""
        if node.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        if node.is_virtual or node.external:
            raise FormatError("It keeps a variable in another file, which MATLAB never does. Save it again.")
        self.unpacked += max(node.size, math.prod(node.chunks or ())) * node.dtype.itemsize
        check_unpacked(self.unpacked, self.size)
        return np.asarray(node[()]).T
