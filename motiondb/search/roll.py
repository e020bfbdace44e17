"""The id of every row and its values of a few fields, in memory, kept up with the commits without a scan."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from motiondb.errors import InputError
from motiondb.search.view import View
from motiondb.store.entries import Entry, plain
from motiondb.store.postings import as_number
from motiondb.store.sampling import shuffle_key
from motiondb.store.tables import Snapshot

Value = Any  # A label, or a field's text, number or truth value. None where a motion has none.

_MOST_COLUMNS = 16


def field_key(name: Any, argument: str = "field") -> str:
    """A field as the postings name it: "label", or "meta." and its name."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{argument} must be the name of a field, such as 'label' or 'diagnosis', not {name!r}.")
    return plain(name if name == "label" or name.startswith("meta.") else f"meta.{name}", argument)


def value_of(entry: Entry, field: str) -> Value:
    return entry.label if field == "label" else _hashable(_nested(entry.meta, field.removeprefix("meta.")))


def number(value: Value) -> float | None:
    """A value as a number, where it is one or spells one."""
    if type(value) is float:
        return value
    value = as_number(value.strip()) if isinstance(value, str) else value
    return None if value is None or isinstance(value, bool) else float(value)


def evenly(keys: np.ndarray, codes: np.ndarray, most: int) -> np.ndarray:
    """At most ``most`` positions: the one with the least key of each code, then the next of each, and so on.

    Choosing again among what several shards chose gives what one database would choose.
    """
    order = np.argsort(keys)
    by_code = np.argsort(codes[order].astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")
    counts = np.bincount(codes)
    turns = np.empty(len(keys), np.min_scalar_type(len(keys)))
    turns[by_code] = np.arange(len(keys)) - np.repeat(np.cumsum(counts) - counts, counts)
    return order[np.argsort(turns, kind="stable")[:most]]


class Column:
    """``values[codes[row]]`` is a row's value. Code 0 stands for none, and for a row that is gone."""

    def __init__(self, size: int) -> None:
        self.codes = np.zeros(size, np.int32)
        self.values: list[Value] = [None]
        self._codes: dict[Hashable, int] = {None: 0}
        self._numbers = np.zeros(0)

    def put(self, row: int, value: Value) -> None:
        self.codes[row] = code = self._codes.setdefault(value, len(self.values))
        if code == len(self.values):
            self.values.append(value)

    def at(self, rows: np.ndarray) -> list[Value]:
        return [self.values[code] for code in self.codes[rows].tolist()]

    def matches(self, wanted: Value | tuple[float, float], rows: np.ndarray | slice) -> np.ndarray:
        """Which of the rows have that value, or a number between those two."""
        if not isinstance(wanted, tuple):
            return self.codes[rows] == self._codes.get(wanted, -1)
        if len(numbers := self._numbers) < len(self.values):
            more = np.array([number(value) for value in self.values[len(numbers) :]], float)
            self._numbers = numbers = np.concatenate([numbers, more])
        own = numbers.take(self.codes[rows])
        return (own >= wanted[0]) & (own <= wanted[1])


class Roll:
    """By row: ``ids``, the ``keys`` that shuffle them, and whether it is ``alive``."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._commit, self._token = 0, ""
        self._clear()

    @staticmethod
    def of(view: View) -> Roll:
        roll = view.kept("roll", Roll)
        roll.follow(view.snapshot)
        return roll

    def follow(self, snapshot: Snapshot) -> None:
        """Move to the snapshot's commit. No thread may be using another."""
        header = snapshot.header
        with self._lock:
            if self._token == header.token:
                return
            since, self._token = (self._commit, self._token), ""  # An error half way must not pass for a sound roll.
            changed = snapshot.redescribed_since(*since) if since[1] else None
            if changed is None or header.next_row - len(self.ids) > max(len(self.ids), 1000):
                self._clear()
                self._grow(header.next_row)
                self._enrol(list(snapshot.ids()))
            else:
                rows = {*changed, *(snapshot.removed_since(*since) or ()), *range(len(self.ids), header.next_row)}
                self._grow(header.next_row)
                self._read(snapshot, sorted(rows))
            self._commit, self._token = header.commit, header.token

    def column(self, snapshot: Snapshot, field: str) -> Column:
        with self._lock:
            if (column := self._columns.pop(field, None)) is None:
                column = Column(len(self.ids))
                # A text such as "3" is posted as a number too. Text sorts last, so it prevails.
                for row, value in {row: value for value, row in snapshot.postings(field)}.items():
                    column.put(row, value if field == "label" else _hashable(value))
            self._columns[field] = column
            if len(self._columns) > _MOST_COLUMNS:
                del self._columns[next(iter(self._columns))]
        return column

    def _clear(self) -> None:
        self.ids: list[str] = []
        self.keys, self.alive = np.zeros(0, np.uint64), np.zeros(0, bool)
        self._columns: dict[str, Column] = {}

    def _grow(self, size: int) -> None:
        more = size - len(self.ids)
        self.ids += [""] * more
        self.keys, self.alive = np.pad(self.keys, (0, more)), np.pad(self.alive, (0, more))
        for column in self._columns.values():
            column.codes = np.pad(column.codes, (0, more))

    def _enrol(self, pairs: Sequence[tuple[str, int]]) -> None:
        rows = [row for _, row in pairs]
        self.keys[rows] = np.frombuffer(b"".join(shuffle_key(id) for id, _ in pairs), ">u8")
        self.alive[rows] = True
        for id, row in pairs:
            self.ids[row] = id

    def _read(self, snapshot: Snapshot, rows: Iterable[int]) -> None:
        entries = {row: snapshot.entry(row) if snapshot.has_row(row) else None for row in rows}
        self.alive[list(entries)] = False
        for row in entries:
            self.ids[row] = ""
        self._enrol([(entry.id, row) for row, entry in entries.items() if entry])
        for field, column in self._columns.items():
            for row, entry in entries.items():
                column.put(row, entry and value_of(entry, field))


def _nested(meta: Any, name: str) -> Any:
    """The value at a dotted name. A key may hold dots itself."""
    if not isinstance(meta, dict):
        return None
    if name in meta and not isinstance(meta[name], dict):
        return meta[name]
    found = (_nested(inner, name[len(key) + 1 :]) for key, inner in meta.items() if name.startswith(f"{key}."))
    return next((value for value in found if value is not None), None)


def _hashable(value: Any) -> Value:
    """A list counts as its text, and an empty cell as no value."""
    value = ", ".join(map(str, value)) if isinstance(value, list) else value
    return None if isinstance(value, str) and not value.strip() else value
