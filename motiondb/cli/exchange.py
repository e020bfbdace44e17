"""Commands that move data between a database and other programs."""

from pathlib import Path
from typing import Annotated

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
    id: Annotated[str | None, shared.option("--id", "ID", "Write this motion alone, as .trc or .csv.")] = None,
    where: shared.Filters = None,
    as_json: shared.Json = False,
) -> None:
    """Write the database as a ZIP file, or one motion as TRC and CSV."""
    if id is None and target.suffix.lower() in (".trc", ".csv"):
        raise InputError(f"{target} can hold one motion: name it with --id, or export to a .zip file.")
    if id is not None and where:
        raise InputError("Give --id or --where, not both.")
    with shared.existing(database) as db, output.progress("Exporting") as progress:
        if id is None:
            db.export(target, where=shared.where(where), progress=progress)
        written = [target] if id is None else motiondb.write(db.get(id).motion, target)
    _print_written(written, as_json)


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
