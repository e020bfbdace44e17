"""Changes that wait to be committed together."""

from __future__ import annotations

from collections.abc import Iterable

from motiondb.commit.changes import Change, Put
from motiondb.store.entries import Entry
from motiondb.store.tables import Snapshot


class Batch:
    """Holds no lock, so other writers go on. ``entries`` has what each id that it touches will be: None if removed."""

    def __init__(self) -> None:
        self.changes: list[Change] = []
        self.entries: dict[str, Entry | None] = {}
        self.puts: dict[str, Put] = {}

    def stage(self, snapshot: Snapshot, changes: Iterable[Change]) -> None:
        """Take all of the changes, or raise what committing them now would raise."""
        changes, outcomes = list(changes), dict[str, Entry | None]()
        for change in changes:
            old = outcomes[change.id] if change.id in outcomes else self.entry(snapshot, change.id)
            outcomes[change.id] = change.outcome(old)
        self.changes += changes
        self.entries |= outcomes
        self.puts |= {change.id: change for change in changes if isinstance(change, Put)}

    def entry(self, snapshot: Snapshot, id: object) -> Entry | None:
        if isinstance(id, str) and id in self.entries:
            return self.entries[id]
        row = snapshot.row(id)
        return None if row is None else snapshot.entry(row)

    def count(self, snapshot: Snapshot) -> int:
        gains = ((entry is not None) - (snapshot.row(id) is not None) for id, entry in self.entries.items())
        return snapshot.header.count + sum(gains)

    def ids(self, snapshot: Snapshot) -> list[str]:
        kept = [id for id, _ in snapshot.ids() if id not in self.entries]
        return sorted(kept + [id for id, entry in self.entries.items() if entry])

    def copy(self) -> Batch:
        twin = Batch()
        twin.changes, twin.entries, twin.puts = list(self.changes), dict(self.entries), dict(self.puts)
        return twin
