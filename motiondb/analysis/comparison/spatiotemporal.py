"""Differences in spatiotemporal parameters: a movement's duration, or a gait's cadence, speed, stance and symmetry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison.normative_band import MIN_REPORTED_Z, NormativeBand
from motiondb.analysis.comparison.results import WHOLE_CYCLE, Difference, Measure
from motiondb.analysis.comparison.sentences import format_pair
from motiondb.tabular import Results


class _Parameter(NamedTuple):
    """How a parameter is compared."""

    unit: str
    min_sd: float  # In the unit, or of the logarithm.
    is_logarithmic: bool  # Whether it is compared by ratio rather than by difference.


_PARAMETERS = {
    "duration": _Parameter("s", 0.05, is_logarithmic=True),
    "cadence": _Parameter("steps/min", 0.03, is_logarithmic=True),
    "speed": _Parameter("heights/s", 0.05, is_logarithmic=True),
    "stride_length": _Parameter("heights", 0.05, is_logarithmic=True),
    "left_stance": _Parameter("%", 2.5, is_logarithmic=False),
    "right_stance": _Parameter("%", 2.5, is_logarithmic=False),
    "step_length_asymmetry": _Parameter("%", 10.0, is_logarithmic=False),
    "step_time_asymmetry": _Parameter("%", 8.0, is_logarithmic=False),
}


class ParameterComparison(NamedTuple):
    """The parameters that both the query and the reference have, and those of them that differ."""

    measures: Results[Measure]
    z_scores: list[float]  # One for each measure.
    differences: list[Difference]


def compare_parameters(
    parameters: Sequence[dict[str, float]], body_heights: Sequence[float | None], cycle: str
) -> ParameterComparison:
    """Compare the query's parameters, which come first, with the reference's.

    Lengths come in body heights. They are reported in metres where all the ``body_heights``, in metres, are known.
    """
    measures = Results[Measure]()
    z_scores = []
    differences = {}
    for name, (unit, min_sd, is_logarithmic) in _PARAMETERS.items():
        values = np.array([of_motion.get(name, np.nan) for of_motion in parameters])
        if is_logarithmic:
            values[values <= 0] = np.nan
        if np.isnan(values[0]) or np.isnan(values[1:]).all():
            continue
        z_score = _z_score(np.log(values) if is_logarithmic else values, min_sd)
        if unit.startswith("heights") and all(body_heights):
            values = values * body_heights
            unit = unit.replace("heights", "m")
            # A taller person's longer stride is no difference, nor is one that shows only once height is allowed for.
            z_score = _weaker_z_score(z_score, _z_score(np.log(values), min_sd))
        band = NormativeBand.from_values(values)
        sd = float(band.sd) if len(parameters) > 2 else None
        measure = Measure(name, unit, value=float(band.query), mean=float(band.mean), spread=sd)
        measures.append(measure)
        z_scores.append(z_score)
        if abs(z_score) >= MIN_REPORTED_Z:
            differences[name] = _describe(measure, abs(z_score), cycle)

    # Speed is the product of these two, so where only one of them differs, the speed goes into its sentence.
    causes = differences.keys() & {"cadence", "stride_length"}
    if len(causes) == 1 and "speed" in differences:
        del differences["speed"]
        speed = next(measure for measure in measures if measure.name == "speed")
        cause = differences[causes.pop()]
        speeds = format_pair(speed.value, speed.mean, speed.unit)
        sentence = f"{cause.sentence.removesuffix('.')}, at a speed of {speeds}."
        differences[cause.measure] = replace(cause, sentence=sentence)
    return ParameterComparison(measures, z_scores, list(differences.values()))


def _z_score(values: np.ndarray, min_sd: float) -> float:
    return float(NormativeBand.from_values(values).z_scores(min_sd))


def _weaker_z_score(one: float, other: float) -> float:
    """Return the z-score that is nearer to 0, or 0 where their signs disagree."""
    return math.copysign(min(abs(one), abs(other)), one) if one * other > 0 else 0.0


def _describe(measure: Measure, strength: float, cycle: str) -> Difference:
    """Make the difference of a measure. Its size is in per cent of the reference's mean, or in percentage points."""
    name, value, mean = measure.name, measure.value, measure.mean
    pair = format_pair(value, mean, measure.unit)
    is_greater = value > mean
    more_or_less = "more" if is_greater else "less"
    size = abs(value - mean)
    if _PARAMETERS[name].is_logarithmic:
        size *= 100 / mean

    part = "tempo"
    if name == "duration":
        direction = "slower" if is_greater else "faster"
        sentence = f"The {cycle} is {direction}, and takes {size:.0f}% {more_or_less} time: {pair}."
    elif name in ("cadence", "speed"):
        direction = "faster" if is_greater else "slower"
        sentence = f"The {'gait' if name == 'speed' else name} is {size:.0f}% {direction}: {pair}."
    elif name == "stride_length":
        direction = more_or_less
        sentence = f"The stride is {size:.0f}% {'longer' if is_greater else 'shorter'}: {pair}."
    elif name.endswith("_stance"):
        side = name.removesuffix("_stance")
        part = f"{side}_foot"
        direction = more_or_less
        sentence = f"The {side} foot is on the ground for {direction} of the stride: {pair}."
    else:  # An asymmetry is described from the side whose step is longer.
        side, mean_towards_side = ("left", mean) if value > 0 else ("right", -mean)
        part = f"{side}_foot"
        direction = "more" if abs(value) > abs(mean) or value * mean < 0 else "less"
        verb = "is" if name == "step_length_asymmetry" else "takes"
        sentence = (
            f"The {side} step {verb} {abs(value):.0f}% longer than the other, against {round(mean_towards_side)}%."
        )
    return Difference(
        part=part,
        measure=name,
        aspect="value",
        size=size,
        unit="%",
        direction=direction,
        phase=WHOLE_CYCLE,
        strength=strength,
        sentence=sentence,
    )
