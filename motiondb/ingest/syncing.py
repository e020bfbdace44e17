"""An ingest from end to end, for a local database and for one on a cluster."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from motiondb._types import PathLike, Progress
from motiondb.ingest.loader import Report
from motiondb.ingest.plan import plan_folder
from motiondb.ingest.trials import Options


def ingest(db: Any, paths: PathLike | Iterable[PathLike], options: Options, progress: Progress | None) -> Report:
    plan = plan_folder(paths, labels=options.labels)
    report: Report = db._ingest(plan.trials, options, progress)
    report.skipped = {str(path): cause for path, cause in plan.skipped}
    return report
