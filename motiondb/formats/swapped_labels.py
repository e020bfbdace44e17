"""Detecting left and right points whose labels appear to have been swapped."""

from functools import lru_cache

import numpy as np

from motiondb.body.front_end import RecordedBody
from motiondb.body.geometry import Orientation
from motiondb.body.landmarks import ARM, LANDMARK_INDEX, LEG, bilateral_indices, contralateral
from motiondb.body.layouts import Layout
from motiondb.body.mirroring import mirror_partners
from motiondb.errors import join_names

# Hands and feet cross the midline, but the points of these landmarks do not.
_NEVER_CROSS = [LANDMARK_INDEX[name] for name in ("pelvis", "neck", "head", "left_hip", "left_shoulder")]
# Nor do markers on the outer sides of these joints, although the joint centres do.
_MARKERS_NEVER_CROSS = [*_NEVER_CROSS, LANDMARK_INDEX["left_knee"], LANDMARK_INDEX["left_elbow"]]

_BONES = [(limb[joint], limb[joint + 1]) for limb in (LEG, ARM) for joint in range(2)]
_PROXIMAL_ENDS = bilateral_indices(*(proximal for proximal, _ in _BONES)).T  # (bones, sides)
_DISTAL_ENDS = bilateral_indices(*(distal for _, distal in _BONES)).T

# The share of the frames in which a pair must be reversed. A tracker's joints flip now and then, so they count only if
# they stay swapped.
_MIN_REVERSED_MARKERS = 0.15
_MIN_REVERSED_JOINTS = 0.9
_MAX_PAIRS = 64
_MIN_FRAMES = 4


def check_sides(body: RecordedBody, orientation: Orientation) -> list[str]:
    """Return a warning if left and right look swapped in a sample of the frames of a 3D body."""
    names = body.stream.names
    layout = body.landmark_map.layout
    are_markers = layout.has_skin_markers
    left, right = _partner_points(layout, names)
    frames = body.frames.astype(np.float64) / orientation.size

    never_cross = body.landmark_map.weights[_MARKERS_NEVER_CROSS if are_markers else _NEVER_CROSS][:, left].any(axis=0)
    min_share = _MIN_REVERSED_MARKERS if are_markers else _MIN_REVERSED_JOINTS
    is_swapped = never_cross & _are_reversed(frames[:, left] - frames[:, right], min_share)
    if are_markers:
        is_swapped |= _move_with_other_side(frames[:, left], frames[:, right])

    labels = [name.rpartition(":")[2] for name in names]
    swaps = [f"{labels[a]} and {labels[b]}" for a, b in zip(left[is_swapped], right[is_swapped], strict=True)]
    if are_markers and not swaps:
        swaps = _crossed_bones(body.positions / orientation.size)
    if swaps:
        return [f"Left and right look swapped, in some or all frames: {join_names(swaps)}. Check those labels."]
    if are_markers and orientation.mirrored:
        return ["Its knees and elbows bend backwards, so left and right look swapped, or one axis is reversed."]
    return []


@lru_cache(maxsize=64)
def _partner_points(layout: Layout, names: tuple[str, ...]) -> np.ndarray:
    """Return the known left points and their partners at the same site on the right, as (2, pairs)."""
    partners = mirror_partners(names)
    pairs = []
    for point, site in layout.sites.items():
        if site.startswith("left_") and point < len(names):
            right_site = contralateral(site)
            for candidate in (partners[point], *layout.points_at(right_site)):
                if layout.sites.get(candidate) == right_site:
                    pairs.append((point, candidate))
                    break
    return np.array(pairs[:_MAX_PAIRS], int).reshape(-1, 2).T


def _are_reversed(leftward: np.ndarray, min_share: float) -> np.ndarray:
    """Tell which of the vectors (frames, pairs, 3) point against the others in at least that share of the frames."""
    directions = np.nan_to_num(leftward / np.linalg.norm(leftward, axis=2, keepdims=True))
    others = directions.sum(axis=1, keepdims=True) - directions
    cosines = (directions * others).sum(axis=2) / np.linalg.norm(others, axis=2)
    frames_seen = directions.any(axis=2).sum(axis=0)
    return (cosines < -0.7).sum(axis=0) >= np.maximum(min_share * frames_seen, min(_MIN_FRAMES, len(leftward)))


def _move_with_other_side(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Tell which pairs keep their distance from a marker of the other side, and from none of their own side."""
    pair_count = left.shape[1]
    markers = np.concatenate([left, right], axis=1)
    # All the squared distances come from one matrix product, as a·a + b·b - 2 a·b.
    squares = np.square(markers).sum(axis=2, keepdims=True)
    ones = np.ones_like(squares)
    first_factors = np.concatenate([markers, squares, ones], axis=2)
    second_factors = np.concatenate([-2 * markers, ones, squares], axis=2)
    squared = first_factors @ second_factors.swapaxes(1, 2)

    ranges = np.sqrt(np.abs(np.fmax.reduce(squared, axis=0))) - np.sqrt(np.abs(np.fmin.reduce(squared, axis=0)))
    is_seen = np.isfinite(squares[..., 0]).astype(np.float32)
    ranges[2 * (is_seen.T @ is_seen) < len(markers)] = np.nan  # Two markers that are seldom seen together say nothing.
    ranges = ranges.reshape(2, pair_count, 2, pair_count)
    ranges[:, range(pair_count), :, range(pair_count)] = np.nan  # Nor does a marker with itself or its partner.

    steadiest = np.fmin.reduce(ranges, axis=3, initial=np.nan)  # (side, pair, the other marker's side)
    with_own_side = steadiest[[0, 1], :, [0, 1]]
    with_other_side = steadiest[[0, 1], :, [1, 0]]
    return (with_own_side > 3 * with_other_side + 0.02).all(axis=0)


def _crossed_bones(positions: np.ndarray) -> list[str]:
    """Name the bones whose lengths vary, but are restored by joining each side to the other side's distal joint."""
    proximal, distal = positions[:, _PROXIMAL_ENDS], positions[:, _DISTAL_ENDS]  # (frames, bones, sides, 3)
    as_labelled = np.linalg.norm(proximal - distal, axis=3)
    crossed = np.linalg.norm(proximal - distal[:, :, ::-1], axis=3)
    shorter = np.minimum(as_labelled.sum(axis=2), crossed.sum(axis=2)) / 2
    counts = np.isfinite(shorter).sum(axis=0)
    length = np.sort(shorter, axis=0)[counts // 2, range(len(_BONES)), None]  # The median of each bone.

    is_restored = ((as_labelled > 1.2 * length) & (np.abs(crossed / length - 1) < 0.08)).all(axis=2)
    varies = (np.fmax.reduce(as_labelled) - np.fmin.reduce(as_labelled) > 0.15 * length).all(axis=1)
    bones = np.flatnonzero((is_restored.sum(axis=0) >= 2) & varies & (counts >= _MIN_FRAMES))
    return [f"between the {_BONES[bone][0]}s and the {_BONES[bone][1]}s" for bone in bones]
