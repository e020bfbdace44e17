"""The routes that show what is stored: the database's summary, its motions, their map, and a motion's playback."""

from typing import Annotated, Any

from fastapi import Query, Request
from starlette.convertors import PathConvertor, register_url_convertor

from motiondb.backend import describe
from motiondb.present import listings, options
from motiondb.present.playback import playback as prepare_playback
from motiondb.web import response_models
from motiondb.web.request_body import body_schema
from motiondb.web.request_models import Example
from motiondb.web.request_warnings import collect_warnings
from motiondb.web.result_models import result_fields
from motiondb.web.routes.parameters import Conditions, ExampleBody, IdSubstring, ServedDatabase, new_router

_MAX_PAGE_SIZE = 1000  # Motions.
_MAX_MAP_SIZE = 3000  # Motions. Of more, a sample is placed.


class _MotionIdConvertor(PathConvertor):
    regex = "(?s:.+)"  # An id may hold slashes and line breaks.


register_url_convertor("motion_id", _MotionIdConvertor())
router = new_router()


@router.get("/info", response_model=response_models.Info)
def info(db: ServedDatabase, request: Request) -> Any:
    """The database's size and labels."""
    with db._backend.read() as collection:
        summary = describe(collection)
        fields = listings.searchable_fields(collection)
    return summary | {
        "name": db._store.folder.name,
        "labels": [{"label": label, "motions": count} for label, count in summary["labels"].items()],
        "fields": fields,
        "upload_limit": request.app.state.access.upload_limit,
    }


@router.get("/motions", response_model=response_models.Page)
def list_motions(
    db: ServedDatabase,
    where: Conditions = None,
    contains: IdSubstring = "",
    after: Annotated[str, Query(max_length=500, description="The 'next' of the previous page.")] = "",
    limit: Annotated[int, Query(ge=1, le=_MAX_PAGE_SIZE)] = 50,
) -> Any:
    """One page of the stored motions, in the order of their ids."""
    with collect_warnings() as notes, db._backend.read() as collection:
        page = listings.list_page(collection, options.parse_filter(where), contains, after, limit)
    return result_fields(page) | {"notes": notes}


@router.get("/motions/{id:motion_id}", response_model=response_models.Record)
def get_motion(db: ServedDatabase, id: str) -> Any:
    """One stored motion, with its signature."""
    record = db.get(id)
    return result_fields(record) | {"duration": record.motion.duration, "streams": list(record.motion.streams)}


@router.get("/map", response_model=response_models.Map)
def map_motions(db: ServedDatabase, where: Conditions = None, contains: IdSubstring = "") -> Any:
    """Coordinates from -1 to 1 on a two-dimensional map, on which similar motions lie together."""
    from motiondb.learn.maps import embed_2d

    with collect_warnings(), db._backend.read() as collection:
        sample = listings.sample_signatures(collection, options.parse_filter(where), contains, _MAX_MAP_SIZE)
    coordinates = embed_2d(sample.signatures).tolist()
    places = [
        {"id": entry.id, "label": entry.label, "x": x, "y": y}
        for entry, (x, y) in zip(sample.entries, coordinates, strict=True)
    ]
    return {"places": places, "total": sample.total}


@router.post("/playback", response_model=response_models.Playback, openapi_extra=body_schema(Example))
def playback(db: ServedDatabase, body: ExampleBody) -> Any:
    """The example, ready to draw: an upright stick figure and the channels' traces, downsampled to suit a screen."""
    with body.read(db, crop=False) as (collection, example):
        landmarks = collection.landmarks
    result = prepare_playback(example.motion, body.options.start, body.options.end, landmarks)
    return result_fields(result) | {"notes": example.motion.notes}
