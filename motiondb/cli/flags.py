"""The single flags and arguments that several commands share, and the parsing and checking of their values."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from motiondb.errors import InputError
from motiondb.present.options import parse_value

if TYPE_CHECKING:
    from motiondb.body.user_mapping import UserMapping


def option(name: str, metavar: str, help: str) -> Any:
    """Declare a flag that takes a value. Its default is not shown, so ``help`` gives any that matters."""
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def _check_plot_path(path: Path | None) -> Path | None:
    """Fail before the command's work if the figure could not be saved."""
    if path is not None:
        from motiondb.plot.canvas import check_path

        check_path(path)
    return path


# These declarations are used both below and in the groups of flags.
JSON = typer.Option("--json", help="Print only JSON on standard output.")
WHERE = option("--where", "TEST", 'A filter, such as "subject!=s01", "age>=60" or "label=walk,run". Repeatable.')
LANDMARKS = option("--landmarks", "FILE", "A JSON file that maps landmarks to point names.")

DatabasePath = Annotated[Path, typer.Argument(metavar="DB", help="The database's folder.")]
Json = Annotated[bool, JSON]
Conditions = Annotated[list[str] | None, WHERE]
LandmarksFile = Annotated[Path | None, LANDMARKS]
PlotFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Draw the result to a PNG, SVG or PDF file.", callback=_check_plot_path),
]
RecogniserName = Annotated[str | None, option("--recogniser", "NAME", "Use an EMG recogniser that `train` has saved.")]
Replace = Annotated[bool, typer.Option("--replace", help="Replace other motions that have the same ids.")]
IndexName = Annotated[str | None, option("--index", "NAME", "auto (the default), flat, idistance, ivf, hnsw or ivfpq.")]
Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "A Dask scheduler whose workers hold DB.")]
Partial = Annotated[bool, typer.Option("--partial", help="On a cluster, go on without the shards that are missing.")]
Shards = Annotated[
    int | None, option("--shards", "N", "The number of shards of a new database on a cluster. Default: one per worker.")
]


def reject(reason: str, is_given_by_flag: Mapping[str, object]) -> None:
    """Raise ``InputError`` for the first of these flags that was given, since it would have no effect."""
    for flag, is_given in is_given_by_flag.items():
        if is_given:
            raise InputError(f"{flag} {reason}.")


def read_landmarks(path: Path | None) -> UserMapping | None:
    """Read the file of ``--landmarks``, if one was given."""
    try:
        return None if path is None else json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f'{path} is not JSON ({error}). Write it as {{"left_knee": "LKNE", ...}}.') from error


def parse_named_values(pairs: list[str] | None, flag: str) -> dict[str, Any]:
    """Parse the NAME=VALUE pairs of a repeatable flag. Each value is JSON, or else plain text."""
    values = {}
    for pair in pairs or ():
        name, equals_sign, text = pair.partition("=")
        if not equals_sign:
            raise InputError(f"{flag} takes NAME=VALUE, with an equals sign between them, not {pair!r}.")
        values[name.strip()] = parse_value(text)
    return values
