"""Plausibility checks on what was read from a file: a usual rate, rigid distances, and a person's size and speed.

A file that parses may still be misread or mislabelled. Nothing is changed here: each failed check becomes a warning.
The body's modules are imported late, since they load numba, which reading only channels does not need.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from motiondb.errors import InputError
from motiondb.formats.contents import Contents
from motiondb.motion import Stream

if TYPE_CHECKING:
    from motiondb.body.front_end import RecordedBody

_SAMPLED_FRAMES = 24
_SAMPLED_POINTS = 12
_MIN_POINTS = 8
_MIN_FRAMES = 8
_POINT_RATES = (2.0, 10_000.0)  # The plausible range, in Hz.
_CHANNEL_RATES = (0.5, 200_000.0)  # The plausible range, in Hz.
_MIN_HEIGHT = 0.3  # Metres.
_MAX_HEIGHT = 3.5  # Metres.
_MAX_RELATIVE_IQR = 0.3  # The interquartile range of a segment's length, as a share of its median.
_MAX_SPEED = 15  # Body heights a second, relative to the pelvis. A sprinter's hands and feet average under 4.


def check_plausibility(contents: Contents) -> None:
    """Add a warning to ``contents`` for each thing about it that is implausible."""
    points = contents.points
    if points:
        rates = [points.rate]
        lowest, highest = _POINT_RATES
    else:
        rates = [channel.rate for channel in contents.channels]
        lowest, highest = _CHANNEL_RATES
    for rate in dict.fromkeys(rates):
        if not lowest <= rate <= highest and rate != contents.options.rate:
            contents.warnings.append(f"Its rate of {rate:g} Hz is unlikely. Check the unit of its times.")
    if points is not None and len(points.names) >= _MIN_POINTS and points.data.shape[2] == 3:
        contents.warnings += _check_points(points)


def _check_points(points: Stream) -> list[str]:
    from motiondb.body.front_end import find_body

    last_frame = len(points.data) - 1
    sampled = np.unique(np.linspace(0, last_frame, _SAMPLED_FRAMES).astype(int))
    body = find_body(Stream(points.data[sampled], points.rate, points.names, points.unit, parents=points.parents))
    if body.is_2d:
        return []
    if not (body.recognised and _has_rigid_segments(body.positions)) and _has_no_rigid_pairs(body.stream):
        return [
            "Its points do not keep their distances, as a body's do. They may be angles, or the columns may be in "
            "another order than X, Y and Z for each point."
        ]
    if not body.recognised:
        return _check_proportions(body)
    next_frames = body.with_frames(points.data[np.minimum(sampled + 1, last_frame)])
    return _check_body(body, displacements=next_frames.positions - body.positions)


def _relative_iqr(lengths: np.ndarray) -> np.ndarray:
    """Return each column's interquartile range over its median. It is NaN for one that is seldom known, or is 0."""
    counts = np.isfinite(lengths).sum(axis=0)
    ordered = np.sort(lengths, axis=0)
    low, median, high = (np.take_along_axis(ordered, (counts * k // 4)[None], axis=0)[0] for k in (1, 2, 3))
    return np.where((counts >= _MIN_FRAMES) & (median > 0), (high - low) / median, np.nan)


def _has_rigid_segments(positions: np.ndarray) -> bool:
    """Tell whether at least half of the body's segments keep their lengths."""
    from motiondb.body.landmarks import SEGMENTS, landmark_indices

    proximal, distal = landmark_indices(SEGMENTS).T
    variation = _relative_iqr(np.linalg.norm(positions[:, proximal] - positions[:, distal], axis=2))
    return (variation > _MAX_RELATIVE_IQR).sum() * 2 <= np.isfinite(variation).sum()


def _has_no_rigid_pairs(points: Stream) -> bool:
    """Tell whether most points keep their distance from no other point."""
    if points.parents is not None:  # A rig's bones may stretch, and its columns cannot have been misread.
        return False
    frames = points.data.astype(np.float64)
    sampled_points = frames[:, :: math.ceil(frames.shape[1] / _SAMPLED_POINTS), None]
    distances = np.linalg.norm(sampled_points - frames[:, None], axis=3)
    least_variation = np.fmin.reduce(_relative_iqr(distances), axis=1)
    return (least_variation > _MAX_RELATIVE_IQR / 2).sum() * 2 > np.isfinite(least_variation).sum()


def _check_proportions(body: RecordedBody) -> list[str]:
    """Warn of points that have the names of a whole person, but not a person's shape."""
    from motiondb.body.geometry import why_implausible
    from motiondb.body.layouts import animal_point

    points = body.stream
    is_numbered = body.landmark_map.layout.names != points.names
    if body.landmark_map.present.mean() <= 0.7 or points.parents or animal_point(points.names) or is_numbered:
        return []
    problem = why_implausible(body.positions)
    return [f"Its points have a person's names, but {problem}. Check the labels and the columns."] if problem else []


def _check_body(body: RecordedBody, displacements: np.ndarray) -> list[str]:
    """Check a person's height, speed and sides. ``displacements`` lead from each sampled frame to the next frame."""
    from motiondb.formats.swapped_labels import check_sides

    try:
        orientation = body.orientation
    except InputError:  # It has no size.
        return []
    points = body.stream
    warnings = []
    height = body.in_metres(orientation.size)
    is_rig = points.parents is not None  # An animator's character may be of any size, and its sides are certain.
    if not is_rig and (height < _MIN_HEIGHT or height > _MAX_HEIGHT):
        warnings.append(f"In {points.unit}, as it says, the person would be {height:.3g} m tall. Check its unit.")
    speeds = np.linalg.norm(displacements - displacements[:, :1], axis=2) * points.rate / orientation.size
    fastest = np.fmax.reduce(speeds, axis=1)
    if len(displacements) >= _MIN_FRAMES and (fastest > _MAX_SPEED).mean() > 0.6:
        warnings.append(f"At {points.rate:g} Hz its limbs move faster than a person's can. Check the rate.")
    if not is_rig:
        warnings += check_sides(body, orientation)
    return warnings
