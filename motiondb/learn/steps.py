"""What training leaves behind: steps that hold only arrays and numbers, and turn rows of features into new rows.

scikit-learn trains, and these predict. So a kept recogniser is plain data that loads under any version of it. The
names in ``_KINDS``, and the fields of each class, are part of the disk format.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from motiondb.numerics.probability import softmax

Step = Callable[[np.ndarray], np.ndarray]

_BATCH_ROWS = 512
_LEAST_PAIR_PROBABILITY = 1e-7


def run(steps: Sequence[Step], rows: np.ndarray) -> np.ndarray:
    """Pass one or more rows through the steps, in batches that bound the memory."""
    results = []
    for start in range(0, len(rows), _BATCH_ROWS):
        batch = rows[start : start + _BATCH_ROWS]
        for step in steps:
            batch = step(batch)
        results.append(batch)
    return np.concatenate(results)


@dataclass(frozen=True, eq=False)
class Logarithm:
    """The logarithm of some columns, each raised by its floor so that silence stays finite."""

    columns: np.ndarray
    floors: np.ndarray

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        rows = rows.copy()
        rows[:, self.columns] = np.log(rows[:, self.columns] + self.floors)
        return rows


@dataclass(frozen=True, eq=False)
class Scaling:
    """Zero mean and unit variance. A column that never varied in training counts for nothing."""

    means: np.ndarray
    factors: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> Scaling:
        means, spread = rows.mean(axis=0), rows.std(axis=0)
        return cls(means, 1 / np.where(spread > 1e-10 * np.abs(means), spread, np.inf))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return (rows - self.means) * self.factors


@dataclass(frozen=True, eq=False)
class Network:
    """Class probabilities from logistic hidden layers and a softmax. With no hidden layer it is a linear classifier."""

    weights: list[np.ndarray]
    biases: list[np.ndarray]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            rows = logistic(rows @ weights + biases)
        scores = rows @ self.weights[-1] + self.biases[-1]
        # For two classes, scikit-learn scores only the second.
        return softmax(np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores)


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Class probabilities by Bayes's rule, with independent normal features."""

    means: np.ndarray  # (classes, features)
    variances: np.ndarray
    priors: np.ndarray

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        surprise = (rows[:, None] - self.means) ** 2 / self.variances + np.log(self.variances)
        return softmax(np.log(self.priors) - surprise.sum(axis=2) / 2)


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The mean value of the nearest points: their classes for a vote, or their coordinates to extend an embedding."""

    points: np.ndarray
    values: np.ndarray
    count: int
    heat: float  # A point at distance d weighs exp(-d² / heat), so infinity weighs all alike.

    @cached_property
    def _index(self) -> Any:
        from sklearn.neighbors import NearestNeighbors

        return NearestNeighbors(n_neighbors=self.count).fit(self.points)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        distances, nearest = self._index.kneighbors(rows)
        return np.einsum("rn,rnv->rv", softmax(-(distances**2) / self.heat), self.values[nearest])


@dataclass(frozen=True, eq=False)
class Margins:
    """A one-against-one SVM's decision value for each pair of classes (Oskoei and Hu's equation 6).

    The pairs go (0, 1), (0, 2), and so on, and the arrays are laid out as LIBSVM's.
    """

    vectors: np.ndarray  # The support vectors, class by class.
    counts: np.ndarray  # How many of them each class has.
    coefficients: np.ndarray  # (classes - 1, vectors): a vector's weight against each other class.
    intercepts: np.ndarray
    kernel: str
    gamma: float
    coef0: float
    degree: int

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        likeness = self._likeness(rows)
        spans = [slice(stop - count, stop) for count, stop in zip(self.counts, self.counts.cumsum(), strict=True)]
        sums = np.stack([likeness[:, span] @ self.coefficients[:, span].T for span in spans], axis=1)
        first, second = np.triu_indices(len(self.counts), 1)
        return sums[:, first, second - 1] + sums[:, second, first] + self.intercepts

    @cached_property
    def _squared_lengths(self) -> np.ndarray:
        return (self.vectors**2).sum(axis=1)

    def _likeness(self, rows: np.ndarray) -> np.ndarray:
        dot = rows @ self.vectors.T
        if self.kernel == "rbf":
            return np.exp(-self.gamma * ((rows**2).sum(axis=1, keepdims=True) + self._squared_lengths - 2 * dot))
        if self.kernel == "poly":
            return (self.gamma * dot + self.coef0) ** self.degree
        return np.tanh(self.gamma * dot + self.coef0) if self.kernel == "sigmoid" else dot


@dataclass(frozen=True, eq=False)
class Coupling:
    """Class probabilities from margins: Platt's sigmoid for each pair, then Oskoei and Hu's equation 8."""

    classes: int
    slopes: np.ndarray
    offsets: np.ndarray

    def __call__(self, margins: np.ndarray) -> np.ndarray:
        k = self.classes
        first, second = np.triu_indices(k, 1)
        wins = logistic(margins * self.slopes + self.offsets).clip(_LEAST_PAIR_PROBABILITY, 1 - _LEAST_PAIR_PROBABILITY)
        r = np.zeros((len(margins), k, k))
        r[:, first, second], r[:, second, first] = wins, 1 - wins
        # Equation 8 minimises p'Qp with the p summing to 1. On that plane Q + 1 has the same minimum, and is regular.
        q = -r * r.transpose(0, 2, 1)
        q[:, range(k), range(k)] = (r**2).sum(axis=1)
        p = np.linalg.solve(q + 1, np.ones((len(margins), k, 1)))[:, :, 0].clip(0)
        return p / p.sum(axis=1, keepdims=True)


_KINDS: dict[str, Any] = {
    "logarithm": Logarithm,
    "scaling": Scaling,
    "network": Network,
    "gaussians": Gaussians,
    "neighbours": Neighbours,
    "margins": Margins,
    "coupling": Coupling,
}


def step_state(step: Any) -> dict[str, Any]:
    """A step as plain data."""
    kind = next(kind for kind, cls in _KINDS.items() if type(step) is cls)
    return {"kind": kind, "fields": {field.name: getattr(step, field.name) for field in fields(step)}}


def load_step(state: Mapping[str, Any]) -> Step:
    """The step that gave ``state``."""
    return _KINDS[state["kind"]](**state["fields"])


def logistic(values: np.ndarray) -> np.ndarray:
    """1 / (1 + exp(-x)), in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(values / 2)
