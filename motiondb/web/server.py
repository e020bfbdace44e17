"""Running the application on a socket, with uvicorn."""

from __future__ import annotations

import socket

import uvicorn

from motiondb.database import Database
from motiondb.errors import InputError
from motiondb.web import app
from motiondb.web.guards import Access

_SHUTDOWN_TIMEOUT = 3  # Seconds that the requests under way get to finish.


class Server:
    """An HTTP server for one database. It binds its port when it is created, so ``address`` is known before ``run``."""

    def __init__(self, database: Database, access: Access, port: int) -> None:
        config = uvicorn.Config(
            app.create(database, access),
            log_level="warning",  # An access log would list the ids.
            proxy_headers=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=_SHUTDOWN_TIMEOUT,
        )
        self._uvicorn = uvicorn.Server(config)
        is_ipv6 = ":" in access.host
        try:
            family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
            self._socket = socket.create_server((access.host, port), family=family)
        except OSError as error:
            raise InputError(
                f"Cannot listen on {access.host}, port {port}: {error.strerror}. "
                "Choose another --host or --port; port 0 takes any free one."
            ) from error
        # Connections inherit this. With Nagle's algorithm, each small response would wait 40 ms for the client to
        # acknowledge its headers.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host = f"[{access.host}]" if is_ipv6 else access.host
        bound_port = self._socket.getsockname()[1]
        self.address = f"http://{host}:{bound_port}/"

    def run(self) -> None:
        """Answer requests until ``stop`` or Ctrl+C."""
        with self._socket:
            self._uvicorn.run([self._socket])

    def stop(self) -> None:
        """Make ``run`` return. Any thread may call this."""
        self._uvicorn.should_exit = True
