"""The application: the page's files and the API, behind the guard."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

import motiondb
from motiondb.database import Database
from motiondb.errors import InputError, MotionDBError, NotFoundError
from motiondb.search.field.background import BackgroundTrainer
from motiondb.web import api, downloads, findings, notes
from motiondb.web.guards import Access, Guard

# Not from ``mimetypes``, which on Windows may call a script plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def create(database: Database, access: Access) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from another server.
    app = FastAPI(
        title="motiondb",
        version=motiondb.__version__,
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"auto_configure": False},  # No environment variable may send the requests elsewhere.
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.database, app.state.access = database, access
    app.state.tutor = BackgroundTrainer(database._backend.reader)
    for routes in (api, findings, downloads):
        app.include_router(routes.router)
    _add_page(app)
    app.add_exception_handler(MotionDBError, _explain)
    app.add_exception_handler(RequestValidationError, _explain_invalid)
    app.add_exception_handler(ClientDisconnect, lambda *_: Response(status_code=400))
    app.add_middleware(Guard, access=access)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    with notes.routed():
        yield
    app.state.tutor.wait()


def _add_page(app: FastAPI) -> None:
    """The files are read now, so that no name in a request is ever a path."""
    paths = (path for path in Path(__file__).with_name("static").iterdir() if path.suffix in _MEDIA_TYPES)
    files = {path.name: (path.read_bytes(), _MEDIA_TYPES[path.suffix]) for path in paths}

    async def send_file(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in files:
            raise HTTPException(404, "The page has no such file.")
        return Response(files[name][0], media_type=files[name][1])

    app.add_route("/", send_file, include_in_schema=False)
    app.add_route("/static/{name}", send_file, include_in_schema=False)


async def _explain(request: Request, error: Exception) -> Response:
    status = 404 if isinstance(error, NotFoundError) else 400 if isinstance(error, InputError) else 500
    return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, status)


async def _explain_invalid(request: Request, error: Any) -> Response:
    """One sentence, like every other refusal."""
    first = error.errors()[0]
    field = next((name for name in first["loc"] if name != "query"), "The body")
    return JSONResponse({"detail": f"{field}: {first['msg']}. See /api/openapi.json."}, 422)
