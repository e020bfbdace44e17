"""The routes that give files. A header names only the kind of file, never an id."""

from pathlib import PurePath
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import Response
from pydantic import Field

from motiondb.present import clips, tables
from motiondb.search.results import Record
from motiondb.web import api, notes
from motiondb.web.api import Db, new_router
from motiondb.web.bodies import Posted, described, posted
from motiondb.web.schemas import Example, FindRequest, SearchRequest

router = new_router()


class ExportRequest(Example):
    format: Literal["bvh", "c3d", "trc", "csv"] | None = Field(None, description="By default, what loses least.")


@router.post("/search.csv", response_class=Response, openapi_extra=described(SearchRequest))
def search_as_csv(db: Db, tutor: api.Tutoring, body: Annotated[Posted[SearchRequest], posted(SearchRequest)]) -> Any:
    """The hits of a search, as a table."""
    return _file(tables.as_csv(api.search(db, tutor, body)["hits"]), "hits.csv")


@router.post("/find.csv", response_class=Response, openapi_extra=described(FindRequest))
def find_as_csv(db: Db, body: Annotated[Posted[FindRequest], posted(FindRequest)]) -> Any:
    """The spans that find gives, as a table."""
    return _file(tables.as_csv(api.find(db, body)["hits"]), "spans.csv")


@router.post("/export", response_class=Response, openapi_extra=described(ExportRequest))
def export(db: Db, body: Annotated[Posted[ExportRequest], posted(ExportRequest)]) -> Any:
    """The example, or its span, as a file; as a ZIP file where it takes several."""
    given = body.options
    with notes.collected():
        example = body.whole(db)
        made = clips.download(
            example.record or Record("upload", example.motion, None, {}, np.zeros(0, np.float32)),
            given.start,
            given.end,
            given.format,
            db._backend.landmarks(),
        )
    return _file(made.data, f"span{PurePath(made.name).suffix}")


def _file(content: bytes, name: str) -> Response:
    kind = "text/csv" if name.endswith(".csv") else "application/octet-stream"
    return Response(content, media_type=kind, headers={"Content-Disposition": f'attachment; filename="{name}"'})
