"""Differences between aligned curves: in their value over some phase, in their range, or in a muscle's timing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from motiondb.analysis.comparison import sentences
from motiondb.analysis.comparison.normative_band import MIN_REPORTED_Z, NormativeBand, robust_ranges
from motiondb.analysis.comparison.results import WHOLE_CYCLE, Difference
from motiondb.analysis.comparison.time_normalisation import CYCLE_SAMPLES
from motiondb.analysis.comparison.variables import Variable, Variables
from motiondb.body.landmarks import contralateral
from motiondb.numerics import timeseries

_PHASE_THRESHOLD = 0.6  # A difference lasts for as long as it is above this fraction of its peak.
_MAX_EXEMPT_FRACTION = 0.15  # One that never changes sign, and is below that for less of the cycle, lasts throughout.
_MIN_PHASE_LENGTH = 6  # Per cent of the cycle. A briefer difference is taken for a tracking fault.
_FULL_PHASE_LENGTH = 15  # Per cent of the cycle. A briefer difference counts for less.
_RANGE_SD_FACTOR = 1.2  # The minimum SD of a range, over that of a value.
_VALUE_PREFERENCE = 1.4  # A difference in value says when, so one in range must be this much larger to replace it.
_MIN_TIMING_SD = 2.5  # Per cent of the cycle.
_MAX_TIMING_LAG = 30  # Per cent of the cycle.
_MIN_SHIFTED_CORRELATION = 0.6  # A shifted envelope must correlate this well with the reference's,
_MAX_REMAINING_MISFIT = 0.6  # and the shift must leave less than this fraction of 1 minus the correlation.
_MIN_BILATERAL_RATIO = 0.7  # The two sides differ alike if the smaller change is over this fraction of the larger.
_TRUNK_FLEXION = ("angle", "trunk_flexion")

_VariableKey = tuple[str, str]


@dataclass(frozen=True)
class _Candidate:
    """A difference in one curve, with the numbers that are needed to merge it with the other side's."""

    variable: Variable
    aspect: str  # "value", "range" or "timing"
    change: float  # The query minus the reference, in ``unit``.
    unit: str
    phase: tuple[int, int]
    strength: float
    query_range: float = math.nan  # These two are only for a difference in range.
    reference_range: float = math.nan

    def to_difference(self, cycle: str, both_sides: bool = False) -> Difference:
        variable = self.variable
        direction = "more" if self.change > 0 else "less"
        if self.aspect == "value":
            sentence = sentences.value_sentence(variable, self.change, self.unit, self.phase, cycle, both_sides)
        elif self.aspect == "range":
            sentence = sentences.range_sentence(variable, self.query_range, self.reference_range, self.unit, both_sides)
        else:
            direction = "later" if self.change > 0 else "earlier"
            sentence = sentences.timing_sentence(variable, self.change, cycle)
        return Difference(
            part=variable.part,
            measure=variable.name,
            aspect=self.aspect,
            size=abs(self.change),
            unit=self.unit,
            direction=direction,
            phase=self.phase,
            strength=self.strength,
            sentence=sentence,
        )


def find_curve_differences(
    variables: Variables, curves: np.ndarray, band: NormativeBand, min_sds: np.ndarray, cycle: str
) -> list[Difference]:
    """Return at most one difference for each curve.

    ``curves`` is (motions, CYCLE_SAMPLES, variables), with each EMG envelope divided by its mean. ``band`` summarises
    it, and ``min_sds`` has each variable's minimum standard deviation.
    """
    deviations = band.deviation
    z_scores = np.nan_to_num(band.z_scores(min_sds))
    # Ranges are taken over the phases that both the query and the reference show.
    ranges = NormativeBand.from_values(robust_ranges(np.where(np.isnan(deviations), np.nan, curves)))
    range_strengths = np.abs(np.nan_to_num(ranges.z_scores(_RANGE_SD_FACTOR * min_sds)))

    found = {}
    for column, variable in enumerate(variables):
        values, mean = curves[..., column], band.mean[:, column]
        candidates = []
        if variable.kind == "emg" and (timing := _timing_difference(variable, values, mean, cycle)):
            candidates.append(timing)
        elif np.abs(z_scores[:, column]).max() >= MIN_REPORTED_Z:
            phase = _phase_of_deviation(deviations[:, column], z_scores[:, column])
            candidates.append(_value_difference(variable, values, phase, min_sds[column]))
        if variable.kind != "emg" and range_strengths[column] >= MIN_REPORTED_Z:
            candidates.append(
                _range_difference(variable, ranges.query[column], ranges.mean[column], range_strengths[column])
            )
        candidates = [candidate for candidate in candidates if candidate.strength >= MIN_REPORTED_Z]
        if candidates:
            found[variable.key] = _most_informative(candidates)

    deviations_by_key = {variable.key: deviations[:, column] for column, variable in enumerate(variables)}
    found = {key: found[key] for key in found if not _follows_from_trunk_lean(key, found, deviations_by_key)}
    return list(_merge_sides(found, cycle))


def _most_informative(candidates: list[_Candidate]) -> _Candidate:
    """Choose between a curve's differences in value and in range, and give the choice the greater strength."""
    best = max(candidates, key=lambda each: abs(each.change) * (_VALUE_PREFERENCE if each.aspect == "value" else 1))
    return replace(best, strength=max(candidate.strength for candidate in candidates))


def _reported_unit(variable: Variable) -> tuple[str, float]:
    """Return the unit of a difference in this variable, and the factor that converts to it."""
    return ("%", 100.0) if variable.kind == "emg" else (variable.unit, 1 / variable.reported_scale)


def _phase_of_deviation(deviation: np.ndarray, z_scores: np.ndarray) -> tuple[int, int]:
    """Return the first and the last sample of the query's chief deviation from the reference's mean."""
    deviation = np.nan_to_num(deviation)
    # The chief deviation is both unusual and large, and the smoothing keeps a spike from being chosen.
    salience = timeseries.smooth(z_scores * np.sqrt(np.abs(deviation)), _MIN_PHASE_LENGTH / 2)
    centre = int(np.abs(salience).argmax())
    deviation = deviation * np.sign(salience[centre])
    search_start = max(centre - _MIN_PHASE_LENGTH // 2, 0)
    peak = search_start + int(deviation[search_start : centre + _MIN_PHASE_LENGTH // 2 + 1].argmax())

    below = np.flatnonzero(deviation < _PHASE_THRESHOLD * deviation[peak])
    if len(below) < _MAX_EXEMPT_FRACTION * CYCLE_SAMPLES and deviation.min() >= 0:
        return WHOLE_CYCLE
    first = int(below[below < peak].max(initial=-1)) + 1
    last = int(below[below > peak].min(initial=CYCLE_SAMPLES)) - 1
    return first, last


def _value_difference(variable: Variable, values: np.ndarray, phase: tuple[int, int], min_sd: float) -> _Candidate:
    """Compare the means of (motions, CYCLE_SAMPLES) ``values`` over one phase."""
    first, last = phase
    band = NormativeBand.from_values(timeseries.nanmean(values[:, first : last + 1], axis=1))
    if variable.kind == "emg":  # A higher burst varies more.
        min_sd *= max(1.0, math.sqrt(max(band.query, band.mean)))
    length = last - first
    weight = math.sqrt(min(length / _FULL_PHASE_LENGTH, 1)) if length >= _MIN_PHASE_LENGTH else 0.0
    strength = float(abs(band.z_scores(min_sd))) * weight
    unit, factor = _reported_unit(variable)
    return _Candidate(variable, "value", float(band.deviation) * factor, unit, phase=phase, strength=strength)


def _range_difference(variable: Variable, query_range: float, reference_range: float, strength: float) -> _Candidate:
    unit, factor = _reported_unit(variable)
    query_range, reference_range = float(query_range * factor), float(reference_range * factor)
    return _Candidate(
        variable,
        "range",
        change=query_range - reference_range,
        unit=unit,
        phase=WHOLE_CYCLE,
        strength=float(strength),
        query_range=query_range,
        reference_range=reference_range,
    )


def _timing_difference(variable: Variable, envelopes: np.ndarray, mean: np.ndarray, cycle: str) -> _Candidate | None:
    """Find a muscle's lag by cross-correlation with the reference's mean, if that turns a poor fit into a good one.

    ``envelopes`` is (motions, CYCLE_SAMPLES), and each has a mean of 1.
    """
    centred = np.nan_to_num(np.vstack([envelopes, mean])[:, :-1] - 1)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12
    # A stride is periodic, so its correlation is circular. Anything else is padded with zeros.
    length = CYCLE_SAMPLES - 1 if cycle == "stride" else 2 * CYCLE_SAMPLES
    spectra = np.fft.rfft(centred, length)
    lags = np.arange(-_MAX_TIMING_LAG, _MAX_TIMING_LAG + 1)
    correlations = np.fft.irfft(spectra[:-1] * spectra[-1].conj(), length)[:, lags]

    band = NormativeBand.from_values(lags[correlations.argmax(axis=1)].astype(float))
    strength = float(abs(band.z_scores(_MIN_TIMING_SD)))
    shifted, unshifted = correlations[0].max(), correlations[0, _MAX_TIMING_LAG]
    shift_explains_it = shifted > _MIN_SHIFTED_CORRELATION and 1 - shifted < _MAX_REMAINING_MISFIT * (1 - unshifted)
    if not (strength >= MIN_REPORTED_Z and shift_explains_it):
        return None
    active = np.flatnonzero(
        envelopes[0] > (1 + np.nanmax(envelopes[0])) / 2
    )  # Over half way from the mean to the peak.
    phase = (int(active[0]), int(active[-1]))
    return _Candidate(variable, "timing", float(band.deviation), "%", phase=phase, strength=strength)


def _follows_from_trunk_lean(
    key: _VariableKey, found: dict[_VariableKey, _Candidate], deviations: dict[_VariableKey, np.ndarray]
) -> bool:
    """Whether a reported lean of the trunk explains over half of a difference in hip or shoulder flexion.

    Those angles are measured from the trunk, so its lean shows in them even when the limbs hang as before.
    """
    kind, name = key
    is_measured_from_trunk = kind == "angle" and name.endswith(("hip_flexion", "shoulder_flexion"))
    if _TRUNK_FLEXION not in found or not is_measured_from_trunk or found[key].aspect != "value":
        return False
    first, last = found[key].phase
    joint = timeseries.nanmean(deviations[key][first : last + 1])
    trunk = timeseries.nanmean(deviations[_TRUNK_FLEXION][first : last + 1])
    return bool(abs(joint - trunk) < 0.5 * abs(joint))


def _merge_sides(found: dict[_VariableKey, _Candidate], cycle: str) -> Iterator[Difference]:
    """Yield the differences. One that both sides share is reported once, under the side where it is stronger."""
    for candidate in found.values():
        variable = candidate.variable
        opposite = None
        if variable.kind == "angle" and variable.side:
            opposite = found.get(("angle", contralateral(variable.name)))
        if opposite is None or not _is_bilateral(candidate, opposite):
            yield candidate.to_difference(cycle)
        elif (candidate.strength, variable.side) > (opposite.strength, opposite.variable.side):
            merged = replace(
                candidate,
                change=(candidate.change + opposite.change) / 2,
                query_range=(candidate.query_range + opposite.query_range) / 2,
                reference_range=(candidate.reference_range + opposite.reference_range) / 2,
            )
            yield merged.to_difference(cycle, both_sides=True)


def _is_bilateral(one: _Candidate, other: _Candidate) -> bool:
    """Whether the two sides differ in the same aspect, by a similar amount, and over mostly the same phase."""
    starts, ends = zip(one.phase, other.phase, strict=True)
    intersection = min(ends) - max(starts)
    union = max(ends) - min(starts)
    return (
        one.aspect == other.aspect
        and _MIN_BILATERAL_RATIO < other.change / one.change < 1 / _MIN_BILATERAL_RATIO
        and intersection >= union / 2
    )
