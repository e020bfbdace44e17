"""The intrinsics that kernels call, checked against NumPy."""

import numba
import numpy as np
import pytest

from motiondb._jit import disk_cache, kernel
from motiondb._jit.compile_speedups import empty, optimise_for_size, zeros
from motiondb._jit.simd_matrices import LANES, byte_distance, fill_distances, fill_products, pad_to_lanes
from motiondb._jit.simd_power import power


@kernel
def products(out, left, right, first, stop):
    fill_products(out, left, right, first, stop)


@kernel
def distances(out, left, right, first, stop):
    fill_distances(out, left, right, first, stop)


@kernel
def powers(bases, exponent):
    for index in range(len(bases)):
        bases[index] = power(bases[index], exponent)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("rows", "depth", "columns"), [(0, 2, 8), (1, 1, 1), (9, 5, 17), (32, 56, 24), (3, 0, 8)])
def test_products_and_distances(dtype, rows, depth, columns):
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=shape).astype(dtype) for shape in ((rows + 2, depth + 3), (depth, columns)))
    for work, expected in [
        (products, left[:rows, :depth] @ right),
        (distances, np.square(left[:rows, :depth, None] - right).sum(axis=1)),
    ]:
        out = pad_to_lanes(np.zeros((rows + 1, columns), dtype))
        work(out[:rows], left, pad_to_lanes(right), 0, columns)
        np.testing.assert_allclose(out[:rows, :columns], expected, rtol=1e-5, atol=1e-5)
        assert not out[rows].any()


def test_matrices_of_two_types_are_refused():
    with pytest.raises(numba.TypingError):
        products(np.zeros((8, 8), np.float32), np.zeros((8, 8)), np.zeros((8, 8)), 0, 8)


def test_integer_distances_are_exact_and_keep_to_their_columns():
    columns = 3 * LANES
    left, right = (np.random.default_rng(n).integers(-2000, 2000, (n, 10), np.int16) for n in (7, columns))
    pairs = right.reshape(columns, 5, 2).swapaxes(0, 1).reshape(5, 2 * columns)
    out = np.zeros((7, columns), np.int32)
    distances(out, left, pairs, LANES, 2 * LANES)
    expected = np.square(left[:, None].astype(int) - right).sum(axis=2)
    np.testing.assert_array_equal(out, expected * (np.arange(columns) // LANES == 1))


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 2e-5), (np.float64, 1e-9)])
@pytest.mark.parametrize("exponent", [0.25, 1.0, 1.5, 20.0])
def test_powers(dtype, error, exponent):
    bases = np.concatenate([np.linspace(0, 1, 1001), np.geomspace(1e-30, 1, 1001)]).astype(dtype)
    expected = bases.astype(float) ** exponent
    powers(bases, exponent)
    np.testing.assert_allclose(bases, expected, rtol=error, atol=1e-30)
    assert bases[0] == 0 and bases[-1] == 1


def test_a_change_to_an_intrinsic_invalidates_the_kernels_that_use_it(monkeypatch):
    def stamp():
        return disk_cache._KernelCache(powers.py_func)._cache_file._source_stamp

    before = stamp()
    monkeypatch.setattr(disk_cache, "_file_checksum", lambda path: 1)
    assert stamp() != before


@kernel
def allocated(rows):
    optimise_for_size()
    return zeros((rows, 3, 2), np.int16), empty(rows, np.float64)


@pytest.mark.parametrize("rows", [0, 5])
def test_arrays_are_as_numpy_makes_them(rows):
    for found, expected in zip(allocated(rows), (np.zeros((rows, 3, 2), np.int16), np.empty(rows)), strict=True):
        assert (found.shape, found.dtype, found.flags.carray) == (expected.shape, expected.dtype, True)
    assert not allocated(rows)[0].any()


@kernel
def distance_of_bytes(vectors, first, stop):
    return byte_distance(vectors[0], vectors[1], first, stop)


def test_distances_of_bytes():
    vectors = np.random.default_rng(0).choice([-127, -3, 127], (2, 90)).astype(np.int8)
    squares = np.square(vectors[0].astype(int) - vectors[1])
    assert all(
        distance_of_bytes(vectors, first, stop) == squares[first:stop].sum()
        for stop in range(74)
        for first in range(stop + 1)
    )
