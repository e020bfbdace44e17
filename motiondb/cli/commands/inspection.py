"""The commands that show what a file or a database holds."""

from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import console, flags, result_tables
from motiondb.cli.databases import open_database, open_local
from motiondb.cli.flag_groups import Output, ReadOptionsWithEmg
from motiondb.present import options

_MAX_PRINTED_LABELS = 20


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    read_options: ReadOptionsWithEmg,
    landmarks: flags.LandmarksFile = None,
    as_json: flags.Json = False,
) -> None:
    """Show what is read from a file, what is left out, and why."""
    from motiondb.ingest.inspection import describe

    motion = motiondb.read(file, **read_options)
    description = describe(motion, flags.read_landmarks(landmarks))
    if as_json:
        console.print_json(description)
        return
    console.print_line(f"{file}: {description['format']}, {description['duration']:.2f} s")
    for name, stream in description["streams"].items():
        console.print_line()
        _print_stream(name, stream)
    if motion.events:
        console.print_line()
        rows = [(event.label, event.side, event.time) for event in motion.events]
        console.print_table(["event", "side", "seconds"], rows)
    if description["body"]:
        console.print_line()
        _print_body(description["body"])
    if description["notes"]:
        console.print_line()
    for note in description["notes"]:
        console.print_line(f"Note: {note}")


def info(database: flags.DatabasePath, scheduler: flags.Scheduler = None, as_json: flags.Json = False) -> None:
    """Show a database's size, labels and settings."""
    with open_database(database, scheduler) as db:
        summary = db.info()
    if as_json:
        console.print_json(summary)
        return
    labels = [f"{label} ({count})" for label, count in summary["labels"].items()]
    if len(labels) > _MAX_PRINTED_LABELS:
        labels = [*labels[:_MAX_PRINTED_LABELS], f"and {len(labels) - _MAX_PRINTED_LABELS} more"]
    summary |= {"labels": labels, "bytes": f"{summary['bytes']:,}"}
    console.print_fields({name.replace("_", " ").capitalize(): value for name, value in summary.items()})


def list_(
    database: flags.DatabasePath, where: flags.Conditions = None, scheduler: flags.Scheduler = None, *, out: Output
) -> None:
    """List the stored motions."""
    with open_database(database, scheduler) as db:
        entries = db.entries(options.parse_filter(where))
    rows = [(entry.id, entry.label, entry.duration, entry.streams, entry.meta) for entry in entries]
    out.write(entries, lambda: console.print_table(["id", "label", "seconds", "streams", "meta"], rows))


def map_(
    database: flags.DatabasePath, plot: flags.PlotFile = None, where: flags.Conditions = None, *, out: Output
) -> None:
    """Lay the motions out in two dimensions, so that similar ones lie together."""
    from motiondb.collection.records import entries_and_signatures
    from motiondb.learn.maps import embed_2d

    with open_local(database) as db, db._backend.read() as collection:
        entries, signatures = entries_and_signatures(collection, options.parse_filter(where))
    places = embed_2d(signatures)
    if not entries:
        console.print_note("There is no motion to map.")
    if plot:
        from motiondb.plot.charts import draw_map

        draw_map([entry.label for entry in entries], places, plot)
        console.print_note(f"Drew {console.format_count(len(entries), 'motion')} in {plot}.")
    rows = [
        {"id": entry.id, "label": entry.label, "x": x, "y": y}
        for entry, (x, y) in zip(entries, places.tolist(), strict=True)
    ]
    out.write(rows, lambda: result_tables.print_rows(["id", "label", "x", "y"], [] if plot else rows))


def _print_stream(name: str, stream: dict[str, Any]) -> None:
    columns = console.format_count(len(stream["names"]), "point" if name == "mocap" else "channel")
    samples = console.format_count(stream["samples"], "frame" if name == "mocap" else "sample")
    timing = f"at {stream['rate']:g} Hz from {stream['start']:g} s"
    unit = f"in {stream['unit']}" if stream["unit"] else "no unit given"
    gaps = f", {stream['missing']:.1%} missing" if stream["missing"] else ""
    console.print_line(f"{name}: {columns}, {samples} {timing}, {unit}{gaps}")
    console.print_line(f"  {', '.join(stream['names'])}")


def _print_body(body: dict[str, Any]) -> None:
    if body["recognised"]:
        handedness = ", mirrored" if body["mirrored"] else ""
        console.print_line(f"A body, with {body['up']} up{handedness}. It can be compared with other skeletons.")
    else:
        console.print_line(
            f"Not recognised as a body, so it is compared with recordings of the same points. {body['problem']}"
        )
    if body["mapping"]:
        console.print_table(["landmark", "points"], body["mapping"].items())
    if body["recognised"] and body["missing"]:
        console.print_line(f"Missing: {console.format_value(body['missing'])}")
    if body["calibration_frames"]:
        frames = console.format_count(body["calibration_frames"], "frame")
        console.print_line(f"A calibration pose of {frames} at the start is ignored.")
