"""Hits, guesses and confusions as they are printed."""

from typing import Any

from motiondb.cli import output

_MOST_GUESSES = 8
_MOST_MISSES = 10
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
    known = getattr(guess, "predictability", None)
    rows = [(str(label), f"{share:.1%}") for label, share in likeliest]
    output.table([known.field if known else "label", "probability"], rows)
    if known and known.examples:
        output.note(known.summary)


def note_predictability(hits: Any) -> None:
    if known := getattr(hits, "predictability", None):
        output.note(known.summary + ("" if known.reliable else " So these are the hits of the default search."))


def print_evaluation(result: Any) -> None:
    left_out = f"its own {result.hold_out}" if result.hold_out else "itself"
    unmatched = f"{result.unmatched:,}, with no other of their {result.field} to find"
    output.facts(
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
    if not result.tolerance:
        output.say()
        print_confusion(result.confusion)
    if result.missed:
        more = f" (of {len(result.missed):,}; --output saves all)" if len(result.missed) > _MOST_MISSES else ""
        output.say()
        output.say(f"Missed, the surest first{more}:")
        rows = [(m.id, str(m.value), str(m.found), m.hit, m.distance) for m in result.missed[:_MOST_MISSES]]
        output.table(["id", result.field, "found", "hit", "distance"], rows)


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
