"""Taking turns at a FAISS index, which crashes when a search and an add meet."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import faiss

_all: weakref.WeakSet[Turns] = weakref.WeakSet()


class Turns:
    """``with turns:`` lets in many searches, and ``alone`` one add."""

    def __init__(self) -> None:
        self.reset()
        _all.add(self)

    def reset(self) -> None:
        self._door, self._quiet = threading.Lock(), threading.Condition()
        self._searches: list[None] = []  # One for each, since a list grows and shrinks without a lock.
        self._is_wanted = False

    def __enter__(self) -> None:
        with self._door:
            self._searches.append(None)

    def __exit__(self, *exception: object) -> None:
        self._searches.pop()
        if self._is_wanted:
            with self._quiet:
                self._quiet.notify()

    @contextmanager
    def alone(self) -> Iterator[None]:
        with self._door:
            with self._quiet:
                self._is_wanted = True
                self._quiet.wait_for(lambda: not self._searches)
                self._is_wanted = False
            yield


class WithoutOpenMP:
    """OpenMP's threads hang a forked child, so FAISS runs on the calling thread, and ours share out the queries."""

    def __enter__(self) -> None:
        self._before = faiss.omp_get_max_threads()
        if self._before != 1:
            faiss.omp_set_num_threads(1)

    def __exit__(self, *exception: object) -> None:
        if self._before != 1:
            faiss.omp_set_num_threads(self._before)


def _reset_all() -> None:
    """A forked child has none of the threads that were searching."""
    for turns in _all:
        turns.reset()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_all)
