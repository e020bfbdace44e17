"""The fields of one shard and their values, from the inverted index.

Text is parsed as numbers or dates here, when a filter needs it, so nothing more is stored for it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from motiondb.collection.filters.parsing import UNIT, Readings, folded, numbers, without_unit
from motiondb.collection.local import LocalCollection
from motiondb.store import postings
from motiondb.store.tables import FIELD

DURATION = "duration"
BUILT_IN_FIELDS = "id", "label", DURATION


class Spelt(NamedTuple):
    """The texts of a field that spell numbers, or dates, with their rows. Plain numbers have postings instead."""

    texts: list[tuple[str, Readings, list[int]]]
    habits: set[str]
    unread: list[str]  # A few that have digits, and yet are none.


class FieldValues:
    """Looks up a shard's fields by name, and their values by range."""

    def __init__(self, shard: LocalCollection) -> None:
        self._snapshot = shard.snapshot
        self._cached = shard.cached_per_commit

    def spellings(self, key: str) -> list[str]:
        """The fields of metadata that have this name in any letter case, the exact one first."""
        name = key.removeprefix("meta.")
        is_built_in = key.lower() in BUILT_IN_FIELDS
        cases = [name] if is_built_in else [name, name.lower(), name.title(), name.upper()]
        found = [f"meta.{case}" for case in dict.fromkeys(cases) if next(self.values(f"meta.{case}"), None)]
        if found or is_built_in:
            return found
        return [f"meta.{stored}" for stored in self.names() if folded(stored) == folded(name)]

    def names(self) -> list[str]:
        """Those of all fields of metadata. A posting has only a hash of its name, so one motion of each is read."""

        def find() -> list[str]:
            names: set[str] = set()
            start = b""
            while posting := next(self._snapshot.scan(FIELD, start), None):
                key, _ = posting
                entry = self._snapshot.entry(int.from_bytes(key[-8:]))
                names.update(name for name, _ in postings.flatten_fields("meta", entry.meta))
                start = key[1:9] + b"\xff"
            return sorted(name.removeprefix("meta.") for name in names)

        return self._cached("field names", find)

    def values(self, field: str, low: bytes = b"", high: bytes = b"\xff") -> Iterator[tuple[Any, int]]:
        """Each value with its row: those between two value keys, and perhaps others of the same kind."""
        snapshot = self._snapshot
        if field != DURATION:
            return snapshot.postings(field, low, high)
        if low[:1] not in b"n":
            return iter(())
        return iter(self._cached(DURATION, lambda: [(snapshot.entry(row).duration, row) for row in snapshot.rows()]))

    def spelt(self, field: str, read: Callable[[str], Readings]) -> Spelt:
        def gather() -> Spelt:
            spelt = Spelt([], set(), [])
            for text, alike in groupby(self.values(field, b"s", b"s"), lambda posting: posting[0]):
                if not any(map(str.isdigit, text[:80])):
                    continue
                number, unit = without_unit(text) if read is numbers else (text, "")
                if not (readings := read(number)):
                    spelt.unread.extend([text] * (len(spelt.unread) < 3))
                    continue
                spelt.habits.update([read.__name__, *(readings if len(readings) == 1 else ())])
                spelt.habits.update([UNIT + unit] * bool(unit))
                if list(readings.values()) != [postings.as_number(text)]:
                    spelt.texts.append((text, readings, [row for _, row in alike]))
            return spelt

        return self._cached((field, read.__name__), gather)
