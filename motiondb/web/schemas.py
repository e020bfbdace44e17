"""What the API takes and gives. These models check the requests, and make the OpenAPI schema."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Label = str | int | None
Filter = dict[str, Any] | list[str] | str | None
FILTER_HELP = "A filter as in Python, or tests such as 'subject!=s01', all of which have to pass."

MOST_HITS = 1000


class Reading(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    kind: Literal["mocap", "emg", "signals"] | None = Field(None, description="For a file that does not say.")
    rate: float | None = Field(None, description="The sampling rate in hertz, for a file that does not say.")
    unit: str | None = Field(None, description="For a file that does not say.")
    channels: list[str] | str | None = Field(None, description="The file's columns that are EMG.")
    names: list[str] | str | None = Field(None, description="Names for a table that has none.")
    person: int | str | None = Field(None, description="One of the file's people. The main one is 0.")
    animation: int | str | None = Field(None, description="One of the file's animations, by name or number from 0.")
    sheet: int | str | None = Field(None, description="One of a workbook's sheets, by name or number from 0.")


class Example(Reading):
    """A stored motion by its id, or else the uploaded file."""

    id: str | None = Field(None, description="A stored motion, in place of a file.")
    start: float | None = Field(None, description="Use only the span from this time, in seconds.")
    end: float | None = Field(None, description="Use only the span up to this time, in seconds.")


class PartialExample(Example):
    parts: list[str] | str | None = Field(None, description="Compare only these, such as 'right arm'.")


class SignatureRequest(PartialExample):
    mirror: bool = Field(False, description="Exchange left and right first.")


class Comparing(PartialExample):
    where: Filter = Field(None, description=FILTER_HELP)
    using: dict[str, float] | list[str] | str | None = Field(None, description="Such as 'emg' or 'mocap=1,emg=3'.")
    mirror: bool = Field(False, description="Also match with left and right exchanged.")


class ClassifyRequest(Comparing):
    field: str = Field("label", description="What to guess: the label, or a field of the metadata.")


class FindRequest(Comparing):
    k: Annotated[
        int, Field(ge=1, le=MOST_HITS, description="How many hits. With a radius, the default is the most.")
    ] = 5


class SearchRequest(FindRequest):
    by: str = Field("action", description="What is to be alike: action, manner, label, or a field of the metadata.")
    rerank: bool = Field(True, description="Align the best candidates in time.")
    radius: float | None = Field(None, description="Only hits as near as this.")


class Answer(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class Noted(Answer):
    notes: list[str] = Field([], description="What was assumed or left out, and any warnings.")


class Refusal(Answer):
    detail: str = Field(description="The cause and the mend.")


class LabelCount(Answer):
    label: Label
    motions: int


class Info(Answer):
    name: str
    motions: int
    labels: list[LabelCount]
    fields: list[str] = Field(description="Of the metadata: those that are worth searching by.")
    encoder: str
    upload_limit: int = Field(description="The most bytes in one request.")


class Entry(Answer):
    id: str
    label: Label
    meta: dict[str, Any]
    duration: float
    streams: list[str]


class Page(Noted):
    motions: list[Entry]
    total: int = Field(description="How many pass the filter, on all pages.")
    next: str | None = Field(description="The value of 'after' for the next page, if there is one.")


class Record(Entry):
    signature: list[float]


class Place(Answer):
    id: str
    label: Label
    x: float
    y: float


class Map(Answer):
    places: list[Place]
    total: int = Field(description="How many pass the filter. Of a large collection, only a sample is placed.")


class Hit(Answer):
    id: str
    distance: float
    label: Label
    meta: dict[str, Any]
    shares: dict[str, float] = Field(description="Each stream's part of the distance.")
    mirrored: bool = Field(description="Whether it matched with left and right exchanged.")


class Predictability(Answer):
    """How well the field was predicted for held-out motions: accuracy for classes, and error for numbers."""

    field: str
    examples: int
    hold_out: str | None
    skill: float = Field(description="From 0, for no better than guessing, to 1.")
    reliable: bool = Field(description="If not, a search by the field gives the hits of the default search.")
    accuracy: float | None
    chance: float | None
    error: float | None
    chance_error: float | None
    summary: str = Field(description="The same as a sentence.")


class Hits(Noted):
    hits: list[Hit]
    predictability: Predictability | None = Field(None, description="After a search by a field.")


class Span(Hit):
    start: float
    end: float
    start_frame: int
    end_frame: int


class Spans(Noted):
    hits: list[Span]


class Guess(Noted):
    label: Label | float | bool
    probabilities: dict[str | int | float | bool, float]
    entropy: float
    predictability: Predictability | None = None


class Block(Answer):
    name: str
    stream: str
    values: list[float]


class Signature(Answer):
    blocks: list[Block]


class Figure(Answer):
    """In body heights: x is the mean facing, y left, and z up from the floor. Null is a gap."""

    start: float = Field(description="Seconds from the start of the span.")
    rate: float
    points: list[list[float | None]] = Field(description="For each frame, x, y and z of each point in turn.")
    track: list[list[float]] = Field(description="For each frame, x and y of a smooth path of the body.")
    bones: list[tuple[int, int]]
    sides: list[Literal["left", "right", ""]]
    joints: dict[str, int] = Field({}, description="The point at each landmark.")
    flat: bool = Field(False, description="Of a 2D recording: x is 0, and y runs towards the image's right.")


class Traces(Answer):
    """The least and the greatest value of each of the first channels, in equal bins of time. Null is a gap."""

    stream: str
    start: float = Field(description="Seconds from the start of the span.")
    duration: float
    unit: str | None
    names: list[str]
    low: list[list[float | None]]
    high: list[list[float | None]]


class Playback(Noted):
    start: float = Field(description="Seconds from the recording's first sample.")
    duration: float
    figure: Figure | None
    traces: list[Traces]
