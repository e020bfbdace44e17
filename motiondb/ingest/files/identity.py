"""Recognising a file again without storing its path, which may name a patient.

Three hashes describe a file. All of them are stored, so the way they are computed is part of the disk format.

- The *path hash* joins a short hash of each name in the path. A folder's path hash is therefore a prefix of those of
  the files below it, and the path can be recovered by listing the folders along it.
- The *fingerprint* covers the file's size and a few blocks of its bytes. It only suggests where a file has gone: a file
  that has moved is read again.
- The *stat digest* covers the size and the timestamps. While it stays the same, the file is taken to be unchanged.
"""

from __future__ import annotations

import os
import stat
import string
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from motiondb.digests import digest

NAME_HASH_LENGTH = 12  # Hexadecimal digits of a path hash for each name in the path.
_BLOCK_BYTES = 8192  # The size of each block that a fingerprint covers.
_MAX_FINGERPRINTED_FILES = 8  # In a folder that is one recording.

# The size in bytes, and the times of the last modification and status change in nanoseconds. Its ``repr`` is hashed,
# so it must stay a plain tuple.
FileStat = tuple[int, int, int]


@dataclass(slots=True, eq=False)
class DiskFile:
    """A recording's file, or its folder of frame files, as it is on the disk during this ingest.

    Instances compare by identity. ``FileIndex`` makes one for each path hash.
    """

    path: Path
    path_hash: str
    stat_digest: int = 0  # 0 if the file does not exist or cannot be accessed.
    inode: int = 0
    fingerprint: int = 0  # 0 until it is computed, and for a file that cannot be read.

    @property
    def exists(self) -> bool:
        return self.stat_digest != 0

    def ensure_fingerprint(self) -> int:
        """Return the fingerprint, reading the file if it is not known yet."""
        if not self.fingerprint:
            with suppress(OSError):
                self.fingerprint = _nonzero_hash(_sample_bytes(self.path))
        return self.fingerprint


class PathHasher:
    """Turns paths into path hashes, and path hashes back into paths. It caches what it learns about each folder."""

    def __init__(self) -> None:
        roots = [f"{letter}:\\" for letter in string.ascii_uppercase] if os.name == "nt" else ["/"]
        self._folder_by_hash = {hash_name(root): root for root in roots}
        self._hash_by_folder: dict[str, str] = {}
        self._listings: dict[str, dict[str, str]] = {}

    def hash_folder(self, folder: str | Path) -> str:
        """A folder's path hash. It is the same through any link, and for any spelling that the file system accepts."""
        key = str(folder)
        path_hash = self._hash_by_folder.get(key)
        if path_hash is None:
            path_hash = ""
            path = ""
            for name in Path(os.path.realpath(folder)).parts:
                listed_name = _listed_name(path, name) if path else name
                path_hash += hash_name(listed_name)
                path = os.path.join(path, listed_name)
                self._folder_by_hash[path_hash] = path
            self._hash_by_folder[key] = path_hash
        return path_hash

    def hash_file(self, path: Path) -> str:
        """A file's path hash. Links among its folders are followed, but a link in its last name is not."""
        folder, name = os.path.split(path)
        return self.hash_folder(folder) + hash_name(name)

    def stat(self, path: Path) -> DiskFile:
        """Look at the file or folder at ``path``, which need not exist."""
        try:
            status = os.stat(path)
            is_folder = stat.S_ISDIR(status.st_mode)
            stats = file_stats([path]) if is_folder else _file_stat(status)
        except OSError:
            return DiskFile(path, self.hash_file(path))
        path_hash = self.hash_folder(path) if is_folder else self.hash_file(path)
        return DiskFile(path, path_hash, _nonzero_hash(repr(stats).encode()), inode=status.st_ino % 2**63)

    def find_path(self, path_hash: str) -> Path | None:
        """The path that has this hash, or None if nothing is there.

        Raises ``OSError`` if a folder on the way cannot be listed.
        """
        prefix_lengths = range(len(path_hash), 0, -NAME_HASH_LENGTH)
        known_length = next((length for length in prefix_lengths if path_hash[:length] in self._folder_by_hash), 0)
        if not known_length:
            raise OSError("It is on a network share that is not in use.")
        path = self._folder_by_hash[path_hash[:known_length]]
        for start in range(known_length, len(path_hash), NAME_HASH_LENGTH):
            name = self._names_by_hash(path).get(path_hash[start : start + NAME_HASH_LENGTH])
            if name is None:
                return None
            path = os.path.join(path, name)
        return Path(path)

    def _names_by_hash(self, folder: str) -> dict[str, str]:
        if folder not in self._listings:
            try:
                self._listings[folder] = {hash_name(name): name for name in os.listdir(folder)}
            except (FileNotFoundError, NotADirectoryError):
                self._listings[folder] = {}
        return self._listings[folder]


def hash_name(name: str) -> str:
    """The hash of one name in a path. It does not depend on the locale, or on the name's Unicode normal form."""
    if not name.isascii():
        with suppress(UnicodeError):  # Under another locale, the bytes of a UTF-8 name arrive as surrogate escapes.
            name = name.encode(errors="surrogateescape").decode()
    return digest(unicodedata.normalize("NFC", name), NAME_HASH_LENGTH // 2).hex()


def parent_hash(path_hash: str) -> str:
    """The path hash of the folder that holds a file or folder."""
    return path_hash[:-NAME_HASH_LENGTH]


def hash_tail(path_hash: str, names: int = 1) -> str:
    """The end of a path hash, which stands for the last few names in the path."""
    return path_hash[-names * NAME_HASH_LENGTH :]


def fold_case(name: str) -> str:
    """A name in a form that ignores letter case and Unicode's variants of a character."""
    return unicodedata.normalize("NFKC", name).casefold()


def with_listed_name(path: Path) -> Path:
    """The path with its last name spelled as its folder lists it."""
    return path.with_name(_listed_name(str(path.parent), path.name)) if path.name else path


def file_stats(paths: Iterable[str | Path]) -> list[FileStat]:
    """The size and timestamps of each file. A folder that is one recording gives those of each file in it."""
    stats = []
    for path in paths:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            stats += [_file_stat(os.stat(file)) for file in _visible_files(path)]
        else:
            stats.append(_file_stat(status))
    return stats


def _listed_name(folder: str, name: str) -> str:
    """The spelling of ``name`` in the folder's listing. Windows and macOS open a file by its name in any case."""
    with suppress(OSError):
        if name != name.swapcase() and os.path.lexists(os.path.join(folder, name.swapcase())):
            spellings = [listed for listed in os.listdir(folder) if fold_case(listed) == fold_case(name)]
            return spellings[0] if len(spellings) == 1 else name
    return name


def _file_stat(status: os.stat_result) -> FileStat:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _visible_files(folder: str | Path) -> list[str]:
    with os.scandir(folder) as listing:
        return sorted(entry.path for entry in listing if entry.is_file() and not entry.name.startswith("."))


def _sample_bytes(path: str | Path) -> bytes:
    """What a fingerprint covers: a file's size and its first, middle and last block, or all of a small file.

    For a folder it is the number of files, and the same sample of a few evenly spaced ones.
    """
    status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        files = _visible_files(path)
        stride = 1 + len(files) // _MAX_FINGERPRINTED_FILES
        return b"%d" % len(files) + b"".join(map(_sample_bytes, files[::stride]))
    if not stat.S_ISREG(status.st_mode):
        raise OSError("It is not a file.")
    size = status.st_size
    offsets = (0, size // 2, size - _BLOCK_BYTES) if size > 3 * _BLOCK_BYTES else range(0, size, _BLOCK_BYTES)
    blocks = []
    with open(path, "rb", buffering=0) as file:
        for offset in offsets:
            file.seek(offset)
            blocks.append(file.read(_BLOCK_BYTES))
    return b"%d" % size + b"".join(blocks)


def _nonzero_hash(data: bytes) -> int:
    """A hash of 63 bits. It is odd, so that 0 can mean "unknown"."""
    return int.from_bytes(digest(data)) >> 1 | 1
