"""The kernels of fuzzy c-means.

Points are handled a tile at a time, transposed, so that every inner loop runs along the points and vectorises whatever
the dimension and the number of clusters. Centres arrive padded with zero columns to a multiple of ``UNROLL``.
"""

import numpy as np

from motiondb._kernels import kernel

UNROLL = 4
_TILE = 256

_LN2 = float(np.log(2))
_MANTISSA_BITS = 52
_ROOT_HALF_BITS = int(np.float64(np.sqrt(0.5)).view(np.int64))
_ATANH_SERIES = tuple(2 / _LN2 / n for n in range(11, 0, -2))
_EXP2_SERIES = tuple(float(_LN2**n / np.prod(np.arange(1.0, n + 1))) for n in range(9, -1, -1))
_NEGLIGIBLE_LOG2 = -100.0  # Smaller weights become zero, not subnormal floats, which some processors are slow with.


@kernel(inline="always")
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
    scale = np.int64((np.int32(whole) + 1023) << _MANTISSA_BITS).view(np.float64)
    return series * scale if (log2 > _NEGLIGIBLE_LOG2) & (base > 0) else 0.0


@kernel
def _measure_tile(
    points: np.ndarray, centres: np.ndarray, tile: np.ndarray, squares: np.ndarray, nearest: np.ndarray
) -> None:
    """Transpose ``points`` into ``tile``, and find the squared distance to each centre and to the nearest."""
    count = len(points)
    for j in range(points.shape[1]):
        for i in range(count):
            tile[j, i] = points[i, j]
    nearest[:] = np.inf
    for k in range(len(centres)):
        square = squares[k]
        square[:] = 0
        for j in range(0, len(tile), UNROLL):
            c0, c1, c2, c3 = centres[k, j], centres[k, j + 1], centres[k, j + 2], centres[k, j + 3]
            x0, x1, x2, x3 = tile[j], tile[j + 1], tile[j + 2], tile[j + 3]
            for i in range(count):
                d0, d1, d2, d3 = x0[i] - c0, x1[i] - c1, x2[i] - c2, x3[i] - c3
                square[i] += d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
        for i in range(count):
            nearest[i] = square[i] if square[i] < nearest[i] else nearest[i]


@kernel
def _weigh(square: np.ndarray, nearest: np.ndarray, exponent: float, weight: np.ndarray, total: np.ndarray) -> None:
    """One centre's term of equation 9, added to ``total``. ``square`` becomes the ratio that the term is a power of.

    The terms are relative to the nearest centre's, so none overflows however close m is to 1.
    """
    for i in range(len(nearest)):
        square[i] = nearest[i] / square[i] if square[i] > nearest[i] else np.float32(1)
    if exponent == 1:
        for i in range(len(nearest)):
            weight[i] = square[i]
    else:
        for i in range(len(nearest)):
            weight[i] = _power(square[i], exponent)
    for i in range(len(nearest)):
        total[i] += weight[i]


@kernel
def fill_memberships(points: np.ndarray, centres: np.ndarray, m: float, out: np.ndarray) -> None:
    """Write each point's membership of each cluster into ``out``."""
    tile = np.zeros((centres.shape[1], min(len(points), _TILE)), points.dtype)
    squares = np.empty((len(centres), tile.shape[1]), points.dtype)
    weight = np.empty(tile.shape[1], points.dtype)
    for start in range(0, len(points), _TILE):
        count = min(_TILE, len(points) - start)
        nearest, total = np.empty(count, points.dtype), np.zeros(count, points.dtype)
        _measure_tile(points[start : start + count], centres, tile, squares, nearest)
        for k in range(len(centres)):
            _weigh(squares[k], nearest, 1 / (m - 1), weight, total)
            for i in range(count):
                out[start + i, k] = weight[i]
        for i in range(count):
            row = out[start + i]
            for k in range(len(row)):
                row[k] /= total[i]


@kernel
def _accumulate(tile: np.ndarray, weight: np.ndarray, sums: np.ndarray) -> None:
    """Add the weighted sum of the tile's points to ``sums``."""
    for j in range(0, len(tile), UNROLL):
        x0, x1, x2, x3 = tile[j], tile[j + 1], tile[j + 2], tile[j + 3]
        s0 = s1 = s2 = s3 = np.float32(0)
        for i in range(len(weight)):
            s0 += weight[i] * x0[i]
            s1 += weight[i] * x1[i]
            s2 += weight[i] * x2[i]
            s3 += weight[i] * x3[i]
        sums[j] += s0
        sums[j + 1] += s1
        sums[j + 2] += s2
        sums[j + 3] += s3


@kernel
def add_weighted_sums(points: np.ndarray, centres: np.ndarray, m: float, sums: np.ndarray, masses: np.ndarray) -> None:
    """For each cluster add the sum of u^m x to ``sums``, and that of u^m to ``masses``, where u is the membership."""
    tile = np.zeros((centres.shape[1], _TILE), points.dtype)
    squares = np.empty((len(centres), _TILE), points.dtype)
    for start in range(0, len(points), _TILE):
        count = min(_TILE, len(points) - start)
        nearest, total = np.empty(count, points.dtype), np.zeros(count, points.dtype)
        weight = np.empty(count, points.dtype)
        _measure_tile(points[start : start + count], centres, tile, squares, nearest)
        for k in range(len(centres)):
            term = squares[k]
            _weigh(term, nearest, 1 / (m - 1), weight, total)
            for i in range(count):
                term[i] *= weight[i]  # r × r^(1/(m-1)) is the term to the power m, with no second power.
        for i in range(count):
            total[i] = _power(1 / total[i], m)
        for k in range(len(centres)):
            term, mass = squares[k], np.float32(0)
            for i in range(count):
                weight[i] = term[i] * total[i]
                mass += weight[i]
            masses[k] += mass
            _accumulate(tile, weight, sums[k])
