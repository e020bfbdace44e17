"""The commands that help to curate an archive: finding outliers and duplicates, and annotating uncut takes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import motiondb
from motiondb.cli import console, flags, result_tables
from motiondb.cli.databases import open_database, open_local
from motiondb.cli.flag_groups import FlagGroup, ManyQueries, Options, Output

if TYPE_CHECKING:
    from motiondb.analysis.annotation import Annotations
    from motiondb.collection.base import Collection
    from motiondb.search.request import Example


def outliers(
    database: flags.DatabasePath,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many to list.")] = 10,
    scheduler: flags.Scheduler = None,
    *,
    request: Annotated[Options, FlagGroup("where")],
    out: Output,
) -> None:
    """List the stored motions that are most unusual within their label, and why."""
    with open_database(database, scheduler) as db, console.progress_bar("Scoring") as progress:
        found = db.outliers(k, **request, progress=progress)
    if not found:
        console.print_note("Nothing stored matches. `motiondb list` shows what there is.")
    rows = [(rank, outlier.score, outlier.id, outlier.label, outlier.reason) for rank, outlier in enumerate(found, 1)]
    out.write(found, lambda: console.print_table(["rank", "score", "id", "label", "reason"], rows))


def annotate(
    database: flags.DatabasePath,
    takes: ManyQueries,
    request: Annotated[Options, FlagGroup("where", "using", "parts")],
    plot: flags.PlotFile = None,
    *,
    out: Output,
) -> None:
    """Label what happens when in uncut takes, from the labelled motions.

    The table of --output is a labels sheet: correct it, and `ingest --labels` stores the segments.
    """
    from motiondb.analysis.annotation import annotate as annotate_take
    from motiondb.collection.local import LocalCollection
    from motiondb.search.request import Request

    flags.reject("is for one take", {"--plot": plot and takes.is_many})

    def annotate_and_draw(collection: Collection, take: Example) -> Annotations:
        assert isinstance(collection, LocalCollection)
        spans = annotate_take(collection, take, Request.checked(**request), None)
        if plot:
            motiondb.plot.timeline(take.motion, spans, plot)
        return spans

    with open_local(database) as db:
        spans_by_take = takes.answer_each(db, annotate_and_draw)
    if not any(spans_by_take.values()):
        console.print_note("Nothing in it resembles a labelled motion.")
    result_tables.write_result_lists(
        takes,
        spans_by_take,
        out,
        json_key="spans",
        columns=["start", "end", "start_frame", "end_frame", "label", "probability"],
        printed_rows={name: [vars(span) for span in spans] for name, spans in spans_by_take.items()},
        save_query_column=False,  # The saved table names its files already, and has to stay a labels sheet.
    )


def duplicates(
    database: flags.DatabasePath,
    request: Annotated[Options, FlagGroup("where")],
    scheduler: flags.Scheduler = None,
    *,
    out: Output,
) -> None:
    """List the performances that are stored more than once. Nothing is removed."""
    with open_database(database, scheduler) as db, console.progress_bar("Comparing") as progress:
        groups = db.duplicates(**request, progress=progress)
    if not groups:
        console.print_note("No performance is stored twice.")
    rows = [(row["group"], row["id"], row["original"], row["relation"]) for row in groups._rows()]
    json_groups = [{"ids": group, "pairs": group.pairs} for group in groups]
    out.write(json_groups, lambda: console.print_table(["group", "id", "is a copy of", "relation"], rows), groups)
