"""One block of the fuzzy signature: its columns, descriptors and clusters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from motiondb._kernels import kernel
from motiondb.errors import InputError
from motiondb.signatures.base import Code
from motiondb.signatures.cmeans import FuzzyCMeans, _padded
from motiondb.signatures.cmeans_kernels import fill_memberships
from motiondb.signatures.fuzzy.columns import Columns
from motiondb.signatures.fuzzy.descriptors import MOVEMENT, MUSCLES, Describer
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
        rounds = min(1 + len(track.values) // (2 * MOMENTS), _MOST_ROUNDS)
        descriptors = self.describer.describe(self.columns.series(track), rounds * MOMENTS)
        frames = np.empty((MOMENTS, descriptors.shape[1]), np.int8)
        _in_steps(descriptors, rounds, frames)
        shares = np.empty((len(descriptors), len(self.centres)), np.float32)
        fill_memberships(descriptors, self._padded_centres, self.fuzzifier, shares)
        found = signature(shares)
        if not math.isfinite(found[0]):
            raise InputError("The recording's values are too large to compare. Check its unit, and how it was read.")
        return Code(found, frames)

    @cached_property
    def _padded_centres(self) -> np.ndarray:
        return _padded(self.centres)

    def state(self) -> dict[str, Any]:
        return asdict(self)

    @staticmethod
    def load(state: Mapping[str, Any]) -> Codebook:
        columns = Columns(**{**state["columns"], "keys": tuple(state["columns"]["keys"])})
        return Codebook(columns, Describer(**state["describer"]), np.array(state["centres"]), state["fuzzifier"])


def signature(shares: np.ndarray) -> np.ndarray:
    """From memberships in time order, (moments, clusters): each cluster's early and late share, at unit length."""
    totals = (_earliness_and_lateness(len(shares)) @ shares).ravel()
    return np.sqrt(totals, out=totals)


@lru_cache(maxsize=_MOST_ROUNDS)
def _earliness_and_lateness(moments: int) -> np.ndarray:
    """Weights with a sum of 1, as each moment's memberships have."""
    lateness = np.arange(0.5, moments, dtype=np.float32) / moments
    return np.stack([1 - lateness, lateness]) / moments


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
def _in_steps(descriptors: np.ndarray, rounds: int, frames: np.ndarray) -> None:
    """The middle one of each ``rounds`` descriptors, in whole steps."""
    for moment in range(len(frames)):
        for at in range(frames.shape[1]):
            steps = np.rint(descriptors[moment * rounds + rounds // 2, at] / np.float32(FRAME_STEP))
            frames[moment, at] = np.int8(steps if abs(steps) < 127 else 127 if steps > 0 else -127)


def _merged(centres: np.ndarray, reach: float) -> int:
    """How many centres have an earlier one within the squared distance ``reach``."""
    return int(np.tril(_squared_distances(centres, centres) <= reach, -1).any(axis=1).sum())


def _squared_distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    points, centres = points.astype(np.float64), centres.astype(np.float64)
    squares = np.square(points).sum(axis=1)[:, None] + np.square(centres).sum(axis=1)
    return np.maximum(squares - 2 * points @ centres.T, 0)
