"""The routes under /api. None of them writes."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Query, Request
from starlette.convertors import PathConvertor, register_url_convertor

from motiondb.database import Database
from motiondb.present import options, pages
from motiondb.present.playback import playback as ready_to_draw
from motiondb.search.field.background import BackgroundTrainer
from motiondb.web import notes, schemas
from motiondb.web.bodies import Posted, described, posted
from motiondb.web.schemas import ClassifyRequest, Example, FindRequest, SearchRequest, SignatureRequest

_LONGEST_PAGE = 1000
_MOST_PLACES = 3000
_FIGURE_DECIMALS = 4


class _AnyText(PathConvertor):
    regex = "(?s:.+)"  # An id may hold slashes and line ends.


register_url_convertor("motion_id", _AnyText())


def new_router() -> APIRouter:
    return APIRouter(prefix="/api", responses={"4XX": {"model": schemas.Refusal, "description": "Refused"}})


router = new_router()


async def _database(request: Request) -> Database:
    return request.app.state.database


async def _tutor(request: Request) -> BackgroundTrainer:
    return request.app.state.tutor


Db = Annotated[Database, Depends(_database)]
Tutoring = Annotated[BackgroundTrainer, Depends(_tutor)]
Tests = Annotated[list[str] | None, Query(description=schemas.FILTER_HELP)]
Contains = Annotated[str, Query(description="Text that the id has to hold, in any case.")]


@router.get("/info", response_model=schemas.Info)
def info(db: Db, request: Request) -> Any:
    """The database's size and labels."""
    facts = db.info()
    labels = [{"label": label, "motions": count} for label, count in facts["labels"].items()]
    with db._backend.read() as collection:
        limit, fields = request.app.state.access.upload_limit, pages.fields(collection)
    return facts | {"name": db._store.folder.name, "labels": labels, "upload_limit": limit, "fields": fields}


@router.get("/motions", response_model=schemas.Page)
def list_motions(
    db: Db,
    where: Tests = None,
    contains: Contains = "",
    after: Annotated[str, Query(max_length=500, description="The 'next' of the page before.")] = "",
    limit: Annotated[int, Query(ge=1, le=_LONGEST_PAGE)] = 50,
) -> Any:
    """One page of the stored motions, in the order of their ids."""
    with notes.collected() as warned, db._backend.read() as collection:
        page = pages.page(collection, options.where(where), contains, after, limit)
    return {"motions": page.entries, "total": page.total, "next": page.next, "notes": warned}


@router.get("/motions/{id:motion_id}", response_model=schemas.Record)
def get_motion(db: Db, id: str) -> Any:
    """One stored motion, with its signature."""
    record = db.get(id)
    facts = {"duration": record.motion.duration, "streams": list(record.motion.streams)}
    return vars(record) | facts | {"signature": record.signature.tolist()}


@router.get("/map", response_model=schemas.Map)
def map_motions(db: Db, where: Tests = None, contains: Contains = "") -> Any:
    """Places from -1 to 1 on a flat map, on which like motions lie together."""
    from motiondb.learn.maps import embed_2d

    with notes.collected(), db._backend.read() as collection:
        page, signatures = pages.overview(collection, options.where(where), contains, _MOST_PLACES)
    pairs = zip(page.entries, embed_2d(signatures).tolist(), strict=True)
    return {"places": [{"id": e.id, "label": e.label, "x": x, "y": y} for e, (x, y) in pairs], "total": page.total}


@router.post("/search", response_model=schemas.Hits, openapi_extra=described(SearchRequest))
def search(db: Db, tutor: Tutoring, body: Annotated[Posted[SearchRequest], posted(SearchRequest)]) -> Any:
    """The stored motions most like the example, nearest first."""
    request = body.request()
    if body.options.radius is not None and "k" not in body.options.model_fields_set:
        request["k"] = schemas.MOST_HITS
    with notes.collected() as warned, tutor.serving():
        hits = db.search(body.example(db), **request)
    return {"hits": hits, "predictability": hits.predictability, "notes": warned}


@router.post("/find", response_model=schemas.Spans, openapi_extra=described(FindRequest))
def find(db: Db, body: Annotated[Posted[FindRequest], posted(FindRequest)]) -> Any:
    """The spans inside stored takes that are most like the example, nearest first."""
    with notes.collected() as warned:
        hits = db.find(body.example(db), **body.request())
    return {"hits": hits, "notes": warned}


@router.post("/classify", response_model=schemas.Guess, openapi_extra=described(ClassifyRequest))
def classify(db: Db, tutor: Tutoring, body: Annotated[Posted[ClassifyRequest], posted(ClassifyRequest)]) -> Any:
    """The example's likely label, or value of another field, learned from the motions that have it."""
    with notes.collected() as warned, tutor.serving(allow_earlier_fit=True):
        guess = db.classify(body.example(db), **body.request())
    return vars(guess) | {"notes": warned}


@router.post("/signature", response_model=schemas.Signature, openapi_extra=described(SignatureRequest))
def signature(db: Db, body: Annotated[Posted[SignatureRequest], posted(SignatureRequest)]) -> Any:
    """The example's signature, block by block."""
    with notes.collected(), db._backend.read() as collection:
        parts = options.listed(body.options.parts)
        blocks = pages.signature_blocks(collection, body.example(db).motion, parts, mirror=body.options.mirror)
    return {"blocks": [vars(block) | {"values": values.tolist()} for block, values in blocks]}


@router.post("/playback", response_model=schemas.Playback, openapi_extra=described(Example))
def playback(db: Db, body: Annotated[Posted[Example], posted(Example)]) -> Any:
    """The example made ready to draw: an upright figure and traces, thinned to suit a screen."""
    motion = body.whole(db).motion
    shown = ready_to_draw(motion, body.options.start, body.options.end, db._backend.landmarks())
    traces = [each._asdict() | {"low": _rows(each.low), "high": _rows(each.high)} for each in shown.traces]
    answer = shown._asdict() | {"traces": traces, "notes": motion.notes}
    if figure := shown.figure:
        points, track = (_rows(array.astype(float).round(_FIGURE_DECIMALS)) for array in (figure.points, figure.track))
        answer["figure"] = figure._asdict() | {"points": points, "track": track}
    return answer


def _rows(array: np.ndarray) -> list[list[float | None]]:
    """JSON has no NaN."""
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).reshape(len(array), -1).tolist()
