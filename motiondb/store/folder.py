"""The files in a database's folder.

The data lives in ``data-N.mdb``, where N is the *generation*. Compacting writes generation N + 1 beside it, so the
highest generation is the database, and a process that still has an older file open can tell that it is behind. Every
file gets its name only once it is complete.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import lmdb

from motiondb._files import copy_permissions, rename, sync_folder, temporary_path
from motiondb.errors import InputError

LMDB_FORMAT = 0  # LMDB 0.9's file format, whatever an environment variable asks for.
# Bytes of zeros after the last page. A damaged page can point two 16-bit lengths past itself, and that must still lie
# within the file.
MARGIN = 2 << 16

_DATA_FILE = re.compile(r"data-(\d+)\.mdb")
_DATABASE_FILE = re.compile(r"(data-\d+\.mdb|index-\w+-\w+\.bin)")
_FILE_MANAGER_FILE = re.compile(r"\.|(desktop\.ini|thumbs\.db)$", re.IGNORECASE)  # Left by Finder and Explorer.
_BATCH_BYTES = 32 << 20  # Copied in one transaction.
_RECORD_OVERHEAD = 200  # Bytes allowed for a record's key and bookkeeping.


def data_file(folder: Path, generation: int) -> Path:
    return folder / f"data-{generation}.mdb"


def index_file(folder: Path, epoch: str, key: str) -> Path:
    return folder / f"index-{epoch}-{key}.bin"


def generations(folder: Path) -> list[int]:
    """The generations of the data files in ``folder``, in ascending order."""
    try:
        names = os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(int(match[1]) for match in map(_DATA_FILE.fullmatch, names) if match)


def latest_generation(folder: Path) -> int:
    """The generation of the current data file, or 0 where there is no database."""
    return max(generations(folder), default=0)


def create_database(folder: Path, records: Iterable[tuple[bytes, bytes]], size: int = 0) -> bool:
    """Create a database from ``records``, in key order and of about ``size`` bytes. False if a rival was first."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a database is a folder. Choose another path.")
    folder.mkdir(parents=True, exist_ok=True)
    if any(not _DATABASE_FILE.match(name) and not _FILE_MANAGER_FILE.match(name) for name in os.listdir(folder)):
        raise InputError(f"{folder} holds other files and no database. Give the database a new or empty folder.")
    target = data_file(folder, 1)
    with _temporary_data_file(target, records, size) as temporary:
        try:
            os.link(temporary, target)  # Unlike a rename, this cannot replace a rival's database.
        except OSError:
            if latest_generation(folder):
                return False
            temporary.rename(target)  # The file system has no hard links.
    sync_folder(folder.parent)
    return True


def write_next_generation(folder: Path, generation: int, records: Iterable[tuple[bytes, bytes]], size: int) -> None:
    """Write the data file that follows ``generation``, with its owner and permissions."""
    target, old = data_file(folder, generation + 1), data_file(folder, generation).stat()
    with _temporary_data_file(target, records, size) as temporary:
        copy_permissions(temporary, old)
        rename(temporary, target)


def delete_unused_files(folder: Path, generation: int, epoch: str) -> None:
    """Delete older data files, and the indexes of other epochs. The caller holds the write lock of ``generation``."""
    # Windows keeps a file that another process has open. Later generations then stay too, to show it is behind.
    with suppress(OSError):
        for older in generations(folder):
            if older < generation:
                data_file(folder, older).unlink()
    data_files = [data_file(folder, each).name for each in generations(folder)]
    kept = {*data_files, *(f"{name}-lock" for name in data_files)}
    for name in os.listdir(folder):
        if _DATABASE_FILE.match(name) and name not in kept and not name.startswith(f"index-{epoch}-"):
            with suppress(OSError):  # It is tried again the next time.
                (folder / name).unlink()


def overwrite_with_zeros(path: Path, start: int) -> None:
    """Overwrite a file with zeros from ``start`` on, which even Windows allows while others have it open."""
    with open(path, "rb+") as file:
        file.seek(start)
        while chunk := file.read(1 << 20):
            zeros = bytes(len(chunk))
            if chunk != zeros:
                file.seek(-len(chunk), os.SEEK_CUR)
                file.write(zeros)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _temporary_data_file(target: Path, records: Iterable[tuple[bytes, bytes]], size: int) -> Iterator[Path]:
    """Write ``records`` to a durable temporary file beside ``target``, which the caller links or renames.

    They are copied one by one because LMDB's own compacting copy keeps whole pages, with their stale bytes.
    """
    temporary = temporary_path(target)
    try:
        map_size = 2 * size + (16 << 20)
        options = {"subdir": False, "lock": False, "sync": False, "mode": 0o666, "lib_version": LMDB_FORMAT}
        with lmdb.open(str(temporary), map_size=map_size, **options) as copy:
            remaining = iter(records)
            while batch := list(_take_batch(_BATCH_BYTES, remaining)):
                with copy.begin(write=True) as transaction:
                    _, added = transaction.cursor().putmulti(batch, append=True)
                    if added != len(batch):
                        raise lmdb.CorruptedError("its keys are out of order")
            copy.sync(True)
            length = (copy.info()["last_pgno"] + 1) * copy.stat()["psize"]
        os.truncate(temporary, length + MARGIN)
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()
    sync_folder(target.parent)


def _take_batch(size: int, records: Iterator[tuple[bytes, bytes]]) -> Iterator[tuple[bytes, bytes]]:
    """The next records, until they add up to about ``size`` bytes."""
    for key, value in records:
        yield key, value
        size -= len(value) + _RECORD_OVERHEAD
        if size <= 0:
            return
