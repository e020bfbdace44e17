"""The command that shows the product on simulated recordings."""

from pathlib import Path
from typing import Annotated

import typer

import motiondb
from motiondb.cli import output, results, shared
from motiondb.cli.shared import app

_SENTENCES = 3


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put the files.")] = Path("motiondb-demo"),
    as_json: shared.Json = False,
) -> None:
    """Simulate recordings, and show a search, a comparison and an annotated take."""
    from motiondb.demo import QUERY_LABEL, REFERENCE_LABEL, write_recordings

    files, path = write_recordings(folder), folder / "demo.mdb"
    query, typed = motiondb.read(files.query, emg=files.query_emg), f"{files.query} --emg {files.query_emg}"
    with motiondb.open(path) as db:
        with output.progress("Ingesting") as progress:
            db.ingest(files.folder, labels=files.labels, progress=progress)
        if as_json:
            output.note("These recordings are simulated.")
            return output.as_json(db.search(query))
        output.say(f"Stored {len(db)} simulated recordings with EMG in {path}. They say nothing of real accuracy.")
        _step(f"Search with a {QUERY_LABEL!r} by a person who is not in the database", f"search {path} {typed}")
        results.print_hits(db.search(query))
        _step("See how it differs from the light lifts", f"compare {typed} --db {path} --where label={REFERENCE_LABEL}")
        for difference in db.compare(query, where={"label": REFERENCE_LABEL}).differences[:_SENTENCES]:
            output.say(difference.sentence)
        _step("Label an uncut take", f"annotate {path} {files.take}")
        rows = [(span.start, span.end, span.label, span.probability) for span in db.annotate(files.take)]
        output.table(["start", "end", "label", "probability"], rows)
    output.say()
    output.say("Now your own: motiondb ingest lab.mdb FOLDER, and then motiondb search lab.mdb FILE")


def _step(title: str, command: str) -> None:
    for line in "", f"{title}:", f"$ motiondb {command}":
        output.say(line)
