"""Keeping a worker's resident memory under Dask's limit, however large its shards are.

Dask counts the mapped pages of a file as the worker's own memory, and kills it at 95% of its limit, although the system
could drop them at any time. So while a call runs, a thread releases them. They stay in the system's page cache.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

POLL_INTERVAL = 0.005  # Seconds, in which a thread reads some ten megabytes.
MIN_RESIDENT_FRACTION = 1 / 2  # Of the limit. Below that, no pages are released.
MIN_GROWTH_FRACTION = 1 / 16  # Of the limit. Less growth than that is not worth another release.


class MemoryMonitor:
    """Polls the resident set size during calls. ``release_pages`` drops the mapped pages, and says whether it could."""

    def __init__(self, release_pages: Callable[[], bool]) -> None:
        self._release_pages = release_pages
        self._condition = threading.Condition()
        self._active_calls = 0
        self._is_poll_due = False
        self._thread: threading.Thread | None = None

    @contextmanager
    def during_call(self, limit: int | None) -> Iterator[None]:
        """Keep polling for as long as this is held. ``limit`` is the worker's, in bytes, if it has one."""
        with self._condition:
            if limit and not self._thread:
                self._thread = threading.Thread(target=self._poll, args=(limit,), name="motiondb-memory", daemon=True)
                self._thread.start()
            self._active_calls += 1
            self._is_poll_due = True
            self._condition.notify()
        try:
            yield
        finally:
            with self._condition:
                self._active_calls -= 1

    def _poll(self, limit: int) -> None:
        import psutil

        process = psutil.Process()
        baseline = 0  # The least resident memory since the last release.
        while True:
            with self._condition:
                self._condition.wait_for(lambda: self._is_poll_due)
                self._is_poll_due = self._active_calls > 0  # One more poll follows the last call.
            time.sleep(POLL_INTERVAL)
            resident = process.memory_info().rss
            baseline = min(baseline, resident)
            threshold = max(MIN_RESIDENT_FRACTION * limit, baseline + MIN_GROWTH_FRACTION * limit)
            if resident > threshold and self._release_pages():
                baseline = process.memory_info().rss
