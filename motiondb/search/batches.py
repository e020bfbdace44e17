"""Many queries in one call. An error says which of them it is about."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from motiondb._jit import for_each
from motiondb.errors import InputError

T = TypeVar("T")


def one_by_one(search: Callable[[Any], T], queries: Sequence[Any]) -> list[T]:
    """``search`` for each query, on all cores."""

    def named(position: int) -> T:
        with _naming(queries, position):
            return search(queries[position])

    return for_each(named, range(len(queries)), grain=4)


def together(search: Callable[[Sequence[Any]], list[T]], queries: Sequence[Any]) -> list[T]:
    """``search`` takes them all at once, so the one that fails has to be looked for."""
    try:
        return search(queries)
    except InputError:
        for position in range(len(queries)) if len(queries) > 1 else ():
            with _naming(queries, position):
                search(queries[position : position + 1])
        raise


@contextmanager
def _naming(queries: Sequence[Any], position: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if len(queries) == 1:
            raise
        query = queries[position]
        name = os.fspath(query) if isinstance(query, str | os.PathLike) else getattr(query, "id", None)
        raise type(error)(
            f"The search for queries[{position}]{f', {name},' if name else ''} failed. {error}"
        ) from error
