"""Commands that take an example."""

from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import output, shared
from motiondb.cli.reading import Reading, reads_files
from motiondb.cli.shared import app

_MOST_GUESSES = 8
_WIDEST_CONFUSION = 30


@app.command()
@reads_files
def search(
    database: shared.DatabasePath,
    query: shared.QueryPath,
    emg: shared.Emg = None,
    start: shared.Start = None,
    end: shared.End = None,
    k: Annotated[int | None, shared.option("-k", "N", "How many hits: 5, or all within --radius.")] = None,
    where: shared.Filters = None,
    using: shared.Using = None,
    parts: shared.Parts = None,
    mirror: shared.Mirror = False,
    radius: Annotated[float | None, shared.option("--radius", "DISTANCE", "Only hits as near as this.")] = None,
    rerank: shared.Rerank = True,
    *,
    reading: Reading,
    scheduler: shared.Scheduler = None,
    partial: shared.Partial = False,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """List the stored motions most like a recording."""
    with shared.opened(database, scheduler) as db:
        motion = motiondb.read(query, emg=emg, **reading).crop(start, end)
        hits = db.search(
            motion,
            k,
            where=shared.where(where),
            using=shared.using(using),
            parts=shared.listed(parts),
            mirror=mirror,
            rerank=rerank,
            radius=radius,
            **shared.partial(partial, scheduler),
        )
        _show(db, motion, hits, plot, as_json)


@app.command()
@reads_files
def find(
    database: shared.DatabasePath,
    query: shared.QueryPath,
    emg: shared.Emg = None,
    start: shared.Start = None,
    end: shared.End = None,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many hits.")] = 5,
    where: shared.Filters = None,
    using: shared.Using = None,
    parts: shared.Parts = None,
    mirror: shared.Mirror = False,
    *,
    reading: Reading,
    scheduler: shared.Scheduler = None,
    partial: shared.Partial = False,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """List the spans of stored takes in which a movement occurs."""
    with shared.opened(database, scheduler) as db:
        motion = motiondb.read(query, emg=emg, **reading).crop(start, end)
        options = {"where": shared.where(where), "using": shared.using(using), "parts": shared.listed(parts)}
        hits = db.find(motion, k, mirror=mirror, **options, **shared.partial(partial, scheduler))
        _show(db, motion, hits, plot, as_json)


@app.command()
@reads_files
def classify(
    database: shared.DatabasePath,
    query: shared.QueryPath,
    emg: shared.Emg = None,
    start: shared.Start = None,
    end: shared.End = None,
    where: shared.Filters = None,
    recogniser: shared.Recogniser = None,
    windows: Annotated[bool, typer.Option("--windows", help="Have the recogniser decide each window.")] = False,
    max_entropy: Annotated[float | None, shared.option("--max-entropy", "NATS", "Reject less certain windows.")] = None,
    votes: Annotated[int, typer.Option("--votes", metavar="N", help="Take the majority of the last N windows.")] = 1,
    *,
    reading: Reading,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Guess a recording's label from the labelled motions."""
    if not windows:
        shared.refuse("needs --windows", {"--max-entropy": max_entropy is not None, "--votes": votes != 1})
    motion = motiondb.read(query, emg=emg, **reading).crop(start, end)
    if recogniser is not None:
        from motiondb.cli import recognise

        shared.refuse("cannot go with --recogniser: give it to `train`", {"--where": where})
        shared.refuse("cannot go with --recogniser", {"--scheduler": scheduler})
        voting = {"max_entropy": max_entropy, "votes": votes} if windows else None
        return recognise.classify(database, recogniser, motion, voting, as_json)
    shared.refuse("needs --recogniser", {"--windows": windows})
    with shared.opened(database, scheduler) as db:
        guess = db.classify(motion, where=shared.where(where))
    output.as_json(guess) if as_json else print_guess(guess)


@app.command()
def evaluate(
    database: shared.DatabasePath,
    hold_out: Annotated[
        str | None, shared.option("--hold-out", "FIELD", "Leave out all that share this field with the query.")
    ] = None,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many hits count.")] = 5,
    where: shared.Filters = None,
    using: shared.Using = None,
    parts: shared.Parts = None,
    rerank: shared.Rerank = True,
    recogniser: shared.Recogniser = None,
    folds: Annotated[int | None, shared.option("--folds", "N", "For a recogniser without --hold-out: 5.")] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Search with each labelled motion, and score the hits."""
    if recogniser is not None:
        from motiondb.cli import recognise

        given = {"-k": k != 5, "--using": using, "--parts": parts, "--no-rerank": not rerank}
        shared.refuse("is for a search, and cannot go with --recogniser", given)
        return recognise.evaluate(database, recogniser, hold_out, folds, shared.where(where), plot, as_json)
    shared.refuse("needs --recogniser", {"--folds": folds is not None})
    with shared.existing(database) as db, output.progress("Searching") as progress:
        result = db.evaluate(
            hold_out=hold_out,
            k=k,
            where=shared.where(where),
            using=shared.using(using),
            parts=shared.listed(parts),
            rerank=rerank,
            progress=progress,
        )
    if plot:
        motiondb.plot.confusion(result, plot)
    if as_json:
        return output.as_json(result)
    output.facts(
        {
            "Queries": f"{result.queries:,}, each leaving out {f'its own {hold_out}' if hold_out else 'itself'}",
            "Not scored": (result.unmatched and f"{result.unmatched:,}, with no other of their label to find") or None,
            "Misclassified": f"{result.misclassified:.1%}",
            f"Correct among {k} hits": f"{result.precision:.1%}",
            "Mean average precision": f"{result.mean_average_precision:.1%}",
        }
    )
    output.say()
    print_confusion(result.confusion)


def print_hits(hits: list[Any]) -> None:
    facts = ["distance", "id", "start", "end", "label", "meta"]
    rows = [
        (rank, *map(vars(hit).get, facts), "mirrored" if hit.mirrored else None) for rank, hit in enumerate(hits, 1)
    ]
    output.table(["rank", *facts, ""], rows)


def _show(db: Any, query: Any, hits: list[Any], plot: Any, as_json: bool) -> None:
    if not hits:
        output.note("Nothing stored matches. `motiondb list` shows what there is.")
    if plot:
        motiondb.plot.hits(db, query, hits, plot)
    output.as_json(hits) if as_json else print_hits(hits)


def print_guess(guess: Any) -> None:
    output.say(f"{guess.label} (entropy {guess.entropy:.2f})")
    output.say()
    likeliest = list(guess.probabilities.items())[:_MOST_GUESSES]
    output.table(["label", "probability"], [(str(label), f"{share:.1%}") for label, share in likeliest])


def print_confusion(confusion: dict[Any, dict[Any, int]]) -> None:
    labels = list(dict.fromkeys([*confusion, *(found for row in confusion.values() for found in row)]))
    if len(labels) > _WIDEST_CONFUSION:
        return output.table(["label", "taken for"], confusion.items())
    output.say("Rows are the true labels, and columns the labels found.")
    rows = [
        (number, str(label), *(confusion.get(label, {}).get(found, 0) for found in labels))
        for number, label in enumerate(labels, 1)
    ]
    output.table(["", "label", *map(str, range(1, len(labels) + 1))], rows)
