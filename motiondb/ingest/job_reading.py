"""Reading a job's files into motions that are ready to store. It needs no database, so it runs on any process."""

from __future__ import annotations

import os
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from motiondb._types import PathLike
from motiondb.commit.changes import Put
from motiondb.errors import MotionDBError
from motiondb.ingest import inspection
from motiondb.ingest.options import Options
from motiondb.ingest.trial import read_trials
from motiondb.ingest.trial_job import Job
from motiondb.motion import Motion
from motiondb.search.request import as_motion
from motiondb.search.results import Record
from motiondb.signatures.base import Encoder

_PERSON_PREFIX = "#person-"


class ReadResult(NamedTuple):
    """One part of a trial, as it was read."""

    part: str
    put: Put | str  # The motion, without the label and metadata that its trial will give it, or else an error message.
    notes: list[str]


class _Part(NamedTuple):
    name: str  # What follows the trial's id in its own.
    motion: Motion
    meta: dict[str, Any]  # The number and side of a cycle.


def read_jobs(encoder: Encoder, options: Options, jobs: Sequence[Job]) -> Iterator[list[ReadResult]]:
    """For each job, yield its parts, prepared for the encoder. Consecutive jobs with the same files read them once."""
    trials = [job.trial for job in jobs]
    for job, people in zip(jobs, read_trials(trials, **options.reading), strict=True):
        if isinstance(people, MotionDBError):
            yield [ReadResult("", str(people), [])]
        else:
            yield [_prepare(job, part, encoder, options) for part in _split_into_parts(job, people, encoder)]


def total_file_size(jobs: Sequence[Job]) -> int:
    """The size in bytes of the files that some jobs share, or 0 if one of them cannot be accessed."""
    try:
        return sum(map(os.path.getsize, jobs[0].trial.files))
    except OSError:
        return 0


def motion_and_id(recording: Motion | Record | PathLike, id: str | None) -> tuple[Motion, str]:
    """The motion that ``add`` stores, and its id. By default that is a record's id, a file's name, or a random one."""
    if isinstance(recording, Record):
        return recording.motion, recording.id if id is None else id
    if isinstance(recording, Motion):
        return recording, uuid.uuid4().hex if id is None else id
    motion = _without_subject_name(as_motion(recording, "motion"))
    return motion, os.path.basename(recording) if id is None else id


def _without_subject_name(motion: Motion) -> Motion:
    """Remove the subject's name, which some systems put before the name of every marker."""
    prefix = motion.header.get("point_prefix")
    if not prefix or not motion.mocap:
        return motion
    names = tuple(name.removeprefix(prefix) for name in motion.mocap.names)
    return replace(motion, mocap=replace(motion.mocap, names=names))


def _split_into_parts(job: Job, people: list[Motion], encoder: Encoder) -> Iterator[_Part]:
    """Yield a part for each person, or for each of their cycles if the job is split."""
    for motion in people:
        person = "" if motion is people[0] else f"{_PERSON_PREFIX}{motion.header['person']}"
        if len(people) > 1:
            other_notes = [note for note in motion.notes if "person= (--person)" not in note]
            note = f"Its file holds {len(people)} people. Each is stored, the others as ID{_PERSON_PREFIX}1 and so on."
            motion = replace(motion, notes=(*other_notes, note))
        cycles = _cycle_parts(motion, person, encoder) if job.is_split else []
        if job.is_split and not cycles:
            motion = replace(motion, notes=(*motion.notes, "No whole cycle was found in it, so it is stored uncut."))
        if not cycles or person in job.stored_parts:  # A motion that was stored uncut stays beside its cycles.
            yield _Part(person, motion, {})
        yield from cycles


def _cycle_parts(motion: Motion, person: str, encoder: Encoder) -> list[_Part]:
    """A part for each stride or repetition. Each side's are numbered from 1."""
    from motiondb.cycle_detection import split_into_cycles

    parts = []
    counts: Counter[str | None] = Counter()
    for cycle, segment in split_into_cycles(motion, getattr(encoder, "landmarks", None)):
        counts[cycle.side] += 1
        meta: dict[str, Any] = {"cycle": counts[cycle.side]}
        if cycle.side:
            meta["side"] = cycle.side
        parts.append(_Part(f"{person}#{cycle.side or 'cycle'}-{counts[cycle.side]}", segment, meta))
    return parts


def _prepare(job: Job, part: _Part, encoder: Encoder, options: Options) -> ReadResult:
    meta = {**part.meta, "header": part.motion.header} if options.keep_header else part.meta
    try:
        motion = part.motion if options.keep_header else _without_subject_name(part.motion)
        put = Put.from_motion(motion, encoder, job.trial.id + part.name, None, meta, replace=options.replace)
        return ReadResult(part.name, put, inspection.notes(motion, encoder))
    except MotionDBError as error:
        return ReadResult(part.name, f"{job.trial.path}: {error}", [])
