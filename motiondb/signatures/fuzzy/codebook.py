"""The codebook of one block: fuzzy c-means clusters of keyframe descriptors, and the signature computed from them.

The signature is a bag of words with soft assignment and two temporal bins, one for the early and one for the late part
of the motion.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty, zeros
from motiondb._jit.simd_matrices import LANES, fill_products, pad_to_lanes
from motiondb.errors import InputError
from motiondb.signatures.base import Code
from motiondb.signatures.cmeans import FuzzyCMeans
from motiondb.signatures.cmeans_kernels import fill_memberships
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.descriptors import MOVEMENT, MUSCLES, DescriptorPCA, keyframe_features
from motiondb.signatures.fuzzy.tracks import Track

KEYFRAMES = 32  # The length of ``Code.frames``.
QUANTISATION_STEP = 1 / 48  # The quantisation step: ``Code.frames`` holds descriptors as int8 multiples of this.
MAX_CLUSTERED_POINTS = 6000  # The number of descriptors that are sampled for clustering.

_MAX_OVERSAMPLING = 16  # A long take's signature is computed from up to this many times ``KEYFRAMES`` keyframes.
_MIN_FUZZIFIER = 1.05  # Nearly crisp, as in k-means.
_MAX_FUZZIFIER = 2.0
# The fuzzifier is chosen so that a typical descriptor's membership of its centre of this rank, counting from the
# nearest, is this fraction of its membership of the nearest.
_NEIGHBOUR_RANK = 4
_NEIGHBOUR_MEMBERSHIP = 0.005
_FUZZIFIER_SAMPLE = 1000  # The number of descriptors from which the fuzzifier is estimated.
_MERGE_DISTANCE = 0.1  # Centres have merged within this fraction of the median distance to a nearest centre.
_MAX_FUZZIFIER_TRIALS = 3


@dataclass(frozen=True, eq=False)
class Codebook:
    """Encodes the tracks of one block."""

    columns: Columns
    pca: DescriptorPCA
    centres: np.ndarray  # (clusters, descriptor length)
    fuzzifier: float

    @staticmethod
    def fit(columns: Columns, tracks: Sequence[Track], clusters: int, seed: int) -> Codebook:
        """Fit the columns' statistics, the PCA and the clusters. The first track must have the most columns."""
        columns = columns.fit(tracks)
        weights = MUSCLES if columns.kind == "emg" else MOVEMENT
        # If there are few clips, each gives more keyframes, so that there are enough for the clusters.
        keyframes = max(KEYFRAMES, 4 * clusters // len(tracks))
        pca, descriptors = DescriptorPCA.fit([columns.transform(track) for track in tracks], weights, keyframes)
        sample = np.random.default_rng(seed).permutation(len(descriptors))[: max(MAX_CLUSTERED_POINTS, 8 * clusters)]
        centres, fuzzifier = find_centres(descriptors[sample], clusters, seed)
        return Codebook(columns, pca, centres, fuzzifier)

    def encode(self, track: Track) -> Code:
        """Compute a track's signature and its quantised keyframe descriptors."""
        clusters, dimensions = self.centres.shape
        oversampling = min(1 + len(track.values) // (2 * KEYFRAMES), _MAX_OVERSAMPLING)
        features = keyframe_features(self.columns.transform(track), self.pca.noise_floor, oversampling * KEYFRAMES)
        mean, projection = self._pca_for_kernel
        descriptors, quantised, memberships = _project(features, mean, projection, clusters, dimensions)
        fill_memberships(descriptors, self.centres, self.fuzzifier, memberships)
        pooled = signature(memberships, clusters)
        if not math.isfinite(pooled.item(0)):
            raise InputError("The recording's values are too large to compare. Check its unit, and how it was read.")
        return Code(pooled, quantised)

    @cached_property
    def _pca_for_kernel(self) -> tuple[np.ndarray, np.ndarray]:
        """The PCA's mean and padded projection, both writable, so that one compiled kernel serves loaded fits too."""
        return self.pca.mean.copy(), pad_to_lanes(self.pca.projection)

    def state(self) -> dict[str, Any]:
        """The stored form. Its keys are part of the disk format."""
        return {
            "columns": self.columns.state(),
            "describer": self.pca.state(),
            "centres": self.centres,
            "fuzzifier": self.fuzzifier,
        }

    @staticmethod
    def load(state: Mapping[str, Any]) -> Codebook:
        return Codebook(
            columns=Columns.load(state["columns"]),
            pca=DescriptorPCA.load(state["describer"]),
            centres=np.array(state["centres"]),
            fuzzifier=state["fuzzifier"],
        )


@kernel
def signature(memberships: np.ndarray, clusters: int) -> np.ndarray:
    """Pool the memberships of keyframes in time order, (keyframes, padded clusters), into 2 × ``clusters`` numbers.

    With t running from 0 to 1, each cluster's memberships are averaged with the weights 1 - t, and again with the
    weights t. The result holds the square roots, so it has unit length and gives the Hellinger distance.
    """
    keyframes, width = memberships.shape
    weights = empty((2, keyframes), np.float32)
    for keyframe in range(keyframes):
        weights[1, keyframe] = (keyframe + 0.5) / (keyframes * keyframes)
        weights[0, keyframe] = 1 / keyframes - weights[1, keyframe]
    totals = empty((2, width), np.float32)
    fill_products(totals, weights, memberships, 0, clusters)
    pooled = empty(2 * clusters, np.float32)
    for k in range(clusters):
        pooled[k] = math.sqrt(totals[0, k])
        pooled[clusters + k] = math.sqrt(totals[1, k])
    return pooled


def find_centres(points: np.ndarray, clusters: int, seed: int) -> tuple[np.ndarray, float]:
    """Cluster ``points`` by fuzzy c-means, choosing the fuzzifier m from the data. Returns the centres and m.

    An m that is too large for the data makes centres merge, with no warning. So a nearly crisp clustering comes first,
    m is estimated from it, and m is lowered for as long as it merges centres that were apart.
    """
    crisp = FuzzyCMeans(clusters, _MIN_FUZZIFIER, max_iter=3, random_state=seed).fit(points).cluster_centers_
    ranked = np.sort(_squared_distances(points[:_FUZZIFIER_SAMPLE], crisp), axis=1) + 1e-12
    # Memberships are proportional to the squared distances to the power -1/(m-1). This solves that for m.
    log_ratio = np.median(np.log(ranked[:, min(_NEIGHBOUR_RANK, clusters) - 1] / ranked[:, 0]))
    fuzzifier = float(np.clip(1 - log_ratio / np.log(_NEIGHBOUR_MEMBERSHIP), _MIN_FUZZIFIER, _MAX_FUZZIFIER))
    merge_threshold = _MERGE_DISTANCE**2 * float(np.median(ranked[:, 0]))
    for _ in range(_MAX_FUZZIFIER_TRIALS):
        centres = FuzzyCMeans(clusters, fuzzifier, max_iter=4, init=crisp).fit(points).cluster_centers_
        if _count_merged(centres, merge_threshold) <= _count_merged(crisp, merge_threshold):
            return centres, fuzzifier
        fuzzifier = (1 + fuzzifier) / 2
    return crisp, fuzzifier


@kernel
def _project(
    features: np.ndarray, mean: np.ndarray, projection: np.ndarray, clusters: int, dimensions: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Apply the PCA to ``features``, which are centred in place.

    Returns the descriptors, padded as ``projection`` is; ``KEYFRAMES`` of them, evenly spaced and quantised to int8;
    and a padded array of zeros for their memberships, which is quicker to allocate here than in Python.
    """
    count = len(features)
    oversampling = count // KEYFRAMES
    for row in range(count):
        for i in range(len(mean)):
            features[row, i] -= mean[i]
    descriptors = empty((count, projection.shape[1]), np.float32)
    fill_products(descriptors, features, projection, 0, dimensions)
    quantised = empty((KEYFRAMES, dimensions), np.int8)
    for keyframe in range(KEYFRAMES):
        row = keyframe * oversampling + oversampling // 2
        for i in range(dimensions):
            steps = np.rint(descriptors[row, i] / np.float32(QUANTISATION_STEP))
            quantised[keyframe, i] = np.int32(steps if abs(steps) < 127 else 127 if steps > 0 else -127)
    return descriptors, quantised, zeros((count, (clusters + LANES - 1) // LANES * LANES), np.float32)


def _count_merged(centres: np.ndarray, threshold: float) -> int:
    """How many centres have an earlier one within the squared distance ``threshold``."""
    return int(np.tril(_squared_distances(centres, centres) <= threshold, -1).any(axis=1).sum())


def _squared_distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    points, centres = points.astype(np.float64), centres.astype(np.float64)
    squared_norms = np.square(points).sum(axis=1)[:, None] + np.square(centres).sum(axis=1)
    return np.maximum(squared_norms - 2 * points @ centres.T, 0)
