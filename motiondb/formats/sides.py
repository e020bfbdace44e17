"""Whether the labels of left and right points look exchanged."""

from functools import lru_cache

import numpy as np

from motiondb.body.geometry import Orientation
from motiondb.body.landmarks import ARM, LEG, POSITION, SIDES
from motiondb.body.mirroring import opposite_names
from motiondb.body.recognition import Body
from motiondb.body.systems import Layout, on_skin
from motiondb.errors import listing

# Hands and feet cross the body's middle, and these do not.
_KEEP_THEIR_SIDE = [
    POSITION[name] for name in ("pelvis", "neck", "head", "left_hip", "left_shoulder", "left_knee", "left_elbow")
]
_BONES = [(limb[joint], limb[joint + 1]) for limb in (LEG, ARM) for joint in range(2)]
_BONE_ENDS = np.array([[[POSITION[f"{side}_{bone[end]}"] for side in SIDES] for bone in _BONES] for end in (0, 1)])
_MOST_PAIRS = 64
_LEAST_FRAMES = 4


def doubts(
    names: tuple[str, ...], frames: np.ndarray, positions: np.ndarray, body: Body, lie: Orientation
) -> list[str]:
    """From a spread of frames. A tracker's joints flip now and then, so they count only if they stay swapped."""
    are_markers = on_skin(body.layout.system)
    left, right = _pairs(body.layout, names)
    frames = frames / lie.size
    # A tracker's knees are at the joints' centres, which do cross, and not at their outer sides.
    proximal = body.weights[_KEEP_THEIR_SIDE[: None if are_markers else -2]][:, left].any(axis=0)
    swapped = proximal & _point_across(frames[:, left] - frames[:, right], 0.15 if are_markers else 0.9)
    if are_markers:
        swapped |= _follow_the_other_side(frames[:, left], frames[:, right])
    bare = [name.rpartition(":")[2] for name in names]
    found = [f"{bare[one]} and {bare[other]}" for one, other in zip(left[swapped], right[swapped], strict=True)]
    if are_markers and not found:
        found = _crossed_bones(positions / lie.size)
    if found:
        return [f"Left and right look swapped, in some or all frames: {listing(found)}. Check those labels."]
    if are_markers and lie.mirrored:
        return ["Its knees and elbows bend backwards, so left and right look swapped, or one axis is reversed."]
    return []


@lru_cache(maxsize=64)
def _pairs(layout: Layout, names: tuple[str, ...]) -> np.ndarray:
    """The left points and their partners."""
    places, found = {name.casefold(): point for point, name in enumerate(names)}, []
    for point, place in layout.places.items():
        if place.startswith("left_") and point < len(names):
            other = "right_" + place.removeprefix("left_")
            partners = [
                *(places.get(name.casefold(), -1) for name in opposite_names(names[point])),
                *layout.points_at(other),
            ]
            found += [(point, partner) for partner in partners if layout.places.get(partner) == other][:1]
    return np.array(found[:_MOST_PAIRS], int).reshape(-1, 2).T


def _point_across(leftward: np.ndarray, share: float) -> np.ndarray:
    """Which pairs point against the others, in at least that share of the frames."""
    directions = np.nan_to_num(leftward / np.linalg.norm(leftward, axis=2, keepdims=True))
    others = directions.sum(axis=1, keepdims=True) - directions
    cosines = (directions * others).sum(axis=2) / np.linalg.norm(others, axis=2)
    seen = directions.any(axis=2).sum(axis=0)
    return (cosines < -0.7).sum(axis=0) >= np.maximum(share * seen, min(_LEAST_FRAMES, len(leftward)))


def _follow_the_other_side(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Which pairs keep their distance from a marker of the other side, and from none of their own."""
    count, both = left.shape[1], np.concatenate([left, right], axis=1)
    # Squared distances as one product: a·a + b·b - 2 a·b.
    squares = np.square(both).sum(axis=2, keepdims=True)
    ones, seen = np.ones_like(squares), np.isfinite(squares[..., 0]).astype(np.float32)
    apart = np.concatenate([both, squares, ones], axis=2) @ np.concatenate([-2 * both, ones, squares], axis=2).swapaxes(
        1, 2
    )
    spans = np.sqrt(np.abs(np.fmax.reduce(apart, axis=0))) - np.sqrt(np.abs(np.fmin.reduce(apart, axis=0)))
    spans[seen.T @ seen * 2 < len(apart)] = np.nan
    spans = spans.reshape(2, count, 2, count)
    spans[:, range(count), :, range(count)] = np.nan
    least = np.fmin.reduce(spans, axis=3, initial=np.nan)
    own, other = least[[0, 1], :, [0, 1]], least[[0, 1], :, [1, 0]]
    return (own > 3 * other + 0.02).all(axis=0)


def _crossed_bones(positions: np.ndarray) -> list[str]:
    """Where a bone's length comes and goes, and is made good by joining each side to the other's next joint."""
    upper, lower = positions[:, _BONE_ENDS[0]], positions[:, _BONE_ENDS[1]]  # Frames × bones × sides × 3.
    straight, crossed = np.sqrt(np.square(upper - [lower, lower[:, :, ::-1]]).sum(axis=4))
    shorter = np.minimum(straight.sum(axis=2), crossed.sum(axis=2)) / 2
    counts = np.isfinite(shorter).sum(axis=0)
    length = np.sort(shorter, axis=0)[counts // 2, range(len(_BONES)), None]
    mended = ((straight > 1.2 * length) & (np.abs(crossed / length - 1) < 0.08)).all(axis=2).sum(axis=0)
    is_unsteady = (np.fmax.reduce(straight) - np.fmin.reduce(straight) > 0.15 * length).all(axis=1)
    found = np.flatnonzero((mended >= 2) & is_unsteady & (counts >= _LEAST_FRAMES))
    return ["between the {}s and the {}s".format(*_BONES[bone]) for bone in found]
