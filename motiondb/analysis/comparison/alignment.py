"""Alignment of time-normalised motions over one cycle: by their gait events, or else by dynamic time warping (DTW).

The template of the warping comes from one iteration of DTW barycentre averaging (Petitjean, Ketterlin and Gançarski,
2011): every cycle is warped onto the reference's most central cycle, and then onto the mean of the warped reference.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison.laterality import sagittal_reflection, uses_other_side
from motiondb.analysis.comparison.normative_band import nearest_to_mean
from motiondb.analysis.comparison.time_normalisation import (
    CYCLE_SAMPLES,
    PHASES,
    NormalisedCycles,
    NormalisedMotion,
    phase_times,
)
from motiondb.analysis.comparison.variables import Variables, columns_of_kind, timing_features
from motiondb.numerics import timeseries
from motiondb.numerics.alignment import circular_correlation, circular_shift, dtw_lags

_DECIMATION = 2  # The warping takes every second sample of a cycle, which leaves 51. Lags count those samples.
_LATERALITY_DECIMATION = 5  # Amplitudes and mean postures need fewer still.
_BAND_RADIUS = 15  # Samples: the radius of the Sakoe-Chiba band.
_STEP_PENALTY = 0.1  # The cost of a step off the diagonal, as a fraction of the template's total variance.
_LAG_SMOOTHING = 1.5  # Samples: the standard deviation of the Gaussian that evens out the steps of a DTW path.
_REFINEMENT_WINDOW = 2.0  # Samples: the standard deviation of the Gaussian window of the sub-sample refinement.
_MAX_REFINEMENT = 1.5  # Samples.
_MIN_SHIFT_GAIN = 0.5  # The gain in correlation for which a repetition is made to start at another phase.
_MIN_DURATION = 1e-3  # Seconds. It is added to durations, so that each has a logarithm.


class AlignedMotions(NamedTuple):
    """The query and then the reference, over one cycle."""

    cycle: str  # "stride", "repetition" or "movement"
    curves: np.ndarray  # (motions, CYCLE_SAMPLES, variables)
    parameters: list[dict[str, float]]  # Of each motion: a gait's spatiotemporal parameters, or else the duration.
    times: list[np.ndarray]  # Of each motion, (cycles, CYCLE_SAMPLES): the seconds at which it reaches each phase.
    is_mirrored: np.ndarray  # (motions,)


def align_strides(variables: Variables, motions: Sequence[NormalisedMotion]) -> AlignedMotions:
    """Align gaits. Their mean strides all run from foot strike to foot strike, so they need no warping."""
    curves, parameters, times = [], [], []
    for motion in motions:
        assert motion.gait is not None
        curves.append(_select_variables(motion.gait.curves, motion.variables, variables))
        parameters.append(motion.gait.parameters)
        times.append(phase_times(motion.gait.right_strides))
    return AlignedMotions("stride", np.array(curves), parameters, times, is_mirrored=np.zeros(len(motions), bool))


def align_by_warping(variables: Variables, motions: Sequence[NormalisedMotion]) -> AlignedMotions:
    """Warp every cycle of every motion onto the reference's template, and average each motion's cycles."""
    chosen = _choose_cycles(motions)
    pairs = list(zip(chosen, motions, strict=True))
    is_repeated = np.array([cycles is motion.repetitions for cycles, motion in pairs])
    counts = np.array([len(cycles.spans) for cycles in chosen])
    # These two hold the cycles of all the motions, one after another.
    spans = np.concatenate([cycles.spans for cycles in chosen])
    curves = np.concatenate([_select_variables(cycles.curves, motion.variables, variables) for cycles, motion in pairs])

    is_mirrored = np.zeros(len(motions), bool)
    reflection = sagittal_reflection(variables)
    if reflection and not any(motion.obliquity for motion in motions):
        mean_curves = _mean_by_motion(curves[:, ::_LATERALITY_DECIMATION], counts)
        is_mirrored = uses_other_side(variables, mean_curves, reflection)
        to_mirror = np.repeat(is_mirrored, counts)
        curves[to_mirror] = reflection.apply(curves[to_mirror])

    curves, phases = _warp_cycles(variables, curves, np.repeat(is_repeated, counts), query_cycles=counts[0])
    durations = np.diff(spans)
    boundaries = np.cumsum(counts)[:-1]
    if counts.max() > 1:
        curves = np.array([timeseries.nanmean(cycles) for cycles in np.split(curves, boundaries)])
    geometric_mean_durations = np.exp(_mean_by_motion(np.log(durations[:, 0] + _MIN_DURATION), counts))
    return AlignedMotions(
        cycle="repetition" if is_repeated.any() else "movement",
        curves=curves,
        parameters=[{"duration": duration} for duration in geometric_mean_durations.tolist()],
        times=np.split(spans[:, :1] + phases * durations, boundaries),
        is_mirrored=is_mirrored,
    )


def _choose_cycles(motions: Sequence[NormalisedMotion]) -> list[NormalisedCycles]:
    """Choose for each motion between its cycles and its whole.

    The cycles are taken where the query and over three quarters of all the motions have some. Otherwise each motion
    gives whichever is nearer in duration to the motions that have none.
    """
    candidates = [(motion.whole, _own_cycles(motion)) for motion in motions]
    single_durations = [np.ptp(whole.spans) for whole, cycles in candidates if cycles is None]
    _, query_cycles = candidates[0]
    if query_cycles and 4 * len(single_durations) < len(motions):
        return [cycles or whole for whole, cycles in candidates]
    typical_duration = np.median(single_durations) + _MIN_DURATION

    def duration_mismatch(cycles: NormalisedCycles) -> float:
        return abs(np.log(np.diff(cycles.spans).mean() / typical_duration + 1e-9))

    return [min(whole, cycles, key=duration_mismatch) if cycles else whole for whole, cycles in candidates]


def _own_cycles(motion: NormalisedMotion) -> NormalisedCycles | None:
    """Return a motion's mean stride as one cycle, or else its repetitions if it has any."""
    if motion.gait:
        return NormalisedCycles(motion.gait.right_strides[:1], motion.gait.curves[None])
    return motion.repetitions


def _select_variables(values: np.ndarray, available: Variables, wanted: Variables) -> np.ndarray:
    """Rearrange the last axis from the ``available`` variables to the ``wanted`` ones, with NaN for a missing one."""
    if available == wanted:
        return values
    column_of = {variable.key: column for column, variable in enumerate(available)}
    missing = len(available)
    columns = [column_of.get(variable.key, missing) for variable in wanted]
    # Where only one of the two has a unit, the other is taken to have it too.
    scales = np.ones(len(wanted))
    for index, (column, variable) in enumerate(zip(columns, wanted, strict=True)):
        if column != missing and available[column].base_unit != variable.base_unit:
            scales[index] = variable.scale / available[column].scale
    padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
    return padded[..., columns] * scales


def _mean_by_motion(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Average the rows of each motion's cycles, of which there are ``counts``."""
    if counts.max() == 1:
        return values
    sums = np.add.reduceat(values, np.cumsum(counts) - counts)
    return (sums.T / counts).T


def _warp_cycles(
    variables: Variables, curves: np.ndarray, is_repetition: np.ndarray, query_cycles: int
) -> tuple[np.ndarray, np.ndarray]:
    """Warp (cycles, CYCLE_SAMPLES, variables) ``curves`` onto the template of all but the first ``query_cycles``.

    Returns the warped curves, and the phase of its own span that each sample came from, as (cycles, CYCLE_SAMPLES).
    The phases run past 1 in a repetition that was shifted. ``curves`` is overwritten.
    """
    features = np.ascontiguousarray(timing_features(variables, curves[:, ::_DECIMATION]))
    last = features.shape[1] - 1
    reference = features[query_cycles:]
    central = query_cycles + nearest_to_mean(np.square(reference - reference.mean(axis=0)).sum(axis=(1, 2)))

    start_phases = np.zeros(len(curves))
    emg = columns_of_kind(variables, "emg")
    has_emg_and_sensors = variables[0].kind == "emg" and bool(columns_of_kind(variables, "signal"))
    for cycle in np.flatnonzero(is_repetition).tolist():
        # A movement with no rest may have been cut at any phase, so find the shift that best fits the template.
        correlation = circular_correlation(features[cycle], features[central])
        fit = correlation
        if has_emg_and_sensors:  # A sensor may be worn the other way round, and then only the muscles can tell.
            envelopes = timing_features(variables[: len(emg)], curves[[cycle, central], ::_DECIMATION, : len(emg)])
            fit = np.abs(correlation) + circular_correlation(*envelopes)
        shift = int(fit.argmax()) if fit.max() - fit[0] > _MIN_SHIFT_GAIN else 0
        if has_emg_and_sensors and correlation[shift] < 0:
            features[cycle] *= -1
        if shift:
            start_phases[cycle] = shift / last
            features[cycle] = circular_shift(features[cycle], shift)
            curves[cycle] = circular_shift(curves[cycle], _DECIMATION * shift)

    phases = _warping_functions(features, features, features[central])
    warped = timeseries.interpolate_each(features, phases * last)
    # The mean is a fairer template than any one cycle, and in this second pass an uneven pace does not bias the means.
    phases = _warping_functions(features, warped, warped[query_cycles:].mean(axis=0))
    phases = timeseries.interpolate(phases.T, PHASES * last).T
    # Stopping just short of the end makes a lone last sample after a gap count as a gap, as any other lone sample does.
    positions = np.minimum(phases * (CYCLE_SAMPLES - 1), np.nextafter(CYCLE_SAMPLES - 1, 0))
    return timeseries.interpolate_each(curves, positions), phases + start_phases[:, None]


def _warping_functions(features: np.ndarray, estimate: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Return the phase, from 0 to 1, at which each cycle reaches each sample of the template, as (cycles, samples).

    ``features`` is (cycles, samples, features), and ``estimate`` holds the same cycles in their best alignment so far.
    """
    # Means and amplitudes are matched first, or a joint that moves less would pass for one that moves later.
    template = template - template.mean(axis=0)
    template_sd = template.std(axis=0)
    regulariser = 0.2 * template_sd.max() + 1e-30
    gains = ((template_sd + regulariser) / (estimate.std(axis=1, keepdims=True) + regulariser)).clip(0.5, 2)
    matched = (features - estimate.mean(axis=1, keepdims=True)) * gains

    step_penalty = _STEP_PENALTY * np.square(template_sd).sum() + 1e-30
    lags = dtw_lags(matched, template, step_penalty=step_penalty, band_radius=_BAND_RADIUS)
    lags = timeseries.smooth(lags.T, _LAG_SMOOTHING).T
    samples = np.arange(len(template))
    last = len(template) - 1
    lags += _subsample_lags(timeseries.interpolate_each(matched, (samples + lags).clip(0, last)), template)
    lags[:, [0, -1]] = 0
    return np.maximum.accumulate(samples + lags, axis=1).clip(0, last) / last


def _subsample_lags(warped: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Return the lags that remain after DTW, whose whole samples are too coarse where a joint moves fast.

    This is one damped Gauss-Newton step: the residual is regressed on the template's slope in a moving window.
    """
    slopes = np.gradient(template, axis=0)
    products = timeseries.smooth(np.einsum("ctf,tf->tc", template - warped, slopes), _REFINEMENT_WINDOW).T
    squared_slopes = timeseries.smooth(np.square(slopes).sum(axis=1), _REFINEMENT_WINDOW)
    damping = 0.1 * squared_slopes.mean()
    return (products / (squared_slopes + damping + 1e-30)).clip(-_MAX_REFINEMENT, _MAX_REFINEMENT)
