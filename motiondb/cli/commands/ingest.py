"""The command that stores recordings in a database, and the printing of its report."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motiondb.cli import console, flags
from motiondb.cli.databases import open_database
from motiondb.cli.flag_groups import EncoderSettings, ReadOptions
from motiondb.errors import InputError, join_names

if TYPE_CHECKING:
    from motiondb.ingest.report import Report

_OUTCOMES = "added", "updated", "moved", "unchanged", "failed", "missing"  # The fields of a report that are counted.
_MAX_NOTE_KINDS = 12
_INTERRUPTED_STATUS = 130  # The shell's convention for Ctrl+C.
# What may differ between notes of one kind: the text after a colon, quoted names, numbers and plural endings.
_NOTE_DETAILS = re.compile(r"(?<!EMG file): .*|'[^']*'|\"[^\"]*\"|[-+]?\d[\d.,e+-]*|s\b", re.DOTALL)


def ingest(
    database: flags.DatabasePath,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders of them.")],
    labels: Annotated[
        Path | None, flags.option("--labels", "SHEET", "A CSV or .xlsx table of path, label and any metadata.")
    ] = None,
    label_column: Annotated[
        str | None, flags.option("--label-column", "NAME", "The column of SHEET that holds the labels.")
    ] = None,
    prune: Annotated[bool, typer.Option("--prune", help="Remove the motions whose files are gone from PATH.")] = False,
    split: Annotated[
        str | None, flags.option("--split", "cycles", "Store each stride or repetition as a motion.")
    ] = None,
    index: flags.IndexName = None,
    replace: flags.Replace = False,
    keep_header: Annotated[
        bool, typer.Option("--keep-header", help="Store the files' header fields, which may name a patient.")
    ] = False,
    auto_refit: Annotated[bool, typer.Option(help="Fit the encoder again as the collection grows.")] = True,
    *,
    encoder_settings: EncoderSettings,
    read_options: ReadOptions,
    scheduler: flags.Scheduler = None,
    shards: flags.Shards = None,
    as_json: flags.Json = False,
) -> None:
    """Store the recordings that are new or changed, creating the database if necessary.

    Without --labels, a recording's label is its folder below PATH. A sheet changes only what it lists, and a file that
    has moved keeps its label and metadata. A file that cannot be read is named, the others are stored, and the exit
    status is 1.
    """
    for path in [*paths, labels] if labels else paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
    with open_database(
        database, scheduler, shards=shards, create=True, index=index, auto_refit=auto_refit, **encoder_settings
    ) as db:
        try:
            with console.progress_bar("Ingesting") as progress:
                report = db.ingest(
                    paths,
                    labels=labels,
                    label_column=label_column,
                    prune=prune,
                    split=split,
                    replace=replace,
                    keep_header=keep_header,
                    progress=progress,
                    **read_options,
                )
        except KeyboardInterrupt:
            motions = console.format_count(len(db), "motion")
            console.print_note(f"Interrupted. What was read is kept, and {database} holds {motions}.")
            console.print_note("Run the same command again to go on from there.")
            raise typer.Exit(_INTERRUPTED_STATUS) from None
    print_report(report, database, as_json, pruned=prune)


def print_report(report: Report, database: Path, as_json: bool, *, pruned: bool = False) -> None:
    """Print the report of an ingest or an import, and exit with 1 if anything failed or nothing was found."""
    counts = {outcome: len(getattr(report, outcome)) for outcome in _OUTCOMES}
    if as_json:
        console.print_json(report)
    else:
        _print_notes_by_kind("Passed over", "file", report.skipped.items())
        _print_notes_by_kind("Note on", "motion", [(id, note) for id, notes in report.notes.items() for note in notes])
        if report.missing:
            heading = "Removed" if pruned else "Missing, and kept until you give --prune"
            console.print_note(f"{heading} (the file or its row is gone): {join_names(report.missing)}.")
        if pruned:
            counts["removed"] = counts.pop("missing")
        totals = [f"{count:,} {outcome}" for outcome, count in counts.items() if count or outcome == "added"]
        console.print_line(f"{database}: {', '.join(totals)}.")
    for id, cause in report.failed.items():
        console.print_note(f"Not stored: {cause}" if Path(id).name in cause else f"Not stored: {id}: {cause}")
    if not any(counts.values()):
        raise InputError("No recording was found. `motiondb inspect FILE` tells why a file is not read.")
    if report.failed:
        raise typer.Exit(1)


def _print_notes_by_kind(prefix: str, noun: str, named_notes: Iterable[tuple[str, str]]) -> None:
    """Print one example of each kind of note, commonest first, and how many other files or motions have it."""
    by_kind: dict[str, list[tuple[str, str]]] = {}
    for name, note in named_notes:
        by_kind.setdefault(_NOTE_DETAILS.sub("", note), []).append((name, note))
    for similar in sorted(by_kind.values(), key=len, reverse=True)[:_MAX_NOTE_KINDS]:
        first_name, first_note = similar[0]
        other_count = len({name for name, _ in similar}) - 1
        others = f" (and {console.format_count(other_count, f'other {noun}')} like it)" if other_count else ""
        console.print_note(f"{prefix} {first_name}{others}: {first_note}")
    if len(by_kind) > _MAX_NOTE_KINDS:
        console.print_note(f"... and {len(by_kind) - _MAX_NOTE_KINDS:,} more kinds, which --json lists.")
