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
from motiondb.engine import syntax
from motiondb.engine.syntax import listed as listed
from motiondb.engine.syntax import using as using
from motiondb.engine.syntax import where as where
from motiondb.errors import InputError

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
QueryPath = Annotated[Path, typer.Argument(metavar="QUERY", help="A recording.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Filters = Annotated[
    list[str] | None, option("--where", "TEST", "Such as 'subject!=s01', 'age>=60' or 'label=walk,run'. Repeatable.")
]
Using = Annotated[str | None, option("--using", "STREAMS", "Such as 'emg', or with weights: 'mocap=1,emg=3'.")]
Parts = Annotated[str | None, option("--parts", "NAMES", "Compare only these, such as 'right arm' or 'LKNE,LANK'.")]
Mirror = Annotated[bool, typer.Option("--mirror", help="Also match with left and right exchanged.")]
Rerank = Annotated[bool, typer.Option("--rerank/--no-rerank", help="Align the best candidates in time.")]
Recogniser = Annotated[str | None, option("--recogniser", "NAME", "Use an EMG recogniser that `train` has kept.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw it to a PNG, SVG or PDF file.", callback=_drawable)
]
Replace = Annotated[bool, typer.Option("--replace", help="Replace other motions that have the same ids.")]

Encoder = Annotated[str | None, option("--encoder", "NAME", "fuzzy (the default) or classic.")]
Clusters = Annotated[int | None, option("--clusters", "C", "The number of clusters. A signature has 2C numbers.")]
EncoderOptions = Annotated[
    list[str] | None, option("--encoder-option", "NAME=VALUE", "Such as window=0.15; JSON or text. Repeatable.")
]
Landmarks = Annotated[Path | None, option("--landmarks", "FILE", "A JSON file that maps landmarks to point names.")]
Index = Annotated[str | None, option("--index", "NAME", "auto (the default), flat, idistance, ivf, hnsw or ivfpq.")]

Scheduler = Annotated[str | None, option("--scheduler", "ADDRESS", "A Dask scheduler whose workers hold DB.")]
Shards = Annotated[int | None, option("--shards", "N", "The shards of a new database on a cluster: one a worker.")]
Partial = Annotated[bool, typer.Option("--partial", help="On a cluster, do without the shards that are missing.")]

Emg = Annotated[Path | None, option("--emg", "FILE", "The trial's EMG, where it is in a file of its own.")]
Start = Annotated[float | None, option("--start", "SECONDS", "Use QUERY from this time on.")]
End = Annotated[float | None, option("--end", "SECONDS", "Use QUERY up to this time.")]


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


def partial(asked: bool, scheduler: str | None) -> dict[str, bool]:
    refuse("needs --scheduler", {"--partial": asked and scheduler is None})
    return {"partial": True} if asked else {}


def refuse(reason: str, given: dict[str, Any]) -> None:
    """An error for the first of these flags that was given, since it would have no effect."""
    for flag, is_given in given.items():
        if is_given:
            raise InputError(f"{flag} {reason}.")


def encoder_options(pairs: list[str] | None, landmarks: Path | None) -> dict[str, Any]:
    return named_values(pairs, "--encoder-option") | ({"landmarks": mapping(landmarks)} if landmarks else {})


def mapping(landmarks: Path | None) -> Any:
    try:
        return None if landmarks is None else json.loads(landmarks.read_bytes())
    except ValueError as error:
        raise InputError(f'{landmarks} is not JSON ({error}). Write it as {{"left_knee": "LKNE", ...}}.') from error


def named_values(pairs: list[str] | None, flag: str) -> dict[str, Any]:
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f"{flag} takes NAME=VALUE, with an equals sign between them, not {pair!r}.")
    return {name.strip(): syntax.value(value) for name, _, value in (pair.partition("=") for pair in pairs or ())}
