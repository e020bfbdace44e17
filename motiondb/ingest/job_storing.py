"""Bringing the stored motions of some jobs up to date, in one local database or shard.

Only the files that are new or changed are read. Each motion of a job becomes a ``PendingMotion``, which is compared
with what is stored under its id to give a change and an outcome for the report.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from motiondb._jit.process_pool import parallel_map
from motiondb._types import Progress
from motiondb.commit.batch import Batch
from motiondb.commit.changes import KEEP, Change, Put, Remove, Update
from motiondb.commit.writer import Writer
from motiondb.errors import MotionDBError
from motiondb.ingest.bulk_loader import BulkLoader
from motiondb.ingest.compressed_list import compress_if_long
from motiondb.ingest.files.identity import DiskFile
from motiondb.ingest.job_reading import ReadResult, read_jobs, total_file_size
from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.label_changes import label_changes
from motiondb.ingest.reconcile.source_records import FileRecord, SourceRecord
from motiondb.ingest.reconcile.stored_trials import entry_and_samples
from motiondb.ingest.report import Report
from motiondb.ingest.trial_job import FilesState, Job, files_state
from motiondb.motion import Stream
from motiondb.signatures.base import Encoder
from motiondb.signatures.custom import Custom
from motiondb.store import codec
from motiondb.store.entries import Entry, checked_label, checked_meta
from motiondb.store.sampling import shuffle_key

_MAX_FORMER_PATHS = 3  # In a source record.
_SAMPLE_TOLERANCE = 1e-6  # Of a stream's largest value. Rounding may differ by this between two releases.
_EMG_MISSING_NOTE = (
    "Its EMG file is gone, so it stays as it was stored. With prune (--prune), it is read again without."
)
_SHEET_NEEDED_NOTE = (
    "It was cut or paired by a labels file, so it stays as it was stored. Give that file to read it again."
)


class PendingMotion(NamedTuple):
    """One part of a job, on its way to being stored."""

    job: Job
    part: str
    files_digest: str | None = None  # None if the job's files are not the ones that the stored samples came from.
    part_count: int = 0  # The number of parts that those files give.
    change: Put | Remove | None = None  # None leaves the stored samples as they are.
    notes: Sequence[str] = ()
    sibling: Entry | None = None  # A stored part of the same trial, whose label and metadata a new part inherits.
    are_files_unchanged: bool = False  # They were read again only because the source record is an old one.

    @property
    def id(self) -> str:
        return self.job.trial.id + self.part


def store_jobs(
    writer: Writer,
    batch: Batch | None,
    jobs: Sequence[Job],
    options: Options,
    progress: Progress | None,
    forwarded: list[PendingMotion] | None = None,
) -> Report:
    """Read the jobs' new and changed files, and commit the changes or add them to ``batch``.

    If ``jobs`` is a list, it is emptied to free its memory. A shard passes ``forwarded``, which receives each part but
    a job's first, since another shard may own its id.
    """
    encoder = writer.encoder()
    total = len(jobs)
    with BulkLoader(writer, batch, total) as loader:
        storer = _MotionStorer(writer, batch, loader, forwarded)
        jobs_by_files: dict[tuple[DiskFile, DiskFile | None], list[Job]] = {}
        for job in jobs:
            motions = _motions_without_reading(job, options)
            if motions is None:
                jobs_by_files.setdefault((job.file, job.emg_file), []).append(job)
            else:
                storer.store(motions)
        done = total - sum(map(len, jobs_by_files.values()))

        # In a shuffled order, the first motions are a fair sample to fit the encoder on.
        to_read = compress_if_long(sorted(jobs_by_files.values(), key=lambda group: shuffle_key(group[0].trial.id)))
        jobs_by_files.clear()
        if isinstance(jobs, list):
            jobs.clear()
        read = partial(_read_with_states, encoder, options)
        with closing(parallel_map(read, to_read, total_file_size, portable=not isinstance(encoder, Custom))) as results:
            for (state, parts), job in zip(chain.from_iterable(results), chain.from_iterable(to_read), strict=True):
                storer.store(storer.pending_motions(job, state, parts))
                done += 1
                if progress:
                    progress(done, total)
    return loader.report


def store_forwarded(writer: Writer, motions: Sequence[PendingMotion]) -> Report:
    """Store the motions that other shards have read for this one, in one commit."""
    with BulkLoader(writer, None, total=1) as loader:
        _MotionStorer(writer, None, loader, forwarded=None).store(motions)
    return loader.report


def _motions_without_reading(job: Job, options: Options) -> list[PendingMotion] | None:
    """A job's motions if their stored samples can stay, or None if its files must be read."""
    if job.is_emg_missing:
        return [PendingMotion(job, part, notes=[_EMG_MISSING_NOTE]) for part in job.stored_parts]
    digest = job.stored_files_digest
    if digest and digest == files_state(job.trial, options, is_split=job.is_split).digest:
        return [PendingMotion(job, part, digest, len(job.stored_parts)) for part in job.stored_parts]
    return None


def _read_with_states(encoder: Encoder, options: Options, jobs: list[Job]) -> list[tuple[FilesState, list[ReadResult]]]:
    """Read some jobs. The files' state is taken first, so that a change during the reading shows at the next ingest."""
    states = [files_state(job.trial, options, is_split=job.is_split) for job in jobs]
    return list(zip(states, read_jobs(encoder, options, jobs), strict=True))


class _MotionStorer:
    """Compares pending motions with the stored ones, and passes the changes to the loader."""

    def __init__(
        self, writer: Writer, batch: Batch | None, loader: BulkLoader, forwarded: list[PendingMotion] | None
    ) -> None:
        self._writer = writer
        self._batch = batch
        self._loader = loader
        self._report = loader.report
        self._forwarded = forwarded

    def pending_motions(self, job: Job, state: FilesState, results: list[ReadResult]) -> list[PendingMotion]:
        """Turn what was read for a job into pending motions, and report the parts that failed."""
        sibling = self._stored_entry(job.id) if job.stored_parts else None
        digest = state.digest
        # Files with an old source record are read once more, for the events, rotations and people that it left out.
        are_files_unchanged = bool(job.stored_files_digest) and job.stored_files_digest == state.old_digest
        first = results[0].put
        if isinstance(first, str):
            if are_files_unchanged:
                note = f"It stays as it was stored, but cannot be read again. {first}"
                return [PendingMotion(job, "", digest, part_count=1, notes=[note])]
        elif sibling and not are_files_unchanged and _would_lose_span_or_emg(job, sibling, first.entry):
            return [PendingMotion(job, "", notes=[_SHEET_NEEDED_NOTE])]

        motions = []
        for part, put, notes in results:
            if isinstance(put, str):
                self._report.failed[job.trial.id + part] = put
            else:
                motion = PendingMotion(
                    job,
                    part,
                    files_digest=digest,
                    part_count=len(results),
                    change=put,
                    notes=notes,
                    sibling=sibling,
                    are_files_unchanged=are_files_unchanged,
                )
                motions.append(motion)
        if motions:
            obsolete_parts = sorted(set(job.stored_parts) - {result.part for result in results})
            motions += [PendingMotion(job, part, change=Remove(job.trial.id + part)) for part in obsolete_parts]
        return motions

    def store(self, motions: Iterable[PendingMotion]) -> None:
        """Store the motions of one job. They go into the same commit."""
        changes = []
        for motion in motions:
            if self._forwarded is not None and motion.id != motion.job.id:
                self._forwarded.append(motion)
                continue
            try:
                change, outcome = self._change_and_outcome(motion)
            except MotionDBError as error:
                self._report.failed[motion.id] = f"{motion.job.trial.path}: {error}"
                continue
            notes = list(motion.job.notes)
            if motion.change is None or isinstance(change, Put):  # Reading the same samples again is not noted.
                notes += motion.notes
            if notes:
                self._report.notes[motion.id] = notes
            if change:
                changes.append((change, outcome))
            else:
                outcome.append(motion.id)
        self._loader.load(changes)

    def _change_and_outcome(self, motion: PendingMotion) -> tuple[Change | None, list[str]]:
        """The change that a motion needs, if any, and the list of the report that its id belongs in."""
        job, put = motion.job, motion.change
        old = self._stored_entry(motion.id)
        if isinstance(put, Remove):
            return (put if old else None), []
        if old is None and put is None:
            return None, []

        read_meta = put.entry.meta if put else {}
        is_from_trial = old is not None and motion.part in job.stored_parts
        has_same_samples = False
        if put and old:
            stored_samples = self._stored_samples(motion.id)
            if motion.are_files_unchanged or not is_from_trial:
                has_same_samples = _are_same_samples(stored_samples, put.packed)
            # A motion from elsewhere is taken over if it has the same samples, and otherwise only on request.
            is_from_trial = is_from_trial or has_same_samples
            if stored_samples == put.packed:
                put = None

        base = old if is_from_trial else motion.sibling
        update = _entry_update(motion, base, read_meta)
        if put:
            entry = replace(put.entry, label=base.label, meta=base.meta) if base else put.entry
            patch = update if is_from_trial else None
            put = replace(put, entry=update.new_entry(entry), replace=put.replace or is_from_trial, patch=patch)
        if old is None:
            return put, self._report.added

        new = update.new_entry(old)
        if job.is_moved and (job.is_renamed or job.had_sheet_id or job.trial.has_sheet_id):
            outcome = self._report.moved
        elif job.is_renamed or new != old or (put and not has_same_samples):
            outcome = self._report.updated
        else:
            outcome = self._report.unchanged
        if put:
            return put, outcome
        needs_update = new != old or new._source != old._source
        return (update if needs_update else None), outcome

    def _stored_entry(self, id: str) -> Entry | None:
        with self._writer.store.read() as snapshot:
            return (self._batch or Batch()).entry(snapshot, id)

    def _stored_samples(self, id: str) -> bytes:
        """A motion's packed samples. They are empty if another writer has just removed it."""
        with self._writer.store.read() as snapshot:
            found = entry_and_samples(snapshot, self._batch, id)
        return found[1] if found else b""


def _would_lose_span_or_emg(job: Job, stored: Entry, read: Entry) -> bool:
    """Whether a stored motion seems to have been cut or paired by an unrecorded sheet, which this ingest lacks."""
    if job.is_split or not SourceRecord.from_stored(stored._source).is_incomplete:
        return False
    keeps_streams = job.has_sheet_emg or set(stored.streams) <= set(read.streams)
    keeps_span = job.is_span_known or stored.duration == read.duration
    return not (keeps_streams and keeps_span)


def _entry_update(motion: PendingMotion, base: Entry | None, read_meta: dict[str, Any]) -> Update:
    """The update that gives ``base``, or a new entry, the trial's label, metadata and source record.

    ``read_meta`` comes from the file: its header, or a cycle's number and side. A sheet's columns override the latter.
    """
    trial = motion.job.trial
    source = SourceRecord.from_stored(base._source) if base else SourceRecord(is_unlabelled=True)
    changes = label_changes(trial, source, base)
    source.cells = changes.cells
    if trial.label or trial.sheet:
        source.is_unlabelled = False
    _record_files(source, motion)
    sheet_columns = changes.cells or {}
    meta = {name: value for name, value in read_meta.items() if name == "header" or name not in sheet_columns}
    label = KEEP if changes.label is KEEP else checked_label(changes.label)
    return Update(motion.id, label, checked_meta(meta | changes.meta), source.to_stored())


def _record_files(source: SourceRecord, motion: PendingMotion) -> None:
    """Note in a source record where the motion's files are now, and how they were read."""
    job = motion.job
    trial = job.trial
    if source.file and source.file.path_hash != job.file.path_hash:
        source.former_path_hashes = [source.file.path_hash, *source.former_path_hashes][:_MAX_FORMER_PATHS]
    source.file = FileRecord.from_disk(job.file)
    source.stat_digest = job.file.stat_digest
    source.part = motion.part
    source.has_sheet_id = job.had_sheet_id or trial.has_sheet_id
    source.renamed_from = ""
    source.old_path_digest = ""
    if job.is_span_known or motion.files_digest:
        source.span = trial.span
    if trial.sheet and trial.sheet.has_spans:
        source.span_sheet = trial.sheet.key
    if motion.files_digest:
        source.files_digest = motion.files_digest
        source.part_count = motion.part_count
        source.is_split = job.is_split
        source.emg_file = FileRecord.from_disk(job.emg_file) if job.emg_file else None
        source.has_sheet_emg = job.emg_file is not None and job.has_sheet_emg
        source.is_incomplete = False


def _are_same_samples(stored: bytes, read: bytes) -> bool:
    """Whether two packed motions have the same samples, apart from rounding."""
    if not stored:
        return False
    if stored == read:
        return True
    first = codec.unpack_motion(stored).streams
    second = codec.unpack_motion(read).streams
    return first.keys() == second.keys() and all(_is_same_stream(first[kind], second[kind]) for kind in first)


def _is_same_stream(first: Stream, second: Stream) -> bool:
    if (first.rate, first.data.shape) != (second.rate, second.data.shape):
        return False
    largest = np.abs(first.data[np.isfinite(first.data)]).max(initial=0)
    return np.allclose(first.data, second.data, rtol=0, atol=_SAMPLE_TOLERANCE * largest, equal_nan=True)
