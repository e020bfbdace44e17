"""Search by a field: the default distance, plus a penalty for another value than the query is predicted to have.

It uses the ranker's two stages. Between them, the short list gains the nearest motions of the likeliest value, however
far they are, and loses those that the penalty rules out.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.fitted_encoder import EncoderKey
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import Value, column, row_table
from motiondb.collection.selection import Selection
from motiondb.search.cross_view.variants import across_views
from motiondb.search.distance import UNRELATED_SIGNATURES
from motiondb.search.features import build_summary_index
from motiondb.search.field.prediction import Prediction
from motiondb.search.gallery import gallery_of
from motiondb.search.query import Query, StreamWeights, encoded_queries
from motiondb.search.ranker import SHORT_LIST, best_hits
from motiondb.search.request import Request
from motiondb.search.results import Hit
from motiondb.search.short_list import Ranking, short_list
from motiondb.search.variants import Variant, map_matching

MIN_OF_LIKELIEST = 10  # At least so many motions with the likeliest value are candidates.
DECISIVE_PENALTY = 0.5  # From here on, the penalty rules out most of the short list, and half as many are aligned.
MAX_UNINDEXED_SHARE = 0.05  # Where more of the motions lack the field, the summary features of all are indexed.


class _Wanted(NamedTuple):
    """What each shard is to list."""

    field: str
    likeliest: Any  # A value, or the least and the greatest number.
    nearest: int  # How many of any value,
    of_likeliest: int  # and how many of the likeliest one.
    index_features_of: EncoderKey | None


class _Candidate(NamedTuple):
    signature_distance: float
    id: str
    row: int
    value: Value
    is_likeliest: bool
    query: int  # The position of the query that listed it,
    place: int  # and its own in that short list.


class _Offer(NamedTuple):
    """One shard's short list for each query."""

    lists: list[Ranking]
    candidates: list[_Candidate]


def field_queries(
    collection: Collection, prediction: Prediction, variant: Variant, selection: Selection, using: StreamWeights
) -> list[list[Query]]:
    """The queries for each view of a variant. The streams weigh as they do in the classifier."""

    def queries_of(view: Variant) -> list[Query]:
        codes = prediction.features.codes if view is variant else view.encode()
        learned = prediction.trained.classifier.stream_weights
        return encoded_queries(collection, view.fitted, codes, selection, using, learned, view.mirrored)

    return map_matching(queries_of, across_views(collection, [variant]))


def rank_by_field(collection: Collection, prediction: Prediction, queries: list[Query], request: Request) -> list[Hit]:
    """The best hits of one view, nearest first. For a radius alone, the list grows until its far half has none."""
    radius = math.inf if request.radius is None else request.radius
    should_rerank = request.rerank and all(query.has_frames for query in queries)
    count = request.k or 2 * SHORT_LIST
    while True:
        offers = collection.map(_offer, queries, _wanted(prediction, count))
        penalties = _choose(prediction, offers, count)
        lists = [_chosen_lists(offer, penalties) for offer in offers]
        by_query = best_hits(collection, queries, lists, len(penalties), should_rerank=should_rerank)
        hits = {hit.id: hit for found in by_query for hit in found.hits}
        best = _best(
            collection,
            prediction,
            {each: hits[each.id].distance + penalty for each, penalty in penalties.items()},
            count,
            radius,
        )
        far_half = list(penalties)[count // 2 :]
        if request.k or len(penalties) < count or best.keys().isdisjoint(far_half):
            return [_with_distance(hits[candidate.id], distance) for candidate, distance in best.items()]
        count *= 4


def _wanted(prediction: Prediction, count: int) -> _Wanted:
    sample = prediction.trained.sample
    is_sparse = sample.selected - sample.with_field > MAX_UNINDEXED_SHARE * sample.selected
    return _Wanted(
        field=prediction.field,
        likeliest=prediction.likeliest(),
        nearest=max(count, SHORT_LIST),
        of_likeliest=max(count, MIN_OF_LIKELIEST),
        index_features_of=prediction.trained.fitted.key if is_sparse else None,
    )


def _choose(prediction: Prediction, offers: list[_Offer], count: int) -> dict[_Candidate, float]:
    """The short list of the whole, likeliest hits first, with each one's penalty. That for no value is 0 as yet."""
    nearest, of_likeliest = max(count, SHORT_LIST), max(count, MIN_OF_LIKELIEST)
    offered = sorted(candidate for offer in offers for candidate in offer.candidates)
    likeliest = [place for place, candidate in enumerate(offered) if candidate.is_likeliest][:of_likeliest]
    chosen = offered[:nearest] + [offered[place] for place in likeliest if place >= nearest]
    penalties = dict(zip(chosen, prediction.penalties([each.value for each in chosen]).tolist(), strict=True))
    chosen.sort(key=lambda each: (penalties[each] + each.signature_distance / UNRELATED_SIGNATURES, each.id))
    if prediction.max_penalty >= DECISIVE_PENALTY:
        chosen = chosen[: max(count, SHORT_LIST // 2)]
    return {candidate: penalties[candidate] for candidate in chosen}


def _chosen_lists(offer: _Offer, chosen: dict[_Candidate, float]) -> list[Ranking]:
    places: list[list[int]] = [[] for _ in offer.lists]
    for candidate in offer.candidates:
        if candidate in chosen:
            places[candidate.query].append(candidate.place)
    return [listed.take(np.array(own, int)) for listed, own in zip(offer.lists, places, strict=True)]


def _best(
    collection: Collection, prediction: Prediction, distances: dict[_Candidate, float], count: int, radius: float
) -> dict[_Candidate, float]:
    """The best ``count``, with the value predicted for each that has none. Those that cannot be hits are spared it."""
    encoding = prediction.trained.classifier.encoding
    unpredicted = {candidate for candidate in distances if not encoding.accepts(candidate.value)}
    while True:
        inside = [candidate for candidate, distance in distances.items() if distance <= radius]
        inside.sort(key=lambda candidate: (distances[candidate], candidate.id))
        if unpredicted.isdisjoint(inside[:count]):
            return {candidate: distances[candidate] for candidate in inside[:count]}
        due = [candidate for candidate in inside[: count + 2] if candidate in unpredicted]
        penalties = prediction.predicted_penalties(collection, [(candidate.id, candidate.row) for candidate in due])
        for candidate, penalty in zip(due, penalties.tolist(), strict=True):
            distances[candidate] += penalty
        unpredicted.difference_update(due)


def _with_distance(hit: Hit, distance: float) -> Hit:
    """The penalty is spread over the streams as they share the rest of the distance."""
    shares = {stream: share + 1e-12 for stream, share in hit.shares.items()}
    factor = distance / sum(shares.values())
    return replace(hit, distance=distance, shares={stream: factor * share for stream, share in shares.items()})


def _offer(shard: LocalCollection, queries: list[Query], wanted: _Wanted) -> _Offer:
    """Runs on each shard."""
    if wanted.index_features_of is not None:
        build_summary_index(shard, wanted.index_features_of)
    ids, values = row_table(shard).ids, column(shard, wanted.field)
    offer = _Offer([], [])
    for position, query in enumerate(queries):
        gallery, allowed = gallery_of(shard, query.encoder), query.selection.mask(shard)
        listed = short_list(gallery, query, allowed, wanted.nearest)
        lacking = wanted.of_likeliest - int(np.count_nonzero(values.matches(wanted.likeliest, listed.rows)))
        if len(listed.rows) == wanted.nearest and lacking > 0:
            further = values.matches(wanted.likeliest, slice(None))
            further[listed.rows] = False
            more = short_list(gallery, query, further if allowed is None else further & allowed, lacking)
            listed = listed.followed_by(more)
        offer.lists.append(listed)
        is_likeliest = values.matches(wanted.likeliest, listed.rows).tolist()
        columns = zip(
            listed.distances.tolist(), listed.rows.tolist(), values.at(listed.rows), is_likeliest, strict=True
        )
        for place, (distance, row, value, has_likeliest) in enumerate(columns):
            offer.candidates.append(_Candidate(distance, ids[row], row, value, has_likeliest, position, place))
    return offer
