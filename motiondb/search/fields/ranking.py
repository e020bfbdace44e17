"""Search by a field: the default distance, and a cost for having another value than the query seems to have."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import MismatchError
from motiondb.motion import Motion
from motiondb.search import across, ranking
from motiondb.search.collection import Collection
from motiondb.search.fields.belief import Belief
from motiondb.search.observing import StoredTraits
from motiondb.search.query import Query, block_weights, without_dead
from motiondb.search.request import Example, Request
from motiondb.search.rerank import SHORTLIST
from motiondb.search.results import Hit
from motiondb.search.roll import Roll, Value
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import Block, Codes

_FAVOURED = 10  # At least so many motions with the likeliest value are candidates, however far they are.
# Where a wrong value costs at least this, it rules out most of the short list, and half as many are aligned in time.
_DECISIVE = 0.5
_UNRELATED = 1.3  # The distance between the signatures of unrelated motions.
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
    value: Value
    is_favoured: bool
    weights: dict[Block, float]  # The query's, less the streams that are dead in this motion.
    shares: list[float]  # Of ``near``.


class Found(NamedTuple):
    distance: float
    candidate: Candidate
    shares: list[float]  # Of the distance before the cost.


def wish(belief: Belief, space: Space, codes: Codes, request: Request) -> Wish:
    """For the query with these ``codes`` in ``space``, which need not be the one that it was learned in."""
    classifier, census = belief.learned.classifier, belief.learned.census
    weights = block_weights(space.model, codes, request.using, classifier.streams)
    indexed = belief.space.parts if census.total - census.having > _INDEXED * census.total else None
    return Wish(space.parts, codes, weights, belief.field, belief.favoured(), indexed)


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
    answers = collection.ask(_entries, [each.candidate.id for each in best])
    entries, found = {entry.id: entry for answer in answers for entry in answer}, []
    for distance, candidate, parts in best:
        if entry := entries.get(candidate.id):  # The cost is spread over the streams, as they share the rest.
            factor = distance / (sum(parts) + 1e-12 * len(parts))
            shares = {
                block.stream: factor * (part + 1e-12) for block, part in zip(candidate.weights, parts, strict=True)
            }
            found.append(Hit(entry.id, distance, entry.label, entry.meta, shares))
    return found


def ranked(collection: Collection, belief: Belief, wanted: Wish, among: Among, request: Request) -> list[Found]:
    """The best, nearest first. For a radius alone, the short list grows until its far half has no hit."""
    radius, count = math.inf if request.radius is None else request.radius, request.k or 2 * SHORTLIST
    while True:
        short = _short_list(collection, belief, wanted, among, request, count)
        found = _costed(collection, belief, _aligned(collection, wanted, short, request.rerank), count, radius)
        far = {candidate.id for _, candidate in short[count // 2 :]}
        if request.k or len(short) < count or not any(each.candidate.id in far for each in found):
            return found
        count *= 4


def _short_list(
    collection: Collection, belief: Belief, wanted: Wish, among: Among, request: Request, count: int
) -> list[tuple[float, Candidate]]:
    """The likeliest hits first, each after its cost. That of a motion without a value is taken to be 0."""
    most, fewest = max(count, SHORTLIST), max(count, _FAVOURED)
    offered = sorted(
        each for offer in collection.ask(_candidates, wanted, among, request, most, fewest) for each in offer
    )
    favoured = [each for each in offered if each.is_favoured][:fewest]
    chosen = offered[:most] + [each for each in favoured if len(offered) > most and each[:2] >= offered[most][:2]]
    costs = (belief.strength * belief.costs([each.value for each in chosen])).tolist()
    pairs = sorted(zip(costs, chosen, strict=True), key=lambda pair: (pair[0] + pair[1].near / _UNRELATED, pair[1].id))
    return pairs[: max(count, SHORTLIST // 2) if belief.strength >= _DECISIVE else None]


def _aligned(collection: Collection, wanted: Wish, short: list[tuple[float, Candidate]], rerank: bool) -> list[Found]:
    shares = {candidate.id: candidate.shares for _, candidate in short}
    if rerank and all(wanted.codes[block.name].frames is not None for block in wanted.weights):
        answers = collection.ask(_refined, wanted, [candidate for _, candidate in short])
        shares = {id: each for answer in answers for id, each in answer.items()}
    return [Found(cost + sum(shares[each.id]), each, shares[each.id]) for cost, each in short if each.id in shares]


def _costed(collection: Collection, belief: Belief, found: list[Found], count: int, radius: float) -> list[Found]:
    """The best ``count``, with the value predicted for each that has none. Those that cannot be hits are spared it."""
    scale = belief.learned.classifier.scale
    lacking = {each.candidate.id for each in found if not scale.takes(each.candidate.value)}
    while True:
        found = sorted(
            (each for each in found if each.distance <= radius), key=lambda each: (each.distance, each.candidate.id)
        )
        if not any(each.candidate.id in lacking for each in found[:count]):
            return found[:count]
        places = [at for at, each in enumerate(found) if each.candidate.id in lacking and at < count + 2]
        predicted = belief.predicted(collection, [found[at].candidate[1:3] for at in places])
        costs = belief.strength * belief.costs_of_predicted(predicted)
        for at, cost in zip(places, costs.tolist(), strict=True):
            lacking.remove(found[at].candidate.id)
            found[at] = found[at]._replace(distance=found[at].distance + cost)


# What the shards are asked


def _candidates(view: View, wanted: Wish, among: Among, request: Request, most: int, fewest: int) -> list[Candidate]:
    """The ``most`` nearest signatures, and the ``fewest`` nearest of those with the favoured value."""
    space, roll = across.named(view, wanted.parts), Roll.of(view)
    if wanted.indexed is not None and (stored := StoredTraits.of(view, across.named(view, wanted.indexed))).places:
        stored.index(view)
    column, found = roll.column(view.snapshot, wanted.field), list[Candidate]()
    allowed = among.others(view.snapshot, view.mask(request.where)) if isinstance(among, Example) else among
    for passing, weights in without_dead(view, allowed, space.model, wanted.codes, wanted.weights):
        query = Query(space, wanted.codes, weights)
        near = ranking.by_signature(view, query, passing, most)
        favoured = column.matches(wanted.favoured, near.rows)
        if len(near.rows) == most and np.count_nonzero(favoured) < fewest:
            others = column.matches(wanted.favoured, slice(None))
            others[near.rows] = False
            more = ranking.by_signature(
                view, query, others if passing is None else others & passing, fewest - int(favoured.sum())
            )
            near = ranking.Ranking(*map(np.concatenate, zip(near, more, strict=True)))
            favoured = np.concatenate([favoured, np.full(len(more.rows), True)])
        rows = near.rows.tolist()
        facts = near.distances.tolist(), [roll.ids[row] for row in rows], rows, column.at(near.rows), favoured.tolist()
        found += map(Candidate, *facts, repeat(weights), near.shares.tolist())
    return found


def _refined(view: View, wanted: Wish, candidates: Sequence[Candidate]) -> dict[str, list[float]]:
    """The shares of the distances of those that are on this shard."""
    space, roll, found = across.named(view, wanted.parts), Roll.of(view), dict[str, list[float]]()
    own = [each for each in candidates if each.row < len(roll.ids) and roll.ids[each.row] == each.id]
    while own:
        weights = own[0].weights
        alike = [each for each in own if each.weights is weights]
        own = [each for each in own if each.weights is not weights]
        final = ranking.refined(view, Query(space, wanted.codes, weights), np.array([each.row for each in alike]))
        found.update(zip((each.id for each in alike), final.shares.tolist(), strict=True))
    return found


def _entries(view: View, ids: Sequence[str]) -> list[Any]:
    return [view.snapshot.entry(row) for row in map(view.snapshot.row, ids) if row is not None]
