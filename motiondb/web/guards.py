"""Who may ask, and how much they may send. Every request passes here before any of its body is read."""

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

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", re.ASCII)
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_RESPONSE_HEADERS = {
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
    """By the spelling alone: no name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Access:
    """The address to listen on, the other ``names`` that clients know it by, and the most bytes in a request."""

    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)
    names: tuple[str, ...] = ()
    upload_limit: int = 100 * MIB

    def __post_init__(self) -> None:
        if self.token is not None and not re.fullmatch(r"[!-~]+", self.token):
            raise InputError("The token must be ASCII letters, digits or punctuation, with no spaces.")
        if self.token is None and (exposed := [name for name in (self.host, *self.names) if not is_loopback(name)]):
            raise InputError(
                f"Other machines could reach the recordings at {exposed[0]!r}, so it needs a token. "
                "Set MOTIONDB_TOKEN to a long random text, or give --token."
            )


class Guard:
    """ASGI middleware that enforces an ``Access``."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._names = {name.lower() for name in (*_LOOPBACK_NAMES, access.host, *access.names)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        try:
            self._check(scope, Headers(scope=scope))
        except HTTPException as refusal:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await response(scope, receive, send_with_headers)
        await self._app(scope, self._counting(receive), send_with_headers)

    def _check(self, scope: Scope, headers: Headers) -> None:
        address, host = scope["server"][0], headers.get("host", "").lower()
        # A page whose own name has been pointed at this machine still sends that name.
        named = _HOST.fullmatch(host)
        if not named or (named[1] or named[2]) not in {*self._names, address}:
            raise HTTPException(403, "This server does not answer to that Host. Use the address that it printed.")
        is_api = scope["path"].startswith("/api")
        is_foreign = headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}")
        # Browsers send no Origin with a plain GET, but they do say where it comes from.
        if is_foreign or (is_api and headers.get("sec-fetch-site") in ("cross-site", "same-site")):
            raise HTTPException(403, "This server does not answer pages from another Origin.")
        if is_api and not self._is_authorised(address, headers.get("authorization", "")):
            advice = "This server needs its token. Send the header 'Authorization: Bearer TOKEN'."
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})
        if (length := headers.get("content-length", "")).isdecimal():
            self._check_size(float(length))

    def _is_authorised(self, address: str, authorization: str) -> bool:
        if self._access.token is None:
            return is_loopback(address)
        scheme, _, given = authorization.partition(" ")
        return scheme.lower() == "bearer" and secrets.compare_digest(given.encode(), self._access.token.encode())

    def _check_size(self, size: float) -> None:
        if size > self._access.upload_limit:
            limit = f"{self._access.upload_limit / MIB:g} MiB"
            raise HTTPException(413, f"The upload is over the limit of {limit}. Cut it shorter, or raise --max-upload.")

    def _counting(self, receive: Receive) -> Receive:
        """A chunked body states no length, so it is cut off as it arrives."""
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            self._check_size(size)
            return message

        return counted
