"""Hits, guesses and confusions as they are printed."""

from typing import Any

from motiondb.cli import output

HIT_COLUMNS = ["rank", "distance", "id", "start", "end", "start_frame", "end_frame", "label", "meta", ""]

_MOST_GUESSES = 8
_MOST_MISSES = 10
_WIDEST_CONFUSION = 30


def print_hits(hits: list[Any]) -> None:
    output.table(_headings(HIT_COLUMNS), ([row.get(name) for name in HIT_COLUMNS] for row in hit_rows(hits)))


def hit_rows(hits: list[Any]) -> list[dict[str, Any]]:
    return [{**vars(hit), "rank": n, "": "mirrored" if hit.mirrored else None} for n, hit in enumerate(hits, 1)]


def give_each(queries: Any, found: dict[str, Any], out: Any, kind: str, columns: list[str], rows: Any = None) -> None:
    """The lists of results that were ``found`` for the queries, as one table. ``rows`` are how they are printed."""
    from motiondb.tabular import Results

    printed = rows or {name: list(map(vars, results)) for name, results in found.items()}
    saved = {name: own._rows() if isinstance(own, Results) else printed[name] for name, own in found.items()}
    if queries.is_many:
        result: Any = [{"query": name, kind: own} for name, own in found.items()]
        # A table that names its files already is a labels sheet, and stays one.
        table = [row if kind == "spans" else {"query": n, **row} for n in saved for row in saved[n]]
        columns = ["query", *columns]
    else:
        (result,), (table,) = found.values(), saved.values()
    cells = ([{**row, "query": name}.get(column) for column in columns] for name in printed for row in printed[name])
    out.give(result, lambda: output.table(_headings(columns), cells), table or (result if not queries.is_many else []))
    queries.finish()


def give_guesses(queries: Any, found: dict[str, Any], out: Any) -> None:
    if not queries.is_many:
        (guess,) = found.values()
        rows = [{"label": label, "probability": share} for label, share in guess.probabilities.items()]
        return out.give(guess, lambda: print_guess(guess), rows)
    columns = ["query", "label", "probability", "entropy"]
    cells = [(name, each.label, each.probabilities.get(each.label), each.entropy) for name, each in found.items()]
    shares = ({"p": each.probabilities} for each in found.values())
    rows = [dict(zip(columns, own, strict=True)) | more for own, more in zip(cells, shares, strict=True)]
    out.give(
        [{"query": name, **vars(each)} for name, each in found.items()], lambda: output.table(columns, cells), rows
    )
    queries.finish()


def _headings(columns: list[str]) -> list[str]:
    return [name.replace("_", " ") for name in columns]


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
