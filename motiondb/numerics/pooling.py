"""Second-order pooling, which describes a sequence of frames by how its features vary together."""

import numpy as np

from motiondb._jit import kernel


def second_order_pooling(frames: np.ndarray) -> np.ndarray:
    """Pool (sequences, frames, features) into float32 unit vectors, (sequences, features × (features + 1)).

    The outer products of the frames are summed twice, with weights that fall and that rise linearly over time, so the
    result tells early from late. It holds the lower triangles of both sums. Power normalisation, by the signed square
    root, keeps the largest products from dominating.

    >>> second_order_pooling(np.ones((1, 4, 1))).round(3)
    array([[0.707, 0.707]], dtype=float32)
    """
    frames = frames.astype(np.float32, copy=False)
    time = np.arange(0.5, frames.shape[1], dtype=np.float32) / frames.shape[1]
    transposed = frames.transpose(0, 2, 1)
    return _power_normalised_triangles((transposed * (1 - time)) @ frames, (transposed * time) @ frames)


@kernel
def _power_normalised_triangles(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """Join the lower triangles of two stacks of matrices, and take the signed root of each element's share."""
    sequences, features, _ = early.shape
    triangle_size = features * (features + 1) // 2
    pooled = np.empty((sequences, 2 * triangle_size), np.float32)
    for sequence in range(sequences):
        vector = pooled[sequence]
        element = 0
        for row in range(features):
            for column in range(row + 1):
                vector[element] = early[sequence, row, column]
                vector[triangle_size + element] = late[sequence, row, column]
                element += 1
        total = np.float32(1e-30)
        for element in range(len(vector)):
            total += abs(vector[element])
        for element in range(len(vector)):
            vector[element] = np.copysign(np.sqrt(abs(vector[element]) / total), vector[element])
    return pooled
