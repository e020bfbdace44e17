"""The classifiers by name, and the three simple ones."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB

from motiondb.errors import InputError
from motiondb.learn.estimator import Classifier
from motiondb.learn.networks import DeepBeliefNetwork, Perceptron
from motiondb.learn.steps import Gaussians, Neighbours, Network, Step
from motiondb.learn.svm import SupportVectorMachine
from motiondb.motion import whole_number


class Discriminant(Classifier):
    """Linear discriminant analysis. ``shrinkage`` steadies the covariance: "auto", a share from 0 to 1, or None."""

    def __init__(self, *, shrinkage: str | float | None = "auto") -> None:
        self.shrinkage = shrinkage

    def _train(self, rows: np.ndarray, classes: np.ndarray) -> list[Step]:
        fitted = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=self.shrinkage).fit(rows, classes)
        return [Network([fitted.coef_.T], [fitted.intercept_])]


class Bayes(Classifier):
    """Gaussian naive Bayes."""

    def _train(self, rows: np.ndarray, classes: np.ndarray) -> list[Step]:
        fitted = GaussianNB().fit(rows, classes)
        return [Gaussians(fitted.theta_, np.maximum(fitted.var_, 1e-9), fitted.class_prior_)]


class Nearest(Classifier):
    """The vote of the ``n_neighbors`` nearest training samples."""

    def __init__(self, *, n_neighbors: int = 1) -> None:
        self.n_neighbors = n_neighbors

    def _train(self, rows: np.ndarray, classes: np.ndarray) -> list[Step]:
        count = min(whole_number(self.n_neighbors, "n_neighbors"), len(rows))
        return [Neighbours(rows, classes[:, None] == np.arange(classes.max() + 1), count, math.inf)]


_CLASSIFIERS: dict[str, Callable[[], Classifier]] = {
    "lda": Discriminant,
    "svm": SupportVectorMachine,
    "mlp": Perceptron,
    "mlp2": partial(Perceptron, hidden=(20, 20)),
    "dbn": DeepBeliefNetwork,
    "bayes": Bayes,
    "nearest": Nearest,
    "fisher": partial(Discriminant, shrinkage=None),
}


def classifier(name: str, **options: Any) -> Classifier:
    """An untrained scikit-learn classifier: "lda", "svm", "mlp", "mlp2", "dbn", "bayes", "nearest" or "fisher".

    Each scales its own input and has ``predict_proba``. ``options`` are its parameters, which ``get_params`` lists.

    >>> svm = classifier("svm", kernel="linear").fit([[0], [1], [2], [7], [8], [9]], list("aaabbb"))
    >>> svm.predict([[1.5], [8.5]]).tolist()
    ['a', 'b']
    """
    if not isinstance(name, str) or name not in _CLASSIFIERS:
        raise InputError(f"Unknown classifier {name!r}. Choose from {', '.join(_CLASSIFIERS)}.")
    estimator = _CLASSIFIERS[name]()
    known = estimator.get_params()
    if unknown := sorted(options.keys() - known.keys()):
        raise InputError(f"The {name} classifier has no option {unknown[0]!r}. It has {', '.join(known) or 'none'}.")
    return estimator.set_params(**options)
