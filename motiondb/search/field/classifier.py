"""Kernel ridge regression from motions to a field.

It keeps the inverse of its kernel matrix. From that follow, with no new solving, the scores of held-out subjects, the
answer without one example, and the regression after examples come and go.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from motiondb.collection.identity import SUBJECT
from motiondb.numerics.sampling import factorize
from motiondb.search.examples import LabelledMotion, held_out_folds
from motiondb.search.features import Features
from motiondb.search.field.calibration import Calibration, explained, parts
from motiondb.search.field.multi_kernel import MultiKernel, Vectors
from motiondb.search.field.scale import Scale
from motiondb.search.results import Predictability
from motiondb.signatures.base import Block

_RIDGE = 0.03
_PERSONAL = 0.03  # The kernel between two motions of one subject gains this, so what is theirs alone is not learned.
_MOST_TUNED = 400
_OUTER_FOLDS = 5
_ROWS = 64  # Of the inverse, that are updated at a time, so that they stay in the cache.
_LEAST_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Classifier:
    lens: MultiKernel
    weights: np.ndarray  # Of the lens's aspects.
    by_subject: bool
    calibration: Calibration
    predictability: Predictability
    scale: Scale
    cases: list[LabelledMotion]
    vectors: Vectors
    inverse: np.ndarray  # Of the regularised kernel matrix of the examples.

    @staticmethod
    def fit(
        field: str,
        scale: Scale,
        lens: MultiKernel,
        cases: Sequence[LabelledMotion],
        examples: Sequence[Features],
        streams: Mapping[str, float],
        are_streams_fixed: bool,
    ) -> Classifier:
        """``streams`` are their weights, which the labels may change unless they ``are_streams_fixed``."""
        places, vectors = scale.places([case.value for case in cases]), lens.vectors(examples)
        folds, by_subject = _folds(scale, cases, places)
        targets, testable = scale.targets(places), _testable(scale, places, folds)
        fixed = _fixed(cases, cases, by_subject) + _RIDGE * np.eye(len(cases))

        few = np.arange(min(len(cases), _MOST_TUNED))
        some, corner = vectors.take(few), fixed[: len(few), : len(few)]
        kernels = np.array([lens.kernel(aspect, some, some) for aspect in range(len(lens.aspects))])
        alone = _held_out(np.linalg.inv(kernels + corner + 2 * _RIDGE * np.eye(len(few))), targets[few], folds[few])

        def tuned(chosen: np.ndarray) -> np.ndarray:
            rows = few[chosen & testable[few]]
            skills = np.max([explained(alone[:, rows, part], targets[rows, part]) for part in parts(scale)], axis=0)
            return _weights(lens, skills, len(rows), streams, are_streams_fixed)

        weights = tuned(few >= 0)
        inverse = np.linalg.inv(lens.likeness(weights, vectors, vectors) + fixed)
        scores = _held_out(inverse, targets, folds)
        if len(few) == len(cases):  # So few could flatter the weights, so each fold is scored under the others'.
            for outer in range(min(_OUTER_FOLDS, folds.max() + 1)):
                inside = folds % _OUTER_FOLDS == outer
                mixed = np.tensordot(tuned(~inside), kernels, 1) + fixed
                scores[inside] = _held_out(np.linalg.inv(mixed), targets, folds)[inside]
        scores, places, folds = scores[testable], places[testable], folds[testable]
        calibration = Calibration.fit(scale, scores, places, folds)
        report = _report(field, scale, calibration, scores, places, by_subject)
        return Classifier(lens, weights, by_subject, calibration, report, scale, list(cases), vectors, inverse)

    def updated(
        self, scale: Scale, kept: np.ndarray, cases: Sequence[LabelledMotion], examples: Sequence[Features]
    ) -> Classifier:
        """The regression on the ``kept`` examples and on new ones, with the same kernel and calibration."""
        stay, go = np.flatnonzero(kept), np.flatnonzero(~kept)
        old, count = [self.cases[at] for at in stay.tolist()], len(stay)
        new = self.lens.vectors(examples)
        vectors, inverse = self.vectors.take(stay).joined(new), np.empty((count + len(cases),) * 2)
        # What stays of the inverse loses left.T @ right: a few rows for the examples that go, and a few for the new.
        left = self.inverse[go][:, stay]
        right = np.linalg.solve(self.inverse[np.ix_(go, go)], left)
        if cases:
            kernel = self.lens.likeness(self.weights, new, vectors) + _fixed(cases, [*old, *cases], self.by_subject)
            spread = np.zeros((len(cases), len(kept)))
            spread[:, stay] = known = kernel[:, :count]
            link = (spread @ self.inverse)[:, stay] - known @ left.T @ right
            last = np.linalg.inv(kernel[:, count:] + _RIDGE * np.eye(len(cases)) - link @ known.T)
            inverse[count:, :count], inverse[count:, count:] = -last @ link, last
            inverse[:count, count:] = inverse[count:, :count].T
            left, right = np.vstack([left, link]), np.vstack([right, inverse[count:, :count]])
        for start in range(0, count, _ROWS):
            rows = slice(start, min(start + _ROWS, count))
            inverse[rows, :count] = self.inverse[stay[rows]].take(stay, axis=1) - left[:, rows].T @ right
        return replace(self, scale=scale, cases=[*old, *cases], vectors=vectors, inverse=inverse)

    def predict(self, motions: Sequence[Features], without: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities (motions, levels), and each motion's greatest likeness to an example.

        They are those of the regression that lacks the example at the position ``without``.
        """
        likeness = self.lens.likeness(self.weights, self.lens.vectors(motions), self.vectors).astype(np.float64)
        if without is not None:
            likeness[:, without] = 0
        scores = (likeness + 1) @ self._coefficients
        if without is not None:
            own = self.inverse[without]
            scores -= np.outer((likeness + 1) @ own / own[without], self._coefficients[without])
        probabilities = self.calibration.probabilities(self.scale, scores)
        if without is not None and np.count_nonzero(self._places == self._places[without]) == 1:
            probabilities += 1e-300
            probabilities[:, self._places[without]] = 0
            probabilities /= probabilities.sum(axis=1, keepdims=True)
        return probabilities, likeness.max(axis=1)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return self.inverse @ self.scale.targets(self._places)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {case.id: at for at, case in enumerate(self.cases)}

    @cached_property
    def streams(self) -> dict[str, float]:
        """What each stream counts."""
        blocks: list[Block] = [aspect.block for aspect in self.lens.aspects]
        return {each.stream: float(self.weights[[block == each for block in blocks]].sum()) for each in blocks}

    @cached_property
    def _places(self) -> np.ndarray:
        return self.scale.places([case.value for case in self.cases])


def _folds(scale: Scale, cases: Sequence[LabelledMotion], places: np.ndarray) -> tuple[np.ndarray, bool]:
    """The examples that are held out together, and whether those are subjects."""
    groups = [case.group for case in cases]
    # A number can be predicted for a stranger although nobody else has just that one.
    is_ordered = scale.numbers is not None and len(set(groups)) > 2
    folds = factorize(groups) if is_ordered else held_out_folds(places.tolist(), groups)
    return folds, any(case.subject is not None for case in cases) and np.array_equal(folds, factorize(groups))


def _testable(scale: Scale, places: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """The examples whose value the other folds could teach."""
    if scale.numbers is not None:
        return np.full(len(places), True)
    pairs = np.unique(places * len(folds) + folds)
    return np.bincount(pairs // len(folds))[places] > 1


def _fixed(cases: Sequence[LabelledMotion], others: Sequence[LabelledMotion], by_subject: bool) -> np.ndarray:
    """The part of the kernel that no motion changes: 1 for the intercept, and more within a subject."""
    if not by_subject:
        return np.ones((len(cases), len(others)))
    subjects = factorize([case.group for case in (*cases, *others)])
    return np.where(subjects[: len(cases), None] == subjects[len(cases) :], 1 + _PERSONAL, 1.0)


def _held_out(inverse: np.ndarray, targets: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Each example's scores under a regression without its fold, for one inverse or a stack of them."""
    coefficients = inverse @ targets
    scores = targets - coefficients / inverse.diagonal(axis1=-2, axis2=-1)[..., None]
    for fold in np.flatnonzero(np.bincount(folds) > 1):
        rows = np.flatnonzero(folds == fold)
        block = inverse[..., rows[:, None], rows]
        scores[..., rows, :] = targets[rows] - np.linalg.solve(block, coefficients[..., rows, :])
    return scores


def _weights(
    lens: MultiKernel, skills: np.ndarray, count: int, streams: Mapping[str, float], are_fixed: bool
) -> np.ndarray:
    """Each aspect's prior, raised by how much of the field it explains alone, as far as ``count`` examples can tell."""
    names = np.array([aspect.block.stream for aspect in lens.aspects])
    together, shares = names[:, None] == names, np.array([streams[name] for name in names.tolist()])
    priors = np.array([aspect.prior for aspect in lens.aspects])
    weights = priors * ((skills + 0.05) ** 2.5 / (1.05 - skills) ** 1.5) ** (count / (count + 10))
    weights *= shares / (together @ (weights if are_fixed else priors))
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


def _report(
    field: str, scale: Scale, calibration: Calibration, scores: np.ndarray, places: np.ndarray, by_subject: bool
) -> Predictability:
    report = Predictability(field.removeprefix("meta."), len(places), SUBJECT if by_subject else None)
    if len(places) < 2:
        return replace(report, examples=0)
    found = calibration.probabilities(scale, scores).argmax(axis=1)
    report = replace(report, reliable=calibration.trust > 0)
    if scale.numbers is None:
        right, chance = float(np.mean(found == places)), float(np.bincount(places).max() / len(places))
        return replace(report, skill=max(right - chance, 0) / (1 - chance or 1), accuracy=right, chance=chance)
    true = scale.numbers[places]
    error, usual = float(np.abs(scale.numbers[found] - true).mean()), float(np.abs(true - np.median(true)).mean())
    return replace(report, skill=max(1 - error / usual, 0) if usual else 0.0, error=error, chance_error=usual)
