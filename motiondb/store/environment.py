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
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TypeVar

import lmdb

from motiondb.errors import DamageError, StorageError
from motiondb.store.datafile import DataFile
from motiondb.store.folder import data_file, latest_generation
from motiondb.store.gate import Gate

T = TypeVar("T")

_FORK_PATIENCE = 30.0  # Seconds that a fork waits for other threads' transactions.
_ANY_TIME = nullcontext()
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
        self._writes = False  # Whether any handle may write. Until one does, the file is opened for reading alone.
        self._writers: set[int] = set()  # The threads that write, or wait to.
        self._forked_mid_transaction = False
        self._shut_for_fork = False

    @staticmethod
    def of(folder: Path, *, write: bool) -> Environment:
        with _registry_lock:
            same = [each for each in _environments.values() if _is_same_folder(each.folder, folder)]
            environment = same[0] if same else _environments.setdefault(folder, Environment(folder))
            environment._writes |= write
            return environment

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[tuple[DataFile, lmdb.Transaction]]:
        """A transaction on the latest commit. It is aborted on leaving, unless it was committed."""
        if write and threading.get_ident() in self._writers:
            raise self._from_inside()
        with explained(self.folder):
            while True:
                with self._gate:
                    file = self._file
                    if file and not self._forked_mid_transaction and file.is_in_place():
                        with self._turn(file) if write else _ANY_TIME:
                            if (transaction := self._begin(file, write)) is not None:
                                try:
                                    yield file, transaction
                                finally:
                                    transaction.abort()
                                return
                self._reopen(file)

    def read(self, work: Callable[[lmdb.Transaction], T]) -> T:
        """``work`` in a ``transaction``, which is quicker to begin this way."""
        try:
            while True:
                with self._gate:
                    file = self._file
                    is_open = file and not self._forked_mid_transaction and file.is_in_place()
                    if file and is_open and (transaction := self._begin(file, False)) is not None:
                        try:
                            return work(transaction)
                        finally:
                            transaction.abort()
                self._reopen(file)
        except Exception:
            with explained(self.folder):
                raise

    def write(self, work: Callable[[DataFile, lmdb.Transaction], T], size: int = 0) -> T:
        """Commit what ``work`` does, which takes about ``size`` bytes. It is run again if the map has to grow."""
        with self._writing:
            self._room = 2 * size
            while True:
                with self.transaction(write=True) as (file, transaction):
                    try:
                        result = work(file, transaction)
                        if not (file.is_next(transaction) and file.is_in_place()):
                            raise self._unguarded(file)
                        transaction.commit()
                    except lmdb.MapFullError:
                        self._room = 2 * file.room() + (1 << 20)
                        continue
                    self._room = 0
                    file.pad()
                    return result

    def release(self) -> bool:
        """Close the file, unless a transaction is using it. It opens again on the next use."""
        if self._forked_mid_transaction or not self._gate.shut(timeout=0):
            return False
        try:
            self._close()
        finally:
            self._gate.reopen()
        return True

    def shed(self) -> bool:
        """Let go of the touched pages. Outside Linux, that has to wait until no transaction runs."""
        with self._gate:
            if self._file is None or self._file.shed():
                return True
        return self.release()

    @contextmanager
    def _turn(self, file: DataFile) -> Iterator[None]:
        if not file.may_write:
            raise StorageError(f"{self.folder} is read-only for this user. Change its permissions, or copy it.")
        self._writers.add(threading.get_ident())
        try:
            with file.locks.writing:
                yield
        finally:
            self._writers.discard(threading.get_ident())

    def _begin(self, file: DataFile, write: bool) -> lmdb.Transaction | None:
        """None where the file has to be opened again first."""
        if write:
            if not file.writable or file.room() < self._room:
                return None
            file.drop_dead_readers()
        try:
            transaction = file.begin(write=write)
        except lmdb.MapResizedError:
            return None
        except lmdb.ReadersFullError:
            file.drop_dead_readers()
            transaction = file.begin()
        # Asked only now, because a writer may have waited, and `compact` spares just the readers that it can see.
        if file.is_superseded() or (write and not file.is_in_place()):
            transaction.abort()
            return None
        if write and not file.is_next(transaction):  # The data file has a second name, with a lock file of its own.
            transaction.abort()
            raise self._unguarded(file)
        return transaction

    def _from_inside(self) -> StorageError:
        return StorageError(f"{self.folder} cannot be used from inside an encoder or progress callback of its own.")

    def _unguarded(self, file: DataFile) -> StorageError:
        file.distrust()
        return StorageError(
            f"The files of {self.folder} were changed behind its locks, so this write was refused. "
            "Close the other programs that use it, and write again. What was committed is unharmed."
        )

    def _reopen(self, stale: DataFile | None) -> None:
        if self._forked_mid_transaction:
            raise StorageError(f"This process was forked while {self.folder} was busy. Use the 'spawn' start method.")
        if not self._gate.shut():
            raise self._from_inside()
        try:
            if self._file is stale:
                self._close()
                self._file = _latest_file(self.folder, self._room, self._writes)
        finally:
            self._gate.reopen()

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()


def _latest_file(folder: Path, room: int, write: bool) -> DataFile:
    while True:
        generation = latest_generation(folder)
        for other in (each() for each in _environments.valuerefs()):
            # A handle from before the folder was renamed still has the file open.
            if other and (held := other._file) and held.is_at(data_file(folder, generation)):
                other.release()
        try:
            return DataFile(folder, room, write=write)
        except lmdb.MapResizedError:
            continue
        except (OSError, lmdb.Error, DamageError):
            if latest_generation(folder) == generation:  # Otherwise it was compacted away while being opened.
                raise


def _is_same_folder(one: Path, other: Path) -> bool:
    """Another letter case, drive letter or mount point may lead to the same folder."""
    with suppress(OSError):
        return one == other or (os.stat(one).st_ino != 0 and os.path.samefile(one, other))
    return False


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
        if environment._file and environment._forked_mid_transaction:
            environment._file.locks.abandon()
        environment.release()
    _registry_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child)
