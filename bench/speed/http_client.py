"""Starting ``motiondb serve`` on loopback, and timing requests to it."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import httpx


class Request(NamedTuple):
    """A named request. With a ``body``, which holds keyword arguments for httpx, it is a POST, and otherwise a GET."""

    name: str
    path: str
    body: dict[str, Any] | None = None


class Timing(NamedTuple):
    """The wall-clock time of the named request, and whether it succeeded."""

    request: str
    milliseconds: float
    ok: bool


@contextmanager
def serve(database: Path) -> Iterator[httpx.Client]:
    """Serve a database from another process on a free port, and yield a client for it."""
    command = [sys.executable, "-m", "motiondb", "serve", str(database), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            with httpx.Client(base_url=server.stdout.readline().strip(), timeout=120, trust_env=False) as client:
                yield client
        finally:
            server.terminate()


def time_request(client: httpx.Client, request: Request) -> Timing:
    """Send a request and wait for the answer. A broken connection counts as a failure."""
    start = time.perf_counter()
    try:
        ok = client.request("POST" if request.body else "GET", request.path, **(request.body or {})).is_success
    except httpx.TransportError:
        ok = False
    return Timing(request.name, 1000 * (time.perf_counter() - start), ok)
