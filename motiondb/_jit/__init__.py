"""Just-in-time compilation of numba kernels, and the thread pool that runs them on all cores.

Kernels are serial and release the GIL, and a thread pool runs them side by side. numba's own parallel layers are not
used, because they either abort when two threads call in or crash after a fork. A kernel calls only kernels of its own
file, because numba's cache does not notice a change in another file. It may call the intrinsics of this package, whose
files ``disk_cache`` watches.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np

from motiondb._jit.disk_cache import enable_caching
from motiondb._jit.subprocesses import thread_count as thread_count

T = TypeVar("T")

_DEFAULT_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # Everything in fastmath=True except the flags that assume there is no NaN or infinity.
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

_pool: ThreadPoolExecutor | None = None
_this_thread = threading.local()


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """A decorator that compiles a function on first use, and caches it on disk where that is possible.

    Use it as ``@kernel``, or as ``@kernel(**options)`` to pass options to ``numba.njit``.
    """
    if function is None:
        return partial(kernel, **options)
    if getattr(numba.config, "DISABLE_JIT", False):
        # When the function is interpreted, overflow and division by zero stay as silent as in compiled code.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(**(_DEFAULT_OPTIONS | options))(function)
    enable_caching(dispatcher)
    return dispatcher


def map_slices(work: Callable[[int, int], T], count: int, grain: int = 1) -> list[T]:
    """Split ``range(count)`` into one slice for each thread, and return ``work(start, stop)`` for each, in order.

    A slice has at least ``grain`` items. The calling thread takes the first slice. A call from one of the pool's own
    threads is not split, since waiting for the pool from within it could deadlock.
    """
    is_nested = getattr(_this_thread, "is_in_pool", False)
    slices = 1 if is_nested else min(thread_count(), count // max(grain, 1))
    if slices <= 1:
        return [work(0, count)]
    first, *others = pairwise(count * index // slices for index in range(slices + 1))
    pool = _thread_pool()
    futures = [pool.submit(work, *bounds) for bounds in others]
    return [work(*first), *(future.result() for future in futures)]


def thread_map(work: Callable[[Any], T], items: Sequence[Any], grain: int) -> list[T]:
    """Return ``work(item)`` for each item, in order, using the thread pool with at least ``grain`` items a thread."""
    if len(items) < 2 * grain:
        return list(map(work, items))

    def work_on_slice(start: int, stop: int) -> list[T]:
        return [work(item) for item in items[start:stop]]

    return [result for results in map_slices(work_on_slice, len(items), grain) for result in results]


def _thread_pool() -> ThreadPoolExecutor:
    global _pool
    if _pool is None:
        _pool = ThreadPoolExecutor(thread_name_prefix="motiondb", initializer=_mark_pool_thread)
    return _pool


def _mark_pool_thread() -> None:
    _this_thread.is_in_pool = True


def _discard_pool() -> None:
    """A forked child has none of the pool's threads, so it needs a new pool."""
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_discard_pool)
