"""Labels for a motion: kernel ridge regression on the codes, with probabilities calibrated on held-out groups."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motiondb.errors import MismatchError
from motiondb.search.weights import held_out_groups, numbered
from motiondb.signatures.base import Block, Code, Codes, Model

_RIDGE = 0.03
_SHARPNESS = np.geomspace(1, 40, 24)
_USUAL_SHARPNESS = 6.0


@dataclass(frozen=True, eq=False)
class _View:
    """The examples as one block sees them, by signature or by frames."""

    block: str
    by_frames: bool
    weight: float
    rows: np.ndarray  # The examples that have the block.
    vectors: np.ndarray  # Theirs, less ``mean``, over ``scale``.
    squares: np.ndarray  # The squared lengths of those.
    mean: np.ndarray
    scale: float  # The root mean square distance between two examples.

    @staticmethod
    def fit(block: Block, by_frames: bool, weight: float, codes: Sequence[Codes]) -> _View:
        rows = np.flatnonzero([block.name in each for each in codes])
        vectors = np.array([_vector(codes[row][block.name], by_frames) for row in rows.tolist()])
        mean = vectors.mean(axis=0)
        scale = max(float(np.sqrt(2 * vectors.var(axis=0).sum())), 1e-3 * float(np.linalg.norm(mean))) or 1.0
        vectors = (vectors - mean) / scale
        return _View(block.name, by_frames, weight, rows, vectors, np.square(vectors).sum(axis=1), mean, scale)

    def similarities(self, vectors: np.ndarray) -> np.ndarray:
        """A Gaussian kernel of unit width: (vectors, examples with the block)."""
        return np.exp(vectors @ self.vectors.T - (self.squares + np.square(vectors).sum(axis=1, keepdims=True)) / 2)


class Classifier:
    """Gives each label a probability. Its metric is learned: it is what the regression makes of the kernel."""

    def __init__(self, labels: list[Any], views: list[_View], targets: np.ndarray, folds: np.ndarray) -> None:
        self._labels, self._views, self._targets, self._folds = labels, views, targets, folds
        self._solved: dict[tuple[_View, ...], tuple[np.ndarray, np.ndarray]] = {}

    @staticmethod
    def fit(
        model: Model,
        codes: Sequence[Codes],
        labels: Sequence[Hashable],
        groups: Sequence[Hashable] | None,
        weights: Mapping[str, float],
    ) -> Classifier:
        """Learn from one or more examples. ``groups`` are held out together when the probabilities are calibrated."""
        views = []
        for block in model.blocks:
            if example := next((each[block.name] for each in codes if block.name in each), None):
                ways = (False,) if example.frames is None else (False, True)
                views += [_View.fit(block, way, weights.get(block.stream, 0.0), codes) for way in ways]
        classes = numbered(labels)
        targets = (classes[:, None] == np.arange(classes.max() + 1)).astype(np.float64)
        return Classifier(list(dict.fromkeys(labels)), views, targets, held_out_groups(labels, groups))

    def probabilities(self, query: Codes) -> dict[Any, float]:
        """The probability of each label. They sum to 1."""
        views = tuple(view for view in self._views if view.block in query)
        if not views:
            raise MismatchError("No labelled motion has the query's streams. Label some that do.")
        if views not in self._solved:
            self._solved[views] = self._solve(views)
        coefficients, possible = self._solved[views]
        similarities = np.zeros(len(coefficients))
        for view, share in zip(views, _shares(views), strict=True):
            vector = (_vector(query[view.block], view.by_frames) - view.mean) / view.scale
            similarities[view.rows] += share * view.similarities(vector[None])[0]
        chances = softmax(np.where(possible, similarities @ coefficients, -np.inf))
        return dict(zip(self._labels, chances.tolist(), strict=True))

    def _solve(self, views: tuple[_View, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients (examples, labels) for queries with these views, and which labels they can be given."""
        rows = np.unique(np.concatenate([view.rows for view in views]))
        kernel = _RIDGE * np.eye(len(rows))
        for view, share in zip(views, _shares(views), strict=True):
            places = np.searchsorted(rows, view.rows)
            kernel[np.ix_(places, places)] += share * view.similarities(view.vectors)
        inverse, targets = np.linalg.inv(kernel), self._targets[rows]
        coefficients = np.zeros_like(self._targets)
        coefficients[rows] = inverse @ targets * _sharpness(inverse, targets, self._folds[rows])
        return coefficients, targets.any(axis=0)


def _vector(code: Code, by_frames: bool) -> np.ndarray:
    """The signature, or how the descriptors' features go together early and late, with large products damped."""
    if code.frames is None or not by_frames:
        return code.signature
    frames = code.frames.astype(np.float32)
    lateness = np.arange(0.5, len(frames), dtype=np.float32) / len(frames)
    pairs = np.tri(frames.shape[1], dtype=bool)
    products = np.concatenate([((frames.T * weights) @ frames)[pairs] for weights in (1 - lateness, lateness)])
    sizes = np.abs(products)
    return np.copysign(np.sqrt(sizes / (sizes.sum() or 1)), products)


def _shares(views: Sequence[_View]) -> np.ndarray:
    """A stream without weight still serves a query that has nothing else."""
    weights = np.array([view.weight for view in views]) + 1e-9
    return weights / weights.sum()


def _sharpness(inverse: np.ndarray, targets: np.ndarray, folds: np.ndarray) -> float:
    """The factor on the scores that makes the labels of held-out folds likeliest.

    For ridge regression, the scores of a fold under a fit without it follow from the inverse of the whole kernel.
    """
    coefficients, scores = inverse @ targets, np.empty_like(targets)
    testable = np.zeros(len(targets), bool)
    totals = targets.sum(axis=0)
    for fold in np.unique(folds):
        rows = np.flatnonzero(folds == fold)
        scores[rows] = targets[rows] - np.linalg.solve(inverse[np.ix_(rows, rows)], coefficients[rows])
        testable[rows] = targets[rows] @ (totals - targets[rows].sum(axis=0)) > 0
    if not testable.any():
        return _USUAL_SHARPNESS
    # As in Platt's scaling, n right answers are taken to promise (n + 1) / (n + 2), not certainty.
    doubt = 1 / (testable.sum() + 2)
    wanted = targets[testable] * (1 - doubt) + doubt / targets.shape[1]
    losses = [-(wanted * np.log(softmax(factor * scores[testable]) + 1e-300)).sum() for factor in _SHARPNESS]
    return float(_SHARPNESS[np.argmin(losses)])


def softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)
