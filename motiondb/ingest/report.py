"""The report of an ingest or import."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class Report:
    """What became of each motion of an ingest or import.

    A motion is in at most one of ``added``, ``updated``, ``unchanged`` and ``moved``. The lists of ids are sorted.

    Attributes
    ----------
    added : list of str
        The ids of the new motions.
    updated : list of str
        The ids of the stored motions whose samples, label, metadata or id have changed.
    unchanged : list of str
        The ids of the motions that were already stored as they are.
    failed : dict of str to str
        For each id that was not stored, the cause.
    skipped : dict of str to str
        For the path of each file that is not a recording, the reason. A labels sheet is listed here if some of its rows
        name no file.
    notes : dict of str to list of str
        For the id of a stored motion, what was left out of it, assumed, or filled in.
    moved : list of str
        The current ids of the motions whose files have moved.
    missing : list of str
        The ids of the motions whose files, or whose rows in the labels sheet, are gone. They are removed only if the
        ingest was given ``prune=True``.

    Examples
    --------
    >>> import tempfile
    >>> import motiondb
    >>> with tempfile.TemporaryDirectory() as folder, motiondb.open(f"{folder}/lab.mdb") as db:
    ...     _ = motiondb.write(motiondb.simulate.trial("wave"), f"{folder}/wave.c3d")
    ...     first = db.ingest(folder)
    ...     second = db.ingest(folder)
    >>> first.added
    ['wave.c3d']
    >>> second
    Report(0 added, 0 updated, 1 unchanged, 0 failed, 0 skipped, 0 notes, 0 moved, 0 missing)
    """

    added: list[str] = field(default_factory=list)
    updated: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    moved: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)

    def _outcome_lists(self) -> tuple[list[str], ...]:
        """The lists that share out the stored motions among them."""
        return self.added, self.updated, self.unchanged, self.moved

    def _merge(self, other: Report) -> None:
        """Merge in the report of another shard or round. A motion that is listed already keeps its first outcome."""
        listed = {id for ids in self._outcome_lists() for id in ids}
        for ids, other_ids in zip(self._outcome_lists(), other._outcome_lists(), strict=True):
            ids.extend(id for id in other_ids if id not in listed)
            ids.sort()
        self.failed |= other.failed
        self.notes |= other.notes

    def _finalise(self) -> None:
        """Sort the ids, and drop the notes on motions that were not stored after all."""
        for ids in self._outcome_lists():
            ids.sort()
        self.failed = dict(sorted(self.failed.items()))
        self.notes = {id: notes for id, notes in sorted(self.notes.items()) if id not in self.failed}

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(items)} {name}" for name, items in vars(self).items())
        return f"Report({counts})"
