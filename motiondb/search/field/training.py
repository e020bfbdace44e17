"""Training the classifier of a field, and keeping it up to date as commits come.

Classifiers are cached by what they were trained for. After a commit, a small change to the examples updates the
regression in place of a new fit, and a large one trains it from scratch.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from motiondb._cache import MEGABYTE, LRUCache
from motiondb.collection.base import Collection
from motiondb.collection.filters.where import Filter
from motiondb.collection.fitted_encoder import EncoderKey, FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import Value
from motiondb.collection.selection import Selection
from motiondb.errors import InputError, MismatchError
from motiondb.search.features import Features, stored_features, summary_layouts
from motiondb.search.field.classifier import FieldClassifier
from motiondb.search.field.multi_kernel import MultiKernel
from motiondb.search.field.target_encoding import TargetEncoding
from motiondb.search.labelled_sample import LabelledMotion, Sample, examples_at, missing_field_error, sample_examples
from motiondb.search.query import default_weights
from motiondb.signatures.base import Block

MAX_EXAMPLES = 2000
FEW_EXAMPLES = 128  # Up to this many are trained on from scratch after any change, which takes milliseconds.
MANY_EXAMPLES = 500
MAX_DRIFT = 0.1  # The kernel is tuned again once this share of the examples has changed.
MAX_DRIFT_OF_MANY = 0.5  # The same limit, from MANY_EXAMPLES on.
MAX_TURNOVER = 0.1  # A full sample is left as it is until a new one would differ from it by this share.
PREDICTION_CACHE_BYTES = 16 * MEGABYTE


class TrainingTask(NamedTuple):
    """What a classifier is for: a field, learned from the motions that pass a filter, for queries with these blocks."""

    field: str
    filter: Filter | None
    fitted: FittedEncoder
    blocks: tuple[Block, ...]
    using: Mapping[str, float] | None

    @property
    def key(self) -> Hashable:
        """The cache key, which stays the same when the encoder is fitted again."""
        block_names = tuple(block.name for block in self.blocks)
        return "classifier", self.field, self.filter, self.fitted.key, block_names, repr(self.using)


@dataclass(frozen=True, eq=False)
class TrainedClassifier:
    """A classifier, with what it was trained on.

    Attributes
    ----------
    fitted : FittedEncoder
        The encoder of its examples, which a query has to be encoded with too.
    sample : Sample
        The training sample of the latest commit that it was checked against.
    trained_on : frozenset of LabelledMotion
        The examples that it was given, including any that it could not use.
    tuned_on : frozenset of LabelledMotion
        The examples that it had when its kernel and calibration were last chosen.
    left_out : int, optional
        The position of the example that is the query itself, which must not count.
    predictions : LRUCache
        The predicted probabilities of stored motions that lack the field, by id and row.
    """

    classifier: FieldClassifier
    fitted: FittedEncoder
    sample: Sample
    trained_on: frozenset[LabelledMotion]
    tuned_on: frozenset[LabelledMotion]
    left_out: int | None = None
    predictions: LRUCache = field(default_factory=lambda: LRUCache(PREDICTION_CACHE_BYTES))

    @property
    def nbytes(self) -> int:
        """The size that it has in a cache."""
        return self.classifier.nbytes + MEGABYTE

    def by_value(self, probabilities: np.ndarray) -> dict[Value, float]:
        """Map each value of the field to its probability.

        A value whose motions all lack the query's streams gets 0. One that only the query has is left out.
        """
        encoding, counts = self.classifier.encoding, self.sample.value_counts
        result = dict(zip(encoding.levels, probabilities.tolist(), strict=True))
        if encoding.numbers is None and len(result) < len(counts):
            result |= {value: 0.0 for value in counts if value not in result}
        if self.left_out is not None:
            own_value = self.classifier.examples[self.left_out].value
            if counts[own_value] <= 1 and not result.get(own_value):
                result.pop(own_value, None)
        return result


class Trainer(Protocol):
    """A source of classifiers that replaces training on the calling thread."""

    def __call__(self, collection: Collection, task: TrainingTask, sample: Sample) -> TrainedClassifier: ...


trainer: ContextVar[Trainer | None] = ContextVar("trainer", default=None)  # A server sets it for its requests.


def training_sample(collection: Collection, field: str, filter: Filter | None) -> Sample:
    """The examples to learn a field from. Raises where no motion that passes the filter has it."""
    sample = collection.cached_per_commit(
        ("training sample", field, filter), lambda: sample_examples(collection, field, Selection(filter), MAX_EXAMPLES)
    )
    if not sample.examples:
        raise missing_field_error(collection, field, filter is not None)
    return sample


def require_several_values(collection: Collection, field: str, filter: Filter | None) -> None:
    """Raise unless the field has at least two values among the motions that pass the filter."""
    values = list(training_sample(collection, field, filter).value_counts)
    if len(values) == 1:
        raise InputError(
            f"The field {field.removeprefix('meta.')!r} has only one value, {values[0]!r}, among the stored "
            f"motions{' that pass the filter' if filter else ''}, so there is nothing to tell apart. "
            f"{'Widen the filter' if filter else 'Add motions with another value'}, or choose another field."
        )


def get_classifier(collection: Collection, task: TrainingTask, excluded_id: str | None) -> TrainedClassifier:
    """The classifier for a task. The value of the stored motion ``excluded_id``, which is the query, does not count."""
    sample = training_sample(collection, task.field, task.filter)
    other_trainer = trainer.get()
    if other_trainer:
        trained = other_trainer(collection, task, sample)
    else:
        trained = get_or_train(collection.fit_cache, collection, task, sample)
    position = None if excluded_id is None else trained.classifier.positions.get(excluded_id)
    if excluded_id is None or position is None:
        return trained
    if len(trained.classifier.examples) > FEW_EXAMPLES:
        return replace(trained, left_out=position, predictions=LRUCache(PREDICTION_CACHE_BYTES))
    others = sample.without(excluded_id)
    if not others.examples:
        raise InputError(f"No stored motion but the query itself has the field {task.field.removeprefix('meta.')!r}.")
    return _train(collection, task, others)


def get_or_train(cache: LRUCache, collection: Collection, task: TrainingTask, sample: Sample) -> TrainedClassifier:
    """The classifier for the collection's commit, starting from the one in ``cache``, which it replaces."""
    trained = cache.get(task.key)
    if trained is not None and trained.sample is sample:
        return trained

    def bring_up_to_date() -> TrainedClassifier:
        earlier = cache.get(task.key)
        if earlier is None or earlier.fitted.model is not task.fitted.model:
            current = _train(collection, task, sample)
        else:
            current = _update(collection, task, sample, earlier)
        cache.put(task.key, current)
        return current

    # Readers of one commit share the work, and those of different commits do not wait for each other.
    return collection.cached_per_commit((task.key, cache), bring_up_to_date)


def changed_examples(
    sample: Sample, trained: TrainedClassifier
) -> tuple[list[LabelledMotion], frozenset[LabelledMotion]]:
    """The examples that are new since the training, and those that are gone."""
    new = [example for example in sample.examples if example not in trained.trained_on]
    return new, trained.trained_on.difference(sample.examples)


def is_minor_turnover(
    collection: Collection,
    task: TrainingTask,
    sample: Sample,
    new: list[LabelledMotion],
    gone: frozenset[LabelledMotion],
) -> bool:
    """Whether a full sample would only swap a few examples that are still valid for others of similar values."""
    if len(new) != len(gone) or sample.with_field <= MAX_EXAMPLES or len(new) > MAX_TURNOVER * MAX_EXAMPLES:
        return False
    gains = Counter(example.value for example in new) - Counter(example.value for example in gone)
    is_continuous = len(sample.value_counts) > MAX_EXAMPLES // 10
    if not is_continuous and any(gain > MAX_TURNOVER * sample.value_counts[value] for value, gain in gains.items()):
        return False
    return are_still_stored(collection, task, gone)


def are_still_stored(collection: Collection, task: TrainingTask, examples: frozenset[LabelledMotion]) -> bool:
    """Whether examples that have left the sample are stored as they were."""
    ids = [example.id for example in examples]
    return examples == set().union(*collection.map(_examples_by_id, task.field, task.filter, ids))


def features_by_id(collection: Collection, encoder: EncoderKey, ids: Sequence[str]) -> list[Features]:
    """The features of stored motions, from whichever shards hold them."""
    found = {id: own for of_shard in collection.map(_features_on_shard, encoder, ids) for id, own in of_shard.items()}
    return [found[id] for id in ids]


def _train(collection: Collection, task: TrainingTask, sample: Sample) -> TrainedClassifier:
    """Train a classifier from scratch."""
    examples, features = _examples_with_features(collection, task, sample.examples)
    if not examples:
        noun = "labelled motion" if task.field == "label" else f"motion with {task.field.removeprefix('meta.')!r}"
        raise MismatchError(f"No {noun} has the query's streams. Label some that do.")
    encoding = TargetEncoding.fit(task.field, [example.value for example in examples])
    examples, features = _drop_invalid_values(encoding, examples, features)
    kernel = MultiKernel.fit(task.blocks, summary_layouts(task.fitted.model), features)
    # The square root gives the labels more say over the streams here than they have in a search.
    streams = {name: weight**0.5 for name, weight in default_weights(task.fitted.model).items()}
    streams |= task.using or {}
    classifier = FieldClassifier.fit(task.field, encoding, kernel, examples, features, streams, bool(task.using))
    trained_on = frozenset(sample.examples)
    return TrainedClassifier(classifier, task.fitted, sample, trained_on=trained_on, tuned_on=trained_on)


def _update(
    collection: Collection, task: TrainingTask, sample: Sample, earlier: TrainedClassifier
) -> TrainedClassifier:
    """Update a classifier incrementally if few examples have changed, or else train it from scratch."""
    new, gone = changed_examples(sample, earlier)
    if not (new or gone) or is_minor_turnover(collection, task, sample, new, gone):
        return replace(earlier, sample=sample)
    trained_on = frozenset(sample.examples)
    classifier = earlier.classifier
    drift = max(len(trained_on - earlier.tuned_on), len(earlier.tuned_on - trained_on)) / len(earlier.tuned_on)
    max_drift = MAX_DRIFT if len(trained_on) < MANY_EXAMPLES else MAX_DRIFT_OF_MANY
    if min(len(trained_on), len(classifier.examples)) <= FEW_EXAMPLES or drift > max_drift:
        return _train(collection, task, sample)

    examples, features = _examples_with_features(collection, task, new)
    is_kept = np.array([example not in gone for example in classifier.examples])
    values = [example.value for example in classifier.examples if example not in gone]
    values += [example.value for example in examples]
    encoding = TargetEncoding.fit(task.field, values).standardised_like(classifier.encoding)
    new_blocks = {block.name for block in task.blocks if any(block.name in own.codes for own in features)}
    if encoding is None or not is_kept.any() or new_blocks - {group.block.name for group in classifier.kernel.groups}:
        return _train(collection, task, sample)
    updated = classifier.update(encoding, is_kept, *_drop_invalid_values(encoding, examples, features))
    return TrainedClassifier(updated, task.fitted, sample, trained_on=trained_on, tuned_on=earlier.tuned_on)


def _examples_with_features(
    collection: Collection, task: TrainingTask, examples: Sequence[LabelledMotion]
) -> tuple[list[LabelledMotion], list[Features]]:
    """The examples that have any of the task's blocks, and their features."""
    features = features_by_id(collection, task.fitted.key, [example.id for example in examples])
    usable = [
        position for position, own in enumerate(features) if any(block.name in own.codes for block in task.blocks)
    ]
    return [examples[position] for position in usable], [features[position] for position in usable]


def _drop_invalid_values(
    encoding: TargetEncoding, examples: list[LabelledMotion], features: list[Features]
) -> tuple[list[LabelledMotion], list[Features]]:
    """Drop the examples whose value does not count, such as "n/a" among numbers."""
    valid = [position for position, example in enumerate(examples) if encoding.accepts(example.value)]
    return [examples[position] for position in valid], [features[position] for position in valid]


# These run on each shard.


def _examples_by_id(
    shard: LocalCollection, field: str, filter: Filter | None, ids: Sequence[str]
) -> list[LabelledMotion]:
    allowed = Selection(filter).mask(shard)
    rows = [row for row in map(shard.snapshot.row, ids) if row is not None and (allowed is None or allowed[row])]
    return examples_at(shard, field, np.array(rows, int))


def _features_on_shard(shard: LocalCollection, encoder: EncoderKey, ids: Sequence[str]) -> dict[str, Features]:
    rows = {id: row for id in ids if (row := shard.snapshot.row(id)) is not None}
    return dict(zip(rows, stored_features(shard, encoder, list(rows.values())), strict=True))
