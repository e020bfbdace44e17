"""The classifiers by name, and the three simple ones: LDA, naive Bayes and k nearest neighbours.

The classifiers' class names must not change, because scikit-learn's ``make_pipeline`` names its steps after them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB

from motiondb.errors import InputError
from motiondb.learn.estimator import Classifier
from motiondb.learn.neural_networks import DeepBeliefNetwork, Perceptron
from motiondb.learn.steps import FeedForwardNetwork, GaussianPosterior, NeighbourAverage, Step
from motiondb.learn.svm import SupportVectorMachine
from motiondb.motion import whole_number

_MIN_VARIANCE = 1e-9  # Keeps the likelihood finite where every feature is constant.


class Discriminant(Classifier):
    """Linear discriminant analysis (LDA).

    Parameters
    ----------
    shrinkage : "auto", float or None, default "auto"
        How far the covariance is shrunk towards a diagonal: by the Ledoit-Wolf estimate, by a fraction from 0 to 1, or
        not at all.
    """

    def __init__(self, *, shrinkage: str | float | None = "auto") -> None:
        self.shrinkage = shrinkage

    def _fit_steps(self, features: np.ndarray, classes: np.ndarray) -> list[Step]:
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=self.shrinkage).fit(features, classes)
        return [FeedForwardNetwork(weights=[lda.coef_.T], biases=[lda.intercept_])]


class Bayes(Classifier):
    """Gaussian naive Bayes."""

    def _fit_steps(self, features: np.ndarray, classes: np.ndarray) -> list[Step]:
        bayes = GaussianNB().fit(features, classes)
        variances = np.maximum(bayes.var_, _MIN_VARIANCE)
        return [GaussianPosterior(means=bayes.theta_, variances=variances, priors=bayes.class_prior_)]


class Nearest(Classifier):
    """The k-nearest-neighbour classifier. A class's probability is its fraction of the neighbours.

    Parameters
    ----------
    n_neighbors : int, default 1
        The number of nearest training samples that vote.
    """

    def __init__(self, *, n_neighbors: int = 1) -> None:
        self.n_neighbors = n_neighbors

    def _fit_steps(self, features: np.ndarray, classes: np.ndarray) -> list[Step]:
        count = min(whole_number(self.n_neighbors, "n_neighbors"), len(features))
        one_hot = classes[:, None] == np.arange(classes.max() + 1)
        return [NeighbourAverage(points=features, values=one_hot, count=count, heat=math.inf)]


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
    """Create an untrained scikit-learn classifier by name.

    Parameters
    ----------
    name : str
        One of these, each listed with its options:

        - "lda": linear discriminant analysis with Ledoit-Wolf shrinkage (``shrinkage``).
        - "fisher": the same without shrinkage (``shrinkage``).
        - "svm": a one-against-one support vector machine with pairwise coupling (``kernel``, ``C``, ``gamma``,
          ``coef0``, ``degree``, ``tune``).
        - "mlp", "mlp2": a multilayer perceptron with one or two hidden layers (``hidden``, ``alpha``, ``tune``,
          ``random_state``).
        - "dbn": a deep belief network (``hidden``, ``epochs``, ``alpha``, ``random_state``).
        - "bayes": Gaussian naive Bayes.
        - "nearest": k nearest neighbours (``n_neighbors``).
    **options
        The classifier's parameters. Its ``get_params`` lists them, and its docstring describes them.

    Returns
    -------
    scikit-learn classifier
        It standardises its own input, and has ``fit``, ``predict`` and ``predict_proba``.

    Raises
    ------
    InputError
        If the name or an option is unknown.

    Examples
    --------
    >>> svm = classifier("svm", kernel="linear").fit([[0], [1], [2], [7], [8], [9]], list("aaabbb"))
    >>> svm.predict([[1.5], [8.5]]).tolist()
    ['a', 'b']
    """
    if not isinstance(name, str) or name not in _CLASSIFIERS:
        raise InputError(f"Unknown classifier {name!r}. Choose from {', '.join(_CLASSIFIERS)}.")
    estimator = _CLASSIFIERS[name]()
    known = estimator.get_params()
    unknown = sorted(options.keys() - known.keys())
    if unknown:
        raise InputError(f"The {name} classifier has no option {unknown[0]!r}. It has {', '.join(known) or 'none'}.")
    return estimator.set_params(**options)
