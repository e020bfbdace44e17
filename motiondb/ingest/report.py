"""The report of an ingest or import."""

from __future__ import annotations

from dataclasses import dataclass, field

_OUTCOMES = "added", "updated", "unchanged", "moved"


@dataclass
class Report:
    """What became of each motion of an ingest or import.

    ``failed`` gives the cause for each id that was not stored, ``skipped`` for each file that is no recording, and
    ``notes`` what was left out of a stored motion, assumed, or filled in. ``moved`` has the present ids of the motions
    whose files have moved, and ``missing`` those whose files, or whose rows in the labels sheet, are gone.
    """

    added: list[str] = field(default_factory=list)
    updated: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    moved: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)

    def _include(self, part: Report) -> None:
        told = {id for name in _OUTCOMES for id in vars(self)[name]}
        for name in _OUTCOMES:
            setattr(self, name, sorted(vars(self)[name] + [id for id in vars(part)[name] if id not in told]))
        self.failed |= part.failed
        self.notes |= part.notes

    def __repr__(self) -> str:
        return f"Report({', '.join(f'{len(ids)} {name}' for name, ids in vars(self).items())})"
