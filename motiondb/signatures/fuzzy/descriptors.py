"""What a moment of a motion is like: the descriptors that are clustered and aligned."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motiondb._kernels import kernel
from motiondb.body.standard import velocity
from motiondb.signatures.fuzzy.columns import Series
from motiondb.signatures.fuzzy.tracks import RATE

DIMENSIONS = 56

_IDLE_SPEED = 0.35  # A frame counts half at this share of the clip's typical speed.
_IDLE_STEEPNESS = 3
_VELOCITY_POWER = 0.6  # Below 1, so that slow joints count beside fast ones.
_STILL_TIME = 0.3  # Seconds in which the least speed that matters covers the least distance that does.
_LEAST_SPREAD = 0.03  # Poses are of about unit size. Those of a rigid thing differ by noise, which is not stretched.
_LEAST_LEVEL_SPREAD = 0.2  # In natural logarithms: levels that differ by less than about a fifth are not stretched.
LEVEL_RADIUS = math.log(1000) / math.tau  # Once round this circle is the step from one unit of voltage to the next.
_TINY = 1e-12


class Recipe(NamedTuple):
    """The weights of a descriptor's four views, and the least movement that matters, relative to the poses' spread."""

    pose: float
    shape: float
    velocity: float
    level: float
    stillness: float


MOVEMENT = Recipe(pose=0.6, shape=1.0, velocity=1.15, level=0.0, stillness=0.1)
MUSCLES = Recipe(pose=1.0, shape=1.0, velocity=0.5, level=0.45, stillness=0.5)


class Views(NamedTuple):
    """Moments of a clip, each (moments, features)."""

    pose: np.ndarray
    shape: np.ndarray  # The pose less the clip's mean pose, over the clip's amplitude.
    velocity: np.ndarray  # Over the clip's typical speed.
    level: np.ndarray  # How strong the EMG is. It is the same at every moment.


@dataclass(frozen=True, eq=False)
class Describer:
    """Makes descriptors whose mean square length over the fitted clips is 1."""

    still: float  # An amplitude well below this is noise, and is not magnified.
    mean: np.ndarray  # Of the views, side by side.
    projection: np.ndarray  # (features, up to DIMENSIONS): the views' weights and the principal components in one.

    @staticmethod
    def fit(clips: Sequence[Series], recipe: Recipe, moments: int) -> tuple[Describer, np.ndarray]:
        """A describer, and the descriptors of ``moments`` moments from each clip."""
        poses = np.concatenate([clip.pose for clip in clips])
        spread = max(math.sqrt(poses.var(axis=0, dtype=np.float64).sum()), _LEAST_SPREAD)
        still = recipe.stillness * spread
        seen = Views(*map(np.concatenate, zip(*(views(clip, still, moments) for clip in clips), strict=True)))
        level_spread = max(math.sqrt(seen.level.var(axis=0).sum()), _LEAST_LEVEL_SPREAD)
        weights = (recipe.pose / spread, recipe.shape, recipe.velocity, recipe.level / level_spread)
        scales = np.repeat(np.array(weights, np.float32), [view.shape[1] for view in seen])
        features = np.hstack(seen)
        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
        variances, axes = np.linalg.eigh((features.T @ features).astype(np.float64) * np.outer(scales, scales))
        length = max(math.sqrt(max(variances[-DIMENSIONS:].sum(), 0) / len(features)), 0.1)
        projection = np.ascontiguousarray(scales[:, None] * axes[:, ::-1][:, :DIMENSIONS] / length, np.float32)
        return Describer(still, mean, projection), features @ projection

    def describe(self, clip: Series, moments: int) -> np.ndarray:
        """The descriptors of ``moments`` moments, spread evenly over the clip's activity."""
        return (np.concatenate(views(clip, self.still, moments), axis=1) - self.mean) @ self.projection


def views(clip: Series, still: float, moments: int) -> Views:
    """The views of ``moments`` moments, spread evenly over the clip's activity, so that idle time gets few."""
    velocities = velocity(clip.pose, RATE)
    if clip.travel is not None:
        velocities = np.concatenate([velocities, clip.travel[:, None]], axis=1)
    activity = _steady_speed(velocities) if clip.effort is None else clip.effort
    times = _active_times(activity, moments, _IDLE_SPEED)
    pose, velocities = _at(np.ascontiguousarray(clip.pose), times).reshape(moments, -1), _at(velocities, times)
    shape = pose - pose.sum(axis=0) / moments
    shape /= math.hypot(_root_mean_square(shape), still)
    speed = _root_mean_square(velocities)
    _compress(velocities, _VELOCITY_POWER)
    velocities *= speed / math.hypot(speed, still / _STILL_TIME) / (_root_mean_square(velocities) + _TINY)
    level = np.empty((moments, 2), np.float32)
    level[:] = _on_circle(clip.level)
    return Views(pose, shape, velocities.reshape(moments, -1), level)


def _steady_speed(velocities: np.ndarray) -> np.ndarray:
    """The speed of the whole at each frame, up to a factor. Jitter cancels over three frames, and movement does not."""
    held = np.concatenate([velocities[:1], velocities, velocities[-1:]])
    steady = held[2:] + held[:-2] + velocities
    return np.sqrt(np.einsum("tci,tci->t", steady, steady))


def _on_circle(level: float) -> tuple[float, float]:
    """A voltage's logarithm, wound once round a circle for each factor of 1000.

    Volts, millivolts and microvolts so fall on the same spot, while a heavier load moves along the circle.
    """
    angle = math.log(level) / LEVEL_RADIUS
    return LEVEL_RADIUS * math.cos(angle), LEVEL_RADIUS * math.sin(angle)


def _root_mean_square(values: np.ndarray) -> float:
    return math.sqrt(float(np.vdot(values, values)) / len(values))


@kernel
def _active_times(activity: np.ndarray, moments: int, idle: float) -> np.ndarray:
    """Times, in frames, that divide the clip's activity evenly."""
    frames, total, squares = len(activity), _TINY, 0.0
    for frame in range(frames):
        total += activity[frame]
        squares += np.float64(activity[frame]) ** 2
    middles, passed = np.empty(frames), 0.0  # How much counted time has passed at the middle of each frame.
    for frame in range(frames):
        weight = 1 / (1 + (idle * squares / total / (activity[frame] + _TINY)) ** _IDLE_STEEPNESS)
        middles[frame] = passed + weight / 2
        passed += weight
    times, before = np.empty(moments), 0
    for moment in range(moments):
        target = (moment + 0.5) * passed / moments
        while before + 1 < frames and middles[before + 1] <= target:
            before += 1
        times[moment] = before
        if before + 1 < frames and target > middles[before]:
            times[moment] += (target - middles[before]) / (middles[before + 1] - middles[before])
    return times


@kernel
def _at(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """``values`` between their frames."""
    frames, columns, depth = values.shape
    between = np.empty((len(times), columns, depth), np.float32)
    for moment in range(len(times)):
        before = int(times[moment])
        after, share = min(before + 1, frames - 1), times[moment] - before
        for column in range(columns):
            for axis in range(depth):
                first = values[before, column, axis]
                between[moment, column, axis] = first + share * (values[after, column, axis] - first)
    return between


@kernel
def _compress(vectors: np.ndarray, power: float) -> None:
    """In place: raise the length of each vector along the last axis to ``power``."""
    moments, columns, depth = vectors.shape
    for moment in range(moments):
        for column in range(columns):
            square = np.float32(_TINY)
            for axis in range(depth):
                square += vectors[moment, column, axis] * vectors[moment, column, axis]
            factor = square ** np.float32((power - 1) / 2)
            for axis in range(depth):
                vectors[moment, column, axis] *= factor
