"""The commands that move data between a database and files or other databases."""

from pathlib import Path
from typing import Annotated

import typer

import motiondb
from motiondb.cli import console, flags
from motiondb.cli.commands.ingest import print_report
from motiondb.cli.databases import open_database, open_local
from motiondb.errors import InputError
from motiondb.present import options

_TargetFile = Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")]


def export(
    database: flags.DatabasePath,
    target: _TargetFile,
    id: Annotated[str | None, flags.option("--id", "ID", "Write one motion, as .bvh, .c3d, .trc or .csv.")] = None,
    start: Annotated[float | None, flags.option("--start", "SECONDS", "With --id: from this time on.")] = None,
    end: Annotated[float | None, flags.option("--end", "SECONDS", "With --id: up to this time.")] = None,
    unit: Annotated[str | None, flags.option("--unit", "UNIT", "With --id: the unit of points that have none.")] = None,
    landmarks: flags.LandmarksFile = None,
    where: flags.Conditions = None,
    as_json: flags.Json = False,
) -> None:
    """Write the database as a ZIP file, or a motion or span as BVH, C3D, TRC or CSV."""
    from motiondb.backend import record_by_id
    from motiondb.formats.writing import SUFFIXES
    from motiondb.present import clips

    if id is None and target.suffix.lower() in SUFFIXES:
        raise InputError(f"{target} can hold one motion: name it with --id, or export to a .zip file.")
    if id is not None and where:
        raise InputError("Give --id or --where, not both.")
    clip_flags = {"--start": start, "--end": end, "--unit": unit, "--landmarks": landmarks}
    flags.reject("needs --id", {flag: id is None and value is not None for flag, value in clip_flags.items()})
    with open_local(database) as db, console.progress_bar("Exporting") as progress:
        if id is None:
            db.export(target, where=options.parse_filter(where), progress=progress)
            written = [target]
        else:
            with db._backend.read() as collection:
                clip = clips.cut(record_by_id(collection, id).motion, start, end)
                mapping = flags.read_landmarks(landmarks) or clips.applicable_landmarks(clip, collection.landmarks)
            written = motiondb.write(clip, target, unit=unit, landmarks=mapping)
    _print_written(written, as_json)


def import_(
    database: flags.DatabasePath,
    archive: Annotated[Path, typer.Argument(metavar="FILE", help="A ZIP file that `export` wrote.", exists=True)],
    replace: flags.Replace = False,
    as_json: flags.Json = False,
) -> None:
    """Store the motions of an exported file, creating the database if necessary."""
    with motiondb.open(database) as db, console.progress_bar("Importing") as progress:
        report = db.import_(archive, replace=replace, progress=progress)
    print_report(report, database, as_json)


def signatures(
    database: flags.DatabasePath, target: _TargetFile, where: flags.Conditions = None, as_json: flags.Json = False
) -> None:
    """Write the signatures as .npz or .csv, with ids and labels."""
    from motiondb.collection.records import entries_and_signatures
    from motiondb.present.signature_files import write_signatures

    with open_local(database) as db, db._backend.read() as collection:
        entries, matrix = entries_and_signatures(collection, options.parse_filter(where))
    write_signatures(target, [entry.id for entry in entries], [entry.label for entry in entries], matrix)
    _print_written([target], as_json)


def copy(
    database: flags.DatabasePath,
    target: Annotated[Path, typer.Argument(metavar="COPY", help="A new database.")],
    scheduler: flags.Scheduler = None,
    to_scheduler: Annotated[
        str | None, flags.option("--to-scheduler", "ADDRESS", "The Dask scheduler whose workers get the copy.")
    ] = None,
    shards: flags.Shards = None,
    as_json: flags.Json = False,
) -> None:
    """Split a database into shards, merge shards, or reshard."""
    flags.reject("needs --to-scheduler", {"--shards": shards is not None and to_scheduler is None})
    with (
        open_database(database, scheduler) as source,
        open_database(target, to_scheduler, shards=shards, create=True) as new,
        console.progress_bar("Copying") as progress,
    ):
        motiondb.cluster.copy(source, new, progress=progress)
    _print_written([target], as_json)


def _print_written(paths: list[Path], as_json: bool) -> None:
    console.print_outcome(f"Wrote {console.format_value(paths)}.", {"written": paths}, as_json)
