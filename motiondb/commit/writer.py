"""Commits: the changes, with the refit, weights and saved indexes that they call for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from motiondb._types import Progress
from motiondb.commit.changes import Change, Put
from motiondb.commit.fitting import Fitting, Refit, Refusal, mark_fitted
from motiondb.commit.settings import Choice
from motiondb.errors import InputError, StorageError
from motiondb.search import training
from motiondb.search.derived import Derived, allowed_lag
from motiondb.search.space import Encoders
from motiondb.search.view import block_source
from motiondb.signatures.base import Encoder
from motiondb.store.sampling import SAMPLE
from motiondb.store.store import Store
from motiondb.store.tables import Draft, Snapshot

Prepared = Mapping[int, tuple[Encoder, Any]]  # By row, with the encoder that prepared it.


class Writer:
    def __init__(self, store: Store, encoders: Encoders, *, auto_refit: bool) -> None:
        self.store, self._encoders, self._auto_refit = store, encoders, auto_refit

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
                policy = Refit.NEVER if not may_refit else Refit.WHEN_OUTGROWN if due else Refit.WHEN_NEEDED
                fitting = Fitting(draft, encoder, prepared)
                fitting.admit(list(added), self._encoders.space(draft), policy, header.count + to_come)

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
            if (
                header.removed_since_fit
                and self._encoders.can_encode(header)
                and (space := self._encoders.space(draft))
            ):
                Fitting(draft, space.encoder, {}).resample(space.model)

        self._write(forget_removed)
        self.store.compact()
        with self.store.read() as snapshot:
            self._save_indexes(snapshot)

    def _write(self, work: Callable[[Draft], Any], size: int = 0, *, settle: bool = True) -> None:
        def complete(draft: Draft) -> tuple[bool, bool]:
            header, epoch = draft.header, draft.header.epoch
            work(draft)
            if settle:
                self._tune(draft)
            lagging = settle and header.changed_since_index > allowed_lag(header)
            if lagging:
                header.changed_since_index = 0
            if header.epoch != epoch:  # Saved before the commit, so that no reader has to build them.
                self._save_indexes(draft)
            return header.epoch != epoch, lagging

        new_epoch, lagging = self.store.write(complete, size)
        with suppress(StorageError):  # The commit stands, whatever becomes of this tidying.
            if new_epoch:
                self.store.sweep()
            elif lagging:
                with self.store.read() as snapshot:
                    self._save_indexes(snapshot)

    def _tune(self, draft: Draft) -> None:
        header = draft.header
        if training.are_weights_stale(header) and self._encoders.can_encode(header):
            space = self._encoders.space(draft)
            header.weights = training.tuned_weights(space.model, training.stored_examples(draft)) if space else None
            header.relabelled_since_weights = 0

    def _save_indexes(self, snapshot: Snapshot) -> None:
        space = self._encoders.space(snapshot) if self._encoders.can_encode(snapshot.header) else None
        if space:
            for block in space.model.blocks:
                Derived(self.store.folder, block_source(space, block), save=True).build(snapshot)


def _apply(draft: Draft, change: Change, added: dict[int, Put]) -> None:
    row = draft.row(change.id)
    old = None if row is None else draft.entry(row)
    new = change.outcome(old)
    if any(entry and entry.label is not None for entry in (old, new)):
        draft.header.relabelled_since_weights += 1
    if row is not None and new and not isinstance(change, Put):
        draft.redescribe(row, new)
    elif row is not None:
        draft.delete(row)
        added.pop(row, None)
    if new and isinstance(change, Put):
        added[draft.insert(new, change.packed)] = change
