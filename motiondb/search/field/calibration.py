"""Calibration of a regression's scores as probabilities, and a test of whether they predict the field at all.

Both are fitted to cross-validated scores. The scores of classes go through temperature scaling. The score of a number
is taken as the mean of a Gaussian, which gives each level a likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from motiondb.numerics.probability import softmax
from motiondb.search.field.target_encoding import TargetEncoding

_INVERSE_TEMPERATURES = np.geomspace(1, 40, 24)  # The grid that is searched.
_DEFAULT_INVERSE_TEMPERATURE = 6.0  # Where there is nothing to fit to.
_NUMBER_WEIGHTS = (1, 0.3, 0)  # The weights that are tried for the number, where a field has classes too.
_MAX_SLOPE = 1.5
_MIN_RMS_ERROR = 0.05  # Of the predicted number, in the field's standard deviations.
_MIN_Z_SCORE = 2.0  # The reliability is 0 up to this many standard errors above chance,
_FULLY_RELIABLE_Z_SCORE = 3.0  # and rises linearly to 1 at this many.
_EPSILON = 1e-12


@dataclass(frozen=True)
class Calibration:
    """The map from a regression's scores to probabilities, and how far it can be relied on.

    Attributes
    ----------
    inverse_temperature : float
        The factor on the scores of the classes.
    slope : float
        The factor on the score of the number, which gives the predicted number.
    precision : float
        How fast a level's logit falls with its squared distance from the predicted number.
    explained_variance : float
        The share of the field's variance that the cross-validated scores explain.
    reliability : float
        From 0, where that share may well be chance, to 1.
    """

    inverse_temperature: float
    slope: float = 1.0
    precision: float = 0.0
    explained_variance: float = 0.0
    reliability: float = 0.0

    @staticmethod
    def fit(encoding: TargetEncoding, scores: np.ndarray, level_indices: np.ndarray, folds: np.ndarray) -> Calibration:
        """Fit to ``scores`` (examples, columns), each from a regression that was trained without the example's fold."""
        if len(level_indices) < 2:
            return Calibration(_DEFAULT_INVERSE_TEMPERATURE, precision=1.0)
        targets = encoding.targets(level_indices)
        # A field with both classes and a number is judged by whichever is predicted more reliably.
        reliability, explained = max(
            (
                _reliability(scores[:, columns], targets[:, columns], level_indices, folds),
                float(squared_correlation(scores[:, columns], targets[:, columns])),
            )
            for columns in encoding.target_slices()
        )
        calibration = Calibration(inverse_temperature=0.0, explained_variance=explained, reliability=reliability)
        if encoding.numbers is not None:
            slope, precision = _fit_gaussian(scores[:, -1], targets[:, -1])
            calibration = replace(calibration, slope=slope, precision=precision)
        return _fit_temperature(calibration, encoding, scores, targets) if encoding.has_classes else calibration

    def probabilities(self, encoding: TargetEncoding, scores: np.ndarray) -> np.ndarray:
        """Convert scores (motions, columns) to probabilities (motions, levels)."""
        logits = self.inverse_temperature * scores[:, : len(encoding.levels)] if encoding.has_classes else 0.0
        if encoding.numbers is not None:
            errors = encoding.standardise(encoding.numbers) - self.slope * scores[:, -1:]
            logits = logits - self.precision * errors**2
        return softmax(np.asarray(logits))


def squared_correlation(scores: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return r² between the targets and each set of scores (..., examples, columns), or 0 where r is negative."""
    if not len(targets):
        return np.zeros(scores.shape[:-2])
    scores = scores - scores.mean(axis=-2, keepdims=True)
    targets = targets - targets.mean(axis=0)
    covariances = (scores * targets).sum(axis=(-2, -1))
    variance_products = np.square(scores).sum(axis=(-2, -1)) * np.square(targets).sum()
    return np.square(np.maximum(covariances, 0)) / (variance_products + _EPSILON)


def _fit_gaussian(scores: np.ndarray, targets: np.ndarray) -> tuple[float, float]:
    """Return the least-squares slope of a number on its scores, and the precision that the residuals give."""
    covariance = np.cov(scores, targets, ddof=0)[0, 1]
    slope = float(np.clip(covariance / (scores.var() + _EPSILON), 0, _MAX_SLOPE))
    mean_squared_error = float(np.mean((slope * scores - targets) ** 2))
    return slope, 0.5 / max(mean_squared_error, _MIN_RMS_ERROR**2)


def _fit_temperature(
    calibration: Calibration, encoding: TargetEncoding, scores: np.ndarray, targets: np.ndarray
) -> Calibration:
    """Choose the temperature, and the weight of the number if there is one, by a grid search on the likelihood."""
    if encoding.numbers is None:
        grid = product(_INVERSE_TEMPERATURES, [0.0])
    else:
        grid = product([0, *_INVERSE_TEMPERATURES[::2]], _NUMBER_WEIGHTS)
    candidates = [
        replace(calibration, inverse_temperature=float(inverse_temperature), precision=weight * calibration.precision)
        for inverse_temperature, weight in grid
    ]
    # The labels are smoothed as in Platt scaling: n right answers promise (n + 1) / (n + 2), and not certainty.
    smoothing = 1 / (len(scores) + 2)
    class_count = len(encoding.levels)
    smoothed_labels = targets[:, :class_count] * (1 - smoothing) + smoothing / class_count

    def log_likelihood(candidate: Calibration) -> float:
        return (smoothed_labels * np.log(candidate.probabilities(encoding, scores) + 1e-300)).sum()

    return max(candidates, key=log_likelihood)


def _reliability(scores: np.ndarray, targets: np.ndarray, level_indices: np.ndarray, folds: np.ndarray) -> float:
    """Test whether the covariance of scores and targets is above zero, and map its z-score to the range from 0 to 1.

    One subject's motions with one value are not independent. They form a cluster, and the standard error is the larger
    of the plain and the cluster-robust one.
    """
    products = ((scores - scores.mean(axis=0)) * (targets - targets.mean(axis=0))).sum(axis=1)
    residuals = products - products.mean()
    _, clusters = np.unique(folds * (level_indices.max() + 1) + level_indices, return_inverse=True)
    cluster_sums = np.bincount(clusters, residuals)
    cluster_count = len(cluster_sums)
    clustered_variance = cluster_sums @ cluster_sums * cluster_count / max(cluster_count - 1, 1)
    standard_error = np.sqrt(max(residuals @ residuals, clustered_variance)) + _EPSILON
    # However well they agree, n clusters are hardly more evidence than n tosses of a coin for each free column.
    max_z_score = 1.25 * np.sqrt(cluster_count * max(targets.shape[1] - 1, 1))
    z_score = min(products.sum() / standard_error, max_z_score)
    return float(np.clip((z_score - _MIN_Z_SCORE) / (_FULLY_RELIABLE_Z_SCORE - _MIN_Z_SCORE), 0, 1))
