"""The output that the benchmarks share."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

RESULTS = Path(__file__).parent / "results"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)


class Report:
    """Prints Markdown tables, and keeps their cells in ``bench/results/NAME.json``."""

    def __init__(self, name: str) -> None:
        self._path = RESULTS / f"{name}.json"
        self._tables: dict[str, Any] = {}

    def table(self, title: str, headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        print(title, end="\n\n")
        print_table(headings, rows)
        self._tables[title] = [headings, *rows]
        self._path.parent.mkdir(exist_ok=True)
        self._path.write_text(json.dumps(self._tables, indent=1))


def percent(shares: ArrayLike) -> str:
    """The mean, in per cent."""
    return f"{100 * np.mean(np.asarray(shares)):.1f}"


def spread(shares: ArrayLike) -> str:
    """The mean and the standard deviation, in per cent."""
    return f"{percent(shares)} ± {100 * np.std(np.asarray(shares), ddof=1):.1f}"
