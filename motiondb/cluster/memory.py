"""Keeping a worker under Dask's memory limit, however large its shards are.

Dask counts the mapped pages of a file as the worker's own memory, and kills it at 95% of its limit, although the system
could drop them at any time. So while a call runs, a thread gives them back. They stay in the system's cache.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOOK_EVERY = 0.005  # Seconds, in which a thread reads some ten megabytes.
_FROM_SHARE, _STEP_SHARE = 1 / 2, 1 / 16  # Of the limit: when to begin, and how much growth is worth another go.


class Watch:
    """``shed`` gives the pages back, and says whether it could."""

    def __init__(self, shed: Callable[[], bool]) -> None:
        self._shed = shed
        self._changed = threading.Condition()
        self._calls, self._has_run = 0, False
        self._thread: threading.Thread | None = None

    @contextmanager
    def during_call(self, limit: int | None) -> Iterator[None]:
        with self._changed:
            if limit and not self._thread:
                self._thread = threading.Thread(target=self._watch, args=(limit,), name="motiondb-memory", daemon=True)
                self._thread.start()
            self._calls, self._has_run = self._calls + 1, True
            self._changed.notify()
        try:
            yield
        finally:
            with self._changed:
                self._calls -= 1

    def _watch(self, limit: int) -> None:
        import psutil

        process, floor = psutil.Process(), 0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._has_run)
                self._has_run = self._calls > 0  # One more look follows the last call.
            time.sleep(_LOOK_EVERY)
            resident = process.memory_info().rss
            floor = min(floor, resident)
            if resident > max(_FROM_SHARE * limit, floor + _STEP_SHARE * limit) and self._shed():
                floor = process.memory_info().rss
