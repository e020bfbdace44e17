"""Knowing a file again without keeping its path, which may name a patient.

A *trail* is a short hash of each name in the path, so a folder's trail begins those of its files. A *mark* is a hash
of the file's size and of a few stretches of its bytes. It only suggests where a file went: what has moved is read.
"""

from __future__ import annotations

import hashlib
import os
import stat
import string
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

STEP = 12  # Characters of a trail for each name.
_STRETCH = 8192


@dataclass(slots=True, eq=False)
class File:
    """A recording's file or folder as it is now. ``state`` is 0 where it cannot be seen."""

    path: Path
    trail: str
    state: int
    inode: int
    mark: int = 0

    def marked(self) -> File:
        with suppress(OSError):
            self.mark = self.mark or _number(_stretches(self.path))
        return self


class Trails:
    """Turns paths into trails, and trails back into paths by listing the folders along them."""

    def __init__(self) -> None:
        self._of_folder: dict[str, str] = {}
        self._listings: dict[str, dict[str, str]] = {}
        tops = [f"{letter}:\\" for letter in string.ascii_uppercase] if os.name == "nt" else ["/"]
        self._folders = {step(top): top for top in tops}

    def of_folder(self, folder: str | Path) -> str:
        """The same for each link to the folder, and for each spelling that the file system takes for its name."""
        if (trail := self._of_folder.get(key := str(folder))) is None:
            trail, path = "", ""
            for name in Path(os.path.realpath(folder)).parts:
                name = _as_listed(path, name) if path else name
                trail, path = trail + step(name), os.path.join(path, name)
                self._folders[trail] = path
            self._of_folder[key] = trail
        return trail

    def of(self, path: Path) -> str:
        folder, name = os.path.split(path)
        return self.of_folder(folder) + step(name)

    def file(self, path: Path) -> File:
        try:
            status = os.stat(path)
            if stat.S_ISDIR(status.st_mode):
                return File(path, self.of_folder(path), _number(repr(states([path])).encode()), status.st_ino % 2**63)
        except OSError:
            return File(path, self.of(path), 0, 0)
        return File(path, self.of(path), _number(repr(_state(status)).encode()), status.st_ino % 2**63)

    def find(self, trail: str) -> Path | None:
        """The path, or None if nothing is there. Raises ``OSError`` where a folder on the way cannot be listed."""
        known = next((end for end in range(len(trail), 0, -STEP) if trail[:end] in self._folders), 0)
        if not known:
            raise OSError("It is on a share that is not in use.")
        path = self._folders[trail[:known]]
        for start in range(known, len(trail), STEP):
            if (name := self._listing(path).get(trail[start : start + STEP])) is None:
                return None
            path = os.path.join(path, name)
        return Path(path)

    def _listing(self, folder: str) -> dict[str, str]:
        if folder not in self._listings:
            try:
                self._listings[folder] = {step(name): name for name in os.listdir(folder)}
            except (FileNotFoundError, NotADirectoryError):
                self._listings[folder] = {}
        return self._listings[folder]


def step(name: str) -> str:
    with suppress(UnicodeError):  # As a process with another locale would have it.
        name = name if name.isascii() else name.encode(errors="surrogateescape").decode()
    text = unicodedata.normalize("NFC", name).encode(errors="surrogatepass")
    return hashlib.blake2b(text, digest_size=STEP // 2).hexdigest()


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def as_listed(path: Path) -> Path:
    """A path whose last name is spelt as its folder lists it."""
    return path.with_name(_as_listed(str(path.parent), path.name)) if path.name else path


def states(paths: Iterable[str | Path]) -> list[tuple[int, int, int]]:
    """The size and times of each file, and of each file in a folder that is one recording."""
    found = []
    for path in paths:
        status = os.stat(path)
        found += (
            [_state(os.stat(each)) for each in _members(path)] if stat.S_ISDIR(status.st_mode) else [_state(status)]
        )
    return found


def _as_listed(folder: str, name: str) -> str:
    """Windows and macOS open a file by its name in any letter case."""
    with suppress(OSError):
        if name != name.swapcase() and os.path.lexists(os.path.join(folder, name.swapcase())):
            alike = [each for each in os.listdir(folder) if folded(each) == folded(name)]
            return alike[0] if len(alike) == 1 else name
    return name


def _state(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _members(folder: str | Path) -> list[str]:
    with os.scandir(folder) as listing:
        return sorted(each.path for each in listing if each.is_file() and each.name[0] != ".")


def _stretches(path: str | Path) -> bytes:
    status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        members = _members(path)
        return b"%d" % len(members) + b"".join(map(_stretches, members[:: 1 + len(members) // 8]))
    if not stat.S_ISREG(status.st_mode):
        raise OSError("It is not a file.")
    size, parts = status.st_size, []
    with open(path, "rb", buffering=0) as file:
        for start in (0, size // 2, size - _STRETCH) if size > 3 * _STRETCH else range(0, size, _STRETCH):
            file.seek(start)
            parts.append(file.read(_STRETCH))
    return b"%d" % size + b"".join(parts)


def _number(data: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest()) >> 1 | 1
