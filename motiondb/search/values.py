"""A field's values as a filter sees them. Text is read as numbers or dates here, so nothing more is stored for it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from motiondb.search.spelling import UNIT, Readings, folded, numbers, without_unit
from motiondb.store import postings
from motiondb.store.tables import FIELD, Snapshot

Remember = Callable[[Hashable, Callable[[], Any]], Any]  # Keeps a result for as long as the commit is the latest.

DURATION = "duration"
_BUILT_IN = "id", "label", DURATION


class Spelt(NamedTuple):
    """The texts of a field that spell numbers, or dates, with their rows. Plain numbers have postings instead."""

    texts: list[tuple[str, Readings, list[int]]]
    habits: set[str]
    unread: list[str]  # A few that have digits, and yet are none.


class Fields:
    def __init__(self, snapshot: Snapshot, remember: Remember) -> None:
        self._snapshot, self._remember = snapshot, remember

    def in_meta(self, key: str) -> list[str]:
        """The fields of metadata that have this name in any letter case, the exact one first."""
        name = key.removeprefix("meta.")
        cases = (
            (name,) if name.lower() in _BUILT_IN and name == key else (name, name.lower(), name.title(), name.upper())
        )
        found = [f"meta.{each}" for each in dict.fromkeys(cases) if next(self.values(f"meta.{each}"), None)]
        if found or key.lower() in _BUILT_IN:
            return found
        return [f"meta.{each}" for each in self.names() if folded(each) == folded(name)]

    def names(self) -> list[str]:
        """Those of all fields of metadata. A posting has only a hash of its name, so one motion of each is read."""

        def find() -> list[str]:
            names, start = set[str](), b""
            while posting := next(self._snapshot.scan(FIELD, start), None):
                names |= set(
                    dict(postings.flattened("meta", self._snapshot.entry(int.from_bytes(posting[0][-8:])).meta))
                )
                start = posting[0][1:9] + b"\xff"
            return sorted(name.removeprefix("meta.") for name in names)

        return self._remember("fields", find)

    def values(self, field: str, low: bytes = b"", high: bytes = b"\xff") -> Iterator[tuple[Any, int]]:
        """Each value with its row: those between two value keys, and perhaps others of the same kind."""
        snapshot = self._snapshot
        if field != DURATION:
            return snapshot.postings(field, low, high)
        if low[:1] not in b"n":
            return iter(())
        return iter(self._remember(DURATION, lambda: [(snapshot.entry(row).duration, row) for row in snapshot.rows()]))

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

        return self._remember((field, read.__name__), gather)
