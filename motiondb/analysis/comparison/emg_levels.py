"""Differences in the mean level of each muscle's EMG, apart from the gain that all the muscles of a motion share.

Levels are compared as logarithms. EMG is *calibrated* where every motion has it in the same known unit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison import sentences
from motiondb.analysis.comparison.normative_band import MIN_REPORTED_Z, NormativeBand
from motiondb.analysis.comparison.results import WHOLE_CYCLE, Difference
from motiondb.analysis.comparison.time_normalisation import NormalisedMotion
from motiondb.analysis.comparison.variables import Variable, Variables, columns_of_kind
from motiondb.numerics import timeseries

_MIN_LOG_LEVEL_SD = 0.15  # About 15%.
_MIN_SCORED_LOG_LEVEL_SD = 2 * _MIN_LOG_LEVEL_SD  # The same, in the overall score.
_MIN_RELATIVE_LEVEL = 1e-3  # A fraction of the mean over the muscles, so that a dead channel has a logarithm.
_MIN_MUSCLES_FOR_GAIN = 3  # Fewer cannot tell a shared gain from a change in one muscle.
_LOG_UNIT_STEP = math.log(1000)  # Between volts, millivolts and microvolts.


class LevelComparison(NamedTuple):
    """The findings on EMG levels, and the curves of all the variables with those levels allowed for."""

    differences: list[Difference]
    z_scores: list[float]  # One for each muscle, for the overall score.
    notes: list[str]
    tested_curves: np.ndarray  # Each envelope is divided by its mean, which leaves its shape.
    reported_curves: np.ndarray  # Envelopes that are not calibrated are scaled to the query's gain.


def compare_emg_levels(
    variables: Variables, curves: np.ndarray, motions: Sequence[NormalisedMotion]
) -> LevelComparison:
    """Compare the muscles' mean levels in (motions, samples, variables) ``curves``."""
    muscles = columns_of_kind(variables, "emg")
    if not muscles:
        return LevelComparison([], [], [], tested_curves=curves, reported_curves=curves)
    units = {variable.base_unit for motion in motions for variable in motion.variables if variable.kind == "emg"}
    is_calibrated = len(units) == 1 and "" not in units

    levels = timeseries.nanmean(curves[..., muscles], axis=1)
    levels = np.maximum(levels, _MIN_RELATIVE_LEVEL * timeseries.nanmean(levels, axis=1)[:, None] + 1e-30)
    log_levels = np.log(levels)
    log_gains = np.nan_to_num(_shared_log_gains(log_levels, is_calibrated))
    differences = _level_differences([variables[column] for column in muscles], log_levels, log_gains, is_calibrated)

    tested_curves = curves.copy()
    tested_curves[..., muscles] /= levels[:, None]
    reported_curves = curves.copy()
    notes = []
    if not is_calibrated:
        reported_curves[..., muscles] *= np.exp(log_gains[0] - log_gains)[:, None, None]
        log_levels = log_levels - log_gains[:, None]
        if len(muscles) >= _MIN_MUSCLES_FOR_GAIN:
            notes.append("The EMG has no unit in common, so each muscle's level is judged relative to the others'.")
    z_scores = NormativeBand.from_values(log_levels).z_scores(_MIN_SCORED_LOG_LEVEL_SD).tolist()
    return LevelComparison(differences, z_scores, notes, tested_curves, reported_curves)


def _shared_log_gains(log_levels: np.ndarray, is_calibrated: bool) -> np.ndarray:
    """Estimate the log gain of each motion over the reference's mean, from (motions, muscles) log levels."""
    log_ratios = log_levels - timeseries.nanmean(log_levels[1:])
    log_ratios = np.where(np.isnan(log_ratios), timeseries.nanmean(log_ratios, axis=1)[:, None], log_ratios)
    motion_count, muscle_count = log_ratios.shape
    if muscle_count < _MIN_MUSCLES_FOR_GAIN:
        if is_calibrated:
            return np.zeros(motion_count)
        return np.round(log_ratios.mean(axis=1) / _LOG_UNIT_STEP) * _LOG_UNIT_STEP  # Only a change of unit.
    medians = np.median(log_ratios, axis=1)
    if not is_calibrated:
        return medians
    # Calibrated EMG has a gain only where three quarters of the muscles change clearly in the same direction.
    ranked = np.sort(log_ratios, axis=1)
    lower_quartile = ranked[:, muscle_count // 4]
    upper_quartile = ranked[:, -1 - muscle_count // 4]
    return np.where(lower_quartile * upper_quartile > _MIN_LOG_LEVEL_SD**2, medians, 0)


def _level_differences(
    muscles: Sequence[Variable], log_levels: np.ndarray, log_gains: np.ndarray, is_calibrated: bool
) -> list[Difference]:
    """Report each muscle that stands out once the gain is removed, and the gain itself if the EMG is calibrated."""
    differences = []
    band = NormativeBand.from_values(log_levels - log_gains[:, None])
    is_relative = bool(is_calibrated and log_gains[0])
    for muscle, z_score, log_ratio in zip(muscles, band.z_scores(_MIN_LOG_LEVEL_SD), band.deviation, strict=True):
        if abs(z_score) >= MIN_REPORTED_Z:
            differences.append(_level_difference(muscle, log_ratio, z_score, is_relative))
    gain = NormativeBand.from_values(log_gains)
    gain_z_score = float(gain.z_scores(_MIN_LOG_LEVEL_SD))
    if is_calibrated and abs(gain_z_score) >= MIN_REPORTED_Z:
        differences.append(_level_difference(None, float(gain.deviation), gain_z_score, is_relative=False))
    return differences


def _level_difference(muscle: Variable | None, log_ratio: float, z_score: float, is_relative: bool) -> Difference:
    """Describe the level of one muscle, or with None that of all of them."""
    name = muscle.name if muscle else "emg"
    ratio = math.exp(log_ratio)
    return Difference(
        part=name,
        measure=name,
        aspect="level",
        size=100 * abs(ratio - 1),
        unit="%",
        direction="more" if log_ratio > 0 else "less",
        phase=WHOLE_CYCLE,
        strength=float(abs(z_score)),
        sentence=sentences.level_sentence(muscle, ratio, is_relative),
    )
