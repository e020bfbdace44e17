"""A gait's mean stride, and its speed, cadence, stride length, stance and symmetry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from motiondb.biomechanics.gait_events import Steps, leads, lowest_joints, within
from motiondb.body.figure import Figure
from motiondb.body.landmarks import OTHER_SIDE, SIDES
from motiondb.numerics import timeseries
from motiondb.phases import Timeline

_SHORTEST = 0.12  # Body heights. A shorter stride is on the spot.
_MID_STANCE = np.array([0.12, 0.28])  # Of a stride. The foot is flat then, in running too.


class Gait(NamedTuple):
    shape: np.ndarray  # (points, columns): each over its own side's stride, or over the right one's if it has no side
    facts: dict[str, float]  # Lengths are in body heights.
    height: float | None  # In metres.
    strides: np.ndarray  # (strides, 2): the right ones, in seconds. One that is made of two parts may start before 0.


def gait(
    timeline: Timeline,
    steps: Steps,
    sample: Callable[[np.ndarray], np.ndarray],
    sides: Sequence[str | None],
    phases: np.ndarray,
) -> Gait:
    """``sample`` gives the columns at any times."""
    period = median(end - start for spans in steps.strides.values() for start, end in spans)
    spans = {side: np.array(steps.strides[side] or _in_parts(steps, side, period)) for side in SIDES}
    left, right = (timeseries.mean(sample(own[:, :1] + phases * (own[:, 1:] - own[:, :1]))) for own in spans.values())
    facts = {"cadence": 120 / period, **_times(steps, period)}
    if (body := timeline.body) and body.view != "front" and not body.slant:
        facts |= _lengths(body, timeline.delay, steps, period)
    shape = np.where([side == "left" for side in sides], left, right)
    known = {name: float(value) for name, value in facts.items() if np.isfinite(value)}
    return Gait(shape, known, body and body.height, spans["right"])


def _in_parts(steps: Steps, side: str, period: float) -> list[tuple[float, float]]:
    """For a side with no whole stride: the two that meet at its strike within the other side's, as far as recorded."""
    start, end = steps.strides[OTHER_SIDE[side]][0]
    strike = next(iter(within(steps.strikes[side], start, end)), (start + end) / 2)
    return [(strike, strike + period), (strike - period, strike)]


def _times(steps: Steps, period: float) -> dict[str, float]:
    """Each side's stance in per cent of the stride, and how much longer the left step takes than the right."""
    facts, shares = {}, []
    for side in SIDES:
        stances = [
            off - start if off > start else off - start + period
            for start, end in steps.strides[side] or _in_parts(steps, side, period)[:1]
            for off in (within(steps.offs[side], start, end) or within(steps.offs[side], start - period, start))[:1]
        ]
        if stances:
            facts[f"{side}_stance"] = 100 * median(stances) / period
        for start, end in steps.strides[side]:
            for strike in within(steps.strikes[OTHER_SIDE[side]], start, end):
                shares.append((end - strike if side == "left" else strike - start) / (end - start))
    return facts | ({"step_time_asymmetry": 400 * (median(shares) - 0.5)} if shares else {})


def _lengths(body: Figure, delay: float, steps: Steps, period: float) -> dict[str, float]:
    feet = lowest_joints(body)
    tracks = np.hstack([leads(body, feet), body("pelvis")[:, :2], body.heading, feet[:, :, :2].reshape(-1, 4)])
    speeds, lengths = [], {}
    for foot, side in enumerate(SIDES):
        spans = np.array(steps.strides[side]).reshape(-1, 2)
        inner = np.array([t for span in steps.strides[OTHER_SIDE[side]] for t in within(steps.strikes[side], *span)])
        struck = timeseries.at(tracks, (np.concatenate([spans.ravel(), inner]) - delay) * body.rate)
        lengths[side] = abs(timeseries.mean(struck[:, foot] - struck[:, 1 - foot]))
        if len(spans):
            durations = spans[:, 1:] - spans[:, :1]
            at = timeseries.at(tracks, (np.hstack([spans, spans[:, :1] + _MID_STANCE * durations]) - delay) * body.rate)
            ground = np.linalg.norm(at[:, 1, 2:4] - at[:, 0, 2:4], axis=1)
            # On a treadmill, or before a camera that follows, the planted foot shows how fast the floor moves.
            slide = (at[:, 2] - at[:, 3])[:, 6 + 2 * foot : 8 + 2 * foot] / np.ptp(_MID_STANCE)
            belt = np.linalg.norm(at[:, 1, 2:4] - at[:, 0, 2:4] + slide, axis=1)
            speeds += (np.where(np.linalg.norm(slide, axis=1) > ground, belt, ground) / durations[:, 0]).tolist()
    speed, both = median([each for each in speeds if each == each] or [np.nan]), sum(lengths.values())
    asymmetry = 200 * (lengths["left"] - lengths["right"]) / both if both > 0 else np.nan
    if not speed * period > _SHORTEST:
        return {}
    return {"speed": speed, "stride_length": speed * period, "step_length_asymmetry": asymmetry}
