"""Jobs become stored motions. Only what is new or changed is read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from motiondb._jit.process_pool import parallel_map
from motiondb._types import Progress
from motiondb.commit.batch import Batch
from motiondb.commit.changes import KEEP, Put, Remove, Update
from motiondb.commit.writer import Writer
from motiondb.errors import MotionDBError
from motiondb.ingest.bulk_loader import Loader
from motiondb.ingest.compressed_list import shelved
from motiondb.ingest.job_reading import Reading, files_digests, read_jobs, total_file_size
from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.row_matching import said
from motiondb.ingest.reconcile.source_records import Origin, Place, stored
from motiondb.ingest.report import Report
from motiondb.ingest.trial_job import Job
from motiondb.motion import Stream
from motiondb.signatures.custom import Custom
from motiondb.store import codec
from motiondb.store.entries import Entry, checked_label, checked_meta
from motiondb.store.sampling import shuffle_key

_FORMER_TRAILS = 3
_NO_EMG = "Its EMG file is gone, so it stays as it was stored. With prune (--prune), it is read again without."
_VAGUE = "It was cut or paired by a labels file, so it stays as it was stored. Give that file to read it again."


class PendingMotion(NamedTuple):
    """What becomes of one motion of a job. With no ``put``, its samples stay."""

    job: Job
    part: str
    files: str | None = None  # None where the files are not those that it was read from.
    parts: int = 0
    put: Put | Remove | None = None
    notes: Sequence[str] = ()
    kin: Entry | None = None  # A stored motion of the same trial, whose label and metadata a new one takes.
    is_untouched: bool = False  # Its files are as they were for format 1.

    @property
    def id(self) -> str:
        return self.job.trial.id + self.part


def store_jobs(
    writer: Writer,
    batch: Batch | None,
    jobs: Sequence[Job],
    options: Options,
    progress: Progress | None,
    elsewhere: list[PendingMotion] | None = None,
) -> Report:
    """A list of ``jobs`` is emptied, to free it. On a shard, ``elsewhere`` gets the pieces that may be another's."""
    encoder = writer.encoder()
    takes: dict[Any, list[Job]] = {}
    with _intake(writer, batch, len(jobs), elsewhere) as intake:
        for job in jobs:
            if job.lacks_emg:
                intake.take([PendingMotion(job, part, notes=[_NO_EMG]) for part in job.parts])
            elif job.files and job.files == next(files_digests(job.trial, options, is_split=job.is_split)):
                intake.take([PendingMotion(job, part, job.files, len(job.parts)) for part in job.parts])
            else:
                takes.setdefault((job.file, job.emg), []).append(job)
        # In a shuffled order, the first motions are a fair sample to fit on.
        shuffled = shelved(sorted(takes.values(), key=lambda take: shuffle_key(take[0].trial.id)))
        total, done = len(jobs), len(jobs) - sum(map(len, takes.values()))
        takes.clear()
        if isinstance(jobs, list):
            jobs.clear()
        read = partial(_read, encoder, options)
        with closing(
            parallel_map(read, shuffled, total_file_size, portable=not isinstance(encoder, Custom))
        ) as outcomes:
            for (files, readings), job in zip(
                chain.from_iterable(outcomes), chain.from_iterable(shuffled), strict=True
            ):
                intake.take(intake.pieces(job, files, readings))
                done += 1
                if progress:
                    progress(done, total)
    return intake.report


def store_forwarded(writer: Writer, pieces: Sequence[PendingMotion]) -> Report:
    """Store the pieces that other shards have read."""
    with _intake(writer, None, 1, None) as intake:
        intake.take(pieces)
    return intake.report


def _read(encoder: Any, options: Options, take: list[Job]) -> list[tuple[list[str], list[Reading]]]:
    """The state of the files is taken first, so that a change while they are read shows at the next ingest."""
    states = [list(files_digests(job.trial, options, is_split=job.is_split)) for job in take]
    return list(zip(states, read_jobs(encoder, options, take), strict=True))


@contextmanager
def _intake(
    writer: Writer, batch: Batch | None, total: int, elsewhere: list[PendingMotion] | None
) -> Iterator[_Intake]:
    report = Report()
    with Loader(writer, batch, report, total) as loader:
        yield _Intake(writer, batch, loader, report, elsewhere)


class _Intake(NamedTuple):
    writer: Writer
    batch: Batch | None
    loader: Loader
    report: Report
    elsewhere: list[PendingMotion] | None

    def pieces(self, job: Job, digests: list[str], readings: list[Reading]) -> list[PendingMotion]:
        """A motion of format 1 is read once more, for the events, rotations and people that were not kept then."""
        kin, first = self._entry(job.id) if job.parts else None, readings[0].put
        files, is_untouched = digests[0], job.files == digests[1]
        if is_untouched and isinstance(first, str):
            return [
                PendingMotion(
                    job, "", files, 1, notes=[f"It stays as it was stored, but cannot be read again. {first}"]
                )
            ]
        if kin and not is_untouched and isinstance(first, Put) and Origin.of(kin._source).is_vague and not job.is_split:
            has_streams = job.is_paired or set(kin.streams) <= set(first.entry.streams)
            if not (has_streams and (job.has_span or kin.duration == first.entry.duration)):
                return [PendingMotion(job, "", notes=[_VAGUE])]
        pieces = []
        for part, put, notes in readings:
            if isinstance(put, str):
                self.report.failed[job.trial.id + part] = put
            else:
                pieces.append(PendingMotion(job, part, files, len(readings), put, notes, kin, is_untouched))
        spare = sorted(set(job.parts) - {each.part for each in readings}) if pieces else []
        return pieces + [PendingMotion(job, part, put=Remove(job.trial.id + part)) for part in spare]

    def take(self, pieces: Iterable[PendingMotion]) -> None:
        """The pieces of one job."""
        changes = []
        for piece in pieces:
            if self.elsewhere is not None and piece.id != piece.job.id:
                self.elsewhere.append(piece)
                continue
            try:
                change, outcome = self._change(piece)
            except MotionDBError as error:
                self.report.failed[piece.id] = f"{piece.job.trial.path}: {error}"
                continue
            if notes := [*piece.job.notes, *(() if piece.put and not isinstance(change, Put) else piece.notes)]:
                self.report.notes[piece.id] = notes
            if change:
                changes.append((change, outcome))
            else:
                outcome.append(piece.id)
        self.loader.load(changes)

    def _entry(self, id: str) -> Entry | None:
        with self.writer.store.read() as snapshot:
            return (self.batch or Batch()).entry(snapshot, id)

    def _change(self, piece: PendingMotion) -> tuple[Put | Update | Remove | None, list[str]]:
        """The change, if any, and the list of the report that it belongs in."""
        job, put, report, old = piece.job, piece.put, self.report, self._entry(piece.id)
        if isinstance(put, Remove) or not (put or old):
            return put if old else None, []
        is_own, own_meta = old is not None and piece.part in job.parts, put.entry.meta if put else {}
        is_same = False
        if put and old:
            with self.writer.store.read() as snapshot:
                packed = (stored(snapshot, self.batch, piece.id) or (old, b""))[1]
            is_same = (piece.is_untouched or not is_own) and _has_same_samples(packed, put.packed)
            is_own |= is_same  # Another file with this id takes the motion over if so, and else only on request.
            put = None if packed == put.packed else put
        base = old if is_own else piece.kin
        update = _update(piece, base, own_meta)
        moved = job.is_moved and (job.is_renamed or job.is_named or job.trial.is_named)
        if put:
            entry = update.outcome(replace(put.entry, label=base.label, meta=base.meta) if base else put.entry)
            put = replace(put, entry=entry, replace=put.replace or is_own, patch=update if is_own else None)
        if old is None:
            return put, report.added
        new = update.outcome(old)
        is_changed = job.is_renamed or new != old or (put and not is_same)
        outcome = report.moved if moved else report.updated if is_changed else report.unchanged
        return put or (update if new != old or new._source != old._source else None), outcome


def _update(piece: PendingMotion, base: Entry | None, own_meta: dict[str, Any]) -> Update:
    job, trial, file = piece.job, piece.job.trial, piece.job.file
    origin = Origin.of(base._source) if base else Origin(is_bare=True)
    label, fields, origin.cells = said(trial, origin, base)
    own_meta = {name: value for name, value in own_meta.items() if name == "header" or name not in (origin.cells or ())}
    origin.is_bare &= not (trial.label or trial.sheet)
    if origin.file and origin.file.trail != file.trail:
        origin.was = [origin.file.trail, *origin.was][:_FORMER_TRAILS]
    origin.file, origin.state = Place(file.trail, file.inode, file.mark), file.state
    origin.part, origin.is_named, origin.twin, origin.origin = piece.part, job.is_named or trial.is_named, "", ""
    if job.has_span:
        origin.span = trial.span
    if trial.sheet and trial.sheet.has_spans:
        origin.sheet = trial.sheet.key
    if piece.files:
        origin.files, origin.parts, origin.is_split, origin.span = piece.files, piece.parts, job.is_split, trial.span
        origin.emg = Place(job.emg.trail, job.emg.inode, job.emg.mark) if job.emg else None
        origin.is_paired, origin.is_vague = bool(job.emg and job.is_paired), False
    label = label if label is KEEP else checked_label(label)
    return Update(piece.id, label, checked_meta({**own_meta, **fields}), origin.source())


def _has_same_samples(first: bytes, second: bytes) -> bool:
    """But for rounding, which may differ between two releases."""
    if first == second or not first:
        return bool(first)
    one, other = (codec.unpack_motion(packed).streams for packed in (first, second))
    return one.keys() == other.keys() and all(_is_same_stream(one[kind], other[kind]) for kind in one)


def _is_same_stream(one: Stream, other: Stream) -> bool:
    if (one.rate, one.data.shape) != (other.rate, other.data.shape):
        return False
    largest = np.abs(one.data[np.isfinite(one.data)]).max(initial=0)
    return np.allclose(one.data, other.data, rtol=0, atol=1e-6 * largest, equal_nan=True)
