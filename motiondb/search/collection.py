"""The motions that a search by manner or by a field runs on: one database, or the shards of a cluster.

Those searches are written once, as questions to every shard and a merging of the answers. A local database is the case
of one shard, so a cluster gives its results by construction.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol, TypeVar

from motiondb.search.space import Space
from motiondb.search.view import View

T = TypeVar("T")

Parts = str | Sequence[str] | None


class Collection(Protocol):
    def space(self, parts: Parts = None) -> Space | None:
        """None where there are no motions."""

    def ask(self, question: Callable[..., T], *arguments: Any) -> list[T]:
        """What ``question(view, ...)`` gives on each shard that has motions."""

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """What ``make`` gave since the last commit."""

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """What ``make`` gave since the last fit."""


class Local:
    def __init__(self, view: View) -> None:
        self._view = view

    def space(self, parts: Parts = None) -> Space | None:
        return self._view.space(parts)

    def ask(self, question: Callable[..., T], *arguments: Any) -> list[T]:
        return [question(self._view, *arguments)]

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        return self._view.remembered(key, make)

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        return self._view.kept(key, make)
