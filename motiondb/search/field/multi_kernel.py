"""A kernel between motions for multiple kernel learning: a weighted sum of a Gaussian kernel for each feature group.

The bandwidth of each Gaussian (RBF) kernel is the root mean square distance between two examples. The weights are
learned by the classifier.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.simd_matrices import SPARE_BYTES, byte_distance
from motiondb.index.simd import prefetch
from motiondb.search.features import Features
from motiondb.search.field.feature_groups import FeatureGroup, FeatureQuantiser
from motiondb.signatures.base import Block
from motiondb.signatures.fuzzy.summary_features import FeatureLayout

_MAX_BYTEWISE_MOTIONS = 16  # Up to this many motions are compared byte by byte, and more by a matrix product.
_MIN_EXPONENT = -80  # The exponential of this is as good as 0, but is not a slow, subnormal float32.
_PREFETCH_MARGIN = 48  # The bytes that are prefetched beyond the end of a group.


class FeatureVectors(NamedTuple):
    """The quantised features of some motions."""

    values: np.ndarray  # int8, (motions, features): the groups side by side, and then ``SPARE_BYTES`` of padding.
    has_group: np.ndarray  # bool, (groups, motions). A motion lacks the groups of a block that it does not have.

    def take(self, positions: np.ndarray) -> FeatureVectors:
        """Return those of the motions at ``positions``."""
        return FeatureVectors(self.values[positions], self.has_group[:, positions])

    def concatenate(self, others: FeatureVectors) -> FeatureVectors:
        """Return these followed by ``others``."""
        return FeatureVectors(np.vstack([self.values, others.values]), np.hstack([self.has_group, others.has_group]))


@dataclass(frozen=True, eq=False)
class MultiKernel:
    """Turns motions into feature vectors, and computes the kernels between those.

    Attributes
    ----------
    quantisers : list of FeatureQuantiser
        One for each block that any example has.
    groups : list of FeatureGroup
        Those of all the blocks, in the order of a vector.
    edges : (groups + 1,) array
        The column at which each group starts, and the end of the last.
    gammas : (groups,) float32 array
        Each group's kernel is exp(-gamma × squared distance).
    """

    quantisers: list[FeatureQuantiser]
    groups: list[FeatureGroup]
    edges: np.ndarray
    gammas: np.ndarray

    @staticmethod
    def fit(blocks: Sequence[Block], layouts: Mapping[str, FeatureLayout], examples: Sequence[Features]) -> MultiKernel:
        """Fit the scaling and the bandwidths to examples. ``layouts`` has that of each block's summary features."""
        quantisers = []
        for block in blocks:
            with_block = [example for example in examples if block.name in example.codes]
            if with_block:
                quantisers.append(FeatureQuantiser.fit(block, layouts.get(block.name), with_block))
        groups = [group for quantiser in quantisers for group in quantiser.extractor.groups]
        bandwidths = np.array([bandwidth for quantiser in quantisers for bandwidth in quantiser.bandwidths])
        edges = np.cumsum([0, *(group.size for group in groups)])
        return MultiKernel(quantisers, groups, edges, gammas=(0.5 / bandwidths**2).astype(np.float32))

    def transform(self, motions: Sequence[Features]) -> FeatureVectors:
        """Extract and quantise the features of motions."""
        values = np.zeros((len(motions), self.edges[-1] + SPARE_BYTES), np.int8)
        start = 0
        for quantiser in self.quantisers:
            stop = start + len(quantiser.means)
            rows = [row for row, motion in enumerate(motions) if quantiser.extractor.block.name in motion.codes]
            if rows:
                values[rows, start:stop] = quantiser.transform([motions[row] for row in rows])
            start = stop
        has_group = [[group.block.name in motion.codes for motion in motions] for group in self.groups]
        return FeatureVectors(values, np.array(has_group, bool).reshape(len(self.groups), -1))

    def group_kernel(self, group: int, motions: FeatureVectors, examples: FeatureVectors) -> np.ndarray:
        """Return one group's kernel, as (motions, examples). It is 0 where either motion lacks the group.

        The sums are of whole numbers, which single precision holds exactly or very nearly so.
        """
        columns = slice(self.edges[group], self.edges[group + 1])
        first = motions.values[:, columns].astype(np.float32)
        second = first if examples is motions else examples.values[:, columns].astype(np.float32)
        # -gamma |x - y|² is 2 gamma (x·y - |x|² / 2 - |y|² / 2).
        matrix = first @ second.T
        matrix -= np.einsum("ij,ij->i", first, first)[:, None] / 2
        matrix -= np.einsum("ij,ij->i", second, second) / 2
        matrix *= 2 * self.gammas[group]
        np.exp(matrix, out=matrix)
        matrix[~motions.has_group[group]] = 0
        matrix[:, ~examples.has_group[group]] = 0
        return matrix

    def weighted_sum(self, weights: np.ndarray, motions: FeatureVectors, examples: FeatureVectors) -> np.ndarray:
        """Return the sum of the groups' kernels under ``weights`` (groups,), as float32 (motions, examples)."""
        motion_count, example_count = len(motions.values), len(examples.values)
        if motion_count > _MAX_BYTEWISE_MOTIONS:
            total = np.zeros((motion_count, example_count), np.float32)
            for group in np.flatnonzero(weights).tolist():
                total += np.float32(weights[group]) * self.group_kernel(group, motions, examples)
            return total
        # For a few motions, converting the examples to floats would take far longer than the comparison itself.
        used_groups = np.flatnonzero(weights)
        exponents = np.empty((motion_count, len(used_groups), example_count), np.float32)
        _fill_exponents(
            motions.values, examples.values, examples.has_group, used_groups, self.edges, self.gammas, exponents
        )
        motion_weights = (motions.has_group.T * weights).astype(np.float32)[:, used_groups]
        return (motion_weights[:, None] @ np.exp(exponents, out=exponents))[:, 0]


@kernel(_nrt=False)
def _fill_exponents(
    motions: np.ndarray,
    examples: np.ndarray,
    example_has_group: np.ndarray,
    used_groups: np.ndarray,
    edges: np.ndarray,
    gammas: np.ndarray,
    exponents: np.ndarray,
) -> None:
    """Fill ``exponents`` (motions, used groups, examples) with the logarithms of the kernels."""
    for example in range(len(examples)):
        vector, upcoming = examples[example], examples[example + 2 :]
        for position in range(len(used_groups)):
            group = used_groups[position]
            first, stop = edges[group], edges[group + 1]
            prefetch(upcoming[:, first:], 0, stop - first + _PREFETCH_MARGIN)
            for motion in range(len(motions)):
                exponent = -gammas[group] * np.float32(byte_distance(motions[motion], vector, first, stop))
                is_similar = example_has_group[group, example] and exponent > _MIN_EXPONENT
                exponents[motion, position, example] = exponent if is_similar else _MIN_EXPONENT
