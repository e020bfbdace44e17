"""The reference's mean and standard deviation (SD), and the query's z-scores against them.

Every z-score has a minimum SD, which stands for the error of measurement. It keeps a small or uniform group from making
a trivial difference look large, and it is all that a reference of one motion has.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison.sentences import strip_side
from motiondb.analysis.comparison.variables import Variable, Variables
from motiondb.numerics import timeseries

MIN_REPORTED_Z = 2.0  # A difference is reported from this many standard deviations.

# In degrees. Below these, landmarks cannot tell two movements apart.
_MIN_ANGLE_SD = {
    "trunk_flexion": 2.0,
    "trunk_side_bend": 2.0,
    "trunk_rotation": 4.0,
    "pelvis_obliquity": 2.0,
    "pelvis_rotation": 4.0,
    "pelvis_tilt": 3.0,
    "hip_flexion": 3.5,
    "hip_abduction": 3.0,
    "knee_flexion": 3.0,
    "knee_valgus": 5.0,
    "ankle_dorsiflexion": 4.5,
    "shoulder_flexion": 5.0,
    "shoulder_abduction": 5.0,
    "shoulder_rotation": 7.0,
    "elbow_flexion": 5.0,
}
_MIN_SD_BY_KIND = {
    "position": 0.02,  # Body heights.
    "point": 3.0,  # Per cent of the mean distance from the centroid.
    "emg": 0.35,  # A fraction of the envelope's mean.
    "signal": 3.0,  # Degrees, for a signal that is an angle.
}
_MIN_SIGNAL_SD = 0.06  # A fraction of the range, for any other signal.
_TIE_TOLERANCE = 1e-9  # Relative.
_RANGE_WINDOW = 5  # Samples. An extreme that is briefer does not count towards a range.


class NormativeBand(NamedTuple):
    """The query's values, beside the mean and the sample SD of the reference. The SD of one motion is 0."""

    query: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @staticmethod
    def from_values(values: np.ndarray) -> NormativeBand:
        """Summarise an array whose first axis runs over the query and then the reference. Gaps are ignored."""
        reference = values[1:]
        mean = timeseries.nanmean(reference)
        variance = timeseries.nanmean(np.square(reference - mean)) * len(reference) / max(len(reference) - 1, 1)
        return NormativeBand(values[0], mean, np.sqrt(variance))

    @property
    def deviation(self) -> np.ndarray:
        """The query minus the reference's mean."""
        return self.query - self.mean

    def z_scores(self, min_sd: np.ndarray | float) -> np.ndarray:
        """Return the deviation in standard deviations, which are taken to be no less than ``min_sd``."""
        return self.deviation / np.maximum(self.sd, min_sd)


def minimum_sds(variables: Variables, curves: np.ndarray, angle_tolerance: float) -> np.ndarray:
    """Return each variable's minimum SD, with those of joint angles multiplied by ``angle_tolerance``.

    ``curves`` is (motions, samples, variables), with each EMG envelope divided by its mean.
    """

    def minimum_sd(variable: Variable, values: np.ndarray) -> float:
        if variable.kind == "angle":
            return _MIN_ANGLE_SD[strip_side(variable.name)] * angle_tolerance
        if variable.kind == "signal" and variable.base_unit != "deg":
            rounding_error = 1e-4 * timeseries.nanmean(abs(values).ravel())  # All that a constant signal has.
            return _MIN_SIGNAL_SD * timeseries.nanmean(robust_ranges(values)) + rounding_error + 1e-30
        return _MIN_SD_BY_KIND[variable.kind]

    return np.array([minimum_sd(variable, curves[..., column]) for column, variable in enumerate(variables)])


def nearest_to_mean(distances: np.ndarray) -> int:
    """Return the index of the smallest of a group's distances from its mean, or of the first of those that tie.

    The two of a pair are always equally far from their mean, and rounding error must not choose between them.
    """
    distances = np.where(np.isnan(distances), np.inf, distances)
    return int((distances <= distances.min() * (1 + _TIE_TOLERANCE)).argmax())


def robust_ranges(curves: np.ndarray) -> np.ndarray:
    """Return the range of each curve along axis 1, ignoring spikes briefer than ``_RANGE_WINDOW``."""
    windows = curves.shape[1] - _RANGE_WINDOW + 1
    shifted = [curves[:, first : first + windows] for first in range(_RANGE_WINDOW)]
    highest = np.fmax.reduce(reduce(np.minimum, shifted), axis=1)
    lowest = np.fmin.reduce(reduce(np.maximum, shifted), axis=1)
    return highest - lowest
