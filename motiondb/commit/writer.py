"""Commits: the changes, with the refit, weights and saved indexes that they call for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from motiondb._types import Progress
from motiondb.collection.derived_index import allowed_lag
from motiondb.collection.local import Reader
from motiondb.commit import staging
from motiondb.commit.changes import Change, Put
from motiondb.commit.fitting import Fitting, Recent, Refusal, is_outgrown, mark_fitted
from motiondb.commit.saving import Saver
from motiondb.commit.settings import Choice
from motiondb.compat.outdated_codes import outdated_rows
from motiondb.errors import InputError, StorageError
from motiondb.search.stream_weights import are_weights_stale, learn_weights
from motiondb.signatures.base import Encoder
from motiondb.store.sampling import SAMPLE
from motiondb.store.tables import Draft

Prepared = Mapping[int, tuple[Encoder, Any]]  # By row, with the encoder that prepared it.

_AT_ONCE = 4  # A commit or load may encode a collection of so many times its own size all at once.
_LAG_OF_A_LOAD = 2  # Times the usual.


class Writer:
    def __init__(self, reader: Reader, *, auto_refit: bool) -> None:
        self.store = reader.store
        self._reader = reader
        self._encoders = reader.encoders
        self._auto_refit = auto_refit
        self._saver = Saver(reader.store)
        self._recent = Recent()
        self._loaded = 0  # Motions in the earlier commits of the load that is going on.

    def adopt(self, choice: Choice) -> None:
        """Check a choice against the database's settings. One that has never held a motion takes it instead."""
        with self.store.read() as snapshot:
            header = snapshot.header
        if conflict := choice.conflict(header):
            if header.next_row or self.store.readonly:
                raise InputError(f"The database {self.store.folder} {conflict}.")
            self.refit(choice)

    def encoder(self) -> Encoder:
        """The encoder that the next commit is likely to use."""
        self.store.require_writable()
        with self.store.read() as snapshot:
            return self._encoders.encoder(snapshot.header)

    def commit(self, changes: Sequence[Change], *, to_come: int = 0, earlier: Prepared | None = None) -> dict[int, Put]:
        """Apply the changes, all or none, and return the rows that they added.

        While more motions are ``to_come``, the work that the last commit will do anyway is put off. ``earlier`` are
        rows added before, whose prepared motions a refit can use again.
        """
        added: dict[int, Put] = {}

        def work(draft: Draft, may_refit: bool) -> None:
            header, count = draft.header, draft.header.count
            header.loading = to_come > 0
            added.clear()
            for change in changes:
                _apply(draft, change, added)
            if self._auto_refit and header.fit and header.count == len(added):
                draft.put_model(None)  # None of the motions that it was fitted on is left.
            if header.count and (added or earlier):
                encoder = self._encoders.encoder(header)
                prepared = {row: each for row, (by, each) in (earlier or {}).items() if by == encoder}
                prepared |= {row: put.prepared for row, put in added.items() if put.encoder == encoder}
                # A long load refits once, as soon as it has a full sample, and for the size that it will reach.
                due = not to_come or count < SAMPLE <= header.count
                self._encode(draft, encoder, prepared, list(added), may_refit, header.count + to_come if due else None)

        def keeping_the_fit(draft: Draft) -> None:
            work(draft, False)
            mark_fitted(draft.header, draft.header.count)

        size = sum(len(change.packed) for change in changes if isinstance(change, Put))
        try:
            self._write(lambda draft: work(draft, self._auto_refit), size, settle=not to_come)
        except Refusal:
            if not self._auto_refit:
                raise
            # A new fit would leave some motion out. The old one stays, and only a new motion can be refused.
            self._write(keeping_the_fit, size, settle=not to_come)
        if self._auto_refit and not (to_come or earlier):
            self._recent.keep(added)
        self._loaded = self._loaded + len(added) if to_come else 0
        return added

    def refit(self, choice: Choice, progress: Progress | None = None) -> None:
        own = self._encoders.own

        def work(draft: Draft) -> None:
            choice.apply(draft.header)
            if draft.header.count:
                Fitting(draft, self._encoders.encoder(draft.header), {}).refit(draft.header.count, progress=progress)
            else:
                draft.put_model(None)

        self._encoders.own = choice.own or own
        try:
            self._write(work)
        except BaseException:
            self._encoders.own = own
            raise

    def reindex(self, choice: Choice) -> None:
        def work(draft: Draft) -> None:
            choice.apply(draft.header)
            draft.start_epoch()

        self._write(work)

    def compact(self) -> None:
        def forget_removed(draft: Draft) -> None:
            header = draft.header
            if header.staged:  # It too keeps pieces of motions. The next add stages another.
                draft.drop_staged()
                header.uncovered_since_fit = header.count
            draft.delete_unused_codes()
            if (
                header.removed_since_fit
                and self._encoders.can_encode(header)
                and (fitted := self._encoders.fitted(draft))
            ):
                Fitting(draft, fitted.encoder, {}).resample(fitted.model)

        self._saver.wait()
        self._write(forget_removed)
        self._saver.wait()
        self.store.compact()
        with self.store.read() as snapshot:
            self._saver.now(snapshot)

    def close(self) -> None:
        """Wait for the indexes that are being saved."""
        self._saver.wait()

    def _encode(
        self,
        draft: Draft,
        encoder: Encoder,
        prepared: dict[int, Any],
        rows: list[int],
        may_fit: bool,
        total: int | None,
    ) -> None:
        """Give new rows their codes. ``total`` is the size to fit for, or None while refits are put off."""
        header, fitted, fitting = (
            draft.header,
            self._encoders.fitted(draft),
            Fitting(draft, encoder, prepared, self._recent),
        )
        if fitted is None:
            return fitting.refit(total if total and may_fit else header.count)
        is_small = header.count <= max(SAMPLE, _AT_ONCE * (self._loaded + len(rows)))
        # A fit of the first release reads some motions in its own way.
        admitting = fitting if fitted.encoder == encoder else Fitting(draft, fitted.encoder, {})
        strays = admitting.admit(rows, fitted.model)
        is_due = total is not None and is_outgrown(header)
        if strays:
            if not may_fit:
                raise fitting.refusal(strays)
            if is_small or not admitting.widen(fitted.model, list(strays)):
                fitting.refit(total or header.count, first=list(strays))
        elif may_fit and header.staged and not (is_small and is_due):
            # A lagging index has both fits' indexes saved.
            if staging.advance(draft, self._encoders, prepared, len(rows) + staging.budget(len(rows))):
                header.changed_since_index = 2 * header.count + allowed_lag(header)
        elif may_fit and total and is_due:
            if not staging.would_change(draft, fitted.model):
                mark_fitted(header, header.count)
            elif is_small:
                fitting.refit(total)
            else:
                staging.begin(draft, fitting, total)
        draft.delete_unused_codes(8 * staging.budget(len(rows)))

    def _write(self, work: Callable[[Draft], Any], size: int = 0, *, settle: bool = True) -> None:
        def complete(draft: Draft) -> tuple[bool, bool, int]:
            header, epoch, fit = draft.header, draft.header.epoch, draft.header.fit
            self._migrate(draft)
            work(draft)
            if settle:
                self._tune(draft)
            lagging = header.changed_since_index > allowed_lag(header) * (1 if settle else _LAG_OF_A_LOAD)
            # A load ends with its indexes saved, or each new process would have to catch up.
            lagging |= settle and self._loaded > 0 and header.changed_since_index > SAMPLE
            if lagging:
                header.changed_since_index = 0
            if (header.epoch, header.fit) != (epoch, fit):  # Saved before the commit, so that no reader builds them.
                self._saver.now(draft, if_missing=True)
            return header.epoch != epoch, lagging, header.count

        new_epoch, lagging, count = self.store.write(complete, size)
        with suppress(StorageError):  # The commit stands, whatever becomes of this tidying.
            if new_epoch:
                self.store.delete_unused_files()
        if lagging:
            self._saver.soon(count)

    def _migrate(self, draft: Draft) -> None:
        fitted = self._encoders.fitted(draft) if draft.format == 1 and self._encoders.can_encode(draft.header) else None
        if fitted and (rows := outdated_rows(draft, fitted)):
            Fitting(draft, fitted.encoder, {}).renew(fitted.model, rows)

    def _tune(self, draft: Draft) -> None:
        header = draft.header
        if are_weights_stale(header) and self._encoders.can_encode(header):
            header.weights = learn_weights(self._reader.uncached(draft))
            header.relabelled_since_weights = 0


def _apply(draft: Draft, change: Change, added: dict[int, Put]) -> None:
    row = draft.row(change.id)
    old = None if row is None else draft.entry(row)
    new = change.outcome(old)
    if any(entry and entry.label is not None for entry in (old, new)):
        draft.header.relabelled_since_weights += 1
    if row is not None and new and not isinstance(change, Put):
        draft.update_entry(row, new)
    elif row is not None:
        draft.delete(row)
        added.pop(row, None)
    if new and isinstance(change, Put):
        added[draft.insert(new, change.packed)] = change
