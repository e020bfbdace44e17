"""The shards as the one collection that a search by manner or by a field, or a guess, runs on."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from motiondb.cluster.agreement import Agreement
from motiondb.database import Database
from motiondb.errors import ShardError
from motiondb.search.collection import Parts
from motiondb.search.space import Space
from motiondb.search.view import Memory, View

T = TypeVar("T")


class Memories:
    """What the client has worked out under the latest commits, and under the latest fit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: dict[str, tuple[str | None, Memory]] = {}

    def of(self, kind: str, name: str | None) -> Memory:
        with self._lock:
            if kind not in self._latest or self._latest[kind][0] != name:
                self._latest[kind] = name, Memory()
            return self._latest[kind][1]


class Shards:
    def __init__(self, agreement: Agreement, memories: Memories, *, partial: bool) -> None:
        self._agreement, self._partial = agreement, partial
        self._header = header = agreement.header(partial=partial)
        self._of_commit, self._of_fit = memories.of("commit", header.token), memories.of("fit", header.fit)

    def space(self, parts: Parts = None) -> Space | None:
        whole = self._agreement.space(self._header, partial=self._partial) if self._header.count else None
        if whole is None or parts is None:
            return whole
        names = self.kept(("parts", repr(parts)), lambda: self.ask(_checked, parts)[0])
        return self.kept(names, lambda: whole.restricted(names))

    def ask(self, question: Callable[..., T], *arguments: Any) -> list[T]:
        answers = self._agreement.ask(_answer, self._header.fit, question, *arguments, partial=self._partial)
        if None in answers:
            raise ShardError("The database was fitted again during this call. Try it again.")
        return [each for answer in answers for each in answer]

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        return self._of_commit.recall(key, make)

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        return self._of_fit.recall(key, make)


def _answer(db: Database, fit: str | None, question: Callable[..., T], *arguments: Any) -> list[T] | None:
    """Runs on a shard. An empty one has no answer, and one on another fit gives None."""
    with db._views.latest() as view:
        if not view.snapshot.header.count:
            return []
        return [question(view, *arguments)] if view.snapshot.header.fit == fit else None


def _checked(view: View, parts: Parts) -> tuple[str, ...]:
    space = view.space(parts)
    assert space is not None
    return space.parts
