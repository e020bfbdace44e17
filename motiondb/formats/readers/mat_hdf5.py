"""Decode the variables of a version 7.3 MAT file, which is HDF5. ``child_process`` runs this in another process.

A variable is a dataset, or a group if it is a struct, and has its class in the attribute MATLAB_class. Axes are stored
in reverse order, and text as UTF-16 code units. A cell array, and each field of an array of structs, is a dataset of
references into the group "#refs#". The arrays get the same names as in ``mat_level5``.
"""

import io
import math

import h5py
import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import MAX_COLUMNS, check_columns, check_unpacked
from motiondb.formats.readers.mat_level5 import MAX_CELL_TEXT_LENGTH, MAX_STRUCT_DEPTH
from motiondb.formats.readers.qualisys_mat import STRUCT_ARRAY_NAMES

_INTEGER_CLASSES = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
_NUMERIC_CLASSES = ("double", "single", "logical", *_INTEGER_CLASSES)
_MAX_TEXT_LENGTH = 4000  # Characters in one row.


def convert(data: bytes) -> bytes:
    """Return an NPZ file that holds the names of the arrays, then the arrays, and then the names of those skipped."""
    decoder = _Decoder(len(data))
    with h5py.File(io.BytesIO(data), "r") as root:
        decoder.add_group(root, prefix="", depth=0)
    npz = io.BytesIO()
    np.savez(npz, np.array(list(decoder.arrays), str), *decoder.arrays.values(), np.array(decoder.skipped, str))
    return npz.getvalue()


class _Decoder:
    """Collects arrays by name, within limits on their total size and number."""

    def __init__(self, file_size: int) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.skipped: list[str] = []
        self._file_size = file_size
        self._loaded_bytes = 0
        self._visited_nodes = 0

    def add_group(self, group: h5py.Group, prefix: str, depth: int) -> None:
        """Decode the variables at the root of the file, or the fields of a struct."""
        for key in group:
            # Any other kind of link may lead to another file. "#refs#" is reached through the cells that refer to it.
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink):
                self._add_variable(group[key], prefix + key, depth)

    def _add_variable(self, node: h5py.HLObject, name: str, depth: int) -> None:
        matlab_class = self._visit(node)
        struct_name, _, field = name.rpartition(".")
        may_descend = depth < MAX_STRUCT_DEPTH
        in_struct_array = struct_name.rpartition(".")[2] in STRUCT_ARRAY_NAMES
        if isinstance(node, h5py.Group) and matlab_class == "struct" and may_descend:
            self.add_group(node, f"{name}.", depth + 1)
        elif not isinstance(node, h5py.Dataset):
            self.skipped.append(name)
        elif matlab_class == "char":
            self.arrays[name] = np.array(self._strings(node), str)
        elif matlab_class in _NUMERIC_CLASSES and node.dtype.kind in "fiu":
            self.arrays[name] = self._load(node)
        elif matlab_class == "cell" and (strings := self._cell_strings(node)) is not None:
            self.arrays[name] = np.array(strings, str)
        elif not matlab_class and node.dtype.kind == "O" and in_struct_array and may_descend:
            for item, reference in enumerate(self._load(node).ravel()):
                self._add_variable(node.file[reference], f"{struct_name}.{item}.{field}", depth + 1)
        else:
            self.skipped.append(name)

    def _visit(self, node: h5py.HLObject) -> str:
        """Count a node against the limit, since links can form cycles, and return its MATLAB class."""
        self._visited_nodes += 1
        check_columns(self._visited_nodes // 8, "variables")
        matlab_class = node.attrs.get("MATLAB_class", b"")
        return matlab_class.decode("latin-1") if isinstance(matlab_class, bytes) else str(matlab_class)

    def _cell_strings(self, dataset: h5py.Dataset) -> list[str] | None:
        """Return a cell array of strings, such as channel names, or None for any other cell array."""
        if dataset.size > MAX_COLUMNS:
            return None
        strings = []
        for reference in self._load(dataset).ravel(order="F"):
            cell = dataset.file[reference]
            if self._visit(cell) not in ("char", "canonical empty"):
                return None
            strings.append("".join(self._strings(cell))[:MAX_CELL_TEXT_LENGTH])
        return strings

    def _strings(self, dataset: h5py.Dataset) -> list[str]:
        rows = np.atleast_2d(self._load(dataset))[:MAX_COLUMNS, :_MAX_TEXT_LENGTH].astype("<u2")
        return [row.tobytes().decode("utf-16-le", errors="replace").strip() for row in rows]

    def _load(self, dataset: h5py.Dataset) -> np.ndarray:
        """Load a dataset with its axes in MATLAB's order."""
        if dataset.attrs.get("MATLAB_empty"):  # The data of an empty array are its shape.
            return np.empty((0, 0))
        if dataset.is_virtual or dataset.external:
            raise FormatError("It keeps a variable in another file, which MATLAB never does. Save it again.")
        self._loaded_bytes += max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
        check_unpacked(self._loaded_bytes, self._file_size)
        return np.asarray(dataset[()]).T
