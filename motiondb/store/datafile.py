"""One open LMDB file, and the checks that keep a damaged one from crashing the process."""

import ctypes
import mmap
import os
import sys
import weakref
from contextlib import suppress
from pathlib import Path

import lmdb

from motiondb._files import copy_permissions, may_write
from motiondb.errors import DamageError, NotFoundError
from motiondb.store import map_sizes
from motiondb.store.folder import LMDB_FORMAT, MARGIN, data_file, latest_generation
from motiondb.store.locks import FileLocks

_READER_SLOTS = 1022
_LOCK_FILE_BYTES = 64 * (_READER_SLOTS + 2)
_MIN_FILE_BYTES = 8192  # LMDB's two meta pages. It would take an empty file for a new database.


class DataFile:
    """The latest data file of ``folder``, or that of ``generation``, mapped with at least ``free_bytes`` to grow into.

    On Windows, opening for writing sets the file's length to the map's. So the file is first opened for reading, to
    see whether it has been truncated and how much of it is in use. The map size follows from that, not from the length.
    """

    def __init__(self, folder: Path, free_bytes: int = 0, *, write: bool = True, generation: int = 0) -> None:
        self._folder = folder
        self.generation = generation or latest_generation(folder)
        if not self.generation:
            raise NotFoundError(
                f"There is no database at {folder}. Check the path, or make one with `motiondb ingest`."
            )
        self.path = str(data_file(folder, self.generation))
        self._successor_path = str(data_file(folder, self.generation + 1))
        status = os.stat(self.path)
        self._inode = status.st_ino
        self._min_length = status.st_size
        self._is_valid = True
        if status.st_size < _MIN_FILE_BYTES:
            raise DamageError("its data file is truncated")
        has_permission = may_write(self.path)
        self._uses_lock_file = self._prepare_lock_file(create=has_permission)
        self.may_write = has_permission and self._uses_lock_file
        # Where it leaves the file unchanged, a reader opens for writing too, so that a later writer need not reopen.
        self.is_open_for_writing = self.may_write and (write or map_sizes.can_reserve())

        self._open(map_sizes.inspection_size(status.st_size), writable=False)
        try:
            self._page_bytes = self.lmdb.stat()["psize"]
            if self._ends_early() and self.verify_pages():
                raise DamageError("its data file is truncated")
            used_bytes = self.used_bytes()
        except BaseException:
            self.close()
            raise
        if sys.platform == "win32" and not self.is_open_for_writing:  # A reader's map cannot reach past the file there.
            return
        self.close()
        self._open_largest(map_sizes.candidate_sizes(status.st_size, used_bytes, free_bytes))
        self._min_length = min(self._min_length, os.stat(self.path).st_size)

    def close(self) -> None:
        self.locks.close()
        self._release_address_space()

    def begin_read(self) -> lmdb.Transaction:
        with self.locks.reader_table_lock:
            return self.lmdb.begin()

    def begin_write(self) -> lmdb.Transaction:
        """The caller holds ``locks.write_lock`` until the transaction ends."""
        return self.lmdb.begin(write=True)

    def drop_dead_readers(self) -> None:
        """Clear the slots of killed readers, which would keep their pages from ever being reused."""
        with self.locks.reader_table_lock:
            self.lmdb.reader_check()

    def has_readers(self) -> bool:
        """Whether any process has a read transaction open on this file."""
        self.drop_dead_readers()
        return any(line.split()[-1].isdecimal() for line in self.lmdb.readers().splitlines())

    def is_in_place(self) -> bool:
        """False once the file has been replaced, deleted, truncated or invalidated, or its lock file deleted."""
        try:
            status = os.stat(self.path)
        except FileNotFoundError:
            return False
        is_intact = status.st_ino == self._inode and status.st_size >= self._min_length
        return is_intact and self._is_valid and self.locks.lock_file_exists()

    def invalidate(self) -> None:
        """Have the file opened again before its next use."""
        self._is_valid = False

    def is_superseded(self) -> bool:
        """Whether ``compact`` has written the next generation."""
        return os.access(self._successor_path, os.F_OK)

    def is_latest(self) -> bool:
        """Whether opening the folder again would open this same data file, or its lock file."""
        if latest_generation(self._folder) != self.generation:
            return False
        return self.locks.lock_file_exists() or self.is_at(Path(self.path))

    def is_at(self, path: Path) -> bool:
        """Whether ``path`` is a name of this open file."""
        with suppress(OSError):
            if os.stat(path).st_ino == self._inode:
                return not os.path.exists(self.path) or os.path.samefile(path, self.path)
        return False

    def follows_last_commit(self, transaction: lmdb.Transaction) -> bool:
        """Whether a write transaction builds on the last commit in the data file, whatever the lock file says."""
        return transaction.id() == self.lmdb.info()["last_txnid"] + 1

    def meta_page_bytes(self) -> int:
        """The size of the two pages at the start, which describe the last commits and hold no records."""
        return 2 * self._page_bytes

    def used_bytes(self) -> int:
        """The bytes up to the end of the last page."""
        return (self.lmdb.info()["last_pgno"] + 1) * self._page_bytes

    def free_bytes(self) -> int:
        """The bytes of the map after the last page."""
        return self.lmdb.info()["map_size"] - self.used_bytes()

    def pad(self) -> None:
        """Restore the margin after a commit. LMDB does not even write last pages that it freed at once."""
        with suppress(OSError, lmdb.Error):  # The commit stands, and a short file still opens.
            self._min_length = max(self._min_length, os.stat(self.path).st_size)
            if self._ends_early(MARGIN):
                with self.begin_write():
                    if self._ends_early(MARGIN):
                        os.truncate(self.path, self.used_bytes() + MARGIN)

    def drop_resident_pages(self) -> bool:
        """Drop the mapped pages from this process's memory, on Linux. Readers map them again as they need them."""
        with suppress(OSError), open("/proc/self/maps", "rb") as maps:
            for line in maps:
                addresses, permissions, _, _, _, *name = line.rstrip().split(maxsplit=5)
                # Nothing can be lost with the pages of a read-only, shared map.
                if permissions == b"r--s" and name == [os.fsencode(self.path)]:
                    start, stop = (int(address, 16) for address in addresses.split(b"-"))
                    madvise = ctypes.CDLL(None).madvise
                    return madvise(ctypes.c_void_p(start), ctypes.c_size_t(stop - start), mmap.MADV_DONTNEED) == 0
        return False

    def verify_pages(self) -> list[str]:
        """The faults found by a walk over every page, which reads the file without mapping it."""
        from lmdb import verify

        with self.begin_read():  # This keeps writers from reusing pages during the walk.
            try:
                return list(verify.verify(self.path, subdir=False))
            except verify.VerifyError as error:
                return [str(error)]

    def _ends_early(self, margin: int = 0) -> bool:
        """Whether the file ends before its last page and ``margin``. Touching a page past the end is a SIGBUS."""
        needed = self.used_bytes() + margin
        return os.stat(self.path).st_size < needed

    def _prepare_lock_file(self, *, create: bool) -> bool:
        """Whether the lock file can be written. Its blocks are allocated here, since a full disk would be a SIGBUS."""
        path = f"{self.path}-lock"
        if not may_write(path, create=create):
            return False
        if os.stat(path).st_size < _LOCK_FILE_BYTES:
            if hasattr(os, "posix_fallocate"):
                with open(path, "ab") as lock_file:
                    os.posix_fallocate(lock_file.fileno(), 0, _LOCK_FILE_BYTES)
            if create:  # Whoever may write the data may lock it.
                copy_permissions(Path(path), os.stat(self.path))
        return True

    def _open_largest(self, sizes: list[int]) -> None:
        for size in sizes[:-1]:
            # The address space may be limited, and Windows will not shorten a file that another process has mapped.
            with suppress(lmdb.Error):
                return self._open(size, self.is_open_for_writing)
        self._open(sizes[-1], self.is_open_for_writing)

    def _open(self, map_size: int, writable: bool) -> None:
        self.lmdb = lmdb.open(
            self.path,
            map_size=map_size,
            subdir=False,
            readonly=not writable,
            lock=self._uses_lock_file,
            mode=os.stat(self.path).st_mode & 0o666,
            max_readers=_READER_SLOTS,
            max_spare_txns=0,
            lib_version=LMDB_FORMAT,
        )
        try:
            self.locks = FileLocks(self.path, self.lmdb)
        except BaseException:
            self.lmdb.close()
            raise
        map_sizes.mapped_bytes[id(self)] = map_size
        self._release_address_space = weakref.finalize(self, map_sizes.mapped_bytes.pop, id(self), None)
