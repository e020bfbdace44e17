"""Renaming and removing stored motions, while other writers may be changing them too.

On a cluster the id decides the shard, so a motion is renamed by storing its samples again and removing the old entry.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from motiondb.collection.local import LocalCollection
from motiondb.commit.batch import Batch
from motiondb.commit.changes import Change, Put, Remove, Update, WriteConflictError
from motiondb.errors import NotFoundError
from motiondb.ingest.reconcile.source_records import SourceRecord
from motiondb.ingest.reconcile.stored_trials import StoredTrial, entry_and_samples
from motiondb.ingest.target import Target
from motiondb.store import codec
from motiondb.store.entries import Entry

_MAX_MOTIONS_PER_COMMIT = 500
_MAX_SECONDS_PER_COMMIT = 1200  # The total duration of its motions, whose samples are all in memory at once.
_MAX_ATTEMPTS = 100  # For a commit whose motions another writer keeps changing.


class Rename(NamedTuple):
    """A new id for a stored trial, a new path hash for its file that is gone, or both."""

    trial: StoredTrial
    new_id: str
    new_path_hash: str | None = None


def apply_renames(db: Target, renames: Iterable[Rename]) -> None:
    """Commit the renames in chunks, and update the ``id`` of each trial."""
    for chunk in _chunks(renames):
        for attempt in range(_MAX_ATTEMPTS):
            try:
                db.submit(_rename_changes(db, chunk, is_retry=attempt > 0))
                break
            except (
                WriteConflictError,
                NotFoundError,
            ):  # Another writer has changed a motion, and that must not be lost.
                if attempt == _MAX_ATTEMPTS - 1:
                    raise
        for rename in chunk:
            rename.trial.id = rename.new_id


def remove_motions(db: Target, ids: Sequence[str]) -> None:
    """Remove the motions, apart from any that another writer has removed in the meantime."""
    while ids:
        try:
            db.submit([Remove(id) for id in ids])
            return
        except NotFoundError:
            ids = [id for id in ids if db.contains(id)]


def finish_interrupted_renames(db: Target, trials: list[StoredTrial]) -> list[StoredTrial]:
    """Remove the duplicates that an interrupted rename has left, and return the other trials.

    On a cluster, the old motions may remain beside some or all of the new ones. The new ones are kept if they are
    complete, and otherwise the old ones.
    """
    renamed = [trial for trial in trials if trial.source.renamed_from]
    if not renamed:
        return trials
    trials_by_key = {(trial.id, trial.source.files_digest): trial for trial in trials}
    duplicates = set()
    for new in renamed:
        old = trials_by_key.get((new.source.renamed_from, new.source.files_digest))
        if old is not None and old is not new:
            duplicates.add(old if set(old.parts) <= set(new.parts) else new)
    remove_motions(db, [id for trial in duplicates for id in trial.motion_ids])
    return [trial for trial in trials if trial not in duplicates]


def _chunks(renames: Iterable[Rename]) -> Iterator[list[Rename]]:
    chunk, motions, seconds = [], 0, 0.0
    for rename in renames:
        chunk.append(rename)
        motions += len(rename.trial.parts)
        seconds += rename.trial.duration * len(rename.trial.parts)
        if motions >= _MAX_MOTIONS_PER_COMMIT or seconds >= _MAX_SECONDS_PER_COMMIT:
            yield chunk
            chunk, motions, seconds = [], 0, 0.0
    if chunk:
        yield chunk


def _rename_changes(db: Target, chunk: list[Rename], *, is_retry: bool) -> list[Change]:
    """The changes that rename some trials, from their latest entries. A retry replaces what the last attempt stored."""
    encoder = db.encoder()
    rename_by_motion_id = {id: rename for rename in chunk for id in rename.trial.motion_ids}
    with db.read() as collection:
        by_shard = collection.map(_fetch_on_shard, db.batch, list(rename_by_motion_id))
    changes: list[Change] = []
    for entry, packed in (motion for motions in by_shard for motion in motions):
        trial, new_id, new_path_hash = rename_by_motion_id[entry.id]
        source = SourceRecord.from_stored(entry._source)
        if not source.file:  # The id was the only clue to its file, so what was found out from it must be stored.
            source.file = trial.source.file
            source.span = trial.source.span
            source.has_sheet_id = trial.source.has_sheet_id
        if new_path_hash and source.file:
            source.file = source.file._replace(path_hash=new_path_hash)
        if new_id == trial.id:
            changes.append(Update(entry.id, source=source.to_stored()))
            continue
        source.renamed_from = trial.id
        new_entry = replace(entry, id=new_id + source.part, _source=source.to_stored())
        prepared = encoder.prepare(codec.unpack_motion(packed))
        changes += [Remove(entry.id, expected=entry), Put(new_entry, packed, encoder, prepared, replace=is_retry)]
    return changes


def _fetch_on_shard(shard: LocalCollection, batch: Batch | None, ids: list[str]) -> list[tuple[Entry, bytes]]:
    """The entry and the packed samples of each of the motions that this shard has."""
    motions = (entry_and_samples(shard.snapshot, batch, id) for id in ids)
    return [motion for motion in motions if motion is not None]
