"""Formats that are known but not read, each with the way to convert it."""

import re

from motiondb.formats.source import Source, stem_and_suffix

_BLENDER = "Import it into Blender, and export it as GLB, FBX or BVH"
_MOKKA = "Open it in Mokka, and save it as C3D"
_PANDAS = "Load it with pandas, and save it with to_csv"
_POSES = "Run a pose estimator such as OpenPose or MediaPipe on it, and read the keypoints"

# What it is, its suffixes, a pattern for its first bytes, and what to do.
_KNOWN: tuple[tuple[str, str, bytes, str], ...] = (
    ("an OptiTrack take", ".tak", b"", "In Motive, export it as C3D, CSV, BVH or FBX"),
    (
        "a CSV file of Motive 1.0 to 1.6",
        "",
        rb"(?s)comment,.*\n(righthanded|lefthanded)",
        "Export it from a newer Motive",
    ),
    ("a Qualisys measurement", ".qtm", b"", "In QTM, export it as C3D, TSV or MAT"),
    ("Vicon's camera, device or settings data", ".x2d .x1d .xcp .vsk .vst .enf", b"", "Use the trial's C3D from Nexus"),
    ("an Xsens MVN recording", ".mvn .mvna", b"", "In MVN, export it as MVNX, C3D, BVH or FBX"),
    ("an Xsens MT recording", ".mtb", b"", "In MT Manager, export it as text"),
    ("a Visual3D workspace", ".cmo .cmz .cmx", b"", "In Visual3D, export each trial as C3D"),
    ("a BTS recording", ".tdf", rb"\x82\x4b\x60\x41\xd3\x11\x84\xca", _MOKKA),
    ("a binary file of Motion Analysis", ".trb .anb", b"", "In Cortex or Mokka, save it as C3D, or as TRC and ANC"),
    ("a Motion Analysis HTR skeleton", ".htr .gtr", rb"(?is).{0,400}\nfiletype\s+[hg]tr", "Export it as BVH or FBX"),
    ("a Delsys recording", ".hpf .shpf", b"", "With the Delsys File Utility, export it as CSV, MAT or C3D"),
    ("a BIOPAC recording", ".acq", b"", "In AcqKnowledge, save it as EDF, MAT or text"),
    ("a LabChart recording", ".adicht", b"", "In LabChart, export it as text or EDF"),
    ("a Spike2 recording", ".smr .smrx", b"", "In Spike2, export it as EDF or as spreadsheet text"),
    ("an OT Bioelettronica recording", ".otb .otb+ .otb4", b"", "In OTBioLab, export it as CSV or MAT"),
    ("a LabVIEW TDMS file", ".tdms", rb"TDSm", "Convert it to CSV with the npTDMS package"),
    (
        "a Lab Streaming Layer recording",
        ".xdf .xdfz",
        rb"XDF:",
        "Load it with pyxdf, and save the stream as NPZ or CSV",
    ),
    ("a WFDB record's header", ".hea", b"", "Convert the record to EDF or CSV with the wfdb package"),
    ("an OpenSim model", ".osim", b"", "Read the trial's TRC, MOT or STO file"),
    ("a Blender scene", ".blend", rb"BLENDER", "In Blender, export it as GLB, FBX or BVH"),
    ("a COLLADA or USD scene", ".dae .usd .usda .usdc .usdz", rb"PXR-USDC|#usda", _BLENDER),
    ("a Maya or 3ds Max file", ".ma .mb .max .bip", b"", "Export it from there as FBX"),
    (
        "a Python pickle, which is not safe to load",
        ".pkl .pickle .pt .pth .joblib",
        rb"\x80[\2-\5][\x95}\]c(]",
        "If you trust it, load it and save its arrays with numpy.savez",
    ),
    ("an HDF5 file", ".h5 .hdf5 .nwb .slp", rb"\x89HDF\r\n", "Save its arrays as NPZ, or from DeepLabCut as CSV"),
    ("a Parquet or Feather table", ".parquet .feather", rb"PAR1\x15|ARROW1", _PANDAS),
    ("an R data file", ".rds .rdata .rda", b"", "In R, save it with write.csv"),
    ("a Numbers spreadsheet", ".numbers", b"", "In Numbers, export it as CSV or Excel"),
    ("a video", ".mp4 .mov .avi .mkv .webm .m4v .wmv .mpg", rb"(?s)....ftyp|RIFF....AVI ", _POSES),
    ("a PDF document", ".pdf", rb"%PDF-", "Ask for the recording itself, as C3D or CSV"),
    ("a pointer of Git LFS", "", rb"version https://git-lfs", "Fetch the recording itself with git lfs pull"),
    (
        "an archive",
        ".zip .7z .rar .tar .tgz .bz2 .xz",
        rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY",
        "Unpack it",
    ),
    ("a web page", "", rb"(?i)\s*<(!doctype html|html)", "Download the recording itself, and not the page about it"),
    ("XML of an unknown kind", "", rb"(\xef\xbb\xbf)?\s*<\?xml", "Export it as C3D, MVNX, BVH or CSV"),
    (
        "JSON that is cut short or of an unknown kind",
        "",
        rb'(\xef\xbb\xbf)?\s*(\[\s*)*\{\s*"[^"\n]*"\s*:|\s*\[\s*\[',
        "Save its points as CSV, or as an NPY array of frames × points × 3",
    ),
)


def describe(source: Source) -> str | None:
    """What a file is and how to convert it, if it is in one of these formats."""
    suffix = stem_and_suffix(source.path.name)[1]
    by_suffix = (entry for entry in _KNOWN if suffix in entry[1].split())
    by_content = (entry for entry in _KNOWN if entry[2] and re.match(entry[2], source.head))
    found = next(by_suffix, None) or next(by_content, None)
    return found and f"It is {found[0]}, and that is not read. {found[3]}."
