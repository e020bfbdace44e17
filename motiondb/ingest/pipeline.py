"""An ingest from start to finish, for a local database or for one on a cluster.

Every step leaves the database consistent, so the next ingest continues from wherever this one is stopped.
"""

from __future__ import annotations

from collections.abc import Iterable

from motiondb._types import PathLike, Progress
from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.id_assignment import assign_ids
from motiondb.ingest.reconcile.reconciler import reconcile
from motiondb.ingest.reconcile.renaming import Rename, apply_renames, remove_motions
from motiondb.ingest.report import Report
from motiondb.ingest.target import Target
from motiondb.ingest.trial_listing import list_trials


def ingest(db: Target, paths: PathLike | Iterable[PathLike], options: Options, progress: Progress | None) -> Report:
    """List the trials, reconcile them with the database, and store what has changed. See ``Database.ingest``."""
    db.encoder()  # This raises at once if the database cannot be written.
    listing = list_trials(paths, labels=options.labels, label_column=options.label_column)
    reconciliation = reconcile(db, listing, options)

    # A segment is renamed for its new bounds before it is read. If they prove invalid, it gets its id back.
    undo_renames = [
        (job, Rename(stored, stored.id))
        for job, stored in reconciliation.jobs.items()
        if stored and stored.source.span not in (None, job.trial.span)
    ]
    failed = listing.unresolved | assign_ids(db, reconciliation, may_replace=options.replace)

    jobs = list(reconciliation.jobs)
    missing = reconciliation.missing
    skipped = listing.skipped
    del listing, reconciliation  # Reading needs only the jobs, and a large ingest needs the memory.
    try:
        report = db.store_jobs(jobs, options, progress)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("What was read is stored. The same ingest goes on from here.")
        raise
    apply_renames(
        db, [undo for job, undo in undo_renames if job.trial.id in report.failed and not db.contains(undo.new_id)]
    )

    report.missing = sorted(id for stored in missing for id in stored.motion_ids)
    if options.prune:
        remove_motions(db, report.missing)
    report.failed = dict(sorted((report.failed | failed).items()))
    report.skipped = {str(path): reason for path, reason in skipped}
    return report
