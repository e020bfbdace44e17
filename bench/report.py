"""Printing results as Markdown tables, and saving them in ``bench/results``."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

RESULTS = Path(__file__).parent / "results"
NOT_MEASURED = "–"


def print_row(cells: Iterable[object]) -> None:
    """Print one row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table and a blank line. Each row appears as soon as ``rows`` yields it."""
    print_row(headings)
    print_row(["---"] * len(headings))
    for row in rows:
        print_row(row)
    print(flush=True)


def save_results(name: str, results: object) -> None:
    """Write ``bench/results/NAME.json``."""
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text(json.dumps(results, indent=1))


class Report:
    """Prints titled Markdown tables, and saves their cells in ``bench/results/NAME.json``."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._tables: dict[str, Any] = {}

    def table(self, title: str, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """Print a table, and save it with the earlier ones."""
        print(title, end="\n\n")
        print_table(headings, rows)
        self._tables[title] = [headings, *rows]
        save_results(self._name, self._tables)


def percent(fractions: ArrayLike) -> str:
    """Format the mean of some fractions in per cent."""
    return f"{100 * np.mean(np.asarray(fractions)):.1f}"


def percent_with_sd(fractions: ArrayLike) -> str:
    """Format the mean and the sample standard deviation of some fractions in per cent."""
    return f"{percent(fractions)} ± {100 * np.std(np.asarray(fractions), ddof=1):.1f}"
