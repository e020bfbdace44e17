"""The spatiotemporal parameters of a gait: cadence, stance, speed, stride length and symmetry.

An asymmetry is the symmetry index of Robinson, Herzog and Nigg (1987): left minus right, in per cent of their mean.
"""

from __future__ import annotations

import math
from statistics import median

import numpy as np

from motiondb.biomechanics.gait_events import GaitEvents, distance_ahead, lowest_joints, times_between
from motiondb.body.anatomical_axes import FRONTAL, AnatomicalLandmarks
from motiondb.body.landmarks import OTHER_SIDE, SIDES
from motiondb.numerics import timeseries

_MIN_STRIDE_LENGTH = 0.12  # Body heights. A shorter stride is stepping on the spot.
_FOOT_FLAT = np.array([0.12, 0.28])  # The fractions of a stride between which the foot is flat, in running too.


def spatiotemporal_parameters(
    gait: GaitEvents, body: AnatomicalLandmarks | None = None, start: float = 0.0
) -> dict[str, float]:
    """Measure a gait from its events and, where there are any, its landmarks.

    Parameters
    ----------
    gait : GaitEvents
        The gait events, with at least one whole stride.
    body : Figure, optional
        The landmarks. Lengths need them, in 3D or in a video taken squarely from the side.
    start : float
        The time of the body's first frame on the clock of the events, in seconds.

    Returns
    -------
    dict
        Those of these that can be measured: ``cadence`` in steps per minute; ``left_stance`` and ``right_stance`` in
        per cent of the stride; ``speed`` in body heights per second; ``stride_length`` in body heights; and
        ``step_time_asymmetry`` and ``step_length_asymmetry`` in per cent.
    """
    stride_time = _median_stride_time(gait)
    parameters = {
        "cadence": 120 / stride_time,
        "left_stance": 100 * _stance_time(gait, "left") / stride_time,
        "right_stance": 100 * _stance_time(gait, "right") / stride_time,
        "step_time_asymmetry": _step_time_asymmetry(gait),
    }
    if body and body.view != FRONTAL and not body.obliquity:
        parameters |= _spatial_parameters(gait, body, start)
    return {name: float(value) for name, value in parameters.items() if math.isfinite(value)}


def stride_spans(gait: GaitEvents, side: str) -> list[tuple[float, float]]:
    """Return the start and end of each stride of one side, in seconds.

    A side with no whole stride gets two partial ones: those that begin and end at its foot strike within the other
    side's first stride. Together they cover a gait cycle, but each may reach beyond the recording.
    """
    if gait.strides[side]:
        return gait.strides[side]
    start, end = gait.strides[OTHER_SIDE[side]][0]
    strikes = times_between(gait.strikes[side], start, end)
    strike = strikes[0] if strikes else (start + end) / 2
    stride_time = _median_stride_time(gait)
    return [(strike, strike + stride_time), (strike - stride_time, strike)]


def _median_stride_time(gait: GaitEvents) -> float:
    return median(end - start for spans in gait.strides.values() for start, end in spans)


def _median_or_nan(values: list[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return median(known) if known else math.nan


def _stance_time(gait: GaitEvents, side: str) -> float:
    """Return the median time from foot strike to foot off, in seconds."""
    stride_time = _median_stride_time(gait)
    stance_times = []
    for start, end in gait.strides[side] or stride_spans(gait, side)[:1]:
        if offs := times_between(gait.offs[side], start, end):
            stance_times.append(offs[0] - start)
        elif offs := times_between(gait.offs[side], start - stride_time, start):  # The stride before stands in.
            stance_times.append(offs[0] - start + stride_time)
    return _median_or_nan(stance_times)


def _step_time_asymmetry(gait: GaitEvents) -> float:
    """Return the symmetry index of step time. A left step runs from a right foot strike to the next left one."""
    left_fractions = []
    for side in SIDES:
        for start, end in gait.strides[side]:
            for opposite_strike in times_between(gait.strikes[OTHER_SIDE[side]], start, end):
                left_step_time = end - opposite_strike if side == "left" else opposite_strike - start
                left_fractions.append(left_step_time / (end - start))
    # The two steps make up the stride, so their mean is 0.5 and their difference is 2 * (left - 0.5).
    return 400 * (_median_or_nan(left_fractions) - 0.5)


def _spatial_parameters(gait: GaitEvents, body: AnatomicalLandmarks, start: float) -> dict[str, float]:
    """Return the speed, stride length and step length asymmetry, or nothing for stepping on the spot."""
    feet = lowest_joints(body)
    feet_ahead = distance_ahead(body, feet)
    speeds = []
    step_lengths = {}
    for foot, side in enumerate(SIDES):
        strides = np.array(gait.strides[side]).reshape(-1, 2)
        strikes = strides.ravel().tolist()
        for opposite_stride in gait.strides[OTHER_SIDE[side]]:
            strikes += times_between(gait.strikes[side], *opposite_stride)
        ahead_at_strikes = timeseries.interpolate(feet_ahead, (np.array(strikes) - start) * body.rate)
        step_lengths[side] = abs(timeseries.nanmean(ahead_at_strikes[:, foot] - ahead_at_strikes[:, 1 - foot]))
        if len(strides):
            speeds += _stride_speeds(body, feet[:, foot], strides - start).tolist()

    speed = _median_or_nan(speeds)
    stride_length = speed * _median_stride_time(gait)
    if math.isnan(stride_length) or stride_length <= _MIN_STRIDE_LENGTH:
        return {}
    left, right = step_lengths["left"], step_lengths["right"]
    asymmetry = 200 * (left - right) / (left + right) if left + right > 0 else math.nan
    return {"speed": speed, "stride_length": stride_length, "step_length_asymmetry": asymmetry}


def _stride_speeds(body: AnatomicalLandmarks, foot: np.ndarray, strides: np.ndarray) -> np.ndarray:
    """Return the speed of the pelvis relative to the floor in each stride, in body heights per second.

    ``foot`` is (frames, 3), and ``strides`` is (strides, 2) in seconds from the body's first frame.
    """
    durations = np.diff(strides)
    pelvis = timeseries.interpolate(body("pelvis")[:, :2], strides * body.rate)
    pelvis_travel = pelvis[:, 1] - pelvis[:, 0]
    # On a treadmill, or before a camera that follows, the planted foot shows how far the floor moves in a stride.
    planted = timeseries.interpolate(foot[:, :2], (strides[:, :1] + _FOOT_FLAT * durations) * body.rate)
    floor_travel = (planted[:, 1] - planted[:, 0]) / np.ptp(_FOOT_FLAT)
    overground = np.linalg.norm(pelvis_travel, axis=1)
    on_treadmill = np.linalg.norm(pelvis_travel - floor_travel, axis=1)
    is_treadmill = np.linalg.norm(floor_travel, axis=1) > overground
    return np.where(is_treadmill, on_treadmill, overground) / durations[:, 0]
