"""A trial with what is stored of it, and how reading it gives motions. This runs on helper processes too."""

from __future__ import annotations

import os
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from motiondb.commit.changes import Put, digest
from motiondb.errors import MotionDBError
from motiondb.ingest import inspection
from motiondb.ingest.files.identity import states
from motiondb.ingest.options import Options
from motiondb.ingest.trial_job import Job
from motiondb.ingest.trial_listing import Trial, read_trials
from motiondb.motion import Motion
from motiondb.search.request import as_motion
from motiondb.search.results import Record
from motiondb.signatures.base import Encoder

_PERSON = "#person-"


class Reading(NamedTuple):
    """One motion of a trial, with only its own metadata, or else the cause."""

    part: str
    put: Put | str
    notes: list[str]


def files_digests(trial: Trial, options: Options, *, is_split: bool = False) -> Iterator[str]:
    """A hash of a trial's files, by name and state, and of how they are read. Then format 1's, of their whole paths."""
    paths = trial.files
    try:
        found = states(paths)
    except OSError:  # Reading it will name the cause.
        found = []
    how = trial.start, trial.end, options.keep_header, sorted(options.reading.items()), *["cycles"] * is_split
    yield digest([[path.name for path in paths], found, how])
    yield digest([list(map(str, paths)), found, how])


def read_jobs(encoder: Encoder, options: Options, take: Sequence[Job]) -> Iterator[list[Reading]]:
    """For each job, its motions. A file is read once for the jobs that are side by side."""

    def readings(job: Job, people: list[Motion] | MotionDBError) -> list[Reading]:
        if isinstance(people, MotionDBError):
            return [Reading("", str(people), [])]
        return [_reading(job, *each, encoder, options) for each in _parts(job, people, encoder)]

    return map(readings, take, read_trials([job.trial for job in take], **options.reading))


def anonymous(motion: Motion) -> Motion:
    """Without the subject's name that some systems put before every marker's."""
    prefix = motion.header.get("point_prefix")
    if not prefix or not motion.mocap:
        return motion
    names = tuple(name.removeprefix(prefix) for name in motion.mocap.names)
    return replace(motion, mocap=replace(motion.mocap, names=names))


def _parts(job: Job, people: list[Motion], encoder: Encoder) -> Iterator[tuple[str, Motion, dict[str, Any]]]:
    for motion in people:
        person = "" if motion is people[0] else f"{_PERSON}{motion.header['person']}"
        if len(people) > 1:
            others = [note for note in motion.notes if "person= (--person)" not in note]
            note = f"Its file holds {len(people)} people. Each is stored, the others as ID{_PERSON}1 and so on."
            motion = replace(motion, notes=(*others, note))
        cycles = []
        if job.is_split:
            from motiondb.cycle_detection import split_into_cycles

            cycles = list(split_into_cycles(motion, getattr(encoder, "landmarks", None)))
            if not cycles:
                motion = replace(
                    motion, notes=(*motion.notes, "No whole cycle was found in it, so it is stored uncut.")
                )
        if not cycles or person in job.parts:
            yield person, motion, {}
        counts = Counter[str | None]()
        for cycle, part in cycles:
            counts[cycle.side] += 1
            meta = {"cycle": counts[cycle.side], **({"side": cycle.side} if cycle.side else {})}
            yield f"{person}#{cycle.side or 'cycle'}-{meta['cycle']}", part, meta


def _reading(job: Job, part: str, motion: Motion, meta: dict[str, Any], encoder: Encoder, options: Options) -> Reading:
    if options.keep_header:
        meta["header"] = motion.header
    try:
        kept = motion if options.keep_header else anonymous(motion)
        put = Put.of(kept, encoder, job.trial.id + part, None, meta, replace=options.replace)
        return Reading(part, put, inspection.notes(kept, encoder))
    except MotionDBError as error:
        return Reading(part, f"{job.trial.path}: {error}", [])


def motion_and_id(recording: Any, id: str | None) -> tuple[Motion, str]:
    """A motion or a file to add, with its id: by default the file's name, or else a random one."""
    if isinstance(recording, Record):
        return recording.motion, recording.id if id is None else id
    if isinstance(recording, Motion):
        return recording, uuid.uuid4().hex if id is None else id
    return anonymous(as_motion(recording, "motion")), os.path.basename(recording) if id is None else id


def total_file_size(take: Sequence[Job]) -> int:
    try:
        return sum(map(os.path.getsize, take[0].trial.files))
    except OSError:
        return 0
