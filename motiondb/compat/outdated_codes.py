"""Motions of a format-1 database whose codes no longer fit, since their points are taken for other landmarks."""

from __future__ import annotations

import warnings
from collections import defaultdict
from contextlib import suppress

import numpy as np

from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.errors import InputError, MotionDBWarning
from motiondb.store import postings
from motiondb.store.tables import Snapshot

_MOST_DRIFT = 0.02  # Of an array's length. Rounding gives under a quarter of that.


def outdated_rows(snapshot: Snapshot, fitted: FittedEncoder, most_layouts: int | None = None) -> list[int]:
    """One motion is encoded again for each layout of points and channels, and stands for all that have it."""
    layouts = defaultdict(list)
    for layout, row in snapshot.postings(postings.LAYOUT):
        layouts[layout].append(row)
    tried = sorted(layouts.values(), key=len, reverse=True)[:most_layouts]
    return [row for rows in tried if _has_drifted(snapshot, fitted, rows[0]) for row in rows]


def warn_if_outdated(snapshot: Snapshot, fitted: FittedEncoder) -> None:
    if rows := outdated_rows(snapshot, fitted, most_layouts=16):
        warnings.warn(
            f"{len(rows):,} of the motions, such as {snapshot.entry(rows[0]).id!r}, were stored by a motiondb that "
            "knew their points less well, so they are harder to find. `motiondb refit` mends that.",
            MotionDBWarning,
            stacklevel=2,
        )


def _has_drifted(snapshot: Snapshot, fitted: FittedEncoder, row: int) -> bool:
    stored = snapshot.codes(row)
    with suppress(InputError):
        return any(
            _differ(new.astype(float), old)
            for block, code in fitted.encode(snapshot.motion(row)).items()
            for new, old in zip(code, stored.get(block, ()), strict=False)
            if new is not None and old is not None
        )
    return False


def _differ(new: np.ndarray, old: np.ndarray) -> bool:
    return new.shape != old.shape or bool(np.linalg.norm(new - old) > _MOST_DRIFT * np.linalg.norm(new))
