"""Loading many motions in commits of bounded size, so that memory stays flat and an interrupted load resumes."""

from __future__ import annotations

import logging
import signal
import threading
import time
from collections.abc import Sequence
from typing import Any

from motiondb.commit.batch import Batch
from motiondb.commit.changes import Change, Put
from motiondb.commit.fitting import Refusal
from motiondb.commit.writer import Writer
from motiondb.errors import DuplicateError, NotFoundError
from motiondb.ingest.report import _OUTCOMES, Report
from motiondb.signatures.base import Encoder
from motiondb.store.sampling import SAMPLE

MAX_COMMIT_BYTES = 8 << 20  # A commit holds about five times this in memory.
_COMMIT_SECONDS = 5.0
_SMALL_CHANGE_BYTES = 2000
_KEPT_SECONDS = 4 * 3600  # Of prepared motion, kept for the refit.


class Loader:
    """Takes one call of ``load`` for each of ``total`` recordings. Leaving it commits the rest."""

    def __init__(self, writer: Writer, batch: Batch | None, report: Report, total: int) -> None:
        self._writer, self._batch, self._report, self._to_come = writer, batch, report, total
        self._waiting: dict[str, tuple[Change, list[str]]] = {}
        self._bytes, self._since = 0, time.monotonic()
        self._earlier: dict[int, tuple[Encoder, Any]] = {}
        self._earlier_seconds = 0.0
        self._is_unsettled = False
        self._interrupts = 0

    def load(self, changes: Sequence[tuple[Change, list[str]]]) -> None:
        """Changes that go in one commit, each with the list of the report that gets its id afterwards."""
        for change, outcome in changes:
            self._waiting[change.id] = change, outcome
            self._bytes += len(change.packed) if isinstance(change, Put) else _SMALL_CHANGE_BYTES
        self._to_come -= 1
        if self._interrupts:
            raise KeyboardInterrupt
        is_due = self._bytes > MAX_COMMIT_BYTES or time.monotonic() - self._since > _COMMIT_SECONDS
        if changes and self._to_come and is_due:
            self._commit()

    def __enter__(self) -> Loader:
        """Ctrl-C waits for the next ``load``. In the midst of an import or a compilation, it would spoil the commit."""
        is_main = threading.current_thread() is threading.main_thread()
        self._hears_ctrl_c = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._hears_ctrl_c:
            signal.signal(signal.SIGINT, self._on_ctrl_c)
        return self

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        """An interrupt keeps what was read. A second one does not wait for that."""
        try:
            if kind is None or (issubclass(kind, KeyboardInterrupt) and self._interrupts < 2):
                self._finish()
        finally:
            if self._hears_ctrl_c:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._interrupts and kind is None:
            raise KeyboardInterrupt

    def _on_ctrl_c(self, *_: object) -> None:
        self._interrupts += 1
        if self._interrupts > 1:
            raise KeyboardInterrupt
        logging.getLogger("motiondb").info("Stopping, once what was read is stored. Ctrl-C again stops at once.")

    def _finish(self) -> None:
        self._to_come = 0
        if self._waiting or self._is_unsettled:
            self._commit()
        report = self._report
        for name in _OUTCOMES:
            vars(report)[name].sort()
        report.failed = dict(sorted(report.failed.items()))
        report.notes = {id: notes for id, notes in sorted(report.notes.items()) if id not in report.failed}

    def _commit(self) -> None:
        while causes := self._attempt():
            for id in causes:
                del self._waiting[id]
            self._report.failed |= causes
        for id, (_, outcome) in self._waiting.items():
            outcome.append(id)
        self._waiting, self._bytes, self._since = {}, 0, time.monotonic()

    def _attempt(self) -> dict[str, str]:
        """Commit what is waiting, or return the cause for each id that stands in the way."""
        changes = [change for change, _ in self._waiting.values()]
        try:
            if self._batch:
                with self._writer.store.read() as snapshot:
                    self._batch.stage(snapshot, changes)
            else:
                self._keep(self._writer.commit(changes, to_come=self._to_come, earlier=self._earlier))
                self._is_unsettled = True
                self._writer.store.drop_resident_pages()
        except Refusal as refusal:
            causes = {id: cause for id, cause in refusal.causes.items() if id in self._waiting}
            if not causes:
                raise
            return causes
        except (DuplicateError, NotFoundError):  # Another writer took or removed the id in the meantime.
            if not (causes := self._conflicts(changes)):
                raise
            return causes
        return {}

    def _conflicts(self, changes: list[Change]) -> dict[str, str]:
        causes = {}
        with self._writer.store.read() as snapshot:
            for change in changes:
                try:
                    change.outcome((self._batch or Batch()).entry(snapshot, change.id))
                except (DuplicateError, NotFoundError) as error:
                    causes[change.id] = str(error)
        return causes

    def _keep(self, added: dict[int, Put]) -> None:
        for row, put in added.items():
            if len(self._earlier) < SAMPLE and self._earlier_seconds < _KEPT_SECONDS:
                self._earlier[row] = put.encoder, put.prepared
                self._earlier_seconds += put.entry.duration
