"""Deriving the API's models from the result types."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from motiondb.search import results
from motiondb.tabular import Results
from motiondb.web.result_models import Vector, derive_model


class Peak(NamedTuple):
    time: float
    samples: np.ndarray


class Peaks(Results[Peak]):
    pass


@dataclass(frozen=True)
class ExtendedHit(results.Hit):
    """A hit with new fields."""

    peaks: Peaks
    highest: Peak | None
    _private: int = field(default=0, kw_only=True)


PEAK = Peak(0.5, np.array([[1, np.nan]], np.float32))
HIT = ExtendedHit("a", 0.25, 3, {"age": 60}, {"emg": 0.25}, Peaks([PEAK]), PEAK)


def test_a_new_field_reaches_the_json_by_itself():
    peak = {"time": 0.5, "samples": [[1.0, None]]}
    model = derive_model(ExtendedHit)
    assert model.model_validate(HIT).model_dump() == {
        "id": "a",
        "distance": 0.25,
        "label": 3,
        "meta": {"age": 60},
        "shares": {"emg": 0.25},
        "mirrored": False,
        "peaks": [peak],
        "highest": peak,
    }
    schema = model.model_json_schema()
    assert (schema["description"], list(schema["$defs"])) == ("A hit with new fields.", ["Peak"])


def test_only_the_differences_are_stated():
    @dataclass
    class Trace:
        name: str
        values: np.ndarray
        count = property(lambda self: len(self.values))

    model = derive_model(Trace, schema_name="Line", omit=["name"], values=Vector, count=int)
    assert model.__name__ == "Line"
    assert model.model_validate(Trace("a", np.array([np.inf, 2]))).model_dump() == {"values": [None, 2.0], "count": 2}
