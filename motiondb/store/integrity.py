"""The integrity check: it reads every record of a snapshot, and checks that the tables agree with each other."""

from collections import Counter
from collections.abc import Callable, Iterator

from motiondb.errors import MotionDBError
from motiondb.store import codec, postings, tables
from motiondb.store.entries import Entry
from motiondb.store.tables import Snapshot


def find_faults(snapshot: Snapshot, progress: Callable[[int, int], None] | None = None) -> Iterator[str]:
    """A sentence for each fault. ``progress`` is called with the motions checked so far and their total."""
    row_count = labelled_count = posting_count = 0
    for row in snapshot.rows():
        row_count += 1
        subject = f"Row {row}"
        try:
            entry = snapshot.entry(row)
            subject = f"The motion {entry.id!r}"
            if entry.label is not None:
                labelled_count += 1
            posting_keys = {key for key, _ in postings.entry_postings(entry)}
            posting_count += len(posting_keys)
            for fault in _row_faults(snapshot, row, entry, posting_keys):
                yield f"{subject} {fault}."
        except MotionDBError as error:
            yield f"{subject} is damaged: {error}."
        if progress:
            progress(row_count, snapshot.header.count)
    yield from _table_faults(snapshot, row_count, labelled_count, posting_count)


def _row_faults(snapshot: Snapshot, row: int, entry: Entry, posting_keys: set[bytes]) -> Iterator[str]:
    """The faults of one motion, each as the rest of a sentence about it. A damaged record raises an error."""
    header = snapshot.header
    if snapshot.row(entry.id) != row or row >= header.next_row:
        yield "is not found by its id"
    if not all(snapshot.has_posting(key, row) for key in posting_keys):
        yield "is not found by all filters that it should pass"
    snapshot.motion(row)
    if not snapshot.codes(row):
        yield "has no signature"
    if header.staged and row < header.staged["row"] and not snapshot.with_staged_fit().codes(row):
        yield "has no signature from the fit that is to come"


def _table_faults(snapshot: Snapshot, row_count: int, labelled_count: int, posting_count: int) -> Iterator[str]:
    """Check the checksums of the records that were not read row by row, and the number of records in each table."""
    header = snapshot.header
    codes = snapshot.fit_tables.codes
    counts: Counter[bytes] = Counter()
    for key, raw in snapshot.scan():
        table = key[:1]
        counts[table] += 1
        if table not in (tables.ENTRY, tables.MOTION, codes) and not codec.is_intact(raw):
            yield f"A record of the table {table.decode(errors='replace')} does not match its checksum."
    expected_counts = {tables.ID: row_count, tables.MOTION: row_count, codes: row_count, tables.FIELD: posting_count}
    for table, expected in expected_counts.items():
        if counts[table] != expected:
            yield f"The table {table.decode()} has {counts[table]} records, not {expected}."
    if header.count != counts[tables.ENTRY] or header.labelled != labelled_count:
        yield f"The header counts {header.count} motions, {header.labelled} labelled, not {counts[tables.ENTRY]}."
    if header.count and not (header.fit and counts[snapshot.fit_tables.model]):
        yield "The fitted encoder is missing."
