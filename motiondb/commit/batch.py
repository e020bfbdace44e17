"""Changes that wait to be committed together, and the view of the database that includes them."""

from __future__ import annotations

from collections.abc import Iterable

from motiondb.commit.changes import Change, Put
from motiondb.store.entries import Entry
from motiondb.store.tables import Snapshot


class Batch:
    """Uncommitted changes. A batch holds no lock, so other writers go on meanwhile.

    Attributes
    ----------
    changes : list of Change
        In the order in which they were made.
    entries : dict
        For each id that they touch, the entry that it will have, or None if it is removed.
    puts : dict
        The last ``Put`` of each id that has one.
    """

    def __init__(self) -> None:
        self.changes: list[Change] = []
        self.entries: dict[str, Entry | None] = {}
        self.puts: dict[str, Put] = {}

    def stage(self, snapshot: Snapshot, changes: Iterable[Change]) -> None:
        """Add all of the changes, or else add none and raise what committing them now would raise."""
        changes = list(changes)
        new_entries: dict[str, Entry | None] = {}
        for change in changes:
            old = new_entries[change.id] if change.id in new_entries else self.entry(snapshot, change.id)
            new_entries[change.id] = change.new_entry(old)
        self.changes += changes
        self.entries |= new_entries
        self.puts |= {change.id: change for change in changes if isinstance(change, Put)}

    def entry(self, snapshot: Snapshot, id: object) -> Entry | None:
        """The entry that an id will have once the batch is committed, if any."""
        if isinstance(id, str) and id in self.entries:
            return self.entries[id]
        row = snapshot.row(id)
        return None if row is None else snapshot.entry(row)

    def count(self, snapshot: Snapshot) -> int:
        """The number of motions once the batch is committed."""
        before = sum(snapshot.row(id) is not None for id in self.entries)
        after = sum(entry is not None for entry in self.entries.values())
        return snapshot.header.count - before + after

    def ids(self, snapshot: Snapshot) -> list[str]:
        """The sorted ids once the batch is committed."""
        untouched = [id for id, _ in snapshot.ids() if id not in self.entries]
        return sorted(untouched + [id for id, entry in self.entries.items() if entry])

    def copy(self) -> Batch:
        """A batch with the same changes, which grows independently of this one."""
        duplicate = Batch()
        duplicate.changes = list(self.changes)
        duplicate.entries = dict(self.entries)
        duplicate.puts = dict(self.puts)
        return duplicate
