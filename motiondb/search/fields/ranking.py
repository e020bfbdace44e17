"""Search by a field: the default distance, and a cost for having another value than the query seems to have."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from motiondb.search import manner, ranking
from motiondb.search.collection import Collection, space_on
from motiondb.search.fields.learner import Learned, observed
from motiondb.search.observing import Seen
from motiondb.search.query import Query, block_weights, without_dead
from motiondb.search.request import Example, Request
from motiondb.search.rerank import SHORTLIST
from motiondb.search.results import Hit
from motiondb.search.roll import Roll, Value, field_key, number
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import Block, Codes

_STRENGTH = 2.0  # The cost of a wrong value, where the field is predicted perfectly. Unrelated motions lie 1 apart.
_UNKNOWN_STRENGTH = 0.1  # The share of it that is left where hardly any motion has the field.
_FAVOURED = 10  # At least so many motions with the likeliest value are candidates, however far they are.
_NEAR_NUMBERS = 0.15  # In the field's standard deviations: numbers this near the likeliest count as it.
_INDEXED = 0.05  # Where more than this share of the motions lack the field, the traits of all are indexed.

Among = Example | np.ndarray  # The rows that pass the filter but for this example's, or a mask of one shard's rows.


class Wish(NamedTuple):
    """A query as the shards take it."""

    parts: tuple[str, ...]
    codes: Codes
    weights: dict[Block, float]
    field: str
    favoured: Any  # A value, or the least and the greatest number.
    needs_traits: bool


class Candidate(NamedTuple):
    near: float  # The distance of its signature.
    id: str
    row: int
    distance: float
    value: Value
    is_favoured: bool
    streams: list[str]
    shares: list[float]


@dataclass(frozen=True, eq=False)
class Belief:
    """What the query's value seems to be."""

    learned: Learned
    space: Space
    query: Seen

    @cached_property
    def probabilities(self) -> np.ndarray:
        return self.learned.classifier.predict([self.query], self.learned.without)[0][0]

    @property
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
        """Of motions that have these values: 0 for the likeliest, and about 1 for one that is out of the question."""
        scale = self.learned.classifier.scale
        odds = np.append(self.probabilities / self.probabilities.max(), 0.0)[scale.places(values)]
        return self._mixed(1 - odds, None if scale.numbers is None else np.array(list(map(number, values)), float))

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


def wish(belief: Belief, request: Request) -> Wish:
    classifier, census, codes = belief.learned.classifier, belief.learned.census, belief.query.codes
    # A stream in which no example was seen has no weight.
    weights = block_weights(belief.space.model, codes, request.using, classifier.streams)
    needs_traits = census.total - census.having > _INDEXED * census.total
    return Wish(belief.space.parts, codes, weights, field_key(request.by), belief.favoured(), needs_traits)


def hits(collection: Collection, belief: Belief, example: Example, request: Request) -> list[Hit]:
    best = ranked(collection, belief, example, request)
    ids = [candidate.id for _, candidate in best]
    entries = {entry.id: entry for answer in collection.ask(_entries, ids) for entry in answer}
    found = []
    for distance, candidate in best:
        if entry := entries.get(candidate.id):  # The cost is spread over the streams, as they share the rest.
            parts = [share + 1e-12 for share in candidate.shares]
            shares = {name: distance * part / sum(parts) for name, part in zip(candidate.streams, parts, strict=True)}
            found.append(Hit(entry.id, distance, entry.label, entry.meta, shares))
    return found


def ranked(collection: Collection, belief: Belief, among: Among, request: Request) -> list[tuple[float, Candidate]]:
    """The best candidates, each after its distance. For a radius, the lists grow until their far halves miss it."""
    radius, count = math.inf if request.radius is None else request.radius, request.k or 2 * SHORTLIST
    wanted = wish(belief, request)
    while True:
        most, favoured = max(count, SHORTLIST), max(count, _FAVOURED)
        offers = collection.ask(_candidates, wanted, among, request, most, favoured)
        offered = sorted(candidate for offer in offers for candidate in offer)
        lists = offered[:most], [candidate for candidate in offered if candidate.is_favoured][:favoured]
        chosen = list({candidate.id: candidate for each in lists for candidate in each}.values())
        totals = belief.strength * _costs(collection, belief, chosen) + [each.distance for each in chosen]
        distances = {candidate.id: total for candidate, total in zip(chosen, totals.tolist(), strict=True)}
        full = [each[count // 2 :] for each in lists if len(each) == count]
        if request.k or not any(distances[candidate.id] <= radius for each in full for candidate in each):
            break
        count *= 4
    chosen.sort(key=lambda candidate: (distances[candidate.id], candidate.id))
    return [(distances[each.id], each) for each in chosen[: request.k] if distances[each.id] <= radius]


def _costs(collection: Collection, belief: Belief, candidates: Sequence[Candidate]) -> np.ndarray:
    learned, costs = belief.learned, belief.costs([candidate.value for candidate in candidates])
    if lacking := [at for at, each in enumerate(candidates) if not learned.classifier.scale.takes(each.value)]:
        keys = [(candidates[at].id, candidates[at].row) for at in lacking]
        if new := [key for key in keys if key not in learned.predicted]:
            motions = observed(collection, belief.space, [id for id, _ in new])
            found = learned.classifier.predict(motions, learned.without)[0]
            learned.predicted.update(zip(new, found.astype(np.float32), strict=True))
        costs[lacking] = belief.costs_of_predicted(np.array([learned.predicted[key] for key in keys], float))
    return costs


# What the shards are asked


def _candidates(view: View, wanted: Wish, among: Among, request: Request, most: int, fewest: int) -> list[Candidate]:
    """The ``most`` nearest signatures, and the ``fewest`` nearest of those with the favoured value."""
    space, roll = space_on(view, wanted.parts), Roll.of(view)
    if wanted.needs_traits:
        manner.build(view, wanted.parts or None)
    column, found = roll.column(view.snapshot, wanted.field), list[Candidate]()
    favoured = (
        column.between(*wanted.favoured) if isinstance(wanted.favoured, tuple) else column.equal_to(wanted.favoured)
    )
    allowed = among.others(view.snapshot, view.mask(request.where)) if isinstance(among, Example) else among
    for passing, weights in without_dead(view, allowed, space.model, wanted.codes, wanted.weights):
        query = Query(space, wanted.codes, weights)
        near = ranking.by_signature(view, query, passing, most)
        if len(near.rows) == most and np.count_nonzero(favoured[near.rows]) < fewest:
            more = ranking.by_signature(view, query, favoured if passing is None else favoured & passing, fewest)
            new = ~np.isin(more.rows, near.rows)
            near = ranking.Ranking(*(np.concatenate([own, other[new]]) for own, other in zip(near, more, strict=True)))
        final = ranking.refined(view, query, near.rows) if request.rerank and ranking.can_rerank(query) else near
        rows, streams = near.rows.tolist(), [block.stream for block in weights]
        facts = (near.distances.tolist(), [roll.ids[row] for row in rows], rows, final.distances.tolist())
        more_facts = (column.at(near.rows), favoured[near.rows].tolist(), [streams] * len(rows), final.shares.tolist())
        found += map(Candidate._make, zip(*facts, *more_facts, strict=True))
    return found


def _entries(view: View, ids: Sequence[str]) -> list[Any]:
    return [view.snapshot.entry(row) for row in map(view.snapshot.row, ids) if row is not None]
