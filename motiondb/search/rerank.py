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
_WIDTH, _MOST_STEPS = 64, 2000  # So many features are summed at a time, and those of this size fit 32 bits.
_ZERO, _FAR = np.float32(0), np.float32(1e30)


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
    apart = np.sqrt(np.vecdot(offsets, offsets), dtype=np.float64)
    if query.frames is None or candidates.frames is None:
        return apart / _UNRELATED_SIGNATURES
    aligned = alignment_costs(query.frames, candidates.frames)
    return (1 - _ALIGNMENT_SHARE) / _UNRELATED_SIGNATURES * apart + _ALIGNMENT_SHARE / _UNRELATED_ALIGNMENT * aligned


def alignment_costs(query: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The mean distance between descriptors along the best warping path, for (candidates, moments, features).

    Descriptors are whole numbers of steps.
    """
    if candidates.dtype != np.int8:
        query, candidates = (each.clip(-_MOST_STEPS, _MOST_STEPS).astype(np.int16) for each in (query, candidates))
    own = np.zeros((len(query), -(-query.shape[1] // _WIDTH) * _WIDTH), np.int16)
    own[:, : query.shape[1]] = query
    others = candidates if candidates.flags.carray else candidates.copy()
    return _warp(own, others, _BAND) * np.float64(FRAME_STEP / (2 * len(own)))


@kernel
def _warp(own: np.ndarray, others: np.ndarray, band: int) -> np.ndarray:
    """Dynamic time warping, in which a diagonal step counts twice, so that all paths have the same total weight.

    The candidates advance side by side, since the steps of one path must wait for each other.
    """
    count, moments, features = others.shape
    squares, totals = np.empty((moments, moments, count), np.float32), np.empty((2 * moments + 2, count), np.float32)
    other = np.empty((moments, _WIDTH), np.int16)
    for base in range(0, features, _WIDTH):
        for moment in range(moments):
            for feature in range(_WIDTH):
                other[moment, feature] = 0
        for each in range(count):
            for moment in range(moments):
                given = others[each, moment, base : base + _WIDTH]
                for feature in range(len(given)):
                    other[moment, feature] = given[feature]
            for row in range(moments):
                first, stop = row - band if row > band else 0, row + band + 1 if row + band < moments else moments
                for column in range(np.uint64(first), np.uint64(stop)):
                    square = np.int32(0)  # With these narrow types, one instruction takes 16 features.
                    for feature in range(_WIDTH):
                        step = np.int16(own[row, np.uint64(base + feature)] - other[column, feature])
                        square = np.int32(square + np.int32(step) * np.int32(step))
                    squares[row, column, each] = np.float32(square) + (squares[row, column, each] if base else _ZERO)
    for at in range(len(totals)):
        for each in range(count):
            totals[at, each] = _FAR if at else 0
    last, this = 0, moments + 1  # Where two lines of totals begin, which take turns.
    for row in range(moments):
        first, stop = row - band if row > band else 0, row + band + 1 if row + band < moments else moments
        for each in range(count):
            totals[this + first, each] = _FAR
        for column in range(first, stop):
            diagonal, above = totals[last + column], totals[last + column + 1]
            before, here = totals[this + column], totals[this + column + 1]
            for each in range(count):
                cost = math.sqrt(squares[row, column, each])
                best = above[each] if above[each] < before[each] else before[each]
                here[each] = cost + (best if best < diagonal[each] + cost else diagonal[each] + cost)
        last, this = this, last
    return totals[last + moments]
