"""Search by a field: the default distance, plus a penalty for a value other than the query's predicted one.

It uses the ranker's two stages. Between them, the short list gains the nearest motions of the predicted value, however
far they are, and loses those that the penalty rules out.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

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
from motiondb.search.ranker import SHORT_LIST_LENGTH, best_hits
from motiondb.search.request import Request
from motiondb.search.results import Hit
from motiondb.search.short_list import Ranking, short_list
from motiondb.search.variants import Variant, map_matching

MIN_PREDICTED_CANDIDATES = 10  # At least this many motions with the predicted value are candidates.
DECISIVE_PENALTY = 0.5  # From here on, the penalty rules out most of the short list, and half as many are aligned.
MAX_UNINDEXED_SHARE = 0.05  # Where more of the motions lack the field, the summary features of all are indexed.


class _ListRequest(NamedTuple):
    """What each shard is to list."""

    field: str
    predicted: Value | tuple[float, float]  # The most likely value, or an interval of numbers.
    nearest_count: int  # The number of candidates with any value.
    predicted_count: int  # The number of candidates with the predicted value.
    summary_index_key: EncoderKey | None  # The encoder whose summary features are to be indexed, if any.


class _Candidate(NamedTuple):
    signature_distance: float
    id: str
    row: int
    value: Value
    has_predicted_value: bool
    query: int  # The position of the query that listed it.
    place: int  # Its position in that query's short list.


class _ShardLists(NamedTuple):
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
    count = request.k or 2 * SHORT_LIST_LENGTH
    while True:
        by_shard = collection.map(_short_lists_on_shard, queries, _list_request(prediction, count))
        penalties = _merge_short_lists(prediction, by_shard, count)
        lists = [_chosen_lists(shard_lists, penalties) for shard_lists in by_shard]
        by_query = best_hits(collection, queries, lists, len(penalties), should_rerank=should_rerank)
        hits = {hit.id: hit for found in by_query for hit in found.hits}
        distances = {candidate: hits[candidate.id].distance + penalty for candidate, penalty in penalties.items()}
        best = _best_candidates(collection, prediction, distances, count, radius)
        far_half = list(penalties)[count // 2 :]
        if request.k or len(penalties) < count or best.keys().isdisjoint(far_half):
            return [_with_distance(hits[candidate.id], distance) for candidate, distance in best.items()]
        count *= 4


def _list_request(prediction: Prediction, count: int) -> _ListRequest:
    sample = prediction.trained.sample
    is_sparse = sample.selected - sample.with_field > MAX_UNINDEXED_SHARE * sample.selected
    return _ListRequest(
        field=prediction.field,
        predicted=prediction.most_likely(),
        nearest_count=max(count, SHORT_LIST_LENGTH),
        predicted_count=max(count, MIN_PREDICTED_CANDIDATES),
        summary_index_key=prediction.trained.fitted.key if is_sparse else None,
    )


def _merge_short_lists(prediction: Prediction, by_shard: list[_ShardLists], count: int) -> dict[_Candidate, float]:
    """Merge the shards' candidates, most promising first, and give each one's penalty.

    The penalty of a candidate that lacks the field is 0 here. ``_best_candidates`` adds it where it matters.
    """
    nearest_count, predicted_count = max(count, SHORT_LIST_LENGTH), max(count, MIN_PREDICTED_CANDIDATES)
    candidates = sorted(candidate for shard_lists in by_shard for candidate in shard_lists.candidates)
    with_predicted = [place for place, candidate in enumerate(candidates) if candidate.has_predicted_value]
    chosen = candidates[:nearest_count]
    chosen += [candidates[place] for place in with_predicted[:predicted_count] if place >= nearest_count]
    penalties = dict(zip(chosen, prediction.penalties([each.value for each in chosen]).tolist(), strict=True))
    chosen.sort(key=lambda each: (penalties[each] + each.signature_distance / UNRELATED_SIGNATURES, each.id))
    if prediction.max_penalty >= DECISIVE_PENALTY:
        chosen = chosen[: max(count, SHORT_LIST_LENGTH // 2)]
    return {candidate: penalties[candidate] for candidate in chosen}


def _chosen_lists(shard_lists: _ShardLists, chosen: dict[_Candidate, float]) -> list[Ranking]:
    places: list[list[int]] = [[] for _ in shard_lists.lists]
    for candidate in shard_lists.candidates:
        if candidate in chosen:
            places[candidate.query].append(candidate.place)
    return [listed.take(np.array(own, int)) for listed, own in zip(shard_lists.lists, places, strict=True)]


def _best_candidates(
    collection: Collection, prediction: Prediction, distances: dict[_Candidate, float], count: int, radius: float
) -> dict[_Candidate, float]:
    """The ``count`` nearest candidates within ``radius``, with their final distances.

    A candidate that lacks the field gets a penalty from its predicted value, which is computed only for a likely hit.
    """
    encoding = prediction.trained.classifier.encoding
    unpredicted = {candidate for candidate in distances if not encoding.accepts(candidate.value)}
    while True:
        inside = [candidate for candidate, distance in distances.items() if distance <= radius]
        inside.sort(key=lambda candidate: (distances[candidate], candidate.id))
        if unpredicted.isdisjoint(inside[:count]):
            return {candidate: distances[candidate] for candidate in inside[:count]}
        pending = [candidate for candidate in inside[: count + 2] if candidate in unpredicted]
        penalties = prediction.predicted_penalties(collection, [(candidate.id, candidate.row) for candidate in pending])
        for candidate, penalty in zip(pending, penalties.tolist(), strict=True):
            distances[candidate] += penalty
        unpredicted.difference_update(pending)


def _with_distance(hit: Hit, distance: float) -> Hit:
    """Give a hit its penalised distance, and scale the streams' shares to add up to that."""
    shares = {stream: share + 1e-12 for stream, share in hit.shares.items()}
    factor = distance / sum(shares.values())
    return replace(hit, distance=distance, shares={stream: factor * share for stream, share in shares.items()})


def _short_lists_on_shard(shard: LocalCollection, queries: list[Query], request: _ListRequest) -> _ShardLists:
    """List one shard's nearest motions for each query, and then more with the predicted value if too few have it."""
    if request.summary_index_key is not None:
        build_summary_index(shard, request.summary_index_key)
    ids, values = row_table(shard).ids, column(shard, request.field)
    shard_lists = _ShardLists([], [])
    for position, query in enumerate(queries):
        gallery, allowed = gallery_of(shard, query.encoder), query.selection.mask(shard)
        listed = short_list(gallery, query, allowed, request.nearest_count)
        shortfall = request.predicted_count - int(np.count_nonzero(values.matches(request.predicted, listed.rows)))
        if len(listed.rows) == request.nearest_count and shortfall > 0:
            further = values.matches(request.predicted, slice(None))
            further[listed.rows] = False
            more = short_list(gallery, query, further if allowed is None else further & allowed, shortfall)
            listed = listed.followed_by(more)
        shard_lists.lists.append(listed)
        has_predicted_value = values.matches(request.predicted, listed.rows).tolist()
        columns = zip(
            listed.distances.tolist(), listed.rows.tolist(), values.at(listed.rows), has_predicted_value, strict=True
        )
        for place, (distance, row, value, is_predicted) in enumerate(columns):
            shard_lists.candidates.append(_Candidate(distance, ids[row], row, value, is_predicted, position, place))
    return shard_lists
