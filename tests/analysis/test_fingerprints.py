"""The kernels that match fingerprints, against NumPy."""

import numpy as np
import pytest

from motiondb.analysis import fingerprints


def test_the_kernels_agree_with_plain_arithmetic():
    random = np.random.default_rng(0)
    first, second = (random.normal(size=shape).astype(np.float32) for shape in ((30, 4), (12, 4)))
    cosines = {}
    for lag in range(-3, 22):
        a, b = first[max(lag, 0) : lag + 12].ravel(), second[max(-lag, 0) : 30 - lag].ravel()
        cosines[lag] = a @ b / np.linalg.norm(a) / np.linalg.norm(b)
    assert fingerprints._normalised_cross_correlation(first, second, 9) == pytest.approx(
        list(cosines.values()), abs=1e-5
    )
