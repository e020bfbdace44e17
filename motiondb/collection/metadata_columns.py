"""The ids, labels and metadata of the stored motions as columns in memory, indexed by row."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.caches import Changes, MaterializedView
from motiondb.collection.filters.field_values import FieldValues
from motiondb.collection.local import LocalCollection
from motiondb.errors import InputError
from motiondb.store.entries import Entry, to_json_value
from motiondb.store.postings import as_number
from motiondb.store.sampling import shuffle_keys
from motiondb.store.tables import Snapshot

Value = Any  # A label, or a field's text, number or truth value. None where a motion has none.
MIN_ROWS_TO_REBUILD = 1000


@dataclass(frozen=True, eq=False)
class RowTable:
    """Which motion each row holds.

    Attributes
    ----------
    ids : list of str
        Empty where the row has been removed.
    shuffle_keys : (rows,) uint64 array
        A hash of each id, which gives every copy of a collection the same random order.
    alive : (rows,) bool array
        False where the row has been removed.
    """

    ids: list[str]
    shuffle_keys: np.ndarray
    alive: np.ndarray


@dataclass(frozen=True, eq=False)
class Column:
    """One field, dictionary-encoded: ``values[codes[row]]`` is a row's value. Code 0 is for none, or a removed row."""

    codes: np.ndarray
    values: list[Value]
    code_of: dict[Value, int]

    def at(self, rows: np.ndarray) -> list[Value]:
        """The values of these rows."""
        return [self.values[code] for code in self.codes[rows].tolist()]

    def matches(self, wanted: Value | tuple[float, float], rows: np.ndarray | slice) -> np.ndarray:
        """Which of the rows have the value ``wanted``, or a number between the two that it gives."""
        if not isinstance(wanted, tuple):
            return self.codes[rows] == self.code_of.get(wanted, -1)
        low, high = wanted
        numbers = self._numbers.take(self.codes[rows])
        return (numbers >= low) & (numbers <= high)

    def with_values(self, new: dict[int, Value], row_count: int) -> Column:
        """A column of ``row_count`` rows, in which the rows in ``new`` have those values."""
        values, code_of = self.values, self.code_of
        unseen = [value for value in dict.fromkeys(new.values()) if value not in code_of]
        if unseen:
            code_of = code_of | {value: code for code, value in enumerate(unseen, len(values))}
            values = values + unseen
        codes = np.pad(self.codes, (0, row_count - len(self.codes)))
        codes[list(new)] = [code_of[value] for value in new.values()]
        return Column(codes, values, code_of)

    @cached_property
    def _numbers(self) -> np.ndarray:
        return np.array([as_float(value) for value in self.values], float)


def row_table(shard: LocalCollection) -> RowTable:
    """The ids of the shard's rows."""
    return shard.materialized(_RowTableView())


def column(shard: LocalCollection, field: str) -> Column:
    """The values of a field, which is named as ``resolve_field`` gives it."""
    return shard.materialized(_ColumnView(field))


def resolve_field(collection: Collection, name: str, argument: str = "field") -> str:
    """The stored name of the field that a caller means: "label", or "meta." and its name in the stored letter case."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{argument} must be the name of a field, such as 'label' or 'diagnosis', not {name!r}.")
    if name == "label":
        return name
    field = to_json_value(name if name.startswith("meta.") else f"meta.{name}", argument)

    def stored_name() -> str:
        spellings = sorted(set().union(*collection.map(field_spellings, field)))
        if spellings:
            return field if field in spellings else spellings[0]
        return "label" if name.lower() == "label" else field

    return collection.cached_per_commit(("stored field name", name), stored_name)


def field_spellings(shard: LocalCollection, field: str) -> list[str]:
    """The shard's fields of metadata that have this name in any letter case, the exact one first."""
    return FieldValues(shard).spellings(field)


def as_float(value: Value) -> float | None:
    """A value as a number, where it is one or spells one."""
    if type(value) is float:
        return value
    number = as_number(value.strip()) if isinstance(value, str) else value
    return None if number is None or isinstance(number, bool) else float(number)


class _RowTableView(MaterializedView[RowTable]):
    key = "row table"

    def build(self, snapshot: Snapshot) -> RowTable:
        empty = RowTable([], np.zeros(0, np.uint64), np.zeros(0, bool))
        return self._extended(empty, snapshot, list(snapshot.ids()), [])

    def update(self, snapshot: Snapshot, previous: RowTable, changes: Changes) -> RowTable:
        if _has_doubled(snapshot, changes):
            return self.build(snapshot)
        new_rows = snapshot.encoded_rows(changes.first_new_row)
        return self._extended(previous, snapshot, [(snapshot.entry(row).id, row) for row in new_rows], changes.removed)

    def _extended(
        self, table: RowTable, snapshot: Snapshot, added: Sequence[tuple[str, int]], removed: list[int]
    ) -> RowTable:
        padding = snapshot.header.next_row - len(table.ids)
        ids = table.ids + [""] * padding
        keys = np.pad(table.shuffle_keys, (0, padding))
        alive = np.pad(table.alive, (0, padding))
        added_rows = [row for _, row in added]
        keys[added_rows] = shuffle_keys(id for id, _ in added)
        alive[added_rows] = True
        alive[removed] = False
        for id, row in added:
            ids[row] = id
        for row in removed:
            ids[row] = ""
        return RowTable(ids, keys, alive)


class _ColumnView(MaterializedView[Column]):
    def __init__(self, field: str) -> None:
        self.key = "column", field
        self._field = field

    def build(self, snapshot: Snapshot) -> Column:
        # A text such as "3" is posted as a number too. Text sorts last, so it prevails.
        values = {row: value for value, row in snapshot.postings(self._field)}
        if self._field != "label":
            values = {row: _as_column_value(value) for row, value in values.items()}
        empty = Column(np.zeros(0, np.int32), [None], {None: 0})
        return empty.with_values(values, snapshot.header.next_row)

    def update(self, snapshot: Snapshot, previous: Column, changes: Changes) -> Column:
        if changes.updated is None or _has_doubled(snapshot, changes):
            return self.build(snapshot)
        values: dict[int, Value] = dict.fromkeys(changes.removed)
        changed: Iterable[int] = {*changes.updated, *snapshot.encoded_rows(changes.first_new_row)} - values.keys()
        values |= {row: self._value(snapshot.entry(row)) for row in sorted(changed)}
        return previous.with_values(values, snapshot.header.next_row)

    def _value(self, entry: Entry) -> Value:
        if self._field == "label":
            return entry.label
        return _as_column_value(_nested_value(entry.meta, self._field.removeprefix("meta.")))


def _has_doubled(snapshot: Snapshot, changes: Changes) -> bool:
    """Whether so many rows are new that scanning the postings is quicker than reading each one's entry."""
    return snapshot.header.next_row - changes.first_new_row > max(changes.first_new_row, MIN_ROWS_TO_REBUILD)


def _nested_value(meta: Any, name: str) -> Any:
    """The value at a dotted name. A key may hold dots itself."""
    if not isinstance(meta, dict):
        return None
    if name in meta and not isinstance(meta[name], dict):
        return meta[name]
    for key, inner in meta.items():
        if name.startswith(f"{key}."):
            value = _nested_value(inner, name[len(key) + 1 :])
            if value is not None:
                return value
    return None


def _as_column_value(value: Any) -> Value:
    """A list counts as its text, and an empty cell as no value."""
    if isinstance(value, list):
        value = ", ".join(map(str, value))
    return None if isinstance(value, str) and not value.strip() else value
