"""What each frame of a take is like, for search inside it.

A clip's descriptors are measured against the whole clip. A take has no such whole, so a trace rests on the few frames
around each one, and a piece cut from a take has nearly the trace that it has in place.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import zeros
from motiondb.body.standard import velocity
from motiondb.signatures.base import FrameEmbeddings
from motiondb.signatures.fuzzy.columns import EMG_FLOOR, Columns, Series
from motiondb.signatures.fuzzy.descriptors import LEVEL_RADIUS
from motiondb.signatures.fuzzy.tracks import RATE, Track

DIMENSIONS = 48

# The weights of the views, for positions in body heights and velocities in body heights a second.
_POSE, _VELOCITY, _BUSYNESS, _TRAVEL, _LEVEL = 2.0, 0.4, 0.6, 1.5, 0.25
_CHANNEL_SIZE = 0.1  # Channels vary by about 1, and this brings them to the size of a joint's travel.
# Standard deviations of the smoothing, in frames.
_POSE_BLUR, _FACING_BLUR, _BUSYNESS_BLUR = 0.7, 1.0, 3.0
_STILL_SPEED = 0.1
_MOST_FITTED = 200
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Tracer:
    """Gives each frame the direction in which it differs from the mean, so that no plain frame is near them all."""

    mean: np.ndarray
    projection: np.ndarray  # (features, up to DIMENSIONS): principal components

    @staticmethod
    def fit(columns: Columns, tracks: Sequence[Track]) -> Tracer:
        features = np.concatenate([_views(columns, track)[0] for track in tracks[:_MOST_FITTED]])
        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
        axes = np.linalg.eigh((features.T @ features).astype(np.float64))[1]
        return Tracer(mean, np.ascontiguousarray(axes[:, ::-1][:, :DIMENSIONS], np.float32))

    def trace(self, columns: Columns, track: Track) -> FrameEmbeddings:
        features, activity = _views(columns, track)
        frames = (features - self.mean) @ self.projection
        frames /= np.sqrt(np.einsum("ij,ij->i", frames, frames) + _TINY)[:, None]
        return FrameEmbeddings(frames, track.start, activity)


def _views(columns: Columns, track: Track) -> tuple[np.ndarray, np.ndarray]:
    """The features (frames, features), and how active each frame is."""
    series = columns.series(_facing_forward(track) if track.kind == "body" else track)
    pose, extras = _muscle_views(series) if series.effort is not None else (series.pose, [])
    pose = _blurred(pose * _CHANNEL_SIZE if pose.shape[2] == 1 else pose, _POSE_BLUR)
    frames = len(pose)
    moves, speeds = _rooted(_velocities(pose))
    activity = speeds.sum(axis=1)
    if series.travel is not None:
        # Which way the pelvis drifts over the floor says little, and flips with a misjudged facing.
        travel = _blurred(series.travel, _POSE_BLUR)
        travel, pace = _rooted(np.stack([np.hypot(travel[:, 0], travel[:, 1]), travel[:, 2]], axis=1)[:, None])
        extras, activity = [_TRAVEL * travel], activity + (_TRAVEL / _VELOCITY) ** 2 * pace[:, 0]
    views = [_POSE * pose, _VELOCITY * moves, _BUSYNESS * np.sqrt(_blurred(speeds, _BUSYNESS_BLUR)), *extras]
    features = np.concatenate([view.reshape(frames, -1) for view in views], axis=1, dtype=np.float32)
    return features, np.sqrt(activity + _STILL_SPEED if series.effort is None else series.effort + _TINY)


def _muscle_views(series: Series) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each muscle's share of its own frame's activity, and that activity on the circle that hides the unit."""
    assert series.effort is not None
    effort = series.effort + np.float32(1e-4)
    shares = np.maximum(np.exp(series.pose) - EMG_FLOOR, 0) / effort[:, None, None]
    angle = np.log(effort.astype(np.float64) * series.level) / LEVEL_RADIUS
    level = _blurred(np.stack([np.cos(angle), np.sin(angle)], axis=1), _POSE_BLUR)
    return np.log(shares + EMG_FLOOR), [_LEVEL * np.sqrt(shares.shape[1]) * level]


def _facing_forward(track: Track) -> Track:
    """A body turned to face forward at every moment, and not just on average."""
    if not (leftward := _leftward(track.keys)).any() or track.travel is None:
        return track
    left = _blurred(leftward @ track.values, _FACING_BLUR)
    heading = np.arctan2(-left[:, 0], left[:, 1])
    turns = np.zeros((len(heading), 3, 3), np.float32)
    turns[:, 0, 0] = turns[:, 1, 1] = np.cos(heading)
    turns[:, 1, 0] = np.sin(heading)
    turns[:, 0, 1], turns[:, 2, 2] = -turns[:, 1, 0], 1
    return track._replace(values=track.values @ turns)


@lru_cache(maxsize=256)
def _leftward(keys: tuple[str, ...]) -> np.ndarray:
    """The sum of columns that points from the right side to the left."""
    signs = np.zeros(len(keys), np.float32)
    for joint in ("hip", "shoulder"):
        if f"left_{joint}" in keys and f"right_{joint}" in keys:
            signs[[keys.index(f"left_{joint}"), keys.index(f"right_{joint}")]] = 1, -1
    return signs


def _velocities(pose: np.ndarray) -> np.ndarray:
    """A piece is cut from a movement that goes on, so its ends are not taken to be at rest."""
    velocities = velocity(pose, RATE)
    velocities[:: max(len(pose) - 1, 1)] *= 2
    return velocities


def _rooted(velocities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Velocities at the square root of their speed, so that slow joints count beside fast ones, and the speeds."""
    speeds = np.sqrt(np.einsum("tci,tci->tc", velocities, velocities))
    return velocities / np.sqrt(speeds + _TINY)[:, :, None], speeds


def _blurred(values: np.ndarray, frames: float) -> np.ndarray:
    """Smoothed in time by a Gaussian with a standard deviation of ``frames``, as if the ends were held."""
    flat = np.asarray(values, np.float32, "C").reshape(len(values), -1)
    return _blur(flat, frames).reshape(values.shape)


@kernel
def _blur(values: np.ndarray, deviation: float) -> np.ndarray:
    reach, total = round(2.5 * deviation), 0.0
    for offset in range(-reach, reach + 1):
        total += np.exp(-0.5 * (offset / deviation) ** 2)
    blurred = zeros(values.shape, np.float32)
    for offset in range(-reach, reach + 1):
        tap = np.float32(np.exp(-0.5 * (offset / deviation) ** 2) / total)
        for frame in range(len(values)):
            source, target = values[min(max(frame + offset, 0), len(values) - 1)], blurred[frame]
            for column in range(len(source)):
                target[column] += tap * source[column]
    return blurred
