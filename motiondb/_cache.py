"""The cache: least recently used (LRU), bounded in size, and safe under threads and forks.

Anything that is kept in memory because it is slow to compute again goes into an ``LRUCache``. The exception is a pure
function of a few small arguments, for which ``functools.lru_cache`` is enough.
"""

from __future__ import annotations

import os
import sys
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from itertools import islice
from typing import Any, TypeVar

T = TypeVar("T")

MEGABYTE = 1 << 20
_SAMPLED_ITEMS = 8
_MAX_DEPTH = 6
_MISSING: Any = object()
_caches: weakref.WeakSet[LRUCache] = weakref.WeakSet()


class LRUCache:
    """Values by key. When they outgrow ``capacity``, those that were used longest ago are dropped.

    The newest value always stays, however large it is.

    Parameters
    ----------
    capacity : int
        In the unit of ``size_of``.
    size_of : callable, optional
        The size of a value. The default estimates its bytes, and ``one_each`` counts entries.

    Examples
    --------
    >>> cache = LRUCache(2, one_each)
    >>> for key in "abac":
    ...     _ = cache.get_or_compute(key, key.upper)
    >>> cache.get("a"), cache.get("b"), cache.get("c")
    ('A', None, 'C')
    """

    def __init__(self, capacity: int, size_of: Callable[[Any], int] | None = None) -> None:
        self._capacity = capacity
        self._size_of = size_of or estimated_bytes
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()  # Each value with its size.
        self._size = 0
        self._create_locks()
        _caches.add(self)

    def __len__(self) -> int:
        return len(self._entries)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy in another process starts empty."""
        return LRUCache, (self._capacity, self._size_of)

    def get(self, key: Hashable, default: Any = None) -> Any:
        """The value under ``key``, which becomes the most recently used, or else ``default``."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return default
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: Hashable, value: Any) -> None:
        """Store ``value`` as the most recently used."""
        size = self._size_of(value)
        with self._lock:
            _, replaced_size = self._entries.pop(key, (None, 0))
            self._entries[key] = value, size
            self._size += size - replaced_size
            while self._size > self._capacity and len(self._entries) > 1:
                _, (_, evicted_size) = self._entries.popitem(last=False)
                self._size -= evicted_size

    def get_or_compute(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The value under ``key``, computed if it is missing. Threads that miss the same key compute it once."""
        value = self.get(key, _MISSING)
        if value is not _MISSING:
            return value
        with self.lock_for(key):
            value = self.get(key, _MISSING)
            if value is _MISSING:
                value = compute()
                self.put(key, value)
            return value

    def lock_for(self, key: Hashable) -> threading.RLock:
        """The lock to hold while computing the value under ``key``."""
        with self._lock:
            return self._key_locks.setdefault(key, threading.RLock())

    def discard(self, key: Hashable) -> None:
        """Drop the value under ``key``, if there is one."""
        with self._lock:
            self._size -= self._entries.pop(key, (None, 0))[1]

    def copy(self) -> LRUCache:
        """A cache with the same values, which changes independently of this one."""
        duplicate = LRUCache(self._capacity, self._size_of)
        with self._lock:
            duplicate._entries, duplicate._size = self._entries.copy(), self._size
        return duplicate

    def clear(self) -> None:
        """Drop every value."""
        with self._lock:
            self._entries.clear()
            self._size = 0

    def _create_locks(self) -> None:
        self._lock = threading.Lock()
        self._key_locks: weakref.WeakValueDictionary[Hashable, threading.RLock] = weakref.WeakValueDictionary()


def one_each(value: object) -> int:
    """The size function of a cache whose capacity is a number of entries."""
    return 1


def estimated_bytes(value: Any, depth: int = 0) -> int:
    """Roughly how much memory a value holds. A long list or dict is judged by its first few items."""
    size = sys.getsizeof(value)
    if isinstance(array_bytes := getattr(value, "nbytes", None), int):
        return max(size, array_bytes)
    if depth == _MAX_DEPTH or callable(value):
        return size
    if isinstance(value, dict):
        items: Any = value.values()
    elif isinstance(value, list | tuple | set | frozenset):
        items = value
    elif hasattr(value, "__dict__"):
        return size + sum(estimated_bytes(attribute, depth + 1) for attribute in list(vars(value).values()))
    else:
        return size
    is_record = isinstance(value, tuple) and len(value) <= 2 * _SAMPLED_ITEMS
    sample = list(items if is_record else islice(items, _SAMPLED_ITEMS))
    return size + sum(estimated_bytes(item, depth + 1) for item in sample) * len(items) // max(len(sample), 1)


def _release_locks_in_child() -> None:
    """A forked child has none of the threads that held them."""
    for cache in _caches:
        cache._create_locks()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_locks_in_child)
