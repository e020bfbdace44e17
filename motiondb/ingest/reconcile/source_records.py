"""What the database knows of where its motions came from, and how that is looked up."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from motiondb.collection.local import LocalCollection
from motiondb.commit.batch import Batch
from motiondb.ingest.target import Target
from motiondb.ingest.trial_listing import WHOLE, Span
from motiondb.store import postings
from motiondb.store.entries import Entry, Label
from motiondb.store.tables import FIELD, Snapshot

_ASIDE = re.compile(r" \(set aside \w+\)$")


class Place(NamedTuple):
    """A file as it was when it was read: see ``trails``."""

    trail: str
    inode: int = 0
    mark: int = 0


@dataclass(slots=True)
class Origin:
    """An entry's ``_source``. It holds hashes, and no path."""

    file: Place | None = None
    state: int = 0  # Of that file.
    emg: Place | None = None
    was: Sequence[str] = ()  # The file's last few trails, which a sheet may still use.
    files: str = ""  # Of all its files and the options of reading. While it stands, nothing is read again.
    span: Span | None = WHOLE  # None where format 1 did not record it.
    part: str = ""  # What its id has after that of its trial, for another person or a cycle.
    parts: int = 1  # How many motions the trial gave.
    is_split: bool = False
    is_named: bool = False  # A sheet gave the id,
    is_paired: bool = False  # or the EMG file.
    is_added: bool = False  # It was in the database before ingest met its file, and is never pruned.
    is_bare: bool = False  # Neither a sheet nor a folder has had a say in its label.
    is_vague: bool = False  # It is of format 1, so a sheet may have given it a span or an EMG file.
    sheet: str = ""  # The one that gave the span.
    cells: dict[str, str] | None = None  # For each column, the last sheet to fill it and what that said.
    twin: str = ""  # The id that it had, until the ingest that renamed it is over.
    origin: str = ""  # Format 1: of the file's absolute path,
    tags: str = ""  # and of the label and metadata in its row.

    @staticmethod
    def of(source: dict[str, Any] | None) -> Origin:
        if source is None:
            return Origin(is_added=True)
        if "file" not in source:
            old = {name: source[name] for name in ("origin", "files", "tags", "twin") if source.get(name)}
            return Origin(**old, span=None, is_vague=True)
        origin = Origin(**source)
        origin.file, origin.emg = Place(*source["file"]), origin.emg and Place(*origin.emg)
        origin.span = tuple(source["span"]) if source.get("span") else origin.span
        return origin

    def source(self) -> dict[str, Any]:
        """As the store gives it back, and without what has its default."""
        values = {name: value for name, default in _DEFAULTS if (value := getattr(self, name)) != default}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


_DEFAULTS = [(field.name, field.default) for field in fields(Origin)]


@dataclass(slots=True, eq=False)
class Family:
    """The stored motions of one trial: one, or one for each person and cycle. The first stands for them all."""

    id: str
    parts: tuple[str, ...]
    label: Label
    duration: float
    origin: Origin

    @property
    def ids(self) -> list[str]:
        return [self.id + part for part in self.parts]

    @property
    def own_id(self) -> str:
        """The id from before it was set aside for another motion."""
        return _ASIDE.sub("", self.id)


class Wanted(NamedTuple):
    """The motions whose files lie at or below ``trails``, or have one of ``marks``, and those with one of ``ids``."""

    trails: Sequence[str] = ()
    marks: Sequence[int] = ()
    ids: Sequence[str] = ()
    of_format_1: bool = False


def look_up(db: Target, wanted: Wanted, known: Iterable[Family] = ()) -> list[Family]:
    """Those on any shard that are not yet known."""
    seen = {id for family in known for id in family.ids}
    families: dict[tuple[str, str | None], Family] = {}
    with db.read() as collection:
        by_shard = collection.map(_members, db.batch, wanted)
    for each in (each for found in by_shard for each in found if each.ids[0] not in seen):
        family = families.setdefault((each.id, each.origin.file and each.origin.file.trail), each)
        if family is not each:
            is_even = each.origin.files == family.origin.files and family.origin.parts and each.origin.parts
            if each.parts[0] < family.parts[0]:
                family.label, family.duration, family.origin = each.label, each.duration, each.origin
            family.origin.parts *= bool(is_even)  # An ingest on a cluster may have been stopped between two shards.
            family.parts = tuple(sorted(family.parts + each.parts))
    return sorted(families.values(), key=lambda family: family.id)


def by_file(families: Iterable[Family]) -> dict[Place, list[Family]]:
    takes = defaultdict(list)
    for family in families:
        if family.origin.file:
            takes[family.origin.file].append(family)
    return dict(takes)


def stored(snapshot: Snapshot, batch: Batch | None, id: str) -> tuple[Entry, bytes] | None:
    """An entry with its packed samples."""
    if not (entry := (batch or Batch()).entry(snapshot, id)):
        return None
    row = snapshot.row(id)
    if row is None or (batch and id in batch.puts):
        assert batch
        return entry, batch.puts[id].packed
    return entry, snapshot.packed_motion(row) or b""


def _members(shard: LocalCollection, batch: Batch | None, wanted: Wanted) -> list[Family]:
    snapshot, staged = shard.snapshot, batch.entries if batch else {}
    entries = map(snapshot.entry, sorted(set(_rows(snapshot, wanted))) if snapshot.header.count else ())
    found = [_member(entry) for entry in entries if entry.id not in staged and (entry._source or wanted.ids)]
    return found + [_member(entry) for entry in staged.values() if entry]


def _member(entry: Entry) -> Family:
    origin = Origin.of(entry._source)
    origin.cells = None
    return Family(entry.id.removesuffix(origin.part), (origin.part,), entry.label, entry.duration, origin)


def _rows(snapshot: Snapshot, wanted: Wanted) -> Iterator[int]:
    for trail in wanted.trails:
        key = postings.value_key(trail).removesuffix(b"\0")
        yield from (row for value, row in snapshot.postings(postings.PATH_HASH, key, key) if value.startswith(trail))
    for mark in wanted.marks:
        key = postings.value_key(mark)
        yield from (row for value, row in snapshot.postings(postings.FINGERPRINT, key, key) if value == mark)
    yield from (row for id in wanted.ids if (row := snapshot.row(id)) is not None)
    if wanted.of_format_1:  # They have no mark.
        marked = {
            int.from_bytes(key[-8:]) for key, _ in snapshot.scan(FIELD + postings.field_key(postings.FINGERPRINT))
        }
        if len(marked) < snapshot.header.count:
            yield from (row for _, row in snapshot.ids() if row not in marked)
