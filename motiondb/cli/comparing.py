"""Commands that say how a movement is done: its cycles and angles, its differences, and the odd ones out."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import flags, output, shared
from motiondb.errors import InputError

_Database = Annotated[Path | None, shared.option("--db", "DB", "The database of --id and --where.")]


@contextmanager
def _optional(database: Path | None, landmarks: Path | None, scheduler: str | None = None) -> Iterator[tuple[Any, Any]]:
    """The database if one is named, and the mapping of landmarks."""
    if database is None:
        shared.refuse("needs --db", {"--scheduler": scheduler})
        yield _NoDatabase(), shared.mapping(landmarks)
        return
    shared.refuse("cannot go with --db, since a database has its own mapping", {"--landmarks": landmarks})
    with shared.opened(database, scheduler) as db:
        yield db, db._backend.landmarks()


class _NoDatabase:
    def get(self, id: str) -> None:
        raise InputError("--id needs --db, the database that holds the motion.")


@flags.command
def cycles(
    query: flags.Query, database: _Database = None, landmarks: shared.Landmarks = None, *, out: flags.Out
) -> None:
    """List a recording's strides or repetitions."""
    with _optional(database, landmarks) as (db, mapping):
        found = motiondb.cycles(query(db).motion, landmarks=mapping)
    if not found:
        output.note("No cycle was found: there is no whole stride, and no movement that is done twice.")
    rows = [(number, each.side, each.start, each.end, each.end - each.start) for number, each in enumerate(found, 1)]
    out.give(found, lambda: output.table(["", "side", "start", "end", "duration"], rows))


@flags.command
def angles(
    query: flags.Query, database: _Database = None, landmarks: shared.Landmarks = None, *, out: flags.Out
) -> None:
    """Show the range of each joint angle. --output and --json give every frame."""
    import numpy as np

    with _optional(database, landmarks) as (db, mapping):
        motion = query(db).motion
    if motion.mocap is None:
        raise InputError(f"Angles need points, and the recording has only {' and '.join(motion.streams)}.")
    found = motiondb.body.angles(motion.mocap, landmarks=mapping)
    times = (found.start - motion.start + np.arange(len(found.data)) / found.rate).round(6).tolist()
    values = np.where(np.isnan(found.data), None, found.data.round(3)).tolist()  # type: ignore[call-overload]
    frames = [
        dict(zip(("time", *found.names), (time, *row), strict=True)) for time, row in zip(times, values, strict=True)
    ]
    low, high = np.nanmin(found.data, axis=0), np.nanmax(found.data, axis=0)
    numbers = np.column_stack([low, np.nanmean(found.data, axis=0), high, high - low]).round().astype(int).tolist()
    rows = [(name, *row) for name, row in zip(found.names, numbers, strict=True)]
    out.give(frames, lambda: output.table(["degrees", "least", "mean", "most", "range"], rows))


@flags.command
def compare(
    recordings: Annotated[
        list[str] | None,
        typer.Argument(metavar="A [B]...", help="A recording, then the reference: files, or ids in --db."),
    ] = None,
    database: _Database = None,
    id: Annotated[str | None, shared.option("--id", "ID", "A stored motion in place of A.")] = None,
    *,
    request: Annotated[flags.Options, flags.Group("where")],
    own: Annotated[flags.Options, flags.Group("emg", "start", "end")],
    reading: flags.Reading,
    landmarks: shared.Landmarks = None,
    scheduler: shared.Scheduler = None,
    plot: shared.Plot = None,
    out: flags.Out,
) -> None:
    """Say how a recording differs from another, from several, or from the stored ones that pass --where."""
    from motiondb.search.request import as_example
    from motiondb.search.results import Record

    others = list(recordings or ())
    name = id if id is not None or not others else others.pop(0)
    if name is None or not (others or database):
        raise typer.BadParameter("Give a recording and its reference: A B..., or A --db DB --where TEST.")
    shared.refuse("needs --db", {"--where": request and database is None})
    shared.refuse("is for a file, and cannot go with --id", {"--emg": id is not None and "emg" in own})
    with _optional(database, landmarks, scheduler) as (db, mapping):

        def load(name: str, **more: Any) -> Any:
            is_stored = name is id or (database is not None and name in db)
            return db.get(name) if is_stored else Record(name, motiondb.read(name, **reading, **more), None, {}, None)  # type: ignore[arg-type]

        start, end = own.pop("start", None), own.pop("end", None)
        query, reference = as_example(load(name, **own)).crop(start, end), [load(other) for other in others]
        if database is None:
            result = motiondb.compare(query, reference, landmarks=mapping)
        else:
            result = db.compare(query, reference or None, **request)
    if plot:
        motiondb.plot.comparison(result, plot, title=name)
    out.give(result.to_dict(), lambda: _print_comparison(result), result.differences)


@flags.command
def outliers(
    database: shared.DatabasePath,
    k: Annotated[int, typer.Option("-k", metavar="N", help="How many to list.")] = 10,
    scheduler: shared.Scheduler = None,
    *,
    request: Annotated[flags.Options, flags.Group("where")],
    out: flags.Out,
) -> None:
    """List the stored motions that are most unusual within their label, and why."""
    with shared.opened(database, scheduler) as db, output.progress("Judging") as progress:
        found = db.outliers(k, **request, progress=progress)
    if not found:
        output.note("Nothing stored matches. `motiondb list` shows what there is.")
    rows = [(rank, each.score, each.id, each.label, each.reason) for rank, each in enumerate(found, 1)]
    out.give(found, lambda: output.table(["rank", "score", "id", "label", "reason"], rows))


def _print_comparison(result: Any) -> None:
    from motiondb.analysis.comparison.sentences import format_quantity

    against = f"a group of {result.group:,}" if result.group > 1 else result.typical
    way = "aligned in time" if result.cycle == "movement" else f"{result.cycle} by {result.cycle}"
    output.say(f"Score {result.score:.2f} against {against}, {way}.")
    output.say()
    rows = [(rank, f"{each.strength:4.1f}", each.sentence) for rank, each in enumerate(result.differences, 1)]
    output.table(["rank", "spreads", "difference"], rows) if rows else output.say("No difference stands out.")
    output.say()
    measures = [
        (
            each.name.replace("_", " "),
            format_quantity(each.value, each.unit),
            format_quantity(each.mean, each.unit)
            + ("" if each.spread is None else f" ± {format_quantity(each.spread, '')}"),
        )
        for each in result.measures
    ]
    output.table(["measure", "this", "reference"], measures)
    for note in result.notes[not result.alike :]:  # That they are unlike has been given as a warning.
        output.note(note)
