"""Files become stored motions. Only what is new or changed is read."""

from __future__ import annotations

import inspect
import os
import uuid
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from motiondb import formats
from motiondb._types import Progress
from motiondb.commit.batch import Batch
from motiondb.commit.changes import Put, Update, digest
from motiondb.commit.writer import Writer
from motiondb.errors import InputError, MotionDBError
from motiondb.ingest import inspection
from motiondb.ingest.loader import Loader, Report
from motiondb.ingest.plan import Trial, read_trials
from motiondb.ingest.processes import spread
from motiondb.motion import Motion
from motiondb.search.request import as_motion
from motiondb.search.results import Record
from motiondb.signatures.base import Encoder
from motiondb.signatures.custom import Custom
from motiondb.store.entries import Entry, Label, checked_label, checked_meta
from motiondb.store.sampling import shuffle_key


@dataclass(frozen=True)
class Options:
    labels: str | os.PathLike[str] | None  # Without a labels file, stored labels are left as they are.
    replace: bool
    keep_header: bool
    reading: Mapping[str, Any]
    label_column: str | None = None
    prune: bool = False
    split: str | None = None

    def __post_init__(self) -> None:
        known = inspect.signature(formats.read).parameters.keys() - {"path", "emg"}
        if unknown := sorted(self.reading.keys() - known):
            raise InputError(f"ingest has no option {unknown[0]!r}. For reading, it takes {', '.join(sorted(known))}.")


Job = Trial


@dataclass(frozen=True)
class _Job:
    trial: Trial
    source: dict[str, Any]
    old: Entry | None


def named(recording: Any, id: str | None) -> tuple[Motion, str]:
    """A motion or a file to add, with its id: by default the file's name, or else a random one."""
    if isinstance(recording, Record):
        return recording.motion, recording.id if id is None else id
    if isinstance(recording, Motion):
        return recording, uuid.uuid4().hex if id is None else id
    return _anonymous(as_motion(recording, "motion")), os.path.basename(recording) if id is None else id


def _anonymous(motion: Motion) -> Motion:
    """Without the subject's name that some systems put before every marker's."""
    prefix = motion.header.get("point_prefix")
    if not prefix or not motion.mocap:
        return motion
    names = tuple(name.removeprefix(prefix) for name in motion.mocap.names)
    return replace(motion, mocap=replace(motion.mocap, names=names))


def ingest(
    writer: Writer, batch: Batch | None, trials: Sequence[Trial], options: Options, progress: Progress | None
) -> Report:
    encoder, report = writer.encoder(), Report()
    with writer.store.read() as snapshot:
        stored = (batch or Batch()).entry
        jobs = [_Job(trial, _source(trial, options), stored(snapshot, trial.id)) for trial in trials]
    loader = Loader(writer, batch, report, len(jobs))
    takes: dict[Any, list[_Job]] = {}
    for job in jobs:
        if job.old and job.old._source and job.old._source["files"] == job.source["files"]:
            _retag(job, options, loader, report)
        else:
            takes.setdefault((job.trial.path, job.trial.emg_path), []).append(job)
    # In a shuffled order, the first motions are a fair sample to fit on.
    shuffled = sorted(takes.values(), key=lambda take: shuffle_key(take[0].trial.id))
    done = len(jobs) - sum(map(len, shuffled))
    read = partial(_read_take, encoder, options)
    with closing(spread(read, shuffled, _file_bytes, portable=not isinstance(encoder, Custom))) as outcomes:
        for (result, notes), job in zip(chain.from_iterable(outcomes), chain(*shuffled), strict=True):
            if isinstance(result, str):
                report.failed[job.trial.id] = result
                loader.pass_over()
            elif job.old and _has_samples(writer, result):
                _retag(job, options, loader, report)
            else:
                loader.load(result, report.updated if job.old else report.added)
                if notes:
                    report.notes[job.trial.id] = notes
            done += 1
            if progress:
                progress(done, len(jobs))
    return loader.finish()


def _source(trial: Trial, options: Options) -> dict[str, Any]:
    """Hashes of where a trial came from, of the state of its files, and of its label and metadata."""
    paths = [os.path.abspath(file) for file in trial.files]
    try:
        states = [(status.st_size, status.st_mtime_ns, status.st_ctime_ns) for status in map(os.stat, paths)]
    except OSError:  # Reading it will name the cause.
        states = []
    how = trial.start, trial.end, options.keep_header, sorted(options.reading.items())
    return {
        "origin": digest(os.path.abspath(trial.path)),
        "files": digest([paths, states, how]),
        "tags": digest([trial.label, sorted(trial.meta.items())]),
        "fields": sorted(trial.meta),
    }


def _tags(job: _Job, options: Options) -> Update:
    """What the trial changes of a stored label and metadata: nothing, unless its row in a labels file changed."""
    assert job.old
    before = job.old._source or {"tags": None, "fields": []}
    if options.labels is None or before["tags"] == job.source["tags"]:
        return Update(job.trial.id, source={**job.source, "tags": before["tags"], "fields": before["fields"]})
    meta = {**dict.fromkeys(before["fields"]), **job.trial.meta}
    return Update(job.trial.id, checked_label(job.trial.label), checked_meta(meta), job.source)


def _retag(job: _Job, options: Options, loader: Loader, report: Report) -> None:
    assert job.old
    try:
        update = _tags(job, options)
        new = update.outcome(job.old)
    except MotionDBError as error:
        report.failed[job.trial.id] = str(error)
        return loader.pass_over()
    if new._source != job.old._source:
        return loader.load(update, report.unchanged if new == job.old else report.updated)
    report.unchanged.append(job.trial.id)
    loader.pass_over()


def _has_samples(writer: Writer, put: Put) -> bool:
    """Whether the very same motion is stored already, as when a folder was copied or touched."""
    with writer.store.read() as snapshot:
        row = snapshot.row(put.id)
        same = row is not None and snapshot.packed_motion(row) == put.packed
        return same and (row is None or "header" not in put.entry.meta or "header" in snapshot.entry(row).meta)


def _file_bytes(take: list[_Job]) -> int:
    try:
        return sum(map(os.path.getsize, take[0].trial.files))
    except OSError:
        return 0


def _read_take(encoder: Encoder, options: Options, take: list[_Job]) -> list[tuple[Put | str, list[str]]]:
    """For each trial of one file, what to store or else the cause, and the notes."""

    def outcome(job: _Job, motion: Motion | MotionDBError) -> tuple[Put | str, list[str]]:
        if isinstance(motion, MotionDBError):
            return str(motion), []
        try:
            return _put(job, motion, encoder, options), inspection.notes(motion)
        except MotionDBError as error:
            return f"{job.trial.path}: {error}", []

    return list(map(outcome, take, read_trials([job.trial for job in take], **options.reading)))


def _put(job: _Job, motion: Motion, encoder: Encoder, options: Options) -> Put:
    label: Label = job.trial.label
    meta, source = dict[str, Any](job.trial.meta), job.source
    # A changed file replaces its own earlier version, but another file with the same id does so only on request.
    is_own = bool(job.old and job.old._source and job.old._source["origin"] == source["origin"])
    if is_own:
        kept = _tags(job, options).outcome(job.old)
        label, meta, source = kept.label, kept.meta, kept._source or source
    if options.keep_header:
        meta["header"] = motion.header
    else:
        motion = _anonymous(motion)
    put = Put.of(motion, encoder, job.trial.id, label, meta, replace=is_own or options.replace)
    return replace(put, entry=replace(put.entry, _source=source))
