"""Foot strikes, foot offs and strides: from a recording's own events, or detected from the movement of the feet."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb.body.anatomical_axes import AnatomicalLandmarks
from motiondb.body.landmarks import OTHER_SIDE, SIDES, bilateral_indices
from motiondb.channels import normalise_name
from motiondb.motion import Event
from motiondb.numerics import timeseries

FOOT_STRIKE = "Foot Strike"
FOOT_OFF = "Foot Off"

_SIDE = r"(left|right|l|r)?"
_EVENT_PATTERNS = {
    FOOT_STRIKE: re.compile(
        rf"{_SIDE}(foot|heel|toe)?(strike|contact|initialcontact|touchdown|down|hs|fs|ic|td|on){_SIDE}"
    ),
    FOOT_OFF: re.compile(rf"{_SIDE}(foot|toe)?(off|liftoff|takeoff|to|fo){_SIDE}"),
}

# Times, in seconds.
_MIN_EVENT_INTERVAL = 0.15  # A lab may mark one strike twice: from the markers, and from a force plate.
_EVENT_TOLERANCE = 0.05  # How far outside the recording an event may lie.
_MIN_STRIDE_TIME = 0.35
_MAX_STRIDE_TIME = 6.0
_SMOOTHING = 0.015  # The standard deviation of a Gaussian filter.
_MAX_STRIKE_DELAY = 0.2  # After the foot is furthest ahead.

# Lengths, in body heights.
_MIN_SWING = 0.05  # The range of a foot relative to the pelvis.
_MIN_STRIDE_LENGTH = 0.15  # Over the ground.

_MAX_STRIDE_RATIO = 1.6  # To the median stride's time. A longer one holds a pause, or a strike that was missed.
_STRIKE_SPEED = 0.8  # A foot has struck when it moves back under the pelvis at this share of its speed in stance.
_MIN_FRAMES_SEEN = 6
_ANKLES, _FEET, _KNEES = bilateral_indices("ankle", "foot", "knee").T


class GaitEvents(NamedTuple):
    """The gait events and the strides of each side, in seconds."""

    strikes: dict[str, list[float]]
    offs: dict[str, list[float]]
    strides: dict[str, list[tuple[float, float]]]  # The start and the end of each.

    def events(self) -> list[Event]:
        """Return the foot strikes and foot offs as a motion's events."""
        kinds = (FOOT_STRIKE, self.strikes), (FOOT_OFF, self.offs)
        return [Event(time, label, side) for label, times in kinds for side in SIDES for time in times[side]]


class _FootCurves(NamedTuple):
    """The feet along the direction of travel, in body heights. Pairs of columns are left and right."""

    heels: np.ndarray  # (frames, 2): the smoothed distance ahead of the pelvis.
    toes: np.ndarray  # (frames, 2): the same.
    distance: np.ndarray  # (frames,): how far the pelvis has travelled.
    left_lift: np.ndarray  # (frames,): how much higher the left heel is than the right.
    is_seen: np.ndarray  # (frames, 2)


def marked_gait_events(events: Iterable[Event], duration: float) -> GaitEvents | None:
    """Return the gait events that are marked in a recording, or None if they hold no whole stride."""
    times: dict[str, dict[str, list[float]]] = {kind: {side: [] for side in SIDES} for kind in _EVENT_PATTERNS}
    for event in events:
        kind = event_kind(event.label)
        if kind and event.side and -_EVENT_TOLERANCE <= event.time <= duration + _EVENT_TOLERANCE:
            earlier = times[kind][event.side]
            if not earlier or event.time - earlier[-1] > _MIN_EVENT_INTERVAL:
                earlier.append(min(max(event.time, 0.0), duration))
    strikes = times[FOOT_STRIKE]
    strides = {
        side: [
            stride for stride in pairwise(strikes[side]) if len(times_between(strikes[OTHER_SIDE[side]], *stride)) <= 1
        ]
        for side in SIDES
    }
    return _drop_outlying_strides(GaitEvents(strikes, times[FOOT_OFF], strides))


@lru_cache(maxsize=256)
def event_kind(label: str) -> str | None:
    """Classify an event's label as ``FOOT_STRIKE``, ``FOOT_OFF`` or neither.

    >>> [event_kind(label) for label in ("LHS", "Foot Strike2", "R Toe-Off", "Heel Off")]
    ['Foot Strike', 'Foot Strike', 'Foot Off', None]
    """
    letters = re.sub(r"[\d ]", "", normalise_name(label))
    return next((kind for kind, pattern in _EVENT_PATTERNS.items() if pattern.fullmatch(letters)), None)


def times_between(times: list[float], start: float, end: float) -> list[float]:
    """Return the times that lie strictly between ``start`` and ``end``."""
    return [time for time in times if start < time < end]


def detect_gait_events(body: AnatomicalLandmarks, delay: float = 0.0) -> GaitEvents | None:
    """Detect the gait events of walking or running, or return None if there is no whole stride.

    This follows the coordinate-based method of Zeni, Richards and Higginson (2008). Each foot is measured relative to
    the pelvis along the direction of travel, so a treadmill makes no difference. It strikes just after it is furthest
    ahead, and leaves the floor when it is furthest behind. ``delay`` is the time of the first frame, in seconds.
    """
    curves = _foot_curves(body)
    if curves is None:
        return None
    prominences = np.maximum(0.35 * np.ptp(curves.heels, axis=0), _MIN_SWING)
    peaks = [_heel_peaks(curves.heels, foot, prominences[foot]) for foot in range(2)]
    if min(map(len, peaks)) == 0 or max(map(len, peaks)) < 2:
        return None
    strike_frames = [_strike_frames(curves.heels[:, foot], peaks[foot], body.rate) for foot in range(2)]

    def to_seconds(frames: Iterable[float]) -> list[float]:
        return [delay + frame / body.rate for frame in frames]

    gait = GaitEvents(strikes={}, offs={}, strides={})
    for foot, side in enumerate(SIDES):
        gait.strikes[side] = to_seconds(strike_frames[foot])
        gait.offs[side] = to_seconds(_off_frames(curves.toes[:, foot], prominences[foot]))
        gait.strides[side] = []
        for frames in pairwise(strike_frames[foot]):
            start, end = to_seconds(frames)
            has_one_opposite_strike = len(times_between(strike_frames[1 - foot], *frames)) == 1
            has_usual_time = _MIN_STRIDE_TIME < end - start < _MAX_STRIDE_TIME
            if has_one_opposite_strike and has_usual_time and _is_stride(curves, *frames):
                gait.strides[side].append((start, end))

    strides = [stride for side_strides in gait.strides.values() for stride in side_strides]
    if len(strides) > 1 and not all(gait.strides.values()):
        return None  # Between two strides of a gait lies one of the other side.
    if len(strides) == 1:
        first, last = (int((time - delay) * body.rate) for time in strides[0])
        if last - first < len(curves.heels) / 2 and np.ptp(curves.distance[first : last + 1]) < 2 * _MIN_STRIDE_LENGTH:
            return None  # It is one shuffle of the feet among other movements.
    return _drop_outlying_strides(gait)


def distance_ahead(body: AnatomicalLandmarks, points: np.ndarray) -> np.ndarray:
    """Return how far ahead of the pelvis some points (frames, points, 3) are, as (frames, points)."""
    return np.einsum("tpi,ti->tp", points[..., :2] - body("pelvis")[:, None, :2], body.heading)


def lowest_joints(body: AnatomicalLandmarks) -> np.ndarray:
    """Return both heels as (frames, 2, 3), or the ankles or the knees if they are seen much more often."""
    choices = body.heels, body.points[:, _ANKLES], body.points[:, _KNEES]
    preferences = 1.0, 0.8, 0.3
    frames_seen = [np.isfinite(points[..., 0]).sum(axis=0).min() for points in choices]
    return choices[int(np.argmax(np.multiply(frames_seen, preferences)))]


def _foot_curves(body: AnatomicalLandmarks) -> _FootCurves | None:
    """Return None if a foot is hardly seen, or does not swing."""
    heel_points = lowest_joints(body)
    heels = distance_ahead(body, heel_points)
    is_seen = ~np.isnan(heels)
    if is_seen.sum(axis=0).min() < _MIN_FRAMES_SEEN:
        return None
    if (np.fmax.reduce(heels) - np.fmin.reduce(heels)).min() < _MIN_SWING:
        return None
    toes = distance_ahead(body, body.points[:, _FEET])
    if np.isnan(toes).mean() > 0.3:
        toes = heels
    smoothed = timeseries.smooth(timeseries.fill_gaps(np.hstack([heels, toes])), max(_SMOOTHING * body.rate, 0.7))

    pelvis = timeseries.fill_gaps(body("pelvis")[:, :2])
    distance = np.cumsum(np.einsum("ti,ti->t", np.diff(pelvis, axis=0, prepend=pelvis[:1]), body.heading))
    is_backwards = distance[-1] < -2 * _MIN_STRIDE_LENGTH and body.view is None
    sign = -1 if is_backwards else 1
    return _FootCurves(
        heels=sign * smoothed[:, :2],
        toes=sign * smoothed[:, 2:],
        distance=sign * distance,
        left_lift=timeseries.fill_gaps(heel_points[:, 0, 2] - heel_points[:, 1, 2]),
        is_seen=is_seen,
    )


def _heel_peaks(heels: np.ndarray, foot: int, prominence: float) -> list[int]:
    """Return the frames in which one heel is furthest ahead."""
    heel = heels[:, foot]
    peaks = timeseries.find_peaks(heel, prominence)
    if not peaks:
        return peaks
    # A foot that starts beside the other one, or well back, has not just struck.
    first = peaks[0]
    has_swung = heel[first] - heel[: first + 1].min() >= prominence / 2
    is_well_back = heel[first] < heel.max() - 0.25 * np.ptp(heel)
    is_beside_other = heel[first] - heels[first, 1 - foot] < _MIN_SWING
    return peaks[1:] if not has_swung and (is_well_back or is_beside_other) else peaks


def _strike_frames(heel: np.ndarray, peaks: list[int], rate: float) -> list[float]:
    """Return the fractional frame after each peak at which the heel nears its backward speed in stance.

    A peak at either end of the recording counts only if the foot is about as far ahead as at its other strikes.
    """
    backward_speed = heel[:-1] - heel[1:]
    furthest = max(heel[peak] for peak in peaks)
    swing = np.ptp(heel)
    strikes = []
    for peak, next_peak in pairwise([*peaks, len(heel)]):
        stance_speeds = backward_speed[peak : peak + int(heel[peak:next_peak].argmin())]
        if heel[peak] - heel[peak:next_peak].min() < 0.3 * swing:  # The recording ends before this stance does.
            stance_speeds = backward_speed[backward_speed > 0]
        threshold = _STRIKE_SPEED * np.sort(stance_speeds)[len(stance_speeds) // 2] if len(stance_speeds) else np.inf
        fast_frames = peak + np.flatnonzero(backward_speed[peak:next_peak] >= threshold)
        is_well_ahead = heel[peak] > furthest - 0.12 * swing
        if not len(fast_frames):
            if is_well_ahead and backward_speed[-1] > -threshold:
                strikes.append(float(len(heel)))
        elif fast_frames[0] == 0:
            if is_well_ahead and len(peaks) > 1:
                strikes.append(0.0)
        else:
            frame = int(fast_frames[0])
            overshoot = (backward_speed[frame] - threshold) / (backward_speed[frame] - backward_speed[frame - 1])
            strikes.append(min(frame + 0.5 - overshoot, peak + _MAX_STRIKE_DELAY * rate))
    return strikes


def _off_frames(toe: np.ndarray, prominence: float) -> list[float]:
    """Return the fractional frames at which a toe is furthest behind, by parabolic interpolation."""
    behind = -toe
    offs = []
    for peak in timeseries.find_peaks(behind, prominence):
        if 0 < peak < len(behind) - 1:
            before, here, after = behind[peak - 1 : peak + 2].tolist()
            offs.append(peak + 0.5 * (after - before) / max(2 * here - before - after, 1e-12))
    return offs


def _is_stride(curves: _FootCurves, start: float, end: float) -> bool:
    """Tell whether the feet alternate as in a gait, between two strikes that are given in frames."""
    frames = slice(int(start), int(end) + 1)
    if curves.is_seen[frames].mean() < 0.7:
        return False
    heels = curves.heels[frames]
    left, right = (heels - heels.mean(axis=0)).T
    correlation = left @ right / np.sqrt((left @ left) * (right @ right) + 1e-12)
    left_ahead = heels[:, 0] - heels[:, 1]
    swing = np.ptp(left_ahead)
    length = curves.distance[frames][-1] - curves.distance[frames][0]
    if length > _MIN_STRIDE_LENGTH and length > 0.4 * swing:
        return bool(correlation < 0.3)

    # On the spot, the feet must pass each other, and the one ahead must be down. Lunges and kicks fail that.
    feet_pass = min(left_ahead.max(), -left_ahead.min()) > max(0.25 * swing, _MIN_SWING)
    left_lift = curves.left_lift[frames]
    lift_when_ahead = left_lift[left_ahead.argmax()] - left_lift[left_ahead.argmin()]
    return bool(correlation < -0.5 and feet_pass and lift_when_ahead < 0.15 * swing)


def _drop_outlying_strides(gait: GaitEvents) -> GaitEvents | None:
    """Remove the strides that are far longer or shorter than the median one. Return None if no stride remains."""
    durations = sorted(end - start for strides in gait.strides.values() for start, end in strides)
    if not durations:
        return None
    median = durations[(len(durations) - 1) // 2]
    longest = min(_MAX_STRIDE_RATIO * median, _MAX_STRIDE_TIME)
    kept = {
        side: [(start, end) for start, end in strides if median / 2 < end - start < longest]
        for side, strides in gait.strides.items()
    }
    return gait._replace(strides=kept) if any(kept.values()) else None
