"""Listing the trials in some folders and a labels sheet. This step does not look at the database."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from motiondb._types import PathLike
from motiondb.errors import DuplicateError, InputError, MotionDBWarning, join_names
from motiondb.formats.detection import sidecar_files
from motiondb.formats.readers.asf import list_skeletons
from motiondb.formats.reading import as_path
from motiondb.formats.source import stem_and_suffix
from motiondb.ingest.files.discovery import find_files, is_database_file, printable, reason_to_skip
from motiondb.ingest.files.emg_pairing import pair_emg_files
from motiondb.ingest.sheets.parsing import Sheet, SheetRow, read_sheet
from motiondb.ingest.sheets.path_resolution import PathResolver
from motiondb.ingest.trial import Trial, span_suffix, with_companion_files

_USER_STACK_LEVEL = 5  # From ``_warn_about_sheet`` up to the caller of ``Database.ingest``.


@dataclass(frozen=True)
class TrialListing:
    """The trials of an ingest, and what was left out of them."""

    roots: list[Path]  # The paths that were given, made absolute.
    folders: set[str]  # Every folder that was searched, with links resolved.
    sheet_path: Path | None
    trials: list[Trial] = field(default_factory=list)  # The segments of one file are adjacent.
    skipped: list[tuple[Path, str]] = field(default_factory=list)  # The files that are not recordings, and why.
    unresolved: dict[str, str] = field(default_factory=dict)  # The rows that are ambiguous or not allowed, and why.

    def skip_rows(self, cells: list[str], *, is_every_row: bool) -> None:
        """Record that the rows with these paths name no file of this ingest. It is an error if no row does."""
        assert self.sheet_path
        if not cells:
            return
        if is_every_row and not self.unresolved:
            raise InputError(
                f"No row of {self.sheet_path} matches a file in the given paths: its first is {cells[0]}. "
                "Write the files' names, or their paths relative to the labels file."
            )
        reason = f"{len(cells):,} of its rows name no file in the given paths, such as {cells[0]}"
        self.skipped.append((self.sheet_path, reason))


def list_trials(
    paths: PathLike | Iterable[PathLike], *, labels: PathLike | None = None, label_column: str | None = None
) -> TrialListing:
    """List the trials in some files and folders. No recording is parsed further than it takes to tell its kind.

    Each row of the sheet ``labels`` is a trial. So is each other recording, whose id is its relative path and whose
    label is its folder, unless the sheet has labels.
    """
    roots = [as_path(path, "path") for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    sheet_path = None if labels is None else Path(os.path.abspath(as_path(labels, "labels")))
    found = find_files(roots)
    relative_paths = found.relative_paths
    listing = TrialListing(
        roots=[Path(os.path.abspath(root)) for root in roots],
        folders=found.folders,
        sheet_path=sheet_path,
        skipped=found.skipped,
    )

    sheet_columns: frozenset[str] = frozenset()
    listed: list[Trial] = []
    if sheet_path:
        relative_paths.pop(sheet_path, None)
        resolver = PathResolver(sheet_path.parent, relative_paths)
        rows, sheet = read_sheet(sheet_path, label_column, resolver.names_file)
        sheet_columns = sheet.columns
        listed = _trials_from_rows(listing, rows, sheet, resolver, relative_paths)
        _warn_about_sheet(sheet_path, sheet, rows)
    unlisted = _unlisted_recordings(listing, relative_paths, listed)

    candidates = unlisted | {trial.path: relative_paths.get(trial.path, trial.id) for trial in listed}
    emg_paths = {path: emg for path, emg in pair_emg_files(candidates.items()).items() if emg in unlisted}
    if "emg_path" in sheet_columns:  # The sheet alone pairs the files that it lists.
        emg_paths = {path: emg for path, emg in emg_paths.items() if path in unlisted}
    paired_emg_files = set(emg_paths.values())

    skeletons = cache(list_skeletons)
    listing.trials.extend(with_companion_files(trial, emg_paths.get(trial.path), skeletons) for trial in listed)
    for path, relative in unlisted.items():
        if path not in paired_emg_files:
            folder = sys.intern(relative.rpartition("/")[0])
            label = folder if folder and "label" not in sheet_columns else None
            trial = Trial(relative, path, label=label)
            listing.trials.append(with_companion_files(trial, emg_paths.get(path), skeletons))
    _check_unique_ids(listing.trials)
    return listing


def _unlisted_recordings(
    listing: TrialListing, relative_paths: Mapping[Path, str], listed: list[Trial]
) -> dict[Path, str]:
    """The recordings that no row lists, with their relative paths. A file that was given by name is never skipped."""
    roots = set(listing.roots)
    used = {file for trial in listed for file in trial.files}
    used |= {sidecar for path in relative_paths for sidecar in sidecar_files(path)}
    recordings = {}
    for path, relative in relative_paths.items():
        if path in used or stem_and_suffix(path.name)[1] == ".asf":
            continue
        reason = None if path in roots else reason_to_skip(path)
        if reason:
            listing.skipped.append((path, reason))
        else:
            recordings[path] = relative
    return recordings


def _trials_from_rows(
    listing: TrialListing,
    rows: list[SheetRow],
    sheet: Sheet,
    resolver: PathResolver,
    relative_paths: Mapping[Path, str],
) -> list[Trial]:
    """Make a trial of each row that lies within the roots, whether or not its file exists.

    A bare name that matches no file gets a trial too, since it may be the former name of a file that has moved.
    """
    assert listing.sheet_path
    sheet_folder = listing.sheet_path.parent
    roots = set(listing.roots)
    resolved = resolver.resolve(cell for row in rows for cell in (row.path, row.emg_path) if cell)
    trials_by_path: dict[Path, list[Trial]] = {}
    outside_cells = []
    for row in rows:
        path = resolved[row.path][0]
        emg_path = resolved[row.emg_path][0] if row.emg_path else None
        if problem := _problem_with_paths(row, resolved, relative_paths, listing.sheet_path.name):
            listing.unresolved[row.id or row.path] = problem
            continue
        is_within_roots = path in relative_paths or not roots.isdisjoint(path.parents)
        if not (is_within_roots or (path.parent == sheet_folder and not path.exists())):
            outside_cells.append(row.path)
            continue
        path_id = relative_paths.get(path, row.path)
        if path.is_relative_to(sheet_folder) and resolver.is_full_path(row.path, path):
            path_id = printable(path.relative_to(sheet_folder).as_posix())
        trial = Trial(
            id=row.id or path_id + span_suffix((row.start, row.end)),
            path=path,
            emg_path=emg_path,
            label=row.label,
            meta=row.meta,
            start=row.start,
            end=row.end,
            sheet=sheet,
            has_sheet_id=bool(row.id),
        )
        trials_by_path.setdefault(path, []).append(trial)
    listing.skip_rows(outside_cells, is_every_row=not trials_by_path)
    return [trial for segments in trials_by_path.values() for trial in segments]


def _problem_with_paths(
    row: SheetRow, resolved: Mapping[str, list[Path]], relative_paths: Mapping[Path, str], sheet_name: str
) -> str | None:
    """Why the files that a row names cannot be used, or None if they can."""
    cells = [cell for cell in (row.path, row.emg_path) if cell]
    for cell in cells:
        if len(resolved[cell]) > 1:
            choices = join_names(relative_paths[path] for path in resolved[cell])
            return f"{cell} in {sheet_name} could be any of {choices}. Write its folder and extension too."
    for cell in cells:
        (path,) = resolved[cell]
        if path not in relative_paths and is_database_file(path):
            return f"{row.path} in {sheet_name} names a file of a database."
    return None


def _warn_about_sheet(path: Path, sheet: Sheet, rows: list[SheetRow]) -> None:
    """Warn about what is allowed in a sheet but is probably a mistake."""
    messages = []
    without_start = [row.path for row in rows if row.start is None and row.end is not None]
    if without_start and "start" in sheet.columns:
        messages.append(
            f"{path} has an end but no start for {join_names(without_start)}, so those segments start at 0 s."
        )
    if not rows:
        messages.append(f"{path} has no rows below its header, so it matches no file.")
    elif "label" not in sheet.columns:
        message = f'{path} has no column named "label", so it sets no labels.'
        if sheet.fields:
            message += f" Choose one of {join_names(sheet.fields)} with label_column= (--label-column)."
        messages.append(message)
    for message in messages:
        warnings.warn(message, MotionDBWarning, stacklevel=_USER_STACK_LEVEL)


def _check_unique_ids(trials: list[Trial]) -> None:
    first_by_id: dict[str, Trial] = {}
    for trial in trials:
        first = first_by_id.setdefault(trial.id, trial)
        if first is not trial:
            raise DuplicateError(
                f"Two trials, from {first.path} and {trial.path}, have the id {trial.id!r}. Give each its own in the "
                "id column of a labels file, delete a repeated row, or ingest the folder that holds both."
            )
