"""Results go to standard output; notes and progress bars to standard error."""

from __future__ import annotations

import dataclasses
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# Ids and labels come from files, and must not be able to steer the terminal.
_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}
_HAS_BOLD = os.name != "nt" or "WT_SESSION" in os.environ  # The old console of cmd.exe would print the codes.


@dataclasses.dataclass(frozen=True)
class Destination:
    """Where a command's result goes: ``--json`` and ``--output``."""

    as_json: bool = False
    output: Path | None = None

    def give(self, result: Any, show: Callable[[], Any], rows: Iterable[Any] | None = None) -> None:
        """``show`` prints ``result`` for a person. ``rows`` are its table, unless it is a list of results itself."""
        if self.output:
            from motiondb.present import tables

            tables.save(result if rows is None else rows, self.output)
            note(f"Wrote {self.output}.")
        as_json(result) if self.as_json else show()


def as_json(value: Any) -> None:
    import json

    print(json.dumps(value, indent=2, default=_plain))


def say(text: str = "") -> None:
    print(_printable(text, sys.stdout))


def note(text: str) -> None:
    print(_printable(text, sys.stderr), file=sys.stderr)


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns that are never cut or wrapped. Numbers are set to the right, and empty columns left out."""
    rows = list(rows)
    columns = []
    for position, heading in enumerate(headings):
        values = [row[position] for row in rows]
        cells = [_printable(cell(value), sys.stdout) for value in (heading, *values)]
        if any(cells[1:]):
            is_numeric = all(isinstance(value, int | float | None) or str(value).endswith("%") for value in values)
            width = max(map(len, cells))
            columns.append([text.rjust(width) if is_numeric else text.ljust(width) for text in cells])
    for number, line in enumerate("  ".join(cells).rstrip() for cells in zip(*columns, strict=True)):
        if number:
            print(line)
        elif line:
            print(f"\x1b[1m{line}\x1b[0m" if sys.stdout.isatty() and _HAS_BOLD else line)


def facts(values: Mapping[str, Any]) -> None:
    """Names beside their values."""
    table(["", ""], [(name, text) for name, value in values.items() if (text := cell(value))])


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key}: ({cell(item)})" if isinstance(item, Mapping) else f"{key}={cell(item)}"
            for key, item in value.items()
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    return "" if value is None else str(value)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress(description: str, *, quiet: bool = False) -> Iterator[Callable[[int, int], None] | None]:
    """A callback that draws a bar, or None where nobody is watching."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def _printable(text: str, stream: Any) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.translate(_CONTROLS).encode(encoding, "backslashreplace").decode(encoding)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {name: item for name, item in vars(value).items() if not name.startswith("_")}
    return value.tolist() if hasattr(value, "tolist") else str(value)
