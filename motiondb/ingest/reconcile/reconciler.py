"""Turning the listed trials into jobs, each paired with its stored motions, and finding the missing motions."""

from __future__ import annotations

import filecmp
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from motiondb.errors import InputError
from motiondb.formats.readers.asf import list_skeletons
from motiondb.ingest.files.identity import DiskFile
from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.file_tracking import FileTracker
from motiondb.ingest.reconcile.moved_files import INACCESSIBLE
from motiondb.ingest.reconcile.row_matching import RowMatches, match_rows
from motiondb.ingest.reconcile.stale_paths import TrialsByFile, listed_trials_by_file
from motiondb.ingest.reconcile.stored_trials import StoredTrial
from motiondb.ingest.target import Target
from motiondb.ingest.trial import Span, Trial, with_companion_files
from motiondb.ingest.trial_job import Job
from motiondb.ingest.trial_listing import TrialListing

StoredByFile = Mapping[DiskFile, list[StoredTrial]]


@dataclass
class Reconciliation:
    """How the trials of an ingest relate to the stored motions."""

    jobs: dict[Job, StoredTrial | None]  # Each job with its stored motions, or with None if it is new.
    missing: list[StoredTrial]  # Their files, or their rows in the sheet, are gone.
    new_path_hashes: dict[StoredTrial, str]  # See ``FileTracker.new_path_hashes``.


def reconcile(db: Target, listing: TrialListing, options: Options) -> Reconciliation:
    """Work out which stored motions each trial is, however its file was reached and wherever it has moved."""
    tracker = FileTracker(db, listing, options)
    stored_by_file = tracker.trials_by_file()
    listed_by_file = listed_trials_by_file(listing, tracker, stored_by_file)
    _list_trials_of_given_emg_files(listed_by_file, stored_by_file, tracker)
    original_ids = _find_copies(listed_by_file, stored_by_file)

    result = Reconciliation({}, tracker.missing_trials(), tracker.new_path_hashes())
    for file, listed in listed_by_file.items():
        if file in stored_by_file:
            matches = match_rows(listed, stored_by_file[file], options)
        else:
            matches = RowMatches([(trial, None) for trial in listed], dropped=[])
        result.missing += matches.dropped
        result.jobs.update(_jobs_for_file(file, matches, original_ids.get(file), tracker, options))
    _drop_jobs_for_emg_files(result, tracker, options)
    if options.prune:
        _refuse_to_prune_empty_roots(result, listing, tracker)
    return result


def _list_trials_of_given_emg_files(listed: TrialsByFile, stored_by_file: StoredByFile, tracker: FileTracker) -> None:
    """List the stored trials whose EMG file was given to the ingest without their main file."""
    skeletons = cache(list_skeletons)
    for file, trials in stored_by_file.items():
        if file not in listed and any(tracker.files.is_given(tracker.emg_file(stored)) for stored in trials):
            listed[file] = [with_companion_files(Trial(file.path.name, file.path), None, skeletons)]


def _find_copies(listed: TrialsByFile, stored_by_file: StoredByFile) -> dict[DiskFile, str]:
    """For each new or changed file that is an exact copy of another, the id of that other's trial."""
    new_or_touched = {
        file
        for file in listed
        if all(stored.source.stat_digest != file.stat_digest for stored in stored_by_file.get(file, ()))
    }
    if not new_or_touched:
        return {}
    first_by_fingerprint: dict[int, DiskFile] = {}
    original_ids = {}
    # The first file with a fingerprint counts as the original, so those that are stored and untouched come first.
    for file in [*sorted(stored_by_file, key=lambda file: file in new_or_touched), *listed]:
        original = first_by_fingerprint.setdefault(file.ensure_fingerprint(), file)
        if original is file:
            continue
        records = [stored.source.file for stored in stored_by_file.get(file, ())]
        has_new_content = all(record and record.fingerprint != file.fingerprint for record in records)
        with suppress(OSError):
            if has_new_content and (file.path.is_dir() or filecmp.cmp(file.path, original.path, shallow=False)):
                original_ids[file] = (stored_by_file.get(original) or listed[original])[0].id
    return original_ids


def _jobs_for_file(
    file: DiskFile, matches: RowMatches, original_id: str | None, tracker: FileTracker, options: Options
) -> Iterator[tuple[Job, StoredTrial | None]]:
    """Make a job of each of a file's trials, with a note if it duplicates another."""
    first_id_by_span: dict[Span, str] = {}
    for trial, stored in matches.pairs:
        if options.prune and stored in matches.dropped:
            continue
        job = _make_job(trial, file, stored, tracker, options)
        if original_id is not None:
            job.notes = (f"It is a copy of a file that is stored too: {original_id}.",)
        if stored and job.is_span_known:
            first_id = first_id_by_span.setdefault(trial.span, stored.id)
            if first_id != stored.id and not trial.has_sheet_id:
                job.notes = (f"An earlier ingest stored its file twice. Remove this or the other: {first_id}.",)
        yield job, stored


def _make_job(trial: Trial, file: DiskFile, stored: StoredTrial | None, tracker: FileTracker, options: Options) -> Job:
    has_emg_column = trial.sheet is not None and "emg_path" in trial.sheet.columns
    job = Job(trial, file, is_split=bool(options.split), has_sheet_emg=has_emg_column)
    if trial.emg_path:
        job.emg_file = tracker.files.by_path(trial.emg_path)
        job.emg_file.ensure_fingerprint()
    if stored is None:
        return job
    source = stored.source
    job.stored_parts = stored.parts
    if source.part_count == len(stored.parts):
        job.stored_files_digest = source.files_digest
    job.is_split = job.is_split or source.is_split
    job.is_moved = source.file is not None and source.file.path_hash != file.path_hash
    job.had_sheet_id = source.has_sheet_id
    job.is_span_known = source.span is not None or trial.sheet_has_spans
    if source.emg_file:
        _keep_stored_emg_file(job, stored, tracker.emg_file(stored), prune=options.prune)
    return job


def _keep_stored_emg_file(job: Job, stored: StoredTrial, current_emg_file: DiskFile | None, *, prune: bool) -> None:
    """Let a trial keep the EMG file that it was stored with, wherever that is now, unless it has been given another.

    This ingest's sheet overrides the stored pairing. A pairing by name does too, unless an earlier sheet made the pair.
    """
    is_stale_path = job.emg_file is not None and not job.emg_file.exists  # The sheet has the file's former path.
    is_overridden = job.has_sheet_emg or (job.emg_file is not None and not stored.source.has_sheet_emg)
    if is_overridden and not is_stale_path:
        return
    has_substitute = job.emg_file is not None and not is_stale_path
    if current_emg_file and current_emg_file is not INACCESSIBLE:
        current_emg_file.ensure_fingerprint()
        job.emg_file = current_emg_file
        job.has_sheet_emg = stored.source.has_sheet_emg
    elif current_emg_file is INACCESSIBLE or not (prune or has_substitute):
        job.emg_file = None
        job.is_emg_missing = True
    job.trial = replace(job.trial, emg_path=job.emg_file.path if job.emg_file else None)


def _drop_jobs_for_emg_files(result: Reconciliation, tracker: FileTracker, options: Options) -> None:
    """Do not store a file as a new trial if it is the EMG file of another, even of a missing one, and has no row."""
    emg_files = {job.emg_file for job in result.jobs}
    if not options.prune:
        emg_files.update(map(tracker.emg_file, result.missing))
    result.jobs = {
        job: stored for job, stored in result.jobs.items() if stored or job.trial.sheet or job.file not in emg_files
    }


def _refuse_to_prune_empty_roots(result: Reconciliation, listing: TrialListing, tracker: FileTracker) -> None:
    """Raise if pruning would empty a whole root. A disk that is not mounted looks like a folder of deleted files."""
    parents = {job.file.path.parent for job in result.jobs if job.file.exists}
    folders_with_files = {folder for parent in parents for folder in (parent, *parent.parents)}
    for root in listing.roots:
        if root in folders_with_files or not root.is_dir():
            continue
        root_hash = tracker.files.hasher.hash_folder(root)
        count = sum(
            len(stored.parts)
            for stored in result.missing
            if stored.source.file and stored.source.file.path_hash.startswith(root_hash)
        )
        if count:
            raise InputError(
                f"{root} holds no recording, so prune (--prune) would remove all {count:,} motions that came "
                "from it. Check that its disk is connected. If you do want to delete them, use remove."
            )
