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


def refine_stacked(query: Code, candidates: Code, places: np.ndarray | None = None) -> np.ndarray:
    """``places`` picks some of the candidates. Descriptors are whole numbers of steps."""
    places = np.arange(len(candidates.signature)) if places is None else places
    own, others = query.frames, candidates.frames
    if own is None or others is None:
        return np.linalg.norm(candidates.signature[places] - query.signature, axis=1) / np.float64(
            _UNRELATED_SIGNATURES
        )
    if others.dtype != np.int8:
        own, others = (each.clip(-_MOST_STEPS, _MOST_STEPS).astype(np.int16) for each in (own, others))
    # Arrays of one form need one compiled kernel.
    arrays = [
        each if each.flags.carray else each.copy() for each in (query.signature, candidates.signature, own, others)
    ]
    step_weight = _ALIGNMENT_SHARE / _UNRELATED_ALIGNMENT * FRAME_STEP / (2 * len(own))
    return _warp(*arrays, places, _BAND, (1 - _ALIGNMENT_SHARE) / _UNRELATED_SIGNATURES, step_weight)


@kernel
def _warp(
    signature: np.ndarray,
    signatures: np.ndarray,
    frames: np.ndarray,
    others: np.ndarray,
    places: np.ndarray,
    band: int,
    signature_weight: float,
    step_weight: float,
) -> np.ndarray:
    """The weighted sum of the signatures' distance, and of the descriptors' along the best warping path.

    A diagonal step counts twice, so that all paths have the same total weight. The candidates advance side by side,
    since the steps of one path must wait for each other.
    """
    count, (moments, features) = len(places), frames.shape
    squares, totals = np.empty((moments, moments, count), np.float32), np.empty((2 * moments + 2, count), np.float32)
    own, other = np.empty((moments, _WIDTH), np.int16), np.empty((moments, _WIDTH), np.int16)
    for base in range(0, features, _WIDTH):
        for moment in range(moments):
            for feature in range(_WIDTH):
                own[moment, feature] = frames[moment, base + feature] if base + feature < features else 0
                other[moment, feature] = 0
        for each in range(count):
            for moment in range(moments):
                given = others[places[each], moment, base : base + _WIDTH]
                for feature in range(len(given)):
                    other[moment, feature] = given[feature]
            for row in range(moments):
                first, stop = row - band if row > band else 0, row + band + 1 if row + band < moments else moments
                for column in range(np.uint64(first), np.uint64(stop)):
                    square = np.int32(0)  # With these narrow types, one instruction takes 16 features.
                    for feature in range(_WIDTH):
                        step = np.int16(own[row, feature] - other[column, feature])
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
    distances = np.empty(count)
    for each in range(count):
        apart, place = _ZERO, places[each]
        for at in range(len(signature)):
            apart += (signatures[place, at] - signature[at]) * (signatures[place, at] - signature[at])
        distances[each] = signature_weight * math.sqrt(apart) + step_weight * totals[last + moments, each]
    return distances
