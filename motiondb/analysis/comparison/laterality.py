"""One-sided movements: finding those that are done with the other side than the query's, and mirroring their curves."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison.variables import Variables, columns_of_kind
from motiondb.body.mirroring import mirror_partners
from motiondb.numerics import timeseries

# A motion's asymmetry is its difference from its own mirror image. It is one-sided where that exceeds these.
_MIN_RELATIVE_ASYMMETRY = 0.6  # A fraction of the amplitude of its movement.
_MIN_AMPLITUDE_ASYMMETRY = 0.05  # Body heights.
_MIN_POSTURE_ASYMMETRY = 0.15  # Body heights.
_MAX_OPPOSITE_COSINE = -0.5  # Two asymmetries with a lower cosine similarity are of opposite sides.
_ANGLES_THAT_CHANGE_SIGN = ("trunk_side_bend", "trunk_rotation", "pelvis_obliquity", "pelvis_rotation")


class Reflection(NamedTuple):
    """A reflection of variables in the sagittal plane."""

    partners: list[int]  # The column of each variable's contralateral partner, or else its own.
    signs: np.ndarray  # -1 for a variable that is positive towards one side, and 1 for the others.

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Mirror an array whose last axis is the variables."""
        return values[..., self.partners] * self.signs


@lru_cache(maxsize=64)
def sagittal_reflection(variables: Variables) -> Reflection | None:
    """Return the reflection of these variables, or None where there are no joint angles to judge the side by."""
    if variables[0].kind != "angle":
        return None
    # With its kind as a prefix, a variable pairs only with another of that kind.
    partners = mirror_partners(tuple(f"{variable.kind}:{variable.name}" for variable in variables))
    signs = []
    for variable in variables:
        is_mediolateral = variable.kind == "position" and variable.name.endswith("_y")
        signs.append(-1.0 if is_mediolateral or variable.name in _ANGLES_THAT_CHANGE_SIGN else 1.0)
    return Reflection(list(partners), np.array(signs))


def uses_other_side(variables: Variables, curves: np.ndarray, reflection: Reflection) -> np.ndarray:
    """Return which motions are one-sided the other way from the query. ``curves`` is (motions, time, variables).

    The amplitudes of the landmarks' movements decide. Where either motion is symmetric in those, the mean postures do.
    """
    positions = columns_of_kind(variables, "position")
    postures = timeseries.nanmean(curves, axis=1)
    amplitudes = np.nan_to_num(np.sqrt(timeseries.nanmean(np.square(curves - postures[:, None]), axis=1)))
    relative_threshold = _MIN_RELATIVE_ASYMMETRY * np.linalg.norm(amplitudes[:, positions], axis=1)

    def judge(asymmetries: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """Return which motions are one-sided together with the query, and which lean the opposite way from it."""
        asymmetries = asymmetries[:, positions]
        sizes = np.linalg.norm(asymmetries, axis=1)
        is_one_sided = sizes > np.maximum(relative_threshold, threshold)
        is_opposite = asymmetries @ asymmetries[0] < _MAX_OPPOSITE_COSINE * sizes * sizes[0]
        return is_one_sided & is_one_sided[0], is_opposite

    amplitude_asymmetries = amplitudes - amplitudes[:, reflection.partners]
    posture_asymmetries = np.nan_to_num(postures - reflection.apply(postures))
    amplitude_decides, opposite_amplitude = judge(amplitude_asymmetries, _MIN_AMPLITUDE_ASYMMETRY)
    posture_decides, opposite_posture = judge(posture_asymmetries, _MIN_POSTURE_ASYMMETRY)
    return np.where(amplitude_decides, opposite_amplitude, posture_decides & opposite_posture)
