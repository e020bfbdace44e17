"""Search by a field: the default distance, and a cost for having another value than the query seems to have."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import MismatchError
from motiondb.motion import Motion
from motiondb.search import across, ranking
from motiondb.search.collection import Collection
from motiondb.search.fields.belief import Belief
from motiondb.search.fields.learner import observed
from motiondb.search.observing import StoredTraits
from motiondb.search.query import Query, block_weights, without_dead
from motiondb.search.request import Example, Request
from motiondb.search.rerank import SHORTLIST
from motiondb.search.results import Hit
from motiondb.search.roll import Roll, Value, field_key
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import Block, Codes

_FAVOURED = 10  # At least so many motions with the likeliest value are candidates, however far they are.
_INDEXED = 0.05  # Where more than this share of the motions lack the field, the traits of all are indexed.

Among = Example | np.ndarray  # The rows that pass the filter but for this example's, or a mask of one shard's rows.


class Wish(NamedTuple):
    """A query as the shards take it."""

    parts: tuple[str, ...]
    codes: Codes
    weights: dict[Block, float]
    field: str
    favoured: Any  # A value, or the least and the greatest number.
    indexed: tuple[str, ...] | None  # The parts of the space whose traits are to be indexed.


class Candidate(NamedTuple):
    near: float  # The distance of its signature.
    id: str
    row: int
    distance: float
    value: Value
    is_favoured: bool
    streams: list[str]
    shares: list[float]


def wish(belief: Belief, space: Space, codes: Codes, request: Request) -> Wish:
    """For the query with these ``codes`` in ``space``, which need not be the one that it was learned in."""
    classifier, census = belief.learned.classifier, belief.learned.census
    weights = block_weights(space.model, codes, request.using, classifier.streams)
    indexed = belief.space.parts if census.total - census.having > _INDEXED * census.total else None
    return Wish(space.parts, codes, weights, field_key(request.by), belief.favoured(), indexed)


def wishes(collection: Any, belief: Belief, space: Space, motion: Motion, request: Request) -> list[Wish]:
    """One for each space in which the query meets the stored motions. ``space`` is its own."""
    if belief.space is space:
        return [wish(belief, space, belief.query.codes, request)]
    found = []
    for each in across.spaces(collection, space, motion):
        with suppress(MismatchError):
            found.append(wish(belief, each, each.encode(motion), request))
    return found


def hits(collection: Collection, belief: Belief, wanted: Wish, example: Example, request: Request) -> list[Hit]:
    best = ranked(collection, belief, wanted, example, request)
    ids = [candidate.id for _, candidate in best]
    entries = {entry.id: entry for answer in collection.ask(_entries, ids) for entry in answer}
    found = []
    for distance, candidate in best:
        if entry := entries.get(candidate.id):  # The cost is spread over the streams, as they share the rest.
            parts = [share + 1e-12 for share in candidate.shares]
            shares = {name: distance * part / sum(parts) for name, part in zip(candidate.streams, parts, strict=True)}
            found.append(Hit(entry.id, distance, entry.label, entry.meta, shares))
    return found


def ranked(
    collection: Collection, belief: Belief, wanted: Wish, among: Among, request: Request
) -> list[tuple[float, Candidate]]:
    """The best candidates, each after its distance. For a radius, the lists grow until their far halves miss it."""
    radius, count = math.inf if request.radius is None else request.radius, request.k or 2 * SHORTLIST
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
    space, roll = across.named(view, wanted.parts), Roll.of(view)
    if wanted.indexed is not None and (stored := StoredTraits.of(view, across.named(view, wanted.indexed))).places:
        stored.index(view)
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
