"""Ingest on a cluster. Each trial is parsed and encoded by the worker whose shard will hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from motiondb._cache import MEGABYTE
from motiondb._types import Progress
from motiondb.cluster.coordinator import Coordinator
from motiondb.cluster.shard import Shard, UnstoredMotion, can_encode
from motiondb.cluster.shard_set import ShardSet
from motiondb.collection.local import LocalCollection
from motiondb.commit.changes import Put
from motiondb.commit.fitting import EncodingError
from motiondb.commit.writer import Writer
from motiondb.ingest import job_storing
from motiondb.ingest.job_reading import read_jobs, total_file_size
from motiondb.ingest.options import Options
from motiondb.ingest.report import Report
from motiondb.ingest.trial_job import Job
from motiondb.store.sampling import FIT_SAMPLE_SIZE, shuffle_key

T = TypeVar("T")

JOBS_PER_ROUND = 256  # For each shard, between two reports of progress.
MAX_SPLIT_BYTES = 256 * MEGABYTE  # Of the files in a round that are cut into cycles, which pass through the client.
MAX_FAILED_IN_FIT = FIT_SAMPLE_SIZE // 3  # How many of the failed jobs a second fit is offered.


class ShardedIngest:
    """Stores the jobs of one ingest on the shards, and has the encoder fitted where they need it."""

    def __init__(self, shards: ShardSet, coordinator: Coordinator, options: Options, *, auto_refit: bool) -> None:
        self._shards = shards
        self._coordinator = coordinator
        self._options = options
        self._auto_refit = auto_refit

    def run(self, jobs: Sequence[Job], progress: Progress | None) -> Report:
        """Store the jobs. Those that fail are tried once more, if a new fit could encode some of them."""
        shuffled = sorted(jobs, key=lambda job: shuffle_key(job.trial.id))
        self._ensure_fit(shuffled)
        report = self._store(jobs, progress)
        failed_ids = _with_parent_ids(report.failed)
        failed = [job for job in shuffled if job.trial.id in failed_ids]
        with suppress(EncodingError):
            if failed and self._auto_refit and self._refit_if_needed(failed[:MAX_FAILED_IN_FIT]):
                report.failed.clear()
                report._merge(self._store(failed, None))
        self._coordinator.after_write(may_refit=self._auto_refit)
        return report

    def _ensure_fit(self, shuffled: Sequence[Job]) -> None:
        """No shard can store a motion without a fit. The first is made on the first sample that has a readable job."""
        for start in range(0, len(shuffled), FIT_SAMPLE_SIZE):
            if self._coordinator.header().fit or self._refit_if_needed(
                shuffled[start : start + FIT_SAMPLE_SIZE], len(shuffled)
            ):
                return

    def _refit_if_needed(self, jobs: Sequence[Job], target_size: int = 0) -> bool:
        """Fit again if some of the jobs' motions cannot be encoded otherwise, and say whether that was so."""
        by_shard = self._scatter(Shard.read, _unencodable_motions, jobs, self._options)
        candidates = [candidate for of_shard in by_shard for candidate in of_shard]
        if candidates:
            self._coordinator.refit(self._coordinator.header(), candidates=candidates, target_size=target_size)
        return bool(candidates)

    def _store(self, jobs: Sequence[Job], progress: Progress | None) -> Report:
        report = Report()
        done = 0
        for round_jobs in self._rounds(jobs):
            forwarded: list[job_storing.PendingMotion] = []
            for of_shard, for_other_shards in self._scatter(Shard.write, _store_jobs, round_jobs, self._options):
                report._merge(of_shard)
                forwarded += for_other_shards
            for of_shard in self._scatter(Shard.write, job_storing.store_forwarded, forwarded):
                report._merge(of_shard)
            done += len(round_jobs)
            if progress:
                progress(done, len(jobs))
        return report

    def _rounds(self, jobs: Sequence[Job]) -> Iterator[Sequence[Job]]:
        """The jobs in runs that are small enough for one round of calls."""
        round_jobs: list[Job] = []
        split_bytes = 0
        for job in jobs:
            is_new_file = not round_jobs or job.file is not round_jobs[-1].file
            if job.is_split and is_new_file:
                split_bytes += total_file_size([job])
            round_jobs.append(job)
            if len(round_jobs) == JOBS_PER_ROUND * self._shards.count or split_bytes > MAX_SPLIT_BYTES:
                yield round_jobs
                round_jobs, split_bytes = [], 0
        if round_jobs:
            yield round_jobs

    def _scatter(
        self,
        method: Callable[..., Any],
        function: Callable[..., T],
        items: Sequence[Job | job_storing.PendingMotion],
        *arguments: Any,
    ) -> list[T]:
        """Call ``function`` on each shard with its own items. ``method`` is ``Shard.read`` or ``Shard.write``."""
        shares = self._shards.partition(items, lambda item: item.id)
        requests = {number: (function, share, *arguments) for number, share in shares.items()}
        return list(self._shards.call(method, requests).values())


def _with_parent_ids(ids: Iterable[str]) -> set[str]:
    """The ids, and each one's prefixes that end before a "#". A part of a trial is named "trial#part"."""
    found: set[str] = set()
    for id in ids:
        parts = id.split("#")
        found.update("#".join(parts[:length]) for length in range(1, len(parts) + 1))
    return found


# These run on a worker.


def _store_jobs(
    writer: Writer, jobs: Sequence[Job], options: Options
) -> tuple[Report, list[job_storing.PendingMotion]]:
    """The shard's report, and the parts of its trials, whose own ids decide which shards they belong on."""
    forwarded: list[job_storing.PendingMotion] = []
    report = job_storing.store_jobs(writer, None, jobs, options, None, forwarded)
    return report, forwarded


def _unencodable_motions(shard: LocalCollection, jobs: Sequence[Job], options: Options) -> list[UnstoredMotion]:
    """Those of the jobs' motions that can be read, but that only a new fit could encode."""
    encoders = shard.reader.encoders
    encoder, fitted = encoders.encoder(shard.header), encoders.fitted(shard.snapshot)
    puts = (result.put for of_job in read_jobs(encoder, options, jobs) for result in of_job)
    return [
        UnstoredMotion(put.entry, put.prepared)
        for put in puts
        if isinstance(put, Put) and not can_encode(fitted, put.prepared)
    ]
