"""A handle on a database's folder: snapshots to read, drafts to commit, compaction and backup."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from types import TracebackType
from typing import TypeVar

import lmdb

from motiondb._types import PathLike
from motiondb.errors import DamageError, InputError, StorageError
from motiondb.store import codec, integrity
from motiondb.store import folder as files
from motiondb.store.datafile import DataFile
from motiondb.store.environment import Environment, environment_for
from motiondb.store.error_translation import is_storage_failure, translate_errors
from motiondb.store.header import Header
from motiondb.store.tables import Draft, Snapshot, initial_records

T = TypeVar("T")

_ERASE_TIMEOUT = 10.0  # Seconds that `compact` waits for the readers of a file that it cannot delete.
_POLL_INTERVAL = 0.05  # Seconds.


class ReadTransaction:
    """A context manager that gives a ``Snapshot`` of the latest commit.

    It may be entered in one thread and exited in another, and any number of threads may read through the snapshot in
    between. Its low-level errors that leave the ``with`` block become ``DamageError`` or ``StorageError``.
    """

    __slots__ = ("_environment", "_lease", "_snapshot")

    def __init__(self, environment: Environment) -> None:
        self._environment = environment

    def __enter__(self) -> Snapshot:
        try:
            self._lease, transaction = self._environment.begin_read()
            try:
                self._snapshot = Snapshot(transaction)
            except BaseException:
                transaction.abort()
                self._environment.return_lease(self._lease)
                raise
        except Exception:
            with translate_errors(self._environment.folder):
                raise
        return self._snapshot

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            self._snapshot.close()
        finally:
            self._environment.return_lease(self._lease)
        if error is not None and is_storage_failure(error, self._environment.folder):
            with translate_errors(self._environment.folder):
                raise error

    @property
    def file(self) -> DataFile:
        """The data file that the snapshot reads."""
        return self._lease.file


class Store:
    """A handle on the database at ``path``. If there is none, ``new`` gives the header with which to create it."""

    def __init__(self, path: PathLike, *, readonly: bool, new: Callable[[], Header] | None) -> None:
        self.folder = resolve_path(path)
        self.readonly = readonly
        with translate_errors(self.folder):
            if new and not files.latest_generation(self.folder):
                files.create_database(self.folder, initial_records(new()))
        self._environment: Environment | None = environment_for(self.folder, write=not readonly)

    def read(self) -> ReadTransaction:
        """A context manager that gives a snapshot of the latest commit."""
        return ReadTransaction(self._require_open())

    def write(self, work: Callable[[Draft], T], size: int = 0) -> T:
        """Commit all of ``work``, durably, or none. It writes about ``size`` bytes, and may be run more than once."""

        def run_on_draft(transaction: lmdb.Transaction) -> T:
            draft = Draft(transaction)
            result = work(draft)
            draft.finalise()
            return result

        return self._require_open(write=True).write(run_on_draft, size)

    def delete_unused_files(self) -> None:
        """Delete the files that the latest commit does not use."""
        with self._require_open(write=True).write_transaction() as (file, transaction):
            files.delete_unused_files(self.folder, file.generation, Snapshot(transaction).header.epoch)

    def compact(self) -> None:
        """Move to a new data file that holds only the live records. Writers wait and then follow; readers go on."""
        with self._require_open(write=True).write_transaction() as (file, transaction):
            # The draft is never committed: it only shapes the copy. Saved indexes hold removed signatures too.
            draft = Draft(transaction)
            draft.start_epoch()
            draft.finalise()
            files.write_next_generation(self.folder, file.generation, _verified_records(draft), file.used_bytes())
        self.delete_unused_files()
        with translate_errors(self.folder):
            self._erase_old_generations(file.generation)

    def backup(self, path: PathLike) -> None:
        """Copy the latest commit into a new database."""
        target = resolve_path(path)
        reading = self.read()
        with reading as snapshot, translate_errors(target, write_only=True):
            records = _verified_records(snapshot)
            if files.latest_generation(target) or not files.create_database(target, records, reading.file.used_bytes()):
                raise InputError(f"There is already a database at {target}. Back up to a new folder.")

    def find_faults(self, progress: Callable[[int, int], None] | None) -> list[str]:
        """What is wrong with the file's pages or, if they are sound enough to read, with the records."""
        reading = self.read()
        with reading as snapshot:
            page_faults = [f"The data file is damaged: {fault}." for fault in reading.file.verify_pages()]
            return page_faults or list(integrity.find_faults(snapshot, progress))

    def size(self) -> int:
        """The bytes of all files in the folder, less the room to grow that Windows keeps at a data file's end."""
        reading = self.read()
        with reading:
            data_file_name = os.path.basename(reading.file.path)
            total = reading.file.used_bytes() + files.MARGIN
        for entry in os.scandir(self.folder):
            if entry.name != data_file_name:
                with suppress(FileNotFoundError):
                    total += entry.stat().st_size
        return total

    def drop_resident_pages(self) -> bool:
        """Drop the pages that have been read, which count as this process's memory. False if that is not possible."""
        return self._require_open().drop_resident_pages()

    def close(self) -> None:
        """Close this handle. Snapshots that are open stay usable until they end."""
        environment, self._environment = self._environment, None
        if environment:
            environment.close_if_idle()

    def require_writable(self) -> None:
        """Raise ``StorageError`` if the handle is closed or read-only."""
        self._require_open(write=True)

    def _require_open(self, *, write: bool = False) -> Environment:
        if self._environment is None:
            raise StorageError(f"The database {self.folder} is closed. Open it again with motiondb.open.")
        if write and self.readonly:
            raise StorageError(f"The database {self.folder} was opened with readonly=True. Open it without that.")
        return self._environment

    def _erase_old_generations(self, last: int) -> None:
        """Overwrite the data files up to ``last`` that could not be deleted, or else report that they remain."""
        deadline = time.monotonic() + _ERASE_TIMEOUT
        for generation in files.generations(self.folder):
            if generation > last:
                break
            path = files.data_file(self.folder, generation)
            try:
                self._erase_generation(generation, deadline)
            except (OSError, lmdb.Error, DamageError) as error:
                if path.exists():
                    raise StorageError(
                        f"{self.folder} was compacted, but removed motions are still in {path.name} ({error}). "
                        "Close the other programs that use the database, and compact again."
                    ) from error

    def _erase_generation(self, generation: int, deadline: float) -> None:
        environment = self._require_open()
        _wait_while(lambda: environment.is_reading(generation), deadline, "this program is in the middle of reading it")
        with closing(DataFile(self.folder, write=False, generation=generation)) as old:
            _wait_while(old.has_readers, deadline, "another program is in the middle of reading it")
            files.overwrite_with_zeros(Path(old.path), old.meta_page_bytes())


def resolve_path(path: PathLike) -> Path:
    """``path`` made absolute, with ``~`` and symbolic links resolved."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"The path must be text or a Path that names a file or folder, not {path!r}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _wait_while(is_busy: Callable[[], bool], deadline: float, reason: str) -> None:
    while is_busy():
        if time.monotonic() > deadline:
            raise TimeoutError(reason)
        time.sleep(_POLL_INTERVAL)


def _verified_records(snapshot: Snapshot) -> Iterator[tuple[bytes, bytes]]:
    """Every record, checked against its checksum so that a copy never passes for sound when it is not."""
    for key, raw in snapshot.scan():
        if not codec.is_intact(raw):
            raise DamageError("a record does not match its checksum")
        yield key, raw
