"""Recognising joints that have only numbers for names, by trying the joint orders of known systems on the geometry."""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np

from motiondb.body.frame_selection import sample
from motiondb.body.landmarks import SEGMENTS, SIDES, landmark_indices, load_table
from motiondb.body.layouts import Layout, layouts_by_name
from motiondb.motion import Stream

# The distances that are checked, as fractions of standing height: the segments, and some that vary more.
_DISTANCES = {
    **SEGMENTS,
    ("left_hip", "right_hip"): 0.105,
    ("left_shoulder", "right_shoulder"): 0.19,
    ("neck", "head"): 0.13,
    ("pelvis", "head"): 0.42,
    **{(f"{side}_ankle", f"{side}_foot"): 0.07 for side in SIDES},
}
_STARTS, _ENDS = landmark_indices(_DISTANCES).T
_FRACTIONS = np.array(list(_DISTANCES.values()))
_IS_SEGMENT = np.array([pair in SEGMENTS for pair in _DISTANCES])
_SAMPLED_FRAMES = 32
_MIN_SEGMENTS = 5

# These limits are keyed by the number of dimensions.
_MAX_SEGMENT_RATIO = {3: 1.6, 2: 2.0}  # The factor by which a segment's length may differ from the usual one.
_MAX_OTHER_RATIO = {3: 2.4, 2: 3.0}  # The same for the other distances.
_MAX_VARIATION = {3: 0.12, 2: 0.3}  # Of the median segment's length between frames, as a share of that length.


def layout_by_order(stream: Stream) -> Layout | None:
    """Return the layout under which numbered points best have a person's proportions, or None if they never do."""
    candidates = _candidate_orders(stream.names)
    if not candidates:
        return None
    frames = sample(stream.data, _SAMPLED_FRAMES)
    costs = [_proportion_cost(layout, frames) for layout in candidates]
    may_be_mediapipe = len(stream.names) in load_table("skeletons")["orders"]["MediaPipe"]["counts"]
    if min(costs) == np.inf and may_be_mediapipe:  # Its depth may be only an estimate.
        costs = [_proportion_cost(layout, frames[:, :, :2]) for layout in candidates]
    return candidates[int(np.argmin(costs))] if min(costs) < np.inf else None


def is_numbered(names: tuple[str, ...]) -> bool:
    """Tell whether the points have only numbers for names, and are as many as some known joint order has."""
    return bool(_candidate_orders(names))


@lru_cache(maxsize=256)
def _candidate_orders(names: tuple[str, ...]) -> tuple[Layout, ...]:
    """Return the layout of each known order of this many joints, if the names are a sequence."""
    if not _is_sequence(names):
        return ()
    candidates = []
    for order in load_table("skeletons")["orders"].values():
        if len(names) in order["counts"]:
            joints = order["joints"].split()
            unnamed = ["-"] * (len(names) - len(joints))
            layouts = layouts_by_name((*joints, *unnamed), None, ())
            candidates += [layout for layout in layouts if layout.system == "joints"]
    return tuple(candidates)


def _is_sequence(names: tuple[str, ...]) -> bool:
    """Tell whether the names differ only by a number that counts up from 0 or 1."""
    patterns = set()
    for index, name in enumerate(names):
        match = re.fullmatch(r"(.*?)(\d{1,3})(\D*)", name, re.ASCII)
        if match is None:
            return False
        prefix, number, suffix = match.groups()
        patterns.add((prefix, int(number) - index, suffix))
    return len(patterns) == 1 and patterns.pop()[1] in (0, 1)


def _proportion_cost(layout: Layout, frames: np.ndarray) -> float:
    """Measure how unlike a person's the distances are, and how much they vary. It is infinite for no person at all."""
    dimensions = frames.shape[2]
    positions = layout.positions(frames)
    lengths = np.sort(np.linalg.norm(positions[:, _ENDS] - positions[:, _STARTS], axis=2), axis=0)  # NaN sorts last.
    counts = np.isfinite(lengths).sum(axis=0)
    columns = np.arange(len(counts))
    low, median, high = (lengths[(counts * quantile).astype(int), columns] for quantile in (0.2, 0.5, 0.8))

    # An image foreshortens whatever points at the camera, so only the longer values are informative.
    typical = median if dimensions == 3 else high
    segments = _IS_SEGMENT & (counts > 0)
    if segments.sum() < _MIN_SEGMENTS or not (typical[segments] > 0).all():
        return np.inf
    implied_heights = typical / _FRACTIONS
    with np.errstate(divide="ignore", invalid="ignore"):
        log_errors = np.log(implied_heights / np.median(implied_heights[segments]))
    if dimensions == 2:  # A width may vanish altogether.
        log_errors = np.where(_IS_SEGMENT, log_errors, np.maximum(log_errors, 0))
    log_errors = np.abs(np.nan_to_num(log_errors, neginf=9))

    variation = np.median(((high - low) / 2)[segments] / typical[segments])
    max_ratios = np.where(_IS_SEGMENT, _MAX_SEGMENT_RATIO[dimensions], _MAX_OTHER_RATIO[dimensions])
    if (log_errors > np.log(max_ratios)).any() or variation > _MAX_VARIATION[dimensions]:
        return np.inf
    return float(log_errors[counts > 0].mean() + variation)
