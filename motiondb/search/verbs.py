"""``search``, ``find`` and ``classify``, on a local database or on a cluster.

The default search goes: ``variants`` (the query is prepared), ``query`` (encoded and weighted), ``ranker`` (ranked).
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, TypeVar

from motiondb._jit import thread_map
from motiondb.collection.base import Collection
from motiondb.collection.filters.where import Filter, prepare_filter
from motiondb.collection.metadata_columns import resolve_field
from motiondb.collection.selection import Selection
from motiondb.errors import InputError
from motiondb.search.cross_view.variants import across_views
from motiondb.search.field.prediction import predict
from motiondb.search.field.search import field_queries, rank_by_field
from motiondb.search.field.training import require_several_values, training_sample
from motiondb.search.manner.search import search_by_manner
from motiondb.search.query import Query, StreamWeights, encoded_queries
from motiondb.search.ranker import QUERIES_PER_THREAD, rank
from motiondb.search.request import Example, Request, as_example
from motiondb.search.results import Guess, Hit, Hits, Span
from motiondb.search.subsequence.search import find_spans
from motiondb.search.variants import Variant, map_matching, query_variants

T = TypeVar("T")

# Their codes and short lists are sent to the shards together. Many more would keep the garbage collector busy.
QUERIES_PER_BATCH = 128


def search(collection: Collection, recordings: Sequence[Any], request: Request) -> list[Hits[Hit]]:
    """The hits of each recording, which is a ``Motion``, a stored record or a path."""
    if not recordings:
        return []
    filter = prepare_filter(collection, request.where)
    if request.by not in ("action", "manner"):
        field = resolve_field(collection, request.by, "by")
        require_several_values(collection, field, filter)
        return _each_example(lambda example: _by_field(collection, example, field, filter, request), recordings)
    if collection.is_empty:
        return _each_example(lambda example: Hits(), recordings)
    if request.by == "manner":
        return _each_example(lambda example: _by_manner(collection, example, filter, request), recordings)

    def queries_of(example: Example) -> list[Query]:
        variants = query_variants(collection, example.motion, request)
        selection = example.others(collection, filter)
        return action_queries(collection, variants, selection, request.using, collection.header.weights)

    answers = []
    for start in range(0, len(recordings), QUERIES_PER_BATCH):
        queries = _each_example(queries_of, recordings, start, start + QUERIES_PER_BATCH)
        answers += _by_action(collection, queries, request)
    return answers


def action_queries(
    collection: Collection, variants: list[Variant], selection: Selection, using: StreamWeights, learned: StreamWeights
) -> list[Query]:
    """What the ranker is asked for one motion: usually one query, and more with a mirror image or with video."""

    def queries_of(variant: Variant) -> list[Query]:
        return encoded_queries(
            collection, variant.fitted, variant.encode(), selection, using, learned, variant.mirrored
        )

    return list(chain(*map_matching(queries_of, across_views(collection, variants))))


def classify(collection: Collection, example: Example, name: str, request: Request) -> Guess:
    """The likely value of the field ``name``. With ``mirror``, the variant that is more like some example decides."""
    filter, field = prepare_filter(collection, request.where), resolve_field(collection, name)
    if field == "label":  # Where every motion has the same label, that is the guess.
        training_sample(collection, field, filter)
    else:
        require_several_values(collection, field, filter)
    others = example.others(collection, filter)
    variants = query_variants(collection, example.motion, request)
    predictions = map_matching(lambda variant: predict(collection, field, variant, others, request.using), variants)
    return max(predictions, key=lambda prediction: prediction.similarity).guess()


def find(collection: Collection, example: Example, request: Request) -> Hits[Span]:
    """The best spans of stored takes. A stored query is left out, but of a span of one, only that span is."""
    filter, k = prepare_filter(collection, request.where), request.k or 1
    if collection.is_empty:
        return Hits()
    variants = across_views(collection, query_variants(collection, example.motion, request), within_takes=True)
    others = example.others(collection, filter)
    if example.span is None or others.excluded_id is None:
        return Hits(find_spans(collection, variants, others, request.using, k))

    start, end = example.span

    def is_the_query(span: Span) -> bool:
        return span.id == example.id and min(span.end, end) - max(span.start, start) >= (end - start) / 4

    # At most three spans of half its length overlap it.
    spans = find_spans(collection, variants, Selection(filter), request.using, k + 3)
    return Hits([span for span in spans if not is_the_query(span)][:k])


def as_query_list(queries: Any) -> list[Any]:
    """A caller's many queries as a list."""
    if isinstance(queries, str) or not isinstance(queries, Iterable):
        raise InputError("queries must be a list of motions or paths. For one query, use search.")
    return list(queries)


def _by_action(collection: Collection, queries: list[list[Query]], request: Request) -> list[Hits[Hit]]:
    """The hits of each motion, from its queries."""
    flat = list(chain(*queries))
    by_query = rank(collection, flat, request.k, request.radius, request.rerank)
    if len(flat) == len(queries):
        return list(map(Hits, by_query))
    ranked = iter(by_query)
    return [_nearest_of_each([hit for _ in own for hit in next(ranked)], request.k) for own in queries]


def _by_manner(collection: Collection, example: Example, filter: Filter | None, request: Request) -> Hits[Hit]:
    variants = query_variants(collection, example.motion, request)
    return _nearest_of_each(
        search_by_manner(collection, variants, example.others(collection, filter), request), request.k
    )


def _by_field(
    collection: Collection, example: Example, field: str, filter: Filter | None, request: Request
) -> Hits[Hit]:
    """Where the field cannot be predicted, the hits are those of a search by action."""
    variants, others = query_variants(collection, example.motion, request), example.others(collection, filter)
    predicted = map_matching(lambda each: (each, predict(collection, field, each, others, request.using)), variants)
    if any(prediction.max_penalty for _, prediction in predicted):
        found = []
        for variant, prediction in predicted:
            for queries in field_queries(collection, prediction, variant, others, request.using):
                found += rank_by_field(collection, prediction, queries, request)
        hits = _nearest_of_each(found, request.k)
    else:
        queries = action_queries(collection, variants, others, request.using, collection.header.weights)
        (hits,) = _by_action(collection, [queries], request)
    hits.predictability = predicted[0][1].trained.classifier.predictability
    return hits


def _nearest_of_each(hits: Iterable[Hit], k: int | None) -> Hits[Hit]:
    """The best ``k`` hits, with each stored motion once, though several variants may have found it."""
    best: dict[str, Hit] = {}
    for hit in sorted(hits, key=lambda hit: (hit.distance, hit.id)):
        best.setdefault(hit.id, hit)
    return Hits(list(best.values())[:k])


def _each_example(
    function: Callable[[Example], T], recordings: Sequence[Any], start: int = 0, stop: int | None = None
) -> list[T]:
    """``function`` of some of the recordings, on all cores. An error says which of many it is about."""

    def result(position: int) -> T:
        recording = recordings[position]
        try:
            return function(as_example(recording))
        except InputError as error:
            if len(recordings) == 1:
                raise
            name = os.fspath(recording) if isinstance(recording, str | os.PathLike) else getattr(recording, "id", None)
            raise type(error)(
                f"The search for queries[{position}]{f', {name},' if name else ''} failed. {error}"
            ) from error

    return thread_map(result, range(len(recordings))[start:stop], QUERIES_PER_THREAD)
