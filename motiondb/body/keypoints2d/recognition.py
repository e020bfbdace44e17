"""A body as one camera sees it: whether it is a person's, its landmarks made steady, and its size.

A picture shortens every segment that points at the camera, but lengthens none. So sizes are read from the segments
that look longest, and only a segment that is too long, or short throughout, speaks against a person.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motiondb.body.geometry import sample
from motiondb.body.keypoints2d import cleaning
from motiondb.body.landmarks import ARM, LANDMARKS, LEG, POSITION, SEGMENTS, SIDES

_PELVIS, _TRUNK, _NECK, _HEAD = (POSITION[name] for name in ("pelvis", "trunk", "neck", "head"))
_LEGS, _ARMS = (np.array([[POSITION[f"{side}_{joint}"] for joint in limb] for side in SIDES]) for limb in (LEG, ARM))
_JOINTS = np.array([_HEAD, *_LEGS[:, :3].ravel(), *_ARMS[:, :3].ravel()])  # What every pose estimator gives.
# Besides the bones, each side of the trunk, which is all that a side view may show of it.
_SPANS = SEGMENTS | {(f"{side}_hip", f"{side}_shoulder"): 0.3 for side in SIDES}
_SEGMENTS = np.array([[POSITION[name] for name in pair] for pair in _SPANS])
_FRACTIONS = np.array(list(_SPANS.values()))
# In a gap, each landmark keeps its place beside this one.
_CARRIERS = np.full(len(LANDMARKS), _PELVIS)
_CARRIERS[[_HEAD, *_ARMS[:, 0]]] = _NECK
_CARRIERS[_LEGS[:, 1:]], _CARRIERS[_ARMS[:, 1:]] = _LEGS[:, :-1], _ARMS[:, :-1]

_FEWEST_JOINTS = 4
_LEAST_SEEN = 0.25  # A landmark counts as absent below this share of the frames that show the person.
_MOST_DISTORTION = 3.5  # How many times longer than usual a segment may look, in proportion to the rest.
_LARGEST_FACE = 0.35  # From ear to ear or nose, as a share of the height. A person's is about 0.1.
_ZOOM_TIME = 1.0  # The standard deviation, in seconds, of the smoothing of the size.
_ASPECTS = np.array([16 / 9, 4 / 3, 1, 3 / 4, 9 / 16])
_ASPECT_DOUBTS = np.array([0.0, 0.01, 0.005, 0.015, 0.0])  # Most video is 16 by 9, one way up or the other.


class Picture(NamedTuple):
    """A body's landmarks in an image."""

    positions: np.ndarray  # (frames, landmarks, 2): x to the right and y up, in the unit of y. Absent ones are NaN.
    seen: np.ndarray  # (frames, landmarks): False where a position is bridged or guessed
    sizes: np.ndarray  # (frames,): the standing height, which follows a zoom or an approach
    axes: np.ndarray  # (2,): the factors that took the stream's x and y to these


def unparked(frames: np.ndarray) -> np.ndarray:
    """With gaps for the points in the image's corner, such as 0, 0 or -1, -1, where unseen ones are put."""
    x = frames[:, :, 0]
    if not (parked := x == frames[:, :, 1]).any():
        return frames
    return np.where((parked & (np.abs(x) <= 2) & (x == np.rint(x)))[:, :, None], np.nan, frames)


def has_guessed_depth(positions: np.ndarray) -> bool:
    """Whether z is measured from the hips while x and y are an image's, with y down, as MediaPipe has them."""
    pelvis, neck = positions[:, _PELVIS], positions[:, _NECK]
    torso = np.abs(neck - pelvis)[:, :2].max(axis=1)
    known = torso > 0
    if not known.any():  # Only the upper body is in view. In metres from the hips, it would have y below 0.
        shown = positions[:, _ARMS[:, 0], :2]
        return bool(np.isfinite(shown).any() and 0 < np.nanmin(shown[..., 1]) <= np.nanmax(shown) < 1.2)
    if (np.abs(pelvis[known, 2]) > 0.1 * np.median(torso[known])).any():
        return False
    is_y_up = np.median((neck - pelvis)[known, 1] / torso[known]) > 0.9
    depths = np.fmax.reduce(np.abs(positions[known, :, 2]), axis=None)
    return bool(not is_y_up and depths > 0 and np.median(pelvis[known, :2], axis=0).min() > 0.02)


def implausible(positions: np.ndarray, face: np.ndarray, *, trusted: bool = False) -> str | None:
    """Why these landmarks, and points of the face, cannot be a person's. ``trusted`` ones may have any proportions."""
    found = np.isfinite(positions[:, :, 0]).any(axis=0)
    if found[_JOINTS].sum() < _FEWEST_JOINTS or not (found[_LEGS[:, 0]].any() or found[_ARMS[:, 0]].any()):
        seen = ", ".join(LANDMARKS[joint] for joint in _JOINTS if found[joint]) or "nothing"
        return f"a body in video needs {_FEWEST_JOINTS} joints, with a hip or shoulder, but this shows {seen}"
    ratios = np.sort(_ratios(positions), axis=0)  # Gaps sort last.
    counts = np.isfinite(ratios).sum(axis=0)
    if not counts.any():
        return "no two neighbouring joints were found"
    each = np.arange(len(counts))
    usual, reach = ratios[counts // 2, each], ratios[(3 * counts) // 4, each]
    size = np.sort(reach)[np.count_nonzero(counts) // 2]
    if size == 0:
        return "the points coincide"
    if trusted:
        return None
    if (ratio := np.fmax.reduce(usual) / size) > _MOST_DISTORTION:
        near, far = list(_SPANS)[np.nanargmax(usual)]
        return f"the distance from {near} to {far} is {ratio:.1f} times what the other segments suggest for a person"
    if face.shape[1] > 1:
        widths = np.fmax.reduce(np.fmax.reduce(face, axis=1) - np.fmin.reduce(face, axis=1), axis=1)
        if 2 * np.count_nonzero(widths > _LARGEST_FACE * size) > len(widths):
            return "the nose, eyes and ears are too far apart for a person's"
    return None


def picture(positions: np.ndarray, rate: float) -> Picture | None:
    """The steadied landmarks of ``Body.positions``, or None where the person is never seen well enough to measure.

    Brief exchanges of left and right and single wild points are undone, and gaps are bridged. The pelvis and the neck
    are always given, if need be by a guess.
    """
    xy = np.array(positions[:, :, :2], np.float64, order="C")
    axes = np.array([1.0, -1.0])
    if np.fmax.reduce(np.abs(xy[:, _JOINTS]), axis=None) < 2.5 and np.fmin.reduce(xy[:, _NECK], axis=None) > -0.1:
        axes[0] = _aspect(sample(xy, 48))
    xy *= axes
    size = cleaning.sizes(np.ascontiguousarray(sample(xy, 24)), _SEGMENTS, _FRACTIONS, np.inf)[0]
    if not size > 0:
        return None
    for limbs in (_LEGS, _ARMS):
        cleaning.unflip(xy, limbs, size, rate)
    cleaning.despike(xy, size, rate)
    seen = np.isfinite(xy[:, :, 0])
    counts = seen.sum(axis=0)
    absent = counts <= _LEAST_SEEN * counts.max()
    xy[:, absent], seen[:, absent] = np.nan, False
    sizes = cleaning.sizes(xy, _SEGMENTS, _FRACTIONS, _ZOOM_TIME * rate)
    if not sizes[0] > 0:
        return None
    if not seen[:, ~absent].all() or absent[[_PELVIS, _NECK]].any():
        _complete(xy, sizes)
    if (xy[:, _PELVIS, 1] - xy[:, _NECK, 1] > 0.2 * sizes).mean() > 0.9:  # A plot's coordinates, with y up.
        xy[:, :, 1], axes[1] = -xy[:, :, 1], 1.0
    return Picture(xy, seen, sizes, axes)


def _ratios(positions: np.ndarray) -> np.ndarray:
    """The height that each segment suggests: (frames, segments)."""
    spans = positions[:, _SEGMENTS[:, 0]] - positions[:, _SEGMENTS[:, 1]]
    return np.hypot(spans[..., 0], spans[..., 1]) / _FRACTIONS


def _aspect(positions: np.ndarray) -> float:
    """The width over the height of an image, from points that are given as shares of each.

    It is the usual shape under which the segments keep their proportions best, however they are turned.
    """
    pairs = np.vstack([_SEGMENTS, _ARMS[:, 0]])
    spans = (positions[:, pairs[:, 0]] - positions[:, pairs[:, 1]]) / np.append(_FRACTIONS, 0.2)[:, None]
    spans = spans[np.isfinite(spans[:, :-1, 0]).sum(axis=1) > 2]
    if not len(spans):
        return 1.0
    logs = np.log(np.hypot(_ASPECTS[:, None, None] * spans[..., 0], spans[..., 1]) + 1e-9)
    excess = logs - np.nanmedian(logs[..., :-1], axis=2, keepdims=True)
    # Shortening is common, and the shoulders are short from most sides.
    costs = np.where(excess > 0, excess**2, np.minimum(excess**2, 0.15) * np.append(np.full(len(_SEGMENTS), 0.5), 0.1))
    return float(_ASPECTS[np.argmin(np.nanmean(costs, axis=(1, 2)) + _ASPECT_DOUBTS * 0.2)])


def _complete(xy: np.ndarray, sizes: np.ndarray) -> None:
    """In place: bridge the gaps, and place the pelvis and the neck by what is seen around them."""

    def is_seen(landmark: int) -> bool:
        return bool(np.isfinite(xy[:, landmark, 0]).any())

    def middle(landmarks: np.ndarray) -> np.ndarray | None:
        """The mean of the landmarks that are ever seen, each of which fills the others' gaps."""
        found = [landmark for landmark in landmarks.tolist() if is_seen(landmark)]
        if len(found) == 2:
            cleaning.follow(xy, found[0], found[1])
            cleaning.follow(xy, found[1], found[0])
        return xy[:, found].mean(axis=1) if found else None

    for centre, limbs in ((_PELVIS, _LEGS), (_NECK, _ARMS)):
        if (between := middle(limbs[:, 0])) is not None:
            xy[:, centre] = np.where(np.isnan(xy[:, centre]), between, xy[:, centre])
    down = np.array([0.0, -SEGMENTS["pelvis", "neck"]]) * sizes[:, None]
    if not is_seen(_NECK):
        xy[:, _NECK] = 0.72 * xy[:, _HEAD] + 0.28 * xy[:, _PELVIS] if is_seen(_HEAD) else xy[:, _PELVIS] - down
    if not is_seen(_PELVIS):
        knees = middle(_LEGS[:, 1])
        xy[:, _PELVIS] = xy[:, _NECK] + down if knees is None else 0.45 * xy[:, _NECK] + 0.55 * knees
    cleaning.follow(xy, _PELVIS, _NECK)
    cleaning.bridge(xy, _PELVIS, _CARRIERS)
    xy[:, _TRUNK] = (xy[:, _PELVIS] + xy[:, _NECK]) / 2
