"""A recording's cycles: the strides of a gait, or the repetitions of any other movement."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from motiondb import formats
from motiondb.biomechanics import gait_events
from motiondb.biomechanics.repetitions import repetitions
from motiondb.body.figure import Figure, figure
from motiondb.body.gaps import calibration_frames
from motiondb.body.systems import UserMapping, frozen_mapping
from motiondb.emg.filters import activity
from motiondb.errors import InputError
from motiondb.motion import Motion, Stream
from motiondb.numerics import timeseries
from motiondb.tabular import Results

_RATE = 50.0  # Hz. Streams are thinned to no less than this.
_COARSE_RATE = 15.0  # The same, for repetitions.
_ENVELOPE_BLUR, _COARSE_BLUR, _COARSE_ENVELOPE_BLUR = 0.025, 0.05, 0.15  # Seconds.
# The least swing that is a movement: in body heights, in a stream's own standard deviations, and in log EMG level.
_LEAST_POSE, _LEAST_SIGNAL, _LEAST_LEVEL = 0.06, 1.2, 0.7
_IN_VIEW = 0.5  # The share of the points that shows a person to be there.
_LEAST_OVER_NOISE = 8.0


@dataclass(frozen=True)
class Cycle:
    """A stride of the ``side`` "left" or "right", or a repetition, with no side. Times are as ``crop`` takes them."""

    start: float
    end: float
    side: str | None = None


class Cycles(Results[Cycle]):
    """By their starts."""

    def _empty_columns(self) -> list[str]:
        return ["start", "end", "side"]


def cycles(motion: Any, *, landmarks: UserMapping | None = None) -> Cycles:
    """The strides of both sides, each from a foot strike to the next, or else the repetitions, or else none.

    ``motion`` is a ``Motion``, a path or a stored record. Its foot-strike events are used where it has some.

    >>> from motiondb import simulate
    >>> len(cycles(simulate.take(["squat"] * 3)[0])), len(cycles(simulate.trial("sit_down")))
    (3, 0)
    """
    return Timeline(given_motion(motion), landmarks).cycles()


def split(motion: Motion, landmarks: UserMapping | None = None) -> Iterator[tuple[Cycle, Motion]]:
    """Each cycle, with its part of the motion. A stride carries its events, so that it is one cycle by itself."""
    timeline = Timeline(motion, landmarks)
    if timeline.steps and not gait_events.marked(motion.events, motion.duration):
        others = [event for event in motion.events if not gait_events.kind_of(event.label)]
        motion = replace(motion, events=(*others, *timeline.steps.events()))
    for cycle in timeline.cycles():
        yield cycle, motion.crop(cycle.start, cycle.end)


def given_motion(value: Any, argument: str = "motion") -> Motion:
    motion = formats.read(value) if isinstance(value, str | os.PathLike) else getattr(value, "motion", value)
    if not isinstance(motion, Motion):
        raise InputError(f"The {argument} must be a Motion, a path or a record from get, not {type(value).__name__}.")
    return motion


class Timeline:
    """What a motion does over time. Each stream here starts at its time from the motion's first sample."""

    def __init__(self, motion: Motion, landmarks: UserMapping | None, view: str | None = None) -> None:
        frozen_mapping(landmarks)
        self.motion, self.delay = motion, 0.0
        self.body: Figure | None = None
        if stream := motion.mocap:
            stream = _recorded(stream)
            self.delay = stream.start - motion.start
            with suppress(InputError):  # The points are no person.
                self.body = figure(stream, landmarks, rate=_RATE, view=view)

    @cached_property
    def steps(self) -> gait_events.Steps | None:
        duration = self.motion.duration
        if self.motion.events and (steps := gait_events.marked(self.motion.events, duration)):
            return steps
        if not self.body or not (steps := gait_events.found(self.body, self.delay)):
            return None
        # A few steps on the way to an exercise do not make it a walk.
        walked = max(sum(end - start for start, end in spans) for spans in steps.strides.values())
        if walked > len(self.body.points) / self.body.rate / 4:
            return steps
        strides = [span for spans in steps.strides.values() for span in spans]
        others = [(a, b) for a, b in self.repetitions if not any(start < b and a < end for start, end in strides)]
        is_aside = sum(end - start for start, end in others) > 2 * walked
        return None if is_aside else steps

    @cached_property
    def envelopes(self) -> Stream | None:
        if not (emg := self.motion.emg):
            return None
        levels = self._thinned(emg, activity(emg))
        return replace(levels, data=timeseries.smoothed(levels.data, _ENVELOPE_BLUR * levels.rate))

    @cached_property
    def signals(self) -> Stream | None:
        return self.motion.signals and self._thinned(self.motion.signals, self.motion.signals.data)

    @cached_property
    def repetitions(self) -> list[tuple[float, float]]:
        """From the stream that best shows the movement: points, or else signals, or else EMG."""
        mocap, blur = self.motion.mocap, _COARSE_BLUR
        if self.body:
            values, rate, start, least = _pose(self.body), self.body.rate, self.delay, _LEAST_POSE
        elif stream := (mocap and self._thinned(mocap, mocap.data.reshape(len(mocap.data), -1))) or self.signals:
            values, rate, start, least = timeseries.bridged(stream.data), stream.rate, stream.start, _LEAST_SIGNAL
            spread = values.std(axis=0)
            values = values / (np.linalg.norm(spread) + 1e-12 if mocap else (spread + 1e-12) * np.sqrt(len(spread)))
            least /= 1 if mocap else np.sqrt(min(len(spread), 4))
            noise = np.sqrt(np.square(np.diff(values, axis=0, prepend=values[:1])).mean() / 2)
            least = max(least, _LEAST_OVER_NOISE * noise / np.sqrt(max(3.5 * blur * rate, 1)))  # What the blur leaves.
        else:
            assert self.envelopes
            values, rate, start = timeseries.bridged(self.envelopes.data), self.envelopes.rate, self.envelopes.start
            values = np.log(values + 0.3 * values.mean(axis=0) + 1e-30) / np.sqrt(min(values.shape[1], 4))
            least, blur = _LEAST_LEVEL, _COARSE_ENVELOPE_BLUR
        step = max(int(rate // _COARSE_RATE), 1)
        values = timeseries.smoothed(values, blur * rate)[::step]
        return [(first, last) for first, last in (start + repetitions(values, least) * step / rate).tolist()]

    def cycles(self) -> Cycles:
        if not self.steps:
            return Cycles(Cycle(*span) for span in self.repetitions)
        duration, strides = self.motion.duration, self.steps.strides
        found = (Cycle(float(a), float(min(b, duration)), side) for side, spans in strides.items() for a, b in spans)
        return Cycles(sorted(found, key=lambda cycle: cycle.start))

    def _thinned(self, stream: Stream, samples: np.ndarray) -> Stream:
        """The means of runs of samples."""
        step = min(max(int(stream.rate // (2 * _RATE)), 1), len(samples))
        runs = samples[: len(samples) // step * step].reshape(-1, step, samples.shape[1])
        means = timeseries.mean(np.where(np.isfinite(runs), runs, np.nan), axis=1).astype(np.float64)
        start = stream.start - self.motion.start + (step - 1) / 2 / stream.rate
        names = stream.names if len(stream.names) == samples.shape[1] else None
        return Stream(means, stream.rate / step, names, stream.unit, start)


def _recorded(stream: Stream) -> Stream:
    """Without a calibration pose, and the time before and after the person is in view."""
    first, stop = calibration_frames(stream), len(stream.data)
    if not np.isfinite(stream.data[[first, -1]]).all():
        seen = np.isfinite(stream.data[..., 0]).sum(axis=1)
        shown = np.flatnonzero(seen >= _IN_VIEW * seen.max())
        first, stop = max(first, shown[0]), max(first, shown[-1]) + 1
    if stop - first == len(stream.data):
        return stream
    return replace(stream, data=stream.data[first:stop], start=stream.start + first / stream.rate)


def _pose(body: Figure) -> np.ndarray:
    """The landmarks about the pelvis, and the pelvis's height, which is all that shows of a jump."""
    pose = body.points - body("pelvis")[:, None]
    pose[:, 0, 2] = 0 if body.view else 2 * body("pelvis")[:, 2]
    return timeseries.bridged(pose.reshape(len(pose), -1))
