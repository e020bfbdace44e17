"""The application, and the arguments that several commands share."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import motiondb
from motiondb._lazy import require
from motiondb.errors import InputError
from motiondb.present import options
from motiondb.present.options import where as where

if TYPE_CHECKING:
    from motiondb.database import Database

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(motiondb.__version__)
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Find human motions by example. Try `motiondb demo`, or `ingest` a folder and then `search` it."""


def option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def _drawable(path: Path | None) -> Path | None:
    if path is not None:
        from motiondb.plot.canvas import check_path

        check_path(path)
    return path


DatabasePath = Annotated[Path, typer.Argument(metavar="DB", help="The database's folder.")]
JSON = typer.Option("--json", help="Print JSON alone on standard output.")
Json = Annotated[bool, JSON]
WHERE = option("--where", "TEST", 'Such as "subject!=s01", "age>=60" or "label=walk,run". Repeatable.')
Filters = Annotated[list[str] | None, WHERE]
Recogniser = Annotated[str | None, option("--recogniser", "NAME", "Use an EMG recogniser that `train` has kept.")]
PLOT = typer.Option(metavar="FILE", help="Draw it to a PNG, SVG or PDF file.", callback=_drawable)
Plot = Annotated[Path | None, PLOT]
Replace = Annotated[bool, typer.Option("--replace", help="Replace other motions that have the same ids.")]

LANDMARKS = option("--landmarks", "FILE", "A JSON file that maps landmarks to point names.")
Landmarks = Annotated[Path | None, LANDMARKS]
Index = Annotated[str | None, option("--index", "NAME", "auto (the default), flat, idistance, ivf, hnsw or ivfpq.")]

SCHEDULER = option("--scheduler", "ADDRESS", "A Dask scheduler whose workers hold DB.")
Scheduler = Annotated[str | None, SCHEDULER]
Shards = Annotated[int | None, option("--shards", "N", "The shards of a new database on a cluster: one a worker.")]


def existing(path: Path) -> Database:
    """The database at ``path``. Where there is none, nothing is created."""
    return motiondb.open(path, create=False)


@contextmanager
def opened(
    path: Path, scheduler: str | None, *, shards: int | None = None, create: bool = False, **settings: Any
) -> Iterator[Any]:
    """The database at ``path``: a local one, or with ``scheduler`` the one on that cluster's workers."""
    if scheduler is None:
        refuse("needs --scheduler", {"--shards": shards is not None})
        with motiondb.open(path, create=create, **settings) as local:
            yield local
        return
    try:
        client = require("distributed", "cluster").Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler} ({error}). Check the address.") from error
    with client, motiondb.cluster.open(client, path, shards=shards, create=create, **settings) as sharded:
        yield sharded


def refuse(reason: str, given: dict[str, Any]) -> None:
    """An error for the first of these flags that was given, since it would have no effect."""
    for flag, is_given in given.items():
        if is_given:
            raise InputError(f"{flag} {reason}.")


def mapping(landmarks: Path | None) -> Any:
    try:
        return None if landmarks is None else json.loads(landmarks.read_bytes())
    except ValueError as error:
        raise InputError(f'{landmarks} is not JSON ({error}). Write it as {{"left_knee": "LKNE", ...}}.') from error


def named_values(pairs: list[str] | None, flag: str) -> dict[str, Any]:
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f"{flag} takes NAME=VALUE, with an equals sign between them, not {pair!r}.")
    return {name.strip(): options.value(value) for name, _, value in (pair.partition("=") for pair in pairs or ())}
