"""Listing the files below some folders, and telling the recordings among them from other files."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from motiondb.errors import FormatError, InputError
from motiondb.formats import unsupported
from motiondb.formats.detection import FORMAT_OF_SUFFIX, TABLE, detect_format, is_recording_folder
from motiondb.formats.readers.table import numeric_fraction
from motiondb.formats.source import Source, decode_field, stem_and_suffix
from motiondb.formats.tables import workbook
from motiondb.ingest.files.identity import with_listed_name
from motiondb.ingest.sheets.parsing import is_labels_file

# The fraction of a table's cells that must be numbers for it to be a recording. Files such as .txt often hold notes,
# so they need more.
_MIN_NUMERIC_FRACTION = {".csv": 0.4, ".tsv": 0.4, ".txt": 0.7, ".dat": 0.7, ".asc": 0.7, ".emg": 0.7, ".tab": 0.7}
RECORDING_SUFFIXES = {*FORMAT_OF_SUFFIX, *_MIN_NUMERIC_FRACTION}

_DATABASE_FILE = re.compile(r"(?i)data-\d+\.mdb|index-\w+-\w+\.bin")
_FRAME_FILE = re.compile(r"(?i)\d\D*\.json(\.gz)?$")
_BIDS_TABLE = re.compile(r"^participants\.tsv$|^sub-.*_(scans|sessions|channels|events|electrodes)\.tsv$")
_SYSTEM_NAMES = ("__macosx", "__pycache__", "thumbs.db", "desktop.ini")
_UNKNOWN_FORMAT = "not in a known format"


@dataclass(frozen=True)
class FoundFiles:
    """The result of searching some paths."""

    relative_paths: dict[Path, str] = field(default_factory=dict)  # For each file, its path below its root.
    folders: set[str] = field(default_factory=set)  # Every folder that was searched, with links resolved.
    skipped: list[tuple[Path, str]] = field(default_factory=list)  # The folders that cannot be opened, and why.


def find_files(roots: list[Path]) -> FoundFiles:
    """List every file at or below the roots, by its absolute path."""
    found = FoundFiles()
    for root in roots:
        absolute = Path(os.path.abspath(root))
        if not os.path.lexists(absolute):
            raise InputError(f"There is no file or folder {root}. Check the path.")
        if os.path.isdir(absolute):
            prefix_length = len(os.path.join(absolute, ""))
            for path in _walk(absolute, found):
                relative = str(path)[prefix_length:].replace(os.sep, "/") or path.name
                found.relative_paths.setdefault(path, printable(relative))
        elif not is_database_file(absolute):
            absolute = with_listed_name(absolute)
            found.relative_paths.setdefault(absolute, printable(absolute.name))
    return found


def printable(name: str) -> str:
    """A file's name as valid text, even if its bytes are in a legacy code page."""
    return name if name.isascii() else decode_field(os.fsencode(name))


def is_database_file(path: Path) -> bool:
    """Whether a file belongs to a database.

    Such a file must never be opened, because closing LMDB's lock file drops all of this process's locks on it.
    """
    return bool(_DATABASE_FILE.match(os.path.basename(os.path.realpath(path))))


def reason_to_skip(path: Path) -> str | None:
    """Why a file is not a recording. None if it is one, or if it looks like a damaged one, which should fail."""
    suffix = stem_and_suffix(path.name)[1]
    if suffix in FORMAT_OF_SUFFIX:
        return None
    source = None
    try:
        source = Source(path)
        if workbook.is_workbook(source):
            reasons = [_reason_to_skip_content(worksheet, ".csv") for worksheet in workbook.read_worksheets(source)]
            return None if None in reasons else min(map(str, reasons), default="an empty workbook")
        return _reason_to_skip_content(source, suffix)
    except FormatError:
        if source and (description := unsupported.describe(source)):
            return description
        is_compressed_table = suffix in _MIN_NUMERIC_FRACTION and path.suffix.lower() == ".gz"
        looks_damaged = suffix in (".csv", ".tsv") or is_compressed_table
        return None if looks_damaged else _UNKNOWN_FORMAT


def _reason_to_skip_content(source: Source, suffix: str) -> str | None:
    if detect_format(source)[0] != TABLE:
        return None
    if suffix not in _MIN_NUMERIC_FRACTION:
        return _UNKNOWN_FORMAT
    if _BIDS_TABLE.search(source.path.name):
        return "a BIDS table that describes recordings"
    if is_labels_file(source):
        return "a labels file; to use it, give labels= (--labels)"
    return None if numeric_fraction(source) >= _MIN_NUMERIC_FRACTION[suffix] else "text with no table of numbers"


def _walk(root: Path, found: FoundFiles) -> Iterator[Path]:
    """Yield the files below a folder in order of name, and add the folders to ``found``.

    Hidden files and the files of any database are left out. A folder is entered once, however many links lead to it.
    A folder with a file for each frame is yielded in place of those files.
    """
    stack = [root]
    while stack:
        folder = stack.pop()
        real_path = os.path.realpath(folder)
        if real_path in found.folders:
            continue
        found.folders.add(real_path)
        try:
            with os.scandir(folder) as listing:
                entries = sorted((entry.name, entry.is_dir()) for entry in listing if _is_visible(entry))
        except OSError as error:
            found.skipped.append((folder, f"the folder cannot be opened: {error.strerror}"))
            continue
        file_names = [name for name, is_folder in entries if not is_folder]
        if file_names and is_recording_folder(folder):
            yield folder
            file_names = [name for name in file_names if not _FRAME_FILE.search(name)]
        yield from (folder / name for name in file_names)
        stack += [folder / name for name, is_folder in reversed(entries) if is_folder]


def _is_visible(entry: os.DirEntry[str]) -> bool:
    name = entry.name
    if name.startswith((".", "~$")) or name.lower() in _SYSTEM_NAMES or _DATABASE_FILE.match(name):
        return False
    return not (entry.is_symlink() and is_database_file(Path(entry.path)))
