"""Stratified sampling that is repeatable, and that can be merged across shards."""

from collections.abc import Hashable, Iterable

import numpy as np


def factorize(values: Iterable[Hashable]) -> np.ndarray:
    """0, 1, 2 and so on for the distinct values, in the order of their first appearance.

    >>> factorize("abca").tolist()
    [0, 1, 2, 0]
    """
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], np.int64)


def balanced_sample(keys: np.ndarray, strata: np.ndarray, size: int, max_per_stratum: int | None = None) -> np.ndarray:
    """Up to ``size`` positions, with the strata as evenly represented as they can be.

    It goes round the strata, and takes the item with the least key of each, then the next of each, and so on. So
    sampling again from the samples of several shards gives what sampling from the whole would.

    Parameters
    ----------
    keys : (items,) array
        Distinct numbers that put the items in a random but repeatable order.
    strata : (items,) array
        The stratum of each item, as a small whole number.

    Examples
    --------
    >>> balanced_sample(np.array([5, 1, 2, 9]), np.array([0, 0, 0, 1]), 3).tolist()
    [1, 3, 2]
    """
    by_key = np.argsort(keys)
    # Stable sorts of narrow integers are radix sorts, and several times quicker.
    by_stratum = np.argsort(strata[by_key].astype(np.min_scalar_type(strata.max(initial=0))), kind="stable")
    counts = np.bincount(strata)
    rank_in_stratum = np.empty(len(keys), np.min_scalar_type(len(keys)))
    rank_in_stratum[by_stratum] = np.arange(len(keys)) - np.repeat(np.cumsum(counts) - counts, counts)
    chosen = np.argsort(rank_in_stratum, kind="stable")[:size]
    if max_per_stratum is not None:
        chosen = chosen[rank_in_stratum[chosen] < max_per_stratum]
    return by_key[chosen]
