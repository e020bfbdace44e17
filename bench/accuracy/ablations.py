"""Patches that switch off one part of the default search at a time.

They replace private names of motiondb, in this process only. A name that no longer exists raises ``AttributeError``.
A name that exists but is no longer read gives a row equal to the first, so look into any such row.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from types import ModuleType
from unittest.mock import patch

import numpy as np

from motiondb.body import retargeting
from motiondb.search import distance
from motiondb.signatures.cmeans import FuzzyCMeans
from motiondb.signatures.fuzzy import codebook, descriptors

Ablation = Callable[[], AbstractContextManager[object]]

_unpatched_skeleton = retargeting._standard_skeleton


def _replacing(module: ModuleType, name: str, value: object) -> Ablation:
    return partial(patch.object, module, name, value)


def _with_feature_weights(**weights: float) -> Ablation:
    return _replacing(codebook, "MOVEMENT", descriptors.MOVEMENT._replace(**weights))


def _skeleton_without_lengths(landmarks: tuple[str, ...]) -> retargeting._Skeleton:
    """Return a skeleton with no standard bone lengths, so that retargeting keeps the measured ones."""
    return _unpatched_skeleton(landmarks)._replace(lengths=np.full(len(landmarks), np.nan, np.float32))


def _signature_without_order(memberships: np.ndarray, clusters: int) -> np.ndarray:
    """Pool (keyframes, padded clusters) with equal weights, so that the early and late halves are the same."""
    return np.sqrt(np.tile(memberships[:, :clusters].mean(axis=0), 2) / 2)


def _centres_with_fixed_fuzzifier(points: np.ndarray, clusters: int, seed: int) -> tuple[np.ndarray, float]:
    """Cluster with the customary fuzzifier m = 2."""
    return FuzzyCMeans(clusters, 2.0, max_iter=20, random_state=seed).fit(points).cluster_centers_, 2.0


ABLATIONS: dict[str, Ablation] = {
    "None": nullcontext,
    "No pose group": _with_feature_weights(pose=0.0),
    "No shape group": _with_feature_weights(shape=0.0),
    "No velocity group": _with_feature_weights(velocity=0.0),
    "Velocities not compressed": _replacing(descriptors, "_VELOCITY_POWER", 1.0),
    "Idle time counts in full": _replacing(descriptors, "_IDLE_SPEED", 0.0),
    "The person's own proportions": _replacing(retargeting, "_standard_skeleton", _skeleton_without_lengths),
    "No early and late in the signature": _replacing(codebook, "signature", _signature_without_order),
    "m fixed at 2": _replacing(codebook, "find_centres", _centres_with_fixed_fuzzifier),
    "Re-ranked by alignment alone": _replacing(distance, "ALIGNMENT_SHARE", 1.0),
}
