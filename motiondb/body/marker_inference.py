"""Inferring from the geometry which markers lie at the joints, when their names are unknown.

A joint's marker keeps its distance from the neighbouring joints, and those distances have a person's proportions. Only
markers that come as a left and right pair are tried, and both sides must agree. The markers along each kinematic chain
are chosen by dynamic programming.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb.body.frame_selection import sample
from motiondb.body.landmarks import ARM, LANDMARK_INDEX, LEG, SEGMENTS, SIDES, bilateral_indices
from motiondb.body.layouts import Layout, landmark_weights
from motiondb.body.names import side_splits, words
from motiondb.motion import Stream

# The site that an inferred marker is taken to be at, for each joint.
_MARKER_SITES = {
    "knee": "knee_outside",
    "ankle": "ankle_outside",
    "shoulder": "acromion",
    "elbow": "elbow_outside",
    "wrist": "radial",
}
_JOINT_INDICES = {joint: bilateral_indices(joint)[:, 0] for joint in (*LEG, *ARM)}  # Left and right.
_LEG_CHAIN = ("hip", "knee", "ankle")
_ARM_CHAIN = ("hip", "shoulder", "elbow", "wrist")

# Lengths and heights are fractions of standing height.
_LENGTHS = {
    (proximal.removeprefix("left_"), distal.removeprefix("left_")): length
    for (proximal, distal), length in SEGMENTS.items()
    if proximal.startswith("left_")
}
_LENGTHS |= {("hip", "shoulder"): 0.32, ("shoulder", "elbow"): 0.19}  # The marker lies on top of the shoulder.
_SHOULDER_WIDTH = 0.2
_HIP_TO_FOOT = 0.55
_MIN_ARM_HEIGHT = -0.12  # Above the hips. A hanging wrist lies a little below them.

_LENGTH_ERROR = 0.13  # The usual difference of a length from its standard value, as a share of it.
_LENGTH_VARIATION = 0.035  # The usual variation of a length between frames, as a share of it.
_MAX_COST = 6.0  # The sum of the squares of both, each divided by its usual size.
_MAX_PAIRS = 40
_SAMPLED_FRAMES = 16


class _Unknowns(NamedTuple):
    """What the names leave open."""

    marker_pairs: np.ndarray  # (pairs, 2): the left and the right point of each pair with an unknown name.
    missing_joints: frozenset[str]


class _Distances(NamedTuple):
    """Distances between candidates, over the frames and both sides. Each array is (starts, ends)."""

    median: np.ndarray
    variation: np.ndarray  # The mean absolute deviation from the median.


def can_infer_markers(layout: Layout) -> bool:
    """Tell whether the layout lacks joints that markers with unknown names might supply."""
    return _find_unknowns(layout) is not None


def infer_markers(layout: Layout, stream: Stream) -> Layout:
    """Return ``layout`` with the markers added that lie at its missing joints, if there are any."""
    unknowns = _find_unknowns(layout) if stream.data.shape[2] == 3 else None
    if unknowns is None:
        return layout
    missing = unknowns.missing_joints
    frames = sample(stream.data, _SAMPLED_FRAMES).astype(np.float64)
    positions = layout.positions(frames)
    # The candidates for a joint are (candidates, frames, sides, 3). A known joint has just one.
    known = {joint: positions[None, :, indices] for joint, indices in _JOINT_INDICES.items()}
    markers = frames[:, unknowns.marker_pairs].transpose(1, 0, 2, 3)

    pair_of_joint: dict[str, int] = {}
    with np.errstate(all="ignore"):
        size, up = _estimate_size_and_up(known, markers, positions)
        heights = _nanmedian(((markers - known["hip"]) @ up).reshape(len(markers), -1).T) / size
        for chain, is_eligible in ((_LEG_CHAIN, heights < 0), (_ARM_CHAIN, heights > _MIN_ARM_HEIGHT)):
            is_eligible[list(pair_of_joint.values())] = False
            eligible = np.flatnonzero(is_eligible)
            candidates = [markers[eligible] if joint in missing else known[joint] for joint in chain]
            for joint, choice in zip(chain, _best_path(chain, candidates, missing, size), strict=False):
                if joint in missing:
                    pair_of_joint[joint] = int(eligible[choice])
    inferred = tuple((joint, *unknowns.marker_pairs[pair].tolist()) for joint, pair in pair_of_joint.items())
    return _add_markers(layout, inferred) if inferred else layout


@lru_cache(maxsize=256)
def _find_unknowns(layout: Layout) -> _Unknowns | None:
    """Return None if the names alone show that there is nothing to infer."""
    weights = landmark_weights(layout)
    missing = frozenset(joint for joint in (*_MARKER_SITES, "hip") if not weights[_JOINT_INDICES[joint]].any())
    if not layout.has_skin_markers or not missing or "hip" in missing:
        return None
    points_by_name: dict[str, dict[str, int]] = {}  # By the name without its side, and then by the side.
    for point, name in enumerate(layout.names):
        for side, rest in side_splits(words(name.rpartition(":")[2])):
            if side and point not in layout.sites:
                points_by_name.setdefault(rest, {}).setdefault(side, point)
    pairs = {(sides["left"], sides["right"]) for sides in points_by_name.values() if len(set(sides.values())) == 2}
    return _Unknowns(np.array(sorted(pairs)[:_MAX_PAIRS]), missing) if pairs else None


def _estimate_size_and_up(
    known: dict[str, np.ndarray], markers: np.ndarray, positions: np.ndarray
) -> tuple[float, np.ndarray]:
    """Estimate the standing height and the upward unit vector from the known joints.

    If the feet are not among them, the pair of markers farthest from the pelvis is taken for the feet.
    """
    pelvis = positions[:, LANDMARK_INDEX["pelvis"]]
    trunk = positions[:, LANDMARK_INDEX["neck"]] - pelvis
    feet = next((known[joint] for joint in ("foot", "ankle") if np.isfinite(known[joint]).any()), None)
    if feet is None:
        from_pelvis = _nanmedian(np.linalg.norm(markers.mean(axis=2) - pelvis, axis=2).T)
        feet = markers[None, np.nan_to_num(from_pelvis).argmax()]

    # Each entry is a measured length and its fraction of the height.
    lengths = [(_distances(known[a], known[b]).median.item(), fraction) for (a, b), fraction in _LENGTHS.items()]
    lengths.append((_nanmedian(np.linalg.norm(trunk, axis=1)), SEGMENTS["pelvis", "neck"]))
    measured = [(length, fraction) for length, fraction in lengths if length > 0]
    if not measured:
        measured = [(np.fmax.reduce(np.linalg.norm(feet - known["hip"], axis=3), axis=None), _HIP_TO_FOOT)]
    total_length, total_fraction = np.sum(measured, axis=0)

    up = _nanmedian(trunk if np.isfinite(trunk).any() else pelvis - feet[0].mean(axis=1))
    return total_length / total_fraction, up / np.linalg.norm(up)


def _best_path(chain: tuple[str, ...], candidates: list[np.ndarray], missing: frozenset[str], size: float) -> list[int]:
    """Choose a candidate for each joint by the Viterbi algorithm, as far along the chain as every segment fits."""
    totals = np.zeros(1)  # The cost of the best path to each candidate of the joint that has been reached.
    paths = [[0]]
    for step, (proximal, distal) in enumerate(pairwise(chain)):
        starts, ends = candidates[step], candidates[step + 1]
        is_inferred = proximal in missing or distal in missing
        costs = np.zeros((len(starts), len(ends)))
        if is_inferred:
            costs = _cost(_distances(starts, ends), size * _LENGTHS[proximal, distal])
        if distal == "shoulder" and distal in missing:
            widths = _distances(ends[:, :, :1], ends[:, :, 1:])
            costs = np.maximum(costs, _cost(widths, size * _SHOULDER_WIDTH).diagonal())
        if step and is_inferred and proximal != "shoulder":  # A limb does not fold back onto the joint before.
            previous = candidates[step - 1][[path[-2] for path in paths]]
            previous_length = _distances(previous, starts).median.diagonal()[:, None]
            costs[_distances(previous, ends).median < previous_length] = np.inf

        extended = totals[:, None] + np.where(costs < _MAX_COST, costs, np.inf)
        if not np.isfinite(extended).any():
            best = paths[totals.argmin()]
            # A joint that does not fit the known joint beyond it is rejected.
            return best if distal in missing else best[:-1]
        totals = extended.min(axis=0)
        paths = [[*paths[start], end] for end, start in enumerate(extended.argmin(axis=0))]
    return paths[totals.argmin()]


def _distances(starts: np.ndarray, ends: np.ndarray) -> _Distances:
    """Summarise the distance from each candidate in ``starts`` to each in ``ends``."""
    distances = np.linalg.norm(starts[:, None] - ends[None], axis=4)
    distances = distances.reshape(len(starts), len(ends), np.prod(distances.shape[2:])).transpose(2, 0, 1)
    median = _nanmedian(distances)
    return _Distances(median, np.nansum(np.abs(distances - median), axis=0) / np.isfinite(distances).sum(axis=0))


def _cost(distances: _Distances, expected: float) -> np.ndarray:
    """Measure how unlike a rigid segment of the expected length each distance is."""
    error = np.log(distances.median / expected) / _LENGTH_ERROR
    variation = distances.variation / expected / _LENGTH_VARIATION
    return error**2 + variation**2


def _nanmedian(values: np.ndarray) -> np.ndarray:
    """Return the upper median along the first axis, ignoring NaN."""
    middle = np.isfinite(values).sum(axis=0, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle, axis=0)[0]


@lru_cache(maxsize=256)
def _add_markers(layout: Layout, inferred: tuple[tuple[str, int, int], ...]) -> Layout:
    """Add each joint's left and right marker. The result is cached, since later caches key layouts by identity."""
    sites = {
        point: f"{side}_{_MARKER_SITES[joint]}"
        for joint, *pair in inferred
        for side, point in zip(SIDES, pair, strict=True)
    }
    sources = {site: [(point,), *layout.sources[site]] for point, site in sites.items()}
    return replace(layout, sources=layout.sources | sources, sites=layout.sites | sites)
