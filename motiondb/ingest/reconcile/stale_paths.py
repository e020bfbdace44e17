"""Redirecting the trials that name a file by a path that it had before it moved, or through a link."""

from __future__ import annotations

import os
import warnings
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import groupby

from motiondb.errors import MotionDBWarning
from motiondb.ingest.files.discovery import RECORDING_SUFFIXES
from motiondb.ingest.files.identity import DiskFile, hash_name, hash_tail
from motiondb.ingest.reconcile.file_tracking import FileTracker
from motiondb.ingest.reconcile.moved_files import is_link_to
from motiondb.ingest.reconcile.source_records import FileRecord
from motiondb.ingest.trial import Trial, span_suffix
from motiondb.ingest.trial_listing import TrialListing

TrialsByFile = dict[DiskFile, list[Trial]]


def listed_trials_by_file(
    listing: TrialListing, tracker: FileTracker, stored_files: Collection[DiskFile]
) -> TrialsByFile:
    """Group the listed trials by the file that each one means. What is left out is added to ``listing.skipped``."""
    trials: TrialsByFile = {}
    for path, segments in groupby(listing.trials, lambda trial: trial.path):
        trials.setdefault(tracker.files.by_path(path), []).extend(segments)
    _redirect_links(trials, listing, stored_files)
    if absent_files := [file for file in trials if not file.exists and trials[file][0].sheet]:
        unknown_files = _redirect_former_paths(trials, listing, tracker, absent_files)
        no_file_exists = not any(file.exists and of_file[0].sheet for file, of_file in trials.items())
        is_every_row = no_file_exists and len(unknown_files) == len(absent_files)
        _skip_unknown_rows(trials, listing, unknown_files, is_every_row=is_every_row)
    return trials


def _redirect_links(trials: TrialsByFile, listing: TrialListing, stored_files: Collection[DiskFile]) -> None:
    """Keep one of the paths that lead to the same file: the stored one, or else one that is not a link."""
    preferred_files: dict[tuple[int, int], DiskFile] = {}
    for file in [*stored_files, *sorted(trials, key=lambda file: os.path.islink(file.path))]:
        preferred = preferred_files.setdefault((file.inode, file.fingerprint), file)
        if preferred is not file and file.exists and file not in stored_files and is_link_to(file, preferred):
            _redirect(trials, listing, file, preferred)


def _redirect_former_paths(
    trials: TrialsByFile, listing: TrialListing, tracker: FileTracker, absent_files: list[DiskFile]
) -> list[DiskFile]:
    """Deal with the rows whose files do not exist, and return those files about which nothing is known.

    If the database knows the path as that of a file that has moved, the rows follow it. If that file is missing, they
    are dropped, since its motions are reported as missing.
    """
    assert listing.sheet_path
    records_by_hash = _records_by_former_path(tracker)
    unknown_files = []
    for file in absent_files:
        records = records_by_hash.get(file.path_hash, [])
        if not records and records_by_hash and file.path.parent == listing.sheet_path.parent:
            # The row may have a bare name, perhaps without its extension.
            name_hashes = map(hash_name, _names_with_extensions(file.path.name))
            records = [record for name_hash in name_hashes for record in records_by_hash.get(name_hash, ())]
        locations = {tracker.locations[record] for record in records}
        destination = locations.pop() if len(locations) == 1 else None
        if records and all(map(tracker.is_missing, records)):
            del trials[file]
        elif destination and tracker.files.is_given(destination):
            _redirect(trials, listing, file, destination)
        else:
            unknown_files.append(file)
    return unknown_files


def _records_by_former_path(tracker: FileTracker) -> dict[str, list[FileRecord]]:
    """The recorded files under the hash of each path that they have had, and under the hash of its last name."""
    records_by_hash = defaultdict(list)
    for record, trials in tracker.trials_by_record.items():
        path_hashes = {record.path_hash}
        for stored in trials:
            path_hashes.update(stored.source.former_path_hashes)
        for key in path_hashes | set(map(hash_tail, path_hashes)):
            records_by_hash[key].append(record)
    return records_by_hash


def _names_with_extensions(name: str) -> set[str]:
    suffixes = {"", *RECORDING_SUFFIXES, *map(str.upper, RECORDING_SUFFIXES)}
    return {name + suffix for suffix in suffixes}


def _skip_unknown_rows(
    trials: TrialsByFile, listing: TrialListing, unknown_files: list[DiskFile], *, is_every_row: bool
) -> None:
    """Skip the rows for unknown files outside the given paths. Those inside stay, and fail when they are read."""
    roots = set(listing.roots)
    outside_files = [file for file in unknown_files if roots.isdisjoint(file.path.parents)]
    are_all_outside = len(outside_files) == len(unknown_files)
    cells = [trial.path.name for file in outside_files for trial in trials.pop(file)]
    listing.skip_rows(cells, is_every_row=is_every_row and are_all_outside)
    if is_every_row and not are_all_outside:
        message = (
            f"No row of {listing.sheet_path} matches a file. Write the files' names, or their paths relative to it."
        )
        warnings.warn(message, MotionDBWarning, stacklevel=2)


def _redirect(trials: TrialsByFile, listing: TrialListing, file: DiskFile, destination: DiskFile) -> None:
    """Move the trials of ``file`` to ``destination``.

    Rows of the sheet replace the trial that a file gets for merely being in the folder. Where both paths have a row for
    the same span, that of the destination prevails.
    """
    existing = trials.get(destination, [])
    incoming = trials.pop(file)
    if existing and (existing[0].sheet or not incoming[0].sheet):
        existing_spans = {trial.span for trial in existing}
        incoming = [trial for trial in incoming if trial.sheet and trial.span not in existing_spans]
    template = existing[0] if existing else incoming[0]
    path_id = destination.path.name if template.has_sheet_id else template.id.removesuffix(span_suffix(template.span))
    redirected = [
        replace(
            trial,
            id=trial.id if trial.has_sheet_id else path_id + span_suffix(trial.span),
            path=destination.path,
            emg_path=trial.emg_path if trial.emg_path and trial.emg_path.exists() else template.emg_path,
            skeleton=template.skeleton,
        )
        for trial in incoming
    ]
    kept = [trial for trial in existing if trial.sheet or not incoming]
    trials[destination] = kept + redirected
    if existing and file.exists:
        listing.skipped.append((file.path, "a link to a file that is stored once"))
