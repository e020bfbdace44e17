"""A handle on a database's folder: snapshots to read, and drafts to commit."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import lmdb

from motiondb.errors import DamageError, InputError, StorageError
from motiondb.store import codec, integrity
from motiondb.store import folder as files
from motiondb.store.datafile import DataFile
from motiondb.store.environment import Environment, explained
from motiondb.store.tables import Draft, Header, Snapshot, first_items

T = TypeVar("T")

_ERASE_PATIENCE = 10.0  # Seconds that `compact` waits for the readers of a file that it cannot delete.


class Store:
    """``new`` gives the header with which to create the database if there is none."""

    def __init__(self, path: str | os.PathLike[str], *, readonly: bool, new: Callable[[], Header] | None) -> None:
        self.folder = resolved(path)
        self.readonly = readonly
        with explained(self.folder):
            if new and not files.latest_generation(self.folder):
                files.create(self.folder, first_items(new()))
        self._environment: Environment | None = Environment.of(self.folder, write=not readonly)

    @contextmanager
    def read(self) -> Iterator[Snapshot]:
        with self._open().transaction() as (_, transaction):
            yield Snapshot(transaction)

    def ask(self, question: Callable[[Snapshot], T]) -> T:
        """As with ``read``, but quicker."""
        return self._open().read(lambda transaction: question(Snapshot(transaction)))

    def write(self, work: Callable[[Draft], T], size: int = 0) -> T:
        """Commit all of ``work``, durably, or none. It writes about ``size`` bytes, and may be run more than once."""

        def sealed(file: DataFile, transaction: lmdb.Transaction) -> T:
            draft = Draft(transaction)
            result = work(draft)
            draft.seal()
            return result

        return self._open(write=True).write(sealed, size)

    def sweep(self) -> None:
        """Delete the files that the latest commit does not use."""
        with self._open(write=True).transaction(write=True) as (file, transaction):
            files.sweep(self.folder, file.generation, Snapshot(transaction).header.epoch)

    def compact(self) -> None:
        """Move to a file that holds the live records alone. Writers wait, and then follow; readers go on."""
        with self._open(write=True).transaction(write=True) as (file, transaction):
            # The draft is never committed: it only shapes the copy. Saved indexes hold removed signatures too.
            draft = Draft(transaction)
            draft.start_epoch()
            draft.seal()
            files.supersede(self.folder, file.generation, _verified(draft), file.used())
        self.sweep()
        with explained(self.folder):
            self._erase_leftovers(file.generation)

    def _erase_leftovers(self, last: int) -> None:
        """Blank the data files up to ``last`` that could not be deleted, or else say that they are still there."""
        deadline = time.monotonic() + _ERASE_PATIENCE
        for generation in (each for each in files.generations(self.folder) if each <= last):
            path = files.data_file(self.folder, generation)
            try:
                with closing(DataFile(self.folder, write=False, generation=generation)) as old:
                    while old.has_readers():
                        if time.monotonic() > deadline:
                            raise TimeoutError("another program is in the middle of reading it")
                        time.sleep(0.05)
                    files.blank(path, old.head())
            except (OSError, lmdb.Error, DamageError) as error:
                if path.exists():
                    raise StorageError(
                        f"{self.folder} was compacted, but removed motions are still in {path.name} ({error}). "
                        "Close the other programs that use the database, and compact again."
                    ) from error

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Copy the latest commit into a new database."""
        target = resolved(path)
        with self._open().transaction() as (file, transaction), explained(target, damage=False):
            if files.latest_generation(target) or not files.create(
                target, _verified(Snapshot(transaction)), file.used()
            ):
                raise InputError(f"There is already a database at {target}. Back up to a new folder.")

    def faults(self, progress: Callable[[int, int], None] | None) -> list[str]:
        """What is wrong with the file's pages or, if they are sound enough to read, with the records."""
        with self._open().transaction() as (file, transaction):
            pages = [f"The data file is damaged: {fault}." for fault in file.faults()]
            return pages or list(integrity.faults(Snapshot(transaction), progress))

    def size(self) -> int:
        """The bytes of all files in the folder, less the room to grow that Windows keeps at a data file's end."""
        with self._open().transaction() as (file, _):
            current, total = os.path.basename(file.path), file.used() + files.MARGIN
        for entry in os.scandir(self.folder):
            with suppress(FileNotFoundError):
                total += entry.stat().st_size if entry.name != current else 0
        return total

    def unmap(self) -> bool:
        """Let go of the pages that have been touched, which otherwise count as this process's memory, if possible."""
        return self._open().shed()

    def close(self) -> None:
        environment, self._environment = self._environment, None
        if environment:
            environment.release()

    def require_writable(self) -> None:
        self._open(write=True)

    def _open(self, *, write: bool = False) -> Environment:
        if self._environment is None:
            raise StorageError(f"The database {self.folder} is closed. Open it again with motiondb.open.")
        if write and self.readonly:
            raise StorageError(f"The database {self.folder} was opened with readonly=True. Open it without that.")
        return self._environment


def resolved(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"The path must be text or a Path that names a file or folder, not {path!r}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _verified(snapshot: Snapshot) -> Iterator[tuple[bytes, bytes]]:
    """Every record, so that a copy never passes for sound when it is not."""
    for key, raw in snapshot.scan():
        if not codec.is_intact(raw):
            raise DamageError("a record does not match its checksum")
        yield key, raw
