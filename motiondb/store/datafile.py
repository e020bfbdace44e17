"""One open LMDB file, and the checks that keep a damaged one from crashing the process."""

import ctypes
import mmap
import os
import sys
from contextlib import suppress
from pathlib import Path

import lmdb

from motiondb._files import inherit, may_write
from motiondb.errors import DamageError, NotFoundError
from motiondb.store import folder as files
from motiondb.store.locks import Locks

_READER_SLOTS = 1022
_LOCK_BYTES = 64 * (_READER_SLOTS + 2)
HEADROOM = 128 << 20
_MOST_SPARE = 16 << 30  # A file that is longer than its map by more than this is cut back, on Windows.


class DataFile:
    """The latest data file of ``folder``, mapped with ``room`` bytes to grow into, and more where that is possible.

    On Windows, opening for writing sets the file's length to the map's. So it is first opened for reading, to see
    whether it has been cut and how much of it is in use, and the map follows from that and never from the length.
    """

    def __init__(self, folder: Path, room: int = 0, *, write: bool = True, generation: int = 0) -> None:
        self.generation = generation or files.latest_generation(folder)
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
        allowed = may_write(self.path)
        self._is_locked = self._has_lock_file(create=allowed)
        self.may_write = allowed and self._is_locked
        self.writable = write and self.may_write

        self._open(min(self._size, _MOST_SPARE) if sys.platform != "win32" else self._size, writable=False)
        try:
            self._page = self.lmdb.stat()["psize"]
            if self.is_short() and self.faults():
                raise DamageError("its data file is truncated")
            used = self.used()
        except BaseException:
            self.close()
            raise
        if sys.platform == "win32" and not self.writable:  # A reader's map cannot reach past the file there.
            return
        self.close()
        roomy, least = 2 * used + room + HEADROOM, max(self._size, used + room + files.MARGIN)
        try:
            self._open(_rounded(roomy if self._size > roomy + _MOST_SPARE else max(roomy, least)), self.writable)
        except lmdb.Error:  # The address space is limited, or Windows will not cut a file that another process maps.
            self._open(_rounded(least), self.writable)
        self._size = min(self._size, os.stat(self.path).st_size)

    def close(self) -> None:
        self.locks.close()

    def begin(self, *, write: bool = False) -> lmdb.Transaction:
        """A writer holds ``locks.writing`` throughout."""
        if write:
            return self.lmdb.begin(write=True)
        with self.locks.enrolling:
            return self.lmdb.begin()

    def drop_dead_readers(self) -> None:
        """A killed reader would pin its pages for good."""
        with self.locks.enrolling:
            self.lmdb.reader_check()

    def has_readers(self) -> bool:
        self.drop_dead_readers()
        return any(line.split()[-1].isdecimal() for line in self.lmdb.readers().splitlines())

    def is_in_place(self) -> bool:
        """False once the file has been replaced, deleted or cut, or its lock file deleted."""
        try:
            status = os.stat(self.path)
        except FileNotFoundError:
            return False
        return status.st_ino == self._inode and status.st_size >= self._size and self.locks.are_current()

    def distrust(self) -> None:
        """Have the file opened again before its next use."""
        self._inode = -1

    def is_superseded(self) -> bool:
        return os.access(self._successor, os.F_OK)

    def is_at(self, path: Path) -> bool:
        """Whether ``path`` is another name of this open file."""
        with suppress(OSError):
            return os.stat(path).st_ino == self._inode and (
                not os.path.exists(self.path) or os.path.samefile(path, self.path)
            )
        return False

    def is_next(self, transaction: lmdb.Transaction) -> bool:
        """Whether a write transaction builds on the last commit in the data file, whatever the lock file says."""
        return transaction.id() == self.lmdb.info()["last_txnid"] + 1

    def head(self) -> int:
        """The bytes of the two pages that describe the last commits, and hold no records."""
        return 2 * self._page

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
                with self.begin(write=True):
                    if self.is_short(files.MARGIN):
                        os.truncate(self.path, self.used() + files.MARGIN)

    def shed(self) -> bool:
        """Drop the touched pages from this process, on Linux. Readers go on, and map them again as they need them."""
        with suppress(OSError), open("/proc/self/maps", "rb") as maps:
            for span, rights, _, _, _, *name in (line.rstrip().split(maxsplit=5) for line in maps):
                if rights == b"r--s" and name == [os.fsencode(self.path)]:  # So nothing can be lost with them.
                    start, stop = (int(each, 16) for each in span.split(b"-"))
                    advise = ctypes.CDLL(None).madvise
                    return not advise(ctypes.c_void_p(start), ctypes.c_size_t(stop - start), mmap.MADV_DONTNEED)
        return False

    def faults(self) -> list[str]:
        """What a walk over every page, made without mapping any, finds wrong."""
        from lmdb import verify

        with self.begin():  # Keeps writers from reusing pages during the walk.
            try:
                return list(verify.verify(self.path, subdir=False))
            except verify.VerifyError as error:
                return [str(error)]

    def _has_lock_file(self, *, create: bool) -> bool:
        """Whether the lock file can be written. Its blocks are claimed here, since a full disk would be a SIGBUS."""
        path = f"{self.path}-lock"
        if not may_write(path, create=create):
            return False
        if os.stat(path).st_size < _LOCK_BYTES:
            if hasattr(os, "posix_fallocate"):
                with open(path, "ab") as lock:
                    os.posix_fallocate(lock.fileno(), 0, _LOCK_BYTES)
            if create:  # Whoever may write the data may lock it.
                inherit(Path(path), os.stat(self.path))
        return True

    def _open(self, size: int, writable: bool) -> None:
        self.lmdb = lmdb.open(
            self.path,
            map_size=size,
            subdir=False,
            readonly=not writable,
            lock=self._is_locked,
            mode=os.stat(self.path).st_mode & 0o666,
            max_readers=_READER_SLOTS,
            max_spare_txns=0,
            lib_version=files.ENGINE,
        )
        try:
            self.locks = Locks(self.path, self.lmdb)
        except BaseException:
            self.lmdb.close()
            raise


def _rounded(size: int) -> int:
    return size + -size % 65536
