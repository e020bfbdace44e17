"""The options that each POST route takes. These pydantic models validate a request, and describe it for OpenAPI."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_HITS = 1000
FILTER_HELP = "A filter as in Python, or conditions such as 'subject!=s01', all of which must hold."
_USING_HELP = "The streams to compare, or their weights, such as 'emg' or 'mocap=1,emg=3'."

_Filter = dict[str, Any] | list[str] | str | None
_Using = dict[str, float] | list[str] | str | None


class ReadOptions(BaseModel):
    """The options of ``motiondb.read``, for an uploaded file."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    kind: Literal["mocap", "emg", "signals"] | None = Field(
        None, description="What it holds, if the file does not say."
    )
    rate: float | None = Field(None, description="The sampling rate in hertz, if the file does not say.")
    unit: str | None = Field(None, description="The unit, if the file does not say.")
    channels: list[str] | str | None = Field(None, description="The file's columns that are EMG.")
    names: list[str] | str | None = Field(None, description="Column names for a table that has none.")
    person: int | str | None = Field(None, description="One of the file's people. The main one is 0.")
    animation: int | str | None = Field(None, description="One of the file's animations, by name or number from 0.")
    sheet: int | str | None = Field(None, description="One of a workbook's sheets, by name or number from 0.")


class Example(ReadOptions):
    """A stored motion by its id, or else the uploaded file."""

    id: str | None = Field(None, description="A stored motion, in place of a file.")
    start: float | None = Field(None, description="Use only the span from this time, in seconds.")
    end: float | None = Field(None, description="Use only the span up to this time, in seconds.")


class _ExampleWithParts(Example):
    parts: list[str] | str | None = Field(None, description="Compare only these body parts, such as 'right arm'.")


class SignatureRequest(_ExampleWithParts):
    mirror: bool = Field(False, description="Exchange left and right first.")


class AnnotateRequest(_ExampleWithParts):
    where: _Filter = Field(None, description=f"The labelled motions to learn from. {FILTER_HELP}")
    using: _Using = Field(None, description=_USING_HELP)


class _MatchingOptions(_ExampleWithParts):
    where: _Filter = Field(None, description=FILTER_HELP)
    using: _Using = Field(None, description=_USING_HELP)
    mirror: bool = Field(False, description="Also match with left and right exchanged.")


class ClassifyRequest(_MatchingOptions):
    field: str = Field("label", description="What to predict: the label, or a field of the metadata.")


class FindRequest(_MatchingOptions):
    k: int = Field(5, ge=1, le=MAX_HITS, description="The number of hits. With a radius, the default is the maximum.")


class SearchRequest(FindRequest):
    by: str = Field("action", description="What should be similar: action, manner, label, or a field of the metadata.")
    rerank: bool = Field(True, description="Re-rank the best candidates by dynamic time warping.")
    radius: float | None = Field(None, description="The maximum distance of a hit.")


class CompareRequest(Example):
    reference: str | None = Field(None, description="The id of the one motion to compare with.")
    reference_start: float | None = Field(None, description="Use only its span from this time, in seconds.")
    reference_end: float | None = Field(None, description="Use only its span up to this time, in seconds.")
    where: _Filter = Field(None, description=f"Without a reference, the group to compare with. {FILTER_HELP}")


class ExportRequest(Example):
    format: Literal["bvh", "c3d", "trc", "csv"] | None = Field(
        None, description="The default is the format that loses the least."
    )
