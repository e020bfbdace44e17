"""One open LMDB file, and the checks that keep a damaged one from crashing the process."""

import os
from contextlib import suppress
from pathlib import Path

import lmdb

from motiondb.errors import DamageError, NotFoundError
from motiondb.store import folder as files

_READER_SLOTS = 1022
_LOCK_BYTES = 64 * (_READER_SLOTS + 2)
HEADROOM = 128 << 20


class DataFile:
    """The latest data file of ``folder``, mapped with ``room`` bytes to grow into, and more where that is possible."""

    def __init__(self, folder: Path, room: int = 0) -> None:
        self.generation = files.latest_generation(folder)
        if not self.generation:
            raise NotFoundError(
                f"There is no database at {folder}. Check the path, or make one with `motiondb ingest`."
            )
        self.path = str(files.data_file(folder, self.generation))
        self._successor = str(files.data_file(folder, self.generation + 1))
        status = os.stat(self.path)
        self._inode, self._size = status.st_ino, status.st_size
        if self._size < 8192:  # LMDB would take an empty file for a new database.
            raise DamageError("its data file is truncated")
        self.writable = os.access(self.path, os.W_OK) and self._has_lock_file()
        try:
            self.lmdb = self._open(2 * self._size + room + HEADROOM)
        except lmdb.MemoryError:  # The address space is limited.
            self.lmdb = self._open(self._size + room + files.MARGIN)
        try:
            self._page = self.lmdb.stat()["psize"]
            if self.is_short() and self.faults():
                raise DamageError("its data file is truncated")
        except BaseException:
            self.lmdb.close()
            raise

    def is_current(self) -> bool:
        """False once the file has been compacted away, replaced, deleted or cut."""
        if os.access(self._successor, os.F_OK):
            return False
        try:
            status = os.stat(self.path)
        except FileNotFoundError:
            return False
        return status.st_ino == self._inode and status.st_size >= self._size

    def used(self) -> int:
        """The bytes up to the end of the last page."""
        return (self.lmdb.info()["last_pgno"] + 1) * self._page

    def room(self) -> int:
        return self.lmdb.info()["map_size"] - self.used()

    def is_short(self, margin: int = 0) -> bool:
        """Whether the file ends before its last page. Touching a page past the end would be a SIGBUS."""
        used = self.used() + margin
        return os.stat(self.path).st_size < used

    def pad(self) -> None:
        """Keep the margin after a commit. LMDB does not even write last pages that it freed at once."""
        with suppress(OSError, lmdb.Error):  # The commit stands, and a short file still opens.
            self._size = max(self._size, os.stat(self.path).st_size)
            if self.is_short(files.MARGIN):
                with self.lmdb.begin(write=True):
                    if self.is_short(files.MARGIN):
                        os.truncate(self.path, self.used() + files.MARGIN)

    def faults(self) -> list[str]:
        """What a walk over every page, made without mapping any, finds wrong."""
        from lmdb import verify

        with self.lmdb.begin():  # Keeps writers from reusing pages during the walk.
            try:
                return list(verify.verify(self.path, subdir=False))
            except verify.VerifyError as error:
                return [str(error)]

    def _has_lock_file(self) -> bool:
        """Whether the lock file can be written. Its blocks are claimed here, since a full disk would be a SIGBUS."""
        path = f"{self.path}-lock"
        if not os.access(path if os.path.exists(path) else os.path.dirname(path), os.W_OK):
            return False
        with open(path, "ab") as lock:
            if hasattr(os, "posix_fallocate") and lock.tell() < _LOCK_BYTES:
                os.posix_fallocate(lock.fileno(), 0, _LOCK_BYTES)
                with suppress(PermissionError):  # Whoever may write the data may lock it.
                    os.chmod(path, os.stat(self.path).st_mode)
        return True

    def _open(self, size: int) -> lmdb.Environment:
        return lmdb.open(
            self.path,
            map_size=size + -size % 65536,
            subdir=False,
            readonly=not self.writable,
            lock=self.writable or os.access(f"{self.path}-lock", os.W_OK),
            max_readers=_READER_SLOTS,
            max_spare_txns=0,
            lib_version=files.ENGINE,
        )
