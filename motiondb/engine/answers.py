"""A caller's query and options become hits, or a guess."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from motiondb import formats
from motiondb._kernels import in_slices
from motiondb.engine import learning
from motiondb.errors import InputError
from motiondb.motion import Motion, finite_number, whole_number
from motiondb.search import ranking
from motiondb.search.query import Query, Using, stream_weights
from motiondb.search.results import Guess, Hit
from motiondb.search.view import Views
from motiondb.search.where import Where


@dataclass(frozen=True)
class Request:
    k: int | None
    where: Where | None
    using: dict[str, float] | None
    parts: str | Sequence[str] | None
    rerank: bool
    radius: float | None

    @staticmethod
    def of(
        k: int | None = None,
        where: Where | None = None,
        using: Using | None = None,
        parts: str | Sequence[str] | None = None,
        rerank: bool = True,
        radius: float | None = None,
    ) -> Request:
        if radius is not None and finite_number(radius, "radius") < 0:
            raise InputError(f"radius must be 0 or more, not {radius!r}.")
        k = whole_number(k, "k") if k is not None else 5 if radius is None else None
        return Request(k, where, stream_weights(using), parts, rerank, radius)


def as_motion(value: Any, argument: str = "query") -> Motion:
    if isinstance(value, Motion):
        return value
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"The {argument} must be a Motion or a path, not {type(value).__name__}.")
    return formats.read(value)


def listed(queries: Any) -> list[Any]:
    if isinstance(queries, str) or not isinstance(queries, Iterable):
        raise InputError("queries must be a list of motions or paths. For one query, use search.")
    return list(queries)


def search(views: Views, example: Any, request: Request) -> list[Hit]:
    motion = as_motion(example)
    with views.latest() as view:
        space, allowed = view.space(request.parts), view.mask(request.where)
        if space is None:
            return []
        query = Query.of_motion(space, motion, request.using, view.snapshot.header.weights)
        return ranking.search(view, query, allowed, request.k, request.radius, request.rerank)


def search_many(views: Views, examples: Iterable[Any], request: Request) -> list[list[Hit]]:
    batch = listed(examples)
    slices = in_slices(lambda start, stop: [search(views, each, request) for each in batch[start:stop]], len(batch), 4)
    return [hits for results in slices for hits in results]


def classify(views: Views, example: Any, where: Where | None) -> Guess:
    motion = as_motion(example)
    with views.latest() as view:
        space, allowed = view.space(), view.mask(where)
        if space is None:
            raise learning.unlabelled()
        key = "classifier", None if allowed is None else hash(allowed.tobytes())
        examples, weights = learning.stored_examples(view.snapshot, allowed), view.snapshot.header.weights
        classifier = view.remembered(key, lambda: learning.classifier(space.model, examples, weights, bool(where)))
        return Guess.of(classifier.probabilities(space.encode(motion)))
