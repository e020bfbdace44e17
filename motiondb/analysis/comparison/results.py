"""The result of a comparison, and the differences, curves and measures that it holds."""

from __future__ import annotations

import dataclasses
import html
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from motiondb.tabular import Results

WHOLE_CYCLE = (0, 100)  # The phase of a difference that holds throughout.


@dataclass(frozen=True)
class Difference:
    """One way in which a motion differs from the reference.

    Attributes
    ----------
    part : str
        A landmark, a channel's name, "emg" for all the muscles at once, or "tempo".
    measure : str
        The name of the curve or the measure that differs.
    aspect : {"value", "range", "level", "timing"}
        What differs about it. "level" and "timing" are a muscle's mean activity and when it is active.
    size : float
        How large the difference is, as a positive number. For a curve's value it is the mean over ``phase``.
    unit : str
        The unit of ``size``. Levels and tempo are in per cent of the reference.
    direction : {"more", "less", "earlier", "later", "faster", "slower", "mirrored"}
        Which way the motion differs. "mirrored" means that it is done with the other side of the body.
    phase : (int, int)
        Where the difference starts and ends, in per cent of the cycle.
    strength : float
        The size in standard deviations of the reference: an absolute z-score, reduced for a brief difference.
    sentence : str
        The difference in plain words, which ``str`` gives too.
    """

    part: str
    measure: str
    aspect: str
    size: float
    unit: str
    direction: str
    phase: tuple[int, int]
    strength: float
    sentence: str

    def __str__(self) -> str:
        return self.sentence


class Differences(Results[Difference]):
    """A list of ``Difference``, from the strongest down."""

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for rank, difference in enumerate(self, 1):
            row = {"rank": rank, **vars(difference)}
            row["phase_start"], row["phase_end"] = row.pop("phase")
            row["sentence"] = row.pop("sentence")  # The widest column goes last.
            rows.append(row)
        return rows

    def _empty_columns(self) -> list[str]:
        return ["rank", "part", "measure", "size", "unit", "direction", "sentence"]


@dataclass(frozen=True, eq=False)
class Curve:
    """One variable at each per cent of the cycle, beside the reference's normative band.

    Attributes
    ----------
    name : str
        The name of the joint angle, the channel or the point.
    kind : {"angle", "emg", "signal", "point"}
        "emg" is a linear envelope. "point" is for points that are not a person, and is the distance from their centre.
    part : str
        The landmark of a joint angle, or else the name.
    side : {"left", "right"} or None
        The side of the body, where the name gives one.
    unit : str
        The unit of the three arrays, or "" where the recording has none.
    values : (101,) array
        The motion's curve from 0 to 100% of the cycle, with NaN for a gap.
    mean : (101,) array
        The reference's mean.
    spread : (101,) array or None
        The reference's standard deviation, or None where the reference is one motion.
    """

    name: str
    kind: str
    part: str
    side: str | None
    unit: str
    values: np.ndarray = field(repr=False)
    mean: np.ndarray = field(repr=False)
    spread: np.ndarray | None = field(repr=False)


@dataclass(frozen=True)
class Measure:
    """A spatiotemporal parameter of the whole motion, beside the reference's.

    Attributes
    ----------
    name : str
        "duration", or for a gait "cadence", "speed", "stride_length", "left_stance", "right_stance",
        "step_length_asymmetry" or "step_time_asymmetry". An asymmetry is left minus right, in per cent of their mean.
    unit : str
        Lengths are in metres where every recording has a unit, and otherwise in body heights.
    value : float
        The motion's value.
    mean : float
        The reference's mean.
    spread : float or None
        The reference's standard deviation, or None where the reference is one motion.
    """

    name: str
    unit: str
    value: float
    mean: float
    spread: float | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """How a motion differs from a reference. ``str`` gives a short report.

    Attributes
    ----------
    score : float
        The distance from the reference, as a weighted root mean square of z-scores. It is 0 for the same motion.
    differences : Differences
        From the strongest down. There may be none.
    cycle : {"stride", "repetition", "movement"}
        What the phases are per cent of.
    group : int
        The number of motions of the reference that were compared.
    typical : str or int
        The one of them that is nearest to their mean: its id or path, or else its index in the list.
    alike : bool
        False where the motion and the reference seem to be different actions.
    mirrored : bool
        Whether the typical motion was compared with its left and right exchanged.
    notes : list of str
        What was left out, and what limits the comparison.
    measures : list of Measure
        The duration, or a gait's spatiotemporal parameters.
    curves : list of Curve
        Each joint angle, muscle and signal over the cycle.
    times : (pairs, 2) array
        Rising pairs of seconds at which the motion and the typical motion are in the same phase.
    """

    score: float
    differences: Differences
    cycle: str
    group: int
    typical: str | int
    alike: bool
    mirrored: bool
    notes: list[str]
    measures: Results[Measure] = field(repr=False)
    curves: list[Curve] = field(repr=False)
    times: np.ndarray = field(repr=False)

    def to_pandas(self) -> Any:
        """Return the differences as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each difference, with its rank and its fields. The phase is in ``phase_start`` and ``phase_end``.

        Raises
        ------
        MissingExtraError
            If pandas is not installed.

        Examples
        --------
        >>> from motiondb import compare, simulate
        >>> table = compare(simulate.trial("lift_heavy"), simulate.trial("lift_light")).to_pandas()
        >>> list(table.columns[:3])
        ['rank', 'part', 'measure']
        """
        return self.differences.to_pandas()

    def to_dict(self) -> dict[str, Any]:
        """Return the whole result as values that JSON can hold.

        Returns
        -------
        dict
            The attributes by name. Arrays become lists, with None for a gap.

        Examples
        --------
        >>> from motiondb import compare, simulate
        >>> walk = simulate.trial("walk")
        >>> result = compare(walk, walk).to_dict()
        >>> result["cycle"], result["differences"], len(result["curves"][0]["values"])
        ('stride', [], 101)
        """
        return _to_json_value(self)

    def __str__(self) -> str:
        reference = f"a group of {self.group:,}" if self.group > 1 else "one motion"
        findings = [f"{rank}. {difference}" for rank, difference in enumerate(self.differences, 1)]
        heading = f"Score {self.score:.2f} against {reference}."
        return "\n".join([heading, *(findings or ["No difference stands out."]), *self.notes])

    def _repr_html_(self) -> str:
        text = html.escape(str(self)).replace("\n", "<br>")
        return f"<p>{text}</p>"


def _to_json_value(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {name: _to_json_value(item) for name, item in vars(value).items()}
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_to_json_value(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
