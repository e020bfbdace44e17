"""When the feet strike the floor and leave it: from a recording's events, or from how the feet swing."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from motiondb.body.figure import Figure
from motiondb.body.landmarks import OTHER_SIDE, POSITION, SIDES
from motiondb.channels import words
from motiondb.motion import Event
from motiondb.numerics import timeseries

STRIKE, OFF = "Foot Strike", "Foot Off"

_FOOT = r"(left|right|l|r)?(foot|heel|toe)?"
_LABELS = {
    STRIKE: re.compile(rf"{_FOOT}(strike|contact|initialcontact|touchdown|down|hs|fs|ic|td|on)(left|right|l|r)?"),
    OFF: re.compile(r"(left|right|l|r)?(foot|toe)?(off|liftoff|takeoff|to|fo)(left|right|l|r)?"),
}
_SAME_EVENT = 0.15  # Seconds. A lab may mark one strike twice: from the markers, and from a plate.
_DURATIONS = (0.35, 6.0)  # Of a stride, in seconds.
_LONGEST = 1.6  # Times the usual stride. A longer one holds a pause, or a strike that was missed.
_BLUR = 0.015  # Seconds.
# In body heights: the least swing of a foot under the pelvis, and the least stride over the ground.
_LEAST_SWING, _LEAST_TRAVEL = 0.05, 0.15
# A foot has struck when it moves back under the pelvis at this share of its speed in stance.
_STRUCK = 0.8
_ANKLES, _FEET, _KNEES = ([POSITION[f"{side}_{joint}"] for side in SIDES] for joint in ("ankle", "foot", "knee"))


class Steps(NamedTuple):
    """By side, in seconds. ``strides`` holds a start and an end for each."""

    strikes: dict[str, list[float]]
    offs: dict[str, list[float]]
    strides: dict[str, list[tuple[float, float]]]

    def events(self) -> list[Event]:
        kinds = (STRIKE, self.strikes), (OFF, self.offs)
        return [Event(time, label, side) for label, times in kinds for side in SIDES for time in times[side]]


def marked(events: Iterable[Event], duration: float) -> Steps | None:
    """The steps that events give, if they hold a whole stride."""
    times: dict[str, dict[str, list[float]]] = {kind: {side: [] for side in SIDES} for kind in _LABELS}
    for event in events:
        if event.side and (kind := kind_of(event.label)) and -0.05 <= event.time <= duration + 0.05:
            earlier = times[kind][event.side]
            if not earlier or event.time - earlier[-1] > _SAME_EVENT:
                earlier.append(min(max(event.time, 0.0), duration))
    strikes = times[STRIKE]
    strides = {
        side: [span for span in pairwise(strikes[side]) if len(within(strikes[OTHER_SIDE[side]], *span)) <= 1]
        for side in SIDES
    }
    return _usual(Steps(strikes, times[OFF], strides))


@lru_cache(maxsize=256)
def kind_of(label: str) -> str | None:
    """``STRIKE``, ``OFF`` or None.

    >>> [kind_of(label) for label in ("LHS", "Foot Strike2", "R Toe-Off", "Heel Off")]
    ['Foot Strike', 'Foot Strike', 'Foot Off', None]
    """
    letters = re.sub(r"[\d ]", "", words(label))
    return next((kind for kind, pattern in _LABELS.items() if pattern.fullmatch(letters)), None)


def within(times: list[float], start: float, end: float) -> list[float]:
    return [time for time in times if start < time < end]


def found(body: Figure, delay: float = 0.0) -> Steps | None:
    """The steps of walking or running, if there is a whole stride. ``delay`` is the time of the first frame.

    Each foot is followed along the way of travel, against the pelvis, so a treadmill makes no difference (Zeni,
    Richards and Higginson, 2008). It strikes just after it is furthest ahead, and leaves when it is furthest behind.
    """
    if (swings := _swings(body)) is None:
        return None
    heels, toes, travel, is_seen = swings
    lifts = timeseries.bridged(-np.diff(lowest_joints(body)[..., 2]))[:, 0]
    rises = np.maximum(0.35 * np.ptp(heels, axis=0), _LEAST_SWING)
    tops = [timeseries.peaks(heels[:, foot], rises[foot]) for foot in range(2)]
    for foot, own in enumerate(tops):  # A foot that starts beside the other, or well back, has not just struck.
        lead = heels[:, foot]
        if own and lead[own[0]] - lead[: own[0] + 1].min() < rises[foot] / 2:
            is_back = lead[own[0]] < lead.max() - 0.25 * np.ptp(lead)
            if is_back or lead[own[0]] - heels[own[0], 1 - foot] < _LEAST_SWING:
                del own[0]
    if min(map(len, tops)) == 0 or max(map(len, tops)) < 2:
        return None
    strikes = {side: _strikes(heels[:, foot], tops[foot], body.rate) for foot, side in enumerate(SIDES)}

    def is_stride(side: str, start: float, end: float) -> bool:
        frames = slice(int(start), int(end) + 1)
        if len(within(strikes[OTHER_SIDE[side]], start, end)) != 1 or is_seen[frames].mean() < 0.7:
            return False
        left, right = (heels[frames] - heels[frames].mean(axis=0)).T
        together = left @ right / np.sqrt((left @ left) * (right @ right) + 1e-12)
        ahead = heels[frames, 0] - heels[frames, 1]
        if (gone := travel[frames][-1] - travel[frames][0]) > _LEAST_TRAVEL and gone > 0.4 * np.ptp(ahead):
            return bool(together < 0.3)
        # On the spot, the feet must pass each other, and the one ahead must be down. Lunges and kicks fail that.
        passing = min(ahead.max(), -ahead.min()) > max(0.25 * np.ptp(ahead), _LEAST_SWING)
        higher = lifts[frames][ahead.argmax()], -lifts[frames][ahead.argmin()]
        return bool(together < -0.5 and passing and sum(higher) < 0.15 * np.ptp(ahead))

    def seconds(frames: Iterable[float]) -> list[float]:
        return [delay + frame / body.rate for frame in frames]

    steps = Steps({}, {}, {})
    for foot, side in enumerate(SIDES):
        spans = [seconds(span) for span in pairwise(strikes[side]) if is_stride(side, *span)]
        steps.strides[side] = [(start, end) for start, end in spans if _DURATIONS[0] < end - start < _DURATIONS[1]]
        steps.strikes[side] = seconds(strikes[side])
        backmost = timeseries.peaks(-toes[:, foot], rises[foot])
        steps.offs[side] = seconds(_vertex(-toes[:, foot], frame) for frame in backmost if 0 < frame < len(toes) - 1)
    if not all(steps.strides.values()) and len(max(steps.strides.values(), key=len)) > 1:
        return None  # Between two strides of a gait lies one of the other side.
    if len(strides := [span for own in steps.strides.values() for span in own]) == 1:
        first, last = (int((time - delay) * body.rate) for time in strides[0])
        if last - first < len(heels) / 2 and np.ptp(travel[first : last + 1]) < 2 * _LEAST_TRAVEL:
            return None  # One shuffle of the feet among other movements.
    return _usual(steps)


def leads(body: Figure, points: np.ndarray) -> np.ndarray:
    """How far ahead of the pelvis some points are: (frames, points)."""
    return np.einsum("tpi,ti->tp", points[..., :2] - body("pelvis")[:, None, :2], body.heading)


def lowest_joints(body: Figure) -> np.ndarray:
    """Both heels, or failing them the ankles or the knees: (frames, 2, 3)."""
    choices = body.heels, body.points[:, _ANKLES], body.points[:, _KNEES]
    seen = [np.isfinite(points[..., 0]).sum(axis=0).min() for points in choices]
    return choices[int(np.argmax(np.multiply(seen, (1.0, 0.8, 0.3))))]


def _swings(body: Figure) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
    """The leads of the heels and of the toes, the way gone, and whether each foot is seen."""
    heels = leads(body, lowest_joints(body))
    is_seen = ~np.isnan(heels)
    if is_seen.sum(axis=0).min() < 6 or (np.fmax.reduce(heels) - np.fmin.reduce(heels)).min() < _LEAST_SWING:
        return None
    toes = leads(body, body.points[:, _FEET])
    both = timeseries.bridged(np.hstack([heels, heels if np.isnan(toes).mean() > 0.3 else toes]))
    both = timeseries.smoothed(both, max(_BLUR * body.rate, 0.7))
    pelvis = timeseries.bridged(body("pelvis")[:, :2])
    travel = np.cumsum(np.einsum("ti,ti->t", np.diff(pelvis, axis=0, prepend=pelvis[:1]), body.heading))
    way = -1 if travel[-1] < -2 * _LEAST_TRAVEL and body.view is None else 1  # Walking backwards.
    return way * both[:, :2], way * both[:, 2:], way * travel, is_seen


def _strikes(lead: np.ndarray, tops: list[int], rate: float) -> list[float]:
    """In frames. A top at either end counts where the foot is about as far ahead as at its other strikes."""
    back, strikes = lead[:-1] - lead[1:], []
    highest, swing = max(lead[top] for top in tops), np.ptp(lead)
    for top, after in zip(tops, [*tops[1:], len(lead)], strict=True):
        stance = back[top : top + int(lead[top:after].argmin())]
        if lead[top] - lead[top:after].min() < 0.3 * swing:  # The recording ends here.
            stance = back[back > 0]
        level = _STRUCK * np.sort(stance)[len(stance) // 2] if len(stance) else np.inf
        faster = np.flatnonzero(back[top:after] >= level)
        is_ahead = lead[top] > highest - 0.12 * swing
        if not len(faster):
            if is_ahead and back[-1] > -level:
                strikes.append(float(len(lead)))
        elif (frame := top + int(faster[0])) == 0:
            strikes += [0.0] if is_ahead and len(tops) > 1 else []
        else:
            crossing = frame + 0.5 - (back[frame] - level) / (back[frame] - back[frame - 1])
            strikes.append(min(crossing, top + 0.2 * rate))
    return strikes


def _vertex(values: np.ndarray, top: int) -> float:
    before, here, after = values[top - 1 : top + 2].tolist()
    return top + 0.5 * (after - before) / max(2 * here - before - after, 1e-12)


def _usual(steps: Steps) -> Steps | None:
    """Without the strides that are far too long or short, and None if there is none."""
    durations = sorted(end - start for spans in steps.strides.values() for start, end in spans)
    if not durations:
        return None
    usual = durations[(len(durations) - 1) // 2]
    kept = {
        side: [(start, end) for start, end in spans if usual / 2 < end - start < min(_LONGEST * usual, _DURATIONS[1])]
        for side, spans in steps.strides.items()
    }
    return steps._replace(strides=kept) if any(kept.values()) else None
