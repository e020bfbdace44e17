"""Ingest on a cluster. Each trial is parsed and encoded by the worker whose shard will hold it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from motiondb._types import Progress
from motiondb.cluster.coordinator import Coordinator
from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import Candidate, can_encode
from motiondb.collection.local import LocalCollection
from motiondb.commit.changes import Put
from motiondb.commit.fitting import Refusal
from motiondb.commit.writer import Writer
from motiondb.ingest import job_storing
from motiondb.ingest.job_reading import read_jobs, total_file_size
from motiondb.ingest.options import Options
from motiondb.ingest.report import Report
from motiondb.ingest.trial_job import Job
from motiondb.store.sampling import SAMPLE, shuffle_key

_ROUND = 256  # Trials for each shard between two reports of progress.
_ROUND_BYTES = 256 << 20  # Of files that are cut into cycles, which travel on to their own shards through here.


class Ingest:
    def __init__(self, placement: Placement, coordinator: Coordinator, options: Options, *, auto_refit: bool) -> None:
        self._placement, self._coordinator, self._options, self._auto_refit = (
            placement,
            coordinator,
            options,
            auto_refit,
        )

    def run(self, jobs: Sequence[Job], progress: Progress | None) -> Report:
        shuffled = sorted(jobs, key=lambda job: shuffle_key(job.trial.id))
        # An empty database needs a fit before any shard can store a motion.
        for start in range(0, len(shuffled), SAMPLE):
            if self._coordinator.header().fit or self._fit_for(shuffled[start : start + SAMPLE], len(jobs)):
                break
        report = self._store(jobs, progress)
        ids = {id[:end] for id in report.failed for end in range(len(id) + 1) if id[end : end + 1] in ("", "#")}
        failed = [job for job in shuffled if job.trial.id in ids]
        with suppress(Refusal):
            if failed and self._auto_refit and self._fit_for(failed[: SAMPLE // 3], 0):
                report.failed.clear()
                report._include(self._store(failed, None))
        self._coordinator.after_write(may_refit=self._auto_refit)
        return report

    def _fit_for(self, jobs: Sequence[Job], total: int) -> bool:
        """Fit again, if some of the jobs' motions cannot be encoded otherwise."""
        strays = [each for offer in self._spread("read", _strays, jobs, self._options) for each in offer]
        if strays:
            self._coordinator.refit(self._coordinator.header(), newcomers=strays, total=total)
        return bool(strays)

    def _store(self, jobs: Sequence[Job], progress: Progress | None) -> Report:
        report, done = Report(), 0
        for some in self._rounds(jobs):
            outcomes = self._spread("write", _ingest, some, self._options)
            pieces = [piece for _, elsewhere in outcomes for piece in elsewhere]
            for part in [*(part for part, _ in outcomes), *self._spread("write", job_storing.store_forwarded, pieces)]:
                report._include(part)
            done += len(some)
            if progress:
                progress(done, len(jobs))
        return report

    def _rounds(self, jobs: Sequence[Job]) -> Iterator[Sequence[Job]]:
        first, size = 0, 0
        for end, job in enumerate(jobs, 1):
            if job.is_split and (end == first + 1 or job.file is not jobs[end - 2].file):
                size += total_file_size([job])
            if end == len(jobs) or end - first == _ROUND * self._placement.count or size > _ROUND_BYTES:
                yield jobs[first:end]
                first, size = end, 0

    def _spread(self, method: str, verb: Any, items: Sequence[Any], *arguments: Any) -> list[Any]:
        shares = self._placement.by_shard(items, lambda item: item.id)
        calls = {number: (method, (verb, share, *arguments)) for number, share in shares.items()}
        return list(self._placement.call(calls).values()) if calls else []


# These run on a worker.


def _ingest(writer: Writer, jobs: Sequence[Job], options: Options) -> tuple[Report, list[job_storing.PendingMotion]]:
    elsewhere: list[job_storing.PendingMotion] = []
    return job_storing.store_jobs(writer, None, jobs, options, None, elsewhere), elsewhere


def _strays(shard: LocalCollection, jobs: Sequence[Job], options: Options) -> list[Candidate]:
    """Those of the jobs' motions that can be read, but that only a new fit could encode."""
    encoders = shard.reader.encoders
    encoder, fitted = encoders.encoder(shard.header), encoders.fitted(shard.snapshot)
    puts = (each.put for readings in read_jobs(encoder, options, jobs) for each in readings)
    return [
        Candidate(put.entry, put.prepared)
        for put in puts
        if isinstance(put, Put) and not can_encode(fitted, put.prepared)
    ]
