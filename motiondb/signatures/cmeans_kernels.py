"""The kernels of fuzzy c-means.

Points are handled a tile at a time, transposed, so that every inner loop runs along the points and vectorises whatever
the dimension and the number of clusters. Each pass serves ``PAIR`` centres and ``UNROLL`` features, and the centres
arrive padded with zeros to multiples of those.
"""

import numpy as np

from motiondb._kernels import kernel

PAIR, UNROLL = 2, 4
_TILE = 128

_LN2 = float(np.log(2))
_MANTISSA_BITS = 52
_ROOT_HALF_BITS = int(np.float64(np.sqrt(0.5)).view(np.int64))
_ATANH_SERIES = tuple(2 / _LN2 / n for n in range(11, 0, -2))
_EXP2_SERIES = tuple(float(_LN2**n / np.prod(np.arange(1.0, n + 1))) for n in range(9, -1, -1))
_NEGLIGIBLE_LOG2 = -100.0  # Smaller weights become zero, not subnormal floats, which some processors are slow with.


@kernel(forceinline=True)
def _power(base: float, exponent: float) -> float:
    """``base ** exponent`` for a base from 0 to 1, to ten digits. Unlike the C library's, it vectorises."""
    bits = np.float64(base).view(np.int64)
    octave = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (octave << _MANTISSA_BITS)).view(np.float64)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (z * z) + coefficient
    log2 = exponent * (np.float64(np.int32(octave)) + z * series)
    whole = np.floor(max(log2, _NEGLIGIBLE_LOG2) + 0.5)
    series = 0.0
    for coefficient in _EXP2_SERIES:
        series = series * (log2 - whole) + coefficient
    scale = np.int64(np.int64(np.int32(whole) + 1023) << _MANTISSA_BITS).view(np.float64)
    return series * scale if (log2 > _NEGLIGIBLE_LOG2) & (base > 0) else 0.0


@kernel
def _measure_tile(
    points: np.ndarray, centres: np.ndarray, clusters: int, tile: np.ndarray, squares: np.ndarray, nearest: np.ndarray
) -> None:
    """Transpose ``points`` into ``tile``, and find the squared distance to each centre and to the nearest."""
    count = len(points)
    for i in range(count):
        for j in range(points.shape[1]):
            tile[j, i] = points[i, j]
    for k in range(0, len(centres), PAIR):
        for i in range(count):
            squares[k, i] = squares[k + 1, i] = 0
        for j in range(0, len(tile), UNROLL):
            a0, a1, a2, a3 = centres[k, j], centres[k, j + 1], centres[k, j + 2], centres[k, j + 3]
            b0, b1, b2, b3 = centres[k + 1, j], centres[k + 1, j + 1], centres[k + 1, j + 2], centres[k + 1, j + 3]
            for i in range(count):
                x0, x1, x2, x3 = tile[j, i], tile[j + 1, i], tile[j + 2, i], tile[j + 3, i]
                d0, d1, d2, d3, e0, e1, e2, e3 = x0 - a0, x1 - a1, x2 - a2, x3 - a3, x0 - b0, x1 - b1, x2 - b2, x3 - b3
                squares[k, i] += d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
                squares[k + 1, i] += e0 * e0 + e1 * e1 + e2 * e2 + e3 * e3
    for i in range(count):
        nearest[i] = np.inf
    for k in range(clusters):
        for i in range(count):
            nearest[i] = squares[k, i] if squares[k, i] < nearest[i] else nearest[i]


@kernel
def _weigh(
    squares: np.ndarray, clusters: int, count: int, nearest: np.ndarray, m: float, is_fitting: bool, total: np.ndarray
) -> None:
    """Turn ``squares`` into the terms of equation 9, or for a fit into their m-th powers, and sum the terms.

    The terms are relative to the nearest centre's, so none overflows however close m is to 1. A term is r^(1/(m-1))
    for a ratio r, so its m-th power is r times itself, with no second power.
    """
    exponent, one = 1 / (m - 1), np.float32(1)
    for i in range(count):
        total[i] = 0
    for k in range(clusters):
        if exponent == 1:
            for i in range(count):
                ratio = nearest[i] / squares[k, i] if squares[k, i] > nearest[i] else one
                total[i] += ratio
                squares[k, i] = ratio * ratio if is_fitting else ratio
        else:
            for i in range(count):
                ratio = nearest[i] / squares[k, i] if squares[k, i] > nearest[i] else one
                term = _power(ratio, exponent)
                total[i] += term
                squares[k, i] = term * ratio if is_fitting else term


@kernel
def fill_memberships(points: np.ndarray, centres: np.ndarray, m: float, out: np.ndarray) -> None:
    """Write each point's membership of each cluster into ``out``."""
    width, clusters = min(len(points), _TILE), out.shape[1]
    tile, terms = np.zeros((centres.shape[1], width), points.dtype), np.empty((len(centres), width), points.dtype)
    nearest, total = np.empty(width, points.dtype), np.empty(width, points.dtype)
    for start in range(0, len(points), _TILE):
        count = min(_TILE, len(points) - start)
        _measure_tile(points[start : start + count], centres, clusters, tile, terms, nearest)
        _weigh(terms, clusters, count, nearest, m, np.bool_(False), total)
        for i in range(count):
            for k in range(clusters):
                out[start + i, k] = terms[k, i] / total[i]


@kernel
def _accumulate(tile: np.ndarray, weights: np.ndarray, count: int, sums: np.ndarray) -> None:
    """For each cluster, add the weighted sum of the tile's points to ``sums``."""
    for k in range(0, len(weights), PAIR):
        for j in range(0, len(tile), UNROLL):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = tile.dtype.type(0)
            for i in range(count):
                x0, x1, x2, x3 = tile[j, i], tile[j + 1, i], tile[j + 2, i], tile[j + 3, i]
                a, b = weights[k, i], weights[k + 1, i]
                a0, a1, a2, a3 = a0 + a * x0, a1 + a * x1, a2 + a * x2, a3 + a * x3
                b0, b1, b2, b3 = b0 + b * x0, b1 + b * x1, b2 + b * x2, b3 + b * x3
            for offset in range(UNROLL):
                sums[k, j + offset] += (a0, a1, a2, a3)[offset]
                sums[k + 1, j + offset] += (b0, b1, b2, b3)[offset]


@kernel
def add_weighted_sums(points: np.ndarray, centres: np.ndarray, m: float, sums: np.ndarray, masses: np.ndarray) -> None:
    """For each cluster add the sum of u^m x to ``sums``, and that of u^m to ``masses``, where u is the membership."""
    tile, terms = np.zeros((centres.shape[1], _TILE), points.dtype), np.empty((len(centres), _TILE), points.dtype)
    nearest, total = np.empty(_TILE, points.dtype), np.empty(_TILE, points.dtype)
    for start in range(0, len(points), _TILE):
        count = min(_TILE, len(points) - start)
        _measure_tile(points[start : start + count], centres, len(masses), tile, terms, nearest)
        _weigh(terms, len(masses), count, nearest, m, np.bool_(True), total)
        for i in range(count):
            total[i] = _power(1 / total[i], m)
        for k in range(len(masses)):
            mass = np.float32(0)
            for i in range(count):
                terms[k, i] *= total[i]
                mass += terms[k, i]
            masses[k] += mass
        _accumulate(tile, terms, count, sums)
