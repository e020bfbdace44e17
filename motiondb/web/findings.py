"""The routes that say something about motions: how they differ, what is in a take, and what is odd or stored twice."""

from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import Field

from motiondb import cycle_detection
from motiondb.errors import InputError
from motiondb.present import options
from motiondb.web import notes, schemas
from motiondb.web.api import Db, Tests, new_router
from motiondb.web.bodies import Posted, described, posted
from motiondb.web.schemas import FILTER_HELP, Answer, Example, Filter, Label, Noted

Side = Literal["left", "right"] | None

router = new_router()


class CompareRequest(Example):
    reference: str | None = Field(None, description="The id of the one motion to compare with.")
    reference_start: float | None = Field(None, description="Use only its span from this time, in seconds.")
    reference_end: float | None = Field(None, description="Use only its span up to this time, in seconds.")
    where: Filter = Field(None, description=f"Without a reference, the group. {FILTER_HELP}")


class AnnotateRequest(schemas.PartialExample):
    where: Filter = Field(None, description=f"The examples. {FILTER_HELP}")
    using: dict[str, float] | list[str] | str | None = Field(None, description="Such as 'emg' or 'mocap=1,emg=3'.")


class Difference(Answer):
    part: str
    measure: str
    aspect: str
    size: float
    unit: str | None
    direction: str
    phase: tuple[float, float] = Field(description="From and to, in per cent of the cycle.")
    strength: float = Field(description="In spreads of the reference.")
    sentence: str


class Curve(Answer):
    """At each per cent of the cycle. Null is a gap."""

    name: str
    kind: str
    part: str
    side: Side
    unit: str | None
    values: list[float | None]
    mean: list[float | None]
    spread: list[float | None] | None


class Measure(Answer):
    name: str
    unit: str | None
    value: float
    mean: float
    spread: float | None


class Comparison(Noted):
    score: float = Field(description="Higher is more unlike the reference.")
    group: int
    typical: str = Field(description="The id of the one reference, or of the group's most typical member.")
    cycle: str
    alike: bool = Field(description="False for two different actions.")
    mirrored: bool
    differences: list[Difference]
    curves: list[Curve]
    measures: list[Measure]
    times: list[tuple[float, float]] = Field(description="Seconds of the example, and of the typical one with them.")


class Cycle(Answer):
    start: float
    end: float
    side: Side


class Event(Answer):
    time: float
    label: str
    side: Side


class Cycles(Noted):
    cycles: list[Cycle]
    events: list[Event]


class Annotation(Answer):
    start: float
    end: float
    label: Label
    probability: float
    start_frame: int
    end_frame: int


class Annotations(Noted):
    spans: list[Annotation]


class Outlier(schemas.Hit):
    score: float = Field(description="About 1 for an ordinary motion.")
    resembles: Label
    part: str | None
    reason: str


class Outliers(Noted):
    hits: list[Outlier]


class Pair(Answer):
    id: str
    original: str
    offset: float
    relation: str


class Group(Answer):
    ids: list[str]
    pairs: list[Pair]


class Duplicates(Noted):
    groups: list[Group]


@router.post("/compare", response_model=Comparison, openapi_extra=described(CompareRequest))
def compare(db: Db, body: Annotated[Posted[CompareRequest], posted(CompareRequest)]) -> Any:
    """How the example differs from one stored motion, or from the group that passes a filter."""
    given, span = body.options, (body.options.reference_start, body.options.reference_end)
    if given.reference is None and span != (None, None):
        raise InputError("reference_start and reference_end need a reference.")
    with notes.collected() as warned:
        reference = None if given.reference is None else db.get(given.reference).motion.crop(*span)
        answer = db._backend.compare(body.example(db), reference, options.where(given.where)).to_dict()
    return answer | {"typical": given.reference or answer["typical"], "notes": [*answer["notes"], *warned]}


@router.post("/cycles", response_model=Cycles, openapi_extra=described(Example))
def cycles(db: Db, body: Annotated[Posted[Example], posted(Example)]) -> Any:
    """The example's strides or repetitions, and its events."""
    with notes.collected() as warned:
        motion = body.example(db).motion
        found = cycle_detection.cycles(motion, landmarks=db._backend.landmarks())
    return {"cycles": found, "events": [event._asdict() for event in motion.events], "notes": warned}


@router.post("/annotate", response_model=Annotations, openapi_extra=described(AnnotateRequest))
def annotate(db: Db, body: Annotated[Posted[AnnotateRequest], posted(AnnotateRequest)]) -> Any:
    """What happens when in the example, by the labelled motions."""
    with notes.collected() as warned:
        spans = db.annotate(body.example(db), **body.request())
    return {"spans": spans, "notes": warned}


@router.get("/outliers", response_model=Outliers)
def outliers(db: Db, where: Tests = None, k: Annotated[int, Query(ge=1, le=schemas.MOST_HITS)] = 20) -> Any:
    """The stored motions that are most unusual within their label."""
    return _once_a_commit(db, "hits", ("outliers", k, where), lambda: db.outliers(k, where=options.where(where)))


@router.get("/duplicates", response_model=Duplicates)
def duplicates(db: Db, where: Tests = None) -> Any:
    """The performances that are stored more than once, up to 1,000 of them."""

    def groups() -> list[dict[str, Any]]:
        found = db.duplicates(where=options.where(where))[: schemas.MOST_HITS]
        return [{"ids": group, "pairs": group.pairs} for group in found]

    return _once_a_commit(db, "groups", ("duplicates", where), groups)


def _once_a_commit(db: Db, name: str, key: Any, find: Any) -> Any:
    """These go through the whole collection, so clients that ask alike share one answer."""

    def answer() -> dict[str, Any]:
        with notes.collected() as warned:
            return {name: find(), "notes": warned}

    with db._backend.read() as collection:
        return collection.cached_per_commit(repr(key), answer)
