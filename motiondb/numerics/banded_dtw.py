"""Dynamic time warping (DTW) of one sequence against many of the same length, within a Sakoe-Chiba band.

The step pattern is the symmetric one of Sakoe and Chiba (1978): a diagonal step counts twice, so that every warping
path has the same total weight, and the cost can be given as a mean.
"""

from __future__ import annotations

import math

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty, zeros
from motiondb._jit.simd_matrices import LANES, fill_distances

UNREACHABLE = np.float32(1e30)


def banded_dtw(query: np.ndarray, candidates: np.ndarray, band: int) -> np.ndarray:
    """The mean Euclidean distance between aligned frames, along each candidate's best warping path.

    Parameters
    ----------
    query : (frames, features) array
        Whole numbers, of the candidates' type. int8 is the quickest.
    candidates : (candidates, frames, features) array
    band : int
        How many frames one sequence may run ahead of the other.

    Returns
    -------
    (candidates,) array

    Examples
    --------
    >>> rise = np.array([[0], [0], [4], [4]], np.int8)
    >>> early_rise = np.array([[[0], [4], [4], [4]]], np.int8)
    >>> banded_dtw(rise, early_rise, band=0), banded_dtw(rise, early_rise, band=1)
    (array([1.]), array([0.]))
    """
    if candidates.dtype != np.int8:
        limit = math.isqrt(2**31 // (query.shape[1] + 1)) // 2 - 1  # So that a squared distance fits 32 bits.
        query, candidates = (frames.clip(-limit, limit).astype(np.int16) for frames in (query, candidates))
    # The copy is writable and contiguous like the candidates, so that one compiled kernel serves every call.
    return _warp(query.copy(), candidates, band)


@kernel
def _warp(query: np.ndarray, candidates: np.ndarray, band: int) -> np.ndarray:
    """The candidates advance side by side in the innermost loops, since the steps of one path depend on each other."""
    count, length, features = candidates.shape
    # ``fill_distances`` takes the features in pairs, and the query's frames in whole vectors.
    pairs = (features + 1) // 2
    padded_length = (length + LANES - 1) // LANES * LANES
    paired_query = zeros((pairs, 2 * padded_length), np.int16)
    for frame in range(length):
        for feature in range(features):
            paired_query[feature // 2, 2 * frame + feature % 2] = query[frame, feature]
    current_frames = zeros((count, 2 * pairs), np.int16)
    squares = empty((count, padded_length), np.int32)

    # Two rows of the cumulative cost matrix take turns, each with a cell of padding. The last line is scratch.
    totals = empty((2 * length + 3, count), np.float32)
    for cell in range(len(totals)):
        for each in range(count):
            totals[cell, each] = UNREACHABLE if cell else 0
    previous, current = 0, length + 1
    costs = totals[-1]
    for row in range(length):
        first = row - band if row > band else 0
        stop = row + band + 1 if row + band < length else length
        for each in range(count):
            totals[current + first, each] = UNREACHABLE
            for feature in range(features):
                current_frames[each, feature] = candidates[each, row, feature]
        fill_distances(squares, current_frames, paired_query, first // LANES * LANES, stop)
        # Unsigned indices spare the test for negative ones, which would keep the loops from vectorising.
        for column in range(np.uint64(first), np.uint64(stop)):
            for each in range(count):
                costs[each] = squares[each, column]
            left_cell, upper_cell = np.uint64(current) + column, np.uint64(previous + 1) + column
            for each in range(count):
                cost = math.sqrt(costs[each])
                left, up = totals[left_cell, each], totals[upper_cell, each]
                straight = up if up < left else left
                diagonal = totals[upper_cell - np.uint64(1), each] + cost
                totals[left_cell + np.uint64(1), each] = cost + (straight if straight < diagonal else diagonal)
        previous, current = current, previous
    means = empty(count, np.float64)
    for each in range(count):
        means[each] = totals[previous + length, each] / (2 * length)
    return means
