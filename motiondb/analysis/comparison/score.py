"""One number for the query's distance from the reference, and the test of whether they are the same action at all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from motiondb.analysis.comparison.time_normalisation import NormalisedMotion
from motiondb.analysis.comparison.variables import Variables, columns_of_kind, timing_features
from motiondb.numerics import timeseries

# The three components of the distance between curves.
_AMPLITUDE_WEIGHT = 2.0  # How far a curve swings says most.
_WAVEFORM_WEIGHT = 1.0
_OFFSET_WEIGHT = 0.05  # A curve's mean is largely a person's build, and where the markers sit.
_AMPLITUDE_SD_DIVISOR = 1.5  # The minimum SD of a value, over that of an amplitude.

# The weight of each kind's mean square in the score.
_KIND_WEIGHTS = {
    "position": 1.0,
    "angle": 0.05,  # Angles magnify the noise of short segments, so positions are the steadier guide to a body.
    "point": 1.0,
    "signal": 1.0,
    "emg": 0.2,
    "emg_level": 0.3,
    "parameter": 0.005,
}

# The standard deviation of timing features below which a motion counts as still, for the kinds in order of preference.
_STILL_SD = {"position": 0.008, "point": 1.0, "signal": 0.3, "emg": 0.2}
# The similarity that two performances of one action reach. It is at most 1.5 for bodies, and 1 for channels.
_MIN_BODY_SIMILARITY = 0.52
_MIN_VIDEO_SIMILARITY = 0.15  # Differences between cameras lower it.
_MIN_CHANNEL_SIMILARITY = 0.2
_VARIANCE_SIMILARITY_WEIGHT = 0.5  # For moving the same parts of the body, whenever they move.
_POSTURE_PENALTY = 4.0  # For each body height of RMS distance between the mean postures.
_GAIT_PENALTY = 0.15  # Where only one of the two walks.


def squared_distances(curves: np.ndarray, min_sds: np.ndarray) -> np.ndarray:
    """Return each motion's mean squared z-score against the reference in each variable, as (motions, variables).

    ``curves`` is (motions, samples, variables). A curve is split into its mean (the offset), what remains (the
    waveform) and the RMS of that (the amplitude), and the three are weighted.
    """

    def squared_z_scores(values: np.ndarray, min_sd: np.ndarray) -> np.ndarray:
        squares = np.square(values - timeseries.nanmean(values[1:]))
        return squares / (timeseries.nanmean(squares[1:]) + np.square(min_sd))

    offsets = timeseries.nanmean(curves, axis=1)
    waveforms = curves - offsets[:, None]
    amplitudes = np.sqrt(timeseries.nanmean(np.square(waveforms), axis=1))
    weighted_sum = (
        _AMPLITUDE_WEIGHT * squared_z_scores(amplitudes, min_sds / _AMPLITUDE_SD_DIVISOR)
        + _WAVEFORM_WEIGHT * timeseries.nanmean(squared_z_scores(waveforms, min_sds), axis=1)
        + _OFFSET_WEIGHT * np.log1p(squared_z_scores(offsets, min_sds))
    )
    return weighted_sum / (_AMPLITUDE_WEIGHT + _WAVEFORM_WEIGHT + _OFFSET_WEIGHT)


def overall_score(
    variables: Variables, distances: np.ndarray, *, level_z_scores: list[float], parameter_z_scores: list[float]
) -> float:
    """Return the weighted RMS of the query's z-scores. ``distances`` is its row of ``squared_distances``."""
    kinds = {variable.kind for variable in variables}
    squares = {kind: distances[columns_of_kind(variables, kind)] for kind in kinds}
    squares["emg_level"] = np.square(level_z_scores)
    squares["parameter"] = np.square(parameter_z_scores)
    mean_squares, weights = [], []
    for kind, weight in _KIND_WEIGHTS.items():
        mean_square = timeseries.nanmean(squares[kind]) if kind in squares else np.nan
        if not np.isnan(mean_square):
            mean_squares.append(float(mean_square))
            weights.append(weight)
    return float(np.sqrt(np.average(mean_squares, weights=weights))) if weights else 0.0


def is_same_action(variables: Variables, curves: np.ndarray, motions: Sequence[NormalisedMotion], cycle: str) -> bool:
    """Whether the query moves when and where the reference does, from a similar posture.

    Two gaits always do, and two motions that are both still count as moving alike.
    """
    if cycle == "stride":
        return True
    kind = next(kind for kind in _STILL_SD if columns_of_kind(variables, kind))
    still_variance = _STILL_SD[kind] ** 2
    query_and_mean = np.array([curves[0], timeseries.nanmean(curves[1:])])
    features = timing_features(variables, query_and_mean)
    if kind == "signal" and cycle == "repetition":  # A sensor may be worn the other way round.
        features[0] *= np.sign((features[0] * features[1]).sum())
    similarity = _regularised_cosine(features[0], features[1], still_variance)
    if kind != "position":
        return similarity >= _MIN_CHANNEL_SIMILARITY

    variances = features.var(axis=1)
    similarity += _VARIANCE_SIMILARITY_WEIGHT * _regularised_cosine(variances[0], variances[1], still_variance**2)
    postures = timeseries.nanmean(query_and_mean[..., columns_of_kind(variables, "position")], axis=1)
    similarity -= _POSTURE_PENALTY * np.sqrt(timeseries.nanmean(np.square(postures[0] - postures[1])))
    is_gait = np.array([motion.gait is not None for motion in motions], float)
    similarity -= _GAIT_PENALTY * abs(is_gait[0] - is_gait[1:].mean())
    has_video = any(motion.view for motion in motions)
    return bool(similarity >= (_MIN_VIDEO_SIMILARITY if has_video else _MIN_BODY_SIMILARITY))


def _regularised_cosine(one: np.ndarray, other: np.ndarray, noise_power: float) -> float:
    """Return the cosine similarity of two arrays, which tends to 1 as both mean squares fall below ``noise_power``."""
    one, other = one.ravel(), other.ravel()
    noise = noise_power * one.size
    return float((one @ other + noise) / np.sqrt((one @ one + noise) * (other @ other + noise)))
