"""The responses of the HTTP API. Their names and fields make the OpenAPI schema, and programs depend on them.

A library result is not retyped here: ``derive_model`` takes only what differs in its JSON. The classes are the
envelopes around lists of results, and the few responses that have no counterpart in the library.
"""

# A derived model is a class that a type checker cannot see.
# mypy: disable-error-code="valid-type, misc"

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from motiondb import cycle_detection, motion
from motiondb.analysis import annotation, duplicates, outliers
from motiondb.analysis.comparison import results as comparison
from motiondb.present import listings, playback
from motiondb.search import results
from motiondb.signatures import base as signatures
from motiondb.store import entries
from motiondb.store.entries import Label
from motiondb.web.result_models import Matrix, ResponseModel, Vector, derive_model, to_json_lists

_FIGURE_DECIMALS = 4  # Of a body height, which is finer than a screen shows.


class WithNotes(ResponseModel):
    notes: list[str] = Field([], description="What was assumed or left out, and any warnings.")


class Refusal(ResponseModel):
    detail: str = Field(description="The cause of the error, and how to fix it.")


# The collection

Entry = derive_model(entries.Entry)
Page = derive_model(listings.Page, base=WithNotes)


class Record(Entry):
    signature: Vector


class LabelCount(ResponseModel):
    label: Label
    motions: int


class Info(ResponseModel):
    name: str
    motions: int
    labels: list[LabelCount]
    fields: list[str] = Field(description="The fields of metadata that are worth searching by.")
    encoder: str
    upload_limit: int = Field(description="The maximum size of a request, in bytes.")


class Place(ResponseModel):
    id: str
    label: Label
    x: float
    y: float


class Map(ResponseModel):
    places: list[Place]
    total: int = Field(description="How many pass the filter. Of a large collection, only a sample is placed.")


# Searching

Hit = derive_model(results.Hit)
Span = derive_model(results.Span)
Predictability = derive_model(
    results.Predictability, summary=Annotated[str, Field(description="The same as a sentence.")]
)
# A field of metadata may hold numbers and truth values, which a label cannot.
Guess = derive_model(
    results.Guess, base=WithNotes, label=Label | float | bool, probabilities=dict[str | int | float | bool, float]
)
Block = derive_model(signatures.Block, omit=["size"], values=Vector)


class Hits(WithNotes):
    hits: list[Hit]
    predictability: Predictability | None = Field(None, description="Given after a search by a field.")


class Spans(WithNotes):
    hits: list[Span]


class Signature(ResponseModel):
    blocks: list[Block]


# Playback


def _to_frame_rows(array: np.ndarray) -> object:
    """Flatten each frame to one row, and round it to keep the JSON short."""
    return to_json_lists(array.astype(float).round(_FIGURE_DECIMALS).reshape(len(array), -1))


_FrameRows = Annotated[
    list[list[float | None]],
    BeforeValidator(_to_frame_rows),
    Field(description="For each frame, the coordinates of each point in turn. Null is a gap."),
]

Figure = derive_model(playback.StickFigure, schema_name="Figure", points=_FrameRows, track=_FrameRows)
Traces = derive_model(playback.Traces, low=Matrix, high=Matrix)
Playback = derive_model(playback.Playback, base=WithNotes)

# Analysis

Difference = derive_model(comparison.Difference, phase=tuple[float, float])
Curve = derive_model(comparison.Curve, values=Vector, mean=Vector, spread=Vector | None)
Comparison = derive_model(comparison.Comparison, base=WithNotes, typical=str, times=Matrix)
Cycle = derive_model(cycle_detection.Cycle)
Event = derive_model(motion.Event)
Annotation = derive_model(annotation.Annotation)
Outlier = derive_model(outliers.Outlier)
Pair = derive_model(duplicates.Pair)


class Cycles(WithNotes):
    cycles: list[Cycle]
    events: list[Event]


class Annotations(WithNotes):
    spans: list[Annotation]


class Outliers(WithNotes):
    hits: list[Outlier]


class Group(ResponseModel):
    ids: list[str]
    pairs: list[Pair]


class Duplicates(WithNotes):
    groups: list[Group]
