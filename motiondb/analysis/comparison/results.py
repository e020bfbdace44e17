"""What a comparison gives back."""

from __future__ import annotations

import dataclasses
import html
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from motiondb.tabular import Results


@dataclass(frozen=True)
class Difference:
    """One way in which a motion departs from the reference.

    ``part`` is a landmark, a channel's name, "emg" for all muscles at once, or "tempo". ``size`` is positive, and
    ``phase`` gives a start and an end in per cent of the cycle. ``strength`` is the size in the reference's spreads.
    """

    part: str
    measure: str  # The name of a curve or a measure.
    aspect: str  # "value", "range", "level" or "timing"
    size: float
    unit: str
    direction: str  # "more", "less", "earlier", "later", "faster", "slower" or "mirrored"
    phase: tuple[int, int]
    strength: float
    sentence: str

    def __str__(self) -> str:
        return self.sentence


class Differences(Results[Difference]):
    """Strongest first."""

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for rank, difference in enumerate(self, 1):
            row = {"rank": rank, **vars(difference)}
            row["phase_start"], row["phase_end"] = row.pop("phase")
            rows.append(row | {"sentence": row.pop("sentence")})
        return rows

    def _empty_columns(self) -> list[str]:
        return ["rank", "part", "measure", "size", "unit", "direction", "sentence"]


@dataclass(frozen=True, eq=False)
class Curve:
    """An angle, a muscle or a signal at 0 to 100% of the cycle. ``spread`` is a group's standard deviation."""

    name: str
    kind: str  # "angle", "emg", "signal" or "point"
    part: str
    side: str | None
    unit: str
    values: np.ndarray = field(repr=False)
    mean: np.ndarray = field(repr=False)
    spread: np.ndarray | None = field(repr=False)


@dataclass(frozen=True)
class Measure:
    """One number of the whole motion, such as its cadence, beside the reference's."""

    name: str
    unit: str
    value: float
    mean: float
    spread: float | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """``score`` is 0 for the same motion, and rises with the distance from the reference, in its spreads.

    ``group`` counts the motions of the reference, and ``typical`` names the one nearest to their mean: by its id or
    path, or else by its place in the list. ``times`` pairs seconds of the motion with seconds of that one.
    """

    score: float
    differences: Differences
    cycle: str  # What the phases are of: "stride", "repetition" or "movement".
    group: int
    typical: str | int
    alike: bool  # False where they seem to be different actions.
    mirrored: bool  # Whether the typical one was compared with left and right exchanged.
    notes: list[str]
    measures: Results[Measure] = field(repr=False)
    curves: list[Curve] = field(repr=False)
    times: np.ndarray = field(repr=False)  # (pairs, 2), rising

    def to_pandas(self) -> Any:
        """The differences as a DataFrame."""
        return self.differences.to_pandas()

    def to_dict(self) -> dict[str, Any]:
        """All of it as JSON values, with None for a gap."""
        return _plain(self)

    def __str__(self) -> str:
        against = f"a group of {self.group:,}" if self.group > 1 else "one motion"
        found = [f"{rank}. {each}" for rank, each in enumerate(self.differences, 1)] or ["No difference stands out."]
        return "\n".join([f"Score {self.score:.2f} against {against}.", *found, *self.notes])

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(str(self)).replace(chr(10), '<br>')}</p>"


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items()}
    if isinstance(value, np.ndarray | list | tuple):
        return [_plain(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value
