"""The scores of a cross-validation, as the papers report them, and the significance tests that compare classifiers."""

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

REJECTION_RATES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5)  # The rejection rates at which the accuracy is reported.


class FoldPredictions(NamedTuple):
    """The predictions for the test windows of one fold. The windows of a trial are consecutive."""

    trials: np.ndarray  # (windows,): the index of each window's trial.
    classes: np.ndarray  # (windows,): the index of each window's true label.
    probabilities: np.ndarray  # (windows, labels)


@dataclass(frozen=True)
class Rejection:
    """One point of the trade-off between the rejection rate and the accuracy.

    Attributes
    ----------
    max_entropy : float
        The rejection threshold, in nats, as ``Recogniser.stream`` takes it.
    rejected : float
        The fraction of the windows whose entropy is above the threshold.
    accuracy : float
        The fraction of the remaining windows that were classified correctly.
    """

    max_entropy: float
    rejected: float
    accuracy: float


@dataclass(frozen=True)
class Scores:
    """How well held-out windows were classified. Fractions run from 0 to 1.

    Attributes
    ----------
    windows : int
        The number of windows that were tested, over all folds.
    accuracy : float
        The fraction of them that were classified correctly (Oskoei and Hu's equation 9).
    trial_accuracy : float
        The fraction of whole trials that were classified correctly, each by the mean probabilities of its windows.
    sensitivity, specificity : float
        The true positive rate and the true negative rate of each label against the rest, averaged over the labels.
    entropy_right, entropy_wrong : float or None
        The mean entropy of the correct and of the incorrect decisions, in nats (their equation 11), or None if there
        were no such decisions.
    fold_accuracies : list of float
        The accuracy of each fold.
    rejection : list of Rejection
        The thresholds that reject up to 0, 5, 10, 20, 30 and 50% of the windows, each with the accuracy on the rest.
    confusion : dict of dict
        The confusion matrix: the number of windows by true label and then by predicted label. Zeros are left out.
    """

    windows: int
    accuracy: float
    trial_accuracy: float
    sensitivity: float
    specificity: float
    entropy_right: float | None
    entropy_wrong: float | None
    fold_accuracies: list[float] = field(repr=False)
    rejection: list[Rejection] = field(repr=False)
    confusion: dict[Label, dict[Label, int]] = field(repr=False)

    @classmethod
    def from_folds(cls, labels: Sequence[Label], folds: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Scores:
        """Score the predictions of a cross-validation.

        Parameters
        ----------
        labels : sequence
            The label of each class.
        folds : sequence of tuples
            For each fold, the three arrays of ``FoldPredictions``.

        Returns
        -------
        Scores
        """
        predictions = [FoldPredictions(*fold) for fold in folds]
        classes = np.concatenate([fold.classes for fold in predictions])
        probabilities = np.concatenate([fold.probabilities for fold in predictions])
        predicted = probabilities.argmax(axis=1)
        is_correct = predicted == classes
        is_trial_correct = np.concatenate([_is_trial_correct(fold) for fold in predictions])
        entropy = special.entr(probabilities).sum(axis=1)

        confusion = confusion_matrix(classes, predicted, labels=range(len(labels)))
        positives = confusion.sum(axis=1)
        negatives = len(classes) - positives
        true_positives = confusion.diagonal()
        false_positives = confusion.sum(axis=0) - true_positives
        return cls(
            windows=len(classes),
            accuracy=float(is_correct.mean()),
            trial_accuracy=float(is_trial_correct.mean()),
            sensitivity=float(np.mean(true_positives / positives)),
            specificity=float(np.mean(1 - false_positives / negatives)),
            entropy_right=float(entropy[is_correct].mean()) if is_correct.any() else None,
            entropy_wrong=None if is_correct.all() else float(entropy[~is_correct].mean()),
            fold_accuracies=[float(np.mean(fold.probabilities.argmax(axis=1) == fold.classes)) for fold in predictions],
            rejection=[_rejection_at(rate, entropy, is_correct) for rate in REJECTION_RATES],
            confusion=_confusion_by_label(confusion, labels),
        )


class Comparison(NamedTuple):
    """The result of a significance test between groups of scores.

    Attributes
    ----------
    test : str
        "Wilcoxon rank-sum" or "Kruskal-Wallis".
    statistic : float
        The Mann-Whitney U of the first group, or the Kruskal-Wallis H.
    p_value : float
        The two-sided p-value of the null hypothesis that the groups come from one distribution.
    """

    test: str
    statistic: float
    p_value: float


def compare(*groups: ArrayLike) -> Comparison:
    """Test whether groups of accuracies differ, by the Wilcoxon rank-sum test for two or Kruskal-Wallis for more.

    Parameters
    ----------
    *groups : (scores,) array_like
        Two or more lists of numbers, such as each classifier's accuracies by subject or by fold. They are treated as
        independent samples, and may differ in length.

    Returns
    -------
    Comparison
        The name of the ``test``, its ``statistic`` and its ``p_value``, which is 1 if all the numbers are equal.

    Raises
    ------
    InputError
        If there are fewer than two groups, or one is empty or holds anything but finite numbers.

    Examples
    --------
    >>> result = compare([0.95, 0.96, 0.97, 0.98], [0.80, 0.85, 0.86, 0.90])
    >>> result.test, round(result.p_value, 3)
    ('Wilcoxon rank-sum', 0.029)
    """
    samples = [np.asarray(group) for group in groups]
    if len(samples) < 2 or not all(_is_finite_vector(sample) for sample in samples):
        raise InputError("compare takes two or more lists of finite numbers, such as accuracies by subject or by fold.")
    name = "Wilcoxon rank-sum" if len(samples) == 2 else "Kruskal-Wallis"
    if np.ptp(np.concatenate(samples)) == 0:
        return Comparison(name, 0.0, 1.0)
    # The Mann-Whitney form of the rank-sum test allows for ties, and is exact for small groups.
    result = stats.mannwhitneyu(*samples) if len(samples) == 2 else stats.kruskal(*samples)
    return Comparison(name, float(result.statistic), float(result.pvalue))


def _is_finite_vector(sample: np.ndarray) -> bool:
    return sample.ndim == 1 and sample.size > 0 and sample.dtype.kind in "fiu" and bool(np.isfinite(sample).all())


def _is_trial_correct(fold: FoldPredictions) -> np.ndarray:
    """Whether each of a fold's trials is classified correctly by the summed probabilities of its windows."""
    first_windows = np.flatnonzero(np.diff(fold.trials, prepend=-1))
    return np.add.reduceat(fold.probabilities, first_windows).argmax(axis=1) == fold.classes[first_windows]


def _rejection_at(rate: float, entropy: np.ndarray, is_correct: np.ndarray) -> Rejection:
    """An entropy threshold that rejects up to the fraction ``rate`` of the windows, with its effect."""
    threshold = np.quantile(entropy, 1 - rate, method="higher")
    return Rejection(
        max_entropy=float(threshold),
        rejected=float(np.mean(entropy > threshold)),
        accuracy=float(is_correct[entropy <= threshold].mean()),
    )


def _confusion_by_label(confusion: np.ndarray, labels: Sequence[Label]) -> dict[Label, dict[Label, int]]:
    by_label = {}
    for true_label, counts in zip(labels, confusion.tolist(), strict=True):
        by_label[true_label] = {predicted: count for predicted, count in zip(labels, counts, strict=True) if count}
    return by_label
