"""How numba kernels are compiled and spread over the cores.

Kernels are serial and release the GIL, and a thread pool runs them side by side. numba's own parallel layers either
abort when two threads call in or die after a fork. A kernel calls only kernels of its own file, because numba's cache
does not notice a change in another one.
"""

import logging
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

T = TypeVar("T")

# Everything in fastmath=True except the flags that assume there is no NaN or infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}

_pool: ThreadPoolExecutor | None = None
_in_pool = threading.local()


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile ``function`` on first use, and cache it on disk where that is possible. ``options`` go to numba."""
    if function is None:
        return lambda function: kernel(function, **options)
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **options}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # No cache folder is writable.
        if hasattr(compiled, "_cache") and hasattr(FunctionCache, "_load_overload"):
            compiled._cache = _QuickCache(function)
        else:  # A numba whose insides differ from those that were tried.
            return numba.njit(cache=True, **options)(function)
    return compiled


class _QuickCache(FunctionCache):
    """numba's cache, but it loads a kernel without first loading the whole compiler, which takes half a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


def thread_count() -> int:
    """The cores this process may use, or ``MOTIONDB_THREADS`` where that is set."""
    asked = os.environ.get("MOTIONDB_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_slices(work: Callable[[int, int], T], count: int, grain: int = 1) -> list[T]:
    """Call ``work(start, stop)`` over ``range(count)``, one slice a thread, each of at least ``grain`` items."""
    global _pool
    slices = 1 if getattr(_in_pool, "flag", False) else min(thread_count(), count // max(grain, 1))
    if slices <= 1:
        return [work(0, count)]
    if _pool is None:
        _pool = ThreadPoolExecutor(
            thread_name_prefix="motiondb", initializer=setattr, initargs=(_in_pool, "flag", True)
        )
    first, *others = pairwise(count * i // slices for i in range(slices + 1))
    futures = [_pool.submit(work, *bounds) for bounds in others]
    return [work(*first), *(future.result() for future in futures)]


def for_each(work: Callable[[Any], T], items: Sequence[Any], grain: int) -> list[T]:
    """``work`` on each item, in order, with at least ``grain`` of them to a thread."""
    slices = in_slices(lambda start, stop: [work(item) for item in items[start:stop]], len(items), grain)
    return [result for results in slices for result in results]


class _CompileNotice(event.Listener):
    """Logs, once, why the first run is slow."""

    is_given = False

    def on_start(self, started: event.Event) -> None:
        if not self.is_given and str(started.data["dispatcher"].py_func.__module__).startswith("motiondb."):
            self.is_given = True
            logging.getLogger("motiondb").info("Compiling kernels for this machine. Later runs start at once.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _forget_pool() -> None:
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)
