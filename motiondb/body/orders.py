"""Joints that have numbers for names, in the order of a known system. Only the geometry can tell which, if any."""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np

from motiondb.body.geometry import sample
from motiondb.body.landmarks import POSITION, SEGMENTS, SIDES, table
from motiondb.body.systems import Layout, layouts
from motiondb.motion import Stream

# Besides the bones, the widths and the sides of the trunk, as fractions of standing height.
_SPANS = {
    **SEGMENTS,
    ("left_hip", "right_hip"): 0.105,
    ("left_shoulder", "right_shoulder"): 0.19,
    ("neck", "head"): 0.13,
    ("pelvis", "head"): 0.42,
    **{(f"{side}_ankle", f"{side}_foot"): 0.07 for side in SIDES},
}
_NEAR, _FAR = np.array([[POSITION[name] for name in pair] for pair in _SPANS]).T
_FRACTIONS = np.array(list(_SPANS.values()))
_IS_BONE = np.array([pair in SEGMENTS for pair in _SPANS])
_FRAMES = 32
# The most that a bone's length, and any other, may differ from the usual, as a factor, in space and in an image.
_MOST_DISTORTION = {3: (1.6, 2.4), 2: (2.0, 3.0)}
_MOST_WOBBLE = {3: 0.12, 2: 0.3}  # Of the typical bone's length from frame to frame, as a share of it.


def ordered(stream: Stream) -> Layout | None:
    """The reading of numbered points under which they have a person's proportions best, if they do under any."""
    if not (candidates := _candidates(stream.names)):
        return None
    frames = sample(stream.data, _FRAMES)
    misfits = [_misfit(layout, frames) for layout in candidates]
    if min(misfits) == np.inf and len(stream.names) in table("skeletons")["orders"]["MediaPipe"]["counts"]:
        misfits = [_misfit(layout, frames[:, :, :2]) for layout in candidates]  # Its depth may be a guess.
    return candidates[int(np.argmin(misfits))] if min(misfits) < np.inf else None


def is_numbered(names: tuple[str, ...]) -> bool:
    """Whether the points have only numbers for names, and are as many as some known order has."""
    return bool(_candidates(names))


@lru_cache(maxsize=256)
def _candidates(names: tuple[str, ...]) -> tuple[Layout, ...]:
    """The orders of so many joints, where the names differ only by a count from 0 or 1."""
    parts = [re.fullmatch(r"(.*?)(\d{1,3})(\D*)", name, re.ASCII) for name in names]
    counted = [(part[1], int(part[2]) - number, part[3]) for number, part in enumerate(parts) if part]
    if len(counted) < len(names) or len(set(counted)) > 1 or counted[0][1] not in (0, 1):
        return ()
    found = []
    for order in table("skeletons")["orders"].values():
        if len(names) in order["counts"]:
            joints = order["joints"].split()
            readings = layouts((*joints, *["-"] * (len(names) - len(joints))), None, ())
            found += [layout for layout in readings if layout.system == "joints"]
    return tuple(found)


def _misfit(layout: Layout, frames: np.ndarray) -> float:
    """How unlike a person's the lengths are, and how unsteady. It is infinite where they cannot be a person's."""
    places, dimensions = layout.placed(frames), frames.shape[2]
    lengths = np.sort(np.linalg.norm(places[:, _FAR] - places[:, _NEAR], axis=2), axis=0)  # Gaps sort last.
    counts = np.isfinite(lengths).sum(axis=0)
    low, middle, high = (lengths[(counts * share).astype(int), np.arange(len(counts))] for share in (0.2, 0.5, 0.8))
    # An image shortens whatever points at the camera, so only its longer readings tell, and widths may vanish.
    typical, bones = middle if dimensions == 3 else high, _IS_BONE & (counts > 0)
    if bones.sum() < 5 or not (typical[bones] > 0).all():
        return np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.log(typical / _FRACTIONS / np.median((typical / _FRACTIONS)[bones]))
    if dimensions == 2:
        errors = np.where(_IS_BONE, errors, np.maximum(errors, 0))
    errors, wobble = np.abs(np.nan_to_num(errors, neginf=9)), np.median(((high - low) / 2)[bones] / typical[bones])
    if (errors > np.log(np.where(_IS_BONE, *_MOST_DISTORTION[dimensions]))).any() or wobble > _MOST_WOBBLE[dimensions]:
        return np.inf
    return float(errors[counts > 0].mean() + wobble)
