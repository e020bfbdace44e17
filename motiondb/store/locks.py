"""Inter-process locks that still hold where LMDB's own are lost.

LMDB's POSIX record locks belong to the process, and vanish when any part of it closes the lock file, as copying the
folder does. The next process then takes itself for the only one and resets the lock file, under a running writer and
all readers. The locks here (``flock`` and open file description locks) each belong to one open file, so only closing
that file or the death of the process ends them.

Windows needs none of this: its locks belong to a handle, and its mutexes recover from a killed owner.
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
from functools import partial

import lmdb

if sys.platform != "win32":
    import fcntl

# Where LMDB uses semaphores, its lock file starts with: magic and format, the name of the readers' semaphore, the last
# commit, padding to a cache line, and the name of the writers' semaphore.
_LOCK_FILE_HEADER = struct.Struct("=8x32sQ16x32s")
_LAST_COMMIT_OFFSET = 40  # Bytes.
_DARWIN_F_OFD_SETLK = 90  # macOS has had it since 10.11, but its headers named it much later.
_FLOCK_UNSUPPORTED = (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)


class FileLocks:
    """The locks of one open data file.

    ``write_lock`` is held around a write transaction, and ``reader_table_lock`` around whatever edits LMDB's table of
    readers. Either does nothing where LMDB's own lock is enough.
    """

    write_lock: AbstractContextManager[None] = nullcontext()
    reader_table_lock: AbstractContextManager[None] = nullcontext()

    def __init__(self, path: str, environment: lmdb.Environment) -> None:
        self._lmdb = environment
        self._process = os.getpid()
        self._descriptors: list[int] = []
        self._close_descriptors = weakref.finalize(self, _close_all, self._descriptors)
        self._lock_file: int | None = None
        if sys.platform == "win32" or not environment.flags()["lock"]:
            return
        self._lock_file = self._open(f"{path}-lock", os.O_RDWR)

        recover_writer = None
        semaphores = _semaphore_names(self._lock_file)
        if semaphores:
            readers_name, writers_name = semaphores
            recover_writer = _semaphore_recovery(
                writers_name, partial(_publish_last_commit, self._lock_file, environment)
            )
            self.reader_table_lock = _FileMutex(self._open(os.path.dirname(path)), _semaphore_recovery(readers_name))
        # The data file itself is locked, since it is one file under whatever path, and nobody deletes it to tidy up.
        self.write_lock = _FileMutex(self._open(path), recover_writer)

        # LMDB locks byte 0 to say that the lock file is in use, and the byte of its process id to say that its readers
        # are alive. It takes the second lock at the first read, and only then can that be made a shared one.
        with suppress(lmdb.Error), self.reader_table_lock:
            environment.begin().abort()
        with suppress(OSError):
            fcntl.lockf(self._lock_file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, self._process)
            for byte in (0, self._process):
                _set_open_file_lock(self._lock_file, fcntl.F_RDLCK, byte, 1)

    def lock_file_exists(self) -> bool:
        """False once the lock file has been deleted, since other processes then make a new one."""
        return self._lock_file is None or os.fstat(self._lock_file).st_nlink > 0

    def close(self) -> None:
        """Release the locks and close LMDB. A forked child shares the locks with its parent, and leaves them held."""
        if sys.platform != "win32" and self._lock_file is not None and self._process == os.getpid():
            with suppress(OSError):
                _set_open_file_lock(self._lock_file, fcntl.F_UNLCK, 0, 0)
        self._lmdb.close()
        self.abandon()

    def abandon(self) -> None:
        """Close a forked child's copies of the descriptors, which would keep the locks of a killed parent alive."""
        self._close_descriptors()
        self._lock_file = None
        self.write_lock = nullcontext()
        self.reader_table_lock = nullcontext()

    def _open(self, path: str, flags: int = os.O_RDONLY) -> int:
        descriptor = os.open(path, flags)
        self._descriptors.append(descriptor)
        return descriptor


class _FileMutex:
    """A mutex between threads and processes. ``recover`` runs on entry, to clean up after a holder that was killed."""

    def __init__(self, descriptor: int, recover: Callable[[], None] | None) -> None:
        self._descriptor = descriptor
        self._recover = recover
        self._thread_lock = threading.Lock()
        self._process = os.getpid()

    def __enter__(self) -> None:
        self._thread_lock.acquire()
        try:
            self._flock(fcntl.LOCK_EX)
            if self._recover:
                self._recover()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exception: object) -> None:
        try:
            if self._process == os.getpid():
                self._flock(fcntl.LOCK_UN)
        finally:
            self._thread_lock.release()

    def _flock(self, operation: int) -> None:
        try:
            fcntl.flock(self._descriptor, operation)
        except OSError as error:
            # A file system without flock still has LMDB's own lock, and the check that precedes each commit.
            if self._recover or error.errno not in _FLOCK_UNSUPPORTED:
                raise


def _set_open_file_lock(descriptor: int, kind: int, start: int, length: int) -> None:
    """Set or clear an open file description lock on a range of bytes, where the system has such locks."""
    if sys.platform == "darwin":
        fcntl.fcntl(descriptor, _DARWIN_F_OFD_SETLK, struct.pack("qqihh", start, length, 0, kind, os.SEEK_SET))
    elif hasattr(fcntl, "F_OFD_SETLK"):
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", kind, os.SEEK_SET, start, length, 0))


def _semaphore_names(lock_file: int) -> tuple[bytes, bytes] | None:
    """The names of the readers' and the writers' semaphore, where LMDB is built with them, as on macOS."""
    readers, _, writers = _LOCK_FILE_HEADER.unpack(os.pread(lock_file, _LOCK_FILE_HEADER.size, 0))
    if readers.startswith(b"/MDBr") and writers.startswith(b"/MDBw"):
        return readers.partition(b"\0")[0], writers.partition(b"\0")[0]
    return None


def _semaphore_recovery(name: bytes, repair: Callable[[], None] | None = None) -> Callable[[], None]:
    """A function that releases a named semaphore if a killed process left it taken, after calling ``repair``.

    Only the holder of the matching ``_FileMutex`` may call it, since then no live process can hold the semaphore.
    """
    libc = ctypes.CDLL(None)
    libc.sem_open.restype = ctypes.c_void_p

    def recover() -> None:
        semaphore = ctypes.c_void_p(libc.sem_open(name, 0))
        if semaphore.value in (None, ctypes.c_void_p(-1).value):
            return
        was_taken = libc.sem_trywait(semaphore) != 0
        if was_taken and repair:
            repair()
        libc.sem_post(semaphore)
        libc.sem_close(semaphore)

    return recover


def _publish_last_commit(lock_file: int, environment: lmdb.Environment) -> None:
    """A writer may have died between putting its commit in the data file and announcing it in the lock file."""
    os.pwrite(lock_file, struct.pack("=Q", environment.info()["last_txnid"]), _LAST_COMMIT_OFFSET)


def _close_all(descriptors: list[int]) -> None:
    while descriptors:
        os.close(descriptors.pop())
