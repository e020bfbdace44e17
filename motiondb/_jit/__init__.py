"""How numba kernels are compiled and spread over the cores.

Kernels are serial and release the GIL, and a thread pool runs them side by side. numba's own parallel layers either
abort when two threads call in or die after a fork. A kernel calls only kernels of its own file, because numba's cache
does not notice a change in another one.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np

from motiondb._jit.cache import attach
from motiondb._jit.children import thread_count as thread_count

T = TypeVar("T")

# Everything in fastmath=True except the flags that assume there is no NaN or infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}

_pool: ThreadPoolExecutor | None = None
_in_pool = threading.local()


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile ``function`` on first use, and cache it on disk where that is possible. ``options`` go to numba."""
    if function is None:
        return lambda function: kernel(function, **options)
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    if getattr(numba.config, "DISABLE_JIT", False):
        return _interpreted(function)
    compiled = numba.njit(**options)(function)
    attach(compiled)
    return compiled


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """With NUMBA_DISABLE_JIT=1, overflow and division by zero stay as silent as in compiled code."""
    return np.errstate(all="ignore")(function)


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


def _forget_pool() -> None:
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)
