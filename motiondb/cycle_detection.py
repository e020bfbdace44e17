"""Detecting the cycles of a motion, a file or a stored record, and splitting a motion at them.

The methods are in ``biomechanics``. This module adds the reading of files and the filtering of EMG.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace

from motiondb import formats
from motiondb.biomechanics.gait_events import event_kind, marked_gait_events
from motiondb.biomechanics.timeline import Cycle, Cycles, Timeline
from motiondb.body.user_mapping import UserMapping
from motiondb.emg.filters import activity
from motiondb.errors import InputError
from motiondb.motion import Motion, MotionLike


def cycles(motion: MotionLike, *, landmarks: UserMapping | None = None) -> Cycles:
    """Find the strides of a gait, or the repetitions of any other movement.

    A stride runs from one foot strike to the next of the same foot. The motion's own foot-strike events are used if it
    has any, and otherwise they are detected from the feet (Zeni, Richards and Higginson, 2008).

    Parameters
    ----------
    motion : Motion, path or Record
        The motion, a file to read it from, or a stored record.
    landmarks : mapping, optional
        Maps landmarks to a point's name or a list of names, for a skeleton that is not recognised.

    Returns
    -------
    list of Cycle
        The strides of both sides, or else the repetitions, in the order of their starts. It is empty if there is no
        whole stride and nothing is repeated. ``to_pandas()`` makes it a table.

    Raises
    ------
    InputError
        If ``motion`` is of another type, or ``landmarks`` is malformed.

    Examples
    --------
    >>> from motiondb import simulate
    >>> len(cycles(simulate.take(["squat"] * 3)[0])), len(cycles(simulate.trial("sit_down")))
    (3, 0)
    """
    return make_timeline(as_motion(motion), landmarks).cycles()


def split_into_cycles(motion: Motion, landmarks: UserMapping | None = None) -> Iterator[tuple[Cycle, Motion]]:
    """Yield each cycle with its part of the motion. A stride carries its gait events, so it is one cycle by itself."""
    timeline = make_timeline(motion, landmarks)
    if timeline.gait_events and not marked_gait_events(motion.events, motion.duration):
        other_events = [event for event in motion.events if not event_kind(event.label)]
        motion = replace(motion, events=(*other_events, *timeline.gait_events.events()))
    for cycle in timeline.cycles():
        yield cycle, motion.crop(cycle.start, cycle.end)


def make_timeline(motion: Motion, landmarks: UserMapping | None, view: str | None = None) -> Timeline:
    """Return a motion's timeline, with its EMG band-pass filtered and rectified."""
    return Timeline(motion, landmarks, view, rectify_emg=activity)


def as_motion(value: MotionLike, argument: str = "motion") -> Motion:
    """Return the motion that a user's argument stands for. ``argument`` names it in the error."""
    motion = formats.read(value) if isinstance(value, str | os.PathLike) else getattr(value, "motion", value)
    if not isinstance(motion, Motion):
        raise InputError(f"The {argument} must be a Motion, a path or a record from get, not {type(value).__name__}.")
    return motion
