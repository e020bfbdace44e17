"""Search inside long takes, by filtering and then refining.

The segment indexes give the regions of the takes in which the query is likely to occur. Subsequence DTW then finds the
best spans in those regions.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.fitted_encoder import EncoderKey
from motiondb.collection.local import LocalCollection
from motiondb.collection.selection import Selection
from motiondb.motion import Clock, clock_of
from motiondb.numerics.subsequence_dtw import best_spans, cosines_to_costs
from motiondb.search.cross_view.encoders import encoder_by_key
from motiondb.search.distance import MISSING_BLOCK
from motiondb.search.query import BlockWeights, StreamWeights, block_weights, split_by_dead_streams
from motiondb.search.results import Span
from motiondb.search.subsequence.segments import Segments, TakeIndex, frame_embeddings
from motiondb.search.variants import Variant, map_matching
from motiondb.signatures.base import EMBEDDING_RATE, Block, FrameEmbeddings

MIN_SEGMENTS = 45  # At least this many candidate segments of each length are fetched.
SEGMENTS_PER_HIT = 9  # This many are fetched for each hit that is asked for.
MAX_QUERY_FRAMES = 128  # A longer query is aligned on every second frame, or every third, and so on.


class EmbeddedQuery(NamedTuple):
    """The frame embeddings of one variant of the query, such as its mirror image, with the weights of its blocks."""

    encoder: EncoderKey
    embeddings: dict[str, FrameEmbeddings]
    weights: BlockWeights
    mirrored: bool


class _Regions(NamedTuple):
    """Regions of takes, laid end to end as the columns of a cost matrix."""

    rows: np.ndarray  # The row of each column's take.
    frames: np.ndarray  # Each column's frame in that take.
    edges: list[int]  # The columns at which the regions begin, and the end of the last.
    step: int  # The frames from one column to the next.


class _Match(NamedTuple):
    """The best span among the columns from ``region_start`` to ``region_stop``. Matches sort by their cost."""

    cost: float
    start: int
    stop: int
    variant: int  # The position of the variant that matched.
    region_start: int
    region_stop: int


def find_spans(
    collection: Collection, variants: Sequence[Variant], selection: Selection, using: StreamWeights, k: int
) -> list[Span]:
    """Find the best ``k`` spans for any of the variants, no two of which overlap."""

    def embed_and_split(variant: Variant) -> tuple[EmbeddedQuery, list[tuple[BlockWeights, Selection]]]:
        model = variant.fitted.model
        embeddings = frame_embeddings(variant.fitted, variant.motion, variant.prepared)
        weights = block_weights(model, embeddings, using, collection.header.weights)
        query = EmbeddedQuery(variant.fitted.key, embeddings, weights, variant.mirrored)
        return query, split_by_dead_streams(collection, model, embeddings, weights, selection)

    queries, splits = zip(*map_matching(embed_and_split, variants), strict=True)
    if len(set(map(len, splits))) > 1:  # The mirror image has other streams, so no split suits both.
        splits = tuple([(query.weights, selection)] for query in queries)
    spans: list[Span] = []
    for subset in zip(*splits, strict=True):
        weighted = [query._replace(weights=weights) for query, (weights, _) in zip(queries, subset, strict=True)]
        _, subset_selection = subset[0]
        for shard_spans in collection.map(_spans_on_shard, weighted, subset_selection, k):
            spans += shard_spans
    return sorted(spans, key=lambda span: (span.distance, span.id, span.start))[:k]


def _spans_on_shard(
    shard: LocalCollection, queries: Sequence[EmbeddedQuery], selection: Selection, k: int
) -> list[Span]:
    """Find one shard's best spans. More candidate segments are fetched until they hold ``k``, or there are no more."""
    allowed = selection.mask(shard)
    indexes = [_take_indexes(shard, query) for query in queries]
    query_length = len(next(iter(queries[0].embeddings.values())).frames)
    count = max(MIN_SEGMENTS, SEGMENTS_PER_HIT * k)
    while True:
        candidates = []
        for query, by_block in zip(queries, indexes, strict=True):
            for block, takes in by_block.items():
                block_count = math.ceil(count * query.weights[block])
                segments = takes.nearest_segments(query.embeddings[block.name].frames, allowed, block_count)
                candidates.append((takes, segments))
        regions = _regions_around(candidates, query_length)
        costs = [_cost_matrices(query, by_block, regions) for query, by_block in zip(queries, indexes, strict=True)]
        total_costs = [sum(matrices[1:], matrices[0]) for matrices in costs]
        matches = _best_without_overlap(total_costs, regions.edges, k)
        if len(matches) == k or all(segments.is_exhaustive for _, segments in candidates):
            return [_as_span(shard, match, queries[match.variant], costs[match.variant], regions) for match in matches]
        count *= 4


def _take_indexes(shard: LocalCollection, query: EmbeddedQuery) -> dict[Block, TakeIndex]:
    """Open the shard's indexes for each block of the query."""
    fitted = encoder_by_key(shard, query.encoder)
    return {
        block: TakeIndex(shard, fitted, block.name, query.embeddings[block.name].frames.shape[1])
        for block in query.weights
    }


def _regions_around(candidates: list[tuple[TakeIndex, Segments]], query_length: int) -> _Regions:
    """Make room for a span of twice the query's length around each segment, and merge the regions that touch."""
    step = math.ceil(query_length / MAX_QUERY_FRAMES)
    radius = query_length + query_length // 8 + 2
    intervals: list[tuple[int, int, int]] = []  # Each is a row, a start and a stop.
    for takes, segments in candidates:
        _, take_lengths = takes.frames.extents(segments.rows)
        first_columns = np.maximum(segments.middles - radius, 0) // step
        stop_columns = -(-np.minimum(segments.middles + radius, take_lengths) // step)  # Rounded up.
        intervals += zip(segments.rows.tolist(), first_columns.tolist(), stop_columns.tolist(), strict=True)
    merged: list[list[int]] = []
    for row, start, stop in sorted(intervals):
        if merged and merged[-1][0] == row and start <= merged[-1][2]:
            merged[-1][2] = max(merged[-1][2], stop)
        else:
            merged.append([row, start, stop])
    rows, starts, stops = np.array(merged, np.int64).reshape(-1, 3).T
    widths = stops - starts
    edges = np.concatenate([[0], np.cumsum(widths)])
    frames = (np.arange(edges[-1]) + (starts - edges[:-1]).repeat(widths)) * step
    return _Regions(rows.repeat(widths), frames, edges.tolist(), step)


def _cost_matrices(query: EmbeddedQuery, indexes: dict[Block, TakeIndex], regions: _Regions) -> list[np.ndarray]:
    """Return, for each block, the weighted cost of matching each frame of the query with each column."""
    heaviest = max(query.weights, key=query.weights.__getitem__)
    frame_weights = query.embeddings[heaviest.name].frame_weights[:: regions.step]
    frame_weights = frame_weights / frame_weights.mean()
    region_rows = regions.rows[regions.edges[:-1]]
    widths = np.diff(regions.edges)
    matrices = []
    for block, weight in query.weights.items():
        stored = indexes[block].frames
        first_frames, take_lengths = (values.repeat(widths) for values in stored.extents(region_rows))
        has_block = take_lengths > 0
        positions = first_frames + np.minimum(regions.frames, take_lengths - 1)
        frames = stored.vectors(positions[has_block])
        row_weights = (weight * frame_weights).astype(np.float32)
        costs = query.embeddings[block.name].frames[:: regions.step] @ frames.T
        cosines_to_costs(costs, frames, row_weights)
        if not has_block.all():
            known_costs = costs
            costs = (MISSING_BLOCK * row_weights[:, None]).repeat(len(has_block), axis=1)
            costs[:, has_block] = known_costs
        matrices.append(costs)
    return matrices


def _best_without_overlap(costs: list[np.ndarray], edges: list[int], k: int) -> list[_Match]:
    """Choose greedily: take the best span of any variant, and then search what lies before and after it again."""
    heap = sorted(_best_in_regions(costs, list(pairwise(edges))))
    matches: list[_Match] = []
    while len(matches) < k and heap and heap[0].cost < math.inf:
        match = heapq.heappop(heap)
        matches.append(match)
        remainders = [(match.region_start, match.start), (match.stop, match.region_stop)]
        for next_best in _best_in_regions(costs, remainders):
            heapq.heappush(heap, next_best)
    return matches


def _best_in_regions(costs: list[np.ndarray], regions: list[tuple[int, int]]) -> list[_Match]:
    """Find the best match in each range of columns. ``costs`` has the matrix of each variant."""
    bounds = np.array(regions, np.int64).reshape(-1, 2)
    spans_by_variant = [best_spans(matrix, bounds).tolist() for matrix in costs]
    matches = []
    for region, spans in zip(regions, zip(*spans_by_variant, strict=True), strict=True):
        span_costs = [cost for cost, _, _ in spans]
        variant = span_costs.index(min(span_costs))
        cost, start, stop = spans[variant]
        matches.append(_Match(cost, int(start), int(stop), variant, *region))
    return matches


def _as_span(
    shard: LocalCollection, match: _Match, query: EmbeddedQuery, costs: list[np.ndarray], regions: _Regions
) -> Span:
    """Convert a match from columns to a span of a stored take. ``costs`` has the matrix of each block."""
    row = int(regions.rows[match.start])
    entry = shard.snapshot.entry(row)
    # The warping path is not kept, so the streams share the distance as they share the costs of a linear alignment.
    query_frames = np.arange(len(costs[0]))
    columns = match.start + query_frames * (match.stop - match.start) // len(query_frames)
    linear_costs = [float(matrix[query_frames, columns].sum()) + 1e-12 for matrix in costs]
    shares = {
        block.stream: match.cost * cost / sum(linear_costs)
        for block, cost in zip(query.weights, linear_costs, strict=True)
    }
    start = float(regions.frames[match.start] / EMBEDDING_RATE)
    end = min(float((regions.frames[match.stop - 1] + regions.step) / EMBEDDING_RATE), entry.duration)
    clock = Clock(*entry._clock) if entry._clock else clock_of(shard.snapshot.motion(row))
    start_frame, end_frame = clock.frames(start, end)
    return Span(
        id=entry.id,
        distance=match.cost,
        label=entry.label,
        meta=entry.meta,
        shares=shares,
        start=start,
        end=end,
        start_frame=start_frame,
        end_frame=end_frame,
        mirrored=query.mirrored,
    )
