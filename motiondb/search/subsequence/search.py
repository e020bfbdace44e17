"""Search inside long takes. The segment indexes name likely regions, and subsequence DTW finds the spans in them."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.fitted_encoder import EncoderKey
from motiondb.collection.local import LocalCollection
from motiondb.collection.selection import Selection
from motiondb.motion import Clock, clock_of
from motiondb.numerics.subsequence_dtw import best_spans, to_costs
from motiondb.search.cross_view.encoders import encoder_by_key
from motiondb.search.distance import MISSING_BLOCK
from motiondb.search.query import BlockWeights, StreamWeights, block_weights, split_by_dead_streams
from motiondb.search.results import Span
from motiondb.search.subsequence.segments import Segments, TakeIndex, frame_embeddings
from motiondb.search.variants import Variant, map_matching
from motiondb.signatures.base import EMBEDDING_RATE, Block, FrameEmbeddings

MIN_SEGMENTS = 45  # Of each length.
SEGMENTS_PER_HIT = 9
MAX_QUERY_FRAMES = 128  # A longer query is aligned on every second frame, or every third, and so on.
WARP_PENALTY = 0.04  # For each step at which the query and the take do not advance together.


class Pattern(NamedTuple):
    """One variant of the query, frame by frame."""

    encoder: EncoderKey
    embeddings: dict[str, FrameEmbeddings]
    weights: BlockWeights
    mirrored: bool


class _Regions(NamedTuple):
    """Regions of takes, laid end to end as the columns of a cost matrix."""

    rows: np.ndarray  # The take of each column,
    frames: np.ndarray  # and its frame there.
    edges: list[int]  # The columns at which the regions begin, and the end of the last.
    step: int  # The frames from one column to the next.


class _Match(NamedTuple):
    """The best span among the columns from ``region_start`` to ``region_stop``. Matches sort by their cost."""

    cost: float
    start: int
    stop: int
    pattern: int
    region_start: int
    region_stop: int


def find_spans(
    collection: Collection, variants: Sequence[Variant], selection: Selection, using: StreamWeights, k: int
) -> list[Span]:
    """The best ``k`` spans of any of the variants, no two of which overlap."""

    def pattern_and_split(variant: Variant) -> tuple[Pattern, list[tuple[BlockWeights, Selection]]]:
        model, embeddings = variant.fitted.model, frame_embeddings(variant.fitted, variant.motion, variant.prepared)
        weights = block_weights(model, embeddings, using, collection.header.weights)
        pattern = Pattern(variant.fitted.key, embeddings, weights, variant.mirrored)
        return pattern, split_by_dead_streams(collection, model, embeddings, weights, selection)

    patterns, splits = zip(*map_matching(pattern_and_split, variants), strict=True)
    if len(set(map(len, splits))) > 1:  # The mirror image has other streams, so no split suits both.
        splits = tuple([(pattern.weights, selection)] for pattern in patterns)
    spans = []
    for subset in zip(*splits, strict=True):
        weighted = [pattern._replace(weights=weights) for pattern, (weights, _) in zip(patterns, subset, strict=True)]
        _, own_selection = subset[0]
        spans += [span for found in collection.map(_spans_on_shard, weighted, own_selection, k) for span in found]
    return sorted(spans, key=lambda span: (span.distance, span.id, span.start))[:k]


def _spans_on_shard(shard: LocalCollection, patterns: Sequence[Pattern], selection: Selection, k: int) -> list[Span]:
    """More segments are taken until they hold ``k`` spans, or there are no more."""
    allowed = selection.mask(shard)
    indexes = [_take_indexes(shard, pattern) for pattern in patterns]
    query_length = len(next(iter(patterns[0].embeddings.values())).frames)
    count = max(MIN_SEGMENTS, SEGMENTS_PER_HIT * k)
    while True:
        found = []
        for pattern, by_block in zip(patterns, indexes, strict=True):
            for block, takes in by_block.items():
                frames, share = pattern.embeddings[block.name].frames, math.ceil(count * pattern.weights[block])
                found.append((takes, takes.nearest_segments(frames, allowed, share)))
        regions = _regions_around(found, query_length)
        costs = [_cost_matrices(pattern, own, regions) for pattern, own in zip(patterns, indexes, strict=True)]
        matches = _best_without_overlap([sum(by_block[1:], by_block[0]) for by_block in costs], regions.edges, k)
        if len(matches) == k or all(segments.are_all for _, segments in found):
            return [_span(shard, match, patterns[match.pattern], costs[match.pattern], regions) for match in matches]
        count *= 4


def _take_indexes(shard: LocalCollection, pattern: Pattern) -> dict[Block, TakeIndex]:
    fitted = encoder_by_key(shard, pattern.encoder)
    return {
        block: TakeIndex(shard, fitted, block.name, pattern.embeddings[block.name].frames.shape[1])
        for block in pattern.weights
    }


def _regions_around(found: list[tuple[TakeIndex, Segments]], query_length: int) -> _Regions:
    """Room for a span of twice the query's length around each segment. Regions that meet are joined."""
    step = math.ceil(query_length / MAX_QUERY_FRAMES)
    reach = query_length + query_length // 8 + 2
    around: list[tuple[int, int, int]] = []
    for takes, segments in found:
        _, take_lengths = takes.frames.extents(segments.rows)
        first_columns = np.maximum(segments.middles - reach, 0) // step
        stop_columns = -(-np.minimum(segments.middles + reach, take_lengths) // step)
        around += zip(segments.rows.tolist(), first_columns.tolist(), stop_columns.tolist(), strict=True)
    joined: list[list[int]] = []
    for row, start, stop in sorted(around):
        if joined and joined[-1][0] == row and start <= joined[-1][2]:
            joined[-1][2] = max(joined[-1][2], stop)
        else:
            joined.append([row, start, stop])
    rows, starts, stops = np.array(joined, np.int64).reshape(-1, 3).T
    widths = stops - starts
    edges = np.concatenate([[0], np.cumsum(widths)])
    frames = (np.arange(edges[-1]) + (starts - edges[:-1]).repeat(widths)) * step
    return _Regions(rows.repeat(widths), frames, edges.tolist(), step)


def _cost_matrices(pattern: Pattern, indexes: dict[Block, TakeIndex], regions: _Regions) -> list[np.ndarray]:
    """For each block, the weighted cost of matching each frame of the query with each column."""
    heaviest = max(pattern.weights, key=pattern.weights.__getitem__)
    emphasis = pattern.embeddings[heaviest.name].emphasis[:: regions.step]
    emphasis = emphasis / emphasis.mean()
    region_rows, widths = regions.rows[regions.edges[:-1]], np.diff(regions.edges)
    matrices = []
    for block, weight in pattern.weights.items():
        stored = indexes[block].frames
        first_frames, take_lengths = (values.repeat(widths) for values in stored.extents(region_rows))
        has_block = take_lengths > 0
        frames = stored.vectors((first_frames + np.minimum(regions.frames, take_lengths - 1))[has_block])
        frame_weights = (weight * emphasis).astype(np.float32)
        costs = pattern.embeddings[block.name].frames[:: regions.step] @ frames.T
        to_costs(costs, frames, frame_weights)
        if not has_block.all():
            known_costs = costs
            costs = (MISSING_BLOCK * frame_weights[:, None]).repeat(len(has_block), axis=1)
            costs[:, has_block] = known_costs
        matrices.append(costs)
    return matrices


def _best_without_overlap(costs: list[np.ndarray], edges: list[int], k: int) -> list[_Match]:
    """Greedily: take the best span of any pattern, and go on with what lies before and after it."""

    def best_between(edges: Sequence[int]) -> list[_Match]:
        by_pattern = np.array([best_spans(matrix, np.array(edges), WARP_PENALTY) for matrix in costs])
        patterns = by_pattern[:, :, 0].argmin(axis=0)
        best = by_pattern[patterns, np.arange(len(patterns))].tolist()
        return [
            _Match(cost, int(start), int(stop), pattern, edges[region], edges[region + 1])
            for region, ((cost, start, stop), pattern) in enumerate(zip(best, patterns.tolist(), strict=True))
        ]

    heap = sorted(best_between(edges))
    matches: list[_Match] = []
    while len(matches) < k and heap and heap[0].cost < math.inf:
        match = heapq.heappop(heap)
        matches.append(match)
        before, _, after = best_between([match.region_start, match.start, match.stop, match.region_stop])
        heapq.heappush(heap, before)
        heapq.heappush(heap, after)
    return matches


def _span(shard: LocalCollection, match: _Match, pattern: Pattern, costs: list[np.ndarray], regions: _Regions) -> Span:
    row = int(regions.rows[match.start])
    entry = shard.snapshot.entry(row)
    # The streams share the distance as they share the costs along a linear alignment.
    query_frames = np.arange(len(costs[0]))
    columns = match.start + query_frames * (match.stop - match.start) // len(query_frames)
    linear_costs = [float(matrix[query_frames, columns].sum()) + 1e-12 for matrix in costs]
    shares = {
        block.stream: match.cost * cost / sum(linear_costs)
        for block, cost in zip(pattern.weights, linear_costs, strict=True)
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
        mirrored=pattern.mirrored,
    )
