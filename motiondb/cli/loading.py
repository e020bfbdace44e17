"""Commands that put recordings into a database."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import flags, output, results, shared
from motiondb.cli.shared import app
from motiondb.errors import InputError

_MOST_NOTES = 8


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put the files.")] = Path("motiondb-demo"),
    as_json: shared.Json = False,
) -> None:
    """Simulate recordings, build a database of them, and search it."""
    from motiondb.demo import QUERY_LABEL, write_recordings

    recordings, path = write_recordings(folder), folder / "demo.mdb"
    with motiondb.open(path) as db:
        with output.progress("Ingesting") as progress:
            db.ingest(recordings.folder, labels=recordings.labels, progress=progress)
        hits, count = db.search(motiondb.read(recordings.query, emg=recordings.query_emg)), len(db)
    if as_json:
        output.note("These recordings are simulated.")
        return output.as_json(hits)
    output.say(f"Stored {count} simulated recordings, motion and EMG, in {path}. They say nothing of real accuracy.")
    output.say(f"The query is a simulated {QUERY_LABEL!r} by a person who is not in the database:")
    output.say()
    output.say(f"$ motiondb search {path} {recordings.query} --emg {recordings.query_emg}")
    results.print_hits(hits)
    output.say()
    output.say("Now your own: motiondb ingest lab.mdb FOLDER, and then motiondb search lab.mdb FILE")


@flags.command
def ingest(
    database: shared.DatabasePath,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders of them.")],
    labels: Annotated[
        Path | None, shared.option("--labels", "CSV", "A table of path, and any of label, id, emg_path and metadata.")
    ] = None,
    index: shared.Index = None,
    replace: shared.Replace = False,
    keep_header: Annotated[
        bool, typer.Option("--keep-header", help="Store the files' header fields, which may name a patient.")
    ] = False,
    auto_refit: Annotated[bool, typer.Option(help="Fit again when the collection has outgrown the fit.")] = True,
    *,
    encoding: flags.Encoding,
    reading: flags.Reading,
    scheduler: shared.Scheduler = None,
    shards: shared.Shards = None,
    as_json: shared.Json = False,
) -> None:
    """Store the recordings that are new or changed, creating the database if need be.

    Without --labels, a recording's label is its folder below PATH. A file that cannot be read is named, the others are
    stored, and the exit status is 1.
    """
    for path in (*paths, *([labels] if labels else [])):
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
    with (
        shared.opened(
            database, scheduler, shards=shards, create=True, index=index, auto_refit=auto_refit, **encoding
        ) as db,
        output.progress("Ingesting") as progress,
    ):
        report = db.ingest(paths, labels=labels, replace=replace, keep_header=keep_header, progress=progress, **reading)
    finish(report, database, as_json)


def finish(report: Any, database: Path, as_json: bool) -> None:
    """Print the report of an ingest or import, and exit with 1 if anything failed or nothing was found."""
    if as_json:
        output.as_json(report)
    else:
        _print_some([f"Passed over {path}: {cause}" for path, cause in report.skipped.items()])
        notes = Counter(note for notes in report.notes.values() for note in notes)
        examples = {note: id for id, notes in report.notes.items() for note in notes}
        _print_some(
            [f"Note ({examples[note] if n == 1 else f'{n} motions'}): {note}" for note, n in notes.most_common()]
        )
        counts = {name: len(getattr(report, name)) for name in ("added", "updated", "unchanged", "failed")}
        output.say(f"{database}: {', '.join(f'{n:,} {name}' for name, n in counts.items() if n or name == 'added')}.")
    for id, cause in report.failed.items():
        output.note(f"Not stored: {cause}" if Path(id).name in cause else f"Not stored: {id}: {cause}")
    if not (report.added or report.updated or report.unchanged or report.failed):
        raise InputError("No recording was found. `motiondb inspect FILE` tells why a file is not read.")
    if report.failed:
        raise typer.Exit(1)


def _print_some(lines: list[str]) -> None:
    for line in lines[:_MOST_NOTES]:
        output.note(line)
    if len(lines) > _MOST_NOTES:
        output.note(f"... and {len(lines) - _MOST_NOTES:,} more like these, which --json lists.")
