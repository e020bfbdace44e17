"""Commands that move data between a database and other programs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import output, shared
from motiondb.cli.loading import finish
from motiondb.cli.shared import app
from motiondb.errors import InputError

Target = Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")]


@app.command()
def export(
    database: shared.DatabasePath,
    target: Target,
    id: Annotated[str | None, shared.option("--id", "ID", "Write one motion, as .bvh, .c3d, .trc or .csv.")] = None,
    start: Annotated[float | None, shared.option("--start", "SECONDS", "With --id: from this time on.")] = None,
    end: Annotated[float | None, shared.option("--end", "SECONDS", "With --id: up to this time.")] = None,
    unit: Annotated[
        str | None, shared.option("--unit", "UNIT", "With --id: the unit of points that have none.")
    ] = None,
    landmarks: shared.Landmarks = None,
    where: shared.Filters = None,
    as_json: shared.Json = False,
) -> None:
    """Write the database as a ZIP file, or a motion or span as BVH, C3D, TRC or CSV."""
    from motiondb.formats.writing import SUFFIXES
    from motiondb.present.clips import cut, suited

    if id is None and target.suffix.lower() in SUFFIXES:
        raise InputError(f"{target} can hold one motion: name it with --id, or export to a .zip file.")
    if id is not None and where:
        raise InputError("Give --id or --where, not both.")
    given = {"--start": start, "--end": end, "--unit": unit, "--landmarks": landmarks}
    shared.refuse("needs --id", {flag: id is None and value is not None for flag, value in given.items()})
    with shared.existing(database) as db, output.progress("Exporting") as progress:
        if id is None:
            db.export(target, where=shared.where(where), progress=progress)
            written = [target]
        else:
            span = cut(db.get(id).motion, start, end)
            mapping = shared.mapping(landmarks) or suited(span, _own_landmarks(db))
            written = motiondb.write(span, target, unit=unit, landmarks=mapping)
    _print_written(written, as_json)


def save_spans(db: Any, spans: list[Any], folder: Path, format: str | None) -> None:
    """``find --save``."""
    from motiondb.present import clips

    if spans:
        written = clips.save(spans, db.get, folder, format, _own_landmarks(db))
        output.note(f"Wrote {output.counted(len(written), 'file')} to {folder}.")


def _own_landmarks(db: Any) -> Any:
    return db.info()["encoder_options"].get("landmarks")


@app.command("import")
def import_(
    database: shared.DatabasePath,
    archive: Annotated[Path, typer.Argument(metavar="FILE", help="A ZIP file from export.", exists=True)],
    replace: shared.Replace = False,
    as_json: shared.Json = False,
) -> None:
    """Store the motions of an exported file, creating the database if need be."""
    with motiondb.open(database) as db, output.progress("Importing") as progress:
        report = db.import_(archive, replace=replace, progress=progress)
    finish(report, database, as_json)


@app.command()
def signatures(
    database: shared.DatabasePath, target: Target, where: shared.Filters = None, as_json: shared.Json = False
) -> None:
    """Write the signatures as .npz or .csv, with ids and labels."""
    from motiondb.present.signature_files import write_signatures

    with shared.existing(database) as db:
        labels = {entry.id: entry.label for entry in db.entries(shared.where(where))}
        ids, matrix = db.signatures(shared.where(where))
    write_signatures(target, ids, [labels.get(id) for id in ids], matrix)
    _print_written([target], as_json)


@app.command()
def copy(
    database: shared.DatabasePath,
    target: Annotated[Path, typer.Argument(metavar="COPY", help="A new database.")],
    scheduler: shared.Scheduler = None,
    to_scheduler: Annotated[
        str | None, shared.option("--to-scheduler", "ADDRESS", "The Dask scheduler whose workers get the copy.")
    ] = None,
    shards: shared.Shards = None,
    as_json: shared.Json = False,
) -> None:
    """Split a database into shards, merge shards, or reshard."""
    shared.refuse("needs --to-scheduler", {"--shards": shards is not None and to_scheduler is None})
    with (
        shared.opened(database, scheduler) as source,
        shared.opened(target, to_scheduler, shards=shards, create=True) as new,
        output.progress("Copying") as progress,
    ):
        motiondb.cluster.copy(source, new, progress=progress)
    _print_written([target], as_json)


def _print_written(paths: list[Path], as_json: bool) -> None:
    output.as_json({"written": paths}) if as_json else output.say(f"Wrote {output.cell(paths)}.")
