"""Reader for MATLAB MAT files.

A file begins with a header of 128 bytes: descriptive text, a version and an endian indicator. Versions 5 to 7 go on
with data elements (``mat_level5``), and version 7.3 is an HDF5 file (``mat_hdf5``). Both are decoded to named arrays,
in which the field of a struct is called "struct.field". ``qualisys_mat`` interprets them if they are an export from
Qualisys, and ``arrays`` does otherwise.
"""

import importlib.util
import io

import numpy as np

from motiondb._lazy import require
from motiondb.errors import FormatError
from motiondb.formats import child_process
from motiondb.formats.contents import Contents
from motiondb.formats.readers import mat_level5, qualisys_mat
from motiondb.formats.readers.arrays import add_arrays
from motiondb.formats.source import Source


def recognises(source: Source) -> bool:
    return source.head.startswith(b"MATLAB ") and source.head[mat_level5.ENDIAN_INDICATOR] in (b"IM", b"MI")


def read(source: Source, contents: Contents) -> None:
    if not recognises(source):
        raise FormatError("It is not a MAT file of version 5 or later. In MATLAB, save it again with save(..., '-v7').")
    is_hdf5 = source.head.startswith(b"MATLAB 7.3") or source.head[512:516] == b"\x89HDF"
    arrays, skipped = _read_hdf5_variables(source.data) if is_hdf5 else mat_level5.read_variables(source.data)
    if qualisys_mat.find_measurements(arrays):
        qualisys_mat.add_measurement(contents, arrays)
    else:
        contents.note_left_out("the variables that are not real numbers or text", skipped)
        add_arrays(contents, arrays)


def _read_hdf5_variables(data: bytes) -> tuple[dict[str, np.ndarray], list[str]]:
    """Decode a version 7.3 file in a child process. Return its arrays, and the names of the variables skipped."""
    if importlib.util.find_spec("h5py") is None:
        require("h5py", "mat")
    failure_message = "Its variables are cut short or damaged. Copy it again, or save it with '-v7'."
    npz_bytes = child_process.convert_in_child_process("readers/mat_hdf5.py", data, 4 * len(data), failure_message)
    with np.load(io.BytesIO(npz_bytes)) as archive:
        names, *arrays, skipped = archive.values()
    return dict(zip(names.tolist(), arrays, strict=True)), skipped.tolist()
