"""Search inside long takes: the segment indexes name likely stretches, and warping finds the spans in them."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.motion import Clock, clock_of
from motiondb.search.nearest import ABSENT
from motiondb.search.query import without_dead
from motiondb.search.results import Span
from motiondb.search.segments import Takes
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.search.warping import best_spans, to_costs
from motiondb.signatures.base import EMBEDDING_RATE, Block, FrameEmbeddings

_SEGMENTS = 45  # Of each length, at the least.
_SEGMENTS_A_HIT = 9
_MOST_FRAMES = 128  # A longer query is aligned on every second frame, or every third, and so on.
_UNEVEN_STEP = 0.04


class Pattern(NamedTuple):
    """A query, or its mirror image."""

    space: Space
    traces: dict[str, FrameEmbeddings]
    weights: dict[Block, float]
    mirrored: bool


class _Stretches(NamedTuple):
    """Stretches of takes, laid end to end as columns."""

    rows: np.ndarray  # The take of each column,
    frames: np.ndarray  # and its frame there.
    edges: list[int]  # The columns at which stretches begin, and the end of the last.


def find(view: View, patterns: Sequence[Pattern], allowed: np.ndarray | None, k: int) -> list[Span]:
    """The best ``k`` spans, no two of which overlap."""
    sides = [without_dead(view, allowed, each.space.model, each.traces, each.weights) for each in patterns]
    if len({len(groups) for groups in sides}) > 1:  # The mirror image has other streams, so no split suits both.
        return _find(view, patterns, allowed, k)
    spans = []
    for groups in zip(*sides, strict=True):
        weighted = [each._replace(weights=weights) for each, (_, weights) in zip(patterns, groups, strict=True)]
        spans += _find(view, weighted, groups[0][0], k)
    return sorted(spans, key=lambda span: (span.distance, span.id, span.start))[:k]


def _find(view: View, patterns: Sequence[Pattern], allowed: np.ndarray | None, k: int) -> list[Span]:
    takes = [
        {block: Takes(view, each.space, block.name, each.traces[block.name].frames.shape[1]) for block in each.weights}
        for each in patterns
    ]
    length = len(next(iter(patterns[0].traces.values())).frames)
    step, count = math.ceil(length / _MOST_FRAMES), max(_SEGMENTS, _SEGMENTS_A_HIT * k)
    while True:
        offers = [
            (own, *own.likely(pattern.traces[block.name].frames, allowed, math.ceil(count * weight)))
            for pattern, by_block in zip(patterns, takes, strict=True)
            for (block, weight), own in zip(pattern.weights.items(), by_block.values(), strict=True)
        ]
        stretches = _stretches(offers, length, step)
        costs = [_costs(pattern, own, stretches, step) for pattern, own in zip(patterns, takes, strict=True)]
        best = _best_apart([sum(each[1:], each[0]) for each in costs], stretches.edges, k)
        if len(best) == k or all(is_all for *_, is_all in offers):
            return [_span(view, patterns[n], costs[n], stretches, step, cost, a, b) for n, cost, a, b in best]
        count *= 4


def _stretches(offers: list[tuple[Takes, np.ndarray, np.ndarray, bool]], length: int, step: int) -> _Stretches:
    """Room for a span of twice the query's length around each segment. Stretches that meet are joined."""
    reach = length + length // 8 + 2
    places: list[tuple[int, int, int]] = []
    for takes, rows, middles, _ in offers:
        first, stop = np.maximum(middles - reach, 0), np.minimum(middles + reach, takes.extents(rows)[1])
        places += zip(rows.tolist(), (first // step).tolist(), (-(-stop // step)).tolist(), strict=True)
    joined: list[list[int]] = []
    for row, start, end in sorted(places):
        if joined and joined[-1][0] == row and start <= joined[-1][2]:
            joined[-1][2] = max(joined[-1][2], end)
        else:
            joined.append([row, start, end])
    rows, starts, ends = np.array(joined, np.int64).reshape(-1, 3).T
    edges = np.concatenate([[0], np.cumsum(ends - starts)])
    frames = (np.arange(edges[-1]) + (starts - edges[:-1]).repeat(ends - starts)) * step
    return _Stretches(rows.repeat(ends - starts), frames, edges.tolist())


def _costs(pattern: Pattern, takes: dict[Block, Takes], stretches: _Stretches, step: int) -> list[np.ndarray]:
    """For each block, its weighted cost of matching each frame of the query with each column."""
    heaviest = pattern.traces[max(pattern.weights, key=pattern.weights.__getitem__).name]
    emphasis = heaviest.emphasis[::step] / heaviest.emphasis[::step].mean()
    begins, widths, by_block = stretches.rows[stretches.edges[:-1]], np.diff(stretches.edges), []
    for block, weight in pattern.weights.items():
        trace = pattern.traces[block.name]
        first, count = (values.repeat(widths) for values in takes[block].extents(begins))
        present = count > 0
        frames = takes[block].frames((first + np.minimum(stretches.frames, count - 1))[present])
        costs = trace.frames[::step] @ frames.T
        weights = (weight * emphasis).astype(np.float32)
        to_costs(costs, frames, weights)
        if not present.all():
            costs, known = (ABSENT * weights[:, None]).repeat(len(present), axis=1), costs
            costs[:, present] = known
        by_block.append(costs)
    return by_block


def _best_apart(costs: list[np.ndarray], edges: list[int], k: int) -> list[tuple[int, float, int, int]]:
    """Take the best span, and go on with what lies to each side. Gives its pattern, its cost and its columns."""

    def offers(edges: Sequence[int]) -> list[tuple[float, int, int, int, int, int]]:
        found = np.array([best_spans(each, np.array(edges), _UNEVEN_STEP) for each in costs])
        patterns = found[:, :, 0].argmin(axis=0)
        found = found[patterns, np.arange(len(patterns))]
        columns = found[:, 1:].astype(int).T.tolist()
        return list(zip(found[:, 0].tolist(), *columns, patterns.tolist(), edges, edges[1:], strict=False))

    waiting = sorted(offers(edges))
    best: list[tuple[int, float, int, int]] = []
    while len(best) < k and waiting and waiting[0][0] < math.inf:
        cost, start, end, pattern, first, stop = heapq.heappop(waiting)
        best.append((pattern, cost, start, end))
        for side in offers([first, start, end, stop])[::2]:
            heapq.heappush(waiting, side)
    return best


def _span(
    view: View,
    pattern: Pattern,
    costs: list[np.ndarray],
    stretches: _Stretches,
    step: int,
    distance: float,
    first: int,
    stop: int,
) -> Span:
    entry = view.snapshot.entry(int(stretches.rows[first]))
    # The streams share the distance as they share the costs along an even alignment.
    frames = np.arange(len(costs[0]))
    along = [float(each[frames, first + frames * (stop - first) // len(frames)].sum()) + 1e-12 for each in costs]
    shares = {block.stream: distance * part / sum(along) for block, part in zip(pattern.weights, along, strict=True)}
    start, end = (
        float(stretches.frames[first] / EMBEDDING_RATE),
        float((stretches.frames[stop - 1] + step) / EMBEDDING_RATE),
    )
    end = min(end, entry.duration)
    clock = Clock(*entry._clock) if entry._clock else clock_of(view.snapshot.motion(int(stretches.rows[first])))
    facts, (low, high) = (entry.id, distance, entry.label, entry.meta, shares, start, end), clock.frames(start, end)
    return Span(*facts, start_frame=low, end_frame=high, mirrored=pattern.mirrored)
