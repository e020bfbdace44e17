"""Commands that take an example."""

from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import exchange, flags, output, recognise, results, shared

_COMPARING = ("k", "where", "using", "parts")


@flags.command
def search(
    database: shared.DatabasePath,
    queries: flags.Queries,
    request: Annotated[flags.Options, flags.Group(*_COMPARING, "by", "mirror", "radius", "rerank")],
    listing: flags.Listing,
    out: flags.Out,
) -> None:
    """List the stored motions most like a recording, or like each of many."""
    _list_hits("search", database, queries, request, out, **listing)


@flags.command
def find(
    database: shared.DatabasePath,
    queries: flags.Queries,
    request: Annotated[flags.Options, flags.Group(*_COMPARING, "mirror")],
    listing: flags.Listing,
    out: flags.Out,
    save: Annotated[Path | None, shared.option("--save", "DIR", "Write each span to a file in this folder.")] = None,
    format: Annotated[str | None, shared.option("--format", "FORMAT", "For --save: bvh, c3d, trc or csv.")] = None,
) -> None:
    """List the spans of stored takes in which a movement occurs."""
    from motiondb.present.clips import checked_suffix

    shared.refuse("needs --save", {"--format": checked_suffix(format) and not save})
    shared.refuse("is for one query", {"--save": save and queries.is_many})
    keep = save and (lambda db, spans: exchange.save_spans(db, spans, save, format))
    _list_hits("find", database, queries, request, out, keep, **listing)


def _list_hits(
    verb: str,
    database: Path,
    queries: flags.Queries,
    request: flags.Options,
    out: flags.Out,
    keep: Any = None,
    scheduler: str | None = None,
    partial: bool = False,
    plot: Path | None = None,
) -> None:
    shared.refuse("is for one query", {"--plot": plot and queries.is_many})
    shared.refuse("needs --scheduler", {"--partial": partial and scheduler is None})

    def answer(query: Any) -> Any:
        hits = getattr(db, verb)(query, **request, **({"partial": True} if partial else {}))
        if plot:
            motiondb.plot.hits(db, query, hits, plot)
        if keep:
            keep(db, hits)
        return hits

    with shared.opened(database, scheduler) as db:
        found = queries.answers(db, answer)
    if found and not any(found.values()):
        output.note("Nothing stored matches. `motiondb list` shows what there is.")
    results.note_predictability(next(iter(found.values()), None))
    rows = {name: results.hit_rows(hits) for name, hits in found.items()}
    results.give_each(queries, found, out, "hits", results.HIT_COLUMNS, rows)


@flags.command
def classify(
    database: shared.DatabasePath,
    queries: flags.Queries,
    request: Annotated[flags.Options, flags.Group("field", "where", "using", "parts", "mirror")],
    recogniser: shared.Recogniser = None,
    windows: Annotated[bool, typer.Option("--windows", help="Have the recogniser decide each window.")] = False,
    max_entropy: Annotated[float | None, shared.option("--max-entropy", "NATS", "Reject less certain windows.")] = None,
    votes: Annotated[int, typer.Option("--votes", metavar="N", help="Take the majority of the last N windows.")] = 1,
    scheduler: shared.Scheduler = None,
    *,
    out: flags.Out,
) -> None:
    """Guess a recording's label, or another field, from the motions that have it."""
    if not windows:
        shared.refuse("needs --windows", {"--max-entropy": max_entropy is not None, "--votes": votes != 1})
    if recogniser is not None:
        shared.refuse("cannot go with --recogniser: give it to `train`", {"--where": "where" in request})
        shared.refuse("cannot go with --recogniser", {f"--{name}": True for name in request})
        shared.refuse("cannot go with --recogniser", {"--scheduler": scheduler})
        voting = {"max_entropy": max_entropy, "votes": votes} if windows else None
        return recognise.classify(database, recogniser, queries, voting, out)
    shared.refuse("needs --recogniser", {"--windows": windows})
    with shared.opened(database, scheduler) as db:
        found = queries.answers(db, lambda query: db.classify(query, **request))
    results.give_guesses(queries, found, out)


@flags.command
def evaluate(
    database: shared.DatabasePath,
    request: Annotated[flags.Options, flags.Group("field", "by", *_COMPARING, "mirror", "rerank")],
    hold_out: Annotated[
        str | None, shared.option("--hold-out", "FIELD", "Leave out all that share this field with the query.")
    ] = None,
    recogniser: shared.Recogniser = None,
    folds: Annotated[int | None, shared.option("--folds", "N", "For a recogniser without --hold-out: 5.")] = None,
    plot: shared.Plot = None,
    *,
    out: flags.Out,
) -> None:
    """Search with each labelled motion, and score the hits. --output saves the misses."""
    if recogniser is not None:
        given = {"-k": request.get("k", 5) != 5, "--no-rerank": "rerank" in request}
        given |= {f"--{name}": name in request for name in ("using", "parts", "field", "by", "mirror")}
        shared.refuse("is for a search, and cannot go with --recogniser", given)
        return recognise.evaluate(database, recogniser, hold_out, folds, request.get("where"), plot, out)
    shared.refuse("needs --recogniser", {"--folds": folds is not None})
    with shared.existing(database) as db, output.progress("Searching") as progress:
        result = db.evaluate(hold_out=hold_out, **request, progress=progress)
    if plot:
        motiondb.plot.confusion(result, plot)
    out.give(result, lambda: results.print_evaluation(result), result.missed)
