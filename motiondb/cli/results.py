"""Hits, guesses and confusions as they are printed."""

from typing import Any

from motiondb.cli import output

_MOST_GUESSES = 8
_WIDEST_CONFUSION = 30


def print_hits(hits: list[Any]) -> None:
    facts = ["distance", "id", "start", "end", "start_frame", "end_frame", "label", "meta"]
    rows = [
        (rank, *map(vars(hit).get, facts), "mirrored" if hit.mirrored else None) for rank, hit in enumerate(hits, 1)
    ]
    output.table(["rank", *(fact.replace("_", " ") for fact in facts), ""], rows)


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
