"""The FastAPI application: the viewer's static files and the API's routes, behind the access checks."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

import motiondb
from motiondb.database import Database
from motiondb.errors import InputError, MotionDBError, NotFoundError
from motiondb.search.field.background import BackgroundTrainer
from motiondb.web.guards import Access, AccessMiddleware
from motiondb.web.request_warnings import intercept_warnings
from motiondb.web.routes import analysis, downloads, motions, search

# These do not come from ``mimetypes``, which on Windows may report a script as plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def create(database: Database, access: Access) -> FastAPI:
    """Create the application that serves an open database, read-only, to the clients that ``access`` allows."""
    app = FastAPI(
        title="motiondb",
        version=motiondb.__version__,
        openapi_url="/api/openapi.json",
        docs_url=None,  # FastAPI's documentation pages load their scripts from another server.
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"auto_configure": False},  # No environment variable may send the requests elsewhere.
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.database = database
    app.state.access = access
    app.state.trainer = BackgroundTrainer(database._backend.reader)
    for routes in (motions, search, analysis, downloads):
        app.include_router(routes.router)
    _add_static_files(app)
    app.add_exception_handler(MotionDBError, _error_response)
    app.add_exception_handler(RequestValidationError, _validation_error_response)
    app.add_exception_handler(ClientDisconnect, lambda *_: Response(status_code=400))
    app.add_middleware(AccessMiddleware, access=access)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    with intercept_warnings():
        yield
    app.state.trainer.wait()


def _add_static_files(app: FastAPI) -> None:
    """Serve the viewer. Its files are read at startup, so that no name in a request is ever used as a path."""
    paths = (path for path in Path(__file__).with_name("static").iterdir() if path.suffix in _MEDIA_TYPES)
    files = {path.name: (path.read_bytes(), _MEDIA_TYPES[path.suffix]) for path in paths}

    async def send_file(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in files:
            raise HTTPException(404, "The page has no such file.")
        content, media_type = files[name]
        return Response(content, media_type=media_type)

    app.add_route("/", send_file, include_in_schema=False)
    app.add_route("/static/{name}", send_file, include_in_schema=False)


async def _error_response(request: Request, error: Exception) -> Response:
    """Send the message of one of motiondb's errors, with the HTTP status that suits it."""
    if isinstance(error, NotFoundError):
        status = 404
    elif isinstance(error, InputError):
        status = 400
    else:
        status = 500
    message = str(error).encode(errors="replace").decode()  # It may quote text that is not valid Unicode.
    return JSONResponse({"detail": message}, status)


async def _validation_error_response(request: Request, error: Exception) -> Response:
    """Report the first invalid field in one sentence, so that the response has the shape of every other error."""
    assert isinstance(error, RequestValidationError)
    first = error.errors()[0]
    field = next((name for name in first["loc"] if name != "query"), "The body")
    return JSONResponse({"detail": f"{field}: {first['msg']}. See /api/openapi.json."}, 422)
