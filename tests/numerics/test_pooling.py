"""Second-order pooling against its definition."""

import numpy as np

from motiondb.numerics.pooling import second_order_pooling


def test_second_order_pooling_against_the_definition():
    frames = np.random.default_rng(0).integers(-99, 99, (2, 8, 5)).astype(np.int8)
    features = frames[1, :, :4].astype(float)
    late = np.arange(0.5, 8) / 8
    products = np.concatenate([((features.T * w) @ features)[np.tri(4, dtype=bool)] for w in (1 - late, late)])
    expected = np.sign(products) * np.sqrt(np.abs(products) / np.abs(products).sum())
    np.testing.assert_allclose(second_order_pooling(frames[:, :, :4])[1], expected, atol=1e-6)


def test_frames_of_zeros_pool_to_zeros():
    assert not second_order_pooling(np.zeros((1, 3, 2))).any()
