"""The latest commit as a search sees it: a snapshot, with the encoder and indexes of that same commit."""

from __future__ import annotations

import os
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search import where as filters
from motiondb.search.derived import Derived
from motiondb.search.outdated import warn_if_outdated
from motiondb.search.sources import FromSamples, InBulk, Source
from motiondb.search.space import Encoders, Space
from motiondb.signatures.base import Block, Code
from motiondb.store.store import Store
from motiondb.store.tables import Snapshot

T = TypeVar("T")

_MOST_REMEMBERED = 64

_all_views: weakref.WeakSet[Views] = weakref.WeakSet()


def block_source(space: Space, block: Block) -> Source:
    if not space.parts:
        return stored_source(block.name, block.size)
    from_samples = FromSamples(partial(_signature, space, block))
    return space.source(block) or Source(repr((block.name, *space.parts)), block.size, from_samples)


@lru_cache(maxsize=64)
def stored_source(block: str, size: int) -> Source:
    """The signatures of whole motions."""

    def signatures(snapshot: Snapshot, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
        having, codes = snapshot.stacked_codes(rows, block, Code(np.zeros(size, np.float32)))
        return codes.signature, np.array(rows, np.int64)[having]

    return Source(repr((block,)), size, InBulk(signatures), saved_by_writers=True)


def _signature(space: Space, block: Block, motion: Motion) -> np.ndarray | None:
    code = space.encode(space.only(block.stream, motion)).get(block.name)
    return None if code is None else code.signature


class Memory:
    """The last few results, by key. Threads that want the same one wait for the first to make it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._results: dict[Hashable, Any] = {}
        self._makers: weakref.WeakValueDictionary[Hashable, threading.Lock] = weakref.WeakValueDictionary()

    def recall(self, key: Hashable, make: Callable[[], T]) -> T:
        result = self._results.get(key)
        if result is not None:
            return result
        with self._lock:
            maker = self._makers.setdefault(key, threading.Lock())
        with maker:
            if (result := self._results.get(key)) is None:
                result = make()
            with self._lock:
                self._results[key] = result
                if len(self._results) > _MOST_REMEMBERED:
                    del self._results[next(iter(self._results))]
        return result


class Views:
    """Hands out views of one store. Indexes change in place, so all views in use are of the same commit."""

    def __init__(self, store: Store, encoders: Encoders) -> None:
        self.store, self.encoders = store, encoders
        self.forget()
        _all_views.add(self)

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._turn = threading.Condition(self._lock)
        self._users = self._waiting = 0
        self._token = self._epoch = ""
        self.of_commit, self.of_epoch = Memory(), Memory()

    @contextmanager
    def latest(self) -> Iterator[View]:
        while True:
            before = self._token
            with self.store.read() as snapshot:
                if self._join(snapshot, before):
                    try:
                        yield View(self, snapshot)
                    finally:
                        self._leave()
                    return

    def ask(self, question: Callable[[View], T]) -> T:
        """As with ``latest``, but quicker. The answer is never None."""

        def joined(snapshot: Snapshot) -> T | None:
            if not self._join(snapshot, before):
                return None
            try:
                return question(View(self, snapshot))
            finally:
                self._leave()

        while True:
            before = self._token
            if (answer := self.store.ask(joined)) is not None:
                return answer

    def _join(self, snapshot: Snapshot, before: str) -> bool:
        """False where another thread has since moved on, maybe past this snapshot."""
        header = snapshot.header
        with self._lock:
            while self._token != header.token:
                if self._token != before:
                    return False
                if self._users:
                    self._waiting += 1
                    self._turn.wait()
                    continue
                self._token, self.of_commit = header.token, Memory()
                if self._epoch != (epoch := f"{header.epoch} {header.fit}"):
                    self._epoch, self.of_epoch = epoch, Memory()
            self._users += 1
            return True

    def _leave(self) -> None:
        with self._lock:
            self._users -= 1
            if self._waiting and not self._users:
                self._waiting = 0
                self._turn.notify_all()


class View:
    def __init__(self, views: Views, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.remembered = views.of_commit.recall
        self.kept = views.of_epoch.recall  # Until the next fit, or a new kind of index.
        self._views = views

    def space(self, parts: str | Sequence[str] | None = None) -> Space | None:
        """None where the database is empty."""
        whole = self._views.encoders.space(self.snapshot) if self.snapshot.header.count else None
        if whole and self.snapshot.format == 1:
            self.remembered("outdated", lambda: warn_if_outdated(self.snapshot, whole))
        if whole is None or parts is None:
            return whole
        parts = [parts] if isinstance(parts, str) else parts
        if not isinstance(parts, list | tuple) or not parts or not all(isinstance(part, str) for part in parts):
            raise InputError(f"parts must name one or more body parts, points or channels, not {parts!r}.")
        names = tuple(sorted(set(parts)))
        return self.kept(names, lambda: whole.restricted(names))

    def index(self, source: Source) -> Derived:
        store = self._views.store
        derived = self.kept(source.name, lambda: Derived(store.folder, source, save=not store.readonly))
        derived.follow(self.snapshot)
        return derived

    def left_out(self) -> dict[tuple[str, ...], np.ndarray]:
        """For each set of streams that some motions have but are not compared on, a mask of their rows."""

        def masks() -> dict[tuple[str, ...], np.ndarray]:
            found: dict[tuple[str, ...], np.ndarray] = defaultdict(lambda: np.zeros(size, bool))
            for row, streams in self.snapshot.left_out():
                found[streams][row] = True
            return found

        size = self.snapshot.header.next_row
        return self.remembered("left out", masks)

    def mask(self, where: filters.Where | None) -> np.ndarray | None:
        return None if where is None else filters.mask(self.snapshot, where, self.remembered)


def _after_fork() -> None:
    for views in _all_views:
        if views._users or not views._turn.acquire(blocking=False):
            views.forget()
        else:
            views._lock = threading.Lock()
            views._turn = threading.Condition(views._lock)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
