"""The final distance between two motions in one block: their signatures and their alignment in time, together."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty, zeros
from motiondb._jit.matrices import LANES, fill_distances
from motiondb.index.kernels import distances_from
from motiondb.signatures.base import Code
from motiondb.signatures.fuzzy.codebook import FRAME_STEP

SHORTLIST = 40

_BAND = 12  # How many moments one motion may run ahead of the other.
_ALIGNMENT_SHARE = 0.7
# What unrelated motions typically measure. Both follow from the scaling: signatures are non-negative and of unit
# length, and descriptors have a mean square length of 1.
_UNRELATED_SIGNATURES = 1.3
_UNRELATED_ALIGNMENT = 1.2
_SIGNATURE_WEIGHT = (1 - _ALIGNMENT_SHARE) / _UNRELATED_SIGNATURES
_STEP_WEIGHT = _ALIGNMENT_SHARE / _UNRELATED_ALIGNMENT * FRAME_STEP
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
    """Descriptors are whole numbers of steps."""
    own, others = query.frames, candidates.frames
    apart = distances_from(
        np.require(candidates.signature, np.float32, ["C", "W"]), np.array(query.signature, np.float32)
    )
    if own is None or others is None:
        return apart / np.float64(_UNRELATED_SIGNATURES)
    if others.dtype != np.int8:
        most = math.isqrt(2**31 // (own.shape[1] + 1)) // 2 - 1  # So that a squared distance fits 32 bits.
        own, others = (each.clip(-most, most).astype(np.int16) for each in (own, others))
    lines = np.ascontiguousarray(others).reshape(len(others), own.size)
    lines.flags.writeable = False  # Arrays of one form need one compiled kernel.
    return refine_packed(own.copy(), apart, lines, 0)


def refine_packed(frames: np.ndarray, apart: np.ndarray, lines: np.ndarray, start: int) -> np.ndarray:
    """The candidates' signatures lie ``apart`` from the query's, and their frames in ``lines``, from ``start`` on."""
    return _warp(frames, apart, lines, start, _BAND)


@kernel
def _warp(frames: np.ndarray, apart: np.ndarray, lines: np.ndarray, start: int, band: int) -> np.ndarray:
    """The weighted sum of the signatures' distance, and of the descriptors' along the best warping path.

    A diagonal step counts twice, so that all paths have the same total weight. The candidates advance side by side,
    since the steps of one path must wait for each other.
    """
    count, (moments, features) = len(lines), frames.shape
    pairs, width = (features + 1) // 2, (moments + LANES - 1) // LANES * LANES
    own, others = zeros((pairs, 2 * width), np.int16), zeros((count, 2 * pairs), np.int16)
    squares, totals = empty((count, width), np.int32), empty((2 * moments + 3, count), np.float32)
    for moment in range(moments):
        for feature in range(features):
            own[feature // 2, 2 * moment + feature % 2] = frames[moment, feature]
    for at in range(len(totals)):
        for each in range(count):
            totals[at, each] = _FAR if at else 0
    last, this, costs = 0, moments + 1, totals[-1]  # Two lines of totals take turns.
    for row in range(moments):
        first, stop = row - band if row > band else 0, row + band + 1 if row + band < moments else moments
        for each in range(count):
            totals[this + first, each] = _FAR
            for feature in range(features):
                others[each, feature] = lines[each, np.uint64(start + row * features + feature)]
        fill_distances(squares, others, own, first // LANES * LANES, stop)
        for column in range(np.uint64(first), np.uint64(stop)):
            for each in range(count):
                costs[each] = squares[each, column]
            before, above = np.uint64(this) + column, np.uint64(last + 1) + column
            for each in range(count):
                cost, left, up = math.sqrt(costs[each]), totals[before, each], totals[above, each]
                best, diagonal = up if up < left else left, totals[above - np.uint64(1), each] + cost
                totals[before + np.uint64(1), each] = cost + (best if best < diagonal else diagonal)
        last, this = this, last
    distances = empty(count, np.float64)
    for each in range(count):
        distances[each] = _SIGNATURE_WEIGHT * apart[each] + _STEP_WEIGHT * totals[last + moments, each] / (2 * moments)
    return distances
