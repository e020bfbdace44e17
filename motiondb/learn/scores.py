"""The measures that the papers report, and the tests by which they compare classifiers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats
from sklearn.metrics import confusion_matrix

from motiondb.errors import InputError
from motiondb.store.entries import Label

REJECTED_SHARES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5)


@dataclass(frozen=True)
class Rejection:
    """With the windows over ``max_entropy`` rejected: their share, and the accuracy on the rest."""

    max_entropy: float
    rejected: float
    accuracy: float


@dataclass(frozen=True)
class Scores:
    """How well held-out windows were classified. Shares run from 0 to 1, and entropies are in nats."""

    windows: int
    accuracy: float
    trial_accuracy: float  # Of whole trials, each by the mean probabilities of its windows.
    sensitivity: float  # The mean over the labels, each against the rest; and so is the specificity.
    specificity: float
    entropy_right: float | None  # The mean over the right decisions, if there were any.
    entropy_wrong: float | None
    fold_accuracies: list[float] = field(repr=False)
    rejection: list[Rejection] = field(repr=False)
    confusion: dict[Label, dict[Label, int]] = field(repr=False)  # By true label, then by the label found.

    @classmethod
    def of(cls, labels: Sequence[Label], folds: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Scores:
        """From each fold's trial, class and probabilities of every tested window."""
        _, classes, probabilities = (np.concatenate(column) for column in zip(*folds, strict=True))
        is_right = probabilities.argmax(axis=1) == classes
        entropy = special.entr(probabilities).sum(axis=1)  # Oskoei and Hu's equation 11.
        counts = confusion_matrix(classes, probabilities.argmax(axis=1), labels=range(len(labels)))
        true, found, both = counts.sum(axis=1), counts.sum(axis=0), counts.diagonal()
        return cls(
            windows=len(classes),
            accuracy=float(is_right.mean()),
            trial_accuracy=float(np.mean([verdict for fold in folds for verdict in _trial_verdicts(*fold)])),
            sensitivity=float(np.mean(both / true)),
            specificity=float(np.mean(1 - (found - both) / (len(classes) - true))),
            entropy_right=float(entropy[is_right].mean()) if is_right.any() else None,
            entropy_wrong=None if is_right.all() else float(entropy[~is_right].mean()),
            fold_accuracies=[float(np.mean(shares.argmax(axis=1) == truth)) for _, truth, shares in folds],
            rejection=[_rejection(entropy, is_right, share) for share in REJECTED_SHARES],
            confusion={
                label: {other: count for other, count in zip(labels, row, strict=True) if count}
                for label, row in zip(labels, counts.tolist(), strict=True)
            },
        )


class Comparison(NamedTuple):
    """The name of a test, its statistic and its p-value."""

    test: str
    statistic: float
    p_value: float


def compare(*groups: ArrayLike) -> Comparison:
    """Whether groups of accuracies differ: by Wilcoxon's rank-sum test for two, and by Kruskal-Wallis for more.

    >>> result = compare([0.95, 0.96, 0.97, 0.98], [0.80, 0.85, 0.86, 0.90])
    >>> result.test, round(result.p_value, 3)
    ('Wilcoxon rank-sum', 0.029)
    """
    samples = [np.asarray(group) for group in groups]
    if len(samples) < 2 or not all(_is_numbers(sample) for sample in samples):
        raise InputError("compare takes two or more lists of finite numbers, such as accuracies by subject or by fold.")
    name = "Wilcoxon rank-sum" if len(samples) == 2 else "Kruskal-Wallis"
    if np.ptp(np.concatenate(samples)) == 0:
        return Comparison(name, 0.0, 1.0)
    # The Mann-Whitney form of the rank-sum test allows for ties, and is exact for small groups.
    result = stats.mannwhitneyu(*samples) if len(samples) == 2 else stats.kruskal(*samples)
    return Comparison(name, float(result.statistic), float(result.pvalue))


def _is_numbers(sample: np.ndarray) -> bool:
    return sample.ndim == 1 and sample.size > 0 and sample.dtype.kind in "fiu" and bool(np.isfinite(sample).all())


def _trial_verdicts(owners: np.ndarray, classes: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Whether each trial, whose windows lie together, is right."""
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    return np.add.reduceat(probabilities, starts).argmax(axis=1) == classes[starts]


def _rejection(entropy: np.ndarray, is_right: np.ndarray, share: float) -> Rejection:
    limit = np.quantile(entropy, 1 - share, method="higher")
    return Rejection(float(limit), float(np.mean(entropy > limit)), float(is_right[entropy <= limit].mean()))
