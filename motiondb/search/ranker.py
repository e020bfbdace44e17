"""The ranker: a short list of the nearest signatures, re-ranked by dynamic time warping.

This is the filter-and-refine scheme of similarity search. ``short_list`` and ``rerank`` are its two stages on one
gallery, and ``rank`` runs them on a collection: the shards' short lists are cut to that of the whole before they are
re-ranked, so the hits do not depend on how the motions are spread over shards.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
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

SHORT_LIST = 40  # Motions, or k where that is more.
QUERIES_PER_THREAD = 4


class Match(NamedTuple):
    """A hit, with the distance of its signature alone."""

    hit: Hit
    signature_distance: float


def rank(
    collection: Collection, queries: Sequence[Query], k: int | None, radius: float | None, should_rerank: bool
) -> list[list[Hit]]:
    """For each query, its best ``k`` hits within ``radius``, nearest first. Either limit may be None."""
    k = collection.header.count if k is None else min(k, collection.header.count)
    limit = math.inf if radius is None else radius
    if not (should_rerank and all(query.has_frames for query in queries)):
        return _hits(best_matches(collection, queries, short_lists(collection, queries, k, limit), k, limit, False))
    if radius is None:
        return _hits(best_matches(collection, queries, short_lists(collection, queries, max(k, SHORT_LIST)), k))
    return _rank_within(collection, queries, k, radius, 2 * SHORT_LIST)


def short_lists(
    collection: Collection, queries: Sequence[Query], length: int, radius: float = math.inf
) -> list[list[Ranking]]:
    """The first stage. For each shard and query, the shard's part of the ``length`` nearest signatures of all."""
    by_shard = collection.map(_short_lists_on_shard, queries, length, radius)
    return by_shard if len(by_shard) == 1 else _cut_to_length(collection, by_shard, length)


def best_matches(
    collection: Collection,
    queries: Sequence[Query],
    lists: Sequence[Sequence[Ranking]],
    k: int,
    radius: float = math.inf,
    should_rerank: bool = True,
) -> list[list[Match]]:
    """The second stage. For each query, the best ``k`` of its short lists within ``radius``, nearest first."""
    by_shard = collection.scatter(_matches_on_shard, lists, queries, k, radius, should_rerank)
    if len(by_shard) == 1:
        return by_shard[0]
    merged = ([match for matches in of_query for match in matches] for of_query in zip(*by_shard, strict=True))
    return [sorted(matches, key=_distance_then_id)[:k] for matches in merged]


def rerank(gallery: Gallery, query: Query, listed: Ranking) -> Ranking:
    """The final distances of a short list's rows, which stay in their order: the weighted mean over the blocks."""
    by_block = listed.by_block.copy()
    distances = np.zeros(len(listed.rows))
    for in_block, (block, weight) in zip(by_block, query.weights.items(), strict=True):
        lacking = np.isnan(in_block)
        having = ~lacking if lacking.any() else slice(None)
        rows = listed.rows[having].tolist()
        if rows:
            in_block[having] = gallery.distances(block, query.codes[block.name], rows, in_block[having])
        distances += weight * np.where(lacking, MISSING_BLOCK, in_block)
    return Ranking(listed.rows, distances, by_block)


def _rank_within(
    collection: Collection, queries: Sequence[Query], k: int, radius: float, length: int
) -> list[list[Hit]]:
    """A signature's distance does not bound the final one, so the short list grows until its far half has no hit."""
    lists = short_lists(collection, queries, length)
    matches = best_matches(collection, queries, lists, k, radius)
    unfinished = []
    for position, found in enumerate(matches):
        listed = np.sort(np.concatenate([of_shard[position].distances for of_shard in lists]))
        is_cut_short = len(listed) == length and len(found) < k
        if is_cut_short and any(match.signature_distance >= listed[length // 2] for match in found):
            unfinished.append(position)
    hits = _hits(matches)
    if unfinished:
        longer = _rank_within(collection, [queries[position] for position in unfinished], k, radius, 4 * length)
        for position, found_again in zip(unfinished, longer, strict=True):
            hits[position] = found_again
    return hits


def _cut_to_length(collection: Collection, by_shard: list[list[Ranking]], length: int) -> list[list[Ranking]]:
    """Keep of each query's short lists the ``length`` nearest rows of all. Ties at the cut go by id."""
    for position, lists in enumerate(zip(*by_shard, strict=True)):
        distances = np.concatenate([listed.distances for listed in lists])
        if len(distances) <= length:
            continue
        cut = np.partition(distances, length - 1)[length - 1]
        kept = [listed.take(listed.distances <= cut) for listed in lists]
        if np.count_nonzero(distances <= cut) > length:
            ids = collection.scatter(_ids, [listed.rows for listed in kept])
            keys = [
                list(zip(own.distances.tolist(), own_ids, strict=True)) for own, own_ids in zip(kept, ids, strict=True)
            ]
            last = sorted(key for own_keys in keys for key in own_keys)[length - 1]
            kept = [
                own.take(np.array([key <= last for key in own_keys], bool))
                for own, own_keys in zip(kept, keys, strict=True)
            ]
        for of_shard, listed in zip(by_shard, kept, strict=True):
            of_shard[position] = listed
    return by_shard


def _hits(matches: list[list[Match]]) -> list[list[Hit]]:
    return [[match.hit for match in found] for found in matches]


def _distance_then_id(match: Match) -> tuple[float, str]:
    return match.hit.distance, match.hit.id


# These run on each shard.


def _short_lists_on_shard(
    shard: LocalCollection, queries: Sequence[Query], length: int, radius: float
) -> list[Ranking]:
    def listed(query: Query) -> Ranking:
        return short_list(gallery_of(shard, query.encoder), query, query.selection.mask(shard), length, radius)

    return thread_map(listed, queries, QUERIES_PER_THREAD)


def _matches_on_shard(
    shard: LocalCollection,
    lists: Sequence[Ranking],
    queries: Sequence[Query],
    k: int,
    radius: float,
    should_rerank: bool,
) -> list[list[Match]]:
    def matches(position: int) -> list[Match]:
        query, listed = queries[position], lists[position]
        final = rerank(gallery_of(shard, query.encoder), query, listed) if should_rerank else listed
        found: list[Match] = []
        for place in final.distances.argsort().tolist():
            distance = final.distances.item(place)
            # Whatever ties with the k-th is read too, since the id decides.
            if distance > radius or (len(found) >= k and distance > found[-1].hit.distance):
                break
            entry = shard.snapshot.entry(final.rows.item(place))
            shares = _stream_shares(query, final.by_block[:, place].tolist(), distance, should_rerank)
            hit = Hit(entry.id, distance, entry.label, entry.meta, shares, mirrored=query.mirrored)
            found.append(Match(hit, listed.distances.item(place)))
        return sorted(found, key=_distance_then_id)[:k]

    return thread_map(matches, range(len(queries)), QUERIES_PER_THREAD)


def _stream_shares(query: Query, by_block: list[float], distance: float, is_reranked: bool) -> dict[str, float]:
    """Each stream's part of a distance. Final distances add up over the blocks, and those of signatures in squares."""
    shares = {}
    for (block, weight), in_block in zip(query.weights.items(), by_block, strict=True):
        own = MISSING_BLOCK if math.isnan(in_block) else in_block
        shares[block.stream] = weight * own if is_reranked else weight * own**2 / max(distance, 1e-30)
    return shares


def _ids(shard: LocalCollection, rows: np.ndarray) -> list[str]:
    return [shard.snapshot.entry(row).id for row in rows.tolist()]
