"""The command that serves the viewer and the HTTP API."""

import contextlib
from typing import Annotated

import typer

import motiondb
from motiondb.cli import console, flags


def serve(
    database: flags.DatabasePath,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 8420,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on. Any but loopback needs a token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(metavar="TEXT", envvar="MOTIONDB_TOKEN", help="The bearer token that clients must send."),
    ] = None,
    allow_host: Annotated[
        list[str] | None, flags.option("--allow-host", "NAME", "A name that clients use for this machine. Repeatable.")
    ] = None,
    max_upload: Annotated[int, typer.Option(metavar="MIB", min=1, help="The maximum size of a request.")] = 100,
) -> None:
    """Show a database in the browser, and answer programs over HTTP. It never writes."""
    from motiondb.web.guards import MIB, Access
    from motiondb.web.server import Server

    access = Access(host=host, token=token, names=tuple(allow_host or ()), upload_limit=max_upload * MIB)
    with motiondb.open(database, readonly=True) as db:
        server = Server(db, access, port)
        print(server.address, flush=True)
        motions = console.format_count(len(db), "motion")
        console.print_note(f"Serving {motions} from {database}, read-only. Ctrl+C stops it.")
        with contextlib.suppress(KeyboardInterrupt):
            server.run()
