"""Time normalisation: a motion's variables are resampled to 0-100% of its gait cycle, or of each repetition."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison.variables import Variables, VariableSeries, extract_variables, timing_features
from motiondb.biomechanics.gait_events import GaitEvents
from motiondb.biomechanics.gait_parameters import spatiotemporal_parameters, stride_spans
from motiondb.biomechanics.timeline import Timeline
from motiondb.motion import match_keys
from motiondb.numerics import timeseries

CYCLE_SAMPLES = 101  # One for each per cent of a cycle, with both ends.
PHASES = np.linspace(0, 1, CYCLE_SAMPLES)

_MAX_REPETITIONS = 12  # Of more, an evenly spaced selection is taken.
_ONSET_THRESHOLD = 0.12  # A movement starts at this fraction of its largest distance from the first pose.
_ONSET_MARGIN = 0.1  # The fraction of the movement's duration that is kept before its onset and after its end.


class NormalisedCycles(NamedTuple):
    """Spans of a motion, each resampled to ``PHASES``."""

    spans: np.ndarray  # (cycles, 2): the start and the end, in seconds.
    curves: np.ndarray  # (cycles, CYCLE_SAMPLES, variables)


class MeanStride(NamedTuple):
    """The ensemble average of a gait's strides. Left variables run over the left stride, and all others the right."""

    curves: np.ndarray  # (CYCLE_SAMPLES, variables)
    parameters: dict[str, float]  # The spatiotemporal parameters, with lengths in body heights.
    body_height: float | None  # Metres.
    right_strides: np.ndarray  # (strides, 2), in seconds. A partial stride may start before 0.


class NormalisedMotion(NamedTuple):
    """All that a comparison needs of one motion."""

    variables: Variables
    whole: NormalisedCycles  # The whole movement, as one cycle.
    repetitions: NormalisedCycles | None = None
    gait: MeanStride | None = None
    view: str | None = None  # ``SAGITTAL`` or ``FRONTAL`` for a video.
    obliquity: float = 0.0  # How oblique the video's view is; 0 for a square view, and in 3D.
    point_names: frozenset[str] = frozenset()  # They identify the skeleton, on which the zero of each angle depends.


def normalise_motion(timeline: Timeline, find_repetitions: bool) -> NormalisedMotion:
    """Time-normalise the whole of a motion, and also its strides or, if asked, its repetitions."""
    series = extract_variables(timeline)
    if not series.variables:
        return NormalisedMotion((), NormalisedCycles(np.zeros((1, 2)), np.empty((1, CYCLE_SAMPLES, 0))))
    gait = repetitions = None
    if timeline.gait_events:
        gait = _mean_stride(series, timeline, timeline.gait_events)
    elif find_repetitions and timeline.repetitions:
        step = math.ceil(len(timeline.repetitions) / _MAX_REPETITIONS)
        repetitions = _normalise_cycles(series, np.array(timeline.repetitions[::step]))
    body, motion = timeline.body, timeline.motion
    return NormalisedMotion(
        variables=_intern(series.variables),
        whole=_normalise_cycles(series, np.array([[0, motion.duration]])),
        repetitions=repetitions,
        gait=gait,
        view=body.view if body else None,
        obliquity=body.obliquity if body else 0.0,
        point_names=_point_names(motion.mocap.names if motion.mocap else ()),
    )


def phase_times(spans: np.ndarray) -> np.ndarray:
    """Return the time of each of ``PHASES`` in each of the (cycles, 2) spans, as (cycles, CYCLE_SAMPLES)."""
    return spans[:, :1] + PHASES * np.diff(spans)


def _mean_stride(series: VariableSeries, timeline: Timeline, gait_events: GaitEvents) -> MeanStride:
    left_strides = np.array(stride_spans(gait_events, "left"))
    right_strides = np.array(stride_spans(gait_events, "right"))
    left_mean = timeseries.nanmean(series.sample(phase_times(left_strides)))
    right_mean = timeseries.nanmean(series.sample(phase_times(right_strides)))
    is_left = [variable.side == "left" for variable in series.variables]
    return MeanStride(
        curves=np.where(is_left, left_mean, right_mean),
        parameters=spatiotemporal_parameters(gait_events, timeline.body, timeline.delay),
        body_height=timeline.body.height if timeline.body else None,
        right_strides=right_strides,
    )


def _normalise_cycles(series: VariableSeries, spans: np.ndarray) -> NormalisedCycles:
    """Trim the rest from both ends of each span, and resample what remains."""
    frames = ((spans - series.start) * series.rate).round().clip(0, len(series.values) - 1).astype(int)
    moving_frames = []
    for first, last in frames.tolist():
        onset, end = _movement_bounds(timing_features(series.variables, series.values[first : last + 1]))
        moving_frames.append((first + onset, first + end))
    spans = series.start + np.array(moving_frames) / series.rate
    times = phase_times(spans)
    frames_per_sample = (times[0, 1] - times[0, 0]) * series.rate
    if frames_per_sample >= 2:  # Filter against aliasing.
        series = series._replace(values=timeseries.smooth(series.values, frames_per_sample / 2))
    return NormalisedCycles(spans, series.sample(times))


def _movement_bounds(features: np.ndarray) -> tuple[float, float]:
    """Return the fractional frames at which the movement starts and ends, with a margin."""
    last = len(features) - 1
    rest_before = _onset(features)
    rest_after = _onset(features[::-1])
    margin = _ONSET_MARGIN * (last - (rest_before + rest_after))
    if margin > 0:
        return max(rest_before - margin, 0), min(last - rest_after + margin, last)
    return 0, last


def _onset(features: np.ndarray) -> float:
    """Return the fractional frame at which the distance from the first frame first crosses the threshold."""
    distances = np.linalg.norm(features - features[0], axis=1)
    threshold = _ONSET_THRESHOLD * distances.max()
    after = int((distances > threshold).argmax())
    if after == 0:
        return 0.0
    return after - (distances[after] - threshold) / (distances[after] - distances[after - 1])


@lru_cache(maxsize=256)
def _intern(variables: Variables) -> Variables:
    """Give motions with equal variables the same tuple, which is quicker to compare by its identity."""
    return variables


@lru_cache(maxsize=64)
def _point_names(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(match_keys(names))
