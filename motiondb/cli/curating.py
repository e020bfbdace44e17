"""Commands that put an archive in order."""

from typing import Annotated, Any

import motiondb
from motiondb.cli import flags, output, results, shared


@flags.command
def annotate(
    database: shared.DatabasePath,
    takes: flags.Queries,
    request: Annotated[flags.Options, flags.Group("where", "using", "parts")],
    plot: shared.Plot = None,
    *,
    out: flags.Out,
) -> None:
    """Say what happens when in uncut takes, by the labelled motions.

    The table of --output is a labels sheet: correct it, and `ingest --labels` stores the segments.
    """
    shared.refuse("is for one take", {"--plot": plot and takes.is_many})

    def answer(take: Any) -> Any:
        spans = db.annotate(take, **request)
        if plot:
            motiondb.plot.timeline(take, spans, plot)
        return spans

    with shared.existing(database) as db:
        found = takes.answers(db, answer)
    if not any(found.values()):
        output.note("Nothing in it resembles a labelled motion.")
    headings = ["start", "end", "start_frame", "end_frame", "label", "probability"]
    results.give_each(takes, found, out, "spans", headings)


@flags.command
def duplicates(
    database: shared.DatabasePath,
    request: Annotated[flags.Options, flags.Group("where")],
    scheduler: shared.Scheduler = None,
    *,
    out: flags.Out,
) -> None:
    """List the performances that are stored more than once. Nothing is removed."""
    with shared.opened(database, scheduler) as db, output.progress("Comparing") as progress:
        groups = db.duplicates(**request, progress=progress)
    if not groups:
        output.note("No performance is stored twice.")
    rows = [(row["group"], row["id"], row["original"], row["relation"]) for row in groups._rows()]
    described = [{"ids": group, "pairs": group.pairs} for group in groups]
    out.give(described, lambda: output.table(["group", "id", "is a copy of", "relation"], rows), groups)
