"""The trials in some folders and a labels sheet: their files, ids, labels and spans."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

from motiondb._types import PathLike
from motiondb.errors import DuplicateError, InputError, MotionDBError, MotionDBWarning, join_names
from motiondb.formats.detection import sidecar_files
from motiondb.formats.readers.asf import find_skeleton, list_skeletons
from motiondb.formats.reading import as_path, read_people
from motiondb.formats.source import stem_and_suffix
from motiondb.ingest.files.discovery import find_files, is_database_file, pair_emg, printable, why_stray
from motiondb.ingest.sheets.parsing import Row, Sheet, read_labels
from motiondb.ingest.sheets.path_resolution import Locator
from motiondb.motion import Motion

Span = tuple[float | None, float | None]
WHOLE: Span = None, None

_NO_META: Mapping[str, str] = {}


@dataclass(frozen=True, slots=True)
class Trial:
    """A recording, or its part from ``start`` to ``end`` in seconds from its first sample.

    ``sheet`` is the one that lists it, and ``is_named`` says that the id is the sheet's rather than the path.
    """

    id: str
    path: Path
    emg_path: Path | None = None
    label: str | None = None
    meta: Mapping[str, str] = field(default_factory=lambda: _NO_META, hash=False)
    start: float | None = None
    end: float | None = None
    skeleton: Path | None = None
    sheet: Sheet | None = field(default=None, compare=False)
    is_named: bool = field(default=False, compare=False)

    @property
    def span(self) -> Span:
        return self.start, self.end

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the trial's content depends on."""
        return *(file for file in (self.path, self.emg_path, self.skeleton) if file is not None), *sidecar_files(
            self.path
        )


@dataclass(frozen=True)
class Plan:
    """The trials, with the segments of a take side by side, and what was passed over or is unclear, with the reason.

    ``roots`` are the given paths, and ``folders`` all that were searched, with their links followed.
    """

    trials: list[Trial]
    skipped: list[tuple[Path, str]]
    unclear: dict[str, str]
    roots: list[Path]
    folders: set[str]
    labels: Path | None

    def pass_over_rows(self, cells: list[str], *, are_all: bool) -> None:
        """The rows with these paths are about no file of this ingest."""
        assert self.labels
        if cells and are_all and not self.unclear:
            raise InputError(
                f"No row of {self.labels} matches a file in the given paths: its first is {cells[0]}. "
                "Write the files' names, or their paths relative to the labels file."
            )
        if cells:
            cause = f"{len(cells):,} of its rows name no file in the given paths, such as {cells[0]}"
            self.skipped.append((self.labels, cause))


def plan_folder(
    paths: PathLike | Iterable[PathLike], *, labels: PathLike | None = None, label_column: str | None = None
) -> Plan:
    """The trials in some files and folders. No recording is parsed beyond what tells its kind."""
    given = [as_path(path, "path") for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    labels_path = None if labels is None else Path(os.path.abspath(as_path(labels, "labels")))
    plan = Plan([], [], {}, [Path(os.path.abspath(root)) for root in given], set(), labels_path)
    found = find_files(given, plan.skipped, plan.folders)
    columns, listed = frozenset[str](), list[Trial]()
    if labels_path:
        found.pop(labels_path, None)
        locator = Locator(labels_path.parent, found)
        rows, sheet = read_labels(labels_path, label_column, locator.names_file)
        columns, listed = sheet.columns, _listed_trials(plan, rows, sheet, locator, found)
    unlisted = _recordings(plan, found, {file for trial in listed for file in trial.files})
    candidates = {**unlisted, **{trial.path: found.get(trial.path, trial.id) for trial in listed}}
    pairs = {path: emg for path, emg in pair_emg(candidates.items()).items() if emg in unlisted}
    if "emg_path" in columns:
        pairs = {path: emg for path, emg in pairs.items() if path in unlisted}
    partners, skeletons = set(pairs.values()), cache(list_skeletons)
    plan.trials.extend(with_companions(trial, pairs.get(trial.path), skeletons) for trial in listed)
    for path, relative in unlisted.items():
        if path not in partners:
            label = None if "label" in columns else sys.intern(relative.rpartition("/")[0]) or None
            plan.trials.append(with_companions(Trial(relative, path, label=label), pairs.get(path), skeletons))
    _check_ids(plan.trials)
    return plan


def read_trials(trials: Iterable[Trial], **options: Any) -> Iterator[list[Motion] | MotionDBError]:
    """Each trial's motion for each person, the main one first, or the error. ``options`` go to ``read``."""
    for (path, emg, skeleton), segments in groupby(trials, lambda trial: (trial.path, trial.emg_path, trial.skeleton)):
        people: list[Motion] | MotionDBError
        try:
            people = read_people(path, **{**options, "emg": emg, "skeleton": options.get("skeleton") or skeleton})
        except MotionDBError as error:
            # Without its traceback and causes, a kept error does not keep the file's bytes alive.
            people = type(error)(str(error))
        yield from (_cut(people, trial) if isinstance(people, list) else people for trial in segments)


def span_suffix(span: Span) -> str:
    """What a segment's id has after its path."""
    start, end = span
    return "" if span == WHOLE else f"@{start or 0:.10g}-{'end' if end is None else format(end, '.10g')}"


def with_companions(
    trial: Trial, emg_path: Path | None, skeletons: Callable[[Path], Mapping[str, Path]] = list_skeletons
) -> Trial:
    if stem_and_suffix(trial.path.name)[1] == ".amc":
        trial = replace(trial, skeleton=find_skeleton(trial.path, skeletons))
    return trial if emg_path is None else replace(trial, emg_path=emg_path)


def _cut(people: list[Motion], trial: Trial) -> list[Motion] | MotionDBError:
    """The span is timed by the main person's recording. Another who is not there during it is left out."""
    if trial.span == WHOLE:
        return people
    take = people[0]
    start, end = trial.start or 0.0, take.duration if trial.end is None else trial.end
    rounding = max(0.01, *(1 / stream.rate for stream in take.streams.values()))
    parts = []
    for person in people if end <= take.duration + rounding and start >= 0 else ():
        lead = take.start - person.start
        try:
            parts.append(person.crop(max(start + lead, 0), end + lead))
        except InputError:
            if person is take:
                break
    return parts or InputError(
        f"The span from {start:g} to {end:g} s is not within {trial.path}, which lasts {take.duration:g} s. "
        "In the labels file, give start and then end in seconds from the first sample, not in frames."
    )


def _recordings(plan: Plan, found: dict[Path, str], taken: set[Path]) -> dict[Path, str]:
    """The files not yet taken that are recordings. One that was asked for by name is never a stray."""
    recordings, asked_for = {}, set(plan.roots)
    taken |= {file for path in found for file in sidecar_files(path)}
    for path, relative in found.items():
        if path in taken or stem_and_suffix(path.name)[1] == ".asf":
            continue
        if path not in asked_for and (reason := why_stray(path)):
            plan.skipped.append((path, reason))
        else:
            recordings[path] = relative
    return recordings


def _listed_trials(plan: Plan, rows: list[Row], sheet: Sheet, locator: Locator, found: dict[Path, str]) -> list[Trial]:
    """The rows that lie within the roots, whether or not their files exist, and the bare names that fit no file."""
    assert plan.labels
    folder, inside, elsewhere = plan.labels.parent, set(plan.roots), []
    places = locator.locate(cell for row in rows for cell in (row.path, row.emg_path) if cell)
    takes: dict[Path, list[Trial]] = {}
    for row in rows:
        path, emg_path = places[row.path][0], places[row.emg_path][0] if row.emg_path else None
        if vague := next((cell for cell in (row.path, row.emg_path) if cell and len(places[cell]) > 1), None):
            plan.unclear[row.id or row.path] = (
                f"{vague} in {plan.labels.name} could be any of {join_names(found[each] for each in places[vague])}. "
                "Write its folder and extension too."
            )
        elif any(each and each not in found and is_database_file(each) for each in (path, emg_path)):
            plan.unclear[row.id or row.path] = f"{row.path} in {plan.labels.name} names a file of a database."
        elif path in found or not inside.isdisjoint(path.parents) or (path.parent == folder and not path.exists()):
            is_below = path.is_relative_to(folder) and locator.is_as_written(row.path, path)
            below = printable(path.relative_to(folder).as_posix()) if is_below else None
            id = row.id or (below or found.get(path, row.path)) + span_suffix((row.start, row.end))
            trial = Trial(id, path, emg_path, row.label, row.meta, row.start, row.end, None, sheet, bool(row.id))
            takes.setdefault(path, []).append(trial)
        else:
            elsewhere.append(row.path)
    plan.pass_over_rows(elsewhere, are_all=not takes)
    if "start" in sheet.columns and (odd := [row.path for row in rows if row.start is None and row.end is not None]):
        _warn(f"{plan.labels} has an end but no start for {join_names(odd)}, so those segments start at 0 s.")
    if not rows:
        _warn(f"{plan.labels} has no rows below its header, so it matches no file.")
    elif "label" not in sheet.columns:
        others = (
            f" Choose one of {join_names(sheet.fields)} with label_column= (--label-column)." if sheet.fields else ""
        )
        _warn(f'{plan.labels} has no column named "label", so it sets no labels.{others}')
    return [trial for segments in takes.values() for trial in segments]


def _warn(message: str) -> None:
    warnings.warn(message, MotionDBWarning, stacklevel=6)


def _check_ids(trials: list[Trial]) -> None:
    first: dict[str, Trial] = {}
    for trial in trials:
        if (other := first.setdefault(trial.id, trial)) is not trial:
            raise DuplicateError(
                f"Two trials, from {other.path} and {trial.path}, have the id {trial.id!r}. Give each its own in the "
                "id column of a labels file, delete a repeated row, or ingest the folder that holds both."
            )
