"""The source records of format 1, and how to find the motions that still have one.

Such a record has three hashes: "origin", of the file's absolute path; "files", of the state of the trial's files; and
"tags", of the label and metadata in its row. It does not say how the recording was cut, or which EMG file it had.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from motiondb.digests import value_digest
from motiondb.store import postings
from motiondb.store.tables import FIELD, Snapshot

OLDEST_ROWS_CHECKED = 256
# Among rows in a shuffled order, half of the ids sort before the one in the row before, give or take 2%. In a copy,
# that happens only once for each shard of the original.
_MIN_FRACTION_OF_DESCENTS = 1 / 3


def upgrade_source_record(stored: dict[str, Any]) -> dict[str, Any]:
    """A stored source record under the keys of the current format. A current one is returned as it is."""
    if "file" in stored:
        return stored
    kept = {key: stored[key] for key in ("origin", "files", "tags", "twin") if stored.get(key)}
    return {**kept, "span": None, "is_vague": True}


def old_files_digest(paths: Sequence[Path], stats: list[tuple[int, int, int]], settings: tuple[object, ...]) -> str:
    """The hash "files" as format 1 computed it, which covers the whole paths and not just the names."""
    return value_digest([[str(path) for path in paths], stats, settings])


def is_old_row_unchanged(row_digest: str, label: str | None, meta: Mapping[str, str]) -> bool:
    """Whether a row's label and metadata are those that a record's hash "tags" stands for, if it has one."""
    return bool(row_digest) and row_digest == value_digest([label, sorted(meta.items())])


def rows_with_old_records(snapshot: Snapshot) -> Iterator[int]:
    """Yield every row that has a source record of format 1, and perhaps some that have none."""
    if _may_hold_old_records(snapshot):
        yield from _rows_without_fingerprint(snapshot)


def _may_hold_old_records(snapshot: Snapshot) -> bool:
    """Whether a scan for old records is needed, judging by the oldest rows alone.

    An entry of format 1 has no clock. Row numbers only grow, so such entries come before all others, and an entry only
    gets a new row in these ways:

    - Replacing or importing it makes a current entry.
    - Renaming it records its file's path hash, which has a posting.
    - ``cluster.copy`` keeps it as it is, but writes the rows in order of id, so an old entry may be anywhere. Nothing
      marks a database as a copy, so one whose oldest rows are in that order is scanned to be safe.
    """
    oldest = [snapshot.entry(row) for row in islice(snapshot.rows(), OLDEST_ROWS_CHECKED)]
    if any(entry._clock is None for entry in oldest):
        return True
    if len(oldest) == snapshot.header.count:
        return False
    descents = sum(later.id < earlier.id for earlier, later in pairwise(oldest))
    return descents < _MIN_FRACTION_OF_DESCENTS * len(oldest)


def _rows_without_fingerprint(snapshot: Snapshot) -> Iterator[int]:
    """Scan the whole database for the rows that have no posting of a file's fingerprint."""
    prefix = FIELD + postings.field_key(postings.FINGERPRINT)
    with_fingerprint = {int.from_bytes(key[-8:]) for key, _ in snapshot.scan(prefix)}  # A key ends in its row.
    if len(with_fingerprint) < snapshot.header.count:
        yield from (row for _, row in snapshot.ids() if row not in with_fingerprint)
