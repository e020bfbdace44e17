"""What the classifiers have in common: scikit-learn's conventions, scaling, and the search for parameters."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from motiondb.errors import InputError
from motiondb.learn.steps import Scaling, Step, run

_INNER_FOLDS = 5


class Classifier(ClassifierMixin, BaseEstimator, ABC):
    """A scikit-learn classifier that scales its input, and whose fit is the plain data in ``steps_``."""

    @abstractmethod
    def _train(self, rows: np.ndarray, classes: np.ndarray) -> list[Step]:
        """The steps from scaled rows to probabilities. ``classes`` counts from 0."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train on ``X``, of shape (samples, features), with the labels ``y``."""
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, classes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError(f"y holds one class only, {self.classes_.tolist()[0]!r}: give samples of two or more.")
        scaling = Scaling.of(rows)
        with warnings.catch_warnings():
            # The limits on iterations are meant to end training, and a class of one sample is allowed.
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "Only one sample available")
            self.steps_: list[Step] = [scaling, *self._train(scaling(rows), classes)]
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """The probability of each of ``classes_``, in the shape (samples, classes)."""
        check_is_fitted(self)
        return run(self.steps_, validate_data(self, X, dtype=np.float64, reset=False))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likeliest label of each sample."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]


def inner_folds(classes: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Up to five folds of the training rows, and none where a class has a single row.

    They are not shuffled. Neighbouring windows are nearly alike, so shuffled folds would reward overfitting.
    """
    count = min(_INNER_FOLDS, np.bincount(classes).min())
    return list(StratifiedKFold(count).split(classes, classes)) if count > 1 else []


def tune(model: Any, grid: Mapping[str, Sequence[Any]], rows: np.ndarray, classes: np.ndarray) -> None:
    """Give ``model`` the parameters of ``grid`` that cross-validate best. Of equals, the first wins."""
    folds = inner_folds(classes)
    if not folds:
        raise InputError("Tuning needs two samples or more of every class: add data, or do not tune.")
    search = GridSearchCV(model, grid, cv=folds, refit=False, error_score="raise")
    model.set_params(**search.fit(rows, classes).best_params_)
