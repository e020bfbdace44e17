"""Which of a folder's files are recordings, and which two of them make one trial."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from motiondb.channels import mentions_emg
from motiondb.errors import FormatError, InputError, MotionDBError
from motiondb.formats import unsupported
from motiondb.formats.contents import ReadOptions
from motiondb.formats.detection import FORMAT_OF_SUFFIX, TABLE, detect_format, is_recording_folder
from motiondb.formats.readers import c3d
from motiondb.formats.readers.table import numeric_fraction
from motiondb.formats.reading import read_source
from motiondb.formats.source import HeadOnlySource, Source, decode_field, stem_and_suffix
from motiondb.formats.tables import workbook
from motiondb.ingest.files.identity import as_listed
from motiondb.ingest.sheets.parsing import is_labels_file

# How much of a table must be numbers. Notes, too, are kept in .txt files, so those must show more.
_LEAST_SHARE_OF_NUMBERS = {".csv": 0.4, ".tsv": 0.4, ".txt": 0.7, ".dat": 0.7, ".asc": 0.7, ".emg": 0.7, ".tab": 0.7}
RECORDING_SUFFIXES = {*FORMAT_OF_SUFFIX, *_LEAST_SHARE_OF_NUMBERS}
_DATABASE_FILE = re.compile(r"(?i)data-\d+\.mdb|index-\w+-\w+\.bin")
_FRAME_FILE = re.compile(r"(?i)\d\D*\.json(\.gz)?$")
_BIDS_TABLE = re.compile(r"^participants\.tsv$|^sub-.*_(scans|sessions|channels|events|electrodes)\.tsv$")
_SYSTEM_NAMES = ("__macosx", "__pycache__", "thumbs.db", "desktop.ini")
_STREAM_WORD = re.compile(r"s?emg|analogs?|mocap|markers?|trajectories|motion|kinematics|(?<=_)a$")
_POINTS_OR_CHANNELS = ("C3D", "Qualisys TSV")
_ONLY_POINTS = ("BVH", "AMC", "TRC", "Motive CSV")


def find_files(roots: list[Path], skipped: list[tuple[Path, str]], seen: set[str]) -> dict[Path, str]:
    """Every file, with its path relative to the root that it was found in. ``seen`` gets the folders."""
    found: dict[Path, str] = {}
    for root in roots:
        absolute = Path(os.path.abspath(root))
        if not os.path.lexists(absolute):
            raise InputError(f"There is no file or folder {root}. Check the path.")
        if os.path.isdir(absolute):
            length = len(os.path.join(absolute, ""))
            for path in _walk(absolute, skipped, seen):
                found.setdefault(path, printable(str(path)[length:].replace(os.sep, "/") or path.name))
        elif not is_database_file(absolute):
            absolute = as_listed(absolute)
            found.setdefault(absolute, printable(absolute.name))
    return found


def printable(name: str) -> str:
    """A file's name as valid text, even where its bytes are in a legacy code page."""
    return name if name.isascii() else decode_field(os.fsencode(name))


def is_database_file(path: Path) -> bool:
    """Such a file must not even be opened: closing LMDB's lock file again drops this process's locks."""
    return bool(_DATABASE_FILE.match(os.path.basename(os.path.realpath(path))))


def why_stray(path: Path) -> str | None:
    """Why a file is not a recording. None for one that is, or that looks like a damaged one."""
    suffix = stem_and_suffix(path.name)[1]
    if suffix in FORMAT_OF_SUFFIX:
        return None
    source = None
    try:
        source = Source(path)
        if workbook.is_workbook(source):
            reasons = [_why_not_data(page, ".csv") for page in workbook.read_worksheets(source)]
            return None if None in reasons else min(map(str, reasons), default="an empty workbook")
        return _why_not_data(source, suffix)
    except FormatError:
        if source and (known := unsupported.describe(source)):
            return known
        is_damaged = suffix in (".csv", ".tsv") or (suffix in _LEAST_SHARE_OF_NUMBERS and path.suffix.lower() == ".gz")
        return None if is_damaged else "not in a known format"


def _why_not_data(source: Source, suffix: str) -> str | None:
    if detect_format(source)[0] != TABLE:
        return None
    if suffix not in _LEAST_SHARE_OF_NUMBERS:
        return "not in a known format"
    if _BIDS_TABLE.search(source.path.name):
        return "a BIDS table that describes recordings"
    if is_labels_file(source):
        return "a labels file; to use it, give labels= (--labels)"
    return None if numeric_fraction(source) >= _LEAST_SHARE_OF_NUMBERS[suffix] else "text with no table of numbers"


def _walk(folder: Path, skipped: list[tuple[Path, str]], seen: set[str]) -> Iterator[Path]:
    """The files below a folder, in order of name, less the hidden ones and those of any database.

    A linked folder is entered once. A folder with a file for each frame stands for those files.
    """
    waiting = [folder]
    while waiting:
        current = waiting.pop()
        if (real := os.path.realpath(current)) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(current) as listing:
                entries = sorted((entry.name, entry.is_dir()) for entry in listing if _is_shown(entry))
        except OSError as error:
            skipped.append((current, f"the folder cannot be opened: {error.strerror}"))
            continue
        files = [name for name, is_dir in entries if not is_dir]
        if files and is_recording_folder(current):
            yield current
            files = [name for name in files if not _FRAME_FILE.search(name)]
        yield from (current / name for name in files)
        waiting += [current / name for name, is_dir in reversed(entries) if is_dir]


def _is_shown(entry: os.DirEntry[str]) -> bool:
    name = entry.name
    if name.startswith((".", "~$")) or name.lower() in _SYSTEM_NAMES or _DATABASE_FILE.match(name):
        return False
    return not (entry.is_symlink() and is_database_file(Path(entry.path)))


def pair_emg(files: Iterable[tuple[Path, str]]) -> dict[Path, Path]:
    """For each motion file that has one, its EMG file. ``files`` come with their relative paths.

    The two must be named alike but for the extension and words such as "emg", and one must hold points and the other
    EMG alone. Where two files could be the EMG, neither is taken.
    """
    groups = defaultdict(list)
    for path, relative in files:
        stem = _STREAM_WORD.sub(" ", stem_and_suffix(relative)[0])
        groups[tuple(re.findall(r"[^\W_]+", stem))].append(path)
    pairs = {}
    for group in (group for group in groups.values() if len(group) > 1):
        streams = {path: _main_stream(path) for path in group}
        emg = [path for path in group if streams[path] == "emg"]
        if len(emg) == 1:
            pairs.update({path: emg[0] for path in group if streams[path] == "mocap"})
    return pairs


def _main_stream(path: Path) -> str | None:
    """The first stream that a file has, "mocap" before "emg", judged from as little of it as will do."""
    try:
        name = FORMAT_OF_SUFFIX.get(stem_and_suffix(path.name)[1]) or detect_format(Source(path))[0]
        if name in _ONLY_POINTS or (name == "Vicon CSV" and "\ntrajectories" in Source(path).text().lower()):
            return "mocap"
        if name == "C3D" and c3d.has_points(Source(path)):
            return "mocap"
        if name == "EDF/BDF" or (name not in _POINTS_OR_CHANNELS and mentions_emg(path.name)):
            return "emg"
        source = Source(path)
        if b"\0" not in source.head and name not in ("C3D", "MAT", "NPZ"):
            source = HeadOnlySource(path)
        kind = "emg" if mentions_emg(f"{path.parent.name} {path.name}") else None
        return next(iter(read_source(source, ReadOptions(kind=kind, rate=1000))[0].streams))
    except MotionDBError:
        # A damaged EMG file must fail its trial, rather than let the motion be stored without it.
        return "emg" if mentions_emg(path.name) else None
