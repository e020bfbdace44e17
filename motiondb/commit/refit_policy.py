"""When the encoder is fitted again: the header's counters, their thresholds, and a test for drift."""

from __future__ import annotations

import numpy as np

from motiondb.signatures.base import Codes, Model
from motiondb.store.header import Header
from motiondb.store.sampling import FIT_SAMPLE_SIZE, random_rows
from motiondb.store.tables import Snapshot

MOTIONS_PER_UNCOVERED = 20  # A refit is due once the fit covers more than one motion in this many poorly.
DRIFT_SAMPLE = 256  # Motions from before the last fit, and as many from after it.
MAX_SAME_SAMPLE_FRACTION = 0.6  # By chance it is 0.5, with a standard deviation of 0.03.


def mark_fitted(header: Header, target_size: int) -> None:
    """Reset the counters, for a fit that is meant for a collection of ``target_size`` motions."""
    header.fitted_for = target_size
    header.uncovered_since_fit = 0
    header.added_since_fit = header.count - target_size  # The motions that the fit already expects do not count.


def reset_weights(header: Header) -> None:
    """Drop the streams' weights, so that they are learned again."""
    header.weights = None
    header.relabelled_since_weights = header.labelled


def is_refit_due(header: Header) -> bool:
    """Whether the collection has grown or changed enough since the last fit.

    The thresholds grow geometrically, so the amortised cost of refitting is constant for each motion added.
    """
    growth = 0.5 if header.fitted_for < FIT_SAMPLE_SIZE else 1.0
    return header.added_since_fit >= growth * header.fitted_for or _has_many_uncovered(header)


def would_refit_differ(snapshot: Snapshot, model: Model) -> bool:
    """Whether a new fit would be more than another random draw of the current one.

    A fit sees a bounded sample. Once that sample is full, only motions of another sort make a difference. They show in
    a nearest-neighbour two-sample test between the motions from before the last fit and those from after it.
    """
    header = snapshot.header
    if header.fitted_for < FIT_SAMPLE_SIZE or _has_many_uncovered(header):
        return True
    first_new_row = header.next_row - header.added_since_fit
    old_rows = random_rows(snapshot, DRIFT_SAMPLE, 0, first_new_row)
    new_rows = random_rows(snapshot, DRIFT_SAMPLE, first_new_row, header.next_row)
    count = min(len(old_rows), len(new_rows))
    if count < DRIFT_SAMPLE // 2:
        return True
    old = [snapshot.codes(row) for row in old_rows[:count]]
    new = [snapshot.codes(row) for row in new_rows[:count]]
    if any(_has_become_common(block.name, old, new) for block in model.blocks):
        return True
    return _same_sample_fraction(model, old, new) > MAX_SAME_SAMPLE_FRACTION


def _has_many_uncovered(header: Header) -> bool:
    return header.uncovered_since_fit > header.count // MOTIONS_PER_UNCOVERED


def _has_become_common(block: str, old: list[Codes], new: list[Codes]) -> bool:
    """Whether over four times as many new motions as old ones have a block, beyond a few by chance."""
    return sum(block in codes for codes in new) > 4 * sum(block in codes for codes in old) + 2


def _same_sample_fraction(model: Model, old: list[Codes], new: list[Codes]) -> float:
    """The fraction of all signatures whose nearest neighbour is in their own sample."""
    signatures = np.array([model.signature(codes) for codes in old + new], np.float64)
    # These are squared distances, less a term that is constant along each row.
    distances = np.square(signatures).sum(axis=1) - 2 * signatures @ signatures.T
    np.fill_diagonal(distances, np.inf)
    is_new = np.arange(len(signatures)) >= len(old)
    return float((is_new[distances.argmin(axis=1)] == is_new).mean())
