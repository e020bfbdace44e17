"""The command that demonstrates motiondb on simulated recordings."""

from pathlib import Path
from typing import Annotated

import typer

import motiondb
from motiondb.cli import console, flags, result_tables

_MAX_DIFFERENCES = 3  # Of the comparison.


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put the files.")] = Path("motiondb-demo"),
    as_json: flags.Json = False,
) -> None:
    """Simulate recordings, and show a search, a comparison and an annotated take."""
    from motiondb.demo import QUERY_LABEL, REFERENCE_LABEL, write_recordings

    files = write_recordings(folder)
    path = folder / "demo.mdb"
    query = motiondb.read(files.query, emg=files.query_emg)
    query_arguments = f"{files.query} --emg {files.query_emg}"
    with motiondb.open(path) as db:
        with console.progress_bar("Ingesting") as progress:
            db.ingest(files.folder, labels=files.labels, progress=progress)
        if as_json:
            console.print_note("These recordings are simulated.")
            console.print_json(db.search(query))
            return
        console.print_line(
            f"Stored {len(db)} simulated recordings with EMG in {path}. They say nothing of real accuracy."
        )

        _print_step(
            f"Search with a {QUERY_LABEL!r} by a person who is not in the database", f"search {path} {query_arguments}"
        )
        result_tables.print_rows(result_tables.HIT_COLUMNS, result_tables.hit_rows(db.search(query)))

        _print_step(
            "See how it differs from the light lifts",
            f"compare {query_arguments} --db {path} --where label={REFERENCE_LABEL}",
        )
        for difference in db.compare(query, where={"label": REFERENCE_LABEL}).differences[:_MAX_DIFFERENCES]:
            console.print_line(difference.sentence)

        _print_step("Label an uncut take", f"annotate {path} {files.take}")
        rows = [(span.start, span.end, span.label, span.probability) for span in db.annotate(files.take)]
        console.print_table(["start", "end", "label", "probability"], rows)
    console.print_line()
    console.print_line("Now your own: motiondb ingest lab.mdb FOLDER, and then motiondb search lab.mdb FILE")


def _print_step(title: str, command: str) -> None:
    """Introduce a step, with the command that would repeat it."""
    console.print_line()
    console.print_line(f"{title}:")
    console.print_line(f"$ motiondb {command}")
