"""What the modules of routes share: their router's settings, and the annotated types of their parameters."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request

from motiondb.database import Database
from motiondb.search.field.background import BackgroundTrainer
from motiondb.web.request_body import RequestBody, body_dependency
from motiondb.web.request_models import (
    FILTER_HELP,
    AnnotateRequest,
    ClassifyRequest,
    CompareRequest,
    Example,
    ExportRequest,
    FindRequest,
    SearchRequest,
    SignatureRequest,
)
from motiondb.web.response_models import Refusal


def new_router() -> APIRouter:
    """Create a router under /api, whose routes all document the same error response."""
    return APIRouter(prefix="/api", responses={"4XX": {"model": Refusal, "description": "Refused"}})


# FastAPI would hand a plain function to its thread pool, so these are coroutines.


async def _get_database(request: Request) -> Database:
    return request.app.state.database


async def _get_trainer(request: Request) -> BackgroundTrainer:
    return request.app.state.trainer


ServedDatabase = Annotated[Database, Depends(_get_database)]
Trainer = Annotated[BackgroundTrainer, Depends(_get_trainer)]

Conditions = Annotated[list[str] | None, Query(description=FILTER_HELP)]
IdSubstring = Annotated[str, Query(description="Text that the id must contain, in any letter case.")]

AnnotateBody = Annotated[RequestBody[AnnotateRequest], body_dependency(AnnotateRequest)]
ClassifyBody = Annotated[RequestBody[ClassifyRequest], body_dependency(ClassifyRequest)]
CompareBody = Annotated[RequestBody[CompareRequest], body_dependency(CompareRequest)]
ExampleBody = Annotated[RequestBody[Example], body_dependency(Example)]
ExportBody = Annotated[RequestBody[ExportRequest], body_dependency(ExportRequest)]
FindBody = Annotated[RequestBody[FindRequest], body_dependency(FindRequest)]
SearchBody = Annotated[RequestBody[SearchRequest], body_dependency(SearchRequest)]
SignatureBody = Annotated[RequestBody[SignatureRequest], body_dependency(SignatureRequest)]
