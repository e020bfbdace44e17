"""An embedding of every frame of a take, for subsequence search.

A clip's keyframe descriptors are normalised by statistics of the whole clip, which mean nothing for a long take. A
frame's embedding depends only on the few frames around it, so a piece cut from a take has nearly the same embeddings
as it has in place.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from motiondb.body.retargeting import velocity
from motiondb.numerics.timeseries import gaussian_filter
from motiondb.signatures.base import FrameEmbeddings
from motiondb.signatures.fuzzy.columns import CHANNEL_SCALE, EMG_FLOOR, Columns, PoseSeries
from motiondb.signatures.fuzzy.descriptors import LEVEL_RADIUS
from motiondb.signatures.fuzzy.tracks import RATE, Track

_MAX_COMPONENTS = 48  # The length of an embedding.

# The weights of the groups of features, for positions in body heights and velocities in body heights a second.
_POSE_WEIGHT = 2.0
_VELOCITY_WEIGHT = 0.4
_MEAN_SPEED_WEIGHT = 0.6
_TRAVEL_WEIGHT = 1.5
_LEVEL_WEIGHT = 0.25

# The standard deviations of the Gaussian smoothing, in frames.
_POSE_SIGMA = 0.7
_HEADING_SIGMA = 1.0
_MEAN_SPEED_SIGMA = 3.0

_RESTING_SPEED = 0.1  # Added to a frame's speed, so that a motionless frame still has some weight in a query.
_MIN_ACTIVATION = 1e-4  # Added to the EMG activation, which is a divisor.
_MAX_FITTED_TRACKS = 200  # The PCA is fitted to no more than these.
_EPSILON = 1e-12  # Guards divisions against zero.


@dataclass(frozen=True, eq=False)
class FrameEmbedder:
    """Reduces each frame's features by PCA, and normalises the result to unit length.

    An embedding is thus the direction in which a frame differs from the mean. Without the normalisation, an
    unremarkable frame would be close to all the others.
    """

    mean: np.ndarray  # (features,)
    projection: np.ndarray  # (features, up to _MAX_COMPONENTS): the principal axes.

    @staticmethod
    def fit(columns: Columns, tracks: Sequence[Track]) -> FrameEmbedder:
        """Find the principal axes of the frames of the first tracks."""
        features = np.concatenate([_frame_features(columns, track)[0] for track in tracks[:_MAX_FITTED_TRACKS]])
        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
        _, axes = np.linalg.eigh((features.T @ features).astype(np.float64))
        return FrameEmbedder(mean, np.ascontiguousarray(axes[:, ::-1][:, :_MAX_COMPONENTS], np.float32))

    def embed(self, columns: Columns, track: Track) -> FrameEmbeddings:
        """Embed every frame of a track."""
        features, frame_weights = _frame_features(columns, track)
        frames = (features - self.mean) @ self.projection
        frames /= np.sqrt(np.einsum("ij,ij->i", frames, frames) + _EPSILON)[:, None]
        return FrameEmbeddings(frames, track.start, frame_weights)

    def state(self) -> dict[str, Any]:
        """The stored form. Its keys are part of the disk format."""
        return {"mean": self.mean, "projection": self.projection}

    @staticmethod
    def load(state: Mapping[str, Any]) -> FrameEmbedder:
        """The inverse of ``state``."""
        return FrameEmbedder(mean=state["mean"], projection=state["projection"])


def _frame_features(columns: Columns, track: Track) -> tuple[np.ndarray, np.ndarray]:
    """The weighted features (frames, features), and each frame's weight in a query, which grows with its activity."""
    series = columns.transform(_remove_heading(track) if track.kind == "body" else track)
    pose = series.pose if series.activation is None else _log_muscle_ratios(series)
    is_channels = pose.shape[2] == 1
    pose = gaussian_filter(pose * CHANNEL_SCALE if is_channels else pose, _POSE_SIGMA)
    velocities, speeds = _compress_velocities(_differentiate(pose))
    mean_speeds = gaussian_filter(speeds, _MEAN_SPEED_SIGMA)
    groups = [_POSE_WEIGHT * pose, _VELOCITY_WEIGHT * velocities, _MEAN_SPEED_WEIGHT * np.sqrt(mean_speeds)]
    total_speed = speeds.sum(axis=1)

    if series.travel is not None:
        # Only the horizontal speed is kept. Its direction says little, and flips if the heading is misjudged.
        travel = gaussian_filter(series.travel, _POSE_SIGMA)
        horizontal_and_vertical = np.stack([np.hypot(travel[:, 0], travel[:, 1]), travel[:, 2]], axis=1)
        compressed_travel, travel_speed = _compress_velocities(horizontal_and_vertical[:, None])
        groups.append(_TRAVEL_WEIGHT * compressed_travel)
        total_speed = total_speed + (_TRAVEL_WEIGHT / _VELOCITY_WEIGHT) ** 2 * travel_speed[:, 0]
    if series.activation is None:
        activity = total_speed + _RESTING_SPEED
    else:
        groups.append(_LEVEL_WEIGHT * np.sqrt(pose.shape[1]) * _level_directions(series))
        activity = series.activation + _EPSILON

    features = np.concatenate([group.reshape(len(pose), -1) for group in groups], axis=1, dtype=np.float32)
    return features, np.sqrt(activity)


def _log_muscle_ratios(series: PoseSeries) -> np.ndarray:
    """The logarithm of each muscle's activity relative to its own frame's mean, instead of the recording's level."""
    assert series.activation is not None
    relative_to_level = np.maximum(np.exp(series.pose) - EMG_FLOOR, 0)
    activation = series.activation + np.float32(_MIN_ACTIVATION)
    return np.log(relative_to_level / activation[:, None, None] + EMG_FLOOR)


def _level_directions(series: PoseSeries) -> np.ndarray:
    """The cosine and sine of ``level_angle`` for each frame's mean EMG amplitude, smoothed: (frames, 2)."""
    assert series.activation is not None
    activation = series.activation + np.float32(_MIN_ACTIVATION)
    angles = np.log(activation.astype(np.float64) * series.level) / LEVEL_RADIUS
    return gaussian_filter(np.stack([np.cos(angles), np.sin(angles)], axis=1), _POSE_SIGMA)


def _remove_heading(track: Track) -> Track:
    """Rotate a body about the vertical axis so that it faces forward in every frame, and not just on average."""
    weights = _mediolateral_weights(track.keys)
    if not weights.any() or track.travel is None:
        return track
    left = gaussian_filter(weights @ track.values, _HEADING_SIGMA)
    heading = np.arctan2(-left[:, 0], left[:, 1])
    cosine, sine = np.cos(heading), np.sin(heading)
    rotations = np.zeros((len(heading), 3, 3), np.float32)
    rotations[:, 0, 0] = cosine
    rotations[:, 0, 1] = -sine
    rotations[:, 1, 0] = sine
    rotations[:, 1, 1] = cosine
    rotations[:, 2, 2] = 1
    return track._replace(values=track.values @ rotations)


@lru_cache(maxsize=256)
def _mediolateral_weights(keys: tuple[str, ...]) -> np.ndarray:
    """The weights of the landmarks whose weighted sum points from the right hip and shoulder to the left ones."""
    weights = np.zeros(len(keys), np.float32)
    for joint in ("hip", "shoulder"):
        if f"left_{joint}" in keys and f"right_{joint}" in keys:
            weights[keys.index(f"left_{joint}")] = 1
            weights[keys.index(f"right_{joint}")] = -1
    return weights


def _differentiate(pose: np.ndarray) -> np.ndarray:
    """Velocities, with one-sided differences at the ends, since a piece is cut from a movement that continues."""
    velocities = velocity(pose, RATE)
    velocities[:: max(len(pose) - 1, 1)] *= 2
    return velocities


def _compress_velocities(velocities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale each velocity to the square root of its speed, so that slow joints count beside fast ones.

    Returns those velocities (frames, columns, depth) and the original speeds (frames, columns).
    """
    speeds = np.sqrt(np.einsum("tci,tci->tc", velocities, velocities))
    return velocities / np.sqrt(speeds + _EPSILON)[:, :, None], speeds
