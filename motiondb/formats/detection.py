"""Format detection: a file's content selects its reader, and failing that its suffix does."""

from pathlib import Path
from types import ModuleType

from motiondb.errors import FormatError
from motiondb.formats import unsupported
from motiondb.formats.readers import (
    amc,
    anc,
    asf,
    bids,
    bvh,
    c3d,
    delsys,
    edf,
    fbx,
    gltf,
    mat,
    motive,
    mvnx,
    noraxon,
    npz,
    ntu,
    opensignals,
    opensim,
    qualisys,
    table,
    trc,
    vicon,
)
from motiondb.formats.source import Source, stem_and_suffix
from motiondb.formats.video import deeplabcut, json_file, json_folder

TABLE = "table"  # The name of the format of any text that no other reader recognises.

# A reader is a module with the functions recognises(source) and read(source, contents). They are tried in this order.
_READERS: dict[str, ModuleType] = {
    "C3D": c3d,
    "EDF/BDF": edf,
    "MAT": mat,
    "NPZ": npz,
    "FBX": fbx,
    "glTF": gltf,
    "MVNX": mvnx,
    "Keypoints JSON": json_file,
    "DeepLabCut CSV": deeplabcut,
    "BVH": bvh,
    "MOT/STO": opensim,  # It precedes TRC, because an STO file may carry the header fields of one.
    "TRC": trc,
    "ANC": anc,
    "Motion-BIDS": bids,
    "NTU skeleton": ntu,
    "OpenSignals": opensignals,
    "Motive CSV": motive,
    "Qualisys TSV": qualisys,
    "Noraxon CSV": noraxon,
    "Delsys CSV": delsys,
    "Vicon CSV": vicon,
    "ASF": asf,
    "AMC": amc,
}
# These readers treat a whole folder as one recording.
_FOLDER_READERS: dict[str, ModuleType] = {"Keypoints JSON, a file for each frame": json_folder}
FORMAT_OF_SUFFIX = {
    ".c3d": "C3D",
    ".edf": "EDF/BDF",
    ".bdf": "EDF/BDF",
    ".mat": "MAT",
    ".npz": "NPZ",
    ".npy": "NPZ",
    ".bvh": "BVH",
    ".fbx": "FBX",
    ".glb": "glTF",
    ".gltf": "glTF",
    ".mvnx": "MVNX",
    ".trc": "TRC",
    ".mot": "MOT/STO",
    ".sto": "MOT/STO",
    ".anc": "ANC",
    ".skeleton": "NTU skeleton",
    ".asf": "ASF",
    ".amc": "AMC",
}


def is_recording_folder(path: Path) -> bool:
    """Return whether a folder is one recording, with a file for each frame, rather than a folder of recordings."""
    return path.is_dir() and any(reader.recognises(Source(path)) for reader in _FOLDER_READERS.values())


def sidecar_files(path: Path) -> list[Path]:
    """Return the sidecar files that are read along with ``path``, and are not recordings themselves."""
    return bids.sidecar_files(path)


def detect_format(source: Source) -> tuple[str, ModuleType]:
    """Return the name of a file's format and its reader. Unrecognised text is tried as a table."""
    if source.is_folder:
        for name, reader in _FOLDER_READERS.items():
            if reader.recognises(source):
                return name, reader
        raise FormatError("It is not a file. Name one recording; a whole folder is for ingest.")
    if not source.head:
        raise FormatError("It is empty. Copy or export it again.")
    for name, reader in _READERS.items():
        if reader.recognises(source):
            return name, reader
    if advice := unsupported.describe(source):
        raise FormatError(advice)
    if by_suffix := FORMAT_OF_SUFFIX.get(stem_and_suffix(source.path.name)[1]):
        return by_suffix, _READERS[by_suffix]
    is_binary = "\0" in source.head_text.rstrip("\0")
    if is_binary or not source.head_text.strip("\0"):
        raise FormatError("It is in no known format. Export it as C3D, TRC, BVH, EDF or CSV.")
    return TABLE, table
