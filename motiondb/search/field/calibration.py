"""From a regression's scores on held-out subjects: probabilities, and whether the field can be predicted at all."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from motiondb.numerics.probability import softmax
from motiondb.search.field.scale import Scale

_SHARPNESS = np.geomspace(1, 40, 24)
_USUAL_SHARPNESS = 6.0
_LEAST_ERROR = 0.05  # Of an ordered field's prediction, in its standard deviations.
# The prediction is not trusted below the first of these many standard errors above chance, and fully from the second.
_DOUBTFUL, _SURE = 2.0, 3.0


@dataclass(frozen=True)
class Calibration:
    sharpness: float  # The factor on the scores of the classes.
    slope: float = 1.0  # The factor on the score of the number.
    precision: float = 0.0  # How fast a level's odds fall with the square of its distance from that.
    explained: float = 0.0  # The share of the field's variance that the held-out scores explain.
    trust: float = 0.0  # From 0 where that may well be luck, to 1.

    @staticmethod
    def fit(scale: Scale, scores: np.ndarray, places: np.ndarray, folds: np.ndarray) -> Calibration:
        """``scores`` are those of examples with these ``places``, each by a regression that lacked its fold."""
        if len(places) < 2:
            return Calibration(_USUAL_SHARPNESS, precision=1.0)
        targets = scale.targets(places)
        evidence = [_evidence(scores[:, part], targets[:, part], places, folds) for part in parts(scale)]
        trust, explained = max(evidence)
        slope, precision = 1.0, 0.0
        if scale.numbers is not None:
            found, true = scores[:, -1], targets[:, -1]
            slope = float(np.clip(np.cov(found, true, ddof=0)[0, 1] / (found.var() + 1e-12), 0, 1.5))
            precision = 0.5 / max(float(np.mean((slope * found - true) ** 2)), _LEAST_ERROR**2)
        if not scale.has_classes:
            return Calibration(0.0, slope, precision, explained, trust)
        ways = product(_SHARPNESS, [0.0]) if scale.numbers is None else product([0, *_SHARPNESS[::2]], [1, 0.3, 0])
        choices = [Calibration(float(factor), slope, share * precision, explained, trust) for factor, share in ways]
        # As in Platt's scaling, n right answers are taken to promise (n + 1) / (n + 2), not certainty.
        doubt, count = 1 / (len(places) + 2), len(scale.levels)
        wanted = targets[:, :count] * (1 - doubt) + doubt / count
        return max(choices, key=lambda each: (wanted * np.log(each.probabilities(scale, scores) + 1e-300)).sum())

    def probabilities(self, scale: Scale, scores: np.ndarray) -> np.ndarray:
        """(motions, levels)."""
        logits = self.sharpness * scores[:, : len(scale.levels)] if scale.has_classes else 0.0
        if scale.numbers is not None:
            logits = logits - self.precision * (scale.standard(scale.numbers) - self.slope * scores[:, -1:]) ** 2
        return softmax(np.asarray(logits))


def parts(scale: Scale) -> list[slice]:
    """The columns of the targets that are the classes, and the one that is the number."""
    return [slice(len(scale.levels))] * scale.has_classes + [slice(-1, None)] * (scale.numbers is not None)


def explained(scores: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The squared correlation of each set of scores (..., examples, columns) with the targets; 0 if it is negative."""
    if not len(targets):
        return np.zeros(scores.shape[:-2])
    scores, targets = scores - scores.mean(axis=-2, keepdims=True), targets - targets.mean(axis=0)
    sizes = np.square(scores).sum(axis=(-2, -1)) * np.square(targets).sum() + 1e-12
    return np.square(np.maximum((scores * targets).sum(axis=(-2, -1)), 0)) / sizes


def _evidence(scores: np.ndarray, targets: np.ndarray, places: np.ndarray, folds: np.ndarray) -> tuple[float, float]:
    """The trust, and the share explained. A subject's motions of one value are not counted as independent."""
    agreement = ((scores - scores.mean(axis=0)) * (targets - targets.mean(axis=0))).sum(axis=1)
    offsets = agreement - agreement.mean()
    cells = np.bincount(np.unique(folds * (places.max() + 1) + places, return_inverse=True)[1], offsets)
    error = np.sqrt(max(offsets @ offsets, cells @ cells * len(cells) / max(len(cells) - 1, 1))) + 1e-12
    # However well they agree, n cells are no surer than n tosses of a coin for each column.
    errors = min(agreement.sum() / error, np.sqrt(len(cells) * max(targets.shape[1] - 1, 1)) * 1.25)
    return float(np.clip((errors - _DOUBTFUL) / (_SURE - _DOUBTFUL), 0, 1)), float(explained(scores, targets))
