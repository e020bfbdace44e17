"""The final distance between two motions in one block: their signatures and their alignment in time, together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from motiondb._kernels import kernel
from motiondb.signatures.base import Code
from motiondb.signatures.fuzzy.codebook import FRAME_STEP

SHORTLIST = 40

_BAND = 12  # How many moments one motion may run ahead of the other.
_ALIGNMENT_SHARE = 0.7
# What unrelated motions typically measure. Both follow from the scaling: signatures are non-negative and of unit
# length, and descriptors have a mean square length of 1.
_UNRELATED_SIGNATURES = 1.3
_UNRELATED_ALIGNMENT = 1.2
_FAR = np.float32(1e30)


def refine(query: Code, candidates: Sequence[Code]) -> np.ndarray:
    """Each candidate's distance from the query: 0 for the same motion, and about 1 for an unrelated one.

    It depends on the pair alone, and is symmetric. Codes without frames are compared by their signatures.
    """
    if not len(candidates):
        return np.empty(0)
    offsets = np.array([candidate.signature for candidate in candidates]) - query.signature
    apart = np.sqrt(np.einsum("ij,ij->i", offsets, offsets), dtype=np.float64) / _UNRELATED_SIGNATURES
    if query.frames is None:
        return apart
    aligned = alignment_costs(query.frames, np.array([candidate.frames for candidate in candidates]))
    return (1 - _ALIGNMENT_SHARE) * apart + _ALIGNMENT_SHARE / _UNRELATED_ALIGNMENT * aligned


def alignment_costs(query: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The mean distance between descriptors along the best warping path, for (candidates, moments, features)."""
    # The sums are of whole numbers below 2 ** 24, so single precision holds them exactly.
    own, others = query.astype(np.float32), candidates.astype(np.float32)
    products = others @ np.ascontiguousarray(own.T)
    return FRAME_STEP * _warp(products, np.einsum("cti,cti->ct", others, others), (own * own).sum(axis=1), _BAND)


@kernel
def _warp(products: np.ndarray, row_squares: np.ndarray, column_squares: np.ndarray, band: int) -> np.ndarray:
    """Dynamic time warping, in which a diagonal step counts twice, so that all paths have the same total weight.

    The candidates advance side by side, since the steps of one path must wait for each other.
    """
    count, moments, _ = products.shape
    above, totals = np.full((moments + 1, count), _FAR), np.full((moments + 1, count), _FAR)
    above[0] = 0
    costs = np.empty(count, np.float32)
    for row in range(moments):
        first, stop = max(row - band, 0), min(row + band + 1, moments)
        totals[first] = _FAR
        for column in range(first, stop):
            for each in range(count):
                product = products[each, row, column]
                costs[each] = row_squares[each, row] + column_squares[column] - product - product
            for each in range(count):
                cost = np.sqrt(costs[each])
                best = min(above[column, each] + cost, above[column + 1, each], totals[column, each])
                totals[column + 1, each] = best + cost
        above, totals = totals, above
    return above[moments].astype(np.float64) / (2 * moments)
