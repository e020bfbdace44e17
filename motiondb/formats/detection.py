"""Which reader a file belongs to: its content decides, and failing that its extension."""

from pathlib import Path
from types import ModuleType

from motiondb.errors import FormatError
from motiondb.formats import unread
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
from motiondb.formats.video import deeplabcut, frames, keypoints

TABLE = "table"

# A reader is a module with recognises(source) and read(source, contents).
_READERS: dict[str, ModuleType] = {
    "C3D": c3d,
    "EDF/BDF": edf,
    "MAT": mat,
    "NPZ": npz,
    "FBX": fbx,
    "glTF": gltf,
    "MVNX": mvnx,
    "Keypoints JSON": keypoints,
    "DeepLabCut CSV": deeplabcut,
    "BVH": bvh,
    "MOT/STO": opensim,  # Before TRC, whose fields an STO may carry.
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
# These readers take a whole folder for one recording.
_FOLDER_READERS: dict[str, ModuleType] = {"Keypoints JSON, a file for each frame": frames}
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
    """Whether a folder is one recording, such as a file for each frame, rather than a folder of recordings."""
    return path.is_dir() and any(reader.recognises(Source(path)) for reader in _FOLDER_READERS.values())


def side_files(path: Path) -> list[Path]:
    """The other files that reading ``path`` uses, which are no recordings themselves."""
    return bids.side_files(path)


def identify(source: Source) -> tuple[str, ModuleType]:
    """The name and the reader of a file's format. Any other text is tried as a table."""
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
    if known := unread.describe(source):
        raise FormatError(known)
    if by_suffix := FORMAT_OF_SUFFIX.get(stem_and_suffix(source.path.name)[1]):
        return by_suffix, _READERS[by_suffix]
    if "\0" in source.opening.rstrip("\0") or not source.opening.strip("\0"):
        raise FormatError("It is in no known format. Export it as C3D, TRC, BVH, EDF or CSV.")
    return TABLE, table
