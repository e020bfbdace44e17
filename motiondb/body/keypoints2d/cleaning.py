"""Cleaning a pose estimator's landmarks: equal axes, no left-right swaps, spikes or gaps, and a size in each frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb.body.frame_selection import sample
from motiondb.body.gaps import rarely_seen
from motiondb.body.keypoints2d import filters
from motiondb.body.keypoints2d.recognition import ARMS, LEGS, MAIN_JOINTS, SEGMENT_ENDS, SEGMENT_FRACTIONS
from motiondb.body.landmarks import LANDMARK_INDEX, LANDMARKS, SEGMENTS, SPINE

_PELVIS, _TRUNK, _NECK, _HEAD = (LANDMARK_INDEX[name] for name in SPINE)

# In a gap, each landmark is interpolated relative to its parent.
_PARENTS = np.full(len(LANDMARKS), _PELVIS)
_PARENTS[[_HEAD, *ARMS[:, 0]]] = _NECK
_PARENTS[LEGS[:, 1:]] = LEGS[:, :-1]
_PARENTS[ARMS[:, 1:]] = ARMS[:, :-1]

_SIZE_SMOOTHING = 1.0  # The standard deviation, in seconds.
_SIZE_FRAMES = 24  # The number of frames that give a first estimate of the size.
_ASPECT_FRAMES = 48
_ASPECT_RATIOS = np.array([16 / 9, 4 / 3, 1, 3 / 4, 9 / 16])
_ASPECT_PENALTIES = 0.2 * np.array([0.0, 0.01, 0.005, 0.015, 0.0])  # Most video is 16 by 9, one way up or the other.
_SHOULDER_WIDTH = 0.2  # As a fraction of standing height.


class Keypoints(NamedTuple):
    """A body's cleaned landmarks in an image."""

    positions: np.ndarray  # (frames, landmarks, 2): x to the right and y up, in the unit of y. Absent ones are NaN.
    seen: np.ndarray  # (frames, landmarks): False where a position is interpolated or estimated.
    sizes: np.ndarray  # (frames,): the apparent standing height, which follows a zoom or an approach.
    scale: np.ndarray  # (2,): the factors that took the stream's x and y to these coordinates.


def clean_keypoints(positions: np.ndarray, rate: float) -> Keypoints | None:
    """Clean 2D landmarks (frames, landmarks, 2), or return None if the person is never seen well enough to measure.

    Brief swaps of left and right and single-frame spikes are undone, and gaps are interpolated. The pelvis and the neck
    are always given, if need be by an estimate.
    """
    xy = np.array(positions[:, :, :2], np.float64, order="C")
    scale = np.array([1.0, -1.0])
    if _is_normalised(xy):
        scale[0] = _estimate_aspect_ratio(sample(xy, _ASPECT_FRAMES))
    xy *= scale

    sampled = np.ascontiguousarray(sample(xy, _SIZE_FRAMES))
    mean_size = filters.apparent_heights(sampled, SEGMENT_ENDS, SEGMENT_FRACTIONS, np.inf)[0]
    if not mean_size > 0:
        return None
    for limbs in (LEGS, ARMS):
        filters.undo_side_swaps(xy, limbs, mean_size, rate)
    filters.despike(xy, mean_size, rate)

    seen = np.isfinite(xy[:, :, 0])
    absent = rarely_seen(seen.sum(axis=0))
    xy[:, absent] = np.nan
    seen[:, absent] = False
    sizes = filters.apparent_heights(xy, SEGMENT_ENDS, SEGMENT_FRACTIONS, _SIZE_SMOOTHING * rate)
    if not sizes[0] > 0:
        return None
    if not seen[:, ~absent].all() or absent[[_PELVIS, _NECK]].any():
        _fill_landmarks(xy, sizes)

    is_upside_down = xy[:, _PELVIS, 1] - xy[:, _NECK, 1] > 0.2 * sizes
    if is_upside_down.mean() > 0.9:  # The stream had a plot's coordinates, with y up already.
        xy[:, :, 1] *= -1
        scale[1] = 1.0
    return Keypoints(xy, seen, sizes, scale)


def _is_normalised(xy: np.ndarray) -> bool:
    """Tell whether the coordinates are shares of the image's width and height, rather than pixels."""
    is_small = np.fmax.reduce(np.abs(xy[:, MAIN_JOINTS]), axis=None) < 2.5
    return is_small and np.fmin.reduce(xy[:, _NECK], axis=None) > -0.1


def _estimate_aspect_ratio(positions: np.ndarray) -> float:
    """Estimate an image's width over its height from normalised coordinates.

    It is the common ratio under which the segments best keep their proportions, however they are turned.
    """
    # The last column is the width of the shoulders.
    ends = np.vstack([SEGMENT_ENDS, ARMS[:, 0]])
    fractions = np.append(SEGMENT_FRACTIONS, _SHOULDER_WIDTH)
    vectors = (positions[:, ends[:, 0]] - positions[:, ends[:, 1]]) / fractions[:, None]
    vectors = vectors[np.isfinite(vectors[:, :-1, 0]).sum(axis=1) > 2]
    if not len(vectors):
        return 1.0
    log_heights = np.log(np.hypot(_ASPECT_RATIOS[:, None, None] * vectors[..., 0], vectors[..., 1]) + 1e-9)
    excess = log_heights - np.nanmedian(log_heights[..., :-1], axis=2, keepdims=True)
    # Foreshortening is common, so it costs little, and the shoulders look narrow from most directions.
    foreshortening_weights = np.append(np.full(len(SEGMENT_ENDS), 0.5), 0.1)
    costs = np.where(excess > 0, excess**2, np.minimum(excess**2, 0.15) * foreshortening_weights)
    return float(_ASPECT_RATIOS[np.argmin(np.nanmean(costs, axis=(1, 2)) + _ASPECT_PENALTIES)])


def _fill_landmarks(xy: np.ndarray, sizes: np.ndarray) -> None:
    """Interpolate across the gaps in place, and estimate the pelvis and the neck from the landmarks around them."""
    for centre, limbs in ((_PELVIS, LEGS), (_NECK, ARMS)):
        midpoint = _fill_pair(xy, limbs[:, 0])
        if midpoint is not None:
            xy[:, centre] = np.where(np.isnan(xy[:, centre]), midpoint, xy[:, centre])

    neck_to_pelvis = np.array([0.0, -SEGMENTS["pelvis", "neck"]]) * sizes[:, None]
    if not _is_ever_seen(xy, _NECK):
        if _is_ever_seen(xy, _HEAD):
            xy[:, _NECK] = 0.72 * xy[:, _HEAD] + 0.28 * xy[:, _PELVIS]
        else:
            xy[:, _NECK] = xy[:, _PELVIS] - neck_to_pelvis
    if not _is_ever_seen(xy, _PELVIS):
        knees = _fill_pair(xy, LEGS[:, 1])
        xy[:, _PELVIS] = xy[:, _NECK] + neck_to_pelvis if knees is None else 0.45 * xy[:, _NECK] + 0.55 * knees

    filters.interpolate_relative(xy, _PELVIS, _NECK)
    filters.interpolate_skeleton(xy, _PELVIS, _PARENTS)
    xy[:, _TRUNK] = (xy[:, _PELVIS] + xy[:, _NECK]) / 2


def _fill_pair(xy: np.ndarray, pair: np.ndarray) -> np.ndarray | None:
    """Fill the gaps of a left and a right landmark from each other, and return the mean of those that are ever seen."""
    seen = [landmark for landmark in pair.tolist() if _is_ever_seen(xy, landmark)]
    if len(seen) == 2:
        filters.interpolate_relative(xy, seen[0], seen[1])
        filters.interpolate_relative(xy, seen[1], seen[0])
    return xy[:, seen].mean(axis=1) if seen else None


def _is_ever_seen(xy: np.ndarray, landmark: int) -> bool:
    return bool(np.isfinite(xy[:, landmark, 0]).any())
