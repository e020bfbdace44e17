"""NumPy NPZ and NPY files. Pickled objects are never loaded."""

import io
import zipfile

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.arrays import add_arrays
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_bytes
from motiondb.formats.source import Source

_NPY = b"\x93NUMPY"


def recognises(source: Source) -> bool:
    return source.head.startswith(_NPY) or (source.head.startswith(b"PK\3\4") and b".npy" in source.head[30:300])


def read(source: Source, contents: Contents) -> None:
    data = source.data
    try:
        members = {"data": data} if data.startswith(_NPY) else _unzip(data)
        pickled = [name for name, member in members.items() if b"'|O'" in member[:200]]
        arrays = {name: np.load(io.BytesIO(members.pop(name))) for name in list(members) if name not in pickled}
    except FormatError:
        raise
    except Exception as error:  # zipfile and NumPy's header parser raise a dozen unrelated types.
        raise FormatError(f"It is not a whole NumPy file ({error}). Copy or save it again.") from error
    contents.leave_out("the pickled objects, which are not safe to load", pickled)
    add_arrays(contents, arrays)


def _unzip(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_bytes(sum(member.file_size for member in members))
        found = {member.filename.removesuffix(".npy"): archive.read(member) for member in members}
    return {name: member for name, member in found.items() if member.startswith(_NPY)}
