"""The base class of the classifiers, with scikit-learn's conventions and standardisation, and their grid search."""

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
from motiondb.learn.steps import Standardisation, Step, apply_steps

_MAX_INNER_FOLDS = 5  # As in Oskoei and Hu's grid search.


class Classifier(ClassifierMixin, BaseEstimator, ABC):
    """A scikit-learn classifier that standardises its input, and whose fit is plain data.

    Attributes
    ----------
    classes_ : (classes,) array
        The labels that ``fit`` saw, sorted.
    steps_ : list
        The fitted steps from features to class probabilities.
    """

    @abstractmethod
    def _fit_steps(self, features: np.ndarray, classes: np.ndarray) -> list[Step]:
        """Train, and return the steps from standardised features to probabilities. ``classes`` counts from 0."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train the classifier.

        Parameters
        ----------
        X : (samples, features) array_like
            The feature vectors, in any units.
        y : (samples,) array_like
            The label of each sample.

        Returns
        -------
        self

        Raises
        ------
        InputError
            If ``y`` has fewer than two classes.
        """
        features, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, classes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError(f"y holds one class only, {self.classes_.tolist()[0]!r}: give samples of two or more.")
        standardise = Standardisation.fit(features)
        with warnings.catch_warnings():
            # The limits on iterations are meant to end training, and a class of one sample is allowed.
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "Only one sample available")
            self.steps_: list[Step] = [standardise, *self._fit_steps(standardise(features), classes)]
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Estimate the probability of each class.

        Parameters
        ----------
        X : (samples, features) array_like

        Returns
        -------
        (samples, classes) array
            The columns are in the order of ``classes_``.
        """
        check_is_fitted(self)
        return apply_steps(self.steps_, validate_data(self, X, dtype=np.float64, reset=False))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the most probable label of each sample.

        Parameters
        ----------
        X : (samples, features) array_like

        Returns
        -------
        (samples,) array
        """
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]


def inner_folds(classes: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The training and test indices of up to five stratified folds, or of none if a class has a single sample.

    The samples are not shuffled. Neighbouring windows are nearly alike, so shuffled folds would reward overfitting.
    """
    count = min(_MAX_INNER_FOLDS, np.bincount(classes).min())
    return list(StratifiedKFold(count).split(classes, classes)) if count > 1 else []


def grid_search(
    estimator: BaseEstimator, grid: Mapping[str, Sequence[Any]], features: np.ndarray, classes: np.ndarray
) -> None:
    """Set the parameters of ``estimator`` to those of ``grid`` that cross-validate best. In a tie the first wins."""
    folds = inner_folds(classes)
    if not folds:
        raise InputError("Tuning needs two samples or more of every class: add data, or do not tune.")
    search = GridSearchCV(estimator, grid, cv=folds, refit=False, error_score="raise")
    estimator.set_params(**search.fit(features, classes).best_params_)
