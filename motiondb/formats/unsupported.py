"""Formats that are recognised but not supported, each with advice on converting it."""

import re
from typing import NamedTuple

from motiondb.formats.source import Source, stem_and_suffix


class _Format(NamedTuple):
    description: str  # Completes "It is ...".
    advice: str
    suffixes: str = ""  # Separated by spaces.
    magic: bytes = b""  # A regular expression for the first bytes of the file.


_USE_BLENDER = "Import it into Blender, and export it as GLB, FBX or BVH"
_USE_MOKKA = "Open it in Mokka, and save it as C3D"
_USE_PANDAS = "Load it with pandas, and save it with to_csv"
_USE_POSE_ESTIMATOR = "Run a pose estimator such as OpenPose or MediaPipe on it, and read the keypoints"

_FORMATS = (
    _Format("an OptiTrack take", "In Motive, export it as C3D, CSV, BVH or FBX", suffixes=".tak"),
    _Format(
        "a CSV file of Motive 1.0 to 1.6",
        "Export it from a newer Motive",
        magic=rb"(?s)comment,.*\n(righthanded|lefthanded)",
    ),
    _Format("a Qualisys measurement", "In QTM, export it as C3D, TSV or MAT", suffixes=".qtm"),
    _Format(
        "Vicon's camera, device or settings data",
        "Use the trial's C3D from Nexus",
        suffixes=".x2d .x1d .xcp .vsk .vst .enf",
    ),
    _Format("an Xsens MVN recording", "In MVN, export it as MVNX, C3D, BVH or FBX", suffixes=".mvn .mvna"),
    _Format("an Xsens MT recording", "In MT Manager, export it as text", suffixes=".mtb"),
    _Format("a Visual3D workspace", "In Visual3D, export each trial as C3D", suffixes=".cmo .cmz .cmx"),
    _Format("a BTS recording", _USE_MOKKA, suffixes=".tdf", magic=rb"\x82\x4b\x60\x41\xd3\x11\x84\xca"),
    _Format(
        "a binary file of Motion Analysis",
        "In Cortex or Mokka, save it as C3D, or as TRC and ANC",
        suffixes=".trb .anb",
    ),
    _Format(
        "a Motion Analysis HTR skeleton",
        "Export it as BVH or FBX",
        suffixes=".htr .gtr",
        magic=rb"(?is).{0,400}\nfiletype\s+[hg]tr",
    ),
    _Format("a Delsys recording", "With the Delsys File Utility, export it as CSV, MAT or C3D", suffixes=".hpf .shpf"),
    _Format("a BIOPAC recording", "In AcqKnowledge, save it as EDF, MAT or text", suffixes=".acq"),
    _Format("a LabChart recording", "In LabChart, export it as text or EDF", suffixes=".adicht"),
    _Format("a Spike2 recording", "In Spike2, export it as EDF or as spreadsheet text", suffixes=".smr .smrx"),
    _Format("an OT Bioelettronica recording", "In OTBioLab, export it as CSV or MAT", suffixes=".otb .otb+ .otb4"),
    _Format("a LabVIEW TDMS file", "Convert it to CSV with the npTDMS package", suffixes=".tdms", magic=rb"TDSm"),
    _Format(
        "a Lab Streaming Layer recording",
        "Load it with pyxdf, and save the stream as NPZ or CSV",
        suffixes=".xdf .xdfz",
        magic=rb"XDF:",
    ),
    _Format("a WFDB record's header", "Convert the record to EDF or CSV with the wfdb package", suffixes=".hea"),
    _Format("an OpenSim model", "Read the trial's TRC, MOT or STO file", suffixes=".osim"),
    _Format("a Blender scene", "In Blender, export it as GLB, FBX or BVH", suffixes=".blend", magic=rb"BLENDER"),
    _Format("a COLLADA or USD scene", _USE_BLENDER, suffixes=".dae .usd .usda .usdc .usdz", magic=rb"PXR-USDC|#usda"),
    _Format("a Maya or 3ds Max file", "Export it from there as FBX", suffixes=".ma .mb .max .bip"),
    _Format(
        "a Python pickle, which is not safe to load",
        "If you trust it, load it and save its arrays with numpy.savez",
        suffixes=".pkl .pickle .pt .pth .joblib",
        magic=rb"\x80[\2-\5][\x95}\]c(]",
    ),
    _Format(
        "an HDF5 file",
        "Save its arrays as NPZ, or from DeepLabCut as CSV",
        suffixes=".h5 .hdf5 .nwb .slp",
        magic=rb"\x89HDF\r\n",
    ),
    _Format("a Parquet or Feather table", _USE_PANDAS, suffixes=".parquet .feather", magic=rb"PAR1\x15|ARROW1"),
    _Format("an R data file", "In R, save it with write.csv", suffixes=".rds .rdata .rda"),
    _Format("a Numbers spreadsheet", "In Numbers, export it as CSV or Excel", suffixes=".numbers"),
    _Format(
        "a video",
        _USE_POSE_ESTIMATOR,
        suffixes=".mp4 .mov .avi .mkv .webm .m4v .wmv .mpg",
        magic=rb"(?s)....ftyp|RIFF....AVI ",
    ),
    _Format("a PDF document", "Ask for the recording itself, as C3D or CSV", suffixes=".pdf", magic=rb"%PDF-"),
    _Format("a pointer of Git LFS", "Fetch the recording itself with git lfs pull", magic=rb"version https://git-lfs"),
    _Format(
        "an archive",
        "Unpack it",
        suffixes=".zip .7z .rar .tar .tgz .bz2 .xz",
        magic=rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY",
    ),
    _Format(
        "a web page", "Download the recording itself, and not the page about it", magic=rb"(?i)\s*<(!doctype html|html)"
    ),
    _Format("XML of an unknown kind", "Export it as C3D, MVNX, BVH or CSV", magic=rb"(\xef\xbb\xbf)?\s*<\?xml"),
    _Format(
        "JSON that is cut short or of an unknown kind",
        "Save its points as CSV, or as an NPY array of frames × points × 3",
        magic=rb'(\xef\xbb\xbf)?\s*(\[\s*)*\{\s*"[^"\n]*"\s*:|\s*\[\s*\[',
    ),
)


def describe(source: Source) -> str | None:
    """Return a message that says what an unsupported file is and how to convert it, or None if it is not recognised."""
    suffix = stem_and_suffix(source.path.name)[1]
    by_suffix = (known for known in _FORMATS if suffix in known.suffixes.split())
    by_content = (known for known in _FORMATS if known.magic and re.match(known.magic, source.head))
    found = next(by_suffix, None) or next(by_content, None)
    if found is None:
        return None
    return f"It is {found.description}, and that is not read. {found.advice}."
