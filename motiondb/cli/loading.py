"""Commands that put recordings into a database."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from motiondb.cli import flags, output, shared
from motiondb.errors import InputError, join_names

_COUNTED = "added", "updated", "moved", "unchanged", "failed", "missing"
_MOST_KINDS = 12
_PARTICULARS = re.compile(r"(?<!EMG file): .*|'[^']*'|\"[^\"]*\"|[-+]?\d[\d.,e+-]*|s\b", re.DOTALL)


@flags.command
def ingest(
    database: shared.DatabasePath,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders of them.")],
    labels: Annotated[
        Path | None, shared.option("--labels", "SHEET", "A CSV or .xlsx table of path, label and any metadata.")
    ] = None,
    label_column: Annotated[
        str | None, shared.option("--label-column", "NAME", "The column of SHEET that holds the labels.")
    ] = None,
    prune: Annotated[bool, typer.Option("--prune", help="Remove the motions whose files are gone from PATH.")] = False,
    split: Annotated[
        str | None, shared.option("--split", "cycles", "Store each stride or repetition as a motion.")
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

    Without --labels, a recording's label is its folder below PATH. A sheet changes only what it lists, and a file that
    has moved keeps its label and metadata. A file that cannot be read is named, the others are stored, and the exit
    status is 1.
    """
    for path in (*paths, *([labels] if labels else [])):
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
    options = {"labels": labels, "label_column": label_column, "prune": prune, "split": split, "replace": replace}
    with shared.opened(
        database, scheduler, shards=shards, create=True, index=index, auto_refit=auto_refit, **encoding
    ) as db:
        try:
            with output.progress("Ingesting") as progress:
                report = db.ingest(paths, **options, keep_header=keep_header, progress=progress, **reading)
        except KeyboardInterrupt:
            held = output.counted(len(db), "motion")
            output.note(f"Interrupted. What was read is kept, and {database} holds {held}.")
            output.note("Run the same command again to go on from there.")
            raise typer.Exit(130) from None
    finish(report, database, as_json, pruned=prune)


def finish(report: Any, database: Path, as_json: bool, *, pruned: bool = False) -> None:
    """Print the report of an ingest or import, and exit with 1 if anything failed or nothing was found."""
    counts = {name: len(getattr(report, name)) for name in _COUNTED}
    if as_json:
        output.as_json(report)
    else:
        _print_kinds("Passed over", "file", report.skipped.items())
        _print_kinds("Note on", "motion", ((id, note) for id, notes in report.notes.items() for note in notes))
        if report.missing:
            fate = "Removed" if pruned else "Missing, and kept until you give --prune"
            output.note(f"{fate} (the file or its row is gone): {join_names(report.missing)}.")
        words = {"missing": "removed"} if pruned else {}
        told = [f"{n:,} {words.get(name, name)}" for name, n in counts.items() if n or name == "added"]
        output.say(f"{database}: {', '.join(told)}.")
    for id, cause in report.failed.items():
        output.note(f"Not stored: {cause}" if Path(id).name in cause else f"Not stored: {id}: {cause}")
    if not any(counts.values()):
        raise InputError("No recording was found. `motiondb inspect FILE` tells why a file is not read.")
    if report.failed:
        raise typer.Exit(1)


def _print_kinds(verb: str, noun: str, notes: Iterable[tuple[str, str]]) -> None:
    """A line for each kind of note, with the first as its example. Its numbers and names are no part of its kind."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for name, note in notes:
        kinds.setdefault(_PARTICULARS.sub("", note), []).append((name, note))
    for alike in sorted(kinds.values(), key=len, reverse=True)[:_MOST_KINDS]:
        (name, note), others = alike[0], len({name for name, _ in alike}) - 1
        more = f" (and {output.counted(others, f'other {noun}')} like it)" if others else ""
        output.note(f"{verb} {name}{more}: {note}")
    if len(kinds) > _MOST_KINDS:
        output.note(f"... and {len(kinds) - _MOST_KINDS:,} more kinds, which --json lists.")
