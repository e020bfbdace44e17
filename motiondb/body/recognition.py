"""Recognising a person in a stream of points: which points give which landmarks, checked against the geometry."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty
from motiondb.body.frame_selection import sample
from motiondb.body.gaps import rarely_seen
from motiondb.body.geometry import why_implausible
from motiondb.body.joint_orders import layout_by_order
from motiondb.body.keypoints2d import recognition as recognition_2d
from motiondb.body.landmarks import ARM, LANDMARK_INDEX, LANDMARKS, LEG, bilateral_indices
from motiondb.body.layouts import Layout, animal_point, landmark_weights, layouts_by_name
from motiondb.body.marker_inference import can_infer_markers, infer_markers
from motiondb.body.names import words
from motiondb.body.user_mapping import UserMapping, freeze_mapping
from motiondb.errors import InputError
from motiondb.motion import Stream

_CHECKED_FRAMES_3D = 7  # The number of frames in which the proportions are checked.
_CHECKED_FRAMES_2D = 16
_VISIBILITY_FRAMES = 256  # The number of frames that show how often each point is seen.
_MEDIAPIPE_POINTS = 33
_LEGS = bilateral_indices(*LEG)
_ARMS = bilateral_indices(*ARM)
_LIMBS = (_LEGS[0], _ARMS[0], _LEGS[1], _ARMS[1])


@dataclass(frozen=True, eq=False)
class LandmarkMap:
    """The linear map from a stream's points to the landmarks.

    In 3D, a recognised body has a pelvis, and both legs or both arms.
    """

    weights: np.ndarray = field(repr=False)  # (landmarks, points). The row of an absent landmark is zero.
    present: np.ndarray = field(repr=False)  # (landmarks,) bool
    problem: str | None  # Why the points are not recognised.
    layout: Layout = field(repr=False)
    lost: frozenset[int] = frozenset()  # The points that are not used, as they are rarely seen or badly tracked.
    flat: bool = False  # Whether the points are 2D keypoints, with no depth or only an estimated one.
    has_dropped_limb: bool = False  # Whether the end of a badly tracked limb is among the lost points.

    @property
    def recognised(self) -> bool:
        """Whether the points can be compared with those of other skeletons."""
        return self.problem is None

    @property
    def missing(self) -> tuple[str, ...]:
        """The landmarks that the points do not give."""
        return tuple(landmark for landmark, found in zip(LANDMARKS, self.present, strict=True) if not found)

    @cached_property
    def landmarks(self) -> tuple[str, ...]:
        """The landmarks that the points give."""
        return tuple(landmark for landmark, found in zip(LANDMARKS, self.present, strict=True) if found)

    def positions(self, frames: np.ndarray) -> np.ndarray:
        """Compute the landmarks (frames, landmarks, 3), or 2 in 2D, from any frames of the points, resampled or not.

        Where a point has a gap, other points substitute for it if they can. A landmark that is unknown is NaN.
        """
        if self.flat:
            frames = recognition_2d.mask_placeholders(frames[:, :, :2])
        if np.isfinite(frames).all():
            return self._weights_or_nan @ frames
        gaps = ~np.isfinite(frames).all(axis=2)
        frames = np.where(gaps[:, :, None], 0.0, frames)
        positions = _apply_weights(self.weights, frames)

        # The frames in which the same points are missing share one matrix of weights.
        affected = np.flatnonzero(gaps[:, self.weights.any(axis=0)].any(axis=1))
        known_points = np.array(sorted(self.layout.sites), dtype=int)
        frames_by_pattern: dict[bytes, list[int]] = {}
        for frame, pattern in zip(affected.tolist(), gaps[affected][:, known_points], strict=True):
            frames_by_pattern.setdefault(pattern.tobytes(), []).append(frame)
        for alike in frames_by_pattern.values():
            unusable = self.lost.union(known_points[gaps[alike[0], known_points]].tolist())
            positions[alike] = _apply_weights(landmark_weights(self.layout, unusable), frames[alike])
        return positions

    def gap_free_positions(self, rows: np.ndarray, step: int = 1) -> np.ndarray | None:
        """Compute ``positions`` in a kernel, for every ``step``-th of the ``as_rows`` of 3D points with no gaps.

        The result is None if any of those rows has a gap.
        """
        positions, is_gap_free = _weighted_sums(rows, self.weights, step)
        return positions if is_gap_free else None

    @cached_property
    def _weights_or_nan(self) -> np.ndarray:
        return np.where(self.present[:, None], self.weights, np.nan)


def locate(stream: Stream, mapping: UserMapping | None = None) -> LandmarkMap:
    """Find the landmarks among a stream's points by their names and hierarchy, and check them against the geometry.

    This is the first step of ``find_body``, and is enough to tell whether some points are a person's. ``mapping`` is
    ``{landmark: a point's name, or a list of names to average}``. It overrides the names, and is trusted whatever the
    geometry.

    >>> found = locate(Stream(np.ones((10, 3, 3)), rate=100, names=["RSHO", "RELB", "RWRA"]))
    >>> found.recognised, "right_elbow" in found.missing, "pelvis" in found.missing
    (False, False, True)
    """
    check_points(stream)
    if stream.data.shape[2] == 2:
        return _locate_2d(stream, mapping)
    frames = sample(stream.data, _CHECKED_FRAMES_3D)
    lost = frozenset() if np.isfinite(frames).all() else _rarely_seen_points(stream.data)
    animal_problem = None if mapping else _animal_problem(stream.names)
    rejected = []
    for layout in _candidate_layouts(stream, mapping):
        candidate = _map_for_layout(layout, lost)
        if is_mediapipe(layout.names):
            positions = candidate.positions(_sample_occupied_frames(stream.data))
            if recognition_2d.has_estimated_depth(positions):
                return _locate_2d(stream, mapping)
        problem = animal_problem or candidate.problem
        if problem is None and not mapping:
            problem = why_implausible(candidate.positions(frames))
        if problem is None:
            return candidate
        rejected.append(replace(candidate, problem=problem))
    if animal_problem:
        return rejected[0]
    return _drop_bad_limb(rejected[0], frames) or rejected[0]


def locate_by_names(stream: Stream, rows: np.ndarray) -> LandmarkMap | None:
    """Return what ``locate`` gives for 3D points with no mapping, if their names decide it and nothing is wrong.

    This common case comes from a cache, and takes a third of the time. Any other gives None.
    """
    landmark_map = _map_by_names_alone(stream.names, stream.parents)
    if landmark_map is None:
        return None
    positions = landmark_map.gap_free_positions(rows, len(rows) // _CHECKED_FRAMES_3D or 1)
    return None if positions is None or why_implausible(positions) else landmark_map


def check_points(stream: Stream) -> None:
    """Raise ``InputError`` unless the argument is a stream of points."""
    if not isinstance(stream, Stream) or stream.data.ndim != 3:
        raise InputError("Landmarks need a Stream of frames × points × 3 (or 2), such as motion.mocap.")


def may_be_2d(stream: Stream) -> bool:
    """Return False if the shape and the names alone show that the points are not 2D keypoints."""
    return stream.data.shape[2] == 2 or len(stream.names) == _MEDIAPIPE_POINTS or is_mediapipe(stream.names)


@lru_cache(maxsize=256)
def is_mediapipe(names: tuple[str, ...]) -> bool:
    """Tell whether any point has a name that only MediaPipe uses."""
    return any("".join(words(name)).endswith(("footindex", "eyeinner", "leftpinky")) for name in names)


def _candidate_layouts(stream: Stream, mapping: UserMapping | None) -> tuple[Layout, ...]:
    """Return the layouts to try, best first. They come from the names, and from the geometry where names fail."""
    named = layouts_by_name(stream.names, stream.parents, freeze_mapping(mapping))
    if mapping:
        return named
    if not named[0].sites:
        numbered = layout_by_order(stream)
        return (numbered,) if numbered else named
    return (infer_markers(named[0], stream), *named[1:])


@lru_cache(maxsize=256)
def _map_by_names_alone(names: tuple[str, ...], parents: tuple[int, ...] | None) -> LandmarkMap | None:
    """Return the map of the best layout, if it is a person's and the geometry cannot add to it."""
    layout = layouts_by_name(names, parents, ())[0]
    if not layout.sites or can_infer_markers(layout) or animal_point(names) or is_mediapipe(layout.names):
        return None
    landmark_map = _map_for_layout(layout, frozenset())
    return landmark_map if landmark_map.recognised else None


@lru_cache(maxsize=256)
def _map_for_layout(layout: Layout, lost: frozenset[int]) -> LandmarkMap:
    """Build the map of a layout without the ``lost`` points. Its problem says only whether it has enough landmarks."""
    weights = landmark_weights(layout, lost)
    present = np.count_nonzero(weights, axis=1) > 0
    present.flags.writeable = False
    problem = None
    if not (present[LANDMARK_INDEX["pelvis"]] and (_has_both(present, _LEGS) or _has_both(present, _ARMS))):
        missing = ", ".join(landmark for landmark in LANDMARKS if not present[LANDMARK_INDEX[landmark]])
        cause = f"no points were found for {missing}" if present.any() else "none of the points has a known name"
        problem = f"a body needs a pelvis and both legs or both arms, but {cause}"
    return LandmarkMap(weights, present, problem, layout, lost)


def _has_both(present: np.ndarray, limbs: np.ndarray) -> bool:
    """Tell whether the left and the right limb each have their proximal joint and at least one other."""
    return all(joints[0] and joints[1:].any() for joints in present[limbs])


def _animal_problem(names: tuple[str, ...]) -> str | None:
    name = animal_point(names)
    return f"the point {name!r} is an animal's" if name else None


def _drop_bad_limb(rejected: LandmarkMap, frames: np.ndarray) -> LandmarkMap | None:
    """Leave out the end of one limb as badly tracked, if all the rest is present and has a person's proportions."""
    if not all(rejected.present[limb[:3]].all() for limb in _LIMBS):
        return None
    for first_dropped in (2, 1):  # From the ankle or wrist, and failing that from the knee or elbow.
        for limb in _LIMBS:
            proximal = [LANDMARK_INDEX["pelvis"], LANDMARK_INDEX["neck"], *limb[:first_dropped]]
            is_needed = rejected.weights[proximal].any(axis=0)
            dropped = np.flatnonzero(rejected.weights[limb[first_dropped:]].any(axis=0) & ~is_needed)
            rest = _map_for_layout(rejected.layout, rejected.lost.union(dropped.tolist()))
            if rest.recognised and not why_implausible(rest.positions(frames)):
                return replace(rest, has_dropped_limb=True)
    return None


def _locate_2d(stream: Stream, mapping: UserMapping | None) -> LandmarkMap:
    """Locate 2D keypoints. Their names must be those of a person, but a camera may show only a part of one."""
    data = recognition_2d.mask_placeholders(stream.data)
    lost: frozenset[int] = frozenset()
    if np.isfinite(data).all():
        frames = sample(data, _CHECKED_FRAMES_2D)
    else:
        lost = _rarely_seen_points(data)
        frames = _sample_occupied_frames(data)
        stream = replace(stream, data=data)
    candidates = [_map_for_layout_2d(layout, lost) for layout in _candidate_layouts(stream, mapping)]
    best = next((candidate for candidate in candidates if candidate.recognised), candidates[0])

    problem = (None if mapping else _animal_problem(stream.names)) or best.problem
    if problem is None:
        face = frames[:, _face_points(best.layout), :2]
        problem = recognition_2d.why_implausible(best.positions(frames), face, trusted=bool(mapping))
    return replace(best, problem=problem) if problem else best


@lru_cache(maxsize=256)
def _map_for_layout_2d(layout: Layout, lost: frozenset[int]) -> LandmarkMap:
    """Build the map of 2D keypoints. It is enough that the names cover both arms, or one leg and its shoulder."""
    named = _map_for_layout(layout, frozenset())
    has_one_side = any(named.present[[*leg[:3], arm[0]]].all() for leg, arm in zip(_LEGS, _ARMS, strict=True))
    problem = None if has_one_side or _has_both(named.present, _ARMS) else named.problem
    return replace(_map_for_layout(layout, lost), problem=problem, flat=True)


@lru_cache(maxsize=256)
def _face_points(layout: Layout) -> np.ndarray:
    points = [point for point, site in layout.sites.items() if site.endswith(("nose", "_eye", "_ear"))]
    return np.array(points, np.intp)


def _sample_occupied_frames(frames: np.ndarray) -> np.ndarray:
    """Return an even sample of the frames that show anybody."""
    occupied = np.flatnonzero(np.isfinite(frames[:, :, 0]).any(axis=1))
    return frames[sample(occupied, _CHECKED_FRAMES_2D)] if len(occupied) else frames[:1]


def _rarely_seen_points(frames: np.ndarray) -> frozenset[int]:
    """Return the points that are rarely seen, compared with the median point."""
    frames_seen = np.isfinite(sample(frames, _VISIBILITY_FRAMES)).all(axis=2).sum(axis=0)
    median = np.median(frames_seen[frames_seen > 0]) if frames_seen.any() else 0
    return frozenset(np.flatnonzero(rarely_seen(frames_seen, median)).tolist())


def _apply_weights(weights: np.ndarray, frames: np.ndarray) -> np.ndarray:
    positions = weights @ frames
    positions[:, ~weights.any(axis=1)] = np.nan
    return positions


@kernel
def _weighted_sums(rows: np.ndarray, weights: np.ndarray, step: int) -> tuple[np.ndarray, bool]:
    """Return ``weights @ points`` in the frames that ``sample`` takes, and whether those frames are free of gaps.

    A landmark with no weights is NaN. Unsigned indices spare numba its checks for negative ones.
    """
    first_row = step // 2
    frame_count = (len(rows) - first_row + step - 1) // step
    is_gap_free = True
    for frame in range(frame_count):
        has_gap = np.int32(0)
        for column in range(rows.shape[1]):
            has_gap = np.int32(has_gap | (not abs(rows[first_row + frame * step, column]) < np.float32(np.inf)))
        is_gap_free &= has_gap == 0

    positions = empty((frame_count, len(weights), 3), np.float64)
    used_points = empty(weights.shape[1], np.intp)
    for landmark in range(len(weights)):
        used_count = 0
        for point in range(weights.shape[1]):
            used_points[used_count] = point
            used_count += weights[landmark, point] != 0
        for frame in range(frame_count):
            x = y = z = 0.0 if used_count else np.nan
            row = np.uint64(first_row + frame * step)
            for used in range(used_count):
                weight = weights[landmark, np.uint64(used_points[used])]
                x_column = np.uint64(3 * used_points[used])
                x += weight * rows[row, x_column]
                y += weight * rows[row, x_column + np.uint64(1)]
                z += weight * rows[row, x_column + np.uint64(2)]
            positions[frame, landmark, 0] = x
            positions[frame, landmark, 1] = y
            positions[frame, landmark, 2] = z
    return positions, is_gap_free
