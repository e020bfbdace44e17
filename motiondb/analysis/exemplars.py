"""The labelled examples from which ``annotate`` works, as templates for subsequence DTW.

A warping cost means little by itself, since some movements vary more than others. So the templates are also matched
against each other, and a cost is normalised to a *match score*: 1 for a typical example of the label, and 0 for a
typical example of another.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from motiondb._jit import thread_map
from motiondb.analysis.span_classifier import SpanClassifier
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.selection import Selection
from motiondb.errors import InputError, MismatchError
from motiondb.numerics.subsequence_dtw import best_span_around_each_frame, cosines_to_costs
from motiondb.search.labelled_sample import LabelledMotion, missing_field_error, sample_examples
from motiondb.search.subsequence.segments import frame_embeddings
from motiondb.signatures.base import Block, FrameEmbeddings
from motiondb.store.entries import Label

MAX_TEMPLATE_FRAMES = 90  # A longer example is cut into several templates.
NEAREST_TEMPLATES = 3  # The cost of a label is the mean over this many of its best templates.

_MAX_EXAMPLES = 600
_MAX_PER_LABEL = 24  # Of examples, and also of templates.
_MAX_TEMPLATES_PER_EXAMPLE = 6
_MIN_BLOCK_COVERAGE = 0.9  # A block is used if it is in this many examples, relative to the commonest block.

# Normalising the costs.
_PRIOR_OTHER_LABEL_COST = 0.8  # The usual cost of another label's movement. It counts as one more example.
_PRIOR_COST_RATIO = 0.55  # The usual cost of another person's performance of the same label, relative to that.
_MIN_COST_MARGIN = 0.1  # Between the typical costs of the same label and of others.

# The score of a span.
_CLASSIFIER_WEIGHT = 0.6  # The match score has the rest.
_TYPICAL_CLASSIFIER_SCORE = 0.8  # The classifier's scores are scaled so that a typical example gets this.

# Telling a continuous movement.
_MIN_RECURRENCE = 0.55  # The mean cosine between each late frame and the early frame that is most like it.
_MIN_END_ACTIVITY = 0.8  # The frame weights at both ends, relative to their mean.
_END_FRAMES = 3

_EmbeddedExample = tuple[LabelledMotion, dict[str, FrameEmbeddings]]


class _Template(NamedTuple):
    """A labelled example, or a piece of a long one."""

    frames: np.ndarray  # (frames, features)
    frame_weights: np.ndarray  # (frames,)
    label: Label
    fold: str  # The templates of one subject, or else of one motion, are held out together.
    is_piece: bool


class _TypicalCosts(NamedTuple):
    """The cost at which a label's templates match a typical example of that label, and one of another."""

    same_label: float
    other_label: float


class Exemplars:
    """The templates of each label, and what was learned from them. A method's ``label`` is an index into ``labels``.

    Attributes
    ----------
    labels : list
    block_weights : dict of str to float
        The blocks that the templates are made of, with weights that sum to 1.
    is_continuous : list of bool
        For each label, whether it is a movement with no end of its own, such as walking.
    classifier : SpanClassifier
    """

    def __init__(self, templates: list[_Template], block_weights: dict[str, float], *, has_subjects: bool) -> None:
        self.block_weights = block_weights
        self.labels = sorted({template.label for template in templates}, key=repr)
        self._templates = [
            [template for template in templates if template.label == label][:_MAX_PER_LABEL] for label in self.labels
        ]
        self.is_continuous = [2 * sum(map(_is_continuous, of_label)) > len(of_label) for of_label in self._templates]

        used = [template for of_label in self._templates for template in of_label]
        frames = [template.frames for template in used]
        classes = np.repeat(np.arange(len(self.labels)), list(map(len, self._templates)))
        _, folds = np.unique([template.fold for template in used], return_inverse=True)
        self._typical_costs = self._cross_validate_costs(frames, classes, folds, has_subjects)
        self.classifier = SpanClassifier(frames, classes, folds)

    @staticmethod
    def from_collection(
        collection: LocalCollection, fitted: FittedEncoder, weights: Mapping[Block, float], selection: Selection
    ) -> Exemplars:
        """Make templates of the selected labelled motions, from those of the weighted blocks that most of them have."""
        examples = _embed_examples(collection, fitted, weights, selection)
        common_weights = _common_block_weights(examples, weights)
        templates = []
        for example, embeddings in examples:
            if common_weights.keys() <= embeddings.keys():
                templates += _cut_into_templates(example, embeddings, common_weights)
        if not templates:
            raise MismatchError("No labelled motion has the take's kind of points or channels. Label some that do.")
        shuffled = [templates[position] for position in np.random.default_rng(0).permutation(len(templates))]
        has_subjects = any(example.subject is not None for example, _ in examples)
        return Exemplars(shuffled, common_weights, has_subjects=has_subjects)

    def match(self, label: int, take: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the best span around each frame of ``take`` (frames, features), for each template of a label.

        Returns the costs (templates, frames), and each span's start and stop (templates, frames, 2).
        """
        templates = self._templates[label]
        costs = np.empty((len(templates), len(take)), np.float32)
        spans = np.empty((len(templates), len(take), 2), np.int32)
        for position, template in enumerate(templates):
            row_weights = (template.frame_weights / template.frame_weights.mean()).astype(np.float32)
            matrix = template.frames @ take.T
            cosines_to_costs(matrix, take, row_weights)
            best_span_around_each_frame(matrix, costs[position], spans[position])
        return costs, spans

    def match_scores(self, label: int, costs: np.ndarray) -> np.ndarray:
        """Normalise costs, so that a typical example of the label scores 1, and one of another label 0."""
        typical = self._typical_costs[label]
        return (typical.other_label - costs.astype(np.float64)) / (typical.other_label - typical.same_label)

    def span_scores(self, label: int, match_scores: np.ndarray, spans: Sequence[np.ndarray]) -> np.ndarray:
        """Combine the match scores of spans with the classifier's scores of their frames, if those have a scale."""
        if self.classifier.typical_score is None:
            return match_scores
        factor = _TYPICAL_CLASSIFIER_SCORE / self.classifier.typical_score
        classifier_scores = self.classifier.scores(label, spans) * factor
        return (1 - _CLASSIFIER_WEIGHT) * match_scores + _CLASSIFIER_WEIGHT * classifier_scores

    def _cross_validate_costs(
        self, frames: list[np.ndarray], classes: np.ndarray, folds: np.ndarray, has_subjects: bool
    ) -> list[_TypicalCosts]:
        """Lay all the templates end to end as one take, and match each label against those of the other folds."""
        padded = []
        for template_frames in frames:
            margin = len(template_frames) // 4
            padded.append(np.pad(template_frames, ((margin, margin), (0, 0)), "edge"))
        take = np.concatenate(padded)
        starts = np.cumsum([0, *map(len, padded)])[:-1]

        def typical_costs(label: int) -> _TypicalCosts:
            has_label = classes == label
            costs_by_frame, _ = self.match(label, take)
            costs = np.minimum.reduceat(costs_by_frame, starts, axis=1)  # (the label's templates, all templates)
            costs[folds[has_label][:, None] == folds] = np.nan
            nearest = np.sort(costs, axis=0)[:NEAREST_TEMPLATES]
            counts = np.isfinite(nearest).sum(axis=0)
            means = np.minimum(np.nansum(nearest, axis=0) / np.maximum(counts, 1), 1)
            is_tested = counts > 0
            return _summarise_costs(means[has_label & is_tested], means[~has_label & is_tested], has_subjects)

        return thread_map(typical_costs, range(len(self.labels)), grain=1)


def concatenate_blocks(embeddings: Mapping[str, FrameEmbeddings], weights: Mapping[str, float]) -> np.ndarray:
    """Lay the blocks' frame embeddings side by side. They have unit length if the weights sum to 1."""
    return np.hstack([embeddings[name].frames * np.float32(weight**0.5) for name, weight in weights.items()])


def _embed_examples(
    collection: LocalCollection, fitted: FittedEncoder, weights: Mapping[Block, float], selection: Selection
) -> list[_EmbeddedExample]:
    """Sample the labelled motions that have any of the blocks, and embed their frames."""
    sample = sample_examples(collection, "label", selection, _MAX_EXAMPLES).examples
    if not sample:
        raise missing_field_error(collection, "label", is_filtered=selection != Selection())
    embedded = []
    label_counts = Counter[Label]()
    for example in sorted(sample, key=lambda example: example.shuffle_key):
        if label_counts[example.value] >= _MAX_PER_LABEL:
            continue
        try:
            embeddings = frame_embeddings(fitted, collection.snapshot.motion(example.row))
        except InputError:  # This motion has none of the parts.
            continue
        if any(block.name in embeddings for block in weights):
            embedded.append((example, embeddings))
            label_counts[example.value] += 1
    return embedded


def _common_block_weights(examples: list[_EmbeddedExample], weights: Mapping[Block, float]) -> dict[str, float]:
    """Return the weights of the blocks that most examples have, by name, scaled to sum to 1."""
    counts = {block: sum(block.name in embeddings for _, embeddings in examples) for block in weights}
    min_count = _MIN_BLOCK_COVERAGE * max(counts.values())
    common = {block.name: weight for block, weight in weights.items() if counts[block] > min_count}
    return {name: weight / sum(common.values()) for name, weight in common.items()}


def _cut_into_templates(
    example: LabelledMotion, embeddings: Mapping[str, FrameEmbeddings], weights: Mapping[str, float]
) -> list[_Template]:
    """Make one template of an example, or a few evenly spaced ones of a long example."""
    frames = concatenate_blocks(embeddings, weights)
    heaviest_block = max(weights, key=weights.__getitem__)
    frame_weights = embeddings[heaviest_block].frame_weights
    pieces = np.array_split(np.arange(len(frames)), math.ceil(len(frames) / MAX_TEMPLATE_FRAMES))
    step = math.ceil(len(pieces) / _MAX_TEMPLATES_PER_EXAMPLE)
    return [
        _Template(frames[piece], frame_weights[piece], example.value, repr(example.group), is_piece=len(pieces) > 1)
        for piece in pieces[::step]
    ]


def _summarise_costs(same_label: np.ndarray, other_labels: np.ndarray, has_subjects: bool) -> _TypicalCosts:
    """Reduce a label's cross-validated costs to typical ones, with priors where the examples cannot tell."""
    other_cost = (other_labels.sum() + _PRIOR_OTHER_LABEL_COST) / (len(other_labels) + 1)
    same_cost = np.median(same_label) if len(same_label) else 0.0
    if not (has_subjects and len(same_label)):
        # These may be one person's repetitions, which are more alike than two people's, and would be too strict.
        same_cost = max(same_cost, _PRIOR_COST_RATIO * other_cost)
    return _TypicalCosts(float(same_cost), float(max(other_cost, same_cost + _MIN_COST_MARGIN)))


def _is_continuous(template: _Template) -> bool:
    """Whether a template is cut from a movement that goes on: it repeats itself, and does not rest at either end."""
    if template.is_piece:
        return True
    frames, weights = template.frames, template.frame_weights
    first_half = frames[: max(len(frames) // 2, 1)]
    last_third = frames[len(frames) * 2 // 3 :]
    recurrence = (last_third @ first_half.T).max(axis=1).mean()
    end_activity = min(weights[:_END_FRAMES].mean(), weights[-_END_FRAMES:].mean())
    return bool(recurrence > _MIN_RECURRENCE and end_activity > _MIN_END_ACTIVITY * weights.mean())
