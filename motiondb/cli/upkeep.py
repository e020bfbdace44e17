"""Commands that change or look after a database."""

from pathlib import Path
from typing import Annotated, Any

import typer

from motiondb.cli import flags, output, shared
from motiondb.cli.shared import app
from motiondb.errors import InputError
from motiondb.present.options import parsed


@app.command()
def update(
    database: shared.DatabasePath,
    id: Annotated[str, typer.Argument(metavar="ID")],
    label: Annotated[str | None, shared.option("--label", "LABEL", "The new label; --label= removes it.")] = None,
    meta: Annotated[
        list[str] | None, shared.option("--meta", "FIELD=TEXT", "Set a field; FIELD= deletes it. Repeatable.")
    ] = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Change a stored motion's label or metadata."""
    if (label is None and not meta) or not all("=" in pair for pair in meta or ()):
        raise InputError("Give --label LABEL, or --meta FIELD=TEXT.")
    fields = {name: value or None for name, _, value in (pair.partition("=") for pair in meta or ())}
    with shared.opened(database, scheduler) as db:
        db.update(id, meta=fields) if label is None else db.update(id, label=label or None, meta=fields)
    _done(f"Updated {id}.", {"updated": [id]}, as_json)


@app.command()
def remove(
    database: shared.DatabasePath,
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", show_default=False)] = None,
    where: shared.Filters = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Remove motions by id, or those that pass a filter."""
    if not ids and not where:
        raise InputError("Give the ids to remove, or --where.")
    with shared.opened(database, scheduler) as db:
        removed = db.remove(ids or (), where=shared.where(where))
    hint = " `motiondb compact` erases the bytes." if removed else ""
    _done(f"Removed {output.counted(len(removed), 'motion')}.{hint}", {"removed": removed}, as_json)


@flags.command
def refit(
    database: shared.DatabasePath,
    encoding: flags.Encoding,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Fit the encoder, or another one, on the stored motions."""
    with shared.opened(database, scheduler) as db, output.progress("Encoding") as progress:
        db.refit(**encoding, progress=progress)
        facts = db.info()
    _done(f"Fitted {facts['encoder']}, with {facts['clusters']} clusters.", facts, as_json)


@app.command()
def reindex(database: shared.DatabasePath, index: shared.Index = None, as_json: shared.Json = False) -> None:
    """Build the index again, or switch to another kind."""
    with shared.existing(database) as db:
        db.reindex(index)
        facts = db.info()
    _done(f"Built the {facts['index']} index.", facts, as_json)


@app.command()
def prepare(
    database: shared.DatabasePath,
    find: Annotated[bool, typer.Option("--find", help="For find and annotate too.")] = False,
    parts: Annotated[str | None, shared.option("--parts", "NAMES", "For searches with these parts.")] = None,
    by: Annotated[str, shared.option("--by", "WHAT", "For searches by this, such as manner.")] = "action",
    as_json: shared.Json = False,
) -> None:
    """Build ahead of time the indexes that a first search or find would wait for."""
    with shared.existing(database) as db, output.progress("Indexing") as progress:
        db.prepare(find=find, by=by, progress=progress, **parsed({"parts": parts} if parts else {}))
        facts = db.info()
    _done("The indexes are built, and will follow later changes.", facts, as_json)


@app.command()
def compact(database: shared.DatabasePath, as_json: shared.Json = False) -> None:
    """Give free space back, and erase removed motions for good."""
    with shared.existing(database) as db:
        before = db.info()["bytes"]
        db.compact()
        facts = db.info()
    _done(f"Compacted from {before:,} to {facts['bytes']:,} bytes.", facts, as_json)


@app.command()
def check(database: shared.DatabasePath, as_json: shared.Json = False) -> None:
    """Read everything, and exit with 1 if any of it is damaged."""
    with shared.existing(database) as db, output.progress("Checking") as progress:
        faults = db.check(progress=progress)
    if as_json:
        output.as_json(faults)
    else:
        for line in faults or [f"{database} is sound."]:
            output.say(line)
    if faults:
        raise typer.Exit(1)


@app.command()
def backup(
    database: shared.DatabasePath,
    target: Annotated[Path, typer.Argument(metavar="COPY", help="A new folder.")],
    as_json: shared.Json = False,
) -> None:
    """Copy a database, even while it is in use."""
    with shared.existing(database) as db:
        db.backup(target)
    _done(f"Copied to {target}.", {"written": [target]}, as_json)


def _done(sentence: str, facts: Any, as_json: bool) -> None:
    output.as_json(facts) if as_json else output.say(sentence)
