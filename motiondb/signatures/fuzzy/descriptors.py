"""Descriptors of a clip's keyframes: the vectors that are clustered for the signature and aligned for re-ranking.

Keyframes are interpolated at times that divide the clip's activity evenly, so idle periods get few of them. Each has
four groups of features, in this order:

- pose: the coordinates themselves;
- shape: the pose minus the clip's mean pose, divided by the clip's amplitude;
- velocity: the velocities and the travel, compressed by a power law and divided by the clip's typical speed;
- level: two numbers for the amplitude of EMG, which are the same in every keyframe.

The groups are weighted and reduced to a descriptor by principal component analysis (PCA).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty
from motiondb.signatures.fuzzy.columns import PoseSeries
from motiondb.signatures.fuzzy.tracks import RATE

MAX_COMPONENTS = 56  # The length of a descriptor.
LEVEL_FEATURES = 2  # The size of the last group of features.
LEVEL_RADIUS = math.log(1000) / math.tau  # The circumference of this circle is the step from one unit to the next.

_IDLE_SPEED = 0.35  # A frame counts half at this fraction of the clip's typical speed.
_IDLE_STEEPNESS = 3  # The exponent of the Hill function that weights the frames by their speed.
_VELOCITY_POWER = 0.6  # Below 1, so that slow joints count beside fast ones.
_NOISE_TIME = 0.3  # Seconds. The noise floor of distances, divided by this, is the noise floor of speeds.
_MIN_POSE_DEVIATION = 0.03  # Poses have about unit size. Those of a rigid object differ by noise, which stays small.
_MIN_LEVEL_DEVIATION = 0.2  # In natural logarithms, so differences of level below about a fifth are not magnified.
_MIN_DESCRIPTOR_NORM = 0.1  # Limits the magnification when the fitted clips hardly vary.
_EPSILON = 1e-12
_NO_TRAVEL = np.empty((0, 0), np.float32)
_NO_ACTIVATION = np.empty(0, np.float32)


class FeatureWeights(NamedTuple):
    """The weights of the four groups of features, and the smallest movement that matters."""

    pose: float
    shape: float
    velocity: float
    level: float
    noise_floor: float  # As a fraction of the standard deviation of the fitted poses.


MOVEMENT = FeatureWeights(pose=0.6, shape=1.0, velocity=1.15, level=0.0, noise_floor=0.1)
MUSCLES = FeatureWeights(pose=1.0, shape=1.0, velocity=0.5, level=0.45, noise_floor=0.5)


@dataclass(frozen=True, eq=False)
class DescriptorPCA:
    """The linear map from a keyframe's features to its descriptor, ``(features - mean) @ projection``.

    It is scaled so that the descriptors of the fitted clips have a mean squared norm of 1.
    """

    noise_floor: float  # An amplitude well below this is noise, and is not magnified.
    mean: np.ndarray  # (features,)
    projection: np.ndarray  # (features, up to MAX_COMPONENTS): the groups' weights times the principal axes.

    @staticmethod
    def fit(clips: Sequence[PoseSeries], weights: FeatureWeights, keyframes: int) -> tuple[DescriptorPCA, np.ndarray]:
        """Fit on ``keyframes`` keyframes of each clip. Returns the PCA and the descriptors of those keyframes."""
        poses = np.concatenate([clip.pose for clip in clips])
        pose_deviation = max(math.sqrt(poses.var(axis=0, dtype=np.float64).sum()), _MIN_POSE_DEVIATION)
        noise_floor = weights.noise_floor * pose_deviation
        features = np.concatenate([keyframe_features(clip, noise_floor, keyframes) for clip in clips])
        level_deviation = max(math.sqrt(features[:, -LEVEL_FEATURES:].var(axis=0).sum()), _MIN_LEVEL_DEVIATION)

        coordinates = poses[0].size
        group_sizes = [coordinates, coordinates, features.shape[1] - 2 * coordinates - LEVEL_FEATURES, LEVEL_FEATURES]
        group_scales = [weights.pose / pose_deviation, weights.shape, weights.velocity, weights.level / level_deviation]
        scales = np.repeat(np.array(group_scales, np.float32), group_sizes)

        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
        scatter = (features.T @ features).astype(np.float64) * np.outer(scales, scales)
        eigenvalues, axes = np.linalg.eigh(scatter)
        principal_axes = axes[:, ::-1][:, :MAX_COMPONENTS]
        rms_norm = max(math.sqrt(max(eigenvalues[-MAX_COMPONENTS:].sum(), 0) / len(features)), _MIN_DESCRIPTOR_NORM)
        projection = np.ascontiguousarray(scales[:, None] * principal_axes / rms_norm, np.float32)
        return DescriptorPCA(noise_floor, mean, projection), features @ projection

    def state(self) -> dict[str, Any]:
        """The stored form. Its keys are part of the disk format."""
        return {"still": self.noise_floor, "mean": self.mean, "projection": self.projection}

    @staticmethod
    def load(state: Mapping[str, Any]) -> DescriptorPCA:
        return DescriptorPCA(noise_floor=state["still"], mean=state["mean"], projection=state["projection"])


def keyframe_features(clip: PoseSeries, noise_floor: float, keyframes: int) -> np.ndarray:
    """Compute the four groups of features, unweighted, as float32 of shape (keyframes, features)."""
    frames, _, depth = clip.pose.shape
    pose = np.asarray(clip.pose, np.float32, "C").reshape(frames, -1)
    travel = _NO_TRAVEL if clip.travel is None else np.asarray(clip.travel, np.float32, "C")
    activation = _NO_ACTIVATION if clip.activation is None else np.asarray(clip.activation, np.float32, "C")
    features, squared_speeds = _sample_keyframes(pose, travel, activation, depth, _IDLE_SPEED, keyframes)
    angle = level_angle(clip.level)
    level_x, level_y = LEVEL_RADIUS * math.cos(angle), LEVEL_RADIUS * math.sin(angle)
    _normalise_features(features, squared_speeds, _VELOCITY_POWER, depth, noise_floor, level_x, level_y)
    return features


def level_angle(level: float) -> float:
    """Wrap the logarithm of a voltage round a circle, one turn for each factor of 1000. The result is in radians.

    The same level in volts, millivolts and microvolts then has the same direction, while a heavier load changes it.
    """
    return math.log(level) / LEVEL_RADIUS


@kernel
def _sample_keyframes(
    pose: np.ndarray, travel: np.ndarray, activation: np.ndarray, depth: int, idle_speed: float, keyframes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate the pose and the velocities at times that divide the activity evenly.

    Returns the features, with only the pose and the raw velocities filled in, and each column's squared speed in each
    keyframe. The travel counts as one more column of velocities.
    """
    frames, coordinates = pose.shape
    columns = (coordinates + travel.shape[1]) // depth
    features = empty((keyframes, 2 * coordinates + columns * depth + LEVEL_FEATURES), np.float32)
    squared_speeds = empty((keyframes, columns), np.float32)

    # Velocities by central differences, as if the first and last frames were repeated.
    velocities = empty((frames, columns * depth), np.float32)
    for frame in range(frames):
        before = frame - (frame > 0)
        after = frame + (frame + 1 < frames)
        for i in range(coordinates):
            velocities[frame, i] = (pose[after, i] - pose[before, i]) * np.float32(RATE / 2)
        for i in range(travel.shape[1]):
            velocities[frame, coordinates + i] = travel[frame, i]

    # A frame's activity is its EMG activation, or else its speed over three frames, in which jitter cancels out.
    activity = empty(frames, np.float64)
    activity_sum = _EPSILON
    activity_square_sum = 0.0
    for frame in range(frames):
        before = frame - (frame > 0)
        after = frame + (frame + 1 < frames)
        square = np.float32(0)
        for i in range(columns * depth):
            smoothed = velocities[before, i] + velocities[frame, i] + velocities[after, i]
            square += smoothed * smoothed
        activity[frame] = activation[frame] if len(activation) else math.sqrt(square)
        activity_sum += activity[frame]
        activity_square_sum += activity[frame] * activity[frame]

    # Active time runs at full speed in active frames, and slows to a stop in idle ones.
    idle_activity = idle_speed * activity_square_sum / activity_sum
    active_times = empty(frames, np.float64)  # At the middle of each frame.
    active_duration = 0.0
    for frame in range(frames):
        weight = 1 / (1 + (idle_activity / (activity[frame] + _EPSILON)) ** _IDLE_STEEPNESS)
        active_times[frame] = active_duration + weight / 2
        active_duration += weight

    before = 0
    for keyframe in range(keyframes):
        target = (keyframe + 0.5) * active_duration / keyframes
        while before + 1 < frames and active_times[before + 1] <= target:
            before += 1
        after = before + (before + 1 < frames)
        fraction = np.float32(0)
        if after > before and target > active_times[before]:
            fraction = np.float32((target - active_times[before]) / (active_times[after] - active_times[before]))
        for i in range(coordinates):
            features[keyframe, i] = pose[before, i] + fraction * (pose[after, i] - pose[before, i])
        velocity_group = features[keyframe, 2 * coordinates :]
        for i in range(velocities.shape[1]):
            velocity_group[i] = velocities[before, i] + fraction * (velocities[after, i] - velocities[before, i])
        for column in range(columns):
            square = np.float32(_EPSILON)
            for i in range(column * depth, column * depth + depth):
                square += velocity_group[i] * velocity_group[i]
            squared_speeds[keyframe, column] = square
    return features, squared_speeds


@kernel
def _normalise_features(
    features: np.ndarray,
    squared_speeds: np.ndarray,
    power: float,
    depth: int,
    noise_floor: float,
    level_x: float,
    level_y: float,
) -> None:
    """Fill in the shape and the level, and raise each column's speed to ``power``. Overwrites ``squared_speeds``."""
    keyframes, columns = squared_speeds.shape
    coordinates = (features.shape[1] - LEVEL_FEATURES - columns * depth) // 2
    mean_pose = empty(coordinates, np.float64)
    for keyframe in range(keyframes):
        for i in range(coordinates):
            mean_pose[i] = (mean_pose[i] if keyframe else 0.0) + np.float64(features[keyframe, i]) / keyframes

    pose_variance = 0.0
    mean_square_speed = 0.0
    mean_square_compressed = 0.0
    gains = squared_speeds  # Each is replaced by the factor that compresses that velocity.
    for keyframe in range(keyframes):
        for i in range(coordinates):
            offset = features[keyframe, i] - mean_pose[i]
            pose_variance += offset * offset / keyframes
        for column in range(columns):
            square = np.float64(squared_speeds[keyframe, column] - np.float32(_EPSILON)) / keyframes
            gain = squared_speeds[keyframe, column] ** np.float32((power - 1) / 2)
            gains[keyframe, column] = gain
            mean_square_speed += square
            mean_square_compressed += square * gain * gain

    # Both groups get a root mean square of 1, which fades to 0 for movement below the noise floor.
    noise_speed = noise_floor / _NOISE_TIME
    shape_scale = 1 / math.sqrt(pose_variance + noise_floor * noise_floor)
    velocity_norm = math.sqrt(mean_square_speed / (mean_square_speed + noise_speed * noise_speed))
    velocity_scale = velocity_norm / (math.sqrt(mean_square_compressed) + _EPSILON)
    for keyframe in range(keyframes):
        shape_group = features[keyframe, coordinates:]
        velocity_group = features[keyframe, 2 * coordinates :]
        for i in range(coordinates):
            shape_group[i] = (features[keyframe, i] - mean_pose[i]) * shape_scale
        for column in range(columns):
            gain = np.float32(gains[keyframe, column] * velocity_scale)
            for i in range(column * depth, column * depth + depth):
                velocity_group[i] *= gain
        velocity_group[columns * depth] = level_x
        velocity_group[columns * depth + 1] = level_y
