"""The classifier of a field: kernel ridge regression from motions to its values, with multiple kernel learning.

Each feature group is weighted by how well it predicts the field alone. Those weights, the calibration and the reported
accuracy all come from cross-validation that holds out a whole subject at a time, where the subjects allow that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from motiondb.collection.identity import SUBJECT
from motiondb.numerics.kernel_ridge import KernelRidge
from motiondb.numerics.sampling import factorize
from motiondb.search.features import Features
from motiondb.search.field.calibration import Calibration, squared_correlation
from motiondb.search.field.feature_groups import FeatureGroup
from motiondb.search.field.multi_kernel import FeatureVectors, MultiKernel
from motiondb.search.field.target_encoding import TargetEncoding
from motiondb.search.labelled_sample import LabelledMotion, held_out_folds
from motiondb.search.results import Predictability

_RIDGE = 0.03
_SINGLE_GROUP_RIDGE = 3 * _RIDGE  # For the regressions on one feature group each, from which the weights come.
_INTERCEPT = 1.0  # Added to the whole kernel, which gives the regression an intercept.
# Added to the kernel between two motions of one subject. This is a random intercept, which absorbs what is peculiar to
# a subject, so that it is not learned.
_SUBJECT_EFFECT = 0.03
_MAX_TUNING_EXAMPLES = 400  # The weights are learned from at most this many examples, the first ones.
_OUTER_FOLDS = 5  # Of the nested cross-validation.
_PRIOR_EXAMPLES = 10  # With this many examples, the evidence for a group's weight counts half.
_MIN_GROUP_WEIGHT = 0.01  # A group with a smaller share of the weight is dropped, which saves computing its kernel.


@dataclass(frozen=True, eq=False)
class FieldClassifier:
    """A trained and calibrated regression.

    Attributes
    ----------
    kernel : MultiKernel
    group_weights : (groups,) array
        The weight of each of the kernel's feature groups. They sum to 1.
    encoding : TargetEncoding
        How the field's values become the targets.
    examples : list of LabelledMotion
    vectors : FeatureVectors
        The features of the examples.
    regression : KernelRidge
    by_subject : bool
        Whether whole subjects were held out, and so have intercepts of their own.
    calibration : Calibration
    predictability : Predictability
    """

    kernel: MultiKernel
    group_weights: np.ndarray
    encoding: TargetEncoding
    examples: list[LabelledMotion]
    vectors: FeatureVectors
    regression: KernelRidge
    by_subject: bool
    calibration: Calibration
    predictability: Predictability

    @staticmethod
    def fit(
        field: str,
        encoding: TargetEncoding,
        kernel: MultiKernel,
        examples: Sequence[LabelledMotion],
        features: Sequence[Features],
        stream_weights: Mapping[str, float],
        are_streams_fixed: bool,
    ) -> FieldClassifier:
        """Train on examples and their features.

        The labels may shift weight from one stream to another, starting from ``stream_weights``, unless those
        ``are_streams_fixed``.
        """
        level_indices = encoding.level_indices([example.value for example in examples])
        targets = encoding.targets(level_indices)
        vectors = kernel.transform(features)
        folds, by_subject = _assign_folds(encoding, examples, level_indices)
        is_testable = _is_testable(encoding, level_indices, folds)
        intercepts = _intercept_kernel(examples, examples, by_subject)

        tuning = np.arange(min(len(examples), _MAX_TUNING_EXAMPLES))
        tuning_vectors = vectors.take(tuning)
        group_kernels = np.array(
            [kernel.group_kernel(group, tuning_vectors, tuning_vectors) for group in range(len(kernel.groups))]
        )
        single_group_kernels = group_kernels + intercepts[: len(tuning), : len(tuning)]
        single_group_regressions = KernelRidge.fit(single_group_kernels, targets[tuning], _SINGLE_GROUP_RIDGE)
        group_scores = single_group_regressions.held_out_scores(folds[tuning])  # (groups, examples, columns)

        def learn_weights(rows: np.ndarray) -> np.ndarray:
            rows = rows[is_testable[rows]]
            explained = [
                squared_correlation(group_scores[:, rows, columns], targets[rows, columns])
                for columns in encoding.target_slices()
            ]
            return _weigh_groups(kernel.groups, np.max(explained, axis=0), len(rows), stream_weights, are_streams_fixed)

        weights = learn_weights(tuning)
        regression = KernelRidge.fit(kernel.weighted_sum(weights, vectors, vectors) + intercepts, targets, _RIDGE)
        if len(examples) > _MAX_TUNING_EXAMPLES:
            scores = regression.held_out_scores(folds)
        else:
            # The weights could overfit so few examples. So the cross-validation is nested: each outer fold is scored
            # under weights that were learned from the others.
            scores = np.empty_like(targets)
            for outer_fold in range(min(_OUTER_FOLDS, folds.max() + 1)):
                is_held_out = folds % _OUTER_FOLDS == outer_fold
                fold_kernel = np.tensordot(learn_weights(tuning[~is_held_out]), group_kernels, 1) + intercepts
                scores[is_held_out] = KernelRidge.fit(fold_kernel, targets, _RIDGE).held_out_scores(folds)[is_held_out]

        scores, tested_levels = scores[is_testable], level_indices[is_testable]
        calibration = Calibration.fit(encoding, scores, tested_levels, folds[is_testable])
        return FieldClassifier(
            kernel=kernel,
            group_weights=weights,
            encoding=encoding,
            examples=list(examples),
            vectors=vectors,
            regression=regression,
            by_subject=by_subject,
            calibration=calibration,
            predictability=_measure_predictability(field, encoding, calibration, scores, tested_levels, by_subject),
        )

    def update(
        self,
        encoding: TargetEncoding,
        is_kept: np.ndarray,
        new_examples: Sequence[LabelledMotion],
        new_features: Sequence[Features],
    ) -> FieldClassifier:
        """Return the classifier of the kept examples and some new ones, with the same kernel and calibration."""
        kept = np.flatnonzero(is_kept)
        examples = [*(self.examples[position] for position in kept.tolist()), *new_examples]
        new_vectors = self.kernel.transform(new_features)
        vectors = self.vectors.take(kept).concatenate(new_vectors)
        new_kernel = np.empty((0, len(examples)))
        if new_examples:
            intercepts = _intercept_kernel(new_examples, examples, self.by_subject)
            new_kernel = self.kernel.weighted_sum(self.group_weights, new_vectors, vectors) + intercepts
        targets = encoding.targets(encoding.level_indices([example.value for example in examples]))
        regression = self.regression.update(is_kept, new_kernel, targets)
        return replace(self, encoding=encoding, examples=examples, vectors=vectors, regression=regression)

    def predict(self, motions: Sequence[Features], without: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the probabilities (motions, levels), and the kernel between each motion and its nearest example.

        With ``without``, the example at that position counts for neither.
        """
        similarities = self.kernel.weighted_sum(self.group_weights, self.kernel.transform(motions), self.vectors)
        similarities = similarities.astype(np.float64)
        if without is not None:
            similarities[:, without] = 0
        scores = self.regression.predict(similarities + _INTERCEPT, without)
        probabilities = self.calibration.probabilities(self.encoding, scores)
        if without is not None:
            level = self._level_indices[without]
            if np.count_nonzero(self._level_indices == level) == 1:  # No other example has its value.
                probabilities += 1e-300
                probabilities[:, level] = 0
                probabilities /= probabilities.sum(axis=1, keepdims=True)
        return probabilities, similarities.max(axis=1)

    @property
    def nbytes(self) -> int:
        """The size of its large arrays."""
        return self.regression.inverse.nbytes + self.vectors.values.nbytes

    @cached_property
    def positions(self) -> dict[str, int]:
        """The position of each example, by id."""
        return {example.id: position for position, example in enumerate(self.examples)}

    @cached_property
    def stream_weights(self) -> dict[str, float]:
        """The learned weight of each stream, which is that of its block's feature groups."""
        blocks = [group.block for group in self.kernel.groups]
        return {block.stream: float(self.group_weights[[other == block for other in blocks]].sum()) for block in blocks}

    @cached_property
    def _level_indices(self) -> np.ndarray:
        return self.encoding.level_indices([example.value for example in self.examples])


def _assign_folds(
    encoding: TargetEncoding, examples: Sequence[LabelledMotion], level_indices: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return each example's fold for cross-validation, and whether the folds are subjects."""
    subjects = [example.group for example in examples]
    subject_folds = factorize(subjects)
    # A number can be predicted for a new subject even if nobody else has exactly that one.
    can_interpolate = encoding.numbers is not None and len(set(subjects)) > 2
    folds = subject_folds if can_interpolate else held_out_folds(level_indices.tolist(), subjects)
    has_subjects = any(example.subject is not None for example in examples)
    return folds, has_subjects and np.array_equal(folds, subject_folds)


def _is_testable(encoding: TargetEncoding, level_indices: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Return a mask of the examples whose value can be learned from the other folds."""
    if encoding.numbers is not None:
        return np.full(len(level_indices), True)
    level_fold_pairs = np.unique(level_indices * len(folds) + folds)
    folds_per_level = np.bincount(level_fold_pairs // len(folds))
    return folds_per_level[level_indices] > 1


def _intercept_kernel(
    rows: Sequence[LabelledMotion], columns: Sequence[LabelledMotion], by_subject: bool
) -> np.ndarray:
    """Return the part of the kernel that does not depend on the movement: the intercept, and each subject's own."""
    if not by_subject:
        return np.full((len(rows), len(columns)), _INTERCEPT)
    subjects = factorize([example.group for example in (*rows, *columns)])
    is_same_subject = subjects[: len(rows), None] == subjects[len(rows) :]
    return np.where(is_same_subject, _INTERCEPT + _SUBJECT_EFFECT, _INTERCEPT)


def _weigh_groups(
    groups: Sequence[FeatureGroup],
    explained_variance: np.ndarray,
    example_count: int,
    stream_weights: Mapping[str, float],
    are_streams_fixed: bool,
) -> np.ndarray:
    """Weigh each feature group by its prior, and by the share of the field's variance that it explains alone.

    The fewer examples that share was measured on, the nearer the weights stay to the priors.
    """
    priors = np.array([group.prior for group in groups])
    # A heuristic, which rises steeply as a group approaches a perfect prediction, and is finite at both ends.
    evidence = (explained_variance + 0.05) ** 2.5 / (1.05 - explained_variance) ** 1.5
    weights = priors * evidence ** (example_count / (example_count + _PRIOR_EXAMPLES))

    # Each stream's weight is what its groups sum to: in the end if it is fixed, and otherwise before the evidence.
    streams = np.array([group.block.stream for group in groups])
    is_same_stream = streams[:, None] == streams
    stream_totals = is_same_stream @ (weights if are_streams_fixed else priors)
    weights *= np.array([stream_weights[group.block.stream] for group in groups]) / stream_totals
    weights[weights < _MIN_GROUP_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


def _measure_predictability(
    field: str,
    encoding: TargetEncoding,
    calibration: Calibration,
    scores: np.ndarray,
    level_indices: np.ndarray,
    by_subject: bool,
) -> Predictability:
    """Compare the cross-validated predictions with always guessing the commonest class, or the median number."""
    report = Predictability(field.removeprefix("meta."), len(level_indices), SUBJECT if by_subject else None)
    if len(level_indices) < 2:
        return replace(report, examples=0)
    report = replace(report, reliable=calibration.reliability > 0)
    predicted = calibration.probabilities(encoding, scores).argmax(axis=1)
    if encoding.numbers is None:
        accuracy = float(np.mean(predicted == level_indices))
        chance = float(np.bincount(level_indices).max() / len(level_indices))
        skill = max(accuracy - chance, 0) / (1 - chance) if chance < 1 else 0.0
        return replace(report, skill=skill, accuracy=accuracy, chance=chance)
    true_numbers = encoding.numbers[level_indices]
    error = float(np.abs(encoding.numbers[predicted] - true_numbers).mean())
    chance_error = float(np.abs(true_numbers - np.median(true_numbers)).mean())
    skill = max(1 - error / chance_error, 0) if chance_error else 0.0
    return replace(report, skill=skill, error=error, chance_error=chance_error)
