"""Transactions on a database's folder, from any thread and process.

LMDB allows a process to open a file only once, and to remap it only while no transaction runs. So all handles on a
folder share one ``Environment``. It opens the file again whenever the map is too small, the file has been compacted
away, or the process has forked.
"""

from __future__ import annotations

import errno
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import lmdb

from motiondb.errors import DamageError, StorageError
from motiondb.store.datafile import DataFile
from motiondb.store.folder import latest_generation
from motiondb.store.gate import Gate

T = TypeVar("T")

_FORK_PATIENCE = 30.0  # Seconds that a fork waits for other threads' transactions.
_DAMAGE = (
    lmdb.CorruptedError,
    lmdb.InvalidError,
    lmdb.PageNotFoundError,
    lmdb.VersionMismatchError,
    lmdb.BadTxnError,
    lmdb.IncompatibleError,
    lmdb.CursorFullError,
    lmdb.PageFullError,
    lmdb.ProblemError,
)

_environments: weakref.WeakValueDictionary[Path, Environment] = weakref.WeakValueDictionary()
_registry_lock = threading.Lock()


class Environment:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._gate = Gate()
        self._writing = threading.RLock()
        self._file: DataFile | None = None
        self._room = 0
        self._forked_mid_transaction = False
        self._shut_for_fork = False

    @staticmethod
    def of(folder: Path) -> Environment:
        with _registry_lock:
            return _environments.setdefault(folder, Environment(folder))

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[tuple[DataFile, lmdb.Transaction]]:
        """A transaction on the latest commit. It is aborted on leaving, unless it was committed."""
        with explained(self.folder):
            while True:
                with self._gate:
                    file = self._file
                    transaction = self._begin(file, write) if file and not self._forked_mid_transaction else None
                    if file and transaction is not None:
                        try:
                            yield file, transaction
                        finally:
                            transaction.abort()
                        return
                self._reopen(file)

    def write(self, work: Callable[[DataFile, lmdb.Transaction], T], size: int = 0) -> T:
        """Commit what ``work`` does, which takes about ``size`` bytes. It is run again if the map has to grow."""
        with self._writing:
            self._room = 2 * size
            while True:
                with self.transaction(write=True) as (file, transaction):
                    try:
                        result = work(file, transaction)
                        transaction.commit()
                    except lmdb.MapFullError:
                        self._room = 2 * file.room() + (1 << 20)
                        continue
                    self._room = 0
                    file.pad()
                    return result

    def release(self) -> None:
        """Close the file, unless a transaction is using it. It opens again on the next use."""
        if not self._forked_mid_transaction and self._gate.shut(timeout=0):
            try:
                self._close()
            finally:
                self._gate.reopen()

    def _begin(self, file: DataFile, write: bool) -> lmdb.Transaction | None:
        """None where the file has to be opened again first."""
        if not file.is_current() or (write and file.room() < self._room):
            return None
        if write:
            if not file.writable:
                raise StorageError(f"{self.folder} is read-only for this user. Change its permissions, or copy it.")
            file.lmdb.reader_check()  # A killed reader would pin its pages for good.
        try:
            transaction = file.lmdb.begin(write=write)
        except lmdb.MapResizedError:
            return None
        except lmdb.ReadersFullError:
            file.lmdb.reader_check()
            transaction = file.lmdb.begin()
        if write and not file.is_current():  # It was compacted while this writer waited for the lock.
            transaction.abort()
            return None
        return transaction

    def _reopen(self, stale: DataFile | None) -> None:
        if self._forked_mid_transaction:
            raise StorageError(f"This process was forked while {self.folder} was busy. Use the 'spawn' start method.")
        if not self._gate.shut():
            raise StorageError(f"{self.folder} cannot be used from inside an encoder or progress callback of its own.")
        try:
            if self._file is stale:
                self._close()
                self._file = _latest_file(self.folder, self._room)
        finally:
            self._gate.reopen()

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.lmdb.close()


def _latest_file(folder: Path, room: int) -> DataFile:
    while True:
        generation = latest_generation(folder)
        try:
            return DataFile(folder, room)
        except (OSError, lmdb.Error, DamageError):
            if latest_generation(folder) == generation:  # Otherwise it was compacted away while being opened.
                raise


@contextmanager
def explained(folder: Path, *, damage: bool = True) -> Iterator[None]:
    """Turn the errors of LMDB and the system into ours. ``damage`` is False for a folder that is only written."""
    try:
        yield
    except (DamageError, *_DAMAGE) as error:
        if not damage or str(error).startswith("The database"):
            raise
        raise DamageError(
            f"The database {folder} is damaged: {error}. `motiondb check` tells what is affected; restore a backup."
        ) from error
    except lmdb.MemoryError as error:
        raise StorageError(f"{folder} does not fit this process's address space. Raise `ulimit -v`.") from error
    except (lmdb.Error, OSError) as error:
        # LMDB reports a short write as an input/output error.
        full = any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO))
        mend = "The disk is full or failing; free some space." if full else "Check the path and its permissions."
        raise StorageError(f"Cannot use {folder}: {error}. {mend} What was committed is unharmed.") from error


# A child must close the files that it inherits, but closing one in mid-transaction would end the parent's transaction.
def _before_fork() -> None:
    _registry_lock.acquire()
    for environment in list(_environments.values()):
        environment._shut_for_fork = environment._gate.shut(_FORK_PATIENCE)


def _after_fork_in_parent() -> None:
    for environment in list(_environments.values()):
        if environment._shut_for_fork:
            environment._gate.reopen()
    _registry_lock.release()


def _after_fork_in_child() -> None:
    for environment in list(_environments.values()):
        environment._forked_mid_transaction |= not environment._shut_for_fork
        environment._gate, environment._writing = Gate(), threading.RLock()
        environment.release()
    _registry_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child)
