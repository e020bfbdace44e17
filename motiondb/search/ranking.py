"""From the nearest signatures to hits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from motiondb.search import rerank as reranking
from motiondb.search.nearest import ABSENT, nearest
from motiondb.search.query import Query, without_dead
from motiondb.search.results import Hit
from motiondb.search.view import View
from motiondb.signatures.base import Codes

_MOST_KEPT = 16_000  # The codes of parts that are kept for later queries: about 60 MiB.


class Ranking(NamedTuple):
    rows: np.ndarray
    shares: np.ndarray  # (rows, the query's blocks); a row's sum is its distance
    distances: np.ndarray


def search(
    view: View, query: Query, allowed: np.ndarray | None, k: int | None, radius: float | None, rerank: bool
) -> list[Hit]:
    """The best ``k`` hits within ``radius``; either may be None."""
    found = [_search(view, own, rows, k, radius, rerank) for own, rows in _cases(view, query, allowed)]
    return found[0] if len(found) == 1 else sorted(chain(*found), key=lambda hit: (hit.distance, hit.id))[:k]


def _cases(view: View, query: Query, allowed: np.ndarray | None) -> list[tuple[Query, np.ndarray | None]]:
    if not view.left_out():
        return [(query, allowed)]
    groups = without_dead(view, allowed, query.space.model, query.codes, query.weights)
    return [(Query(query.space, query.codes, weights), rows) for rows, weights in groups]


def _search(
    view: View, query: Query, allowed: np.ndarray | None, k: int | None, radius: float | None, rerank: bool
) -> list[Hit]:
    k = view.snapshot.header.count if k is None else min(k, view.snapshot.header.count)
    if not (rerank and can_rerank(query)):
        ranking = by_signature(view, query, allowed, k, math.inf if radius is None else radius)
    elif radius is None:
        ranking = refined(view, query, nearest(view, query, allowed, max(k, reranking.SHORTLIST)).rows)
    else:
        ranking = _refined_within(view, query, allowed, k, radius)
    return _best(view, query, ranking, k, math.inf if radius is None else radius)


def short_list(view: View, query: Query, allowed: np.ndarray | None, k: int) -> list[tuple[float, Hit]]:
    """The hits that a re-ranked search picks its best ``k`` from, each after the distance of its signature."""
    found: list[tuple[float, Hit]] = []
    for own, rows in _cases(view, query, allowed):
        near = by_signature(view, own, rows, max(k, reranking.SHORTLIST))
        final = refined(view, own, near.rows) if can_rerank(own) else near
        found += zip(near.distances.tolist(), _hits(view, own, final, range(len(near.rows))), strict=True)
    return found


def can_rerank(query: Query) -> bool:
    return all(query.codes[block.name].frames is not None for block in query.weights)


def by_signature(view: View, query: Query, allowed: np.ndarray | None, count: int, radius: float = math.inf) -> Ranking:
    rows, distances, by_block = nearest(view, query, allowed, count, radius)
    squares = np.square(by_block) * list(query.weights.values())
    return Ranking(rows, squares / np.maximum(distances, 1e-30)[:, None], distances)


def refined(view: View, query: Query, rows: np.ndarray) -> Ranking:
    """The distances of ``rows`` by signature and alignment together."""
    found, listed = query.space.refined(view, query.codes, rows), rows.tolist()
    blocks = [found.get(block.name) or _refined_block(view, query, block.name, listed) for block in query.weights]
    if len(blocks) == 1 and len(blocks[0][0]) == len(rows):
        return Ranking(rows, blocks[0][1][:, None], blocks[0][1])
    shares = np.full((len(rows), len(blocks)), ABSENT)
    for column, (having, distances) in enumerate(blocks):
        shares[having, column] = distances
    shares *= list(query.weights.values())
    return Ranking(rows, shares, shares.sum(axis=1))


def _refined_block(view: View, query: Query, block: str, rows: list[int]) -> tuple[list[int], np.ndarray]:
    """The positions of the rows that have the block, and their distances in it."""
    space, own = query.space, query.codes[block]
    if not space.parts:
        having, others = view.snapshot.stacked_codes(rows, block, own)
        return having, reranking.refine_stacked(own, others) if having else np.empty(0)
    kept = view.kept(("codes", *space.parts), dict[int, Codes])
    if len(kept) > _MOST_KEPT:
        kept.clear()
    each = (kept.get(row) or kept.setdefault(row, space.codes(view.snapshot, row)) for row in rows)
    found = {at: codes[block] for at, codes in enumerate(each) if block in codes}
    return list(found), reranking.refine(own, list(found.values()))


def _best(view: View, query: Query, ranking: Ranking, k: int, radius: float) -> list[Hit]:
    distances = ranking.distances.tolist()
    cut = min(radius, sorted(distances)[k - 1] if len(distances) > k else math.inf)
    found = _hits(view, query, ranking, [at for at, distance in enumerate(distances) if distance <= cut])
    return sorted(found, key=attrgetter("distance", "id"))[:k]


def _hits(view: View, query: Query, ranking: Ranking, positions: Iterable[int]) -> list[Hit]:
    rows, shares, distances = (column.tolist() for column in ranking)
    streams, hits = [block.stream for block in query.weights], []
    for at in positions:
        id, label, meta = view.snapshot.caption(rows[at])
        hits.append(Hit(id, distances[at], label, meta, dict(zip(streams, shares[at], strict=True))))
    return hits


def _refined_within(view: View, query: Query, allowed: np.ndarray | None, k: int, radius: float) -> Ranking:
    """Lengthen the short list until it has ``k`` hits, or its far half has none."""
    count = 2 * reranking.SHORTLIST
    while True:
        ranking = refined(view, query, nearest(view, query, allowed, count).rows)
        inside = ranking.distances <= radius
        if len(inside) < count or inside.sum() >= k or not inside[count // 2 :].any():
            return ranking
        count *= 4
