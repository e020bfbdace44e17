"""The versions of a query that are searched for: its mirror image, and its views where video takes part."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from motiondb.body.mirroring import opposite_names
from motiondb.errors import InputError, MismatchError
from motiondb.motion import Motion
from motiondb.search import across
from motiondb.search.collection import Collection
from motiondb.search.query import narrowed
from motiondb.search.request import Request
from motiondb.search.space import Space
from motiondb.search.view import View

T = TypeVar("T")

Spaces = Callable[[Any, Space, Motion], Sequence[Space]]  # From a view, a motion's own space and the motion.


def each_side(
    view: View | Collection,
    motion: Motion,
    request: Request,
    work: Callable[[Space, Motion, bool], T],
    spaces: Spaces = across.spaces,
) -> list[T]:
    """``work`` in each space on the query, and on its mirror image if asked. What nothing matches is left out."""
    space = view.space()
    if space is None:
        return []
    motion = narrowed(space, motion, request.using)
    sides = [(request.parts, motion, False)]
    if request.mirror:
        sides.append((_opposite_parts(view, request.parts), space.encoder.mirrored(motion), True))
    results, errors = [], []
    for parts, version, mirrored in sides:
        for each in spaces(view, view.space(parts) or space, version):
            try:
                results.append(work(each, version, mirrored))
            except MismatchError as error:
                errors.append(error)
    if not results:
        raise errors[0]
    return results


def own_space(view: Any, space: Space, motion: Motion) -> list[Space]:
    """For work that looks at the other spaces itself."""
    return [space]


def _opposite_parts(view: View | Collection, parts: str | Sequence[str] | None) -> Sequence[str] | None:
    def is_known(part: str) -> bool:
        try:
            return view.space(part) is not None
        except InputError:
            return False

    view.space(parts)  # Raises where they are not valid.
    listed = [parts] if isinstance(parts, str) else parts
    return listed and [next(filter(is_known, opposite_names(part)), part) for part in listed]
