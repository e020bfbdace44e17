"""The integer dot product that the index kernels call, against NumPy."""

import numpy as np
import pytest

from motiondb._jit import kernel
from motiondb.index.simd import integer_dot


@kernel
def products(codes, weights):
    return [integer_dot(codes, line, weights) for line in range(len(codes))]


@pytest.mark.parametrize("size", [16, 64, 96])
def test_the_product_of_codes(size):
    rng = np.random.default_rng(0)
    codes, weights = rng.integers(-127, 128, (9, size), np.int8), rng.integers(-30_000, 30_001, size, np.int16)
    assert products(codes, weights) == (codes.astype(int) @ weights).tolist()
