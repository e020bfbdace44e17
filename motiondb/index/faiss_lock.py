"""What makes FAISS safe under threads and forks: a readers-writer lock, and a guard against OpenMP."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import faiss

_locks: weakref.WeakSet[ReadersWriterLock] = weakref.WeakSet()


class ReadersWriterLock:
    """``with lock:`` admits many readers, and ``with lock.exclusive():`` one writer. A waiting writer goes first.

    FAISS crashes if an index is searched while vectors are added to it.
    """

    def __init__(self) -> None:
        self.reset()
        _locks.add(self)

    def reset(self) -> None:
        """Forget every holder."""
        self._entry_lock = threading.Lock()
        self._reader_left = threading.Condition()
        self._readers: list[None] = []  # One item for each, since a list grows and shrinks atomically.
        self._is_writer_waiting = False

    def __enter__(self) -> None:
        with self._entry_lock:
            self._readers.append(None)

    def __exit__(self, *exception: object) -> None:
        self._readers.pop()
        if self._is_writer_waiting:
            with self._reader_left:
                self._reader_left.notify()

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        with self._entry_lock:
            with self._reader_left:
                self._is_writer_waiting = True
                self._reader_left.wait_for(lambda: not self._readers)
                self._is_writer_waiting = False
            yield


class WithoutOpenMP:
    """Run FAISS on the calling thread, because OpenMP's threads hang a forked child. Our own threads divide a batch."""

    def __enter__(self) -> None:
        self._previous_threads = faiss.omp_get_max_threads()
        if self._previous_threads != 1:
            faiss.omp_set_num_threads(1)

    def __exit__(self, *exception: object) -> None:
        if self._previous_threads != 1:
            faiss.omp_set_num_threads(self._previous_threads)


def _reset_locks() -> None:
    """A forked child has none of the threads that held them."""
    for lock in _locks:
        lock.reset()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_locks)
