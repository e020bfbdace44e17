"""Commands that show what a file or a database holds."""

from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import flags, output, shared
from motiondb.cli.shared import app

_MOST_LABELS = 20


@flags.command
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    reading: flags.PairReading,
    landmarks: shared.Landmarks = None,
    as_json: shared.Json = False,
) -> None:
    """Show what is read from a file, what is left out, and why."""
    from motiondb.ingest.inspection import describe

    motion = motiondb.read(file, **reading)
    facts = describe(motion, shared.mapping(landmarks))
    if as_json:
        return output.as_json(facts)
    output.say(f"{file}: {facts['format']}, {facts['duration']:.2f} s")
    for name, stream in facts["streams"].items():
        output.say()
        _print_stream(name, stream)
    if motion.events:
        output.say()
        rows = [(event.label, event.side, event.time) for event in motion.events]
        output.table(["event", "side", "seconds"], rows)
    if facts["body"]:
        output.say()
        _print_body(facts["body"])
    if facts["notes"]:
        output.say()
    for note in facts["notes"]:
        output.say(f"Note: {note}")


@app.command()
def info(database: shared.DatabasePath, scheduler: shared.Scheduler = None, as_json: shared.Json = False) -> None:
    """Show a database's size, labels and settings."""
    with shared.opened(database, scheduler) as db:
        facts = db.info()
    if as_json:
        return output.as_json(facts)
    labels = [f"{label} ({count})" for label, count in facts["labels"].items()]
    facts["labels"] = labels[:_MOST_LABELS] + [f"and {len(labels) - _MOST_LABELS} more"] * (len(labels) > _MOST_LABELS)
    facts["bytes"] = f"{facts['bytes']:,}"
    output.facts({name.replace("_", " ").capitalize(): value for name, value in facts.items()})


@flags.command
def list_(
    database: shared.DatabasePath,
    where: shared.Filters = None,
    scheduler: shared.Scheduler = None,
    *,
    out: flags.Out,
) -> None:
    """List the stored motions."""
    with shared.opened(database, scheduler) as db:
        entries = db.entries(shared.where(where))
    rows = [(entry.id, entry.label, entry.duration, entry.streams, entry.meta) for entry in entries]
    out.give(entries, lambda: output.table(["id", "label", "seconds", "streams", "meta"], rows))


def _print_stream(name: str, stream: dict[str, Any]) -> None:
    rows, columns = ("frame", "point") if name == "mocap" else ("sample", "channel")
    size = f"{output.counted(len(stream['names']), columns)}, {output.counted(stream['samples'], rows)}"
    unit = f"in {stream['unit']}" if stream["unit"] else "no unit given"
    gaps = f", {stream['missing']:.1%} missing" if stream["missing"] else ""
    output.say(f"{name}: {size} at {stream['rate']:g} Hz from {stream['start']:g} s, {unit}{gaps}")
    output.say(f"  {', '.join(stream['names'])}")


def _print_body(body: dict[str, Any]) -> None:
    if body["recognised"]:
        handedness = ", mirrored" if body["mirrored"] else ""
        output.say(f"A body, with {body['up']} up{handedness}. It can be compared with other skeletons.")
    else:
        output.say(f"Not recognised as a body, so it is compared with recordings of the same points. {body['problem']}")
    if body["mapping"]:
        output.table(["landmark", "points"], body["mapping"].items())
    if body["recognised"] and body["missing"]:
        output.say(f"Missing: {output.cell(body['missing'])}")
    if body["calibration_frames"]:
        output.say(
            f"A calibration pose of {output.counted(body['calibration_frames'], 'frame')} at the start is ignored."
        )
