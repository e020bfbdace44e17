"""The command that compares index variants."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import flags, output, shared
from motiondb.errors import InputError
from motiondb.present import options


@flags.command
def bench(
    database: Annotated[
        Path | None, typer.Argument(metavar="[DB]", help="Whose signatures to use; without it, generated vectors.")
    ] = None,
    index: Annotated[
        list[str] | None, shared.option("--index", "NAME", "One of ours, or your own as module:Class. Repeatable.")
    ] = None,
    sweep: Annotated[
        list[str] | None, shared.option("--sweep", "INDEX.NAME=VALUES", "Such as ivf.probes=1,4,16. Repeatable.")
    ] = None,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many neighbours.")] = 10,
    plot: shared.Plot = None,
    *,
    out: flags.Out,
) -> None:
    """Compare indexes by recall, speed, build time and memory."""
    vectors, sweeps = None, _sweeps(sweep or [])
    if database is not None:
        with shared.existing(database) as db:
            vectors = db.signatures()[1]
        if len(vectors) < 2:
            raise InputError(f"{database} holds too few motions to measure. Ingest more, or leave DB out.")
    else:
        output.note("These vectors are generated. For figures that hold for your data, give a database.")
    if any(":" in name for name in index or ()):
        sys.path.append(os.getcwd())
    with output.progress("Measuring"):
        rows = motiondb.index.benchmark(vectors, indexes=index or motiondb.index.NAMES, k=k, sweeps=sweeps)
    if plot:
        motiondb.plot.benchmark(rows, plot)
    headings = ["index", "setting", "recall", "queries/s", "p50 ms", "p99 ms", "build s", "MB", "touched"]
    out.give(rows, lambda: output.table(headings, map(_cells, rows)))


def _sweeps(texts: list[str]) -> dict[str, dict[str, list[Any]]]:
    sweeps: dict[str, dict[str, list[Any]]] = {}
    for text in texts:
        target, _, values = text.partition("=")
        index, _, name = target.partition(".")
        if not (index and name and values):
            raise InputError(f"--sweep takes INDEX.NAME=VALUES, such as ivf.probes=1,4,16, not {text!r}.")
        sweeps.setdefault(index, {})[name] = [options.value(value) for value in values.split(",")]
    return sweeps


def _cells(row: dict[str, Any]) -> list[Any]:
    speed = [round(row["queries_per_second"]), row["p50_ms"], row["p99_ms"], row["build_seconds"]]
    size = None if row["bytes"] is None else row["bytes"] / 1e6
    touched = None if row["touched"] is None else f"{row['touched']:.1%}"
    return [row["index"], row["params"], row["recall"], *speed, size, touched]
