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
from motiondb.search.examples import LabelledMotion, Sample, examples_at, missing_field_error, sample_examples
from motiondb.search.features import Features, stored_features, summary_layouts
from motiondb.search.field.classifier import Classifier
from motiondb.search.field.multi_kernel import MultiKernel
from motiondb.search.field.target_encoding import TargetEncoding
from motiondb.search.query import default_weights
from motiondb.signatures.base import Block

MAX_EXAMPLES = 2000
FEW_EXAMPLES = 128  # So few are learned from scratch after any change, which takes some milliseconds.
# With more, the kernel is tuned again once this share of them has changed: below MANY_EXAMPLES, and from there on.
MANY_EXAMPLES = 500
MAX_DRIFT = 0.1
MAX_DRIFT_OF_MANY = 0.5
MAX_EXCHANGED = 0.1  # A full sample is left as it is until a new one would differ from it by this share.
PREDICTION_CACHE_BYTES = 16 * MEGABYTE


class Task(NamedTuple):
    """What a classifier is for: a field, learned from the motions that pass a filter, for queries with these blocks."""

    field: str
    filter: Filter | None
    fitted: FittedEncoder
    blocks: tuple[Block, ...]
    using: Mapping[str, float] | None

    @property
    def key(self) -> Hashable:
        """The same for the same task under any fit."""
        block_names = tuple(block.name for block in self.blocks)
        return "classifier", self.field, self.filter, self.fitted.key, block_names, repr(self.using)


@dataclass(frozen=True, eq=False)
class Trained:
    """A classifier, with what it was trained on.

    Attributes
    ----------
    fitted : FittedEncoder
        The encoder of its examples, which a query has to be encoded with too.
    sample : Sample
        That of the latest commit that it was checked against.
    offered : frozenset of LabelledMotion
        The classifier's examples, and those that were of no use to it.
    tuned_on : frozenset of LabelledMotion
        The same, when its kernel and calibration were last chosen.
    left_out : int, optional
        The position of the example that is the query itself, which must not count.
    predictions : LRUCache
        For stored motions that lack the field, by id and row.
    """

    classifier: Classifier
    fitted: FittedEncoder
    sample: Sample
    offered: frozenset[LabelledMotion]
    tuned_on: frozenset[LabelledMotion]
    left_out: int | None = None
    predictions: LRUCache = field(default_factory=lambda: LRUCache(PREDICTION_CACHE_BYTES))

    @property
    def nbytes(self) -> int:
        """The size that it has in a cache."""
        return self.classifier.nbytes + MEGABYTE

    def by_value(self, probabilities: np.ndarray) -> dict[Value, float]:
        """A value whose motions all lack the query's streams has no chance. One that only the query has is left out."""
        encoding, counts = self.classifier.encoding, self.sample.value_counts
        chances = dict(zip(encoding.levels, probabilities.tolist(), strict=True))
        if encoding.numbers is None and len(chances) < len(counts):
            chances |= {value: 0.0 for value in counts if value not in chances}
        if self.left_out is not None:
            own_value = self.classifier.examples[self.left_out].value
            if counts[own_value] <= 1 and not chances.get(own_value):
                chances.pop(own_value, None)
        return chances


class Trainer(Protocol):
    """Another way to come by a classifier than to train it on the spot."""

    def __call__(self, collection: Collection, task: Task, sample: Sample) -> Trained: ...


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


def trained_for(collection: Collection, task: Task, excluded_id: str | None) -> Trained:
    """The classifier for a task. The value of the stored motion ``excluded_id``, which is the query, does not count."""
    sample = training_sample(collection, task.field, task.filter)
    other_trainer = trainer.get()
    if other_trainer:
        trained = other_trainer(collection, task, sample)
    else:
        trained = cached_or_trained(collection.fit_cache, collection, task, sample)
    position = None if excluded_id is None else trained.classifier.positions.get(excluded_id)
    if excluded_id is None or position is None:
        return trained
    if len(trained.classifier.examples) > FEW_EXAMPLES:
        return replace(trained, left_out=position, predictions=LRUCache(PREDICTION_CACHE_BYTES))
    others = sample.without(excluded_id)
    if not others.examples:
        raise InputError(f"No stored motion but the query itself has the field {task.field.removeprefix('meta.')!r}.")
    return _train(collection, task, others)


def cached_or_trained(cache: LRUCache, collection: Collection, task: Task, sample: Sample) -> Trained:
    """The classifier for the collection's commit, starting from the one in ``cache``, which it replaces."""
    trained = cache.get(task.key)
    if trained is not None and trained.sample is sample:
        return trained

    def bring_up_to_date() -> Trained:
        earlier = cache.get(task.key)
        if earlier is None or earlier.fitted.model is not task.fitted.model:
            current = _train(collection, task, sample)
        else:
            current = _update(collection, task, sample, earlier)
        cache.put(task.key, current)
        return current

    # Readers of one commit share the work, and those of different commits do not wait for each other.
    return collection.cached_per_commit((task.key, cache), bring_up_to_date)


def changed_examples(sample: Sample, trained: Trained) -> tuple[list[LabelledMotion], frozenset[LabelledMotion]]:
    """The examples that are new since the training, and those that are gone."""
    new = [example for example in sample.examples if example not in trained.offered]
    return new, trained.offered.difference(sample.examples)


def is_minor_exchange(
    collection: Collection, task: Task, sample: Sample, new: list[LabelledMotion], gone: frozenset[LabelledMotion]
) -> bool:
    """Whether a full sample would only exchange a few examples, all still good, for others of values that it knows."""
    if len(new) != len(gone) or sample.with_field <= MAX_EXAMPLES or len(new) > MAX_EXCHANGED * MAX_EXAMPLES:
        return False
    gains = Counter(example.value for example in new) - Counter(example.value for example in gone)
    is_continuous = len(sample.value_counts) > MAX_EXAMPLES // 10
    if not is_continuous and any(gain > MAX_EXCHANGED * sample.value_counts[value] for value, gain in gains.items()):
        return False
    return are_still_stored(collection, task, gone)


def are_still_stored(collection: Collection, task: Task, examples: frozenset[LabelledMotion]) -> bool:
    """Whether examples that have left the sample are stored as they were."""
    ids = [example.id for example in examples]
    return examples == set().union(*collection.map(_examples_by_id, task.field, task.filter, ids))


def features_by_id(collection: Collection, encoder: EncoderKey, ids: Sequence[str]) -> list[Features]:
    """The features of stored motions, from whichever shards hold them."""
    found = {id: own for of_shard in collection.map(_features_on_shard, encoder, ids) for id, own in of_shard.items()}
    return [found[id] for id in ids]


def _train(collection: Collection, task: Task, sample: Sample) -> Trained:
    examples, features = _with_features(collection, task, sample.examples)
    if not examples:
        noun = "labelled motion" if task.field == "label" else f"motion with {task.field.removeprefix('meta.')!r}"
        raise MismatchError(f"No {noun} has the query's streams. Label some that do.")
    encoding = TargetEncoding.fit(task.field, [example.value for example in examples])
    examples, features = _with_valid_values(encoding, examples, features)
    kernel = MultiKernel.fit(task.blocks, summary_layouts(task.fitted.model), features)
    # The square root gives the labels more say over the streams here than they have in a search.
    streams = {name: weight**0.5 for name, weight in default_weights(task.fitted.model).items()}
    streams |= task.using or {}
    classifier = Classifier.fit(task.field, encoding, kernel, examples, features, streams, bool(task.using))
    offered = frozenset(sample.examples)
    return Trained(classifier, task.fitted, sample, offered=offered, tuned_on=offered)


def _update(collection: Collection, task: Task, sample: Sample, earlier: Trained) -> Trained:
    new, gone = changed_examples(sample, earlier)
    if not (new or gone) or is_minor_exchange(collection, task, sample, new, gone):
        return replace(earlier, sample=sample)
    offered, classifier = frozenset(sample.examples), earlier.classifier
    drift = max(len(offered - earlier.tuned_on), len(earlier.tuned_on - offered)) / len(earlier.tuned_on)
    max_drift = MAX_DRIFT if len(offered) < MANY_EXAMPLES else MAX_DRIFT_OF_MANY
    if min(len(offered), len(classifier.examples)) <= FEW_EXAMPLES or drift > max_drift:
        return _train(collection, task, sample)

    examples, features = _with_features(collection, task, new)
    stays = np.array([example not in gone for example in classifier.examples])
    values = [example.value for example in classifier.examples if example not in gone] + [
        each.value for each in examples
    ]
    encoding = TargetEncoding.fit(task.field, values).standardised_like(classifier.encoding)
    new_blocks = {block.name for block in task.blocks if any(block.name in own.codes for own in features)}
    if encoding is None or not stays.any() or new_blocks - {group.block.name for group in classifier.kernel.groups}:
        return _train(collection, task, sample)
    updated = classifier.update(encoding, stays, *_with_valid_values(encoding, examples, features))
    return Trained(updated, task.fitted, sample, offered=offered, tuned_on=earlier.tuned_on)


def _with_features(
    collection: Collection, task: Task, examples: Sequence[LabelledMotion]
) -> tuple[list[LabelledMotion], list[Features]]:
    """Those of the examples that have any of the task's blocks, and their features."""
    features = features_by_id(collection, task.fitted.key, [example.id for example in examples])
    usable = [at for at, own in enumerate(features) if any(block.name in own.codes for block in task.blocks)]
    return [examples[at] for at in usable], [features[at] for at in usable]


def _with_valid_values(
    encoding: TargetEncoding, examples: list[LabelledMotion], features: list[Features]
) -> tuple[list[LabelledMotion], list[Features]]:
    """Less those whose value does not count, such as "n/a" among numbers."""
    valid = [at for at, example in enumerate(examples) if encoding.accepts(example.value)]
    return [examples[at] for at in valid], [features[at] for at in valid]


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
