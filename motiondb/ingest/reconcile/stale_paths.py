"""Rows that name a file by another path than its own: one that it had before it moved, or a link."""

from __future__ import annotations

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

from motiondb.errors import MotionDBWarning
from motiondb.ingest.files.discovery import RECORDING_SUFFIXES
from motiondb.ingest.files.identity import STEP, File, step
from motiondb.ingest.reconcile.moved_files import Files, is_link_to
from motiondb.ingest.reconcile.source_records import Family, Place
from motiondb.ingest.trial_listing import Plan, Trial, span_suffix


@dataclass(frozen=True)
class Aliases:
    _plan: Plan
    _files: Files
    _takes: Mapping[Place, list[Family]]
    _now: Mapping[Place, File | None]
    _is_missing: Callable[[Place], bool]

    def by_file(self, stored: Collection[File]) -> dict[File, list[Trial]]:
        """The trials of each file. A row that names a file by its former path, or by a link, is about that file."""
        files, rows = self._files, dict[File, list[Trial]]()
        for path, trials in groupby(self._plan.trials, lambda trial: trial.path):
            rows.setdefault(files.of(path), []).extend(trials)
        first: dict[tuple[int, int], File] = {}
        for file in [*stored, *sorted(rows, key=lambda file: os.path.islink(file.path))]:
            other = first.setdefault((file.inode, file.mark), file)
            if other is not file and file.state and file not in stored and is_link_to(file, other):
                self._redirect(rows, file, other)
        if absent := [file for file in rows if not file.state and rows[file][0].sheet]:
            self._follow_rows(rows, absent)
        return rows

    def _follow_rows(self, rows: dict[File, list[Trial]], absent: list[File]) -> None:
        plan, former, unknown = self._plan, self._former_places(), []
        assert plan.labels
        for file in absent:
            places = former.get(file.trail, [])
            if not places and file.path.parent == plan.labels.parent:  # A bare name, perhaps without its extension.
                names = {
                    file.path.name + each for suffix in ("", *RECORDING_SUFFIXES) for each in (suffix, suffix.upper())
                }
                places = [place for name in names for place in former.get(step(name), ())] if former else []
            now = {self._now[place] for place in places}
            if places and all(map(self._is_missing, places)):
                del rows[file]
            elif len(now) == 1 and (target := now.pop()) and self._files.is_given(target):
                self._redirect(rows, file, target)
            else:
                unknown.append(file)
        are_all = len(unknown) == len(absent) and not any(file.state and each[0].sheet for file, each in rows.items())
        outside = [file for file in unknown if set(plan.roots).isdisjoint(file.path.parents)]
        cells = [trial.path.name for file in outside for trial in rows.pop(file)]
        plan.pass_over_rows(cells, are_all=are_all and outside == unknown)
        if are_all and outside != unknown:
            message = f"No row of {plan.labels} matches a file. Write the files' names, or their paths relative to it."
            warnings.warn(message, MotionDBWarning, stacklevel=2)

    def _former_places(self) -> dict[str, list[Place]]:
        former = defaultdict(list)
        for place, take in self._takes.items():
            trails = {place.trail, *(trail for family in take for trail in family.origin.was)}
            for key in trails | {trail[-STEP:] for trail in trails}:
                former[key].append(place)
        return former

    def _redirect(self, rows: dict[File, list[Trial]], file: File, target: File) -> None:
        own, others = rows.get(target, []), rows.pop(file)
        if own and (own[0].sheet or not others[0].sheet):
            spans = {trial.span for trial in own}
            others = [trial for trial in others if trial.sheet and trial.span not in spans]
        model = own[0] if own else others[0]
        stem = target.path.name if model.is_named else model.id.removesuffix(span_suffix(model.span))
        rows[target] = [trial for trial in own if trial.sheet or not others] + [
            replace(
                trial,
                id=trial.id if trial.is_named else stem + span_suffix(trial.span),
                path=target.path,
                emg_path=trial.emg_path if trial.emg_path and trial.emg_path.exists() else model.emg_path,
                skeleton=model.skeleton,
            )
            for trial in others
        ]
        if own and file.state:
            self._plan.skipped.append((file.path, "a link to a file that is stored once"))
