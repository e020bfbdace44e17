"""The groups of features in which two motions can be alike, and their quantisation to bytes.

Two groups describe what is done: the signature, and the second-order pooling of the keyframes. The others are made of
summary features, and describe how it is done: its posture, amplitude, speed, timing and coordination. Every block of
the encoder has its own groups.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motiondb.numerics.pooling import second_order_pooling
from motiondb.search.features import Features
from motiondb.signatures.base import Block
from motiondb.signatures.fuzzy.summary_features import NOTICEABLE_DIFFERENCE, FeatureLayout, clip_outliers


class _SummaryGroup(NamedTuple):
    """The definition of a group of summary features."""

    name: str
    prior: float
    kinds: tuple[str, ...]
    only_stream: str | None = None


_ACTION_PRIOR = 1.8  # Of the signature, and of the pooled keyframes.
_SUMMARY_GROUPS = (
    _SummaryGroup("posture", 0.6, ("mean_pose", "rest_pose", "end_pose")),
    _SummaryGroup("amplitude", 0.5, ("log_std", "log_amplitude")),
    _SummaryGroup(
        "speed",
        1.0,
        ("log_rms_velocity", "mean_log_velocity", "log_rms_speed", "mean_log_speed", "mean_log_acceleration"),
    ),
    _SummaryGroup("tempo", 1.0, ("duration", "tempo", "rhythm", "ground_speed")),
    _SummaryGroup("time course", 0.5, ("peak_pose", "first_cosine", "second_cosine", "temporal_centroid")),
    _SummaryGroup("correlation", 1.0, ("correlation",)),
    _SummaryGroup("phase lead", 1.0, ("phase_lead",)),
    _SummaryGroup("EMG level", 0.7, ("emg_level",), only_stream="emg"),
)
# A limp or a weak arm is the same condition on either side.
_MIRROR_INVARIANT_GROUPS = (
    _SummaryGroup("mirror-invariant posture", 0.4, ("mean_pose", "rest_pose", "peak_pose")),
    _SummaryGroup("mirror-invariant amplitude", 1.0, ("log_std", "log_amplitude")),
    _SummaryGroup("mirror-invariant time course", 0.5, ("second_cosine",)),
)

_MIN_POOLED_COMPONENTS = 32  # At least this many principal components of a keyframe are pooled, if it has them,
_MAX_POOLED_VALUES = 2_000_000  # and more while the pooled vectors of all the examples stay within about this size.
_MAX_Z_SCORE = 4.0  # Standardised summary features are clipped to this.
_MIN_SUMMARY_BANDWIDTH = 0.2  # For each feature, in standard deviations.
_MIN_ACTION_BANDWIDTH = 1e-3  # A fraction of the length of the mean vector.
_MAX_BYTE = 127
_EXAMPLE_RANGE = 85  # The examples are scaled to this much of ``_MAX_BYTE``, which leaves room for later motions.


class FeatureGroup(NamedTuple):
    """Features of one block that share a kernel."""

    block: Block
    name: str
    prior: float  # Its weight before any label is seen.
    size: int
    is_summary: bool  # Summary features have various units, so each is standardised by itself.


@dataclass(frozen=True, eq=False)
class GroupExtractor:
    """Lays the feature groups of one block side by side, in the order of ``groups``."""

    block: Block
    groups: list[FeatureGroup]
    pooled_components: int  # 0 where the encoder gives no keyframes.
    layout: FeatureLayout | None  # None where it gives no summary features.
    summary_indices: np.ndarray
    mirror_invariant_indices: np.ndarray

    @staticmethod
    def fit(block: Block, layout: FeatureLayout | None, examples: Sequence[Features]) -> GroupExtractor:
        """Choose the groups that a block offers. All the examples must have that block."""
        groups = [FeatureGroup(block, "signature", _ACTION_PRIOR, block.size, is_summary=False)]
        keyframes = examples[0].codes[block.name].frames
        max_components = max(_MIN_POOLED_COMPONENTS, math.isqrt(_MAX_POOLED_VALUES // len(examples)))
        components = 0 if keyframes is None else min(keyframes.shape[1], max_components)
        if components:
            size = components * (components + 1)
            groups.append(FeatureGroup(block, "pooled keyframes", _ACTION_PRIOR, size, is_summary=False))

        summary_indices = invariant_indices = np.zeros(0, int)
        if layout:
            summary_groups, summary_indices = _select_groups(block, layout, _SUMMARY_GROUPS)
            groups += summary_groups
            has_sides = (layout.opposite != np.arange(layout.size)).any()
            if has_sides:
                invariant_groups, invariant_indices = _select_groups(block, layout, _MIRROR_INVARIANT_GROUPS)
                groups += invariant_groups
        return GroupExtractor(block, groups, components, layout, summary_indices, invariant_indices)

    def extract(self, motions: Sequence[Features]) -> np.ndarray:
        """Return the features of motions that have the block, as (motions, features)."""
        codes = [motion.codes[self.block.name] for motion in motions]
        columns = [np.array([code.signature for code in codes], np.float32)]
        if self.pooled_components:
            keyframes = np.array([code.frames for code in codes])
            columns.append(second_order_pooling(keyframes[:, :, : self.pooled_components]))
        if self.layout:
            summaries = np.array([motion.summaries[self.block.name] for motion in motions])
            columns.append(summaries[:, self.summary_indices])
            columns.append(self.layout.mirror_invariant(summaries, self.mirror_invariant_indices))
        return np.concatenate(columns, axis=1)


@dataclass(frozen=True, eq=False)
class FeatureQuantiser:
    """Centres and scales one block's features, and rounds them to signed bytes.

    Attributes
    ----------
    extractor : GroupExtractor
    means, factors, limits : (features,) float32 arrays
        A feature has its mean subtracted, is multiplied by its factor, and is clipped to plus or minus its limit.
    bandwidths : list of float
        For each group, the root mean square distance between two examples, after that scaling.
    """

    extractor: GroupExtractor
    means: np.ndarray
    factors: np.ndarray
    limits: np.ndarray
    bandwidths: list[float]

    @staticmethod
    def fit(block: Block, layout: FeatureLayout | None, examples: Sequence[Features]) -> FeatureQuantiser:
        """Fit the scaling to examples, all of which must have the block."""
        extractor = GroupExtractor.fit(block, layout, examples)
        features = extractor.extract(examples)
        first_summary = sum(group.size for group in extractor.groups if not group.is_summary)
        features[:, first_summary:] = clip_outliers(features[:, first_summary:])
        means = features.mean(axis=0, dtype=np.float64)
        stds = features.std(axis=0, dtype=np.float64)
        max_deviations = np.abs(features - means.astype(np.float32)).max(axis=0)

        factors = np.ones(len(means))
        limits = np.empty(len(means))
        bandwidths = []
        start = 0
        for group in extractor.groups:
            columns = slice(start, start + group.size)
            start += group.size
            if group.is_summary:
                factors[columns] /= np.hypot(stds[columns], NOTICEABLE_DIFFERENCE)
                min_bandwidth = _MIN_SUMMARY_BANDWIDTH * group.size**0.5
                limit = _MAX_Z_SCORE
            else:
                min_bandwidth = _MIN_ACTION_BANDWIDTH * float(np.linalg.norm(means[columns]))
                limit = np.inf
            rms_distance = float(np.linalg.norm(stds[columns] * factors[columns])) * 2**0.5
            bandwidth = max(rms_distance, min_bandwidth) or 1.0
            largest_value = min((max_deviations[columns] * factors[columns]).max(), limit)
            step = max(largest_value, bandwidth / group.size**0.5) / _EXAMPLE_RANGE
            factors[columns] /= step
            limits[columns] = min(limit / step, _MAX_BYTE)
            bandwidths.append(bandwidth / step)
        return FeatureQuantiser(
            extractor, means.astype(np.float32), factors.astype(np.float32), limits.astype(np.float32), bandwidths
        )

    def transform(self, motions: Sequence[Features]) -> np.ndarray:
        """Return whole numbers that fit in signed bytes, as (motions, features). The motions must have the block."""
        scaled = (self.extractor.extract(motions) - self.means) * self.factors
        return np.rint(np.minimum(np.maximum(scaled, -self.limits), self.limits))


def _select_groups(
    block: Block, layout: FeatureLayout, definitions: Sequence[_SummaryGroup]
) -> tuple[list[FeatureGroup], np.ndarray]:
    """Return those of the defined groups that a block has, and the indices of their summary features, end to end."""
    groups = []
    indices = [np.zeros(0, int)]
    for definition in definitions:
        selected = layout.select(*definition.kinds)
        if len(selected) and definition.only_stream in (None, block.stream):
            groups.append(FeatureGroup(block, definition.name, definition.prior, len(selected), is_summary=True))
            indices.append(selected)
    return groups, np.concatenate(indices)
