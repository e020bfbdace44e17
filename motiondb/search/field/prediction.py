"""A query's predicted value of a field, and the penalty that a stored motion gets for having a different value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.filters.where import Filter
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import Value, as_float, column
from motiondb.collection.selection import Selection
from motiondb.search.cross_view.variants import training_views
from motiondb.search.features import Features, query_features
from motiondb.search.field.training import TrainedClassifier, TrainingTask, features_by_id, get_classifier
from motiondb.search.gallery import StoredGallery
from motiondb.search.query import StreamWeights
from motiondb.search.results import Guess
from motiondb.search.variants import Variant, map_matching

MAX_PENALTY = 2.0  # For a wrong value, where the field is predicted perfectly. Unrelated motions lie 1 apart.
SPARSE_FIELD_SHARE = 0.06  # The share of that penalty that is left where hardly any motion has the field.
NUMBER_TOLERANCE = 0.15  # In the field's standard deviations: numbers this near the predicted one count as equal to it.


@dataclass(frozen=True, eq=False)
class Prediction:
    """A classifier's prediction for one query.

    Attributes
    ----------
    probabilities : (levels,) array
        The probability of each distinct value of the field.
    similarity : float
        The kernel between the query and its nearest example.
    """

    field: str
    trained: TrainedClassifier
    features: Features
    probabilities: np.ndarray
    similarity: float

    @staticmethod
    def from_features(field: str, trained: TrainedClassifier, features: Features) -> Prediction:
        probabilities, similarities = trained.classifier.predict([features], trained.left_out)
        return Prediction(field, trained, features, probabilities[0], similarities[0])

    def guess(self) -> Guess:
        """The prediction as ``classify`` returns it."""
        guess = Guess.from_probabilities(self.trained.by_value(self.probabilities))
        return replace(guess, predictability=self.trained.classifier.predictability)

    @cached_property
    def max_penalty(self) -> float:
        """The penalty for a value of probability 0. It is 0 where the prediction is not to be trusted."""
        calibration, sample = self.trained.classifier.calibration, self.trained.sample
        coverage = sample.with_field / sample.selected
        share = SPARSE_FIELD_SHARE + (1 - SPARSE_FIELD_SHARE) * coverage**2
        return MAX_PENALTY * calibration.reliability * calibration.explained_variance * share

    def most_likely(self) -> Any:
        """The most likely value or, for a numeric field, the interval of numbers that count as equal to it."""
        encoding, best = self.trained.classifier.encoding, int(self.probabilities.argmax())
        if encoding.numbers is None:
            return encoding.levels[best]
        tolerance = NUMBER_TOLERANCE * encoding.std
        return encoding.numbers[best] - tolerance, encoding.numbers[best] + tolerance

    def penalties(self, values: Sequence[Value]) -> np.ndarray:
        """The penalties of motions with these values. They are 0 for the most likely value, and for a missing one."""
        encoding = self.trained.classifier.encoding
        as_classes = np.zeros(len(values))
        if encoding.has_classes:
            odds = np.append(self.probabilities / self.probabilities.max(), 0.0)  # The last is for an unknown value.
            as_classes = 1 - odds[encoding.level_indices(values)]
        if encoding.numbers is None:
            return self.max_penalty * (as_classes * [value is not None for value in values])
        numbers = np.array(list(map(as_float, values)), float)
        return self.max_penalty * np.where(np.isnan(numbers), 0.0, self._mismatch(as_classes, numbers))

    def predicted_penalties(self, collection: Collection, motions: Sequence[tuple[str, int]]) -> np.ndarray:
        """The penalties of stored motions (id, row) that lack the field, from their own predicted values."""
        encoding, predicted = self.trained.classifier.encoding, self._stored_probabilities(collection, motions)
        norms = np.sqrt(np.square(predicted).sum(axis=1) * (self.probabilities @ self.probabilities))
        cosine_distances = np.maximum(1 - predicted @ self.probabilities / norms, 0)
        numbers = None if encoding.numbers is None else encoding.numbers[predicted.argmax(axis=1)]
        return self.max_penalty * self._mismatch(cosine_distances, numbers)

    def _stored_probabilities(self, collection: Collection, motions: Sequence[tuple[str, int]]) -> np.ndarray:
        trained = self.trained
        found = {motion: trained.predictions.get(motion) for motion in motions}
        new = [motion for motion, probabilities in found.items() if probabilities is None]
        if new:
            features = features_by_id(collection, trained.fitted.key, [id for id, _ in new])
            predicted, _ = trained.classifier.predict(features, trained.left_out)
            for motion, probabilities in zip(new, predicted, strict=True):
                found[motion] = probabilities
                trained.predictions.put(motion, probabilities)
        return np.array([found[motion] for motion in motions])

    def _mismatch(self, as_classes: np.ndarray, numbers: np.ndarray | None) -> np.ndarray:
        """From 0 to about 1: as classes, as numbers in standard deviations, or the mean where the field is both."""
        encoding = self.trained.classifier.encoding
        if numbers is None or encoding.numbers is None:
            return as_classes
        as_numbers = np.abs(numbers - encoding.numbers[self.probabilities.argmax()]) / encoding.std
        return (as_numbers + as_classes) / 2 if encoding.has_classes else as_numbers


def predict(
    collection: Collection, field: str, variant: Variant, training: Selection, using: StreamWeights
) -> Prediction:
    """Predict a field for a query, from the motions that pass ``training.filter``, apart from its ``excluded_id``.

    A body in video is tried as it is and flipped, and the one that is more like an example decides.
    """

    def prediction(view: Variant) -> Prediction:
        features = query_features(view)
        trained = classifier_for(collection, field, view.fitted, features, training, using)
        if trained.fitted.model is not view.fitted.model:  # A server's classifier may be of an earlier fit.
            features = query_features(view._replace(fitted=trained.fitted))
        return Prediction.from_features(field, trained, features)

    views = training_views(collection, variant, partial(_count_values, collection, field, training.filter))
    return max(map_matching(prediction, views), key=lambda found: found.similarity)


def classifier_for(
    collection: Collection,
    field: str,
    fitted: FittedEncoder,
    features: Features,
    training: Selection,
    using: StreamWeights,
) -> TrainedClassifier:
    """The classifier for a query with these features."""
    blocks = tuple(block for block in fitted.model.blocks if block.name in features.codes)
    return get_classifier(collection, TrainingTask(field, training.filter, fitted, blocks, using), training.excluded_id)


def _count_values(collection: Collection, field: str, filter: Filter | None, block: str) -> int:
    """How many distinct values the field has among the motions that have a block."""
    return collection.cached_per_commit(
        ("value count", field, filter, block),
        lambda: len(set().union(*collection.map(_values_on_shard, field, filter, block))),
    )


def _values_on_shard(shard: LocalCollection, field: str, filter: Filter | None, name: str) -> set[Value]:
    (block,) = (block for block in shard.encoder().model.blocks if block.name == name)
    rows, allowed = StoredGallery(shard).index(block).rows, Selection(filter).mask(shard)
    return set(column(shard, field).at(rows if allowed is None else rows[allowed[rows]])) - {None}
