"""What a query's value of a field seems to be, and what it costs a stored motion to have another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from motiondb.errors import MismatchError
from motiondb.motion import Motion
from motiondb.search import across
from motiondb.search.collection import Collection
from motiondb.search.fields import learner
from motiondb.search.observing import Seen, observe
from motiondb.search.request import Example, Request
from motiondb.search.results import Guess
from motiondb.search.roll import Value, number
from motiondb.search.space import Space

_STRENGTH = 2.0  # The cost of a wrong value, where the field is predicted perfectly. Unrelated motions lie 1 apart.
_UNKNOWN_STRENGTH = 0.06  # The share of it that is left where hardly any motion has the field.
_MOST_KEPT = 2_000_000  # Numbers, of the predictions for stored motions.
_NEAR_NUMBERS = 0.15  # In the field's standard deviations: numbers this near the likeliest count as it.


@dataclass(frozen=True, eq=False)
class Belief:
    field: str
    learned: learner.Learned
    space: Space
    query: Seen
    probabilities: np.ndarray  # Of the scale's levels.
    likeness: float  # To the nearest example.

    @staticmethod
    def about(collection: Collection, field: str, space: Space, query: Seen, name: Example, request: Request) -> Belief:
        return Belief._from(field, learner.learned(collection, field, space, query, name, request), space, query)

    @staticmethod
    def _from(field: str, learned: learner.Learned, space: Space, query: Seen) -> Belief:
        probabilities, likeness = learned.classifier.predict([query], learned.without)
        return Belief(field, learned, space, query, probabilities[0], likeness[0])

    @staticmethod
    def of(collection: Any, field: str, space: Space, motion: Motion, name: Example, request: Request) -> Belief:
        """A body in video is seen both ways round, and the way that is more like an example decides."""

        def values_in(block: str) -> int:
            return learner.values_in(collection, field, request.where, block)

        found, errors = [], []
        for each in across.for_labels(collection, space, motion, values_in):
            try:
                learned = learner.learned(collection, field, each, query := observe(each, motion), name, request)
                if learned.is_of_earlier_fit:
                    query = observe(learned.space, motion)
                found.append(Belief._from(field, learned, each, query))
            except MismatchError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        return max(found, key=lambda belief: belief.likeness)

    def guess(self) -> Guess:
        guess = Guess.of(self.learned.by_value(self.probabilities))
        return Guess(
            guess.label, guess.probabilities, guess.entropy, predictability=self.learned.classifier.predictability
        )

    @cached_property
    def strength(self) -> float:
        calibration, census = self.learned.classifier.calibration, self.learned.census
        coverage = census.having / census.total
        share = _UNKNOWN_STRENGTH + (1 - _UNKNOWN_STRENGTH) * coverage**2
        return _STRENGTH * calibration.trust * calibration.explained * share

    def favoured(self) -> Any:
        scale, best = self.learned.classifier.scale, int(self.probabilities.argmax())
        if scale.numbers is None:
            return scale.levels[best]
        return scale.numbers[best] - _NEAR_NUMBERS * scale.spread, scale.numbers[best] + _NEAR_NUMBERS * scale.spread

    def costs(self, values: Sequence[Value]) -> np.ndarray:
        """Of motions with these values: 0 for the likeliest and for none, and about 1 for one out of the question."""
        scale = self.learned.classifier.scale
        costs = np.zeros(len(values))
        if scale.has_classes:
            costs = 1 - np.append(self.probabilities / self.probabilities.max(), 0.0)[scale.places(values)]
        if scale.numbers is None:
            return costs * [value is not None for value in values]
        numbers = np.array(list(map(number, values)), float)
        return np.where(np.isnan(numbers), 0.0, self._mixed(costs, numbers))

    def predicted(self, collection: Collection, motions: Sequence[tuple[str, int]]) -> np.ndarray:
        """The probabilities of stored motions, by id and row. They are kept for later queries."""
        learned, kept = self.learned, self.learned.predicted
        found = {key: each for key in motions if (each := kept.get(key)) is not None}
        if new := [key for key in motions if key not in found]:
            seen = learner.observed(collection, self.space, [id for id, _ in new])
            found.update(zip(new, learned.classifier.predict(seen, learned.without)[0], strict=True))
            if len(kept) * (len(self.probabilities) + 32) > _MOST_KEPT:
                kept.clear()
            kept.update(found)
        return np.array([found[key] for key in motions])

    def costs_of_predicted(self, probabilities: np.ndarray) -> np.ndarray:
        """Likewise, of motions whose values are themselves predicted."""
        scale = self.learned.classifier.scale
        sizes = np.sqrt(np.square(probabilities).sum(axis=1) * (self.probabilities @ self.probabilities))
        numbers = None if scale.numbers is None else scale.numbers[probabilities.argmax(axis=1)]
        return self._mixed(np.maximum(1 - probabilities @ self.probabilities / sizes, 0), numbers)

    def _mixed(self, as_classes: np.ndarray, numbers: np.ndarray | None) -> np.ndarray:
        scale = self.learned.classifier.scale
        if numbers is None or scale.numbers is None:
            return as_classes
        apart = np.abs(numbers - scale.numbers[self.probabilities.argmax()]) / scale.spread
        return (apart + as_classes) / 2 if scale.has_classes else apart
