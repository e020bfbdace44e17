"""The manner of a motion as one vector: how its summary features differ from those expected for such a movement.

The features become z-scores. Their expected values are a kernel-weighted mean over a sample of motions, in which
similar movements count most (Nadaraya-Watson regression). The residuals are partly whitened, and reduced in dimension.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motiondb.signatures.fuzzy.summary_features import NOTICEABLE_DIFFERENCE, FeatureLayout, clip_outliers

_MAX_COMPONENTS = 72

# The weight of each kind of feature. The other kinds tell what was done, or how the clip was cut, more than how.
_FEATURE_WEIGHTS = {
    "mean_pose": 1.2,
    "rest_pose": 1.2,
    "end_pose": 0.8,
    "log_std": 0.5,
    "log_rms_velocity": 0.3,
    "mean_log_velocity": 0.5,
    "log_amplitude": 0.5,
    "log_rms_speed": 0.8,
    "mean_log_speed": 0.8,
    "mean_log_acceleration": 0.8,
    "temporal_centroid": 0.3,
    "correlation": 0.2,
    "phase_lead": 0.2,
    "duration": 1.0,
    "tempo": 1.0,
    "rhythm": 1.0,
    "ground_speed": 1.0,
    "emg_level": 1.0,
}
_MAX_Z_SCORE = 4.0  # A tracking fault counts as no more than this.
_BANDWIDTH = 0.03  # Movements are similar while the cosine between their profiles is within about this of 1.
_PRIOR_COUNT = 8.0  # The overall mean counts as this many similar movements, so that a rare one has a residual too.
# Whitening is regularised: only directions with over this many times the variance of one feature are shrunk much.
_WHITENING_RIDGE = 3.0
# In the covariance that is whitened, the residuals count by this factor. The variance between actions counts in full,
# since a residual still holds some of the action.
_RESIDUAL_WEIGHT = 0.3
# Whitening would almost remove what all joints share. These features are appended, with these relative variances.
_UNWHITENED_VARIANCES = {"tempo": 0.1, "emg_level": 0.1}
_MIN_VARIANCE = 0.1  # Limits the magnification of a part of the vector that hardly varies in the sample.
_BIAS = 0.05  # The last element of every vector, before normalisation.


@dataclass(frozen=True, eq=False)
class MannerEmbedding:
    """The embedding of manner for one block. It is fitted on a sample of summary features, and needs no labels."""

    feature_indices: np.ndarray  # The summary features that are used.
    mean: np.ndarray  # With ``scales``, it turns them into z-scores.
    scales: np.ndarray
    profile_indices: np.ndarray  # The summary features that identify the movement: how fast each coordinate moves.
    sample_profiles: np.ndarray  # (sample, coordinates)
    projection: np.ndarray  # (features used, dimensions)
    sample_projected: np.ndarray  # (sample, dimensions): the sample's z-scores times ``projection``.

    @staticmethod
    def fit(layout: FeatureLayout, sample: np.ndarray) -> MannerEmbedding:
        """Fit on summary features of shape (motions, ``layout.size``)."""
        sample = clip_outliers(sample)
        feature_indices = layout.select(*_FEATURE_WEIGHTS)
        profile_indices = layout.select("log_rms_velocity")
        used = sample[:, feature_indices]
        mean = used.mean(axis=0, dtype=np.float64).astype(np.float32)
        scales = 1 / np.hypot(used.std(axis=0), np.float32(NOTICEABLE_DIFFERENCE))
        z_scores = _z_scores(used, mean, scales).astype(np.float64)
        profiles = _movement_profiles(sample[:, profile_indices])
        expected = _kernel_weights(profiles, profiles) @ z_scores
        residuals = z_scores - expected

        parts = [_scale_to_variance(_whitening_matrix(layout, z_scores, expected), residuals, 1.0)]
        for kind, variance in _UNWHITENED_VARIANCES.items():
            selection = feature_indices[:, None] == layout.indices[kind]
            parts.append(_scale_to_variance(selection, residuals, variance))
        projection = np.hstack(parts).astype(np.float32)
        return MannerEmbedding(
            feature_indices=feature_indices,
            mean=mean,
            scales=scales,
            profile_indices=profile_indices,
            sample_profiles=profiles,
            projection=projection,
            sample_projected=z_scores.astype(np.float32) @ projection,
        )

    def transform(self, features: np.ndarray) -> np.ndarray:
        """Map summary features (motions, features) to unit vectors (motions, dimensions + 1)."""
        vectors = _z_scores(features[:, self.feature_indices], self.mean, self.scales) @ self.projection
        profiles = _movement_profiles(features[:, self.profile_indices])
        vectors -= _kernel_weights(profiles, self.sample_profiles) @ self.sample_projected
        # A motion that is exactly as expected has no direction. The bias gives all such motions the same one.
        vectors = np.concatenate([vectors, np.full((len(vectors), 1), _BIAS, np.float32)], axis=1)
        return vectors / np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]


def _z_scores(features: np.ndarray, mean: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum((features - mean) * scales, -_MAX_Z_SCORE), _MAX_Z_SCORE)


def _movement_profiles(log_rms_velocities: np.ndarray) -> np.ndarray:
    """Each motion's RMS velocities as a unit vector, which does not depend on the movement's tempo or size."""
    velocities = np.exp(log_rms_velocities)
    return velocities / np.sqrt(np.einsum("ij,ij->i", velocities, velocities))[:, None]


def _kernel_weights(profiles: np.ndarray, sample_profiles: np.ndarray) -> np.ndarray:
    """The weight of each sampled motion in each motion's expected features: (motions, sample)."""
    similarity = np.exp((profiles @ sample_profiles.T - 1) / np.float32(_BANDWIDTH))
    return similarity / (similarity.sum(axis=1, keepdims=True) + np.float32(_PRIOR_COUNT))


def _whitening_matrix(layout: FeatureLayout, z_scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The matrix that weights z-scores, and applies regularised PCA whitening on their leading components."""
    weights = np.concatenate([np.full(len(layout.indices[kind]), weight) for kind, weight in _FEATURE_WEIGHTS.items()])
    weights /= np.sqrt(np.mean(np.square(z_scores * weights))) or 1.0
    stacked = np.vstack([(z_scores - expected) * _RESIDUAL_WEIGHT**0.5, expected]) * weights
    variances, axes = np.linalg.eigh(stacked.T @ stacked / len(z_scores))
    return weights[:, None] * (axes / np.sqrt(variances.clip(0) + _WHITENING_RIDGE))[:, -_MAX_COMPONENTS:]


def _scale_to_variance(projection: np.ndarray, residuals: np.ndarray, variance: float) -> np.ndarray:
    """Scale ``projection`` so that the projected residuals have a mean squared norm of ``variance``."""
    measured = max(np.square(residuals @ projection).sum() / len(residuals), _MIN_VARIANCE)
    return projection * np.sqrt(variance / measured)
