"""An ingest from end to end, for a local database and for one on a cluster.

Each step leaves the database sound, and the next ingest goes on from wherever this one is stopped.
"""

from __future__ import annotations

from collections.abc import Iterable

from motiondb._types import PathLike, Progress
from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.reconciler import Matching
from motiondb.ingest.reconcile.renaming import Rename, remove, rename, settle_ids
from motiondb.ingest.report import Report
from motiondb.ingest.target import Target
from motiondb.ingest.trial_listing import plan_folder


def ingest(db: Target, paths: PathLike | Iterable[PathLike], options: Options, progress: Progress | None) -> Report:
    db.encoder()  # Raises if the database cannot be written.
    plan = plan_folder(paths, labels=options.labels, label_column=options.label_column)
    matching = Matching(db, plan, options)
    pairs, missing, skipped, failed = matching.jobs, matching.missing, plan.skipped, plan.unclear
    recut = [(job, old, old.id) for job, old in pairs if old and old.origin.span not in (None, job.trial.span)]
    failed |= settle_ids(db, pairs, missing, matching.retraced, may_replace=options.replace)
    jobs = [job for job, _ in pairs]
    del plan, matching, pairs  # The jobs are all that reading needs.
    try:
        report: Report = db.store_jobs(jobs, options, progress)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("What was read is stored. The same ingest goes on from here.")
        raise
    # A segment whose new bounds are of no use stays as it was.
    rename(db, [Rename(old, id) for job, old, id in recut if job.trial.id in report.failed and not db.contains(id)])
    report.missing = sorted(id for family in missing for id in family.ids)
    if options.prune:
        remove(db, report.missing)
    report.failed = dict(sorted((report.failed | failed).items()))
    report.skipped = {str(path): cause for path, cause in skipped}
    return report
