"""Ingest on a cluster. Each trial is parsed and encoded by the worker whose shard will hold it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from motiondb._types import Progress
from motiondb.cluster.agreement import Agreement
from motiondb.cluster.placement import Placement
from motiondb.commit.fitting import Refusal
from motiondb.ingest.loader import Report
from motiondb.ingest.plan import Trial
from motiondb.ingest.trials import Options
from motiondb.store.sampling import SAMPLE, shuffle_key

_ROUND = 256  # Trials for each shard between two reports of progress.


class Ingest:
    def __init__(self, placement: Placement, agreement: Agreement, options: Options, *, auto_refit: bool) -> None:
        self._placement, self._agreement, self._options, self._auto_refit = placement, agreement, options, auto_refit

    def run(self, trials: Sequence[Trial], progress: Progress | None) -> Report:
        shuffled = sorted(trials, key=lambda trial: shuffle_key(trial.id))
        # An empty database needs a fit before any shard can store a motion.
        for start in range(0, len(shuffled), SAMPLE):
            if self._agreement.header().fit or self._fit_for(shuffled[start : start + SAMPLE], len(trials)):
                break
        report = self._store(trials, progress)
        failed = [trial for trial in shuffled if trial.id in report.failed]
        with suppress(Refusal):
            if failed and self._auto_refit and self._fit_for(failed[: SAMPLE // 3], 0):
                report.failed.clear()
                report._include(self._store(failed, None))
        self._agreement.settle(refit=self._auto_refit)
        return report

    def _fit_for(self, trials: Sequence[Trial], total: int) -> bool:
        """Fit again, if some of the trials cannot be encoded otherwise."""
        strays = [each for offer in self._spread("strays", trials, self._options.reading) for each in offer]
        if strays:
            self._agreement.refit(self._agreement.header(), newcomers=strays, total=total)
        return bool(strays)

    def _store(self, trials: Sequence[Trial], progress: Progress | None) -> Report:
        report, step = Report(), _ROUND * self._placement.count
        for start in range(0, len(trials), step):
            for part in self._spread("ingest", trials[start : start + step], self._options):
                report._include(part)
            if progress:
                progress(min(start + step, len(trials)), len(trials))
        return report

    def _spread(self, method: str, trials: Sequence[Trial], argument: Any) -> list[Any]:
        shares = self._placement.by_shard(trials, lambda trial: trial.id)
        return list(self._placement.call({n: (method, (share, argument)) for n, share in shares.items()}).values())
