"""Ways to switch off one part of the default encoder at a time."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from motiondb.body import retargeting
from motiondb.search import distance
from motiondb.signatures.cmeans import FuzzyCMeans
from motiondb.signatures.fuzzy import codebook, descriptors

Change = Callable[[], AbstractContextManager[Any]]

_standard_rig = retargeting._standard_skeleton


def _setting(module: Any, name: str, value: Any) -> Change:
    return partial(patch.object, module, name, value)


def _without_view(**weight: float) -> Change:
    return _setting(codebook, "MOVEMENT", descriptors.MOVEMENT._replace(**weight))


def _own_proportions(landmarks: tuple[str, ...]) -> Any:
    return _standard_rig(landmarks)._replace(lengths=np.full(len(landmarks), np.nan, np.float32))


def _timeless_signature(shares: np.ndarray) -> np.ndarray:
    return np.sqrt(np.tile(shares.mean(axis=0), 2) / 2)


def _usual_centres(points: np.ndarray, clusters: int, seed: int) -> tuple[np.ndarray, float]:
    return FuzzyCMeans(clusters, 2.0, max_iter=20, random_state=seed).fit(points).cluster_centers_, 2.0


ABLATIONS: dict[str, Change] = {
    "None": nullcontext,
    "No pose view": _without_view(pose=0.0),
    "No shape view": _without_view(shape=0.0),
    "No velocity view": _without_view(velocity=0.0),
    "Velocities not compressed": _setting(descriptors, "_VELOCITY_POWER", 1.0),
    "Idle time counts in full": _setting(descriptors, "_IDLE_SPEED", 0.0),
    "The person's own proportions": _setting(retargeting, "_standard_skeleton", _own_proportions),
    "No early and late in the signature": _setting(codebook, "signature", _timeless_signature),
    "m fixed at 2": _setting(codebook, "find_centres", _usual_centres),
    "Re-ranked by alignment alone": _setting(distance, "ALIGNMENT_SHARE", 1.0),
}
