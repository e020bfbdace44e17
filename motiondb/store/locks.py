"""Locks that hold where LMDB's own give way.

LMDB's POSIX locks belong to the process, and vanish when any part of it closes the lock file, as a copy of the folder
does. The next process then takes itself for the only one and resets the lock file, under a running writer and all
readers. The locks here belong to one open file each, so only its closing or the process's death ends them.

Windows needs none of this: its locks belong to a handle, and its mutexes outlive a killed owner.
"""

from __future__ import annotations

import ctypes
import errno
import os
import struct
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress

import lmdb

if sys.platform != "win32":
    import fcntl

# Where LMDB uses semaphores, its lock file starts with: magic and format, the readers' name, the last commit, padding
# to a cache line, and the writers' name.
_SEMAPHORE_HEAD = struct.Struct("=8x32sQ16x32s")
_LAST_COMMIT_AT = 40


class Locks:
    """``writing`` is held around a write transaction, and ``enrolling`` around whatever edits the table of readers."""

    writing: AbstractContextManager[None] = nullcontext()
    enrolling: AbstractContextManager[None] = nullcontext()

    def __init__(self, path: str, environment: lmdb.Environment) -> None:
        self._lmdb, self._process = environment, os.getpid()
        self._descriptors: list[int] = []
        self._close = weakref.finalize(self, _close_all, self._descriptors)
        self._table: int | None = None
        if sys.platform == "win32" or not environment.flags()["lock"]:
            return
        self._table = self._open(f"{path}-lock", os.O_RDWR)
        semaphores = _semaphore_names(self._table)
        # On the data file itself, which is one file under whatever path, and which nobody deletes to tidy up.
        self.writing = _Turn(
            self._open(path), _freeing(semaphores[1], self._table, environment) if semaphores else None
        )
        if semaphores:
            self.enrolling = _Turn(self._open(os.path.dirname(path)), _freeing(semaphores[0]))
        # LMDB locks byte 0 to say that the lock file is in use, and the byte of its process id to say that its readers
        # are alive. It takes the second at the first read, and only then can that be shared.
        with suppress(lmdb.Error), self.enrolling:
            environment.begin().abort()
        with suppress(OSError):
            fcntl.lockf(self._table, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, self._process)
            for byte in (0, self._process):
                _lock_for_open_file(self._table, fcntl.F_RDLCK, byte, 1)

    def are_current(self) -> bool:
        """False once the lock file has been deleted, since newcomers then make another."""
        return self._table is None or os.fstat(self._table).st_nlink > 0

    def close(self) -> None:
        """Close LMDB too. A forked child shares these locks with its parent, and leaves them in place."""
        if sys.platform != "win32" and self._table is not None and self._process == os.getpid():
            with suppress(OSError):
                _lock_for_open_file(self._table, fcntl.F_UNLCK, 0, 0)
        self._lmdb.close()
        self.abandon()

    def abandon(self) -> None:
        """Give up a forked child's share, which would keep the locks of a killed parent alive."""
        self._close()
        self._table, self.writing, self.enrolling = None, nullcontext(), nullcontext()

    def _open(self, path: str, flags: int = os.O_RDONLY) -> int:
        self._descriptors.append(os.open(path, flags))
        return self._descriptors[-1]


class _Turn:
    """One thread of one process at a time. ``on_entry`` clears up after a holder that was killed."""

    def __init__(self, descriptor: int, on_entry: Callable[[], None] | None) -> None:
        self._descriptor, self._on_entry = descriptor, on_entry
        self._threads, self._process = threading.Lock(), os.getpid()

    def __enter__(self) -> None:
        self._threads.acquire()
        try:
            self._flock(fcntl.LOCK_EX)
            if self._on_entry:
                self._on_entry()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exception: object) -> None:
        try:
            if self._process == os.getpid():
                self._flock(fcntl.LOCK_UN)
        finally:
            self._threads.release()

    def _flock(self, operation: int) -> None:
        try:
            fcntl.flock(self._descriptor, operation)
        except OSError as error:
            # A file system without flock leaves LMDB's own lock, and the check that precedes each commit.
            if self._on_entry or error.errno not in (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS, errno.EBADF):
                raise


def _lock_for_open_file(descriptor: int, kind: int, start: int, length: int) -> None:
    if sys.platform == "darwin":  # It has had F_OFD_SETLK since 10.11, but its headers named it much later.
        fcntl.fcntl(descriptor, 90, struct.pack("qqihh", start, length, 0, kind, os.SEEK_SET))
    elif hasattr(fcntl, "F_OFD_SETLK"):
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", kind, os.SEEK_SET, start, length, 0))


def _semaphore_names(table: int) -> tuple[bytes, bytes] | None:
    """Of the readers and of the writers, where LMDB is built with named semaphores, as on macOS."""
    readers, _, writers = _SEMAPHORE_HEAD.unpack(os.pread(table, _SEMAPHORE_HEAD.size, 0))
    if readers.startswith(b"/MDBr") and writers.startswith(b"/MDBw"):
        return readers.partition(b"\0")[0], writers.partition(b"\0")[0]
    return None


def _freeing(name: bytes, table: int | None = None, environment: lmdb.Environment = None) -> Callable[[], None]:
    """A killed process never gives a semaphore back. Whoever has the turn knows that no live process holds it."""
    system = ctypes.CDLL(None)
    system.sem_open.restype = ctypes.c_void_p

    def free() -> None:
        semaphore = ctypes.c_void_p(system.sem_open(name, 0))
        if semaphore.value in (None, ctypes.c_void_p(-1).value):
            return
        if system.sem_trywait(semaphore) and table is not None:
            # The writer may have died between putting its commit in the data file and announcing it here.
            os.pwrite(table, struct.pack("=Q", environment.info()["last_txnid"]), _LAST_COMMIT_AT)
        system.sem_post(semaphore)
        system.sem_close(semaphore)

    return free


def _close_all(descriptors: list[int]) -> None:
    while descriptors:
        os.close(descriptors.pop())
