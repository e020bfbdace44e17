"""The ranker: a short list of the nearest signatures, re-ranked by dynamic time warping.

This is the filter-and-refine scheme of similarity search. ``short_list`` and ``rerank`` are its two stages on one
gallery, and ``rank`` runs them on a collection: the shards' short lists are cut to that of the whole before they are
re-ranked, so the hits do not depend on how the motions are spread over shards.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from motiondb._jit import thread_map
from motiondb.collection.base import Collection
from motiondb.collection.local import LocalCollection
from motiondb.search.distance import MISSING_BLOCK
from motiondb.search.gallery import Gallery, gallery_of
from motiondb.search.query import Query
from motiondb.search.results import Hit
from motiondb.search.short_list import Ranking, short_list

SHORT_LIST_LENGTH = 40  # Motions, or k where that is more.
QUERIES_PER_THREAD = 4
_DISTANCE_THEN_ID = attrgetter("distance", "id")


class RankedHits(NamedTuple):
    """The hits of one query, nearest first."""

    hits: list[Hit]
    reach: float  # The greatest signature distance among them, which tells how deep in the short list they lay.


def rank(
    collection: Collection, queries: Sequence[Query], k: int | None, radius: float | None, should_rerank: bool
) -> list[list[Hit]]:
    """For each query, its best ``k`` hits within ``radius``, nearest first. Either limit may be None."""
    k = collection.header.count if k is None else min(k, collection.header.count)
    limit = math.inf if radius is None else radius
    should_rerank = should_rerank and queries[0].has_frames
    if not should_rerank:
        lists = short_lists(collection, queries, k, limit)
    elif radius is None:
        lists = short_lists(collection, queries, max(k, SHORT_LIST_LENGTH))
    else:
        return _rank_within(collection, queries, k, radius, 2 * SHORT_LIST_LENGTH)
    return [found.hits for found in best_hits(collection, queries, lists, k, limit, should_rerank)]


def short_lists(
    collection: Collection, queries: Sequence[Query], length: int, radius: float = math.inf
) -> list[list[Ranking]]:
    """The first stage. For each shard and query, the shard's part of the ``length`` nearest signatures of all."""
    by_shard = collection.map(_short_lists_on_shard, queries, length, radius)
    return by_shard if len(by_shard) == 1 else _cut_to_length(collection, by_shard, length)


def best_hits(
    collection: Collection,
    queries: Sequence[Query],
    lists: Sequence[Sequence[Ranking]],
    k: int,
    radius: float = math.inf,
    should_rerank: bool = True,
) -> list[RankedHits]:
    """The second stage. For each query, the best ``k`` of its short lists within ``radius``, nearest first."""
    by_shard = collection.scatter(_hits_on_shard, lists, queries, k, radius, should_rerank)
    if len(by_shard) == 1:
        return by_shard[0]
    return [
        RankedHits(
            sorted((hit for found in of_query for hit in found.hits), key=_DISTANCE_THEN_ID)[:k],
            max(found.reach for found in of_query),
        )
        for of_query in zip(*by_shard, strict=True)
    ]


def rerank(gallery: Gallery, query: Query, listed: Ranking) -> Ranking:
    """The final distances of a short list's rows, which stay in their order: the weighted mean over the blocks."""
    if len(query.weights) == 1:  # Every listed row has the block.
        (block,) = query.weights
        distances = gallery.distances(block, query.codes[block.name], listed.rows, listed.distances)
        return Ranking(listed.rows, distances, [distances])
    by_block = np.array(listed.by_block)
    for in_block, block in zip(by_block, query.weights, strict=True):
        having = ~np.isnan(in_block)
        in_block[having] = gallery.distances(block, query.codes[block.name], listed.rows[having], in_block[having])
    distances = list(query.weights.values()) @ np.where(np.isnan(by_block), MISSING_BLOCK, by_block)
    return Ranking(listed.rows, distances, list(by_block))


def _rank_within(
    collection: Collection, queries: Sequence[Query], k: int, radius: float, length: int
) -> list[list[Hit]]:
    """A signature's distance does not bound the final one, so the short list grows until its far half has no hit."""
    lists = short_lists(collection, queries, length)
    ranked = best_hits(collection, queries, lists, k, radius)
    unfinished = []
    for position, found in enumerate(ranked):
        listed = np.sort(np.concatenate([of_shard[position].distances for of_shard in lists]))
        if len(listed) == length and len(found.hits) < k and found.reach >= listed[length // 2]:
            unfinished.append(position)
    hits = [found.hits for found in ranked]
    if unfinished:
        longer = _rank_within(collection, [queries[position] for position in unfinished], k, radius, 4 * length)
        for position, found_again in zip(unfinished, longer, strict=True):
            hits[position] = found_again
    return hits


def _cut_to_length(collection: Collection, by_shard: list[list[Ranking]], length: int) -> list[list[Ranking]]:
    """Keep of each query's short lists the ``length`` nearest rows of all. Ties at the cut go by id."""
    by_query = [_up_to_cut(lists, length) for lists in zip(*by_shard, strict=True)]
    tied = [position for position, lists in enumerate(by_query) if sum(len(listed.rows) for listed in lists) > length]
    if tied:  # One round reads the ids for all these queries.
        rows = [[by_query[position][shard].rows for position in tied] for shard in range(len(by_shard))]
        for position, ids in zip(tied, zip(*collection.scatter(_ids, rows), strict=True), strict=True):
            by_query[position] = _break_ties(by_query[position], ids, length)
    return [list(of_shard) for of_shard in zip(*by_query, strict=True)]


def _up_to_cut(lists: Sequence[Ranking], length: int) -> list[Ranking]:
    """One query's short lists, cut to the ``length`` nearest rows of all and any that tie with the last."""
    distances = np.concatenate([listed.distances for listed in lists])
    if len(distances) <= length:
        return list(lists)
    cut = np.partition(distances, length - 1)[length - 1]
    return [listed.take(listed.distances <= cut) for listed in lists]


def _break_ties(lists: Sequence[Ranking], ids: Sequence[list[str]], length: int) -> list[Ranking]:
    """One query's short lists, cut to the ``length`` first rows of all, by distance and then by id."""
    keys = [list(zip(listed.distances.tolist(), own, strict=True)) for listed, own in zip(lists, ids, strict=True)]
    last = sorted(chain(*keys))[length - 1]
    return [listed.take(np.array([key <= last for key in own], bool)) for listed, own in zip(lists, keys, strict=True)]


# These run on each shard.


def _short_lists_on_shard(
    shard: LocalCollection, queries: Sequence[Query], length: int, radius: float
) -> list[Ranking]:
    def listed(query: Query) -> Ranking:
        return short_list(gallery_of(shard, query.encoder), query, query.selection.mask(shard), length, radius)

    return thread_map(listed, queries, QUERIES_PER_THREAD)


def _hits_on_shard(
    shard: LocalCollection,
    lists: Sequence[Ranking],
    queries: Sequence[Query],
    k: int,
    radius: float,
    should_rerank: bool,
) -> list[RankedHits]:
    def ranked(position: int) -> RankedHits:
        query, listed = queries[position], lists[position]
        final = rerank(gallery_of(shard, query.encoder), query, listed) if should_rerank else listed
        streams = [block.stream for block in query.weights]
        hits: list[Hit] = []
        reach = -math.inf
        for place in final.distances.argsort().tolist():
            distance = final.distances.item(place)
            # Whatever ties with the k-th is read too, since the id decides.
            if distance > radius or (len(hits) >= k and distance > hits[-1].distance):
                break
            id, label, meta, *_ = shard.snapshot.entry_fields(final.rows.item(place))
            shares = {streams[0]: distance} if len(streams) == 1 else _stream_shares(query, final, place, should_rerank)
            hits.append(Hit(id, distance, label, meta, shares, mirrored=query.mirrored))
            reach = max(reach, listed.distances.item(place))
        hits.sort(key=_DISTANCE_THEN_ID)
        return RankedHits(hits[:k], reach)

    return thread_map(ranked, range(len(queries)), QUERIES_PER_THREAD)


def _stream_shares(query: Query, final: Ranking, place: int, is_reranked: bool) -> dict[str, float]:
    """Each stream's part of a distance. Final distances add up over the blocks, and those of signatures in squares."""
    distance = final.distances.item(place)
    shares = {}
    for (block, weight), in_block in zip(query.weights.items(), final.by_block, strict=True):
        own = MISSING_BLOCK if math.isnan(in_block.item(place)) else in_block.item(place)
        shares[block.stream] = weight * own if is_reranked else weight * own**2 / max(distance, 1e-30)
    return shares


def _ids(shard: LocalCollection, rows_by_query: Sequence[np.ndarray]) -> list[list[str]]:
    return [[shard.snapshot.entry(row).id for row in rows.tolist()] for rows in rows_by_query]
