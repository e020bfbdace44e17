"""Summary features: statistics of how a movement is done, such as the posture, size, tempo and effort.

These are what the signature is designed to ignore. Sizes and speeds are logarithms, so a movement that is done a fifth
larger or faster differs by the same amount at every joint. All features are scaled so that a difference of 0.03 is
barely noticeable.

The travel over the ground counts as one more column, which has a velocity but no pose.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb.body.mirroring import opposite_names
from motiondb.signatures.fuzzy import summary_kernels
from motiondb.signatures.fuzzy.columns import CHANNEL_SCALE, Columns, PoseSeries
from motiondb.signatures.fuzzy.descriptors import level_angle
from motiondb.signatures.fuzzy.tracks import RATE

VERSION = 2  # Of the saved summary features. Raise it with any change to what they hold.
NOTICEABLE_DIFFERENCE = 0.03  # The just-noticeable difference of every feature.

# The kinds of feature, in the order in which they are stored. These are weighted means of each coordinate over time,
# and so change sign with it:
_POSE_KINDS = (
    "mean_pose",  # For the travel, this is the mean velocity.
    "rest_pose",  # Slow frames count most.
    "end_pose",  # The mean of the first and the last frame.
    "peak_pose",  # The frames farthest from the end pose count most.
    "first_cosine",  # The first two coefficients of the discrete cosine transform, after the mean.
    "second_cosine",
)
# One for each coordinate:
_COORDINATE_KINDS = (*_POSE_KINDS, "log_std", "log_rms_velocity", "mean_log_velocity")
# One for each point or channel. The temporal centroid is the time around which it moves most:
_COLUMN_KINDS = ("log_amplitude", "log_rms_speed", "mean_log_speed", "mean_log_acceleration", "temporal_centroid")
# For the whole motion, with the number of features of each kind:
_OVERALL_KINDS = {
    "duration": 2,  # The time taken, and the time spent moving.
    "tempo": 4,  # The RMS speed, the amplitude, their ratio (a frequency), and the mean log speed.
    "rhythm": 3,  # Acceleration relative to speed, the speed's coefficient of variation, and its temporal centroid.
    "ground_speed": 1,
    "emg_level": 2,  # The cosine and sine of ``level_angle``.
}
# One for each pair among a few coordinates. The phase lead is how far one runs ahead of the other:
_PAIR_KINDS = ("correlation", "phase_lead")

_MAX_PAIRED_COORDINATES = 21
_PAIRED_JOINTS = ("neck", "left_knee", "left_ankle", "left_wrist", "right_knee", "right_ankle", "right_wrist")
_MAX_VALUE = 1e4  # A larger value is a fault, and its square could overflow.
_MIN_TRIMMED_SAMPLE = 20  # In a smaller sample of motions, none is treated as an outlier.


class FeatureLayout(NamedTuple):
    """Where each kind of summary feature lies in a block's feature vector."""

    indices: dict[str, np.ndarray]  # By kind.
    size: int
    opposite: np.ndarray  # (size,): the index of the same feature on the other side of the body, or else its own.
    signs: np.ndarray  # (size,): -1 for a feature that changes sign when the body is mirrored, and otherwise 1.
    paired: np.ndarray  # The coordinates whose pairs have features. Those features have no opposites.

    def select(self, *kinds: str) -> np.ndarray:
        """The indices of the features of these kinds."""
        return np.concatenate([self.indices[kind] for kind in kinds])

    def mirror_invariant(self, features: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """Take ``features[:, indices]``, with each left-right pair replaced by its larger and its smaller value."""
        opposite = self.opposite[indices]
        own = features[:, indices]
        mirrored = features[:, opposite] * self.signs[indices]
        return np.where(indices <= opposite, np.maximum(own, mirrored), np.minimum(own, mirrored))


def layout(columns: Columns) -> FeatureLayout:
    """The layout of the summary features of a block with these fitted columns."""
    assert columns.mean is not None
    depth = len(columns.mean) // len(columns.keys)
    return _build_layout(columns.keys, depth, has_mediolateral_axis=columns.kind == "body")


def summary_features(series: PoseSeries, layout: FeatureLayout) -> np.ndarray:
    """Compute the summary features of one motion, as float32 of shape (``layout.size``,)."""
    frames, _, depth = series.pose.shape
    pose = np.multiply(series.pose, CHANNEL_SCALE if depth == 1 else 1.0, dtype=np.float64, order="C")
    travel = np.zeros((frames, depth)) if series.travel is None else np.array(series.travel, np.float64, order="C")
    _clip_in_place(pose)
    _clip_in_place(travel)

    velocity, acceleration, overall_speed = summary_kernels.differentiate(pose, travel, RATE)
    by_coordinate, by_column, overall = summary_kernels.statistics(pose, velocity, acceleration, overall_speed)
    emg_level = [0.0, 0.0]
    if series.activation is not None:
        angle = level_angle(series.level)
        emg_level = [math.cos(angle), math.sin(angle)]
    by_pair = summary_kernels.pair_statistics(pose.reshape(frames, -1), layout.paired)
    return np.concatenate([by_coordinate, by_column, overall, emg_level, by_pair], axis=None, dtype=np.float32)


def clip_outliers(sample: np.ndarray) -> np.ndarray:
    """Clip the outliers of each feature in (motions, features), so that one tracking fault does not set its scale.

    The limits lie well outside the range from the 1st to the 99th percentile.
    """
    ordered = np.sort(sample, axis=0)
    trimmed = math.ceil(len(sample) / 100) if len(sample) >= _MIN_TRIMMED_SAMPLE else 0
    low, high = ordered[trimmed], ordered[-1 - trimmed]
    margin = 2 * (high - low) + 10 * NOTICEABLE_DIFFERENCE
    return sample.clip(low - margin, high + margin)


def _clip_in_place(values: np.ndarray) -> None:
    np.maximum(values, -_MAX_VALUE, out=values)
    np.minimum(values, _MAX_VALUE, out=values)


@lru_cache(maxsize=256)
def _build_layout(keys: tuple[str, ...], depth: int, *, has_mediolateral_axis: bool) -> FeatureLayout:
    """If ``has_mediolateral_axis``, the second coordinate of each column points to the body's left."""
    opposite_columns = np.array([*_opposite_columns(keys), len(keys)])  # The travel is its own opposite.
    paired = _coordinates_of(_paired_columns(keys, depth), depth)
    pair_count = len(paired) * (len(paired) - 1) // 2

    # For each kind, the opposite of each of its features, counted from the first of them.
    opposites = dict.fromkeys(_COORDINATE_KINDS, _coordinates_of(opposite_columns, depth))
    opposites |= dict.fromkeys(_COLUMN_KINDS, opposite_columns)
    opposites |= {kind: np.arange(count) for kind, count in _OVERALL_KINDS.items()}
    opposites |= dict.fromkeys(_PAIR_KINDS, np.arange(pair_count))

    indices = {}
    size = 0
    for kind, order in opposites.items():
        indices[kind] = size + np.arange(len(order))
        size += len(order)
    signs = np.ones(size, np.float32)
    if has_mediolateral_axis:
        for kind in _POSE_KINDS:
            signs[indices[kind][1::depth]] = -1
    opposite = np.concatenate([indices[kind][order] for kind, order in opposites.items()])
    return FeatureLayout(indices=indices, size=size, opposite=opposite, signs=signs, paired=paired)


def _opposite_columns(keys: tuple[str, ...]) -> list[int]:
    """Each column's counterpart on the other side of the body, or itself unless the two name each other."""
    candidates = []
    for column, key in enumerate(keys):
        matches = [keys.index(name) for name in opposite_names(key) if name in keys]
        candidates.append(matches[0] if matches else column)
    return [other if candidates[other] == column else column for column, other in enumerate(candidates)]


def _paired_columns(keys: tuple[str, ...], depth: int) -> np.ndarray:
    """The columns whose coordinates are paired: all if they are few, or else the main joints, or an even selection."""
    count = min(len(keys), _MAX_PAIRED_COORDINATES // depth)
    joints = [column for column, key in enumerate(keys) if key in _PAIRED_JOINTS]
    if len(keys) > count and len(joints) > 2:
        return np.array(joints)
    return np.linspace(0, len(keys) - 1, count).round().astype(int)


def _coordinates_of(columns: np.ndarray, depth: int) -> np.ndarray:
    """The indices of these columns' coordinates in a flattened pose."""
    return (columns[:, None] * depth + np.arange(depth)).ravel()
