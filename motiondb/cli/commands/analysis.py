"""The commands that analyse how a movement is done: its cycles, its joint angles, and its comparison with others."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import motiondb
from motiondb.cli import console, flags
from motiondb.cli.databases import open_database
from motiondb.cli.flag_groups import FlagGroup, OneQuery, Options, Output, ReadOptions
from motiondb.cli.queries import QueryArgument
from motiondb.errors import InputError

if TYPE_CHECKING:
    from motiondb.analysis.comparison.results import Comparison
    from motiondb.body.user_mapping import UserMapping
    from motiondb.collection.base import Collection
    from motiondb.search.results import Record

_OptionalDatabase = Annotated[Path | None, flags.option("--db", "DB", "The database for --id and --where.")]


def cycles(
    query: OneQuery, database: _OptionalDatabase = None, landmarks: flags.LandmarksFile = None, *, out: Output
) -> None:
    """List a recording's strides or repetitions."""
    with _read_optional_database(database, landmarks) as (collection, mapping):
        motion = query.load(collection).motion
    found = motiondb.cycles(motion, landmarks=mapping)
    if not found:
        console.print_note("No cycle was found: there is no whole stride, and no movement that is done twice.")
    rows = [
        (number, cycle.side, cycle.start, cycle.end, cycle.end - cycle.start) for number, cycle in enumerate(found, 1)
    ]
    out.write(found, lambda: console.print_table(["", "side", "start", "end", "duration"], rows))


def angles(
    query: OneQuery, database: _OptionalDatabase = None, landmarks: flags.LandmarksFile = None, *, out: Output
) -> None:
    """Show the range of motion of each joint angle. --output and --json give every frame."""
    import numpy as np

    with _read_optional_database(database, landmarks) as (collection, mapping):
        motion = query.load(collection).motion
    if motion.mocap is None:
        raise InputError(f"Angles need points, and the recording has only {' and '.join(motion.streams)}.")
    stream = motiondb.body.angles(motion.mocap, landmarks=mapping)
    degrees = stream.data  # (frames, angles)

    times = stream.start - motion.start + np.arange(len(degrees)) / stream.rate
    values = np.where(np.isnan(degrees), np.array(None), degrees.round(3))
    frames = [
        {"time": time, **dict(zip(stream.names, row, strict=True))}
        for time, row in zip(times.round(6).tolist(), values.tolist(), strict=True)
    ]

    minima = np.nanmin(degrees, axis=0)
    maxima = np.nanmax(degrees, axis=0)
    statistics = np.column_stack([minima, np.nanmean(degrees, axis=0), maxima, maxima - minima]).round().astype(int)
    rows = [(name, *row) for name, row in zip(stream.names, statistics.tolist(), strict=True)]
    out.write(frames, lambda: console.print_table(["degrees", "least", "mean", "most", "range"], rows))


def compare(
    recordings: Annotated[
        list[str] | None,
        typer.Argument(metavar="A [B]...", help="A recording, then the reference: files, or ids in --db."),
    ] = None,
    database: _OptionalDatabase = None,
    id: Annotated[str | None, flags.option("--id", "ID", "A stored motion in place of A.")] = None,
    *,
    request: Annotated[Options, FlagGroup("where")],
    query_options: Annotated[Options, FlagGroup("emg", "start", "end")],
    read_options: ReadOptions,
    landmarks: flags.LandmarksFile = None,
    scheduler: flags.Scheduler = None,
    plot: flags.PlotFile = None,
    out: Output,
) -> None:
    """Say how a recording differs from another, from several, or from the stored ones that pass --where."""
    from motiondb.analysis.comparison.pipeline import warn_if_different_actions
    from motiondb.analysis.comparison.stored import compare_with_stored
    from motiondb.backend import record_by_id
    from motiondb.search.request import as_example

    reference_names = list(recordings or ())
    name = reference_names.pop(0) if id is None and reference_names else id
    if name is None or not (reference_names or database):
        raise typer.BadParameter("Give a recording and its reference: A B..., or A --db DB --where TEST.")
    flags.reject("needs --db", {"--where": request and database is None})
    flags.reject("is for a file, and cannot go with --id", {"--emg": id is not None and "emg" in query_options})
    start = query_options.pop("start", None)
    end = query_options.pop("end", None)

    with _read_optional_database(database, landmarks, scheduler) as (collection, mapping):
        if id is None:
            example = as_example(_load_id_or_file(collection, name, read_options | query_options)).crop(start, end)
        else:
            example = QueryArgument(id, None, {}, start, end).load(collection)
        reference = [_load_id_or_file(collection, other, read_options) for other in reference_names]
        if collection is None:
            result = motiondb.compare(example, reference, landmarks=mapping)
        else:
            get_record = partial(record_by_id, collection)
            result = compare_with_stored(collection, example, reference or None, request.get("where"), get_record)
            warn_if_different_actions(result)
    if plot:
        motiondb.plot.comparison(result, plot, title=name)
    out.write(result.to_dict(), lambda: _print_comparison(result), result.differences)


@contextmanager
def _read_optional_database(
    database: Path | None, landmarks: Path | None, scheduler: str | None = None
) -> Iterator[tuple[Collection | None, UserMapping | None]]:
    """Yield the latest commit of ``--db`` with its mapping of landmarks, or else None and that of ``--landmarks``."""
    if database is None:
        flags.reject("needs --db", {"--scheduler": scheduler})
        yield None, flags.read_landmarks(landmarks)
        return
    flags.reject("cannot go with --db, since a database has its own mapping", {"--landmarks": landmarks})
    with open_database(database, scheduler) as db, db._backend.read() as collection:
        yield collection, collection.landmarks


def _load_id_or_file(collection: Collection | None, name: str, read_options: Options) -> Record:
    """Load the stored motion with this id if there is one, or else the file at this path."""
    import numpy as np

    from motiondb.backend import has_motion, record_by_id
    from motiondb.search.results import Record

    if collection is not None and any(collection.map(has_motion, None, name)):
        return record_by_id(collection, name)
    # A comparison names its reference by a record's id, and a bare motion only by its position.
    motion = motiondb.read(name, **read_options)
    return Record(id=name, motion=motion, label=None, meta={}, signature=np.zeros(0, np.float32))


def _print_comparison(result: Comparison) -> None:
    from motiondb.analysis.comparison.sentences import format_quantity

    reference = f"a group of {result.group:,}" if result.group > 1 else result.typical
    alignment = "aligned in time" if result.cycle == "movement" else f"{result.cycle} by {result.cycle}"
    console.print_line(f"Score {result.score:.2f} against {reference}, {alignment}.")
    console.print_line()

    differences = [
        (rank, f"{difference.strength:4.1f}", difference.sentence)
        for rank, difference in enumerate(result.differences, 1)
    ]
    if differences:
        console.print_table(["rank", "SDs", "difference"], differences)
    else:
        console.print_line("No difference stands out.")
    console.print_line()

    measures = []
    for measure in result.measures:
        norm = format_quantity(measure.mean, measure.unit)
        if measure.spread is not None:
            norm += f" ± {format_quantity(measure.spread, '')}"
        measures.append((measure.name.replace("_", " "), format_quantity(measure.value, measure.unit), norm))
    console.print_table(["measure", "this", "reference"], measures)

    # For different actions the first note says so, and it has been printed as a warning already.
    for note in result.notes if result.alike else result.notes[1:]:
        console.print_note(note)
