"""NumPy NPZ and NPY files. Pickled objects are never loaded."""

import io
import math
import zipfile

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_unpacked
from motiondb.formats.readers.arrays import add_arrays
from motiondb.formats.source import Source

_NPY = b"\x93NUMPY"


def recognises(source: Source) -> bool:
    return source.head.startswith(_NPY) or (source.head.startswith(b"PK\3\4") and b".npy" in source.head[30:300])


def read(source: Source, contents: Contents) -> None:
    data = source.data
    try:
        members = {"data": data} if data.startswith(_NPY) else _unzip(data)
        arrays = {name: _array(member) for name, member in members.items()}
    except FormatError:
        raise
    except Exception as error:  # zipfile and NumPy's header parser raise a dozen unrelated types.
        raise FormatError(f"It is not a whole NumPy file ({error}). Copy or save it again.") from error
    contents.leave_out(
        "the pickled objects, which are not safe to load", (name for name in arrays if arrays[name] is None)
    )
    add_arrays(contents, {name: array for name, array in arrays.items() if array is not None})


def _unzip(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_unpacked(sum(member.file_size for member in members), len(data))
        found = {member.filename.removesuffix(".npy"): archive.read(member) for member in members}
    return {name: member for name, member in found.items() if member.startswith(_NPY)}


def _array(data: bytes) -> np.ndarray | None:
    """An array, once its header is known to fit its bytes, or None for a pickle."""
    file, npy = io.BytesIO(data), np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.hasobject:
        return None
    if math.prod(shape) * dtype.itemsize > len(data) - file.tell():
        raise FormatError(f"Its header claims an array of shape {shape}, which is more than it holds. Copy it again.")
    return np.frombuffer(data, dtype, math.prod(shape), file.tell()).reshape(shape, order="F" if is_fortran else "C")
