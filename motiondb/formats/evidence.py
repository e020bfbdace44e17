"""A reading is held against what is true of any recording: steady distances, a person's size and speed, a usual rate.

A file that parses may still be misread or mislabelled. Nothing is changed here: what does not hold becomes a doubt.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from motiondb.channels import plain_unit
from motiondb.errors import InputError
from motiondb.formats.contents import Contents
from motiondb.motion import Stream

if TYPE_CHECKING:
    from motiondb.body.recognition import Body

_FRAMES = 24
_LEAST_POINTS, _LEAST_FRAMES = 8, 8
_PROBES = 12
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "inch": 0.0254}
_HEIGHTS = (0.3, 3.5)  # Metres.
_POINT_RATES, _CHANNEL_RATES = (2, 10_000), (0.5, 200_000)  # Hertz.
# The middle half of a distance's values may span this share of it.
_MOST_STRETCH = 0.3
# A sprinter's hands and feet average under 4 heights a second about the pelvis.
_HIGHEST_SPEED = 15


def check(contents: Contents) -> None:
    points = contents.points
    rates = [(points.rate, _POINT_RATES)] if points else [(each.rate, _CHANNEL_RATES) for each in contents.channels]
    for rate, (least, most) in dict.fromkeys(rates):
        if not least <= rate <= most and rate != contents.options.rate:
            contents.doubts.append(f"Its rate of {rate:g} Hz is unlikely. Check the unit of its times.")
    if points is not None and len(points.names) >= _LEAST_POINTS and points.data.shape[2] == 3:
        contents.doubts += _of_points(points)


def _stretch(lengths: np.ndarray) -> np.ndarray:
    """The interquartile range of each column over its median; NaN where it is seldom known, or is 0."""
    counts = np.isfinite(lengths).sum(axis=0)
    ordered = np.sort(lengths, axis=0)
    low, middle, high = (np.take_along_axis(ordered, (counts * k // 4)[None], axis=0)[0] for k in (1, 2, 3))
    return np.where((counts >= _LEAST_FRAMES) & (middle > 0), (high - low) / middle, np.nan)


def _of_points(points: Stream) -> list[str]:
    from motiondb.body.recognition import locate

    rows = np.unique(np.linspace(0, len(points.data) - 1, _FRAMES).astype(int))
    frames = points.data[rows].astype(np.float64)
    body = locate(Stream(frames, points.rate, points.names, points.unit, parents=points.parents))
    if body.flat:
        return []
    # Each frame and the next, placed together.
    both = body.positions(points.data[np.minimum([*rows, *(rows + 1)], len(points.data) - 1)].astype(np.float64))
    positions, following = both[: len(rows)], both[len(rows) :]
    if not (body.recognised and _has_steady_limbs(positions)) and _is_loose(frames, points):
        return [
            "Its points do not keep their distances, as a body's do. They may be angles, or the columns may be in "
            "another order than X, Y and Z for each point."
        ]
    if not body.recognised:
        return _of_proportions(points, body, positions)
    try:
        return _of_body(points, body, frames, positions, following - positions)
    except InputError:  # It has no size.
        return []


def _of_proportions(points: Stream, body: Body, positions: np.ndarray) -> list[str]:
    """Points with a whole person's names, and no person's shape."""
    from motiondb.body.geometry import implausible
    from motiondb.body.systems import animal_point

    is_named = body.present.mean() > 0.7 and not (
        points.parents or animal_point(points.names) or body.layout.names != points.names
    )
    problem = implausible(positions) if is_named else None
    return [f"Its points have a person's names, but {problem}. Check the labels and the columns."] if problem else []


def _has_steady_limbs(positions: np.ndarray) -> bool:
    from motiondb.body.landmarks import POSITION, SEGMENTS

    near, far = np.array([[POSITION[name] for name in pair] for pair in SEGMENTS]).T
    stretches = _stretch(np.linalg.norm(positions[:, near] - positions[:, far], axis=2))
    return (stretches > _MOST_STRETCH).sum() * 2 <= np.isfinite(stretches).sum()


def _is_loose(frames: np.ndarray, points: Stream) -> bool:
    """Whether most points have no other that they move with. A rig's bones may stretch, and its names are sure."""
    if points.parents is not None:
        return False
    probes = frames[:, :: -(-frames.shape[1] // _PROBES), None]
    least = np.fmin.reduce(_stretch(np.linalg.norm(probes - frames[:, None], axis=3)), axis=1)
    return (least > _MOST_STRETCH / 2).sum() * 2 > np.isfinite(least).sum()


def _of_body(points: Stream, body: Body, frames: np.ndarray, positions: np.ndarray, steps: np.ndarray) -> list[str]:
    from motiondb.body.geometry import orient
    from motiondb.formats import sides

    lie, doubts = orient(positions), []
    # An animator's character may be of any size.
    height = lie.size * _METRES.get(plain_unit(points.unit), np.nan)
    if points.parents is None and (height < _HEIGHTS[0] or height > _HEIGHTS[1]):
        doubts.append(f"In {points.unit}, as it says, the person would be {height:.3g} m tall. Check its unit.")
    speeds = np.linalg.norm(steps - steps[:, :1], axis=2) * points.rate / lie.size
    fastest = np.fmax.reduce(speeds, axis=1)
    if len(steps) >= _LEAST_FRAMES and (fastest > _HIGHEST_SPEED).mean() > 0.6:
        doubts.append(f"At {points.rate:g} Hz its limbs move faster than a person's can. Check the rate.")
    return doubts + ([] if points.parents else sides.doubts(points.names, frames, positions, body, lie))
