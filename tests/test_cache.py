"""The LRU cache."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from motiondb._cache import LRUCache, estimated_bytes, one_each


def test_the_hottest_entry_outlives_any_number_of_others():
    cache = LRUCache(3, one_each)
    cache.put("hot", 1)
    for number in range(100):
        cache.put(number, number)
        assert cache.get("hot") == 1
    assert [cache.get(key) for key in (97, 98, 99)] == [None, 98, 99]


def test_the_size_is_bounded_in_bytes_but_the_newest_value_stays():
    cache = LRUCache(28_000)
    for number in range(5):
        cache.put(number, {"array": np.zeros(1000)})
    assert [cache.get(number) is not None for number in range(5)] == [False, False, True, True, True]
    cache.put("large", np.zeros(100_000))
    assert len(cache) == 1 and cache.get("large") is not None


def test_a_long_list_is_estimated_from_its_first_items():
    assert estimated_bytes([np.zeros(1000) for _ in range(500)]) == pytest.approx(4e6, rel=0.05)


def test_threads_that_miss_together_compute_once_and_block_no_other_key():
    cache = LRUCache(8, one_each)
    calls = []
    may_finish = threading.Event()
    with ThreadPoolExecutor(3) as pool:
        slow = [pool.submit(cache.get_or_compute, "slow", lambda: calls.append(may_finish.wait(60))) for _ in range(3)]
        assert cache.get_or_compute("quick", lambda: 7) == 7
        may_finish.set()
    assert [each.result() for each in slow] == [None] * 3 and calls == [True]


def test_an_error_is_not_cached_and_copies_are_independent():
    cache = LRUCache(8, one_each)
    with pytest.raises(ZeroDivisionError):
        cache.get_or_compute("key", lambda: 1 / 0)
    assert cache.get_or_compute("key", lambda: 1) == 1
    copy = cache.copy()
    cache.discard("key")
    assert (cache.get("key"), copy.get("key"), len(pickle.loads(pickle.dumps(copy)))) == (None, 1, 0)
