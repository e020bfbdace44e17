"""The final distance between two motions in one block: their signatures and their alignment in time, together."""

from __future__ import annotations

import math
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
    return refine_stacked(query, stack(candidates))


def stack(codes: Sequence[Code]) -> Code:
    """One or more codes of a block, along a new first axis."""
    frames = None if codes[0].frames is None else np.array([code.frames for code in codes])
    return Code(np.array([code.signature for code in codes]), frames)


def refine_stacked(query: Code, candidates: Code) -> np.ndarray:
    offsets = candidates.signature - query.signature
    apart = np.sqrt(np.einsum("ij,ij->i", offsets, offsets), dtype=np.float64) / _UNRELATED_SIGNATURES
    if query.frames is None or candidates.frames is None:
        return apart
    aligned = alignment_costs(query.frames, candidates.frames)
    return (1 - _ALIGNMENT_SHARE) * apart + _ALIGNMENT_SHARE / _UNRELATED_ALIGNMENT * aligned


def alignment_costs(query: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The mean distance between descriptors along the best warping path, for (candidates, moments, features)."""
    # The sums are of whole numbers below 2 ** 24, so single precision holds them exactly.
    own, others = query.astype(np.float32), candidates.transpose(1, 0, 2).astype(np.float32, order="C")
    products = (own @ others.reshape(-1, own.shape[1]).T).reshape(len(own), *others.shape[:2])
    return _warp(own, others, products, _BAND) * np.float64(FRAME_STEP / (2 * len(own)))


@kernel
def _warp(own: np.ndarray, others: np.ndarray, products: np.ndarray, band: int) -> np.ndarray:
    """Dynamic time warping, in which a diagonal step counts twice, so that all paths have the same total weight.

    The candidates are the last axis of ``products``, and advance side by side, since the steps of one path must wait
    for each other.
    """
    moments, count, features = others.shape
    squares, totals = np.empty((moments, count), np.float32), np.empty((2 * moments + 2, count), np.float32)
    for moment in range(moments):
        for each in range(count):
            square = np.float32(0)
            for feature in range(features):
                square += others[moment, each, feature] * others[moment, each, feature]
            squares[moment, each] = square
    for at in range(len(totals)):
        for each in range(count):
            totals[at, each] = _FAR if at else 0
    last, this = 0, moments + 1  # Where two lines of totals begin, which take turns.
    for row in range(moments):
        first, stop = row - band if row > band else 0, row + band + 1 if row + band < moments else moments
        square = np.float32(0)
        for feature in range(features):
            square += own[row, feature] * own[row, feature]
        for each in range(count):
            totals[this + first, each] = _FAR
        for column in range(first, stop):
            diagonal, above = totals[last + column], totals[last + column + 1]
            before, here = totals[this + column], totals[this + column + 1]
            for each in range(count):
                cost = math.sqrt(squares[column, each] + square - np.float32(2) * products[row, column, each])
                best = above[each] if above[each] < before[each] else before[each]
                here[each] = cost + (best if best < diagonal[each] + cost else diagonal[each] + cost)
        last, this = this, last
    return totals[last + moments]
