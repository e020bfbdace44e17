"""The compiled kernels of fuzzy c-means. Equation 9 is the membership formula of Pradhan et al.

Points are processed one tile at a time, transposed, so that every inner loop runs along the points and is vectorised
whatever the number of features or clusters.
"""

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import zeros
from motiondb._jit.simd_matrices import LANES, fill_distances, fill_products
from motiondb._jit.simd_power import power

_TILE_SIZE = 128  # Points.


@kernel(_nrt=False, no_cpython_wrapper=True)
def _tile_memberships(points: np.ndarray, centres: np.ndarray, m: float, to_power_m: bool, work: np.ndarray) -> None:
    """Compute the memberships of one tile of points by equation 9, or with ``to_power_m`` their m-th powers.

    ``work`` has the shape (clusters + 2 + features, padded points). The result is left in its first ``clusters`` rows.

    A term of the equation is r^(1/(m-1)), where r is the squared distance to the nearest centre divided by that to this
    one. Since r is at most 1, no term overflows however close m is to 1. A term's m-th power is r times the term, so it
    needs no second exponentiation.
    """
    count = len(points)
    clusters, features = centres.shape
    exponent = 1 / (m - 1)
    one = np.float32(1)
    terms = work[:clusters]
    total = work[clusters]
    nearest = work[clusters + 1]
    transposed = work[clusters + 2 :]
    for i in range(count):
        nearest[i] = np.inf
        total[i] = 0
        for j in range(features):
            transposed[j, i] = points[i, j]
    fill_distances(terms, centres, transposed, 0, count)
    for k in range(clusters):
        for i in range(count):
            nearest[i] = terms[k, i] if terms[k, i] < nearest[i] else nearest[i]
    for k in range(clusters):
        if exponent == 1:  # The usual m = 2 needs no exponentiation at all.
            for i in range(count):
                ratio = nearest[i] / terms[k, i] if terms[k, i] > nearest[i] else one
                total[i] += ratio
                terms[k, i] = ratio * (ratio if to_power_m else one)
        else:
            for i in range(count):
                ratio = nearest[i] / terms[k, i] if terms[k, i] > nearest[i] else one
                term = power(ratio, exponent)
                total[i] += term
                terms[k, i] = term * (ratio if to_power_m else one)
    for i in range(count):
        total[i] = power(one / total[i], m) if to_power_m else one / total[i]
    for k in range(clusters):
        for i in range(count):
            terms[k, i] *= total[i]


@kernel
def fill_memberships(points: np.ndarray, centres: np.ndarray, m: float, out: np.ndarray) -> None:
    """Write each point's membership of each cluster into ``out`` (points, clusters).

    ``points`` and ``out`` may have extra columns of padding, which are ignored.
    """
    width = _TILE_SIZE if len(points) > _TILE_SIZE else (len(points) + LANES - 1) // LANES * LANES
    work = zeros((len(centres) + 2 + centres.shape[1], width), points.dtype)
    for start in range(0, len(points), _TILE_SIZE):
        tile = points[start : start + _TILE_SIZE]
        _tile_memberships(
            tile, centres, m, np.bool_(False), work
        )  # A literal would make numba compile the callee twice.
        for i in range(len(tile)):
            for k in range(len(centres)):
                out[start + i, k] = work[k, i]


@kernel
def add_weighted_sums(points: np.ndarray, centres: np.ndarray, m: float, sums: np.ndarray) -> None:
    """Add the numerator and the denominator of each centre's update to ``sums`` (clusters, features + 1).

    With u the membership of a point x, the first columns receive the sum of u^m x, and the last that of u^m.
    """
    clusters, features = centres.shape
    width = (features + LANES) // LANES * LANES
    work = zeros((clusters + 2 + features, _TILE_SIZE), points.dtype)
    augmented = zeros((_TILE_SIZE, width), points.dtype)  # The points, followed by a column of ones.
    tile_sums = zeros((clusters, width), points.dtype)
    for start in range(0, len(points), _TILE_SIZE):
        tile = points[start : start + _TILE_SIZE]
        _tile_memberships(tile, centres, m, np.bool_(True), work)
        for i in range(len(tile)):
            augmented[i, features] = 1
            for j in range(features):
                augmented[i, j] = tile[i, j]
        fill_products(tile_sums, work, augmented[: len(tile)], 0, width)
        for k in range(clusters):
            for j in range(features + 1):
                sums[k, j] += tile_sums[k, j]
