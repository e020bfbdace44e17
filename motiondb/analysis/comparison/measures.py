"""The numbers of a whole motion: its tempo, and for a gait its speed, stride length, stance and symmetry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from motiondb.analysis.comparison.differences import NOTABLE, Band
from motiondb.analysis.comparison.results import Difference, Measure
from motiondb.analysis.comparison.wording import WHOLE, against
from motiondb.tabular import Results

# Each one's unit and least spread. That of a ``_RATIOS`` is of its logarithm.
_RATIOS = {
    "duration": ("s", 0.05),
    "cadence": ("steps/min", 0.03),
    "speed": ("heights/s", 0.05),
    "stride_length": ("heights", 0.05),
}
_SHARES = {
    "left_stance": ("%", 2.5),
    "right_stance": ("%", 2.5),
    "step_length_asymmetry": ("%", 10.0),
    "step_time_asymmetry": ("%", 8.0),
}


def compared(
    facts: Sequence[dict[str, float]], heights: Sequence[float | None], cycle: str
) -> tuple[Results[Measure], list[Difference], list[float]]:
    """The measures, their differences and their scores. Lengths are judged in body heights, and told in metres."""
    measures, found, scores = Results[Measure](), {}, []
    for name, (unit, floor) in (_RATIOS | _SHARES).items():
        values = np.array([each.get(name, np.nan) for each in facts])
        if name in _RATIOS:
            values[values <= 0] = np.nan
        if np.isnan(values[0]) or np.isnan(values[1:]).all():
            continue
        score = float(Band.of(np.log(values) if name in _RATIOS else values).scores(floor))
        if unit.startswith("heights") and all(heights):
            in_metres = Band.of(values * heights)
            # A taller person's longer stride is no difference, nor is one that shows only once height is allowed for.
            other = float(Band.of(np.log(values * heights)).scores(floor))
            score = math.copysign(min(abs(score), abs(other)), score) if score * other > 0 else 0.0
            band, unit = in_metres, unit.replace("heights", "m")
        else:
            band = Band.of(values)
        measure = Measure(name, unit, float(band.own), float(band.mean), float(band.spread) if len(facts) > 2 else None)
        measures.append(measure)
        scores.append(score)
        if abs(score) >= NOTABLE:
            found[name] = _difference(measure, abs(score), cycle)
    # The speed is the product of these two, so where only one of them differs, the speed goes in its sentence.
    if len(causes := found.keys() & {"cadence", "stride_length"}) == 1 and (speed := found.pop("speed", None)):
        cause = found[name := causes.pop()]
        sentence = f"{cause.sentence[:-1]}, at a speed of {speed.sentence.partition(': ')[2]}"
        found[name] = replace(cause, sentence=sentence)
    return measures, list(found.values()), scores


def _difference(measure: Measure, strength: float, cycle: str) -> Difference:
    name, own, usual = measure.name, measure.value, measure.mean
    both, is_more = against(own, usual, measure.unit), own > usual
    part, size, way = "tempo", abs(own - usual), "more" if is_more else "less"
    longer = "longer" if is_more else "shorter"
    if name in _RATIOS:
        size *= 100 / usual
        if name != "stride_length":
            way = "faster" if is_more != (name == "duration") else "slower"
        sentence = {
            "duration": f"The {cycle} is {way}, and takes {size:.0f}% {'more' if is_more else 'less'} time: {both}.",
            "cadence": f"The cadence is {size:.0f}% {way}: {both}.",
            "speed": f"The gait is {size:.0f}% {way}: {both}.",
            "stride_length": f"The stride is {size:.0f}% {longer}: {both}.",
        }[name]
    elif name.endswith("stance"):
        part = name.replace("stance", "foot")
        sentence = f"The {part.replace('_', ' ')} is on the ground for {way} of the stride: {both}."
    else:
        side, sign = ("left", 1) if own > 0 else ("right", -1)
        part, way = f"{side}_foot", "more" if abs(own) > abs(usual) or own * usual < 0 else "less"
        does = "is {:.0f}% longer" if "length" in name else "takes {:.0f}% longer"
        sentence = f"The {side} step {does.format(abs(own))} than the other, against {round(sign * usual)}%."
    return Difference(part, name, "value", size, "%", way, WHOLE, strength, sentence)
