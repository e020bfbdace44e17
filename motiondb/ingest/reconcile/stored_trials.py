"""Looking up stored motions by their source files or ids, and grouping them into the trials that they came from."""

from __future__ import annotations

import re
import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from motiondb.collection.local import LocalCollection
from motiondb.commit.batch import Batch
from motiondb.compat.source_records import rows_with_old_records
from motiondb.ingest.reconcile.source_records import FileRecord, SourceRecord
from motiondb.ingest.target import Target
from motiondb.ingest.trial import WHOLE, Span, span_suffix
from motiondb.store import postings
from motiondb.store.entries import Entry, Label
from motiondb.store.tables import Snapshot

_SET_ASIDE_SUFFIX = re.compile(r" \(set aside \w+\)$")
_MAX_SET_ASIDE_STEM = 100  # Characters of the id that are kept, so that there is room for the suffix.


@dataclass(slots=True, eq=False)
class StoredTrial:
    """The stored motions of one trial: a single one, or one for each person and cycle.

    The label, duration and source record are those of the first part. Instances compare by identity.
    """

    id: str
    parts: tuple[str, ...]  # What follows ``id`` in the id of each motion, sorted.
    label: Label
    duration: float
    source: SourceRecord

    @property
    def motion_ids(self) -> list[str]:
        return [self.id + part for part in self.parts]

    @property
    def span(self) -> Span:
        """Its span, which is taken to be the whole recording if it was not recorded."""
        return self.source.span or WHOLE

    @property
    def original_id(self) -> str:
        """The id that it had before it was set aside, or else its id."""
        return _SET_ASIDE_SUFFIX.sub("", self.id)

    @property
    def id_without_span(self) -> str:
        return self.original_id.removesuffix(span_suffix(self.span))

    def set_aside_id(self) -> str:
        """A new, unused id for it, so that another motion can have this one."""
        return f"{self.original_id[:_MAX_SET_ASIDE_STEM]} (set aside {secrets.token_hex(3)})"


class Lookup(NamedTuple):
    """Which motions to look up. A motion need only meet one of the conditions."""

    path_hashes: Sequence[str] = ()  # Its file, its EMG file or a former path of it is at or below one of these.
    fingerprints: Sequence[int] = ()
    ids: Sequence[str] = ()
    has_old_record: bool = False  # Its source record is too old to be found by path hash or fingerprint.


def look_up(db: Target, lookup: Lookup, known: Iterable[StoredTrial] = ()) -> list[StoredTrial]:
    """Find stored trials on all shards, in order of id, leaving out those that are ``known`` already.

    The motions of an open batch have no postings to find them by, so all of them are included.
    """
    known_ids = {id for stored in known for id in stored.motion_ids}
    with db.read() as collection:
        by_shard = collection.map(_look_up_on_shard, db.batch, lookup)
    trials: dict[tuple[str, str | None], StoredTrial] = {}
    for parts in by_shard:
        for part in parts:
            if part.motion_ids[0] in known_ids:
                continue
            path_hash = part.source.file.path_hash if part.source.file else None
            trial = trials.setdefault((part.id, path_hash), part)
            if trial is not part:
                _merge_part(trial, part)
    return sorted(trials.values(), key=lambda trial: trial.id)


def group_by_file(trials: Iterable[StoredTrial]) -> dict[FileRecord, list[StoredTrial]]:
    """The trials that came from each file. Those whose file is unknown are left out."""
    trials_by_file = defaultdict(list)
    for trial in trials:
        if trial.source.file:
            trials_by_file[trial.source.file].append(trial)
    return dict(trials_by_file)


def entry_and_samples(snapshot: Snapshot, batch: Batch | None, id: str) -> tuple[Entry, bytes] | None:
    """A motion's entry and packed samples, as they will be once ``batch`` is committed."""
    entry = (batch or Batch()).entry(snapshot, id)
    if entry is None:
        return None
    if batch and id in batch.puts:
        return entry, batch.puts[id].packed
    row = snapshot.row(id)
    assert row is not None, "An entry that the batch did not put is stored."
    return entry, snapshot.packed_motion(row) or b""


def _merge_part(trial: StoredTrial, part: StoredTrial) -> None:
    """Add one more motion to a trial.

    An ingest on a cluster may have been stopped between two shards, leaving parts from different readings of the file.
    The trial's ``part_count`` then becomes 0, so that it counts as lacking parts and is read again.
    """
    is_same_reading = part.source.files_digest == trial.source.files_digest
    is_consistent = is_same_reading and trial.source.part_count > 0 and part.source.part_count > 0
    if part.parts[0] < trial.parts[0]:
        trial.label = part.label
        trial.duration = part.duration
        trial.source = part.source
    if not is_consistent:
        trial.source.part_count = 0
    trial.parts = tuple(sorted(trial.parts + part.parts))


def _look_up_on_shard(shard: LocalCollection, batch: Batch | None, lookup: Lookup) -> list[StoredTrial]:
    """The matching motions of one shard, each as a trial of one part."""
    snapshot = shard.snapshot
    staged = batch.entries if batch else {}
    rows = sorted(set(_matching_rows(snapshot, lookup))) if snapshot.header.count else []
    committed = (entry for entry in map(snapshot.entry, rows) if entry.id not in staged)
    found = [_as_trial(entry) for entry in committed if entry._source or lookup.ids]
    return found + [_as_trial(entry) for entry in staged.values() if entry]


def _as_trial(entry: Entry) -> StoredTrial:
    source = SourceRecord.from_stored(entry._source)
    source.cells = None  # They take memory, and are read from the entry again when it is updated.
    return StoredTrial(entry.id.removesuffix(source.part), (source.part,), entry.label, entry.duration, source)


def _matching_rows(snapshot: Snapshot, lookup: Lookup) -> Iterator[int]:
    for path_hash in lookup.path_hashes:
        prefix = postings.value_key(path_hash).removesuffix(b"\0")  # Without the terminator, longer values match too.
        candidates = snapshot.postings(postings.PATH_HASH, prefix, prefix)
        yield from (row for value, row in candidates if value.startswith(path_hash))
    for fingerprint in lookup.fingerprints:
        key = postings.value_key(fingerprint)
        yield from (row for value, row in snapshot.postings(postings.FINGERPRINT, key, key) if value == fingerprint)
    yield from (row for row in map(snapshot.row, lookup.ids) if row is not None)
    if lookup.has_old_record:
        yield from rows_with_old_records(snapshot)
