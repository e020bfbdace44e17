"""A slow, obvious version of the weighted SVD feature."""

import numpy as np


def reference_weighted_svd(xyz, length):
    """Equations 2 and 3 by LAPACK, one window at a time."""
    features = np.zeros((len(xyz) // length, xyz.shape[1], 3))
    for window, point in np.ndindex(features.shape[:2]):
        joint = xyz[window * length : (window + 1) * length, point].astype(float)
        _, values, vectors = np.linalg.svd(joint, full_matrices=False)
        for value, vector in zip(values, vectors, strict=True):
            along = vector @ joint.mean(axis=0)
            if abs(along) <= 1e-13 * np.sqrt((joint**2).sum() / length):
                along = vector[np.abs(vector).argmax()]
            features[window, point] += np.sign(along) * vector * value / (values.sum() or 1)
    return features
