"""A motion's kinematics, EMG envelopes and signals on one clock, and its division into strides or repetitions."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from motiondb.biomechanics.gait_events import GaitEvents, detect_gait_events, marked_gait_events
from motiondb.biomechanics.repetitions import find_repetitions
from motiondb.body.anatomical_axes import AnatomicalLandmarks, to_anatomical_axes
from motiondb.body.frame_selection import trim_to_movement
from motiondb.body.front_end import find_body
from motiondb.body.user_mapping import UserMapping, freeze_mapping
from motiondb.errors import InputError
from motiondb.motion import Motion, Stream
from motiondb.numerics import timeseries
from motiondb.tabular import Results

# Streams are decimated to no less than these rates, in Hz.
_MIN_BODY_RATE = 50.0
_MIN_CHANNEL_RATE = 100.0
_MIN_REPETITION_RATE = 15.0

# The standard deviations of Gaussian filters, in seconds.
_ENVELOPE_SMOOTHING = 0.025
_REPETITION_SMOOTHING = 0.05
_REPETITION_ENVELOPE_SMOOTHING = 0.15

# The smallest excursion that counts as a movement.
_MIN_POSE_AMPLITUDE = 0.06  # In body heights.
_MIN_SIGNAL_AMPLITUDE = 1.2  # In the stream's own standard deviations.
_MIN_EMG_AMPLITUDE = 0.7  # In the logarithm of the envelope.
_MIN_SIGNAL_TO_NOISE = 8.0
_MAX_ACTIVE_CHANNELS = 4  # A movement is taken to show in about this many channels, however many there are.


@dataclass(frozen=True)
class Cycle:
    """One stride of a gait, or one repetition of any other movement.

    Attributes
    ----------
    start, end : float
        In seconds from the motion's first sample, as ``Motion.crop`` takes them.
    side : {"left", "right"} or None
        The foot whose strikes bound a stride. A repetition has no side.
    """

    start: float
    end: float
    side: str | None = None


class Cycles(Results[Cycle]):
    """A list of cycles, in the order of their starts."""

    def _empty_columns(self) -> list[str]:
        return ["start", "end", "side"]


class _RepetitionInput(NamedTuple):
    """The curves in which repetitions are looked for."""

    values: np.ndarray  # (frames, columns), without gaps.
    rate: float  # Hz.
    start: float  # In seconds from the motion's first sample.
    min_amplitude: float
    smoothing: float = _REPETITION_SMOOTHING


class Timeline:
    """What a motion does over time. All times, and the start of each stream, are from the motion's first sample.

    ``landmarks`` is a database's mapping, and ``view`` is the plane to prefer for an oblique video. ``rectify_emg``
    turns a stream of EMG into its rectified samples. It is passed in because the EMG filters lie in a higher layer.

    Attributes
    ----------
    motion : Motion
    body : AnatomicalLandmarks or None
        None if the motion has no points, or they are not a person's.
    delay : float
        The time of the body's first frame in seconds, after any calibration pose and once the person is in view.
    """

    def __init__(
        self,
        motion: Motion,
        landmarks: UserMapping | None,
        view: str | None = None,
        *,
        rectify_emg: Callable[[Stream], np.ndarray],
    ) -> None:
        freeze_mapping(landmarks)  # A malformed mapping is an error, and must not be suppressed below.
        self.motion = motion
        self.delay = 0.0
        self.body: AnatomicalLandmarks | None = None
        self._rectify_emg = rectify_emg
        if motion.mocap:
            stream = trim_to_movement(motion.mocap)
            self.delay = stream.start - motion.start
            with suppress(InputError):  # The points are not a person's.
                self.body = to_anatomical_axes(find_body(stream, landmarks), min_rate=_MIN_BODY_RATE, view=view)

    @cached_property
    def gait_events(self) -> GaitEvents | None:
        """The gait events and strides, from the motion's own events or else from its feet. None if it is no gait."""
        if self.motion.events and (marked := marked_gait_events(self.motion.events, self.motion.duration)):
            return marked
        if not self.body:
            return None
        gait = detect_gait_events(self.body, self.delay)
        if not gait:
            return None
        walking_time = max(sum(end - start for start, end in strides) for strides in gait.strides.values())
        if walking_time > len(self.body.points) / self.body.rate / 4:
            return gait

        # A few steps on the way to an exercise do not make it a walk.
        strides = [stride for side_strides in gait.strides.values() for stride in side_strides]
        exercise_time = sum(
            end - start
            for start, end in self.repetitions
            if not any(stride_start < end and start < stride_end for stride_start, stride_end in strides)
        )
        return None if exercise_time > 2 * walking_time else gait

    @cached_property
    def envelopes(self) -> Stream | None:
        """The linear envelopes of the EMG."""
        emg = self.motion.emg
        if not emg:
            return None
        rectified = self._decimate(emg, self._rectify_emg(emg))
        return replace(rectified, data=timeseries.smooth(rectified.data, _ENVELOPE_SMOOTHING * rectified.rate))

    @cached_property
    def signals(self) -> Stream | None:
        """The other signals, decimated."""
        signals = self.motion.signals
        return self._decimate(signals, signals.data) if signals else None

    @cached_property
    def repetitions(self) -> list[tuple[float, float]]:
        """The start and end of each repetition, in seconds."""
        curves = self._repetition_input()
        step = max(int(curves.rate // _MIN_REPETITION_RATE), 1)
        values = timeseries.smooth(curves.values, curves.smoothing * curves.rate)[::step]
        times = curves.start + find_repetitions(values, curves.min_amplitude) * step / curves.rate
        return [(start, end) for start, end in times.tolist()]

    def cycles(self) -> Cycles:
        """Return the strides of both sides, or else the repetitions."""
        if not self.gait_events:
            return Cycles(Cycle(start, end) for start, end in self.repetitions)
        duration = self.motion.duration
        strides = [
            Cycle(float(start), float(min(end, duration)), side)
            for side, side_strides in self.gait_events.strides.items()
            for start, end in side_strides
        ]
        return Cycles(sorted(strides, key=lambda cycle: cycle.start))

    def _repetition_input(self) -> _RepetitionInput:
        """Take the stream that best shows the movement: a body, or else other points, signals or EMG in that order."""
        if self.body:
            return _RepetitionInput(_pose_curves(self.body), self.body.rate, self.delay, _MIN_POSE_AMPLITUDE)
        if mocap := self.motion.mocap:
            coordinates = self._decimate(mocap, mocap.data.reshape(len(mocap.data), -1))
            return _standardise(coordinates, share_one_unit=True)
        if self.signals:
            return _standardise(self.signals, share_one_unit=False)
        assert self.envelopes
        envelopes = timeseries.fill_gaps(self.envelopes.data)
        log_levels = np.log(envelopes + 0.3 * envelopes.mean(axis=0) + 1e-30)
        return _RepetitionInput(
            values=log_levels / np.sqrt(min(envelopes.shape[1], _MAX_ACTIVE_CHANNELS)),
            rate=self.envelopes.rate,
            start=self.envelopes.start,
            min_amplitude=_MIN_EMG_AMPLITUDE,
            smoothing=_REPETITION_ENVELOPE_SMOOTHING,
        )

    def _decimate(self, stream: Stream, samples: np.ndarray) -> Stream:
        """Average blocks of ``samples``, which are (samples, columns) at the times of ``stream``."""
        step = min(max(int(stream.rate // _MIN_CHANNEL_RATE), 1), len(samples))
        blocks = samples[: len(samples) // step * step].reshape(-1, step, samples.shape[1])
        means = timeseries.nanmean(np.where(np.isfinite(blocks), blocks, np.nan), axis=1).astype(np.float64)
        start = stream.start - self.motion.start + (step - 1) / 2 / stream.rate
        names = stream.names if len(stream.names) == samples.shape[1] else None
        return Stream(means, stream.rate / step, names, stream.unit, start)


def _standardise(stream: Stream, *, share_one_unit: bool) -> _RepetitionInput:
    """Scale the columns to a total variance of 1: together if they share one unit, and otherwise each by itself."""
    values = timeseries.fill_gaps(stream.data)
    deviations = values.std(axis=0)
    if share_one_unit:
        values = values / (np.linalg.norm(deviations) + 1e-12)
        min_amplitude = _MIN_SIGNAL_AMPLITUDE
    else:
        values = values / ((deviations + 1e-12) * np.sqrt(len(deviations)))
        min_amplitude = _MIN_SIGNAL_AMPLITUDE / np.sqrt(min(len(deviations), _MAX_ACTIVE_CHANNELS))
    noise = np.sqrt(np.square(np.diff(values, axis=0, prepend=values[:1])).mean() / 2)
    samples_averaged = max(3.5 * _REPETITION_SMOOTHING * stream.rate, 1)  # In effect, by the Gaussian filter.
    min_amplitude = max(min_amplitude, _MIN_SIGNAL_TO_NOISE * noise / np.sqrt(samples_averaged))
    return _RepetitionInput(values, stream.rate, stream.start, min_amplitude)


def _pose_curves(body: AnatomicalLandmarks) -> np.ndarray:
    """Return the landmarks relative to the pelvis, and the pelvis's height, which is all that shows of a jump."""
    pose = body.points - body("pelvis")[:, None]
    pose[:, 0, 2] = 0 if body.view else 2 * body("pelvis")[:, 2]
    return timeseries.fill_gaps(pose.reshape(len(pose), -1))
