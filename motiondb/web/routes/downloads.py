"""The routes that return files. An id may hold any character, so a header names only the kind of file."""

from pathlib import PurePath

from fastapi import Response

from motiondb.present import clips, tables
from motiondb.web.request_body import body_schema
from motiondb.web.request_models import ExportRequest, FindRequest, SearchRequest
from motiondb.web.request_warnings import collect_warnings
from motiondb.web.routes.parameters import ExportBody, FindBody, SearchBody, ServedDatabase, Trainer, new_router
from motiondb.web.routes.search import find, search

router = new_router()


@router.post("/search.csv", response_class=Response, openapi_extra=body_schema(SearchRequest))
def search_as_csv(db: ServedDatabase, trainer: Trainer, body: SearchBody) -> Response:
    """The hits of a search, as a table."""
    return _file_response(tables.to_csv(search(db, trainer, body)["hits"]), "hits.csv")


@router.post("/find.csv", response_class=Response, openapi_extra=body_schema(FindRequest))
def find_as_csv(db: ServedDatabase, body: FindBody) -> Response:
    """The spans that find gives, as a table."""
    return _file_response(tables.to_csv(find(db, body)["hits"]), "spans.csv")


@router.post("/export", response_class=Response, openapi_extra=body_schema(ExportRequest))
def export(db: ServedDatabase, body: ExportBody) -> Response:
    """The example, or its span, as a file. Where the format needs several files, they come in a ZIP file."""
    options = body.options
    with collect_warnings(), body.read(db, crop=False) as (collection, example):
        name = example.id or "upload"
        file = clips.download(name, example.motion, options.start, options.end, options.format, collection.landmarks)
    return _file_response(file.data, f"span{PurePath(file.name).suffix}")


def _file_response(content: bytes, name: str) -> Response:
    media_type = "text/csv" if name.endswith(".csv") else "application/octet-stream"
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})
