"""The commands that edit stored motions, or maintain a database's fit, indexes and files."""

from pathlib import Path
from typing import Annotated

import typer

from motiondb.cli import console, flags
from motiondb.cli.databases import open_database, open_local
from motiondb.cli.flag_groups import EncoderSettings
from motiondb.errors import InputError
from motiondb.present import options


def update(
    database: flags.DatabasePath,
    id: Annotated[str, typer.Argument(metavar="ID")],
    label: Annotated[str | None, flags.option("--label", "LABEL", "The new label; --label= removes it.")] = None,
    meta: Annotated[
        list[str] | None, flags.option("--meta", "FIELD=TEXT", "Set a field; FIELD= deletes it. Repeatable.")
    ] = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Change a stored motion's label or metadata."""
    if (label is None and not meta) or not all("=" in pair for pair in meta or ()):
        raise InputError("Give --label LABEL, or --meta FIELD=TEXT.")
    fields = {}
    for pair in meta or ():
        name, _, text = pair.partition("=")
        fields[name] = text or None
    with open_database(database, scheduler) as db:
        if label is None:
            db.update(id, meta=fields)
        else:
            db.update(id, label=label or None, meta=fields)
    console.print_outcome(f"Updated {id}.", {"updated": [id]}, as_json)


def remove(
    database: flags.DatabasePath,
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", show_default=False)] = None,
    where: flags.Conditions = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Remove motions by id, or those that pass a filter."""
    if not ids and not where:
        raise InputError("Give the ids to remove, or --where.")
    with open_database(database, scheduler) as db:
        removed = db.remove(ids or (), where=options.parse_filter(where))
    hint = " `motiondb compact` erases the bytes." if removed else ""
    motions = console.format_count(len(removed), "motion")
    console.print_outcome(f"Removed {motions}.{hint}", {"removed": removed}, as_json)


def refit(
    database: flags.DatabasePath,
    encoder_settings: EncoderSettings,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Fit the encoder, or another one, on the stored motions."""
    with open_database(database, scheduler) as db, console.progress_bar("Encoding") as progress:
        db.refit(**encoder_settings, progress=progress)
        summary = db.info()
    console.print_outcome(f"Fitted {summary['encoder']}, with {summary['clusters']} clusters.", summary, as_json)


def reindex(database: flags.DatabasePath, index: flags.IndexName = None, as_json: flags.Json = False) -> None:
    """Rebuild the index, or switch to another kind."""
    with open_local(database) as db:
        db.reindex(index)
        summary = db.info()
    console.print_outcome(f"Built the {summary['index']} index.", summary, as_json)


def prepare(
    database: flags.DatabasePath,
    find: Annotated[bool, typer.Option("--find", help="Also build the indexes of find and annotate.")] = False,
    parts: Annotated[str | None, flags.option("--parts", "NAMES", "For searches with these parts.")] = None,
    by: Annotated[str, flags.option("--by", "WHAT", "For searches by this, such as manner.")] = "action",
    as_json: flags.Json = False,
) -> None:
    """Build ahead of time the indexes that a first search or find would wait for."""
    with open_local(database) as db, console.progress_bar("Indexing") as progress:
        db.prepare(find=find, by=by, progress=progress, parts=options.parse_list(parts or None))
        summary = db.info()
    console.print_outcome("The indexes are built, and will follow later changes.", summary, as_json)


def compact(database: flags.DatabasePath, as_json: flags.Json = False) -> None:
    """Reclaim free space, and permanently erase removed motions."""
    with open_local(database) as db:
        before = db.info()["bytes"]
        db.compact()
        summary = db.info()
    console.print_outcome(f"Compacted from {before:,} to {summary['bytes']:,} bytes.", summary, as_json)


def check(database: flags.DatabasePath, as_json: flags.Json = False) -> None:
    """Read everything, and exit with 1 if any of it is damaged."""
    with open_local(database) as db, console.progress_bar("Checking") as progress:
        faults = db.check(progress=progress)
    if as_json:
        console.print_json(faults)
    else:
        for line in faults or [f"{database} is sound."]:
            console.print_line(line)
    if faults:
        raise typer.Exit(1)


def backup(
    database: flags.DatabasePath,
    target: Annotated[Path, typer.Argument(metavar="COPY", help="A new folder.")],
    as_json: flags.Json = False,
) -> None:
    """Copy a database, even while it is in use."""
    with open_local(database) as db:
        db.backup(target)
    console.print_outcome(f"Copied to {target}.", {"written": [target]}, as_json)
