"""The command that serves the viewer and the HTTP API."""

import contextlib
from typing import Annotated

import typer

import motiondb
from motiondb.cli import output, shared
from motiondb.cli.shared import app


@app.command()
def serve(
    database: shared.DatabasePath,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8420,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")] = "127.0.0.1",
    token: Annotated[
        str | None, typer.Option(metavar="TEXT", envvar="MOTIONDB_TOKEN", help="What clients have to show.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, shared.option("--allow-host", "NAME", "A name that clients use for this machine. Repeatable.")
    ] = None,
    max_upload: Annotated[int, typer.Option(metavar="MIB", min=1, help="The most that a request may hold.")] = 100,
) -> None:
    """Show a database in the browser, and answer programs over HTTP. It never writes."""
    from motiondb.web.guards import MIB, Access
    from motiondb.web.server import Server

    access = Access(host, token, tuple(allow_host or ()), max_upload * MIB)
    with motiondb.open(database, readonly=True) as db:
        server = Server(db, access, port)
        print(server.address, flush=True)
        output.note(f"Serving {output.counted(len(db), 'motion')} from {database}, read-only. Ctrl+C stops it.")
        with contextlib.suppress(KeyboardInterrupt):
            server.run()
