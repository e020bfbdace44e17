"""The kernels of fuzzy c-means.

Points are handled a tile at a time, transposed, so that every inner loop runs along the points and vectorises whatever
the dimension and the number of clusters.
"""

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import zeros
from motiondb._jit.matrices import LANES, fill_distances, fill_products
from motiondb._jit.powers import power

_TILE = 128


@kernel(_nrt=False, no_cpython_wrapper=True)
def _weigh(points: np.ndarray, centres: np.ndarray, m: float, is_fitting: bool, room: np.ndarray) -> None:
    """Fill the first rows of ``room`` with the memberships of equation 9, or for a fit with their m-th powers.

    The terms are relative to the nearest centre's, so none overflows however close m is to 1. A term is r^(1/(m-1))
    for a ratio r, so its m-th power is r times itself, with no second power.
    """
    count, (clusters, features), exponent, one = len(points), centres.shape, 1 / (m - 1), np.float32(1)
    terms, total, nearest, tile = room[:clusters], room[clusters], room[clusters + 1], room[clusters + 2 :]
    for i in range(count):
        nearest[i], total[i] = np.inf, 0
        for j in range(features):
            tile[j, i] = points[i, j]
    fill_distances(terms, centres, tile, 0, count)
    for k in range(clusters):
        for i in range(count):
            nearest[i] = terms[k, i] if terms[k, i] < nearest[i] else nearest[i]
    for k in range(clusters):
        for i in range(count if exponent == 1 else 0):
            ratio = nearest[i] / terms[k, i] if terms[k, i] > nearest[i] else one
            total[i] += ratio
            terms[k, i] = ratio * (ratio if is_fitting else one)
        for i in range(count if exponent != 1 else 0):
            ratio = nearest[i] / terms[k, i] if terms[k, i] > nearest[i] else one
            term = power(ratio, exponent)
            total[i] += term
            terms[k, i] = term * (ratio if is_fitting else one)
    for i in range(count):
        total[i] = power(one / total[i], m) if is_fitting else one / total[i]
    for k in range(clusters):
        for i in range(count):
            terms[k, i] *= total[i]


@kernel
def fill_memberships(points: np.ndarray, centres: np.ndarray, m: float, out: np.ndarray) -> None:
    """Write each point's membership of each cluster into ``out``. Points may have more columns, which do not count."""
    width = _TILE if len(points) > _TILE else (len(points) + LANES - 1) // LANES * LANES
    room = zeros((len(centres) + 2 + centres.shape[1], width), points.dtype)
    for start in range(0, len(points), _TILE):
        some = points[start : start + _TILE]
        _weigh(some, centres, m, np.bool_(False), room)
        for i in range(len(some)):
            for k in range(len(centres)):
                out[start + i, k] = room[k, i]


@kernel
def add_weighted_sums(points: np.ndarray, centres: np.ndarray, m: float, sums: np.ndarray) -> None:
    """For each cluster add the sum of u^m x to ``sums``, and in a last column that of u^m. u is the membership."""
    (clusters, features), width = centres.shape, (centres.shape[1] + LANES) // LANES * LANES
    room = zeros((clusters + 2 + features, _TILE), points.dtype)
    wide, found = zeros((_TILE, width), points.dtype), zeros((clusters, width), points.dtype)
    for start in range(0, len(points), _TILE):
        some = points[start : start + _TILE]
        _weigh(some, centres, m, np.bool_(True), room)
        for i in range(len(some)):
            wide[i, features] = 1
            for j in range(features):
                wide[i, j] = some[i, j]
        fill_products(found, room, wide[: len(some)], 0, width)
        for k in range(clusters):
            for j in range(features + 1):
                sums[k, j] += found[k, j]
