"""Access control: the Host and Origin checks, the bearer token, the upload limit and the security headers.

Every request is checked here before any of its body is read.
"""

from __future__ import annotations

import ipaddress
import re
import secrets
from dataclasses import dataclass, field

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from motiondb.errors import InputError

MIB = 2**20

_HOST_HEADER = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d+)?", re.ASCII)
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str) -> bool:
    """Whether a host is a loopback address or "localhost". No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Access:
    """Who may use the server, and how much they may send.

    Attributes
    ----------
    host : str
        The address to listen on.
    token : str or None
        The bearer token that the API requires. There must be one unless ``host`` and ``names`` are all loopback.
    names : tuple of str
        The other host names by which clients know the server.
    upload_limit : int
        The maximum size of a request's body, in bytes.
    """

    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)
    names: tuple[str, ...] = ()
    upload_limit: int = 100 * MIB

    def __post_init__(self) -> None:
        if self.token is not None and not re.fullmatch(r"[!-~]+", self.token):
            raise InputError("The token must be ASCII letters, digits or punctuation, with no spaces.")
        exposed = [name for name in (self.host, *self.names) if not is_loopback(name)]
        if exposed and self.token is None:
            raise InputError(
                f"Other machines could reach the recordings at {exposed[0]!r}, so it needs a token. "
                "Set MOTIONDB_TOKEN to a long random text, or give --token."
            )


class AccessMiddleware:
    """ASGI middleware that enforces an ``Access``."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access
        self._host_names = {name.lower() for name in (*_LOOPBACK_NAMES, access.host, *access.names)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SECURITY_HEADERS)
            await send(message)

        try:
            self._check_request(scope)
        except HTTPException as refusal:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await response(scope, receive, send_with_headers)
        await self._app(scope, self._limit_size(receive), send_with_headers)

    def _check_request(self, scope: Scope) -> None:
        """Raise ``HTTPException`` unless the request's headers pass every check."""
        headers = Headers(scope=scope)
        server_address = scope["server"][0]
        is_api = scope["path"].startswith("/api")
        if not self._is_own_host(headers, server_address):
            raise HTTPException(403, "This server does not answer to that Host. Use the address that it printed.")
        if _is_cross_origin(headers, is_api):
            raise HTTPException(403, "This server does not answer pages from another Origin.")
        if is_api and not self._is_authorised(headers, server_address):
            advice = "This server needs its token. Send the header 'Authorization: Bearer TOKEN'."
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})
        length = headers.get("content-length", "")
        if length.isdecimal():
            self._check_size(float(length))  # Unlike ``int``, this takes any number of digits.

    def _is_own_host(self, headers: Headers, server_address: str) -> bool:
        """This defeats DNS rebinding: a page whose own name has been pointed at this machine still sends that name."""
        host = _HOST_HEADER.fullmatch(headers.get("host", "").lower())
        return host is not None and (host["ipv6"] or host["name"]) in {*self._host_names, server_address}

    def _is_authorised(self, headers: Headers, server_address: str) -> bool:
        """Whether the request has the token or, where none is set, arrived at a loopback address."""
        if self._access.token is None:
            return is_loopback(server_address)
        scheme, _, token = headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and secrets.compare_digest(token.encode(), self._access.token.encode())

    def _check_size(self, size: float) -> None:
        if size > self._access.upload_limit:
            limit = f"{self._access.upload_limit / MIB:g} MiB"
            raise HTTPException(413, f"The upload is over the limit of {limit}. Cut it shorter, or raise --max-upload.")

    def _limit_size(self, receive: Receive) -> Receive:
        """Wrap ``receive`` to count the body's bytes as they arrive, because a chunked body states no length."""
        size = 0

        async def receive_within_limit() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            self._check_size(size)
            return message

        return receive_within_limit


def _is_cross_origin(headers: Headers, is_api: bool) -> bool:
    """Whether a browser sent the request for a page of another origin. Such a page may still link to the viewer."""
    host = headers.get("host", "").lower()
    origin = headers.get("origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        return True
    # Browsers send no Origin with a plain GET, but they do send Sec-Fetch-Site.
    return is_api and headers.get("sec-fetch-site") in ("cross-site", "same-site")
