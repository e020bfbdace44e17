"""A lock that many threads share, or one holds alone."""

import threading


class Gate:
    """``with gate:`` shares it, and may be nested. A thread that waits to ``shut`` it holds newcomers back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._inside: dict[int, int] = {}  # How deep each thread is.
        self._is_shut = False

    def __enter__(self) -> None:
        thread = threading.get_ident()
        with self._lock:
            while self._is_shut and thread not in self._inside:
                self._changed.wait()
            self._inside[thread] = self._inside.get(thread, 0) + 1

    def __exit__(self, *exception: object) -> None:
        thread = threading.get_ident()
        with self._lock:
            if self._inside.get(thread, 0) > 1:
                self._inside[thread] -= 1
            elif self._inside.pop(thread, 0) and self._is_shut:
                self._changed.notify_all()

    def shut(self, timeout: float | None = None) -> bool:
        """Wait until nobody is inside, and keep it so until ``reopen``. False if out of time, or itself inside."""
        with self._changed:
            if threading.get_ident() in self._inside or not self._changed.wait_for(lambda: not self._is_shut, timeout):
                return False
            self._is_shut = True
            empty = False
            try:
                empty = self._changed.wait_for(lambda: not self._inside, timeout)
            finally:
                self._is_shut = empty
                self._changed.notify_all()
            return empty

    def reopen(self) -> None:
        with self._changed:
            self._is_shut = False
            self._changed.notify_all()
