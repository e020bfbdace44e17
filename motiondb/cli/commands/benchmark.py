"""The command that benchmarks the nearest-neighbour indexes."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import console, flags
from motiondb.cli.databases import open_local
from motiondb.cli.flag_groups import Output
from motiondb.errors import InputError
from motiondb.present import options


def bench(
    database: Annotated[
        Path | None,
        typer.Argument(metavar="[DB]", help="The database whose signatures to use. Default: generated vectors."),
    ] = None,
    index: Annotated[
        list[str] | None, flags.option("--index", "NAME", "A built-in index, or your own as module:Class. Repeatable.")
    ] = None,
    sweep: Annotated[
        list[str] | None, flags.option("--sweep", "INDEX.NAME=VALUES", "Such as ivf.probes=1,4,16. Repeatable.")
    ] = None,
    k: Annotated[int, typer.Option("-k", metavar="N", help="The number of neighbours.")] = 10,
    plot: flags.PlotFile = None,
    *,
    out: Output,
) -> None:
    """Compare indexes by recall, speed, build time and memory."""
    sweeps = _parse_sweeps(sweep or [])
    vectors = None
    if database is not None:
        with open_local(database) as db:
            vectors = db.signatures()[1]
        if len(vectors) < 2:
            raise InputError(f"{database} holds too few motions to measure. Ingest more, or leave DB out.")
    else:
        console.print_note("These vectors are generated. For figures that hold for your data, give a database.")
    if any(":" in name for name in index or ()):
        sys.path.append(os.getcwd())  # So that the user's own module can be imported.
    with console.progress_bar("Measuring"):
        rows = motiondb.index.benchmark(vectors, indexes=index or motiondb.index.NAMES, k=k, sweeps=sweeps)
    if plot:
        motiondb.plot.benchmark(rows, plot)
    headings = ["index", "setting", "recall", "queries/s", "p50 ms", "p99 ms", "build s", "MB", "touched"]
    out.write(rows, lambda: console.print_table(headings, map(_table_cells, rows)))


def _parse_sweeps(texts: list[str]) -> dict[str, dict[str, list[Any]]]:
    """Parse each ``--sweep`` into the values to try, by index and then by parameter."""
    sweeps: dict[str, dict[str, list[Any]]] = {}
    for text in texts:
        target, _, values = text.partition("=")
        index, _, name = target.partition(".")
        if not (index and name and values):
            raise InputError(f"--sweep takes INDEX.NAME=VALUES, such as ivf.probes=1,4,16, not {text!r}.")
        sweeps.setdefault(index, {})[name] = [options.parse_value(value) for value in values.split(",")]
    return sweeps


def _table_cells(row: dict[str, Any]) -> list[Any]:
    speed = [round(row["queries_per_second"]), row["p50_ms"], row["p99_ms"], row["build_seconds"]]
    megabytes = None if row["bytes"] is None else row["bytes"] / 1e6
    touched = None if row["touched"] is None else f"{row['touched']:.1%}"
    return [row["index"], row["params"], row["recall"], *speed, megabytes, touched]
