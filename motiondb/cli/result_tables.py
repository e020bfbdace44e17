"""Printing and saving the results that several commands give: hits, spans, guesses and confusion matrices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from motiondb.cli import console

if TYPE_CHECKING:
    from motiondb.cli.queries import Queries
    from motiondb.search.results import Guess, Hit
    from motiondb.tabular import Row

# The last column has no heading, and marks the mirrored hits. Columns that a kind of hit lacks are not printed.
HIT_COLUMNS = ["rank", "distance", "id", "start", "end", "start_frame", "end_frame", "label", "meta", ""]

_MAX_PROBABILITIES = 8  # Printed for one guess.
_MAX_CONFUSION_COLUMNS = 30  # With more labels, the matrix is printed as a list.


def hit_rows(hits: Iterable[Hit]) -> list[Row]:
    """Return the values of ``HIT_COLUMNS`` for each hit."""
    return [{**vars(hit), "rank": rank, "": "mirrored" if hit.mirrored else None} for rank, hit in enumerate(hits, 1)]


def print_rows(columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Print these columns of the rows as a table."""
    headings = [name.replace("_", " ") for name in columns]
    console.print_table(headings, [[row.get(name) for name in columns] for row in rows])


def write_result_lists(
    queries: Queries,
    results_by_query: Mapping[str, Sequence[Any]],
    out: console.Destination,
    *,
    json_key: str,
    columns: Sequence[str],
    printed_rows: Mapping[str, list[Row]],
    save_query_column: bool = True,
) -> None:
    """Write each query's list of results, all as one table, and exit with 1 if some query failed.

    ``printed_rows`` holds each query's rows as they are printed, in ``columns``. Of many queries, the JSON is a list
    with each query's results under ``json_key``, and the tables gain the column "query".
    """
    from motiondb.tabular import Results

    printed: list[Row] = []
    saved: list[Row] = []
    for name, results in results_by_query.items():
        printed += [{**row, "query": name} for row in printed_rows[name]]
        rows = results._rows() if isinstance(results, Results) else printed_rows[name]
        saved += [{"query": name, **row} for row in rows] if queries.is_many and save_query_column else rows

    if queries.is_many:
        by_query = [{"query": name, json_key: results} for name, results in results_by_query.items()]
        out.write(by_query, lambda: print_rows(["query", *columns], printed), saved)
    else:
        (results,) = results_by_query.values()
        # Where there are no rows, the list of results still knows its headings.
        out.write(results, lambda: print_rows(columns, printed), saved or results)
    queries.exit_if_any_failed()


def write_guesses(queries: Queries, guesses: Mapping[str, Guess], out: console.Destination) -> None:
    """Write one guess with its probabilities, or a row for each of many, and exit with 1 if some query failed."""
    if not queries.is_many:
        (guess,) = guesses.values()
        probabilities = [{"label": label, "probability": value} for label, value in guess.probabilities.items()]
        out.write(guess, lambda: _print_guess(guess), probabilities)
        return
    rows = [
        {
            "query": name,
            "label": guess.label,
            "probability": guess.probabilities.get(guess.label),
            "entropy": guess.entropy,
            "p": guess.probabilities,  # Saved as a column for each label.
        }
        for name, guess in guesses.items()
    ]
    by_query = [{"query": name, **vars(guess)} for name, guess in guesses.items()]
    out.write(by_query, lambda: print_rows(["query", "label", "probability", "entropy"], rows), rows)
    queries.exit_if_any_failed()


def print_confusion(confusion: Mapping[Any, Mapping[Any, int]]) -> None:
    """Print a confusion matrix, given as counts by true label and then by predicted label."""
    predicted_labels = [label for counts in confusion.values() for label in counts]
    labels = list(dict.fromkeys([*confusion, *predicted_labels]))
    if len(labels) > _MAX_CONFUSION_COLUMNS:
        console.print_table(["label", "taken for"], confusion.items())
        return
    console.print_line("Rows are the true labels, and columns the labels found.")
    rows = []
    for number, label in enumerate(labels, 1):
        counts = confusion.get(label, {})
        rows.append([number, str(label), *(counts.get(predicted, 0) for predicted in labels)])
    console.print_table(["", "label", *map(str, range(1, len(labels) + 1))], rows)


def _print_guess(guess: Guess) -> None:
    console.print_line(f"{guess.label} (entropy {guess.entropy:.2f})")
    console.print_line()
    most_likely = list(guess.probabilities.items())[:_MAX_PROBABILITIES]
    rows = [(str(label), f"{probability:.1%}") for label, probability in most_likely]
    predictability = guess.predictability
    console.print_table([predictability.field if predictability else "label", "probability"], rows)
    if predictability and predictability.examples:
        console.print_note(predictability.summary)
