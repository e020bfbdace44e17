"""The steps of a trained pipeline. Each holds only arrays and numbers, and maps (samples, features) to a new matrix.

scikit-learn does the training, and these steps do the predicting. A saved recogniser is therefore plain data, which
loads under any version of scikit-learn. The keys of ``_STEP_TYPES`` and the field names of each class are part of the
disk format.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from motiondb.numerics.probability import softmax

Step = Callable[[np.ndarray], np.ndarray]

_BATCH_SIZE = 512  # Samples. It bounds the memory of intermediate results, such as a kernel matrix.
_MIN_RELATIVE_STD = 1e-10  # A feature that varies less than this, relative to its mean, counts as constant.
_MIN_PAIRWISE_PROBABILITY = 1e-7


def apply_steps(steps: Sequence[Step], features: np.ndarray) -> np.ndarray:
    """Pass (samples, features) through the steps in turn, a batch at a time. There must be at least one sample."""
    results = []
    for start in range(0, len(features), _BATCH_SIZE):
        batch = features[start : start + _BATCH_SIZE]
        for step in steps:
            batch = step(batch)
        results.append(batch)
    return np.concatenate(results)


def logistic(values: np.ndarray) -> np.ndarray:
    """The logistic sigmoid 1 / (1 + exp(-x)), in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(values / 2)


@dataclass(frozen=True, eq=False)
class LogTransform:
    """Replaces each of some columns x by log(x + floor). The floor keeps the features of silence finite."""

    columns: np.ndarray
    floors: np.ndarray

    def __call__(self, features: np.ndarray) -> np.ndarray:
        features = features.copy()
        features[:, self.columns] = np.log(features[:, self.columns] + self.floors)
        return features


@dataclass(frozen=True, eq=False)
class Standardisation:
    """Scales each feature to zero mean and unit variance (z-scores). One that was constant in training becomes 0."""

    means: np.ndarray
    factors: np.ndarray  # The reciprocals of the standard deviations.

    @classmethod
    def fit(cls, features: np.ndarray) -> Standardisation:
        means = features.mean(axis=0)
        std = features.std(axis=0)
        varies = std > _MIN_RELATIVE_STD * np.abs(means)
        return cls(means=means, factors=1 / np.where(varies, std, np.inf))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return (features - self.means) * self.factors


@dataclass(frozen=True, eq=False)
class FeedForwardNetwork:
    """Class probabilities from logistic hidden layers and a softmax. With no hidden layer it is a linear classifier."""

    weights: list[np.ndarray]  # (inputs, outputs) for each layer.
    biases: list[np.ndarray]

    def __call__(self, features: np.ndarray) -> np.ndarray:
        activations = features
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            activations = logistic(activations @ weights + biases)
        logits = activations @ self.weights[-1] + self.biases[-1]
        if logits.shape[1] == 1:  # For two classes, scikit-learn scores only the second.
            logits = np.hstack([np.zeros_like(logits), logits])
        return softmax(logits)


@dataclass(frozen=True, eq=False)
class GaussianPosterior:
    """Class probabilities by Bayes's rule, for features that are independent and normal within each class."""

    means: np.ndarray  # (classes, features)
    variances: np.ndarray  # (classes, features)
    priors: np.ndarray  # (classes,)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        squared_z_scores = (features[:, None] - self.means) ** 2 / self.variances
        log_likelihood = -(squared_z_scores + np.log(self.variances)).sum(axis=2) / 2  # Up to a constant.
        return softmax(np.log(self.priors) + log_likelihood)


@dataclass(frozen=True, eq=False)
class NeighbourAverage:
    """The weighted mean of the values of the k nearest training points.

    With one-hot classes as values it is a k-nearest-neighbour vote. With coordinates it extends an embedding.
    """

    points: np.ndarray  # (points, features)
    values: np.ndarray  # (points, outputs)
    count: int  # k.
    heat: float  # A point at distance d has the weight exp(-d² / heat), so infinity gives equal weights.

    @cached_property
    def _index(self) -> Any:
        from sklearn.neighbors import NearestNeighbors

        return NearestNeighbors(n_neighbors=self.count).fit(self.points)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        distances, nearest = self._index.kneighbors(features)
        weights = softmax(-(distances**2) / self.heat)
        return np.einsum("sk,sko->so", weights, self.values[nearest])


@dataclass(frozen=True, eq=False)
class PairwiseDecisionFunction:
    """A one-against-one SVM's decision value for each pair of classes: Oskoei and Hu's equation 6, before the sign.

    The pairs are in the order (0, 1), (0, 2) and so on, and the arrays are laid out as LIBSVM's.
    """

    vectors: np.ndarray  # (vectors, features): the support vectors, class by class.
    counts: np.ndarray  # (classes,): the number of support vectors of each class.
    coefficients: np.ndarray  # (classes - 1, vectors): each vector's dual coefficient against each other class.
    intercepts: np.ndarray  # (pairs,)
    kernel: str
    gamma: float
    coef0: float
    degree: int

    def __call__(self, features: np.ndarray) -> np.ndarray:
        kernel_matrix = self._kernel_matrix(features)
        class_slices = [slice(end - count, end) for count, end in zip(self.counts, self.counts.cumsum(), strict=True)]
        # (samples, classes, classes - 1): what the support vectors of each class contribute against each other class.
        sums = np.stack([kernel_matrix[:, own] @ self.coefficients[:, own].T for own in class_slices], axis=1)
        first, second = np.triu_indices(len(self.counts), 1)
        return sums[:, first, second - 1] + sums[:, second, first] + self.intercepts

    @cached_property
    def _squared_norms(self) -> np.ndarray:
        return (self.vectors**2).sum(axis=1)

    def _kernel_matrix(self, features: np.ndarray) -> np.ndarray:
        """The kernel of each sample with each support vector, (samples, vectors)."""
        dot = features @ self.vectors.T
        if self.kernel == "rbf":
            squared_distances = (features**2).sum(axis=1, keepdims=True) + self._squared_norms - 2 * dot
            return np.exp(-self.gamma * squared_distances)
        if self.kernel == "poly":
            return (self.gamma * dot + self.coef0) ** self.degree
        if self.kernel == "sigmoid":
            return np.tanh(self.gamma * dot + self.coef0)
        return dot


@dataclass(frozen=True, eq=False)
class PairwiseCoupling:
    """Class probabilities from pairwise decision values: Platt scaling, and then Oskoei and Hu's equation 8."""

    classes: int
    slopes: np.ndarray  # (pairs,): with the offsets, the sigmoid of each pair.
    offsets: np.ndarray

    def __call__(self, decision_values: np.ndarray) -> np.ndarray:
        samples = len(decision_values)
        k = self.classes
        first_wins = logistic(decision_values * self.slopes + self.offsets)
        first_wins = first_wins.clip(_MIN_PAIRWISE_PROBABILITY, 1 - _MIN_PAIRWISE_PROBABILITY)

        # As in the paper, r[i, j] is the probability of class i given that the class is i or j.
        first, second = np.triu_indices(k, 1)
        r = np.zeros((samples, k, k))
        r[:, first, second] = first_wins
        r[:, second, first] = 1 - first_wins

        # Equation 8 minimises p'Qp over the p that sum to 1. On that plane, adding 1 to every entry of Q leaves the
        # minimum where it is, and makes the matrix invertible.
        q = -r * r.transpose(0, 2, 1)
        q[:, range(k), range(k)] = (r**2).sum(axis=1)
        p = np.linalg.solve(q + 1, np.ones((samples, k, 1)))[:, :, 0].clip(0)
        return p / p.sum(axis=1, keepdims=True)


_STEP_TYPES: dict[str, Callable[..., Step]] = {
    "logarithm": LogTransform,
    "scaling": Standardisation,
    "network": FeedForwardNetwork,
    "gaussians": GaussianPosterior,
    "neighbours": NeighbourAverage,
    "margins": PairwiseDecisionFunction,
    "coupling": PairwiseCoupling,
}


def step_to_state(step: Any) -> dict[str, Any]:
    """One of this module's steps as the plain data that is stored."""
    kind = next(kind for kind, step_type in _STEP_TYPES.items() if type(step) is step_type)
    return {"kind": kind, "fields": {field.name: getattr(step, field.name) for field in fields(step)}}


def step_from_state(state: Mapping[str, Any]) -> Step:
    """The inverse of ``step_to_state``."""
    return _STEP_TYPES[state["kind"]](**state["fields"])
