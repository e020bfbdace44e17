"""The writer, which makes every commit.

A commit applies its changes, encodes the new rows, refits the encoder if that is due, learns the streams' weights if
they are stale, and has the indexes saved if their files lag too far behind. All but the last is one transaction.

A *bulk load* is a series of commits by one ingest. All but its last put off the work that the last will do anyway.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from motiondb._types import Progress
from motiondb.collection.derived_index import allowed_lag
from motiondb.collection.local import Reader
from motiondb.commit import staged_refit
from motiondb.commit.changes import Change, Put
from motiondb.commit.fitting import EncodingError, PreparedCache, RowEncoder
from motiondb.commit.index_saving import IndexSaver
from motiondb.commit.refit_policy import is_refit_due, mark_fitted, would_refit_differ
from motiondb.commit.settings import RequestedSettings
from motiondb.compat.outdated_codes import may_be_outdated, outdated_rows
from motiondb.errors import InputError, StorageError
from motiondb.search.stream_weights import are_weights_stale, learn_weights
from motiondb.signatures.base import Encoder, Model
from motiondb.store.header import Header
from motiondb.store.sampling import FIT_SAMPLE_SIZE
from motiondb.store.tables import Draft

T = TypeVar("T")
PreparedByRow = Mapping[int, tuple[Encoder, Any]]  # Each prepared motion, after the encoder that prepared it.

MAX_REENCODED_PER_ADDED = 4  # A commit or bulk load may encode a collection of this many times its own size at once.
BULK_LOAD_LAG_FACTOR = 2  # During a bulk load, the saved indexes may lag this many times as far as usual.
DELETED_CODES_PER_BUDGETED_ROW = 8  # Deleting an old fit's codes is far cheaper than encoding.


class _NewRows(NamedTuple):
    """The rows that a commit adds, and what it knows that helps to encode them."""

    rows: list[int]
    encoder: Encoder
    prepared: dict[int, Any]  # By that encoder. It may include rows of the bulk load's earlier commits.
    target_size: int | None  # The number of motions to fit for, or None while refits are put off.


class Writer:
    """Commits to the store of ``reader``. Without ``auto_refit``, only the first commit and ``refit`` fit."""

    def __init__(self, reader: Reader, *, auto_refit: bool) -> None:
        self.store = reader.store
        self._reader = reader
        self._encoders = reader.encoders
        self._auto_refit = auto_refit
        self._index_saver = IndexSaver(reader.store)
        self._prepared_cache = PreparedCache()
        self._bulk_loaded = 0  # The motions in the earlier commits of the bulk load that is under way.

    def check_settings(self, settings: RequestedSettings) -> None:
        """Raise if the settings differ from the database's. One that has never held a motion takes them instead."""
        with self.store.read() as snapshot:
            header = snapshot.header
        if conflict := settings.conflict(header):
            if header.next_row or self.store.readonly:
                raise InputError(f"The database {self.store.folder} {conflict}.")
            self.refit(settings)

    def encoder(self) -> Encoder:
        """The encoder that the next commit is likely to use."""
        self.store.require_writable()
        with self.store.read() as snapshot:
            return self._encoders.encoder(snapshot.header)

    def commit(
        self, changes: Sequence[Change], *, remaining: int = 0, earlier: PreparedByRow | None = None
    ) -> dict[int, Put]:
        """Apply the changes, all or none.

        Parameters
        ----------
        changes : sequence of Change
        remaining : int
            In a bulk load, how many motions remain for its later commits.
        earlier : dict, optional
            In a bulk load, the prepared motions of its earlier commits, which a refit can use again.

        Returns
        -------
        dict
            The ``Put`` of each row that was added.
        """

        def with_refit_allowed(draft: Draft) -> dict[int, Put]:
            return self._apply_and_encode(draft, changes, remaining, earlier or {}, may_refit=self._auto_refit)

        def with_current_fit(draft: Draft) -> dict[int, Put]:
            added = self._apply_and_encode(draft, changes, remaining, earlier or {}, may_refit=False)
            mark_fitted(draft.header, draft.header.count)  # So the next commit does not try the same refit.
            return added

        size = sum(len(change.packed) for change in changes if isinstance(change, Put))
        is_final = not remaining
        try:
            added = self._write(with_refit_allowed, size, is_final=is_final)
        except EncodingError:
            if not self._auto_refit:
                raise
            # A new fit could not encode some motion. The old one stays, so that only a new motion can be refused.
            added = self._write(with_current_fit, size, is_final=is_final)
        if self._auto_refit and is_final and not earlier:
            self._prepared_cache.add(added)
        self._bulk_loaded = 0 if is_final else self._bulk_loaded + len(added)
        return added

    def refit(self, settings: RequestedSettings, progress: Progress | None = None) -> None:
        """Change the settings, fit the encoder and encode every motion, in one commit."""

        def work(draft: Draft) -> None:
            header = draft.header
            settings.apply(header)
            if header.count:
                RowEncoder(draft, self._encoders.encoder(header)).refit(header.count, progress=progress)
            else:
                draft.put_model(None)

        previous_own = self._encoders.own
        self._encoders.own = settings.own or previous_own
        try:
            self._write(work)
        except BaseException:
            self._encoders.own = previous_own
            raise

    def reindex(self, settings: RequestedSettings) -> None:
        """Change the kind of index, and build the indexes again."""

        def work(draft: Draft) -> None:
            settings.apply(draft.header)
            draft.start_epoch()

        self._write(work)

    def compact(self) -> None:
        """Erase every trace of the removed motions, and move to a new data file."""
        self._index_saver.wait()
        self._write(self._purge_removed)
        self._index_saver.wait()
        self.store.compact()
        with self.store.read() as snapshot:
            self._index_saver.save(snapshot)

    def close(self) -> None:
        """Wait for the indexes that are being saved."""
        self._index_saver.wait()

    # The steps of ``commit``

    def _apply_and_encode(
        self, draft: Draft, changes: Sequence[Change], remaining: int, earlier: PreparedByRow, *, may_refit: bool
    ) -> dict[int, Put]:
        """Make the changes in a draft, and give codes to the rows that they add."""
        header = draft.header
        count_before = header.count
        header.loading = remaining > 0
        added = _apply_changes(draft, changes)
        if self._auto_refit and header.fit and header.count == len(added):
            draft.put_model(None)  # None of the motions that it was fitted on is left.
        if header.count and (added or earlier):
            encoder = self._encoders.encoder(header)
            prepared = {row: motion for row, (prepared_by, motion) in earlier.items() if prepared_by == encoder}
            prepared |= {row: put.prepared for row, put in added.items() if put.encoder == encoder}
            # A long bulk load refits once, as soon as it has a full sample, and for the size that it will reach.
            completes_sample = count_before < FIT_SAMPLE_SIZE <= header.count
            target_size = header.count + remaining if completes_sample or not remaining else None
            self._encode(draft, _NewRows(list(added), encoder, prepared, target_size), may_refit=may_refit)
        return added

    def _encode(self, draft: Draft, new: _NewRows, *, may_refit: bool) -> None:
        """Give the new rows their codes: under the current fit if it can encode them, and else under a new one."""
        header = draft.header
        fitted = self._encoders.fitted(draft)
        refitter = RowEncoder(draft, new.encoder, new.prepared, self._prepared_cache)
        if fitted is None:
            refitter.refit(new.target_size if new.target_size and may_refit else header.count)
            return
        # An old fit may prepare some motions in its own way: see ``motiondb.compat``.
        current = refitter if fitted.encoder == new.encoder else RowEncoder(draft, fitted.encoder)
        failures = current.encode_new(fitted.model, new.rows)
        if not may_refit:
            current.raise_for(failures)
        elif not failures:
            self._refit_if_due(draft, new, fitted.model, refitter)
        elif self._can_refit_at_once(header, new) or not current.add_blocks(fitted.model, list(failures)):
            refitter.refit(new.target_size or header.count, required=list(failures))
        draft.delete_unused_codes(DELETED_CODES_PER_BUDGETED_ROW * staged_refit.row_budget(len(new.rows)))

    def _refit_if_due(self, draft: Draft, new: _NewRows, model: Model, refitter: RowEncoder) -> None:
        """Refit a small collection at once. For a large one, begin a staged refit or take the next step of it."""
        header = draft.header
        is_due = new.target_size is not None and is_refit_due(header)
        at_once = self._can_refit_at_once(header, new)
        if header.staged and not (is_due and at_once):
            row_count = len(new.rows) + staged_refit.row_budget(len(new.rows))
            has_caught_up = staged_refit.advance(draft, self._encoders, new.prepared, row_count)
            if has_caught_up:  # More than the allowed lag has the indexes of both fits saved after this commit.
                header.changed_since_index = 2 * header.count + allowed_lag(header)
        elif is_due and new.target_size:
            if not would_refit_differ(draft, model):
                mark_fitted(header, header.count)
            elif at_once:
                refitter.refit(new.target_size)
            else:
                staged_refit.begin(draft, refitter, new.target_size)

    def _can_refit_at_once(self, header: Header, new: _NewRows) -> bool:
        """Whether encoding the whole collection is in proportion to what the commit or the bulk load adds."""
        return header.count <= max(FIT_SAMPLE_SIZE, MAX_REENCODED_PER_ADDED * (self._bulk_loaded + len(new.rows)))

    def _purge_removed(self, draft: Draft) -> None:
        """Drop the codes of old fits, and the excerpts of removed motions that a fit keeps."""
        header = draft.header
        if header.staged:
            draft.drop_staged()
            header.uncovered_since_fit = header.count  # So the next motion that is added stages another.
        draft.delete_unused_codes()
        if header.removed_since_fit and self._encoders.can_encode(header):
            fitted = self._encoders.fitted(draft)
            if fitted:
                RowEncoder(draft, fitted.encoder).refresh_excerpts(fitted.model)

    # What every commit does

    def _write(self, work: Callable[[Draft], T], size: int = 0, *, is_final: bool = True) -> T:
        """Commit ``work``, which writes about ``size`` bytes, and return its result. It may be run more than once.

        ``is_final`` is False where more commits of a bulk load follow.
        """
        is_new_epoch = are_indexes_lagging = False

        def transaction(draft: Draft) -> tuple[T, Header]:
            nonlocal is_new_epoch, are_indexes_lagging
            header = draft.header
            old_epoch, old_fit = header.epoch, header.fit
            self._migrate(draft)
            result = work(draft)
            if is_final:
                self._update_weights(draft)
            are_indexes_lagging = self._are_indexes_lagging(header, is_final)
            if are_indexes_lagging:
                header.changed_since_index = 0
            is_new_epoch = header.epoch != old_epoch
            if is_new_epoch or header.fit != old_fit:  # Saved before the commit, so that no reader has to build them.
                self._index_saver.save(draft, only_missing=True)
            return result, header

        result, header = self.store.write(transaction, size)
        if is_new_epoch:
            with suppress(StorageError):  # The commit stands, even if the old files cannot be deleted.
                self.store.delete_unused_files()
        if are_indexes_lagging:
            self._index_saver.save_in_background(header.count)
        return result

    def _are_indexes_lagging(self, header: Header, is_final: bool) -> bool:
        """Whether so many rows have changed since the indexes were saved that they are to be saved again."""
        changed = header.changed_since_index
        if not is_final:
            return changed > BULK_LOAD_LAG_FACTOR * allowed_lag(header)
        # A bulk load ends with its indexes saved, or else each new process would have to catch up.
        return changed > allowed_lag(header) or (self._bulk_loaded > 0 and changed > FIT_SAMPLE_SIZE)

    def _migrate(self, draft: Draft) -> None:
        """On the first write to a database of an older format, encode again the motions whose codes are outdated."""
        if not may_be_outdated(draft) or not self._encoders.can_encode(draft.header):
            return
        fitted = self._encoders.fitted(draft)
        if fitted and (rows := outdated_rows(draft, fitted)):
            RowEncoder(draft, fitted.encoder).reencode(fitted.model, rows)

    def _update_weights(self, draft: Draft) -> None:
        """Learn the streams' weights again, if enough labels have changed."""
        header = draft.header
        if are_weights_stale(header) and self._encoders.can_encode(header):
            header.weights = learn_weights(self._reader.uncached(draft))
            header.relabelled_since_weights = 0


def _apply_changes(draft: Draft, changes: Sequence[Change]) -> dict[int, Put]:
    """Make the changes in order. Returns the rows that they add and do not remove again, which have no codes yet."""
    added: dict[int, Put] = {}
    for change in changes:
        row = draft.row(change.id)
        old = None if row is None else draft.entry(row)
        new = change.new_entry(old)
        if any(entry and entry.label is not None for entry in (old, new)):
            draft.header.relabelled_since_weights += 1
        if row is not None and new and not isinstance(change, Put):
            draft.update_entry(row, new)
        elif row is not None:  # It is removed, or replaced by a new row.
            draft.delete(row)
            added.pop(row, None)
        if new and isinstance(change, Put):
            added[draft.insert(new, change.packed)] = change
    return added
