"""Commands that take an example."""

from typing import Annotated

import typer

import motiondb
from motiondb.cli import flags, output, recognise, results, shared

_COMPARING = ("k", "where", "using", "parts")


def _lister(name: str, summary: str, *options: str) -> None:
    """Add the command for a verb that gives hits."""

    def run(
        database: shared.DatabasePath,
        query: flags.Query,
        request: Annotated[flags.Options, flags.Group(*_COMPARING, *options)],
        scheduler: shared.Scheduler = None,
        partial: shared.Partial = False,
        plot: shared.Plot = None,
        *,
        out: flags.Out,
    ) -> None:
        with shared.opened(database, scheduler) as db:
            motion = query(db)
            hits = getattr(db, name)(motion, **request, **shared.partial(partial, scheduler))
            if not hits:
                output.note("Nothing stored matches. `motiondb list` shows what there is.")
            results.note_predictability(hits)
            if plot:
                motiondb.plot.hits(db, motion, hits, plot)
        out.give(hits, lambda: results.print_hits(hits))

    run.__name__, run.__doc__ = name, summary
    flags.command(run)


_lister("search", "List the stored motions most like a recording.", "by", "mirror", "radius", "rerank")
_lister("find", "List the spans of stored takes in which a movement occurs.", "mirror")


@flags.command
def classify(
    database: shared.DatabasePath,
    query: flags.Query,
    request: Annotated[flags.Options, flags.Group("field", "where", "using", "parts", "mirror")],
    recogniser: shared.Recogniser = None,
    windows: Annotated[bool, typer.Option("--windows", help="Have the recogniser decide each window.")] = False,
    max_entropy: Annotated[float | None, shared.option("--max-entropy", "NATS", "Reject less certain windows.")] = None,
    votes: Annotated[int, typer.Option("--votes", metavar="N", help="Take the majority of the last N windows.")] = 1,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Guess a recording's label, or another field, from the motions that have it."""
    if not windows:
        shared.refuse("needs --windows", {"--max-entropy": max_entropy is not None, "--votes": votes != 1})
    if recogniser is not None:
        shared.refuse("cannot go with --recogniser: give it to `train`", {"--where": "where" in request})
        shared.refuse("cannot go with --recogniser", {f"--{name}": True for name in request})
        shared.refuse("cannot go with --recogniser", {"--scheduler": scheduler})
        voting = {"max_entropy": max_entropy, "votes": votes} if windows else None
        return recognise.classify(database, recogniser, query, voting, as_json)
    shared.refuse("needs --recogniser", {"--windows": windows})
    with shared.opened(database, scheduler) as db:
        guess = db.classify(query(db), **request)
    output.as_json(guess) if as_json else results.print_guess(guess)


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
        given["--output"] = out.output is not None
        shared.refuse("is for a search, and cannot go with --recogniser", given)
        return recognise.evaluate(database, recogniser, hold_out, folds, request.get("where"), plot, out.as_json)
    shared.refuse("needs --recogniser", {"--folds": folds is not None})
    with shared.existing(database) as db, output.progress("Searching") as progress:
        result = db.evaluate(hold_out=hold_out, **request, progress=progress)
    if plot:
        motiondb.plot.confusion(result, plot)
    out.give(result, lambda: results.print_evaluation(result), result.missed)
