"""Printing to the terminal. Results go to standard output, and notes and progress bars to standard error."""

from __future__ import annotations

import dataclasses
import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from motiondb._types import Progress

# Ids and labels come from files, so their control characters are escaped before a terminal can act on them.
_CONTROL_ESCAPES = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}
_SUPPORTS_BOLD = os.name != "nt" or "WT_SESSION" in os.environ  # The old console of cmd.exe would print the ANSI codes.


@dataclasses.dataclass(frozen=True)
class Destination:
    """Where a command's result goes, as ``--json`` and ``--output`` say."""

    as_json: bool = False
    output: Path | None = None

    def write(self, result: Any, print_text: Callable[[], None], rows: Iterable[Any] | None = None) -> None:
        """Save the result's table if that was asked for, and then print it as JSON or by calling ``print_text``.

        ``rows`` are the table. They are needed unless ``result`` is itself a list of results.
        """
        if self.output:
            from motiondb.present import tables

            tables.save(result if rows is None else rows, self.output)
            print_note(f"Wrote {self.output}.")
        if self.as_json:
            print_json(result)
        else:
            print_text()


class LogHandler(logging.Handler):
    """Prints the library's log messages as notes."""

    def emit(self, record: logging.LogRecord) -> None:
        print_note(record.getMessage())


def print_json(value: object) -> None:
    """Print a value as JSON. It may hold dataclasses, arrays and paths."""
    print(json.dumps(value, indent=2, default=_to_json_value))


def print_line(text: str = "") -> None:
    """Print a line of a result."""
    print(_make_printable(text, sys.stdout))


def print_note(text: str) -> None:
    """Print a line on standard error."""
    print(_make_printable(text, sys.stderr), file=sys.stderr)


def print_outcome(sentence: str, details: object, as_json: bool) -> None:
    """Say what a command did: in a sentence or, with ``--json``, as its ``details``."""
    if as_json:
        print_json(details)
    else:
        print_line(sentence)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns that are never cut or wrapped. Numbers are right-aligned, and empty columns left out."""
    rows = list(rows)
    columns = [_format_column(heading, [row[position] for row in rows]) for position, heading in enumerate(headings)]
    lines = ["  ".join(cells).rstrip() for cells in zip(*filter(None, columns), strict=True)]
    if lines and lines[0]:
        print(f"\x1b[1m{lines[0]}\x1b[0m" if sys.stdout.isatty() and _SUPPORTS_BOLD else lines[0])
    for line in lines[1:]:
        print(line)


def print_fields(values: Mapping[str, Any]) -> None:
    """Print each name beside its value, unless that is empty."""
    texts = {name: format_value(value) for name, value in values.items()}
    print_table(["", ""], [(name, text) for name, text in texts.items() if text])


def format_value(value: object) -> str:
    """Format a value on one line, with three decimals for a float, and nothing for None."""
    if isinstance(value, float):
        return f"{value:.3f}"
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key}: ({format_value(item)})" if isinstance(item, Mapping) else f"{key}={format_value(item)}"
            for key, item in value.items()
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(format_value, value))
    return "" if value is None else str(value)


def format_count(number: int, noun: str) -> str:
    """Format a number with its noun, as in "1 file" or "1,200 files"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress_bar(description: str, *, quiet: bool = False) -> Iterator[Progress | None]:
    """Yield a callback that draws a progress bar, or None if standard error is not a terminal."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    import rich.console
    import rich.progress

    columns = *rich.progress.Progress.get_default_columns(), rich.progress.MofNCompleteColumn()
    terminal = rich.console.Console(stderr=True)
    with rich.progress.Progress(*columns, console=terminal, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _format_column(heading: str, values: list[Any]) -> list[str]:
    """Return the heading and the cells, padded to one width, or nothing if every cell is empty."""
    cells = [_make_printable(format_value(value), sys.stdout) for value in (heading, *values)]
    if not any(cells[1:]):
        return []
    is_numeric = all(isinstance(value, int | float | None) or str(value).endswith("%") for value in values)
    width = max(map(len, cells))
    return [text.rjust(width) if is_numeric else text.ljust(width) for text in cells]


def _make_printable(text: str, stream: TextIO) -> str:
    """Escape the control characters, and those that the stream's encoding lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.translate(_CONTROL_ESCAPES).encode(encoding, "backslashreplace").decode(encoding)


def _to_json_value(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {name: item for name, item in vars(value).items() if not name.startswith("_")}
    return value.tolist() if hasattr(value, "tolist") else str(value)
