"""The files in a database's folder.

The data lives in ``data-N.mdb``. Compacting writes N + 1 beside it, so the highest N is the database, and a process
that still has an older file open can tell. Every file gets its name only once it is complete.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import lmdb

from motiondb._files import copy_permissions, rename, sync_folder, temporary_beside
from motiondb.errors import InputError

LMDB_FORMAT = 0  # LMDB 0.9's file format, whatever the environment asks for.
# Zeros after the last page. A damaged page can point two 16-bit lengths past itself, and must not point past the file.
MARGIN = 2 << 16

_DATA = re.compile(r"data-(\d+)\.mdb")
_OURS = re.compile(r"(data-\d+\.mdb|index-\w+-\w+\.bin)")
_CLUTTER = re.compile(r"\.|(desktop\.ini|thumbs\.db)$", re.IGNORECASE)  # What Finder and Explorer leave behind.
_COPY_BYTES = 32 << 20


def data_file(folder: Path, generation: int) -> Path:
    return folder / f"data-{generation}.mdb"


def index_file(folder: Path, epoch: str, key: str) -> Path:
    return folder / f"index-{epoch}-{key}.bin"


def generations(folder: Path) -> list[int]:
    try:
        return sorted(int(match[1]) for match in map(_DATA.fullmatch, os.listdir(folder)) if match)
    except (FileNotFoundError, NotADirectoryError):
        return []


def latest_generation(folder: Path) -> int:
    """The number of the current data file, or 0 where there is no database."""
    return max(generations(folder), default=0)


def create_database(folder: Path, items: Iterable[tuple[bytes, bytes]], size: int = 0) -> bool:
    """Make a database of ``items``, in key order and about ``size`` bytes. False if another process was first."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a database is a folder. Choose another path.")
    folder.mkdir(parents=True, exist_ok=True)
    if any(not _OURS.match(name) and not _CLUTTER.match(name) for name in os.listdir(folder)):
        raise InputError(f"{folder} holds other files and no database. Give the database a new or empty folder.")
    target = data_file(folder, 1)
    with _written(target, items, size) as temporary:
        try:
            os.link(temporary, target)  # Unlike a rename, this cannot replace a rival's database.
        except OSError:
            if latest_generation(folder):
                return False
            temporary.rename(target)  # The file system has no hard links.
    sync_folder(folder.parent)
    return True


def write_next_generation(folder: Path, generation: int, items: Iterable[tuple[bytes, bytes]], size: int) -> None:
    """Write the data file that follows ``generation``, with its owner and permissions."""
    target, old = data_file(folder, generation + 1), data_file(folder, generation).stat()
    with _written(target, items, size) as temporary:
        copy_permissions(temporary, old)
        rename(temporary, target)


def delete_unused_files(folder: Path, generation: int, epoch: str) -> None:
    """Delete older data files, and the indexes of other epochs. The caller holds the write lock of ``generation``."""
    # Windows keeps a file that another process has open. The later ones then stay too, to show it that it is behind.
    with suppress(OSError):
        for older in generations(folder):
            if older < generation:
                data_file(folder, older).unlink()
    kept = {data_file(folder, each).name + end for each in generations(folder) for end in ("", "-lock")}
    for name in os.listdir(folder):
        if _OURS.match(name) and name not in kept and not name.startswith(f"index-{epoch}-"):
            with suppress(OSError):  # The next sweep takes it.
                (folder / name).unlink()


def overwrite_with_zeros(path: Path, start: int) -> None:
    """Overwrite a file with zeros from ``start`` on, which even Windows allows while others have it open."""
    with open(path, "rb+") as file:
        file.seek(start)
        while chunk := file.read(1 << 20):
            if chunk != (zeros := bytes(len(chunk))):
                file.seek(-len(chunk), os.SEEK_CUR)
                file.write(zeros)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _written(target: Path, items: Iterable[tuple[bytes, bytes]], size: int) -> Iterator[Path]:
    # Records are copied one by one because LMDB's own compacting copy keeps whole pages, stale bytes and all.
    temporary = temporary_beside(target)
    try:
        room = 2 * size + (16 << 20)
        options = {"subdir": False, "lock": False, "sync": False, "mode": 0o666, "lib_version": LMDB_FORMAT}
        with lmdb.open(str(temporary), map_size=room, **options) as copy:
            remaining = iter(items)
            while chunk := list(_about(_COPY_BYTES, remaining)):
                with copy.begin(write=True) as transaction:
                    if transaction.cursor().putmulti(chunk, append=True)[1] != len(chunk):
                        raise lmdb.CorruptedError("its keys are out of order")
            copy.sync(True)
            length = (copy.info()["last_pgno"] + 1) * copy.stat()["psize"]
        os.truncate(temporary, length + MARGIN)
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()
    sync_folder(target.parent)


def _about(size: int, items: Iterator[tuple[bytes, bytes]]) -> Iterator[tuple[bytes, bytes]]:
    for key, value in items:
        yield key, value
        size -= len(value) + 200
        if size <= 0:
            return
