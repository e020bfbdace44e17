"""The weighted singular value decomposition (SVD) of each point's trajectory in each window.

These are equations 2 and 3 of Pradhan, Engineer, Nadin and Prabhakaran, "Integration of Motion Capture and EMG data for
Classifying the Human Motions".

The right singular vectors of a window A are the eigenvectors of the 3 × 3 matrix AᵀA, and the singular values are the
square roots of its eigenvalues. The cyclic Jacobi eigenvalue algorithm finds both with no branch that depends on the
data. So a batch of windows is laid out side by side, one in each SIMD lane, and one instruction rotates several.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from motiondb._jit import kernel, map_slices
from motiondb.errors import InputError
from motiondb.motion import whole_number

_LANES = 72  # Few enough to fit the L1 cache, and not a power of two, whose rows would share cache sets.
# Where each row of lanes starts in the flat work array. Constant offsets let the compiler see that rows do not overlap.
_XX, _YY, _ZZ, _XY, _YZ, _ZX = (row * _LANES for row in range(6))  # AᵀA, scaled to a trace of 1
_MEAN = 6 * _LANES  # 3 rows: the mean position, scaled likewise
_VECTORS = 9 * _LANES  # 3 × 3 rows: one eigenvector after another
_WORK_SIZE = 18 * _LANES
_MIN_ROTATIONS = 6  # Two sweeps, before which convergence is not worth testing.
_MAX_ROTATIONS = 12  # Four sweeps are enough, since convergence is quadratic.
_OFF_DIAGONAL_TOLERANCE = 1e-19  # A matrix with smaller off-diagonal elements has converged.
_ORTHOGONALITY_TOLERANCE = 1e-13  # A vector with a smaller dot product is perpendicular to the mean position.
_MIN_EIGENVALUE = 2e-15  # A smaller one is rounding error.
_NEGLIGIBLE = 1e-40  # Keeps the rotations clear of subnormal numbers, which are slow.
_MIN_MATRICES_PER_THREAD = 4096


def weighted_svd(xyz: ArrayLike, frames_per_window: int) -> np.ndarray:
    """Sum the right singular vectors of each point in each window, weighted by the normalised singular values.

    This is the motion capture feature of Pradhan et al. (equations 2 and 3). The sign of a singular vector is
    arbitrary, so each is made to point along the window's mean position. If it is perpendicular to that, its largest
    component is made positive.

    Parameters
    ----------
    xyz : (frames, points, 3) array_like
        Positions in any unit. The paper measures them from the pelvis.
    frames_per_window : int
        The length of the windows, which do not overlap. An incomplete last window is dropped.

    Returns
    -------
    (windows, points, 3) array
        Dimensionless vectors no longer than 1. A window of zeros gives zeros, and a window with a gap gives NaN.

    Raises
    ------
    InputError
        If ``xyz`` has another shape, or ``frames_per_window`` is not a positive integer.

    Examples
    --------
    >>> import numpy as np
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
    xyz = np.require(xyz, requirements=("C", "A", "W"))
    features = np.empty((len(starts), xyz.shape[1], 3))

    def compute(first: int, stop: int) -> None:
        _compute_features(xyz, starts[first:stop], stops[first:stop], features[first:stop].reshape(-1, 3))

    if features.size:
        map_slices(compute, len(starts), grain=_MIN_MATRICES_PER_THREAD // xyz.shape[1])
    return features


@kernel
def _compute_features(xyz: np.ndarray, starts: np.ndarray, stops: np.ndarray, features: np.ndarray) -> None:
    """Fill ``features``, of shape (windows × points, 3), one batch of lanes at a time."""
    work = np.zeros(_WORK_SIZE)
    lengths = np.ones(_LANES)  # The number of frames in each lane's window.
    points = xyz.shape[1]
    for first in range(0, len(features), _LANES):
        count = min(_LANES, len(features) - first)
        work[:_VECTORS] = 0.0
        lane = 0
        while lane < count:  # Frame by frame, so that memory is read in order.
            window, point = divmod(first + lane, points)
            run = min(points - point, count - lane)
            for frame in range(starts[window], stops[window]):
                _accumulate(xyz.reshape(-1), 3 * (frame * points + point), work, lane, run)
            lengths[lane : lane + run] = stops[window] - starts[window]
            lane += run
        _normalise(work, lengths)
        for rotation in range(_MAX_ROTATIONS):  # Equation 2
            if rotation >= _MIN_ROTATIONS and _is_diagonal(work):
                break
            _rotate(work)
        _weighted_sum(work)
        for lane in range(count):
            for axis in range(3):
                features[first + lane, axis] = work[_MEAN + axis * _LANES + lane]


@kernel(inline="always")
def _accumulate(xyz: np.ndarray, offset: int, work: np.ndarray, first: int, run: int) -> None:
    """Add one frame of ``run`` points, which start at ``xyz[offset]``, to the sums in the lanes from ``first``."""
    # These let the compiler drop numba's test for negative indices.
    offset = max(offset, 0)
    first = max(first, 0)
    for i in range(run):
        lane = first + i
        x = np.float64(xyz[offset + 3 * i])
        y = np.float64(xyz[offset + 3 * i + 1])
        z = np.float64(xyz[offset + 3 * i + 2])
        work[_XX + lane] += x * x
        work[_YY + lane] += y * y
        work[_ZZ + lane] += z * z
        work[_XY + lane] += x * y
        work[_YZ + lane] += y * z
        work[_ZX + lane] += z * x
        work[_MEAN + lane] += x
        work[_MEAN + _LANES + lane] += y
        work[_MEAN + 2 * _LANES + lane] += z


@kernel
def _normalise(work: np.ndarray, lengths: np.ndarray) -> None:
    """Scale the sums, so that the tolerances hold in any unit, and start each lane's vectors as the identity."""
    for lane in range(_LANES):
        trace = work[_XX + lane] + work[_YY + lane] + work[_ZZ + lane]
        scale = 0.0 if trace == 0 else 1 / trace
        for row in range(6):
            work[row * _LANES + lane] *= scale
        scale = math.sqrt(scale / lengths[lane])
        for row in range(3):
            work[_MEAN + row * _LANES + lane] *= scale
        for row in range(9):
            work[_VECTORS + row * _LANES + lane] = 1.0 if row % 4 == 0 else 0.0


@kernel
def _rotate(work: np.ndarray) -> None:
    """Apply the Jacobi rotation that zeroes xy in every lane. Then cycle the axes, for the next call's pair."""
    for lane in range(_LANES):
        xx, yy, zz = work[_XX + lane], work[_YY + lane], work[_ZZ + lane]
        xy, yz, zx = work[_XY + lane], work[_YZ + lane], work[_ZX + lane]
        xy = 0.0 if abs(xy) < _NEGLIGIBLE else xy
        half = 0.5 * (yy - xx)
        radius = math.sqrt(half * half + xy * xy)
        adjacent = math.copysign(abs(half) + radius + _NEGLIGIBLE, half)
        scale = math.copysign(1 / math.sqrt(adjacent * adjacent + xy * xy), half)
        cosine, sine = adjacent * scale, xy * scale
        shift = math.copysign(radius, half) - half
        work[_XX + lane] = yy + shift
        work[_YY + lane] = zz
        work[_ZZ + lane] = xx - shift
        work[_XY + lane] = sine * zx + cosine * yz
        work[_YZ + lane] = cosine * zx - sine * yz
        work[_ZX + lane] = 0.0
        for axis in range(3):
            row = _VECTORS + axis * _LANES + lane
            x, y, z = work[row], work[row + 3 * _LANES], work[row + 6 * _LANES]
            work[row] = sine * x + cosine * y
            work[row + 3 * _LANES] = z
            work[row + 6 * _LANES] = cosine * x - sine * y


@kernel
def _is_diagonal(work: np.ndarray) -> bool:
    """Whether every lane has converged. A lane that holds NaN counts as converged."""
    unconverged = 0
    for lane in range(_LANES):
        unconverged += abs(work[_YZ + lane]) + abs(work[_XY + lane]) > _OFF_DIAGONAL_TOLERANCE
    return unconverged == 0


@kernel
def _weighted_sum(work: np.ndarray) -> None:
    """Compute the weighted sum of equation 3 in every lane. The result overwrites the mean position."""
    for lane in range(_LANES):
        mean_x, mean_y, mean_z = work[_MEAN + lane], work[_MEAN + _LANES + lane], work[_MEAN + 2 * _LANES + lane]
        total = sum_x = sum_y = sum_z = 0.0
        for vector in range(3):
            eigenvalue = work[_XX + vector * _LANES + lane]
            singular = 0.0 if eigenvalue < _MIN_EIGENVALUE else math.sqrt(eigenvalue)
            row = _VECTORS + 3 * vector * _LANES + lane
            x, y, z = work[row], work[row + _LANES], work[row + 2 * _LANES]
            along = x * mean_x + y * mean_y + z * mean_z
            largest = x if abs(x) >= abs(y) else y
            largest = largest if abs(largest) >= abs(z) else z
            weight = math.copysign(singular, along if abs(along) > _ORTHOGONALITY_TOLERANCE else largest)
            total += singular
            sum_x += weight * x
            sum_y += weight * y
            sum_z += weight * z
        scale = 0.0 if total == 0 else 1 / total
        work[_MEAN + lane] = sum_x * scale
        work[_MEAN + _LANES + lane] = sum_y * scale
        work[_MEAN + 2 * _LANES + lane] = sum_z * scale
