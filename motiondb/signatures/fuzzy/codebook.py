"""One block of the fuzzy signature: its columns, descriptors and clusters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty, zeros
from motiondb._jit.matrices import LANES, fill_products, padded
from motiondb.errors import InputError
from motiondb.signatures.base import Code
from motiondb.signatures.cmeans import FuzzyCMeans
from motiondb.signatures.cmeans_kernels import fill_memberships
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.descriptors import MOVEMENT, MUSCLES, Describer, views
from motiondb.signatures.fuzzy.tracks import Track

MOMENTS = 32  # The length of ``Code.frames``.
FRAME_STEP = 1 / 48  # ``Code.frames`` holds descriptors as int8 multiples of this.

_MOST_ROUNDS = 16  # A long take's signature sums up to this many times ``MOMENTS``.
_MOST_CLUSTERED = 6000
_CRISP = 1.05
# The fuzzifier is set so that a typical moment's 4th nearest centre gets this share of its nearest one's membership.
_NEIGHBOUR, _NEIGHBOUR_SHARE = 4, 0.005
_MERGED = 0.1  # Centres are merged when closer than this share of the usual distance from a moment to its nearest.
_MOST_MENDS = 3


@dataclass(frozen=True, eq=False)
class Codebook:
    """Turns tracks of one kind into codes."""

    columns: Columns
    describer: Describer
    centres: np.ndarray
    fuzzifier: float

    @staticmethod
    def fit(columns: Columns, tracks: Sequence[Track], clusters: int, seed: int) -> Codebook:
        columns = columns.fitted(tracks)
        recipe = MUSCLES if columns.kind == "emg" else MOVEMENT
        # Few clips give more moments each, so that there are enough for the clusters.
        moments = max(MOMENTS, 4 * clusters // len(tracks))
        describer, points = Describer.fit([columns.series(track) for track in tracks], recipe, moments)
        points = points[np.random.default_rng(seed).permutation(len(points))[: max(_MOST_CLUSTERED, 8 * clusters)]]
        return Codebook(columns, describer, *find_centres(points, clusters, seed))

    def encode(self, track: Track) -> Code:
        describer, rounds = self.describer, min(1 + len(track.values) // (2 * MOMENTS), _MOST_ROUNDS)
        features = views(self.columns.series(track), describer.still, rounds * MOMENTS)
        descriptors, frames, shares = _project(features, *self._projecting)
        fill_memberships(descriptors, self.centres, self.fuzzifier, shares)
        found = signature(shares, len(self.centres))
        if not math.isfinite(found.item(0)):
            raise InputError("The recording's values are too large to compare. Check its unit, and how it was read.")
        return Code(found, frames)

    @cached_property
    def _projecting(self) -> tuple[np.ndarray, np.ndarray, int, int]:
        return self.describer.mean.copy(), padded(self.describer.projection), len(self.centres), self.centres.shape[1]

    def state(self) -> dict[str, Any]:
        return asdict(self)

    @staticmethod
    def load(state: Mapping[str, Any]) -> Codebook:
        columns = Columns(**{**state["columns"], "keys": tuple(state["columns"]["keys"])})
        return Codebook(columns, Describer(**state["describer"]), np.array(state["centres"]), state["fuzzifier"])


@kernel
def signature(shares: np.ndarray, clusters: int) -> np.ndarray:
    """From memberships in time order, a padded row for each: each cluster's early and late share, at unit length."""
    moments, width = shares.shape
    weights, totals = empty((2, moments), np.float32), empty((2, width), np.float32)
    for moment in range(moments):
        weights[1, moment] = (moment + 0.5) / (moments * moments)
        weights[0, moment] = 1 / moments - weights[1, moment]
    fill_products(totals, weights, shares, 0, clusters)
    found = empty(2 * clusters, np.float32)
    for k in range(clusters):
        found[k], found[clusters + k] = math.sqrt(totals[0, k]), math.sqrt(totals[1, k])
    return found


def find_centres(points: np.ndarray, clusters: int, seed: int) -> tuple[np.ndarray, float]:
    """Fuzzy c-means centres, and the fuzzifier that they were fitted with.

    A fuzzifier that is too large for the data merges centres without a sign. So nearly crisp clusters come first, the
    fuzzifier is read from them, and it is lowered for as long as it merges centres that were apart.
    """
    crisp = FuzzyCMeans(clusters, _CRISP, max_iter=3, random_state=seed).fit(points).cluster_centers_
    nearest = np.sort(_squared_distances(points[:1000], crisp), axis=1) + 1e-12
    gap = np.median(np.log(nearest[:, min(_NEIGHBOUR, clusters) - 1] / nearest[:, 0]))
    fuzzifier = float(np.clip(1 - gap / np.log(_NEIGHBOUR_SHARE), _CRISP, 2.0))
    reach = _MERGED**2 * float(np.median(nearest[:, 0]))
    for _ in range(_MOST_MENDS):
        centres = FuzzyCMeans(clusters, fuzzifier, max_iter=4, init=crisp).fit(points).cluster_centers_
        if _merged(centres, reach) <= _merged(crisp, reach):
            return centres, fuzzifier
        fuzzifier = (1 + fuzzifier) / 2
    return crisp, fuzzifier


@kernel
def _project(
    features: np.ndarray, mean: np.ndarray, projection: np.ndarray, clusters: int, dimensions: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The descriptors, padded as ``projection`` is; ``MOMENTS`` of them in whole steps; and room for memberships."""
    count, rounds = len(features), len(features) // MOMENTS
    descriptors, frames = empty((count, projection.shape[1]), np.float32), empty((MOMENTS, dimensions), np.int8)
    for moment in range(count):
        for at in range(len(mean)):
            features[moment, at] -= mean[at]
    fill_products(descriptors, features, projection, 0, dimensions)
    for moment in range(MOMENTS):
        for at in range(dimensions):
            steps = np.rint(descriptors[moment * rounds + rounds // 2, at] / np.float32(FRAME_STEP))
            frames[moment, at] = np.int32(steps if abs(steps) < 127 else 127 if steps > 0 else -127)
    return descriptors, frames, zeros((count, (clusters + LANES - 1) // LANES * LANES), np.float32)


def _merged(centres: np.ndarray, reach: float) -> int:
    """How many centres have an earlier one within the squared distance ``reach``."""
    return int(np.tril(_squared_distances(centres, centres) <= reach, -1).any(axis=1).sum())


def _squared_distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    points, centres = points.astype(np.float64), centres.astype(np.float64)
    squares = np.square(points).sum(axis=1)[:, None] + np.square(centres).sum(axis=1)
    return np.maximum(squares - 2 * points @ centres.T, 0)
