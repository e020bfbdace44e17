"""The ids that trials get, and the stored motions that take new ones.

On a cluster another id means another shard, so a motion is renamed by storing it again from its stored samples.
"""

from __future__ import annotations

import os
import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from motiondb.collection.local import LocalCollection
from motiondb.commit.batch import Batch
from motiondb.commit.changes import Change, Overtaken, Put, Remove, Update, taken
from motiondb.errors import InputError, NotFoundError
from motiondb.ingest.files.discovery import printable
from motiondb.ingest.files.identity import STEP, step
from motiondb.ingest.reconcile.source_records import Family, Origin, Wanted, look_up, stored
from motiondb.ingest.target import Target
from motiondb.ingest.trial_job import Job
from motiondb.ingest.trial_listing import WHOLE, span_suffix
from motiondb.store import codec
from motiondb.store.entries import Entry, checked_name

_MOTIONS_AT_ONCE, _SECONDS_AT_ONCE = 500, 1200

Jobs = list[tuple[Job, Family | None]]


class Rename(NamedTuple):
    family: Family
    id: str
    trail: str | None = None  # A new one for its file, which is gone.


def settle_ids(
    db: Target, jobs: Jobs, missing: list[Family], retraced: dict[Family, str], *, may_replace: bool
) -> dict[str, str]:
    """Give each job its id, and rename the stored motions to match. Returns the cause for the jobs that are dropped."""
    wanted = _wanted_ids(jobs)
    failed = _drop_rivals(jobs, wanted, may_replace)
    moving = {old: job for job, old in jobs if old and old.id != wanted[job]}
    staying = {old for _, old in jobs} - moving.keys()
    gone = {*missing, *retraced} - staying - moving.keys()
    targets = [wanted[job] + part for old, job in moving.items() for part in old.parts]
    holders = {id for family in look_up(db, Wanted(ids=targets)) for id in family.ids} if targets else set()
    yielding, replaced = {id: family for family in (*gone, *moving) for id in family.ids}, []
    for old, job in list(moving.items()):
        try:
            ids = [checked_name(wanted[job] + part) for part in old.parts]
            if (rivals := [id for id in ids if id in holders and id not in yielding]) and not may_replace:
                raise taken(rivals[0])
            replaced += rivals
        except InputError as error:
            job.notes, wanted[job] = (*job.notes, f"It keeps its id. {error}"), old.id
            del moving[old]
    first = {family: Rename(family, family.id, trail) for family, trail in retraced.items() if family in gone}
    for family in (
        yielding[id] for job, wish in wanted.items() for part in job.parts if (id := wish + part) in yielding
    ):
        if family in moving or family in gone:
            aside = f"{family.own_id[:100]} (set aside {secrets.token_hex(3)})"
            first[family] = Rename(family, aside, retraced.get(family))
    rename(db, first.values())
    remove(db, replaced)
    rename(db, [Rename(old, wanted[job]) for old, job in moving.items()])
    for job, stored_as in jobs:
        job.is_renamed = stored_as in moving
        if job.trial.id != wanted[job]:
            job.trial = replace(job.trial, id=wanted[job])
    return failed


def rename(db: Target, renames: Iterable[Rename]) -> None:
    for chunk in _chunks(renames):
        for attempt in range(100):
            try:
                db.submit(_changes(db, chunk, is_repeated=attempt > 0))
                break
            except (Overtaken, NotFoundError):  # Another writer changed one of them, which must not be lost.
                if attempt == 99:
                    raise
        for family, id, _ in chunk:
            family.id = id


def remove(db: Target, ids: Sequence[str]) -> None:
    """Those that another writer has not removed in the meantime."""
    while ids:
        try:
            return db.submit([Remove(id) for id in ids])
        except NotFoundError:
            ids = [id for id in ids if db.contains(id)]


def without_twins(db: Target, families: list[Family]) -> list[Family]:
    """A rename on a cluster that was cut short leaves the old motions beside some or all of the new ones."""
    copies = [family for family in families if family.origin.twin]
    by_id = {(family.id, family.origin.files): family for family in families} if copies else {}
    twins = [(copy, by_id[key]) for copy in copies if (key := (copy.origin.twin, copy.origin.files)) in by_id]
    spare = {old if set(old.parts) <= set(copy.parts) else copy for copy, old in twins if old is not copy}
    remove(db, [id for family in spare for id in family.ids])
    return [family for family in families if family not in spare]


def _wanted_ids(jobs: Jobs) -> dict[Job, str]:
    wanted = {job: _id(job, old) if old else job.trial.id for job, old in jobs}
    # An id that dates from an ingest of a subfolder gives way to a file that has a better right to it.
    while True:
        counts = Counter(wanted.values())
        rivals = [job for job, id in wanted.items() if counts[id] > 1 and id != job.trial.id and not job.is_named]
        if not rivals:
            return wanted
        wanted |= {job: job.trial.id for job in rivals}


def _drop_rivals(jobs: Jobs, wanted: dict[Job, str], may_replace: bool) -> dict[str, str]:
    """Of two jobs that want one id, the one that has it keeps it, or with ``may_replace`` the one a sheet names."""
    ranked = sorted(jobs, key=lambda pair: pair[0].trial.is_named if may_replace else bool(pair[1]))
    winners, failed = {wanted[job]: job for job, _ in ranked}, {}
    for position, (job, old) in enumerate(jobs):
        if winners[wanted[job]] is job:
            continue
        if job.trial.id in winners or (old and old.id not in winners):
            failed[wanted.pop(job)] = f"{job.trial.path}: {taken(job.trial.id)}"
        else:  # Its motion is about to be replaced, so its file is stored anew.
            jobs[position], job.parts, job.files, job.is_named = (job, None), (), "", False
            wanted[job] = job.trial.id
    jobs[:] = [pair for pair in jobs if pair[0] in wanted]
    return failed


def _id(job: Job, old: Family) -> str:
    """An id stays, unless a sheet gives another, or it is a path and the file or its span has changed."""
    trial = job.trial
    if trial.is_named or old.origin.is_named:
        return trial.id if trial.is_named else old.own_id
    stem, suffix = old.own_id.removesuffix(span_suffix(old.origin.span or WHOLE)), span_suffix(trial.span)
    if not job.is_moved:
        return stem + suffix
    # It stays a path below the same folder, even where only a subfolder was given.
    trail, tail = old.origin.file.trail if old.origin.file else "", "".join(map(step, stem.split("/")))
    if trail.endswith(tail) and job.file.trail[:-STEP].startswith(base := trail.removesuffix(tail)):
        names = (*Path(os.path.realpath(trial.path.parent)).parts, trial.path.name)
        return printable("/".join(names[len(base) // STEP :])) + suffix
    return trial.id


def _chunks(renames: Iterable[Rename]) -> Iterator[list[Rename]]:
    chunk, motions, seconds = [], 0, 0.0
    for each in renames:
        chunk.append(each)
        motions, seconds = motions + len(each.family.parts), seconds + each.family.duration * len(each.family.parts)
        if motions >= _MOTIONS_AT_ONCE or seconds >= _SECONDS_AT_ONCE:
            yield chunk
            chunk, motions, seconds = [], 0, 0.0
    if chunk:
        yield chunk


def _changes(db: Target, chunk: list[Rename], *, is_repeated: bool) -> list[Change]:
    encoder, changes = db.encoder(), list[Change]()
    by_id = {id: each for each in chunk for id in each.family.ids}
    with db.read() as collection:
        by_shard = collection.map(_fetch, db.batch, list(by_id))
    for entry, packed in (found for offer in by_shard for found in offer):
        family, id, trail = by_id[entry.id]
        origin = Origin.of(entry._source)
        if not origin.file:  # Its id was all that led to its file.
            origin.file, origin.span, origin.is_named = family.origin.file, family.origin.span, family.origin.is_named
        if trail and origin.file:
            origin.file = origin.file._replace(trail=trail)
        if id == family.id:
            changes.append(Update(entry.id, source=origin.source()))
            continue
        origin.twin = family.id
        new = replace(entry, id=id + origin.part, _source=origin.source())
        prepared = encoder.prepare(codec.unpack_motion(packed))
        changes += [Remove(entry.id, entry), Put(new, packed, encoder, prepared, is_repeated)]
    return changes


def _fetch(shard: LocalCollection, batch: Batch | None, ids: list[str]) -> list[tuple[Entry, bytes]]:
    return [found for id in ids if (found := stored(shard.snapshot, batch, id))]
