"""The commands that search by example, and the one that measures how well that works."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import motiondb
from motiondb.cli import console, flags, result_tables
from motiondb.cli.commands import recognisers
from motiondb.cli.databases import open_database, open_local
from motiondb.cli.flag_groups import FlagGroup, ManyQueries, Options, Output

if TYPE_CHECKING:
    from motiondb.analysis.evaluation import Evaluation
    from motiondb.collection.base import Collection
    from motiondb.search.request import Example
    from motiondb.search.results import Guess, Hit, Hits, Span

_MATCHING_FLAGS = ("k", "where", "using", "parts")
_MAX_PRINTED_MISSES = 10


def search(
    database: flags.DatabasePath,
    queries: ManyQueries,
    request: Annotated[Options, FlagGroup(*_MATCHING_FLAGS, "by", "mirror", "radius", "rerank")],
    scheduler: flags.Scheduler = None,
    partial: flags.Partial = False,
    plot: flags.PlotFile = None,
    *,
    out: Output,
) -> None:
    """List the stored motions that are most similar to a recording, or to each of many."""
    from motiondb.search import verbs
    from motiondb.search.request import Request

    def find_hits(collection: Collection, example: Example) -> Hits[Hit]:
        return verbs.search(collection, [example], Request.checked(**request))[0]

    _list_hits(find_hits, database, queries, out, scheduler=scheduler, partial=partial, plot=plot)


def find(
    database: flags.DatabasePath,
    queries: ManyQueries,
    request: Annotated[Options, FlagGroup(*_MATCHING_FLAGS, "mirror")],
    scheduler: flags.Scheduler = None,
    partial: flags.Partial = False,
    plot: flags.PlotFile = None,
    *,
    out: Output,
    save: Annotated[Path | None, flags.option("--save", "DIR", "Write each span to a file in this folder.")] = None,
    format: Annotated[str | None, flags.option("--format", "FORMAT", "For --save: bvh, c3d, trc or csv.")] = None,
) -> None:
    """List the spans of stored takes in which a movement occurs."""
    from motiondb.present import clips
    from motiondb.search import verbs
    from motiondb.search.request import Request

    flags.reject("needs --save", {"--format": clips.suffix_of_format(format) and not save})
    flags.reject("is for one query", {"--save": save and queries.is_many})

    def find_and_save(collection: Collection, example: Example) -> Hits[Span]:
        spans = verbs.find(collection, example, Request.checked(**request))
        if save and spans:
            written = clips.save_spans(collection, spans, save, format)
            console.print_note(f"Wrote {console.format_count(len(written), 'file')} to {save}.")
        return spans

    _list_hits(find_and_save, database, queries, out, scheduler=scheduler, partial=partial, plot=plot)


def _list_hits(
    find_hits: Callable[[Collection, Example], Hits[Any]],
    database: Path,
    queries: ManyQueries,
    out: Output,
    *,
    scheduler: str | None,
    partial: bool,
    plot: Path | None,
) -> None:
    """Answer each query with ``find_hits``, draw the hits if that was asked for, and write them out."""
    flags.reject("is for one query", {"--plot": plot and queries.is_many})
    flags.reject("needs --scheduler", {"--partial": partial and scheduler is None})

    def find_and_draw(collection: Collection, example: Example) -> Hits[Any]:
        hits = find_hits(collection, example)
        if plot:
            from motiondb.plot.search_hits import draw_hits

            draw_hits(collection, example.motion, hits, plot)
        return hits

    with open_database(database, scheduler) as db:
        hits_by_query = queries.answer_each(db, find_and_draw, partial=partial)
    if hits_by_query:
        if not any(hits_by_query.values()):
            console.print_note("Nothing stored matches. `motiondb list` shows what there is.")
        predictability = next(iter(hits_by_query.values())).predictability
        if predictability:
            fallback = "" if predictability.reliable else " So these are the hits of the default search."
            console.print_note(predictability.summary + fallback)
    rows = {name: result_tables.hit_rows(hits) for name, hits in hits_by_query.items()}
    result_tables.write_result_lists(
        queries, hits_by_query, out, json_key="hits", columns=result_tables.HIT_COLUMNS, printed_rows=rows
    )


def classify(
    database: flags.DatabasePath,
    queries: ManyQueries,
    request: Annotated[Options, FlagGroup("field", "where", "using", "parts", "mirror")],
    recogniser: flags.RecogniserName = None,
    windows: Annotated[bool, typer.Option("--windows", help="Have the recogniser classify each window.")] = False,
    max_entropy: Annotated[float | None, flags.option("--max-entropy", "NATS", "Reject less certain windows.")] = None,
    votes: Annotated[int, typer.Option("--votes", metavar="N", help="Take a majority vote of the last N windows.")] = 1,
    scheduler: flags.Scheduler = None,
    *,
    out: Output,
) -> None:
    """Predict a recording's label, or another field, from the motions that have it."""
    from motiondb.search import verbs
    from motiondb.search.request import Request

    if not windows:
        flags.reject("needs --windows", {"--max-entropy": max_entropy is not None, "--votes": votes != 1})
    if recogniser is not None:
        flags.reject("cannot go with --recogniser: give it to `train`", {"--where": "where" in request})
        flags.reject(
            "cannot go with --recogniser", {f"--{name}": True for name in request} | {"--scheduler": scheduler}
        )
        if windows:
            recognisers.classify_windows(database, recogniser, queries, out, max_entropy=max_entropy, votes=votes)
        else:
            recognisers.classify_trials(database, recogniser, queries, out)
        return
    flags.reject("needs --recogniser", {"--windows": windows})
    field = request.pop("field", "label")

    def predict(collection: Collection, example: Example) -> Guess:
        return verbs.classify(collection, example, field, Request.checked(**request))

    with open_database(database, scheduler) as db:
        guesses = queries.answer_each(db, predict)
    result_tables.write_guesses(queries, guesses, out)


def evaluate(
    database: flags.DatabasePath,
    request: Annotated[Options, FlagGroup("field", "by", *_MATCHING_FLAGS, "mirror", "rerank")],
    hold_out: Annotated[
        str | None, flags.option("--hold-out", "FIELD", "Leave out all motions that share this field with the query.")
    ] = None,
    recogniser: flags.RecogniserName = None,
    folds: Annotated[
        int | None,
        flags.option("--folds", "N", "The number of folds, for a recogniser without --hold-out. Default: 5."),
    ] = None,
    plot: flags.PlotFile = None,
    *,
    out: Output,
) -> None:
    """Search with each labelled motion, and score the hits. --output saves the misses."""
    from motiondb.search.request import DEFAULT_K

    if recogniser is not None:
        search_flags = {"-k": request.get("k", DEFAULT_K) != DEFAULT_K, "--no-rerank": "rerank" in request}
        search_flags |= {f"--{name}": name in request for name in ("using", "parts", "field", "by", "mirror")}
        flags.reject("is for a search, and cannot go with --recogniser", search_flags)
        where = request.get("where")
        recognisers.cross_validate(database, recogniser, out, hold_out=hold_out, folds=folds, where=where, plot=plot)
        return
    flags.reject("needs --recogniser", {"--folds": folds is not None})
    with open_local(database) as db, console.progress_bar("Searching") as progress:
        result = db.evaluate(hold_out=hold_out, **request, progress=progress)
    if plot:
        motiondb.plot.confusion(result, plot)
    out.write(result, lambda: _print_evaluation(result), result.missed)


def _print_evaluation(result: Evaluation) -> None:
    left_out = f"its own {result.hold_out}" if result.hold_out else "itself"
    unmatched = f"{result.unmatched:,}, with no other of their {result.field} to find"
    console.print_fields(
        {
            "Queries": f"{result.queries:,}, each leaving out {left_out}",
            "Not scored": unmatched if result.unmatched else None,
            "Right": f"{result.field} within {result.tolerance:.3g}" if result.tolerance else None,
            "Misclassified": f"{result.misclassified:.1%}",
            f"Correct among {result.k} hits": f"{result.precision:.1%}",
            "Mean average precision": f"{result.mean_average_precision:.1%}",
            "Mean error of the first hit": None if result.error is None else f"{result.error:.3g}",
        }
    )
    if not result.tolerance:  # A field of continuous numbers has no classes to confuse.
        console.print_line()
        result_tables.print_confusion(result.confusion)
    if result.missed:
        shown = result.missed[:_MAX_PRINTED_MISSES]
        total = f" (of {len(result.missed):,}; --output saves all)" if len(shown) < len(result.missed) else ""
        console.print_line()
        console.print_line(f"Missed, the surest first{total}:")
        rows = [(miss.id, str(miss.value), str(miss.found), miss.hit, miss.distance) for miss in shown]
        console.print_table(["id", result.field, "found", "hit", "distance"], rows)
