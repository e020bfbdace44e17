"""A caller's query and options become hits, or a guess."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search import across, batches, direct, manner, ranking, segments, spans
from motiondb.search.collection import Collection, Local
from motiondb.search.fields import learner
from motiondb.search.fields import ranking as by_field
from motiondb.search.fields.belief import Belief
from motiondb.search.observing import traits_of
from motiondb.search.query import Query, block_weights
from motiondb.search.request import Example, Request, as_example
from motiondb.search.results import Guess, Hit, Hits, Span
from motiondb.search.sides import each_side, own_space
from motiondb.search.space import Space
from motiondb.search.view import View, Views
from motiondb.search.where import Agreed, Where


def listed(queries: Any) -> list[Any]:
    if isinstance(queries, str) or not isinstance(queries, Iterable):
        raise InputError("queries must be a list of motions or paths. For one query, use search.")
    return list(queries)


def search(views: Views, example: Any, request: Request) -> Hits[Hit]:
    def answer(view: View) -> Hits[Hit]:
        allowed = (
            None if request.where is example.id is None else example.others(view.snapshot, view.mask(request.where))
        )
        if request.by != "action":
            return search_by(Local(view), example, request, partial(_by_action, view, example.motion, request, allowed))
        hits = direct.search(view, example.motion, request, allowed)
        return _by_action(view, example.motion, request, allowed) if hits is None else hits

    example, request = as_example(example), request if request.by == "action" else settled(request)
    return views.ask(answer)


def _by_action(view: View, motion: Motion, request: Request, allowed: np.ndarray | None) -> Hits[Hit]:
    def ranked(space: Space, motion: Motion, mirrored: bool) -> list[Hit]:
        query = _query(view, space, motion, request)
        return _marked(ranking.search(view, query, allowed, request.k, request.radius, request.rerank), mirrored)

    return nearest_of_each([hit for hits in each_side(view, motion, request, ranked) for hit in hits], request.k)


def search_by(collection: Collection, example: Example, request: Request, by_action: Callable[[], Hits]) -> Hits[Hit]:
    """A search by manner or by a field. ``by_action`` gives the hits where the field cannot be predicted."""
    if request.by != "manner":
        return _by_field(collection, example, request, by_action)

    def ranked(space: Space, motion: Motion, mirrored: bool) -> list[Hit]:
        probe = manner.probe(collection, space, traits_of(space, space.encoder.prepare(motion)), request)
        return _marked([hit for hits in collection.ask(manner.hits, probe, name, request) for hit in hits], mirrored)

    name = _named(example)
    return nearest_of_each(
        [hit for hits in each_side(collection, example.motion, request, ranked, manner.spaces) for hit in hits],
        request.k,
    )


def _by_field(collection: Collection, example: Example, request: Request, by_action: Callable[[], Hits]) -> Hits[Hit]:
    def believed(space: Space, motion: Motion, mirrored: bool) -> tuple[Belief, list[by_field.Wish], bool]:
        belief = Belief.of(collection, field, space, motion, name, request)
        return belief, by_field.wishes(collection, belief, space, motion, request), mirrored

    field, name = learner.spelt(collection, request.by, "by"), _named(example)
    learner.require_variety(learner.census(collection, field, request.where).values, field, request.where)
    sides = each_side(collection, example.motion, request, believed, own_space)
    if any(belief.strength for belief, _, _ in sides):
        found = [
            _marked(by_field.hits(collection, belief, wish, name, request), mirrored)
            for belief, wishes, mirrored in sides
            for wish in wishes
        ]
        hits = nearest_of_each([hit for each in found for hit in each], request.k)
    else:
        hits = by_action()
    hits.predictability = sides[0][0].learned.classifier.predictability
    return hits


def short_list(views: Views, example: Example, request: Request) -> list[list[tuple[float, Hit]]]:
    """``ranking.short_list`` in each space that is searched, for a request with no radius and no mirror image."""

    def offered(space: Space, motion: Motion, mirrored: bool) -> list[tuple[float, Hit]]:
        return ranking.short_list(view, _query(view, space, motion, request), allowed, request.k or 1)

    with views.latest() as view:
        allowed = example.others(view.snapshot, view.mask(request.where))
        return each_side(view, example.motion, request, offered)


def find(views: Views, example: Any, request: Request) -> Hits[Span]:
    def pattern(space: Space, motion: Motion, mirrored: bool) -> spans.Pattern:
        traces = segments.traces(space, motion)
        weights = block_weights(space.model, traces, request.using, view.snapshot.header.weights)
        return spans.Pattern(space, traces, weights, mirrored)

    example, k = as_example(example), request.k or 1
    with views.latest() as view:
        allowed = view.mask(request.where)
        patterns = each_side(view, example.motion, request, pattern, partial(across.spaces, inside=True))
        if not patterns:
            return Hits()
        if example.span is None or example.row(view.snapshot) is None:
            return Hits(spans.find(view, patterns, example.others(view.snapshot, allowed), k))
        # The rest of its own take may hold the movement again. At most three spans of half its length overlap it.
        (start, end), found = example.span, spans.find(view, patterns, allowed, k + 3)
        shared = [each.id == example.id and min(each.end, end) - max(each.start, start) for each in found]
        return Hits([each for each, time in zip(found, shared, strict=True) if time < (end - start) / 4][:k])


def nearest_of_each(hits: Iterable[Hit], k: int | None) -> Hits[Hit]:
    """The best ``k`` hits, with each motion once."""
    best: dict[str, Hit] = {}
    for hit in sorted(hits, key=lambda hit: (hit.distance, hit.id)):
        best.setdefault(hit.id, hit)
    return Hits(list(best.values())[:k])


def search_many(views: Views, examples: Iterable[Any], request: Request) -> list[Hits[Hit]]:
    return batches.one_by_one(lambda example: search(views, example, request), listed(examples))


def classify(views: Views, example: Any, where: Where | None, field: str = "label", **options: Any) -> Guess:
    example, request = as_example(example), Request.of(where=where, **options)
    with views.latest() as view:
        return classify_on(Local(view), example, field, request)


def classify_on(collection: Collection, example: Example, field: str, request: Request) -> Guess:
    """With ``mirror``, the side that is more like some example decides."""

    def believed(space: Space, motion: Motion, mirrored: bool) -> Belief:
        return Belief.of(collection, field, space, motion, example, request)

    field, request = learner.spelt(collection, field), settled(request)
    values = learner.census(collection, field, request.where).values
    if field != "label":  # Where every motion has the same label, that is the guess.
        learner.require_variety(values, field, request.where)
    sides = each_side(collection, example.motion, request, believed, own_space)
    return max(sides, key=lambda belief: belief.likeness).guess()


def settled(request: Request) -> Request:
    """The request with a filter that can be read again and again, and whose text shows all its values."""

    def plain(value: Any, depth: int) -> Any:
        if isinstance(value, str | bytes) or not isinstance(value, Iterable) or depth > 80:
            return value
        if isinstance(value, Mapping):
            return {key: plain(item, depth + 1) for key, item in value.items()}
        return (
            plain(value.tolist(), depth + 1) if hasattr(value, "tolist") else [plain(item, depth + 1) for item in value]
        )

    if not isinstance(request.where, Agreed):
        return request if request.where is None else replace(request, where=plain(request.where, 0))
    (where := copy(request.where)).update(plain(request.where, 0))
    return replace(request, where=where)


def _named(example: Example) -> Example:
    """The example without its samples, which a shard does not need to leave it out."""
    return example._replace(motion=None)  # type: ignore[arg-type]


def _marked(hits: list[Hit], mirrored: bool) -> list[Hit]:
    return [replace(hit, mirrored=True) for hit in hits] if mirrored else hits


def _query(view: View, space: Space, motion: Motion, request: Request) -> Query:
    return Query.of(space, space.encode(motion), request.using, view.snapshot.header.weights)
