"""A classifier of spans of frame embeddings, which gives ``annotate`` a second opinion beside the warping cost.

It is kernel ridge regression onto one-hot labels. Its kernel is a weighted sum of two Gaussian kernels: one on a span's
mean frames early, midway and late, and one on the second-order pooling of its frames.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.numerics.kernel_ridge import KernelRidge
from motiondb.numerics.pooling import second_order_pooling

_RIDGE = 0.05
_POOLED_FEATURES = 24  # The features with the most variance are pooled.
_PHASE_CENTRES = np.array([[0.15], [0.5], [0.85]], np.float32)  # Of the mean frames, as fractions of a span.
_PHASE_SIGMA = 0.2  # The standard deviation of their Gaussian windows, likewise.
_MEANS_GAMMA_FACTOR = 1.5  # The kernel on the mean frames is narrower than the other by this factor.
_MIN_SQUARED_BANDWIDTH = 0.05
_MIN_TYPICAL_SCORE = 0.3
_MIN_WITHIN_CLASS_DISTANCE = 0.05  # A cosine distance.
_DEFAULT_WITHIN_CLASS_DISTANCE = 0.5  # For a class whose examples are all from one fold.


class _SpanFeatures(NamedTuple):
    """The features of some spans, with a row for each."""

    phase_means: np.ndarray
    pooled: np.ndarray  # Unit vectors.


class SpanClassifier:
    """Scores spans for each class.

    Parameters
    ----------
    spans : sequence of (frames, features) arrays
        The examples.
    classes : (spans,) array
        The class of each, numbered from 0 with none skipped.
    folds : (spans,) array
        Examples with the same number are held out together.

    Attributes
    ----------
    typical_score : float or None
        The median cross-validated score of an example for its own class. It is None where too few examples have their
        class in another fold, so that the scores have no known scale.
    """

    def __init__(self, spans: Sequence[np.ndarray], classes: np.ndarray, folds: np.ndarray) -> None:
        class_count = int(classes.max()) + 1
        variances = np.concatenate(spans).var(axis=0)
        self._pooled_features = np.argsort(-variances)[:_POOLED_FEATURES]
        self._examples = self._extract_features(spans)
        self._means_width = _mean_squared_distance(self._examples.phase_means) / _MEANS_GAMMA_FACTOR
        self._pooled_width = _mean_squared_distance(self._examples.pooled)
        self._regression = KernelRidge.fit(self._kernel(self._examples), np.eye(class_count)[classes], _RIDGE)
        self.typical_score = _typical_held_out_score(self._regression, classes, folds)
        self._within_class_distances = _within_class_distances(self._examples.pooled, classes, folds)

    def scores(self, class_index: int, spans: Sequence[np.ndarray]) -> np.ndarray:
        """Return each span's score for one class. The regression aims at 1 for that class, and at 0 for others."""
        return self._regression.predict(self._kernel(self._extract_features(spans)))[:, class_index]

    def relative_distance(self, class_index: int, first: np.ndarray, second: np.ndarray) -> float:
        """Return the cosine distance of two spans, as a multiple of the median one between examples of a class."""
        return float((1 - self._pool(first) @ self._pool(second)) / self._within_class_distances[class_index])

    def _extract_features(self, spans: Sequence[np.ndarray]) -> _SpanFeatures:
        return _SpanFeatures(np.array(list(map(_phase_means, spans))), np.array(list(map(self._pool, spans))))

    def _pool(self, frames: np.ndarray) -> np.ndarray:
        return second_order_pooling(frames[None, :, self._pooled_features])[0]

    def _kernel(self, features: _SpanFeatures) -> np.ndarray:
        """Return the kernel between spans and the examples, in which the pooled features count double."""
        means_kernel = _gaussian_kernel(features.phase_means, self._examples.phase_means, self._means_width)
        pooled_kernel = _gaussian_kernel(features.pooled, self._examples.pooled, self._pooled_width)
        return (means_kernel + 2 * pooled_kernel) / 3


def _phase_means(frames: np.ndarray) -> np.ndarray:
    """Return a span's mean frames early, midway and late, as one vector of at most unit length."""
    time = np.arange(0.5, len(frames), dtype=np.float32) / len(frames)
    windows = np.exp(-0.5 * ((time - _PHASE_CENTRES) / _PHASE_SIGMA) ** 2)
    windows /= windows.sum(axis=1, keepdims=True)
    return (windows @ frames).ravel() / len(windows) ** 0.5


def _mean_squared_distance(vectors: np.ndarray) -> float:
    """Return the mean squared distance between two rows, which sets the bandwidth of a kernel."""
    return max(2 * float(vectors.var(axis=0).sum()), _MIN_SQUARED_BANDWIDTH)


def _gaussian_kernel(first: np.ndarray, second: np.ndarray, width: float) -> np.ndarray:
    """Return exp(-squared distance / ``width``) for each row of ``first`` and each of ``second``."""
    return np.exp(
        (2 * first @ second.T - np.square(first).sum(axis=1)[:, None] - np.square(second).sum(axis=1)) / width
    )


def _typical_held_out_score(regression: KernelRidge, classes: np.ndarray, folds: np.ndarray) -> float | None:
    """Return the median cross-validated score for the right class, or None unless most examples can be tested."""
    is_testable = ((classes[:, None] == classes) & (folds[:, None] != folds)).any(axis=1)
    if 2 * np.count_nonzero(is_testable) <= len(classes):
        return None
    scores = regression.held_out_scores(folds)[np.arange(len(classes)), classes]
    return max(float(np.median(scores[is_testable])), _MIN_TYPICAL_SCORE)


def _within_class_distances(vectors: np.ndarray, classes: np.ndarray, folds: np.ndarray) -> list[float]:
    """Return, for each class, the median cosine distance between two of its examples from different folds."""
    distances = 1 - vectors @ vectors.T
    is_other_fold = folds[:, None] != folds
    medians = []
    for class_index in range(classes.max() + 1):
        is_member = classes == class_index
        within_class = distances[np.outer(is_member, is_member) & is_other_fold]
        if len(within_class):
            medians.append(max(float(np.median(within_class)), _MIN_WITHIN_CLASS_DISTANCE))
        else:
            medians.append(_DEFAULT_WITHIN_CLASS_DISTANCE)
    return medians
