"""Finding the motions of a format 1 database whose stored codes differ from those that the same fit gives today.

That happens where a body's points have since been assigned to other landmarks.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from typing import Protocol

import numpy as np

from motiondb.errors import InputError, MotionDBWarning
from motiondb.motion import Motion
from motiondb.signatures.base import Codes
from motiondb.store import postings
from motiondb.store.tables import Snapshot

_MAX_RELATIVE_DIFFERENCE = 0.02  # Of an array's Euclidean norm. Rounding causes less than a quarter of this.
_MAX_LAYOUTS_FOR_WARNING = 16  # The most common ones. It bounds the delay of the first search.


class MotionEncoder(Protocol):
    """The part of a ``FittedEncoder`` that is needed here."""

    def encode(self, motion: Motion) -> Codes: ...


def may_be_outdated(snapshot: Snapshot) -> bool:
    """Whether any codes can be outdated. The first write encodes those again, and raises the format."""
    return snapshot.format == 1


def outdated_rows(snapshot: Snapshot, fitted: MotionEncoder, max_layouts: int | None = None) -> list[int]:
    """The rows whose codes are outdated.

    For each layout of points and channels, one motion is encoded again, and it stands for all that have that layout.
    """
    rows_by_layout = defaultdict(list)
    for layout, row in snapshot.postings(postings.LAYOUT):
        rows_by_layout[layout].append(row)
    most_common = sorted(rows_by_layout.values(), key=len, reverse=True)[:max_layouts]
    return [row for rows in most_common if _is_outdated(snapshot, fitted, rows[0]) for row in rows]


def warn_if_outdated(snapshot: Snapshot, fitted: MotionEncoder) -> None:
    """Issue a ``MotionDBWarning`` if some of the codes are outdated."""
    if rows := outdated_rows(snapshot, fitted, _MAX_LAYOUTS_FOR_WARNING):
        warnings.warn(
            f"{len(rows):,} of the motions, such as {snapshot.entry(rows[0]).id!r}, were stored by a motiondb that "
            "recognised their points less well, so they are harder to find. `motiondb refit` fixes that.",
            MotionDBWarning,
            stacklevel=2,
        )


def _is_outdated(snapshot: Snapshot, fitted: MotionEncoder, row: int) -> bool:
    stored_codes = snapshot.codes(row)
    try:
        new_codes = fitted.encode(snapshot.motion(row))
    except InputError:
        return False
    for block, code in new_codes.items():
        for new, old in zip(code, stored_codes.get(block, ()), strict=False):
            if new is not None and old is not None and _differ(new.astype(float), old):
                return True
    return False


def _differ(new: np.ndarray, old: np.ndarray) -> bool:
    return new.shape != old.shape or bool(np.linalg.norm(new - old) > _MAX_RELATIVE_DIFFERENCE * np.linalg.norm(new))
