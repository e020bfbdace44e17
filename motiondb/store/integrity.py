"""Reading every record of a snapshot, and checking that the tables agree."""

from collections import Counter
from collections.abc import Callable, Iterator

from motiondb.errors import MotionDBError
from motiondb.store import codec, postings, tables
from motiondb.store.tables import Snapshot


def find_faults(snapshot: Snapshot, progress: Callable[[int, int], None] | None = None) -> Iterator[str]:
    header, (codes, _, model) = snapshot.header, snapshot.fit_tables
    expected: Counter[bytes] = Counter()
    labelled = 0
    for row in snapshot.rows():
        expected.update([tables.ENTRY, tables.ID, tables.MOTION, codes])
        name = f"Row {row}"
        try:
            entry = snapshot.entry(row)
            name, labelled = f"The motion {entry.id!r}", labelled + (entry.label is not None)
            keys = list(postings.of(entry))
            expected[tables.FIELD] += len({key for key, _ in keys})
            if snapshot.row(entry.id) != row or row >= header.next_row:
                yield f"{name} is not found by its id."
            if not all(snapshot.has_posting(key, row) for key, _ in keys):
                yield f"{name} is not found by all filters that it should pass."
            snapshot.motion(row)
            if not snapshot.codes(row):
                yield f"{name} has no signature."
            if header.staged and row < header.staged["row"] and not snapshot.staged().codes(row):
                yield f"{name} has no signature from the fit that is to come."
        except MotionDBError as error:
            yield f"{name} is damaged: {error}."
        if progress:
            progress(expected[tables.ENTRY], header.count)

    found: Counter[bytes] = Counter()
    for key, raw in snapshot.scan():
        found[key[:1]] += 1
        if key[:1] not in (tables.ENTRY, tables.MOTION, codes) and not codec.is_intact(raw):
            yield f"A record of the table {key[:1].decode(errors='replace')} does not match its checksum."
    for table in (tables.ID, tables.MOTION, codes, tables.FIELD):
        if found[table] != expected[table]:
            yield f"The table {table.decode()} has {found[table]} records, not {expected[table]}."
    if (header.count, header.labelled) != (found[tables.ENTRY], labelled):
        yield f"The header counts {header.count} motions, {header.labelled} labelled, not {found[tables.ENTRY]}."
    if header.count and not (header.fit and found[model]):
        yield "The fitted encoder is missing."
