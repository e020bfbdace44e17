"""Choosing the id of each job, resolving conflicts between ids, and renaming the stored motions to match."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

from motiondb.commit.changes import duplicate_error
from motiondb.errors import InputError
from motiondb.ingest.files.discovery import printable
from motiondb.ingest.files.identity import NAME_HASH_LENGTH, hash_name, parent_hash
from motiondb.ingest.reconcile.reconciler import Reconciliation
from motiondb.ingest.reconcile.renaming import Rename, apply_renames, remove_motions
from motiondb.ingest.reconcile.stored_trials import Lookup, StoredTrial, look_up
from motiondb.ingest.target import Target
from motiondb.ingest.trial import span_suffix
from motiondb.ingest.trial_job import Job
from motiondb.store.entries import checked_name

Jobs = dict[Job, StoredTrial | None]


def assign_ids(db: Target, reconciliation: Reconciliation, *, may_replace: bool) -> dict[str, str]:
    """Give each job's trial its final id, and rename its stored motions to that id.

    A job that cannot have an id is removed from the reconciliation. Returns the cause for each such id.
    """
    jobs = reconciliation.jobs
    ids = _preferred_ids(jobs)
    failed = _resolve_conflicts(jobs, ids, may_replace)

    # The trials that are renamed, and those whose files are gone, give up their ids to any job that needs them.
    renamed = {stored: job for job, stored in jobs.items() if stored and stored.id != ids[job]}
    orphaned = {*reconciliation.missing, *reconciliation.new_path_hashes} - set(jobs.values())
    vacating = {id: stored for stored in (*orphaned, *renamed) for id in stored.motion_ids}
    replaced_ids = _check_new_ids(db, renamed, ids, vacating, may_replace)

    # They are first set aside under temporary ids, which lets two motions swap ids.
    first_renames = {
        stored: Rename(stored, stored.id, path_hash)
        for stored, path_hash in reconciliation.new_path_hashes.items()
        if stored in orphaned
    }
    for job, id in ids.items():
        for part in job.stored_parts:
            holder = vacating.get(id + part)
            if holder and (holder in renamed or holder in orphaned):
                first_renames[holder] = Rename(
                    holder, holder.set_aside_id(), reconciliation.new_path_hashes.get(holder)
                )
    apply_renames(db, first_renames.values())
    remove_motions(db, replaced_ids)
    apply_renames(db, [Rename(stored, ids[job]) for stored, job in renamed.items()])

    for job, stored in jobs.items():
        job.is_renamed = stored in renamed
        if job.trial.id != ids[job]:
            job.trial = replace(job.trial, id=ids[job])
    return failed


def _preferred_ids(jobs: Jobs) -> dict[Job, str]:
    """The id that each job would like. Two jobs may still want the same one if a sheet gave it."""
    ids = {job: _id_of_stored_trial(job, stored) if stored else job.trial.id for job, stored in jobs.items()}
    # An id that dates from an ingest of a subfolder gives way to the file that has that path in this ingest.
    while True:
        counts = Counter(ids.values())
        giving_way = [job for job, id in ids.items() if counts[id] > 1 and id != job.trial.id and not job.had_sheet_id]
        if not giving_way:
            return ids
        ids |= {job: job.trial.id for job in giving_way}


def _id_of_stored_trial(job: Job, stored: StoredTrial) -> str:
    """A stored trial keeps its id, unless a sheet gives another, or the id is a path and the path or span changed."""
    trial = job.trial
    if trial.has_sheet_id:
        return trial.id
    if stored.source.has_sheet_id:
        return stored.original_id
    if not job.is_moved:
        return stored.id_without_span + span_suffix(trial.span)

    # The old id is a path relative to some folder. The new one is relative to that same folder if the file is still
    # below it, even if only a subfolder was given this time.
    old_path_hash = stored.source.file.path_hash if stored.source.file else ""
    id_hash = "".join(map(hash_name, stored.id_without_span.split("/")))
    base_folder_hash = old_path_hash.removesuffix(id_hash)
    if old_path_hash.endswith(id_hash) and parent_hash(job.file.path_hash).startswith(base_folder_hash):
        names = (*Path(os.path.realpath(trial.path.parent)).parts, trial.path.name)
        base_depth = len(base_folder_hash) // NAME_HASH_LENGTH
        return printable("/".join(names[base_depth:])) + span_suffix(trial.span)
    return trial.id


def _resolve_conflicts(jobs: Jobs, ids: dict[Job, str], may_replace: bool) -> dict[str, str]:
    """Where two jobs want one id, let the stored one have it, or with ``may_replace`` the one that the sheet names.

    The loser is removed from ``jobs`` and ``ids``, or falls back on its path as its id. Returns the causes of failure.
    """

    def has_priority(job: Job) -> bool:
        return job.trial.has_sheet_id if may_replace else jobs[job] is not None

    winners = {ids[job]: job for job in sorted(jobs, key=has_priority)}
    failed = {}
    for job, stored in list(jobs.items()):
        if winners[ids[job]] is job:
            continue
        if job.trial.id in winners or (stored and stored.id not in winners):
            failed[ids.pop(job)] = f"{job.trial.path}: {duplicate_error(job.trial.id)}"
            del jobs[job]
        else:  # Its motions are about to be replaced, so its file is stored as a new trial.
            jobs[job] = None
            ids[job] = job.trial.id
            job.stored_parts = ()
            job.stored_files_digest = ""
            job.had_sheet_id = False
    return failed


def _check_new_ids(
    db: Target,
    renamed: dict[StoredTrial, Job],
    ids: dict[Job, str],
    vacating: dict[str, StoredTrial],
    may_replace: bool,
) -> list[str]:
    """Cancel each rename whose new ids are invalid or taken, and return the ids of the motions to be replaced."""
    new_ids = [ids[job] + part for stored, job in renamed.items() for part in stored.parts]
    if not new_ids:
        return []
    taken_ids = {id for holder in look_up(db, Lookup(ids=new_ids)) for id in holder.motion_ids} - vacating.keys()
    replaced_ids = []
    for stored, job in list(renamed.items()):
        try:
            motion_ids = [checked_name(ids[job] + part) for part in stored.parts]
            conflicts = [id for id in motion_ids if id in taken_ids]
            if conflicts and not may_replace:
                raise duplicate_error(conflicts[0])
            replaced_ids += conflicts
        except InputError as error:
            job.notes = (*job.notes, f"It keeps its id. {error}")
            ids[job] = stored.id
            del renamed[stored]
    return replaced_ids
