"""The final distance between two motions in one block: their signatures and their alignment in time, together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from motiondb._kernels import kernel
from motiondb.signatures.base import Code, Model
from motiondb.signatures.codebook import FRAME_STEP

SHORTLIST = 40

_BAND = 12  # How many moments one motion may run ahead of the other.
_ALIGNMENT_SHARE = 0.7
# What unrelated motions typically measure. Both follow from the scaling: signatures are non-negative and of unit
# length, and descriptors have a mean square length of 1.
_UNRELATED_SIGNATURES = 1.3
_UNRELATED_ALIGNMENT = 1.2


def refine(model: Model, block_name: str, query: Code, candidates: Sequence[Code]) -> np.ndarray:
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
    return _warp(query.astype(np.float32), candidates, _BAND) * FRAME_STEP


@kernel
def _warp(query: np.ndarray, candidates: np.ndarray, band: int) -> np.ndarray:
    """Dynamic time warping, in which a diagonal step counts twice, so that all paths have the same total weight."""
    moments, features = query.shape
    results = np.empty(len(candidates))
    other = np.empty((features, moments), np.float32)  # Transposed, so that a row of distances is computed at once.
    squares = np.empty(moments, np.float32)
    totals = np.empty(moments + 1, np.float32)
    far = np.float32(1e30)
    for candidate in range(len(candidates)):
        for column in range(moments):
            for feature in range(features):
                other[feature, column] = candidates[candidate, column, feature]
        totals[:] = far
        totals[0] = 0
        for row in range(moments):
            squares[:] = 0
            for feature in range(features):
                value = query[row, feature]
                for column in range(moments):
                    offset = other[feature, column] - value
                    squares[column] += offset * offset
            first, stop = max(row - band, 0), min(row + band + 1, moments)
            diagonal, left = totals[first], far
            totals[first] = far
            for column in range(first, stop):
                cost, above = np.sqrt(squares[column]), totals[column + 1]
                left = min(min(diagonal + cost, above), left) + cost
                totals[column + 1], diagonal = left, above
        results[candidate] = totals[moments] / (2 * moments)
    return results
