"""Reader for NumPy's NPY and NPZ files.

An NPY file has a magic string, a header with the dtype, order and shape, and then the bytes of one array. An NPZ file
is a ZIP archive of NPY files. Pickled objects are never loaded, and no array is allocated on the word of its header
alone. ``arrays`` decides what the arrays mean.
"""

import io
import math
import zipfile

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_unpacked
from motiondb.formats.readers.arrays import add_arrays
from motiondb.formats.source import Source

_NPY_MAGIC = b"\x93NUMPY"
_ZIP_MAGIC = b"PK\3\4"


def recognises(source: Source) -> bool:
    first_member_name = source.head[30:300]
    return source.head.startswith(_NPY_MAGIC) or (source.head.startswith(_ZIP_MAGIC) and b".npy" in first_member_name)


def read(source: Source, contents: Contents) -> None:
    data = source.data
    try:
        members = {"data": data} if data.startswith(_NPY_MAGIC) else _extract_npy_members(data)
        arrays = {name: _parse_npy(member) for name, member in members.items()}
    except FormatError:
        raise
    except Exception as error:  # zipfile and NumPy's header parser raise a dozen unrelated types.
        raise FormatError(f"It is not a whole NumPy file ({error}). Copy or save it again.") from error
    pickled = [name for name, array in arrays.items() if array is None]
    contents.note_left_out("the pickled objects, which are not safe to load", pickled)
    add_arrays(contents, {name: array for name, array in arrays.items() if array is not None})


def _extract_npy_members(data: bytes) -> dict[str, bytes]:
    """Return the NPY files in a ZIP archive, by their names without the extension."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_unpacked(sum(member.file_size for member in members), len(data))
        files = {member.filename.removesuffix(".npy"): archive.read(member) for member in members}
    return {name: file for name, file in files.items() if file.startswith(_NPY_MAGIC)}


def _parse_npy(data: bytes) -> np.ndarray | None:
    """Return the array in an NPY file, or None if it holds pickled objects."""
    file = io.BytesIO(data)
    if np.lib.format.read_magic(file) == (1, 0):
        shape, is_fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, is_fortran_order, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        return None
    count = math.prod(shape)
    data_start = file.tell()
    if count * dtype.itemsize > len(data) - data_start:
        raise FormatError(f"Its header claims an array of shape {shape}, which is more than it holds. Copy it again.")
    return np.frombuffer(data, dtype, count, data_start).reshape(shape, order="F" if is_fortran_order else "C")
