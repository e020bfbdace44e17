"""The tables of a database, as seen by one transaction.

They share one LMDB tree and differ in the first byte of the key, since opening a named LMDB table would make a reader
wait for the writer. A motion lives in a *row*. Row numbers only grow, and a replaced motion gets a new one, so an index
catches up by adding the rows past its last and dropping those that the log calls removed.
"""

from __future__ import annotations

import secrets
import threading
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from typing import Any, Self

import lmdb

from motiondb.errors import DamageError, StorageError
from motiondb.motion import Motion
from motiondb.signatures.base import Code, Codes, Model
from motiondb.store import codec, postings
from motiondb.store.entries import MOST_NAME_BYTES, Entry, Label
from motiondb.store.stacking import stacked

FORMAT = 2

ATTACHMENT, CODES, ENTRY, FIELD, HEADER, ID, LOG, MOTION, VERSION, MODEL = (bytes([c]) for c in b"ACEFHILMVX")
LEFT_OUT = b"O"
# What a fit gives is kept in one of two sets of tables, so that the next fit can be staged in the other.
FIT_TABLES = (CODES, LEFT_OUT, MODEL), (b"D", b"P", b"Y")


_version = lru_cache(maxsize=4)(codec.unpack)


def new_token() -> str:
    return secrets.token_hex(8)


def fit_after(fit: str | None) -> str:
    """A new name for a fit, which sorts after the last one."""
    return f"{int(fit[:8], 16) + 1 if fit else 1:08x}{new_token()}"


@dataclass
class Header:
    encoder: str
    encoder_options: dict[str, Any]
    index: str
    count: int = 0
    labelled: int = 0
    next_row: int = 0
    commit: int = 0
    token: str = field(default_factory=new_token)  # Names this commit, even among copies that have diverged.
    epoch: str = field(default_factory=new_token)  # Changes when every index has to be built again.
    fit: str | None = None  # Names the fitted encoder.
    blocks: dict[str, int] = field(default_factory=dict)  # The length of each block of its signatures.
    fitted_for: int = 0  # The size of the collection at the fit.
    added_since_fit: int = 0
    uncovered_since_fit: int = 0
    removed_since_fit: int = 0
    weights: dict[str, float] | None = None  # Of the streams, where labels chose them.
    relabelled_since_weights: int = 0
    changed_since_index: int = 0
    loading: bool = False  # Whether this commit is of an ingest that has more to come.
    side: int = 0  # Which of FIT_TABLES are in use.
    # The next fit: its ``fit``, ``epoch`` and ``blocks``, the first ``row`` that has no codes from it yet, and the
    # ``next_row`` at which it is ``due``.
    staged: dict[str, Any] | None = None


@lru_cache(maxsize=8)
def _header(raw: bytes | None) -> Header:
    return Header(**codec.unpack(raw))


class Snapshot:
    """One commit, read-only. Snapshots of the same commit share their ``header``."""

    def __init__(self, transaction: lmdb.Transaction) -> None:
        self._transaction = transaction
        self._lock = threading.Lock()  # LMDB allows a transaction one thread at a time.
        self.format = version = _version(transaction.get(VERSION))
        if version > FORMAT:
            raise StorageError(
                f"This database has format {version}, and this motiondb reads up to {FORMAT}. Upgrade motiondb."
            )
        self.header = _header(transaction.get(HEADER))

    def close(self) -> None:
        with self._lock:
            self._transaction.abort()

    def _get(self, key: bytes) -> bytes | None:
        with self._lock:
            return self._transaction.get(key)

    def staged(self) -> Self:
        """This commit as it would be with the staged fit."""
        header, twin = self.header, copy(self)
        assert header.staged
        names = {name: header.staged[name] for name in ("fit", "epoch", "blocks")}
        twin.header = replace(header, side=1 - header.side, staged=None, **names)
        return twin

    @property
    def fit_tables(self) -> tuple[bytes, bytes, bytes]:
        """The tables of the codes, of the streams left out, and of the model."""
        return FIT_TABLES[self.header.side]

    def row(self, id: object) -> int | None:
        key = id.encode(errors="surrogatepass") if isinstance(id, str) else b""
        raw = self._get(ID + key) if 0 < len(key) <= MOST_NAME_BYTES else None
        return None if raw is None else codec.unpack(raw)

    def ids(self, after: str = "") -> Iterator[tuple[str, int]]:
        """Ids with their rows, in the order of the ids."""
        for key, raw in self.scan(ID, after.encode() + b"\0" if after else b""):
            yield key[1:].decode(errors="replace"), codec.unpack(raw)

    def rows(self) -> Iterator[int]:
        return (_row(key) for key, _ in self.scan(ENTRY))

    def encoded_rows(self, first: int) -> Iterator[int]:
        """The rows from ``first`` on. The entries' pages lie among the samples, and this leaves them unmapped."""
        return (_row(key) for key, _ in self.scan(self.fit_tables[0], first.to_bytes(8)))

    def has_row(self, row: int) -> bool:
        return self._get(_key(ENTRY, row)) is not None

    def entry(self, row: int) -> Entry:
        return Entry(*codec.unpack(self._get(_key(ENTRY, row))))

    def caption(self, row: int) -> list[Any]:
        """The id, label and meta alone."""
        return codec.unpack(self._get(ENTRY + row.to_bytes(8)))[:3]

    def packed_motion(self, row: int) -> bytes | None:
        return self._get(_key(MOTION, row))

    def motion(self, row: int) -> Motion:
        return codec.unpack_motion(self.packed_motion(row))

    def codes(self, row: int) -> Codes:
        return {
            block: Code(*arrays) for block, arrays in codec.unpack(self._get(_key(self.fit_tables[0], row))).items()
        }

    def stacked_codes(self, rows: Sequence[int], block: str, like: Code) -> tuple[list[int], Code]:
        """The positions among ``rows`` of those that have the block, and their codes, which are ``like`` this one."""
        return stacked(self.packed_codes(rows), block, like)

    def packed_codes(self, rows: Sequence[int]) -> list[bytes | None]:
        get, table = self._transaction.get, FIT_TABLES[self.header.side][0]
        with self._lock:
            return [get(table + row.to_bytes(8)) for row in rows]

    def left_out(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        """The rows that have streams without codes, such as dead ones, and those streams."""
        return ((_row(key), tuple(codec.unpack(raw))) for key, raw in self.scan(self.fit_tables[1]))

    def model_state(self) -> dict[str, Any]:
        return codec.unpack(self._get(self.fit_tables[2]))

    def attachment(self, name: str) -> Any | None:
        raw = self._get(ATTACHMENT + name.encode())
        return None if raw is None else codec.unpack(raw)

    def attachment_names(self) -> list[str]:
        return [key[1:].decode(errors="replace") for key, _ in self.scan(ATTACHMENT)]

    def postings(self, name: str, low: bytes = b"", high: bytes = b"\xff") -> Iterator[tuple[Any, int]]:
        """The value and row of each posting of a field, from the value key ``low`` to those starting with ``high``."""
        prefix = FIELD + postings.field_key(name)
        last, value, stop = None, None, prefix + high
        for key, raw in self.scan(prefix, low):
            if key[: len(stop)] > stop:
                return
            if raw != last:
                last, value = raw, codec.unpack(raw)
            yield value, _row(key)

    def has_posting(self, key: bytes, row: int) -> bool:
        return self._get(_key(FIELD + key, row)) is not None

    def labels(self) -> dict[int, Label]:
        """The label of each row that has one."""
        # A label such as "3" is posted as a number too. Text sorts last, so it prevails.
        return {row: label for label, row in self.postings("label")}

    def removed_since(self, commit: int, token: str) -> list[int] | None:
        """The rows removed after a commit. None if that commit is not an ancestor of this one in the same epoch."""
        return self._logged(commit, token, 1)

    def redescribed_since(self, commit: int, token: str) -> list[int] | None:
        """Likewise, the rows whose entries changed. None too where format 1, which did not log them, wrote a commit."""
        return self._logged(commit, token, 2)

    def _logged(self, commit: int, token: str, item: int) -> list[int] | None:
        raw = self._get(_key(LOG, commit))
        if raw is None or codec.unpack(raw)[0] != token:
            return None
        later = [codec.unpack(raw) for _, raw in self.scan(LOG, (commit + 1).to_bytes(8))]
        return [row for each in later for row in each[item]] if all(len(each) > item for each in later) else None

    def scan(self, prefix: bytes = b"", start: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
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


class Draft(Snapshot):
    """The next commit."""

    def __init__(self, transaction: lmdb.Transaction) -> None:
        super().__init__(transaction)
        self.header = _header.__wrapped__(self._get(HEADER))
        self._removed: list[int] = []
        self._redescribed: list[int] = []
        self.header.commit += 1
        self.header.token = new_token()

    def insert(self, entry: Entry, packed_motion: bytes) -> int:
        row = self.header.next_row
        self.header.next_row += 1
        self.header.count += 1
        self.header.changed_since_index += 1
        self._transaction.put(_key(MOTION, row), packed_motion)
        self._describe(row, entry)
        return row

    def redescribe(self, row: int, entry: Entry) -> None:
        self._undescribe(row)
        self._describe(row, entry)
        self._redescribed.append(row)

    def delete(self, row: int) -> None:
        self._undescribe(row)
        for table in (ENTRY, MOTION, *FIT_TABLES[0][:2], *FIT_TABLES[1][:2]):
            self._transaction.delete(_key(table, row))
        self._removed.append(row)
        self.header.removed_since_fit += 1
        self.header.count -= 1
        self.header.changed_since_index += 1

    def put_codes(self, row: int, codes: Codes, left_out: Sequence[str] = ()) -> None:
        self._put(_key(self.fit_tables[0], row), codes)
        if left_out:
            self._put(_key(self.fit_tables[1], row), left_out)
        else:
            self._transaction.delete(_key(self.fit_tables[1], row))

    def put_model(self, model: Model | None, fit: str | None = None, *, same_codes: bool = False) -> None:
        """``fit`` is the model's name, where it has one already. With the ``same_codes``, the indexes stay."""
        self.drop_staged()
        self.put_model_state(model)
        self.header.fit = (fit or fit_after(self.header.fit)) if model else None
        self.header.blocks = model.sizes() if model else {}
        if not same_codes:
            self.header.removed_since_fit = 0
            self.start_epoch()

    def put_model_state(self, model: Model | None) -> None:
        self._put(self.fit_tables[2], model and model.state())

    def switch_to_staged(self) -> None:
        """The log stays, since the staged indexes were saved some commits ago."""
        vars(self.header).update(vars(self.staged().header))
        self.drop_staged()

    def drop_staged(self) -> None:
        self.header.staged = None
        self._transaction.delete(FIT_TABLES[1 - self.header.side][2])

    def clear_spare(self, most: int | None = None) -> None:
        """Delete codes that no fit uses any more."""
        for table in () if self.header.staged else FIT_TABLES[1 - self.header.side][:2]:
            for key in [key for key, _ in islice(self.scan(table), most)]:
                self._transaction.delete(key)

    def put_attachment(self, name: str, state: Any | None) -> None:
        if state is None:
            self._transaction.delete(ATTACHMENT + name.encode())
        else:
            self._put(ATTACHMENT + name.encode(), state)

    def start_epoch(self) -> None:
        """Disown every index, saved or in memory."""
        self.header.epoch = new_token()
        self.header.changed_since_index = 0
        for key in [key for key, _ in self.scan(LOG)]:
            self._transaction.delete(key)

    def seal(self) -> None:
        self._put(_key(LOG, self.header.commit), [self.header.token, self._removed, self._redescribed])
        self._put(HEADER, vars(self.header))
        if self.format < FORMAT:  # Older records stay as they are, so the first commit is the whole migration.
            self._put(VERSION, FORMAT)

    def _describe(self, row: int, entry: Entry) -> None:
        self.header.labelled += entry.label is not None
        self._put(ID + entry.id.encode(), row)
        self._put(_key(ENTRY, row), list(vars(entry).values()))
        for key, value in postings.of(entry):
            self._put(_key(FIELD + key, row), value)

    def _undescribe(self, row: int) -> None:
        entry = self.entry(row)
        self.header.labelled -= entry.label is not None
        self._transaction.delete(ID + entry.id.encode())
        for key, _ in postings.of(entry):
            self._transaction.delete(_key(FIELD + key, row))

    def _put(self, key: bytes, value: Any) -> None:
        self._transaction.put(key, codec.pack(value))


def initial_records(header: Header) -> list[tuple[bytes, bytes]]:
    """The records of an empty database, in key order."""
    return [(HEADER, codec.pack(vars(header))), (VERSION, codec.pack(FORMAT))]


def _key(prefix: bytes, number: int) -> bytes:
    return prefix + number.to_bytes(8)


def _row(key: bytes) -> int:
    return int.from_bytes(key[-8:])
