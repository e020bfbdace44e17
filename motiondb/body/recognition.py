"""Whether a stream of points is a person, and where the landmarks are in it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty
from motiondb.body.completion import reading_by_names, readings
from motiondb.body.geometry import implausible, sample
from motiondb.body.keypoints2d import recognition
from motiondb.body.landmarks import ARM, LANDMARKS, LEG, POSITION, SIDES
from motiondb.body.names import words
from motiondb.body.systems import Layout, UserMapping, animal_point, weights
from motiondb.errors import InputError
from motiondb.motion import Stream

# A point that is seen for less than this share of the usual point's time counts as lost.
_LEAST_SEEN = 0.25
_CHECKED_FRAMES = 7
_CHECKED_PICTURES = 16
_MEDIAPIPE_POINTS = 33
_LIMBS = [[POSITION[f"{side}_{joint}"] for joint in limb] for side in SIDES for limb in (LEG, ARM)]


@dataclass(frozen=True, eq=False)
class Body:
    """The landmarks of a stream of points. In 3D, a recognised body has a pelvis, and both legs or both arms."""

    weights: np.ndarray = field(repr=False)  # (landmarks, points); an absent landmark's row is zero
    present: np.ndarray = field(repr=False)  # (landmarks,) bool
    problem: str | None  # why it is not recognised
    layout: Layout = field(repr=False)
    lost: frozenset[int] = frozenset()  # the points that are hardly ever seen
    flat: bool = False  # whether it is seen by one camera, so that it has no depth, or only a guessed one
    mended: bool = False  # whether a badly tracked limb is among the lost

    @property
    def recognised(self) -> bool:
        """Whether the points can be compared with those of other skeletons."""
        return self.problem is None

    @property
    def missing(self) -> tuple[str, ...]:
        """The landmarks that the points do not give."""
        return tuple(landmark for landmark, found in zip(LANDMARKS, self.present, strict=True) if not found)

    def positions(self, frames: np.ndarray) -> np.ndarray:
        """The landmarks (frames × landmarks × 3, or 2 if flat) in any frames of the stream, resampled or not.

        Where a point has a gap, others stand in if they can. What cannot be placed is NaN.
        """
        if self.flat:
            frames = recognition.unparked(frames[:, :, :2])
        if np.isfinite(frames).all():
            return self._placing @ frames
        gaps = ~np.isfinite(frames).all(axis=2)
        frames = np.where(gaps[:, :, None], 0.0, frames)
        placed = _apply(self.weights, frames)
        affected = np.flatnonzero(gaps[:, self.weights.any(axis=0)].any(axis=1))
        known = np.array(sorted(self.layout.places), dtype=int)
        rows_by_gaps: dict[bytes, list[int]] = {}
        for row, pattern in zip(affected.tolist(), gaps[affected][:, known], strict=True):
            rows_by_gaps.setdefault(pattern.tobytes(), []).append(row)
        for rows in rows_by_gaps.values():
            lost = self.lost.union(known[gaps[rows[0], known]].tolist())
            placed[rows] = _apply(weights(self.layout, lost), frames[rows])
        return placed

    def whole_positions(self, rows: np.ndarray, step: int = 1) -> np.ndarray | None:
        """``positions`` of every ``step``-th of the ``as_rows`` of points in 3D, or None where those have a gap."""
        positions, is_whole = _place(rows, self.weights, step)
        return positions if is_whole else None

    @cached_property
    def landmarks(self) -> tuple[str, ...]:
        """Those that are present."""
        return tuple(landmark for landmark, found in zip(LANDMARKS, self.present, strict=True) if found)

    @cached_property
    def _placing(self) -> np.ndarray:
        return np.where(self.present[:, None], self.weights, np.nan)

    def picture(self, stream: Stream) -> recognition.Picture:
        """The steadied landmarks of a flat body's stream, with y up, and the body's size at each frame."""
        if (found := recognition.picture(self.positions(stream.data), stream.rate)) is None:
            raise InputError("The body's size cannot be measured: its points coincide, or are all gaps.")
        return found


def locate(stream: Stream, mapping: UserMapping | None = None) -> Body:
    """Find the landmarks among a stream's points, by their names and hierarchy, and check them against the geometry.

    ``mapping`` is ``{landmark: a point's name, or a list of names to average}``. It overrides the names, and is
    trusted whatever the geometry.

    >>> body = locate(Stream(np.ones((10, 3, 3)), rate=100, names=["RSHO", "RELB", "RWRA"]))
    >>> body.recognised, "right_elbow" in body.missing, "pelvis" in body.missing
    (False, False, True)
    """
    if not isinstance(stream, Stream) or stream.data.ndim != 3:
        raise InputError("Landmarks need a Stream of frames × points × 3 (or 2), such as motion.mocap.")
    if stream.data.shape[2] == 2:
        return _locate_flat(stream, mapping)
    frames = sample(stream.data, _CHECKED_FRAMES)
    lost = frozenset() if np.isfinite(frames).all() else _lost_points(stream.data)
    animal = None if mapping else animal_point(stream.names)
    rejected = []
    for layout in readings(stream, mapping):
        body = _named_body(layout, lost)
        problem = f"the point {animal!r} is an animal's" if animal else body.problem
        if is_mediapipe(layout.names) and recognition.has_guessed_depth(body.positions(_shown(stream.data))):
            return _locate_flat(stream, mapping)
        if problem is None and not mapping:
            problem = implausible(body.positions(frames))
        if problem is None:
            return body
        rejected.append(Body(body.weights, body.present, problem, layout, lost))
    return rejected[0] if animal else _without_a_limb(rejected[0], frames) or rejected[0]


def plain_body(stream: Stream, rows: np.ndarray) -> Body | None:
    """Quickly, what ``locate`` gives with no mapping, where the names of points in 3D tell all and nothing is amiss."""
    body = _by_names(stream.names, stream.parents)
    positions = body.whole_positions(rows, len(rows) // _CHECKED_FRAMES or 1) if body else None
    return None if positions is None or implausible(positions) else body


@lru_cache(maxsize=256)
def _by_names(names: tuple[str, ...], parents: tuple[int, ...] | None) -> Body | None:
    layout = reading_by_names(names, parents)
    if layout is None or animal_point(names) or is_mediapipe(layout.names):
        return None
    body = _named_body(layout, frozenset())
    return body if body.recognised else None


def _locate_flat(stream: Stream, mapping: UserMapping | None) -> Body:
    """The names must be those of a person, but a camera may show only a part of one."""
    data = recognition.unparked(stream.data)
    is_whole = bool(np.isfinite(data).all())
    lost = frozenset() if is_whole else _lost_points(data)
    frames = sample(data, _CHECKED_PICTURES) if is_whole else _shown(data)
    options = [
        _flat_body(layout, lost) for layout in readings(stream if is_whole else replace(stream, data=data), mapping)
    ]
    body, face = next((option for option in options if option[0].recognised), options[0])
    if animal := None if mapping else animal_point(stream.names):
        return replace(body, problem=f"the point {animal!r} is an animal's")
    problem = body.problem or recognition.implausible(
        body.positions(frames), frames[:, face, :2], trusted=bool(mapping)
    )
    return replace(body, problem=problem) if problem else body


def _shown(frames: np.ndarray) -> np.ndarray:
    """A spread of the frames that show anybody."""
    shown = np.flatnonzero(np.isfinite(frames[:, :, 0]).any(axis=1))
    return frames[sample(shown, _CHECKED_PICTURES)] if len(shown) else frames[:1]


@lru_cache(maxsize=256)
def _flat_body(layout: Layout, lost: frozenset[int]) -> tuple[Body, np.ndarray]:
    """The body, and the points of its face. Both arms will do for the names, and so will one side."""
    named = _named_body(layout, frozenset())
    has_a_side = any(
        named.present[[*leg[:3], arm[0]]].all() for leg, arm in zip(_LIMBS[::2], _LIMBS[1::2], strict=True)
    )
    problem = None if has_a_side or _has_both(named.present, ARM) else named.problem
    face = [point for point, place in layout.places.items() if place.endswith(("nose", "_eye", "_ear"))]
    return replace(_named_body(layout, lost), problem=problem, flat=True), np.array(face, np.intp)


def _without_a_limb(body: Body, frames: np.ndarray) -> Body | None:
    """The body less the end of one limb, if all the rest is there and is a person's: that end was badly tracked."""
    if not all(body.present[limb[:3]].all() for limb in _LIMBS):
        return None
    for first in (2, 1):
        for limb in _LIMBS:
            inner = body.weights[[POSITION["pelvis"], POSITION["neck"], *limb[:first]]].any(axis=0)
            points = np.flatnonzero(body.weights[limb[first:]].any(axis=0) & ~inner)
            rest = _named_body(body.layout, body.lost.union(points.tolist()))
            if rest.recognised and not implausible(rest.positions(frames)):
                return replace(rest, mended=True)
    return None


def may_be_flat(stream: Stream) -> bool:
    """False where the shape and names alone show that ``locate`` gives no flat body."""
    return stream.data.shape[2] == 2 or len(stream.names) == _MEDIAPIPE_POINTS or is_mediapipe(stream.names)


@lru_cache(maxsize=256)
def is_mediapipe(names: tuple[str, ...]) -> bool:
    """Whether a point has a name that MediaPipe alone uses."""
    return any("".join(words(name)).endswith(("footindex", "eyeinner", "leftpinky")) for name in names)


def _has_both(present: np.ndarray, limb: tuple[str, ...]) -> bool:
    sides = (present[[POSITION[f"{side}_{joint}"] for joint in limb]] for side in SIDES)
    return all(found[0] and found[1:].any() for found in sides)


@lru_cache(maxsize=256)
def _named_body(layout: Layout, lost: frozenset[int]) -> Body:
    matrix = weights(layout, lost)
    present = np.count_nonzero(matrix, axis=1) > 0
    present.flags.writeable = False
    problem = None
    if not (present[POSITION["pelvis"]] and (_has_both(present, LEG) or _has_both(present, ARM))):
        missing = ", ".join(landmark for landmark in LANDMARKS if not present[POSITION[landmark]])
        lacks = f"no points were found for {missing}" if present.any() else "none of the points has a known name"
        problem = f"a body needs a pelvis and both legs or both arms, but {lacks}"
    return Body(matrix, present, problem, layout, lost)


def _lost_points(frames: np.ndarray) -> frozenset[int]:
    seen = np.isfinite(sample(frames, 256)).all(axis=2).sum(axis=0)
    usual = np.median(seen[seen > 0]) if seen.any() else 0
    return frozenset(np.flatnonzero(seen <= _LEAST_SEEN * usual).tolist())


def _apply(matrix: np.ndarray, frames: np.ndarray) -> np.ndarray:
    placed = matrix @ frames
    placed[:, ~matrix.any(axis=1)] = np.nan
    return placed


@kernel
def _place(rows: np.ndarray, weights: np.ndarray, step: int) -> tuple[np.ndarray, bool]:
    """``weights @ points`` in the frames that ``sample`` takes, with NaN for no weights; and if they are finite."""
    frames, is_whole = (len(rows) - step // 2 + step - 1) // step, True
    positions, used = empty((frames, len(weights), 3), np.float64), empty(weights.shape[1], np.intp)
    for frame in range(frames):
        gaps = np.int32(0)
        for at in range(rows.shape[1]):
            gaps = np.int32(gaps | (not abs(rows[step // 2 + frame * step, at]) < np.float32(np.inf)))
        is_whole &= gaps == 0
    for landmark in range(len(weights)):
        count = 0
        for point in range(weights.shape[1]):
            used[count] = point
            count += weights[landmark, point] != 0
        for frame in range(frames):
            x = y = z = 0.0 if count else np.nan
            row = np.uint64(step // 2 + frame * step)
            for each in range(count):
                weight, first = weights[landmark, np.uint64(used[each])], np.uint64(3 * used[each])
                x, y, z = (
                    x + weight * rows[row, first],
                    y + weight * rows[row, first + np.uint64(1)],
                    z + weight * rows[row, first + np.uint64(2)],
                )
            positions[frame, landmark, 0], positions[frame, landmark, 1], positions[frame, landmark, 2] = x, y, z
    return positions, is_whole
