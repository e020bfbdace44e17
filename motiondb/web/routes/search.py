"""The routes that match an example against the stored motions, and the one that gives its signature."""

from typing import Any

from motiondb.present.options import parse_list
from motiondb.search import verbs
from motiondb.search.request import Request
from motiondb.web import response_models
from motiondb.web.request_body import body_schema
from motiondb.web.request_models import MAX_HITS, ClassifyRequest, FindRequest, SearchRequest, SignatureRequest
from motiondb.web.request_warnings import collect_warnings
from motiondb.web.result_models import result_fields
from motiondb.web.routes.parameters import (
    ClassifyBody,
    FindBody,
    SearchBody,
    ServedDatabase,
    SignatureBody,
    Trainer,
    new_router,
)

router = new_router()


@router.post("/search", response_model=response_models.Hits, openapi_extra=body_schema(SearchRequest))
def search(db: ServedDatabase, trainer: Trainer, body: SearchBody) -> Any:
    """The stored motions that are most similar to the example, nearest first."""
    options = body.verb_options()
    if body.options.radius is not None and "k" not in body.options.model_fields_set:
        options["k"] = MAX_HITS
    with collect_warnings() as notes, trainer.serving(), body.read(db) as (collection, example):
        (hits,) = verbs.search(collection, [example], Request.checked(**options))
    return {"hits": hits, "predictability": hits.predictability, "notes": notes}


@router.post("/find", response_model=response_models.Spans, openapi_extra=body_schema(FindRequest))
def find(db: ServedDatabase, body: FindBody) -> Any:
    """The spans inside stored takes that are most similar to the example, nearest first."""
    with collect_warnings() as notes, body.read(db) as (collection, example):
        spans = verbs.find(collection, example, Request.checked(**body.verb_options()))
    return {"hits": spans, "notes": notes}


@router.post("/classify", response_model=response_models.Guess, openapi_extra=body_schema(ClassifyRequest))
def classify(db: ServedDatabase, trainer: Trainer, body: ClassifyBody) -> Any:
    """The example's likely label, or its value of another field, as learned from the motions that have one."""
    options = body.verb_options()
    field = options.pop("field")
    with collect_warnings() as notes, trainer.serving(allow_earlier_fit=True), body.read(db) as (collection, example):
        guess = verbs.classify(collection, example, field, Request.checked(**options))
    return result_fields(guess) | {"notes": notes}


@router.post("/signature", response_model=response_models.Signature, openapi_extra=body_schema(SignatureRequest))
def signature(db: ServedDatabase, body: SignatureBody) -> Any:
    """The example's signature, in the blocks that it has data for."""
    with collect_warnings(), body.read(db) as (collection, example):
        if collection.is_empty:
            return {"blocks": []}
        fitted = collection.encoder(parse_list(body.options.parts))
        motion = fitted.encoder.mirror_image(example.motion) if body.options.mirror else example.motion
        codes = fitted.encode(motion)
    blocks = [block for block in fitted.model.blocks if block.name in codes]
    return {"blocks": [result_fields(block) | {"values": codes[block.name].signature} for block in blocks]}
