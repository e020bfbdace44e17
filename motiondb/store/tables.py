"""The tables of a database, as a read transaction (``Snapshot``) or a write transaction (``Draft``) sees them.

All tables share one LMDB tree and differ in the first byte of the key, since opening a named LMDB table would make a
reader wait for the writer. Each motion has a *row* number. Row numbers only grow, and a replaced motion gets a new one,
so an index catches up by adding the rows past its last and dropping those that the commit log lists as removed.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple, Self

import lmdb

from motiondb.errors import DamageError, StorageError
from motiondb.motion import Motion
from motiondb.signatures.base import Code, Codes, Model
from motiondb.store import codec, postings
from motiondb.store.entries import MAX_NAME_BYTES, Entry, Label
from motiondb.store.header import Header as Header
from motiondb.store.header import new_token as new_token
from motiondb.store.header import next_fit_id, pack_header, unpack_header
from motiondb.store.stacking import stack_codes

FORMAT = 2

# The first byte of a key, followed by what the rest of the key holds. Numbers take 8 bytes, big-endian.
ATTACHMENT = b"A"  # A name.
ENTRY = b"E"  # A row.
FIELD = b"F"  # A field, a value and a row: the inverted index of ``postings``.
HEADER = b"H"
ID = b"I"  # An id.
LOG = b"L"  # A commit's number.
MOTION = b"M"  # A row.
VERSION = b"V"

# The positions in a record of the commit log. Format 1 did not write the last.
_LOG_TOKEN = 0
_LOG_REMOVED_ROWS = 1
_LOG_UPDATED_ROWS = 2


class FitTables(NamedTuple):
    """The tables that depend on the fit of the encoder."""

    codes: bytes  # By row.
    left_out: bytes  # By row: the streams that gave no code.
    model: bytes


# There are two sets, so that the next fit can be staged in one while the other is in use.
FIT_TABLES = (FitTables(codes=b"C", left_out=b"O", model=b"X"), FitTables(codes=b"D", left_out=b"P", model=b"Y"))

_shared_version = lru_cache(maxsize=4)(codec.unpack)
_shared_header = lru_cache(maxsize=8)(unpack_header)


class Snapshot:
    """One commit, read-only, for any number of threads. Snapshots of the same commit share their ``header``."""

    def __init__(self, transaction: lmdb.Transaction) -> None:
        self._transaction = transaction
        self._lock = threading.Lock()  # LMDB allows a transaction one thread at a time.
        self.format: int = _shared_version(transaction.get(VERSION))
        if self.format > FORMAT:
            raise StorageError(
                f"This database has format {self.format}, and this motiondb reads up to {FORMAT}. Upgrade motiondb."
            )
        self.header = _shared_header(transaction.get(HEADER))

    def close(self) -> None:
        """End the transaction, once no thread is in the middle of a lookup."""
        with self._lock:
            self._transaction.abort()

    def with_staged_fit(self) -> Self:
        """This commit as it would be with the staged fit in use."""
        staged_fit = self.header.staged
        assert staged_fit
        switched = copy(self)
        switched.header = replace(
            self.header,
            fit=staged_fit["fit"],
            epoch=staged_fit["epoch"],
            blocks=staged_fit["blocks"],
            table_set=1 - self.header.table_set,
            staged=None,
        )
        return switched

    @property
    def fit_tables(self) -> FitTables:
        """The set of tables that is in use."""
        return FIT_TABLES[self.header.table_set]

    def row(self, id: object) -> int | None:
        """The row of an id, or None if no motion has it."""
        key = id.encode(errors="surrogatepass") if isinstance(id, str) else b""
        raw = self._get(ID + key) if 0 < len(key) <= MAX_NAME_BYTES else None
        return None if raw is None else codec.unpack(raw)

    def ids(self, after: str = "") -> Iterator[tuple[str, int]]:
        """The ids that sort after ``after``, in order, each with its row."""
        start = after.encode() + b"\0" if after else b""
        for key, raw in self.scan(ID, start):
            yield key[1:].decode(errors="replace"), codec.unpack(raw)

    def rows(self) -> Iterator[int]:
        """Every row, in ascending order."""
        return (_row_of(key) for key, _ in self.scan(ENTRY))

    def encoded_rows(self, first: int) -> Iterator[int]:
        """The rows from ``first`` on that have codes. Unlike ``rows``, this maps no pages from among the samples."""
        return (_row_of(key) for key, _ in self.scan(self.fit_tables.codes, first.to_bytes(8)))

    def has_row(self, row: int) -> bool:
        return self._get(_key(ENTRY, row)) is not None

    def entry(self, row: int) -> Entry:
        """What is known of a row's motion besides its samples."""
        return Entry(*self.entry_fields(row))

    def entry_fields(self, row: int) -> list[Any]:
        """A row's entry as a list, which begins with the id, the label and the metadata."""
        with self._lock:  # A search calls this for each hit, so it goes without the helpers.
            raw = self._transaction.get(ENTRY + row.to_bytes(8))
        return codec.unpack(raw)

    def packed_motion(self, row: int) -> bytes | None:
        return self._get(_key(MOTION, row))

    def motion(self, row: int) -> Motion:
        return codec.unpack_motion(self.packed_motion(row))

    def codes(self, row: int) -> Codes:
        """What the encoder made of a row's motion, by block."""
        blocks = codec.unpack(self._get(_key(self.fit_tables.codes, row)))
        return {block: Code(*arrays) for block, arrays in blocks.items()}

    def stacked_codes(self, rows: Sequence[int], block: str, like: Code) -> tuple[list[int], Code]:
        """The positions among ``rows`` of those that have the block, and their codes, each shaped ``like`` this one."""
        return stack_codes(self.packed_codes(rows), block, like)

    def packed_codes(self, rows: Sequence[int]) -> list[bytes | None]:
        """The undecoded record of each row's codes."""
        get = self._transaction.get
        table = FIT_TABLES[self.header.table_set].codes
        with self._lock:
            return [get(table + row.to_bytes(8)) for row in rows]

    def left_out(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        """The rows that have streams without codes, such as dead ones, each with those streams."""
        return ((_row_of(key), tuple(codec.unpack(raw))) for key, raw in self.scan(self.fit_tables.left_out))

    def model_state(self) -> dict[str, Any]:
        """The state of the fitted encoder."""
        return codec.unpack(self._get(self.fit_tables.model))

    def attachment(self, name: str) -> Any | None:
        raw = self._get(ATTACHMENT + name.encode())
        return None if raw is None else codec.unpack(raw)

    def attachment_names(self) -> list[str]:
        return [key[1:].decode(errors="replace") for key, _ in self.scan(ATTACHMENT)]

    def postings(self, name: str, low: bytes = b"", high: bytes = b"\xff") -> Iterator[tuple[Any, int]]:
        """The value and row of each posting of a field, from the value key ``low`` to those starting with ``high``."""
        prefix = FIELD + postings.field_key(name)
        stop = prefix + high
        stop_length = len(stop)
        row_from_bytes = int.from_bytes
        previous_raw = value = None
        for key, raw in self.scan(prefix, low):
            if key[:stop_length] > stop:
                return
            if raw != previous_raw:  # Equal values are adjacent, and are decoded once.
                previous_raw = raw
                value = codec.unpack(raw)
            yield value, row_from_bytes(key[-8:])

    def has_posting(self, key: bytes, row: int) -> bool:
        return self._get(_key(FIELD + key, row)) is not None

    def labels(self) -> dict[int, Label]:
        """The label of each row that has one."""
        # A label such as "3" is posted as a number too. Text sorts last, so it prevails.
        return {row: label for label, row in self.postings("label")}

    def removed_since(self, commit: int, token: str) -> list[int] | None:
        """The rows removed after a commit. None if that commit is not an ancestor of this one in the same epoch."""
        return self._rows_logged_since(commit, token, _LOG_REMOVED_ROWS)

    def updated_since(self, commit: int, token: str) -> list[int] | None:
        """The rows whose entries were updated after a commit.

        None as for ``removed_since``, and also if one of the later commits is of format 1, which did not log them.
        """
        return self._rows_logged_since(commit, token, _LOG_UPDATED_ROWS)

    def scan(self, prefix: bytes = b"", start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """The keys that begin with ``prefix``, in order from ``prefix + start`` on, each with its undecoded record."""
        lock = self._lock
        with lock:
            cursor = self._transaction.cursor()
            is_positioned = cursor.set_range(prefix + start) if prefix else cursor.first()
            records = iter(cursor if is_positioned else ())
        previous_key = b""
        while True:
            with lock:  # It is released before each yield, so that the caller's code never runs under it.
                record = next(records, None)
            if record is None:
                return
            key = record[0]
            if key <= previous_key:
                raise DamageError("its keys are out of order")
            if not key.startswith(prefix):
                return
            previous_key = key
            yield record

    def _get(self, key: bytes) -> bytes | None:
        with self._lock:
            return self._transaction.get(key)

    def _rows_logged_since(self, commit: int, token: str, position: int) -> list[int] | None:
        raw = self._get(_key(LOG, commit))
        if raw is None or codec.unpack(raw)[_LOG_TOKEN] != token:
            return None
        later_commits = [codec.unpack(raw) for _, raw in self.scan(LOG, (commit + 1).to_bytes(8))]
        if any(len(logged) <= position for logged in later_commits):
            return None
        return [row for logged in later_commits for row in logged[position]]


class Draft(Snapshot):
    """The next commit, while it is being written. Only the thread that began the write transaction may change it."""

    def __init__(self, transaction: lmdb.Transaction) -> None:
        super().__init__(transaction)
        self.header = unpack_header(self._get(HEADER))  # A private copy, since this one changes.
        self.header.commit += 1
        self.header.token = new_token()
        self._removed_rows: list[int] = []
        self._updated_rows: list[int] = []

    def insert(self, entry: Entry, packed_motion: bytes) -> int:
        """Store a motion in a new row, and return that row."""
        row = self.header.next_row
        self.header.next_row += 1
        self.header.count += 1
        self.header.changed_since_index += 1
        self._transaction.put(_key(MOTION, row), packed_motion)
        self._put_entry(row, entry)
        return row

    def update_entry(self, row: int, entry: Entry) -> None:
        """Replace a row's entry, and leave its samples and codes as they are."""
        self._delete_lookups(row)
        self._put_entry(row, entry)
        self._updated_rows.append(row)

    def delete(self, row: int) -> None:
        """Delete a row from every table."""
        self._delete_lookups(row)
        self._transaction.delete(_key(ENTRY, row))
        self._transaction.delete(_key(MOTION, row))
        for tables in FIT_TABLES:
            self._transaction.delete(_key(tables.codes, row))
            self._transaction.delete(_key(tables.left_out, row))
        self._removed_rows.append(row)
        self.header.removed_since_fit += 1
        self.header.count -= 1
        self.header.changed_since_index += 1

    def put_codes(self, row: int, codes: Codes, left_out: Sequence[str] = ()) -> None:
        """Store a row's codes, and the names of its streams that gave none."""
        tables = self.fit_tables
        self._put(_key(tables.codes, row), codes)
        if left_out:
            self._put(_key(tables.left_out, row), left_out)
        else:
            self._transaction.delete(_key(tables.left_out, row))

    def put_model(self, model: Model | None, fit: str | None = None, *, same_codes: bool = False) -> None:
        """Make ``model`` the fitted encoder.

        ``fit`` is its identifier, if it has one already. If it gives the ``same_codes``, the indexes stay valid.
        """
        self.drop_staged()
        self.put_model_state(model)
        self.header.fit = (fit or next_fit_id(self.header.fit)) if model else None
        self.header.blocks = model.sizes() if model else {}
        if not same_codes:
            self.header.removed_since_fit = 0
            self.start_epoch()

    def put_model_state(self, model: Model | None) -> None:
        """Store the model's state, and leave the header as it is."""
        self._put(self.fit_tables.model, model.state() if model else None)

    def switch_to_staged(self) -> None:
        """Put the staged fit to use. The commit log stays, since the staged indexes were saved some commits ago."""
        vars(self.header).update(vars(self.with_staged_fit().header))  # In place, because callers hold the header.
        self.drop_staged()

    def drop_staged(self) -> None:
        """Abandon the staged fit, if there is one."""
        self.header.staged = None
        self._transaction.delete(self._inactive_tables().model)

    def delete_unused_codes(self, most: int | None = None) -> None:
        """Delete the records that no fit uses any more, up to ``most`` from each table."""
        if not self.header.staged:
            inactive = self._inactive_tables()
            self._clear_table(inactive.codes, most)
            self._clear_table(inactive.left_out, most)

    def put_attachment(self, name: str, state: Any | None) -> None:
        """Store an attachment, or delete it if ``state`` is None."""
        if state is None:
            self._transaction.delete(ATTACHMENT + name.encode())
        else:
            self._put(ATTACHMENT + name.encode(), state)

    def start_epoch(self) -> None:
        """Invalidate every index, saved or in memory, and clear the commit log by which they catch up."""
        self.header.epoch = new_token()
        self.header.changed_since_index = 0
        self._clear_table(LOG)

    def finalise(self) -> None:
        """Write the header and this commit's log record. It is the last step before the commit."""
        self._put(_key(LOG, self.header.commit), [self.header.token, self._removed_rows, self._updated_rows])
        self._transaction.put(HEADER, pack_header(self.header))
        if self.format < FORMAT:  # Older records stay as they are, so the first commit is the whole migration.
            self._put(VERSION, FORMAT)

    def _inactive_tables(self) -> FitTables:
        return FIT_TABLES[1 - self.header.table_set]

    def _clear_table(self, table: bytes, limit: int | None = None) -> None:
        keys = [key for key, _ in islice(self.scan(table), limit)]
        for key in keys:
            self._transaction.delete(key)

    def _put_entry(self, row: int, entry: Entry) -> None:
        """Store an entry, with the records that find it by id and by field."""
        if entry.label is not None:
            self.header.labelled += 1
        self._put(ID + entry.id.encode(), row)
        self._put(_key(ENTRY, row), list(vars(entry).values()))
        for key, value in postings.entry_postings(entry):
            self._put(_key(FIELD + key, row), value)

    def _delete_lookups(self, row: int) -> None:
        """Delete the records that find a row's entry by id and by field."""
        entry = self.entry(row)
        if entry.label is not None:
            self.header.labelled -= 1
        self._transaction.delete(ID + entry.id.encode())
        for key, _ in postings.entry_postings(entry):
            self._transaction.delete(_key(FIELD + key, row))

    def _put(self, key: bytes, value: Any) -> None:
        self._transaction.put(key, codec.pack(value))


def initial_records(header: Header) -> list[tuple[bytes, bytes]]:
    """The records of an empty database, in key order."""
    return [(HEADER, pack_header(header)), (VERSION, codec.pack(FORMAT))]


def _key(prefix: bytes, number: int) -> bytes:
    return prefix + number.to_bytes(8)


def _row_of(key: bytes) -> int:
    return int.from_bytes(key[-8:])
