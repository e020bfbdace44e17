"""The weighted SVD of each point in each window: equations 2 and 3 of Pradhan et al.

The right singular vectors of a window A are the eigenvectors of the 3 × 3 matrix AᵀA, and the singular values are the
roots of its eigenvalues. Jacobi rotations find both with no branch that depends on the data, so a batch of windows is
laid out side by side, one lane each, and the processor rotates several with one instruction.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from motiondb._kernels import in_slices, kernel
from motiondb.errors import InputError
from motiondb.motion import whole_number

_LANES = 128
# Where each row of lanes starts in the flat work array. Constant offsets let the compiler see that rows do not overlap.
_XX, _YY, _ZZ, _XY, _YZ, _ZX = (row * _LANES for row in range(6))  # AᵀA, scaled to a trace of 1
_MEAN = 6 * _LANES  # 3 rows: the mean position, scaled likewise
_VECTORS = 9 * _LANES  # 3 × 3 rows: one eigenvector after another
_WORK = 18 * _LANES
_ROTATIONS = 15  # Five sweeps. Convergence is quadratic, and four nearly always reach the last bit.
_RIGHT_ANGLE = 1e-13
_ROUNDING = 2e-15  # An eigenvalue below this is rounding error.
_NEGLIGIBLE = 1e-40  # Keeps the rotations clear of subnormal numbers, which are slow.


def weighted_svd(xyz: ArrayLike, frames_per_window: int) -> np.ndarray:
    """Each window's right singular vectors, summed with their normalised singular values as weights.

    ``xyz`` is (frames, points, 3) and the result (windows, points, 3). A partial last window is dropped. Each vector
    points along the window's mean position; at right angles to it, its largest component is positive. A window of
    zeros gives zeros, and one with a gap NaN.

    >>> still = np.tile([0.0, -30.0, 40.0], (24, 1, 1))
    >>> weighted_svd(still, 12).round(6).tolist()
    [[[0.0, -0.6, 0.8]], [[0.0, -0.6, 0.8]]]
    """
    length = whole_number(frames_per_window, "frames_per_window")
    try:
        positions = np.asarray(xyz, dtype=np.float32 if getattr(xyz, "dtype", None) == np.float32 else np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"xyz is not an array of numbers ({error}). Give one of (frames, points, 3).") from error
    if positions.shape[2:] != (3,):
        raise InputError(f"xyz has the shape {positions.shape}. Give an array of (frames, points, 3).")
    starts = np.arange(len(positions) // length) * length
    return weighted_svd_between(positions, starts, starts + length)


def weighted_svd_between(xyz: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """``weighted_svd`` of the windows ``xyz[start:stop]``, which must lie within ``xyz`` and not be empty."""
    xyz = np.require(xyz, requirements="CAW")
    features = np.empty((len(starts), xyz.shape[1], 3))
    if features.size:
        grain = 4096 // xyz.shape[1]
        in_slices(lambda a, b: _fill(xyz, starts[a:b], stops[a:b], features[a:b].reshape(-1, 3)), len(starts), grain)
    return features


@kernel
def _fill(xyz: np.ndarray, starts: np.ndarray, stops: np.ndarray, features: np.ndarray) -> None:
    work = np.zeros(_WORK)
    window = point = 0
    for first in range(0, len(features), _LANES):
        count = min(_LANES, len(features) - first)
        for lane in range(count):
            _load(xyz, starts[window], stops[window], point, work, lane)
            point += 1
            if point == xyz.shape[1]:
                window, point = window + 1, 0
        for _ in range(_ROTATIONS):  # Equation 2
            _rotate(work)
        _weigh(work)
        for lane in range(count):
            for axis in range(3):
                features[first + lane, axis] = work[_MEAN + axis * _LANES + lane]


@kernel(inline="always")
def _load(xyz: np.ndarray, start: int, stop: int, point: int, work: np.ndarray, lane: int) -> None:
    """Put one window of one point in a lane."""
    xx = yy = zz = xy = yz = zx = sum_x = sum_y = sum_z = 0.0
    column = np.uint64(point)  # Unsigned indices spare numba's test for negative ones.
    for frame in range(np.uint64(start), np.uint64(stop)):
        x, y, z = (
            np.float64(xyz[frame, column, 0]),
            np.float64(xyz[frame, column, 1]),
            np.float64(xyz[frame, column, 2]),
        )
        xx, yy, zz, xy, yz, zx = xx + x * x, yy + y * y, zz + z * z, xy + x * y, yz + y * z, zx + z * x
        sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
    trace = xx + yy + zz
    scale = 0.0 if trace == 0 else 1 / trace
    work[_XX + lane], work[_YY + lane], work[_ZZ + lane] = xx * scale, yy * scale, zz * scale
    work[_XY + lane], work[_YZ + lane], work[_ZX + lane] = xy * scale, yz * scale, zx * scale
    scale = math.sqrt(scale / (stop - start))
    work[_MEAN + lane], work[_MEAN + _LANES + lane] = sum_x * scale, sum_y * scale
    work[_MEAN + 2 * _LANES + lane] = sum_z * scale
    for row in range(9):
        work[_VECTORS + row * _LANES + lane] = 1.0 if row % 4 == 0 else 0.0


@kernel
def _rotate(work: np.ndarray) -> None:
    """Rotate xy to zero in every lane, then rename the axes so that the next call takes the next pair."""
    for lane in range(_LANES):
        xx, yy, zz = work[_XX + lane], work[_YY + lane], work[_ZZ + lane]
        xy, yz, zx = work[_XY + lane], work[_YZ + lane], work[_ZX + lane]
        xy = 0.0 if abs(xy) < _NEGLIGIBLE else xy
        half = 0.5 * (yy - xx)
        tangent = xy / math.copysign(abs(half) + math.sqrt(half * half + xy * xy) + _NEGLIGIBLE, half)
        cosine = 1 / math.sqrt(1 + tangent * tangent)
        sine = tangent * cosine
        work[_XX + lane], work[_YY + lane], work[_ZZ + lane] = yy + tangent * xy, zz, xx - tangent * xy
        work[_XY + lane], work[_YZ + lane], work[_ZX + lane] = sine * zx + cosine * yz, cosine * zx - sine * yz, 0.0
        for axis in range(3):
            row = _VECTORS + axis * _LANES + lane
            x, y, z = work[row], work[row + 3 * _LANES], work[row + 6 * _LANES]
            work[row], work[row + 3 * _LANES], work[row + 6 * _LANES] = sine * x + cosine * y, z, cosine * x - sine * y


@kernel
def _weigh(work: np.ndarray) -> None:
    """Equation 3 in every lane. The result takes the place of the mean."""
    for lane in range(_LANES):
        mean_x, mean_y, mean_z = work[_MEAN + lane], work[_MEAN + _LANES + lane], work[_MEAN + 2 * _LANES + lane]
        total = sum_x = sum_y = sum_z = 0.0
        for vector in range(3):
            eigenvalue = work[_XX + vector * _LANES + lane]
            singular = 0.0 if eigenvalue < _ROUNDING else math.sqrt(eigenvalue)
            row = _VECTORS + 3 * vector * _LANES + lane
            x, y, z = work[row], work[row + _LANES], work[row + 2 * _LANES]
            along = x * mean_x + y * mean_y + z * mean_z
            largest = x if abs(x) >= abs(y) else y
            largest = largest if abs(largest) >= abs(z) else z
            weight = math.copysign(singular, along if abs(along) > _RIGHT_ANGLE else largest)
            total, sum_x, sum_y, sum_z = total + singular, sum_x + weight * x, sum_y + weight * y, sum_z + weight * z
        scale = 0.0 if total == 0 else 1 / total
        work[_MEAN + lane], work[_MEAN + _LANES + lane] = sum_x * scale, sum_y * scale
        work[_MEAN + 2 * _LANES + lane] = sum_z * scale
