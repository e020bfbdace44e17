"""Commands that take an example."""

from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import output, shared
from motiondb.cli.shared import app

_MOST_GUESSES = 8
_WIDEST_CONFUSION = 30


@app.command()
def search(
    database: shared.DatabasePath,
    query: shared.QueryPath,
    emg: shared.Emg = None,
    k: Annotated[int | None, shared.option("-k", "N", "How many hits: 5, or all within --radius.")] = None,
    where: shared.Filters = None,
    using: shared.Using = None,
    parts: shared.Parts = None,
    radius: Annotated[float | None, shared.option("--radius", "DISTANCE", "Only hits as near as this.")] = None,
    rerank: shared.Rerank = True,
    kind: shared.Kind = None,
    rate: shared.Rate = None,
    channels: shared.Channels = None,
    names: shared.Names = None,
    unit: shared.Unit = None,
    skeleton: shared.Skeleton = None,
    as_json: shared.Json = False,
) -> None:
    """List the stored motions most like a recording."""
    with shared.existing(database) as db:
        hits = db.search(
            motiondb.read(query, emg=emg, **shared.reading(kind, rate, channels, names, unit, skeleton)),
            k,
            where=shared.where(where),
            using=shared.using(using),
            parts=shared.listed(parts),
            rerank=rerank,
            radius=radius,
        )
        if not hits:
            output.note("No stored motion passes." if len(db) else f"{database} is empty. Ingest some recordings.")
    output.as_json(hits) if as_json else print_hits(hits)


@app.command()
def classify(
    database: shared.DatabasePath,
    query: shared.QueryPath,
    emg: shared.Emg = None,
    where: shared.Filters = None,
    kind: shared.Kind = None,
    rate: shared.Rate = None,
    channels: shared.Channels = None,
    names: shared.Names = None,
    unit: shared.Unit = None,
    skeleton: shared.Skeleton = None,
    as_json: shared.Json = False,
) -> None:
    """Guess a recording's label from the labelled motions."""
    with shared.existing(database) as db:
        motion = motiondb.read(query, emg=emg, **shared.reading(kind, rate, channels, names, unit, skeleton))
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
    as_json: shared.Json = False,
) -> None:
    """Search with each labelled motion, and score the hits."""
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
    rows = [(rank, hit.distance, hit.id, hit.label, hit.meta) for rank, hit in enumerate(hits, 1)]
    output.table(["rank", "distance", "id", "label", "meta"], rows)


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
