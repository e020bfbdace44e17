"""What a moment of a motion is like: the descriptors that are clustered and aligned."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty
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
_NO_TRAVEL, _NO_EFFORT = np.empty((0, 0), np.float32), np.empty(0, np.float32)


class Recipe(NamedTuple):
    """The weights of a descriptor's four views, and the least movement that matters, relative to the poses' spread."""

    pose: float
    shape: float
    velocity: float
    level: float
    stillness: float


MOVEMENT = Recipe(pose=0.6, shape=1.0, velocity=1.15, level=0.0, stillness=0.1)
MUSCLES = Recipe(pose=1.0, shape=1.0, velocity=0.5, level=0.45, stillness=0.5)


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
        features = np.concatenate([views(clip, still, moments) for clip in clips])
        level_spread = max(math.sqrt(features[:, -2:].var(axis=0).sum()), _LEAST_LEVEL_SPREAD)
        weights = (recipe.pose / spread, recipe.shape, recipe.velocity, recipe.level / level_spread)
        width = poses[0].size
        scales = np.repeat(np.array(weights, np.float32), [width, width, features.shape[1] - 2 * width - 2, 2])
        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
        variances, axes = np.linalg.eigh((features.T @ features).astype(np.float64) * np.outer(scales, scales))
        length = max(math.sqrt(max(variances[-DIMENSIONS:].sum(), 0) / len(features)), 0.1)
        projection = np.ascontiguousarray(scales[:, None] * axes[:, ::-1][:, :DIMENSIONS] / length, np.float32)
        return Describer(still, mean, projection), features @ projection


def views(clip: Series, still: float, moments: int) -> np.ndarray:
    """Four views side by side, of ``moments`` moments spread evenly over the clip's activity, so idle time gets few.

    They are the pose; the pose less the clip's mean pose, over the clip's amplitude; the velocities, over the clip's
    typical speed; and two numbers for how strong the EMG is, which are the same at every moment.
    """
    pose, travel, effort, level = clip
    depth, pose = pose.shape[2], np.asarray(pose, np.float32, "C").reshape(len(pose), -1)
    travel = _NO_TRAVEL if travel is None else np.asarray(travel, np.float32, "C")
    effort = _NO_EFFORT if effort is None else np.asarray(effort, np.float32, "C")
    features, squares = _sample(pose, travel, effort, depth, _IDLE_SPEED, moments)
    x, y = (LEVEL_RADIUS, 0.0) if level == 1 else _on_circle(level)
    _normalise(features, squares, _VELOCITY_POWER, depth, still, x, y)
    return features


def _on_circle(level: float) -> tuple[float, float]:
    """A voltage's logarithm, wound once round a circle for each factor of 1000.

    Volts, millivolts and microvolts so fall on the same spot, while a heavier load moves along the circle.
    """
    angle = math.log(level) / LEVEL_RADIUS
    return LEVEL_RADIUS * math.cos(angle), LEVEL_RADIUS * math.sin(angle)


@kernel
def _sample(
    pose: np.ndarray, travel: np.ndarray, effort: np.ndarray, depth: int, idle: float, moments: int
) -> tuple[np.ndarray, np.ndarray]:
    """The pose and velocities at times that divide the activity evenly, and each column's squared speed."""
    (frames, width), columns = pose.shape, (pose.shape[1] + travel.shape[1]) // depth
    out = empty((moments, 2 * width + columns * depth + 2), np.float32)
    velocities, squares = empty((frames, columns * depth), np.float32), empty((moments, columns), np.float32)
    for frame in range(frames):
        before, after = frame - (frame > 0), frame + (frame + 1 < frames)
        for at in range(width):
            velocities[frame, at] = (pose[after, at] - pose[before, at]) * np.float32(RATE / 2)
        for at in range(travel.shape[1]):
            velocities[frame, width + at] = travel[frame, at]
    activity, total, typical = empty(frames, np.float64), _TINY, 0.0
    for frame in range(frames):
        before, after, square = frame - (frame > 0), frame + (frame + 1 < frames), np.float32(0)
        for at in range(columns * depth):  # Jitter cancels over three frames, and movement does not.
            steady = velocities[before, at] + velocities[frame, at] + velocities[after, at]
            square += steady * steady
        activity[frame] = effort[frame] if len(effort) else math.sqrt(square)
        total += activity[frame]
        typical += activity[frame] * activity[frame]
    middles, passed = empty(frames, np.float64), 0.0  # How much counted time has passed at the middle of each frame.
    for frame in range(frames):
        weight = 1 / (1 + (idle * typical / total / (activity[frame] + _TINY)) ** _IDLE_STEEPNESS)
        middles[frame] = passed + weight / 2
        passed += weight
    before = 0
    for moment in range(moments):
        target = (moment + 0.5) * passed / moments
        while before + 1 < frames and middles[before + 1] <= target:
            before += 1
        after, share = before + (before + 1 < frames), np.float32(0)
        if after > before and target > middles[before]:
            share = np.float32((target - middles[before]) / (middles[after] - middles[before]))
        for at in range(width):
            out[moment, at] = pose[before, at] + share * (pose[after, at] - pose[before, at])
        moves = out[moment, 2 * width :]
        for at in range(velocities.shape[1]):
            moves[at] = velocities[before, at] + share * (velocities[after, at] - velocities[before, at])
        for column in range(columns):
            square = np.float32(_TINY)
            for at in range(column * depth, column * depth + depth):
                square += moves[at] * moves[at]
            squares[moment, column] = square
    return out, squares


@kernel
def _normalise(
    features: np.ndarray, squares: np.ndarray, power: float, depth: int, still: float, x: float, y: float
) -> None:
    """Complete the views. Speeds are raised to ``power``, and ``x`` and ``y`` are the level."""
    moments, columns = squares.shape
    width = (features.shape[1] - 2 - columns * depth) // 2
    means, amplitude, speed, compressed = empty(width, np.float64), 0.0, 0.0, 0.0
    for moment in range(moments):
        for at in range(width):
            means[at] = (means[at] if moment else 0.0) + np.float64(features[moment, at]) / moments
    for moment in range(moments):
        for at in range(width):
            amplitude += (features[moment, at] - means[at]) * (features[moment, at] - means[at]) / moments
        for column in range(columns):
            square = np.float64(squares[moment, column] - np.float32(_TINY)) / moments
            speed += square
            squares[moment, column] = factor = squares[moment, column] ** np.float32((power - 1) / 2)
            compressed += square * factor * factor
    least_speed = still / _STILL_TIME
    to_shape = 1 / math.sqrt(amplitude + still * still)
    to_velocity = math.sqrt(speed / (speed + least_speed * least_speed)) / (math.sqrt(compressed) + _TINY)
    for moment in range(moments):
        shape, moves = features[moment, width:], features[moment, 2 * width :]
        for at in range(width):
            shape[at] = (features[moment, at] - means[at]) * to_shape
        for column in range(columns):
            factor = np.float32(squares[moment, column] * to_velocity)
            for at in range(column * depth, column * depth + depth):
                moves[at] *= factor
        moves[columns * depth], moves[columns * depth + 1] = x, y
