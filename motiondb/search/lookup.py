"""A caller's query and options become hits, or a guess."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from motiondb._kernels import for_each
from motiondb.body.mirroring import opposite_names
from motiondb.errors import InputError, MismatchError
from motiondb.motion import Motion
from motiondb.search import ranking, segments, spans, training
from motiondb.search.query import Query, block_weights, narrowed
from motiondb.search.request import Example, Request, as_example
from motiondb.search.results import Guess, Hit, Hits, Span
from motiondb.search.space import Space
from motiondb.search.view import View, Views
from motiondb.search.where import Where

T = TypeVar("T")


def listed(queries: Any) -> list[Any]:
    if isinstance(queries, str) or not isinstance(queries, Iterable):
        raise InputError("queries must be a list of motions or paths. For one query, use search.")
    return list(queries)


def search(views: Views, example: Any, request: Request) -> Hits[Hit]:
    def ranked(space: Space, motion: Motion, mirrored: bool) -> list[Hit]:
        hits = ranking.search(
            view, _query(view, space, motion, request), allowed, request.k, request.radius, request.rerank
        )
        return [replace(hit, mirrored=True) for hit in hits] if mirrored else hits

    example = as_example(example)
    with views.latest() as view:
        motion, allowed = example.motion, example.others(view.snapshot, view.mask(request.where))
        return nearest_of_each([hit for hits in _each_side(view, motion, request, ranked) for hit in hits], request.k)


def short_list(views: Views, example: Example, request: Request) -> list[tuple[float, Hit]]:
    """``ranking.short_list``, for a request with no radius and no mirror image."""

    def offered(space: Space, motion: Motion, mirrored: bool) -> list[tuple[float, Hit]]:
        return ranking.short_list(view, _query(view, space, motion, request), allowed, request.k or 1)

    with views.latest() as view:
        allowed = example.others(view.snapshot, view.mask(request.where))
        return next(iter(_each_side(view, example.motion, request, offered)), [])


def find(views: Views, example: Any, request: Request) -> Hits[Span]:
    def pattern(space: Space, motion: Motion, mirrored: bool) -> spans.Pattern:
        traces = segments.traces(space, motion)
        weights = block_weights(space.model, traces, request.using, view.snapshot.header.weights)
        return spans.Pattern(space, traces, weights, mirrored)

    example, k = as_example(example), request.k or 1
    with views.latest() as view:
        allowed, patterns = view.mask(request.where), _each_side(view, example.motion, request, pattern)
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
    return for_each(lambda example: search(views, example, request), listed(examples), grain=4)


def classify(views: Views, example: Any, where: Where | None) -> Guess:
    example = as_example(example)
    with views.latest() as view:
        motion, space, allowed = example.motion, view.space(), example.others(view.snapshot, view.mask(where))
        if space is None:
            raise training.unlabelled()
        key = "classifier", None if allowed is None else hash(allowed.tobytes())
        examples, weights = training.stored_examples(view.snapshot, allowed), view.snapshot.header.weights
        classifier = view.remembered(
            key, lambda: training.classifier(space.model, examples, weights, allowed is not None)
        )
        return Guess.of(classifier.probabilities(space.encode(narrowed(space, motion))))


def _query(view: View, space: Space, motion: Motion, request: Request) -> Query:
    return Query.of(space, space.encode(motion), request.using, view.snapshot.header.weights)


def _each_side(view: View, motion: Motion, request: Request, work: Callable[[Space, Motion, bool], T]) -> list[T]:
    """``work`` on the query, and on its mirror image if that is asked for. A side that nothing matches is left out."""
    space = view.space()
    if space is None:
        return []
    motion = narrowed(space, motion, request.using)
    sides = [(request.parts, motion, False)]
    if request.mirror:
        sides.append((_opposite_parts(view, request.parts), space.encoder.mirrored(motion), True))
    results, errors = [], []
    for parts, version, mirrored in sides:
        try:
            results.append(work(view.space(parts) or space, version, mirrored))
        except MismatchError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    return results


def _opposite_parts(view: View, parts: str | Sequence[str] | None) -> Sequence[str] | None:
    def is_known(part: str) -> bool:
        try:
            return view.space(part) is not None
        except InputError:
            return False

    view.space(parts)  # Raises where they are not valid.
    listed = [parts] if isinstance(parts, str) else parts
    return listed and [next(filter(is_known, opposite_names(part)), part) for part in listed]
