"""Checks on 2D keypoints: which ones were not detected, whether their depth is real, and whether they are a person's.

Projection foreshortens every segment that points at the camera, but lengthens none. So the size is taken from the
segments that look longest, and only a segment that is too long, or short throughout, counts against a person.
"""

from __future__ import annotations

import numpy as np

from motiondb.body.landmarks import (
    ARM,
    LANDMARK_INDEX,
    LANDMARKS,
    LEG,
    SEGMENTS,
    SIDES,
    bilateral_indices,
    landmark_indices,
)

LEGS = bilateral_indices(*LEG)
ARMS = bilateral_indices(*ARM)
MAIN_JOINTS = np.array(
    [LANDMARK_INDEX["head"], *LEGS[:, :3].ravel(), *ARMS[:, :3].ravel()]
)  # Every estimator gives these.

# The segments, and also each side of the trunk, which may be all that a sagittal view shows of it.
_SEGMENTS = SEGMENTS | {(f"{side}_hip", f"{side}_shoulder"): 0.3 for side in SIDES}
SEGMENT_ENDS = landmark_indices(_SEGMENTS)
SEGMENT_FRACTIONS = np.array(list(_SEGMENTS.values()))  # Of standing height.

_MIN_JOINTS = 4
_MAX_LENGTH_RATIO = 3.5  # How many times longer than usual a segment may look, in proportion to the rest.
_MAX_FACE_WIDTH = 0.35  # From ear to ear or nose, as a share of the height. A person's is about 0.1.


def mask_placeholders(frames: np.ndarray) -> np.ndarray:
    """Replace by NaN the points in the image's corner, such as (0, 0) or (-1, -1), which stand for undetected ones."""
    x = frames[:, :, 0]
    on_diagonal = x == frames[:, :, 1]
    if not on_diagonal.any():
        return frames
    is_placeholder = on_diagonal & (np.abs(x) <= 2) & (x == np.rint(x))
    return np.where(is_placeholder[:, :, None], np.nan, frames)


def has_estimated_depth(positions: np.ndarray) -> bool:
    """Tell whether z is relative to the hips while x and y are image coordinates with y down, as in MediaPipe."""
    pelvis = positions[:, LANDMARK_INDEX["pelvis"]]
    trunk = positions[:, LANDMARK_INDEX["neck"]] - pelvis
    trunk_length = np.abs(trunk)[:, :2].max(axis=1)
    known = trunk_length > 0
    if not known.any():  # Only the upper body is in view. In metres from the hips, it would have y below 0.
        shoulders = positions[:, ARMS[:, 0], :2]
        return bool(np.isfinite(shoulders).any() and 0 < np.nanmin(shoulders[..., 1]) <= np.nanmax(shoulders) < 1.2)
    if (np.abs(pelvis[known, 2]) > 0.1 * np.median(trunk_length[known])).any():
        return False
    is_y_up = np.median(trunk[known, 1] / trunk_length[known]) > 0.9
    has_depth = np.fmax.reduce(np.abs(positions[known, :, 2]), axis=None) > 0
    return bool(not is_y_up and has_depth and np.median(pelvis[known, :2], axis=0).min() > 0.02)


def why_implausible(positions: np.ndarray, face: np.ndarray, *, trusted: bool = False) -> str | None:
    """Return the reason why 2D landmarks cannot be a person's, or None if they can.

    ``positions`` is (frames, landmarks, 2), and ``face`` is (frames, points, 2) for the nose, eyes and ears. Landmarks
    that are ``trusted`` may have any proportions.
    """
    is_seen = np.isfinite(positions[:, :, 0]).any(axis=0)
    has_hip_or_shoulder = is_seen[LEGS[:, 0]].any() or is_seen[ARMS[:, 0]].any()
    if is_seen[MAIN_JOINTS].sum() < _MIN_JOINTS or not has_hip_or_shoulder:
        seen = ", ".join(LANDMARKS[joint] for joint in MAIN_JOINTS if is_seen[joint]) or "nothing"
        return f"a body in video needs {_MIN_JOINTS} joints, with a hip or shoulder, but this shows {seen}"

    heights = np.sort(_implied_heights(positions), axis=0)  # NaN sorts last.
    counts = np.isfinite(heights).sum(axis=0)
    if not counts.any():
        return "no two neighbouring joints were found"
    segments = np.arange(len(counts))
    medians = heights[counts // 2, segments]
    upper_quartiles = heights[(3 * counts) // 4, segments]
    size = np.sort(upper_quartiles)[np.count_nonzero(counts) // 2]
    if size == 0:
        return "the points coincide"
    if trusted:
        return None

    ratio = np.fmax.reduce(medians) / size
    if ratio > _MAX_LENGTH_RATIO:
        start, end = list(_SEGMENTS)[np.nanargmax(medians)]
        return f"the distance from {start} to {end} is {ratio:.1f} times what the other segments suggest for a person"
    if face.shape[1] > 1:
        widths = np.fmax.reduce(np.fmax.reduce(face, axis=1) - np.fmin.reduce(face, axis=1), axis=1)
        if 2 * np.count_nonzero(widths > _MAX_FACE_WIDTH * size) > len(widths):
            return "the nose, eyes and ears are too far apart for a person's"
    return None


def _implied_heights(positions: np.ndarray) -> np.ndarray:
    """Return the standing height that each segment's length implies, as (frames, segments)."""
    vectors = positions[:, SEGMENT_ENDS[:, 0]] - positions[:, SEGMENT_ENDS[:, 1]]
    return np.hypot(vectors[..., 0], vectors[..., 1]) / SEGMENT_FRACTIONS
