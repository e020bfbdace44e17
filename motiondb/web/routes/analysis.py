"""The routes that analyse motions: comparison, cycles, annotation, outliers and duplicates."""

from functools import partial
from typing import Annotated, Any

from fastapi import Query

from motiondb import cycle_detection
from motiondb.analysis.annotation import annotate as annotate_take
from motiondb.analysis.comparison.stored import compare_with_stored
from motiondb.analysis.duplicates import duplicates as find_duplicates
from motiondb.analysis.outliers import outliers as find_outliers
from motiondb.backend import record_by_id
from motiondb.errors import InputError
from motiondb.present import options
from motiondb.search.request import Request
from motiondb.web import response_models
from motiondb.web.request_body import body_schema
from motiondb.web.request_models import MAX_HITS, AnnotateRequest, CompareRequest, Example
from motiondb.web.request_warnings import collect_warnings
from motiondb.web.result_models import result_fields
from motiondb.web.routes.parameters import (
    AnnotateBody,
    CompareBody,
    Conditions,
    ExampleBody,
    ServedDatabase,
    new_router,
)

router = new_router()


@router.post("/compare", response_model=response_models.Comparison, openapi_extra=body_schema(CompareRequest))
def compare(db: ServedDatabase, body: CompareBody) -> Any:
    """How the example differs from one stored motion, or from the group that passes a filter."""
    reference_id = body.options.reference
    reference_span = (body.options.reference_start, body.options.reference_end)
    if reference_id is None and reference_span != (None, None):
        raise InputError("reference_start and reference_end need a reference.")
    with collect_warnings() as notes, body.read(db) as (collection, example):
        get_record = partial(record_by_id, collection)
        reference = None if reference_id is None else get_record(reference_id).motion.crop(*reference_span)
        result = compare_with_stored(
            collection, example, reference, options.parse_filter(body.options.where), get_record
        )
    # A cropped reference is a bare motion, whose id the comparison does not know.
    return result_fields(result) | {"typical": reference_id or result.typical, "notes": [*result.notes, *notes]}


@router.post("/cycles", response_model=response_models.Cycles, openapi_extra=body_schema(Example))
def cycles(db: ServedDatabase, body: ExampleBody) -> Any:
    """The example's strides or repetitions, and its events."""
    with collect_warnings() as notes, body.read(db) as (collection, example):
        found = cycle_detection.cycles(example.motion, landmarks=collection.landmarks)
    return {"cycles": found, "events": example.motion.events, "notes": notes}


@router.post("/annotate", response_model=response_models.Annotations, openapi_extra=body_schema(AnnotateRequest))
def annotate(db: ServedDatabase, body: AnnotateBody) -> Any:
    """What happens when in the example, as learned from the labelled motions."""
    with collect_warnings() as notes, body.read(db) as (collection, example):
        spans = annotate_take(collection, example, Request.checked(**body.verb_options()), None)
    return {"spans": spans, "notes": notes}


# These two go through the whole collection, so each response is cached, with its warnings, until the next commit.


@router.get("/outliers", response_model=response_models.Outliers)
def outliers(db: ServedDatabase, where: Conditions = None, k: Annotated[int, Query(ge=1, le=MAX_HITS)] = 20) -> Any:
    """The stored motions that are most unusual within their label."""

    def make_response() -> dict[str, Any]:
        with collect_warnings() as notes:
            return {"hits": find_outliers(collection, k, options.parse_filter(where), None), "notes": notes}

    with db._backend.read() as collection:
        return collection.cached_per_commit(("outliers response", k, tuple(where or ())), make_response)


@router.get("/duplicates", response_model=response_models.Duplicates)
def duplicates(db: ServedDatabase, where: Conditions = None) -> Any:
    """The performances that are stored more than once, up to 1,000 of them."""

    def make_response() -> dict[str, Any]:
        with collect_warnings() as notes:
            groups = find_duplicates(collection, options.parse_filter(where), None)[:MAX_HITS]
        return {"groups": [{"ids": group, "pairs": group.pairs} for group in groups], "notes": notes}

    with db._backend.read() as collection:
        return collection.cached_per_commit(("duplicates response", tuple(where or ())), make_response)
