"""Loading many motions in commits of bounded size, so that memory stays flat and an interrupted load can resume."""

from __future__ import annotations

import logging
import signal
import threading
import time
from collections.abc import Sequence
from typing import Any

from motiondb.commit.batch import Batch
from motiondb.commit.changes import Change, Put
from motiondb.commit.fitting import EncodingError
from motiondb.commit.writer import Writer
from motiondb.errors import DuplicateError, NotFoundError
from motiondb.ingest.report import Report
from motiondb.signatures.base import Encoder
from motiondb.store.sampling import FIT_SAMPLE_SIZE

MAX_COMMIT_BYTES = 8 << 20  # Of packed samples. A commit takes about five times this in memory.
_MAX_SECONDS_BETWEEN_COMMITS = 5.0
_SMALL_CHANGE_BYTES = 2000  # What an update or a removal counts for.
_MAX_PREPARED_SECONDS = 4 * 3600  # The total duration of the prepared motions that are kept for the refit.


class BulkLoader:
    """A context manager that gathers changes, and commits them whenever enough have accumulated and on leaving.

    ``load`` must be called once for each of ``total`` recordings, since the writer puts off refitting and indexing
    while more are to come. With a ``batch``, the changes are added to that instead of being committed.

    Attributes
    ----------
    report : Report
        The loader lists each id once its change is committed, or has failed. The caller adds the rest.
    """

    def __init__(self, writer: Writer, batch: Batch | None, total: int) -> None:
        self.report = Report()
        self._writer = writer
        self._batch = batch
        self._remaining = total
        self._pending: dict[str, tuple[Change, list[str]]] = {}
        self._pending_bytes = 0
        self._last_commit_time = time.monotonic()
        self._has_committed = False  # If so, a last commit must do the work that was put off, even with no changes.
        self._prepared_by_row: dict[int, tuple[Encoder, Any]] = {}  # It saves a refit from preparing them again.
        self._prepared_seconds = 0.0
        self._handles_ctrl_c = False
        self._interrupt_count = 0

    def load(self, changes: Sequence[tuple[Change, list[str]]]) -> None:
        """Queue one recording's changes, which go into the same commit.

        Each comes with the list of the report that receives its id once it is committed.
        """
        for change, outcome in changes:
            self._pending[change.id] = change, outcome
            self._pending_bytes += len(change.packed) if isinstance(change, Put) else _SMALL_CHANGE_BYTES
        self._remaining -= 1
        if self._interrupt_count:
            raise KeyboardInterrupt
        is_full = self._pending_bytes > MAX_COMMIT_BYTES
        is_overdue = time.monotonic() - self._last_commit_time > _MAX_SECONDS_BETWEEN_COMMITS
        if changes and self._remaining and (is_full or is_overdue):
            self._commit()

    def __enter__(self) -> BulkLoader:
        """Defer Ctrl-C to the next ``load``. During an import or a compilation, it would spoil the last commit."""
        is_main_thread = threading.current_thread() is threading.main_thread()
        self._handles_ctrl_c = is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._handles_ctrl_c:
            signal.signal(signal.SIGINT, self._on_ctrl_c)
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        """Commit the rest. That happens after one Ctrl-C too, but not after a second one or any other exception."""
        try:
            if error_type is None or (issubclass(error_type, KeyboardInterrupt) and self._interrupt_count < 2):
                self._finish()
        finally:
            if self._handles_ctrl_c:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._interrupt_count and error_type is None:
            raise KeyboardInterrupt

    def _on_ctrl_c(self, *_: object) -> None:
        self._interrupt_count += 1
        if self._interrupt_count > 1:
            raise KeyboardInterrupt
        logging.getLogger("motiondb").info("Stopping, once what was read is stored. Ctrl-C again stops at once.")

    def _finish(self) -> None:
        self._remaining = 0
        if self._pending or self._has_committed:
            self._commit()
        self.report._finalise()

    def _commit(self) -> None:
        """Commit the pending changes. Those that are refused are reported, and the others are tried again."""
        while failures := self._try_commit():
            for id in failures:
                del self._pending[id]
            self.report.failed |= failures
        for id, (_, outcome) in self._pending.items():
            outcome.append(id)
        self._pending = {}
        self._pending_bytes = 0
        self._last_commit_time = time.monotonic()

    def _try_commit(self) -> dict[str, str]:
        """Commit all the pending changes, or else none, and return the cause for each id that prevents it."""
        changes = [change for change, _ in self._pending.values()]
        try:
            if self._batch:
                with self._writer.store.read() as snapshot:
                    self._batch.stage(snapshot, changes)
            else:
                added = self._writer.commit(changes, remaining=self._remaining, earlier=self._prepared_by_row)
                self._keep_prepared(added)
                self._has_committed = True
                self._writer.store.drop_resident_pages()
        except EncodingError as refusal:
            failures = {id: cause for id, cause in refusal.causes.items() if id in self._pending}
            if not failures:
                raise
            return failures
        except (DuplicateError, NotFoundError):  # Another writer has taken or removed an id in the meantime.
            failures = self._find_conflicts(changes)
            if not failures:
                raise
            return failures
        return {}

    def _find_conflicts(self, changes: list[Change]) -> dict[str, str]:
        """The cause for each change that cannot be applied to the latest commit."""
        failures = {}
        with self._writer.store.read() as snapshot:
            for change in changes:
                try:
                    change.new_entry((self._batch or Batch()).entry(snapshot, change.id))
                except (DuplicateError, NotFoundError) as error:
                    failures[change.id] = str(error)
        return failures

    def _keep_prepared(self, added: dict[int, Put]) -> None:
        for row, put in added.items():
            if len(self._prepared_by_row) < FIT_SAMPLE_SIZE and self._prepared_seconds < _MAX_PREPARED_SECONDS:
                self._prepared_by_row[row] = put.encoder, put.prepared
                self._prepared_seconds += put.entry.duration
