"""Read and write transactions on a database's folder, from any thread and process.

LMDB allows a process to open a file only once, so all handles on a folder share one ``Environment``. Each transaction
holds a lease on the data file that it uses. When ``compact`` has written the next generation, that file is opened
beside the old one, which closes when its last lease ends.

Only opening the *same* file again has to wait for the leases on it. That is needed when the memory map is too small,
which ``map_sizes`` avoids wherever it can, or when another program has truncated the file or deleted its lock file.
"""

from __future__ import annotations

import math
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import lmdb

from motiondb.errors import DamageError, StorageError
from motiondb.store.datafile import DataFile
from motiondb.store.error_translation import translate_errors
from motiondb.store.folder import data_file, latest_generation

T = TypeVar("T")

_FORK_TIMEOUT = 30.0  # Seconds that a fork waits for other threads' transactions.
_MIN_PAUSE = 0.05  # Seconds for which new transactions are first held back, so that the open ones can end.
_MAX_PAUSE = 1.0  # Seconds.

_environments: weakref.WeakValueDictionary[Path, Environment] = weakref.WeakValueDictionary()
_registry_lock = threading.Lock()


class Lease:
    """One transaction's use of a data file, which stays open until the lease is returned."""

    __slots__ = ("file", "thread")

    def __init__(self, file: DataFile) -> None:
        self.file = file
        self.thread = threading.get_ident()


class Environment:
    """The open data files of one folder in this process. Get it from ``environment_for``."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.has_writable_handle = False  # Until it has, Windows opens the file for reading only.
        self._file: DataFile | None = None  # The file for new transactions. Older ones are known by their leases.
        self._leases: set[Lease] = set()
        self._writer_threads: set[int] = set()  # The threads that write, or wait to.
        self._is_idle_for_fork = False
        self._forked_mid_transaction = False
        self._create_lock()

    def begin_read(self) -> tuple[Lease, lmdb.Transaction]:
        """Begin to read the latest commit. The caller aborts the transaction, and then calls ``return_lease``."""
        while True:
            lease = self._take_lease()
            try:
                transaction = _try_begin_read(lease.file)
            except BaseException:
                self.return_lease(lease)
                raise
            if transaction is not None:
                return lease, transaction
            self.return_lease(lease)
            self._reopen(lease.file)

    def return_lease(self, lease: Lease) -> None:
        """End a lease, from any thread. A superseded file closes with its last lease."""
        with self._lock:
            self._leases.discard(lease)
            if lease.file is not self._file:
                self._close_if_unused(lease.file)
            if self._waiting_threads:
                self._changed.notify_all()

    @contextmanager
    def write_transaction(self, free_bytes: int = 0) -> Iterator[tuple[DataFile, lmdb.Transaction]]:
        """A write transaction with ``free_bytes`` left in the map. It is aborted on exit, unless it was committed."""
        if threading.get_ident() in self._writer_threads:
            raise self._reentrant_use_error()
        with translate_errors(self.folder):
            while True:
                lease = self._take_lease(free_bytes)
                file = lease.file
                try:
                    if file.is_in_place():
                        with self._write_lock(file):
                            transaction = self._try_begin_write(file, free_bytes)
                            if transaction is not None:
                                try:
                                    yield file, transaction
                                finally:
                                    transaction.abort()
                                return
                finally:
                    self.return_lease(lease)
                self._reopen(file, free_bytes)

    def write(self, work: Callable[[lmdb.Transaction], T], size: int = 0) -> T:
        """Commit what ``work`` does, which takes about ``size`` bytes. It is run again if the map has to grow."""
        free_bytes = 2 * size
        while True:
            with self.write_transaction(free_bytes) as (file, transaction):
                try:
                    result = work(transaction)
                    if not (file.follows_last_commit(transaction) and file.is_in_place()):
                        raise self._bypassed_locks_error(file)
                    transaction.commit()
                except lmdb.MapFullError:
                    free_bytes = 2 * file.free_bytes() + (1 << 20)
                    continue
                file.pad()
                return result

    def close_if_idle(self) -> bool:
        """Close the file, unless a transaction is open. It opens again on the next use."""
        # Another environment calls this under its own lock, so waiting for ever could deadlock with a fork.
        if not self._lock.acquire(timeout=_MAX_PAUSE):
            return False
        try:
            if self._forked_mid_transaction or self._leases:
                return False
            self._retire_file()
            return True
        finally:
            self._lock.release()

    def drop_resident_pages(self) -> bool:
        """Take the mapped pages out of this process's memory. Outside Linux, this fails while a transaction is open."""
        with self._lock:
            if self._file is None:
                return True
            lease = Lease(self._file)  # It keeps the map in place, without holding up readers.
            self._leases.add(lease)
        try:
            is_dropped = lease.file.drop_resident_pages()
        finally:
            self.return_lease(lease)
        return is_dropped or self.close_if_idle()

    def is_reading(self, generation: int) -> bool:
        """Whether a transaction of this process is open on the data file of that generation."""
        with self._lock:
            return any(lease.file.generation == generation for lease in self._leases)

    def _create_lock(self) -> None:
        # Reentrant, because the garbage collector may end an abandoned generator's snapshot at any moment.
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        self._waiting_threads = 0  # Those in `_wait_for_leases`.
        self._pauses = 0  # How many of them are holding back new transactions.

    def _take_lease(self, free_bytes: int = 0) -> Lease:
        with self._lock:
            while self._pauses and not _includes_this_thread(self._leases):
                self._changed.wait()
            if self._forked_mid_transaction:
                raise StorageError(
                    f"This process was forked while {self.folder} was busy. Use the 'spawn' start method."
                )
            if self._file is None:
                self._file = _open_latest(self.folder, free_bytes, self.has_writable_handle)
            lease = Lease(self._file)
            self._leases.add(lease)
            return lease

    @contextmanager
    def _write_lock(self, file: DataFile) -> Iterator[None]:
        if not file.may_write:
            raise StorageError(f"{self.folder} is read-only for this user. Change its permissions, or copy it.")
        self._writer_threads.add(threading.get_ident())
        try:
            with file.locks.write_lock:
                yield
        finally:
            self._writer_threads.discard(threading.get_ident())

    def _try_begin_write(self, file: DataFile, free_bytes: int) -> lmdb.Transaction | None:
        """A write transaction, or None if the file has to be opened again first."""
        if not file.is_open_for_writing or file.free_bytes() < free_bytes:
            return None
        file.drop_dead_readers()
        try:
            transaction = file.begin_write()
        except lmdb.MapResizedError:
            return None
        if file.is_superseded() or not file.is_in_place():  # Either may have changed while this writer waited.
            transaction.abort()
            return None
        if not file.follows_last_commit(transaction):  # The data file has a second name, with a lock file of its own.
            transaction.abort()
            raise self._bypassed_locks_error(file)
        return transaction

    def _reopen(self, stale: DataFile, free_bytes: int = 0) -> None:
        """Replace ``stale`` with the latest data file, unless another thread has done so."""

        def blocking_leases() -> set[Lease]:
            return {lease for lease in self._leases if lease.file is stale and stale is self._file}

        with self._lock:
            if self._file is stale and stale.is_latest() and not self._wait_for_leases(blocking_leases):
                raise self._reentrant_use_error()
            if self._file is stale:
                self._retire_file()
                self._file = _open_latest(self.folder, free_bytes, self.has_writable_handle)

    def _wait_for_leases(self, blocking: Callable[[], set[Lease]], timeout: float = math.inf) -> bool:
        """Wait, holding the lock, until ``blocking()`` is empty. False on timeout, or if this thread blocks itself.

        Short transactions that overlap would starve the waiter, so new ones are held back for a moment. If some
        leases outlast that pause, new transactions pass freely until those have ended, and a longer pause follows.
        """
        if _includes_this_thread(blocking()):
            return False
        deadline = time.monotonic() + timeout
        pause = _MIN_PAUSE
        self._waiting_threads += 1
        try:
            while blocking() and time.monotonic() < deadline:
                self._pauses += 1
                try:
                    self._changed.wait_for(lambda: not blocking(), pause)
                finally:
                    self._pauses -= 1
                    self._changed.notify_all()
                slow_leases = blocking()
                while slow_leases & blocking() and time.monotonic() < deadline:
                    self._changed.wait(_MAX_PAUSE)
                pause = min(2 * pause, _MAX_PAUSE)
        finally:
            self._waiting_threads -= 1
        return not blocking()

    def _retire_file(self) -> None:
        """Give the current file no new transactions, and close it as soon as it has none."""
        file, self._file = self._file, None
        if file:
            self._close_if_unused(file)
        self._changed.notify_all()

    def _close_if_unused(self, file: DataFile) -> None:
        if not self._forked_mid_transaction and not any(lease.file is file for lease in self._leases):
            file.close()

    def _reentrant_use_error(self) -> StorageError:
        return StorageError(
            f"{self.folder} cannot be used from inside an encoder or progress callback of its own while it is being "
            "written, or has to be opened again. Make this call after that one has returned."
        )

    def _bypassed_locks_error(self, file: DataFile) -> StorageError:
        file.invalidate()
        return StorageError(
            f"The files of {self.folder} were changed behind its locks, so this write was refused. "
            "Close the other programs that use it, and write again. What was committed is unharmed."
        )

    def _before_fork(self) -> None:
        """A child must close the files that it inherits, but that would end any transaction of its parent's on them."""
        self._lock.acquire()
        self._is_idle_for_fork = self._wait_for_leases(self._leases.copy, _FORK_TIMEOUT)

    def _after_fork_in_child(self) -> None:
        self._create_lock()
        self._forked_mid_transaction |= not self._is_idle_for_fork
        if self._forked_mid_transaction:
            for file in [self._file, *(lease.file for lease in self._leases)]:
                if file:
                    file.locks.abandon()
        self.close_if_idle()


def environment_for(folder: Path, *, write: bool) -> Environment:
    """The environment that all of this process's handles on ``folder`` share."""
    with _registry_lock:
        existing = [each for each in _environments.values() if _is_same_folder(each.folder, folder)]
        environment = existing[0] if existing else _environments.setdefault(folder, Environment(folder))
        environment.has_writable_handle |= write
        return environment


def _includes_this_thread(leases: set[Lease]) -> bool:
    thread = threading.get_ident()
    return any(lease.thread == thread for lease in leases)


def _try_begin_read(file: DataFile) -> lmdb.Transaction | None:
    """A read transaction, or None if the file has to be opened again first."""
    if not file.is_in_place():
        return None
    try:
        transaction = file.begin_read()
    except lmdb.MapResizedError:
        return None
    except lmdb.ReadersFullError:
        file.drop_dead_readers()
        transaction = file.begin_read()
    # This is checked after beginning, because `compact` waits only for the readers that it can see.
    if file.is_superseded():
        transaction.abort()
        return None
    return transaction


def _open_latest(folder: Path, free_bytes: int, write: bool) -> DataFile:
    """Open the latest data file, and try again if another process grows or compacts it meanwhile."""
    while True:
        generation = latest_generation(folder)
        for reference in _environments.valuerefs():
            # A handle from before the folder was renamed still has the file open.
            other = reference()
            held = other._file if other else None
            if other and held and held.is_at(data_file(folder, generation)):
                other.close_if_idle()
        try:
            return DataFile(folder, free_bytes, write=write)
        except lmdb.MapResizedError:
            continue
        except (OSError, lmdb.Error, DamageError):
            if latest_generation(folder) == generation:
                raise


def _is_same_folder(one: Path, other: Path) -> bool:
    """Another letter case, drive letter or mount point may lead to the same folder."""
    with suppress(OSError):
        return one == other or (os.stat(one).st_ino != 0 and os.path.samefile(one, other))
    return False


_forking: list[Environment] = []  # Those whose locks a fork holds.


def _before_fork() -> None:
    _registry_lock.acquire()
    for environment in list(_environments.values()):
        _forking.append(environment)
        environment._before_fork()


def _after_fork_in_parent() -> None:
    while _forking:
        _forking.pop()._lock.release()
    _registry_lock.release()


def _after_fork_in_child() -> None:
    while _forking:
        _forking.pop()._after_fork_in_child()
    _registry_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child)
