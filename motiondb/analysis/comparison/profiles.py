"""A motion becomes a profile: its curves over each cycle, and the numbers of its gait."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from motiondb.analysis.comparison import strides
from motiondb.biomechanics.joint_angles import Angle, measure
from motiondb.body.figure import METRES, Figure
from motiondb.body.landmarks import POSITION, SIDES
from motiondb.body.parts import muscle
from motiondb.channels import VOLTS, plain_unit
from motiondb.motion import Stream, match_keys
from motiondb.numerics import timeseries
from motiondb.phases import Timeline

POINTS = 101
PHASES = np.linspace(0, 1, POINTS)

_RATE = 50.0  # Hz, at the least, where there are channels.
_ANGLE_BLUR = 0.02  # Seconds.
_MOST_REPETITIONS = 12
_STILL, _MARGIN = 0.12, 0.1  # Shares of the largest departure from the first or last pose, and of the active time.
# Each unit's family, and its size there.
_UNITS = {
    **{unit: ("V", size) for unit, size in VOLTS.items()},
    **{unit: ("m", size) for unit, size in METRES.items()},
    **dict.fromkeys(("deg", "degree", "degrees", "°"), ("deg", 1.0)),
    **dict.fromkeys(("rad", "radian", "radians"), ("deg", 180 / math.pi)),
    **{"deg/s": ("deg/s", 1.0), "rad/s": ("deg/s", 180 / math.pi), "n": ("N", 1.0), "kn": ("N", 1000.0)},
    **{"m/s^2": ("m/s2", 1.0), "m/s2": ("m/s2", 1.0), "g": ("m/s2", 9.80665)},
}


class Column(NamedTuple):
    key: tuple[str, str]  # The kind, and the name by which it is matched.
    name: str
    part: str
    side: str | None
    unit: str  # As the recording has it, or "".
    family: str  # Values of one family can be compared, once they are multiplied by ``scale``. "" where it is unknown.
    scale: float = 1.0

    @property
    def kind(self) -> str:
        return self.key[0]

    @property
    def shown(self) -> float:
        """The size of ``unit`` in the family."""
        return 1.0 if self.family == "deg" else self.scale


# Places guide the warping and weigh in the score. They are not reported, as the angles say the same more plainly.
_LIMBS = [(side, f"{side}_{joint}") for side in SIDES for joint in ("knee", "ankle", "shoulder", "elbow", "wrist")]
_PLACED = [POSITION[landmark] for landmark in ("pelvis", "head", *(landmark for _, landmark in _LIMBS))]
_PLACES = [
    Column(("place", f"{landmark}_{axis}"), f"{landmark}_{axis}", landmark, side, "heights", "heights")
    for side, landmark in ((None, "pelvis"), (None, "head"), *_LIMBS)
    for axis in "xyz"
]
_IN_VIEW = {
    view: np.array(
        [each.name[-1] in axes and (each.part != "pelvis" or (at == 2 and not view)) for at, each in enumerate(_PLACES)]
    )
    for view, axes in ((None, "xyz"), ("side", "xz"), ("front", "yz"))
}


_Curves = tuple[tuple[Column, ...], np.ndarray, float, float]  # A stream's columns, values, rate and start.


class Pieces(NamedTuple):
    spans: np.ndarray  # (pieces, 2), in seconds
    shapes: np.ndarray  # (pieces, POINTS, columns)


class Profile(NamedTuple):
    columns: tuple[Column, ...]
    whole: Pieces
    repetitions: Pieces | None
    gait: strides.Gait | None
    view: str | None
    slant: float
    skeleton: frozenset[str]  # The points' names. Angles from different skeletons have different zeros.


def guide(columns: tuple[Column, ...], values: np.ndarray) -> np.ndarray:
    """The columns that best tell how far a movement has come, on like scales and without gaps: (..., time, some)."""
    kinds = [column.kind for column in columns]
    kind = next(kind for kind in ("place", "point", "signal", "emg") if kind in kinds)
    values = values[..., [at for at, each in enumerate(kinds) if each == kind]]
    level = timeseries.mean(values, axis=-2)[..., None, :]
    values = np.sqrt(values / (level + 1e-30)) if kind == "emg" else values
    values = values - timeseries.mean(values, axis=-2)[..., None, :]
    values[np.isnan(values)] = 0
    if kind != "signal":
        return values
    # Half way to equal weights: the channels may be in different units, but an idle one is mostly noise.
    spreads = values.std(axis=-2, keepdims=True)
    return values / (np.sqrt(spreads * spreads.mean(axis=-1, keepdims=True)) + 1e-30)


def profile(timeline: Timeline, repeated: bool) -> Profile:
    """``repeated`` says whether to look for repetitions."""
    body, duration = timeline.body, timeline.motion.duration
    groups = [_measured(*group) for group in _curves(timeline)]
    columns = tuple(column for own, *_ in groups for column in own)
    if len(groups) == 1:
        _, values, rate, start = groups[0]
    else:  # Over the time in which the person is in view.
        rate, start = max(body.rate if body else 0, _RATE), timeline.delay if body else 0.0
        times = start + np.arange(max(round((len(body.points) / body.rate if body else duration) * rate), 1)) / rate
        parts = [timeseries.at(data, (times - first) * own) for own_columns, data, own, first in groups if own_columns]
        values = np.hstack([np.empty((len(times), 0)), *parts])
    if not columns:
        return Profile((), Pieces(np.zeros((1, 2)), np.empty((1, POINTS, 0))), None, None, None, 0.0, frozenset())

    def sample(times: np.ndarray) -> np.ndarray:
        return timeseries.at(values, (times - start) * rate)

    def pieces(spans: np.ndarray) -> Pieces:
        """Each without the stillness at its ends."""
        frames = ((spans - start) * rate).round().clip(0, len(values) - 1).astype(int).tolist()
        active = [np.add(_active(guide(columns, values[first : last + 1])), first) for first, last in frames]
        spans = start + np.array(active) / rate
        times = spans[:, :1] + PHASES * (spans[:, 1:] - spans[:, :1])
        if (step := (times[0, 1] - times[0, 0]) * rate) < 2:
            return Pieces(spans, sample(times))
        return Pieces(spans, timeseries.at(timeseries.smoothed(values, step / 2), (times - start) * rate))

    gait = repetitions = None
    if timeline.steps:
        gait = strides.gait(timeline, timeline.steps, sample, [column.side for column in columns], PHASES)
    elif repeated and (spans := timeline.repetitions):
        repetitions = pieces(np.array(spans[:: math.ceil(len(spans) / _MOST_REPETITIONS)]))
    whole = pieces(np.array([[0, duration]]))
    skeleton = _skeleton(timeline.motion.mocap.names if timeline.motion.mocap else ())
    return Profile(
        _interned(columns), whole, repetitions, gait, body and body.view, body.slant if body else 0.0, skeleton
    )


@lru_cache(maxsize=256)
def _interned(columns: tuple[Column, ...]) -> tuple[Column, ...]:
    return columns


@lru_cache(maxsize=64)
def _skeleton(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(match_keys(names))


def _measured(columns: tuple[Column, ...], values: np.ndarray, rate: float, start: float) -> _Curves:
    """Without the columns that are mostly gaps."""
    if not (gaps := np.isnan(values)).any():
        return columns, values, rate, start
    seen = len(values) - gaps.sum(axis=0)
    kept = np.flatnonzero(seen > 0.4 * seen.max())
    return tuple(columns[at] for at in kept), values[:, kept], rate, start


def _curves(timeline: Timeline) -> Iterator[_Curves]:
    if body := timeline.body:
        angles, values = measure(body)
        names = [angle.name for angle in angles]
        for at, name in enumerate(names):
            if name.endswith("hip_abduction") and body.view is None:  # A thigh that points sideways has no flexion.
                values[np.abs(values[:, at]) > 65, at - 1] = np.nan
            elif name == "trunk_rotation":  # No trunk turns further: the tracking has exchanged left and right.
                values[np.abs(values[:, at]) > 100, at] = np.nan
        places = _places(body, bool(timeline.steps))
        shown = tuple(np.flatnonzero(~np.isnan(places).all(axis=0) & _IN_VIEW[body.view]).tolist())
        values = timeseries.smoothed(np.hstack([values, places[:, shown]]), _ANGLE_BLUR * body.rate)
        yield _body_columns(angles, shown), values, body.rate, timeline.delay
    elif (mocap := timeline.motion.mocap) and len(mocap.names) > 1:
        yield _reaches(mocap), _distances(mocap.data), mocap.rate, mocap.start - timeline.motion.start
    for kind, stream in (("emg", timeline.envelopes), ("signal", timeline.signals)):
        if stream:
            columns = _channels(kind, stream.names, stream.unit)
            yield columns, stream.data * columns[0].scale, stream.rate, stream.start


@lru_cache(maxsize=64)
def _body_columns(angles: tuple[Angle, ...], places: tuple[int, ...]) -> tuple[Column, ...]:
    own = (Column(("angle", each.name), each.name, each.part, each.side, "deg", "deg") for each in angles)
    return *own, *(_PLACES[at] for at in places)


def _places(body: Figure, may_turn: bool) -> np.ndarray:
    """Landmarks about the pelvis, forward, left and up. The pelvis's own columns hold its height."""
    places = body.points[:, _PLACED] - body("pelvis")[:, None]
    places[:, 0, 2] = body("pelvis")[:, 2] - timeseries.mean(body("pelvis")[:, 2])
    if body.view == "side" or (may_turn and body.view is None):
        (cos, sin), x, y = body.heading.T[..., None], places[..., 0], places[..., 1]
        places[..., 0], places[..., 1] = cos * x + sin * y, cos * y - sin * x
    return places.reshape(len(places), -1)


@lru_cache(maxsize=64)
def _channels(kind: str, names: tuple[str, ...], unit: str | None) -> tuple[Column, ...]:
    family, scale = _UNITS.get(plain_unit(unit), (plain_unit(unit), 1.0))
    if kind == "emg" and family != "V" and "mvc" not in family:
        family = ""
    if family == "deg":  # Shown in degrees.
        unit = "deg"
    return tuple(
        Column((kind, key), name, name, muscle(name)[0] or None, unit or "", family, scale)
        for name, key in zip(names, match_keys(names), strict=True)
    )


def _reaches(mocap: Stream) -> tuple[Column, ...]:
    keys = match_keys(mocap.names)
    return tuple(
        Column(("point", key), name, name, None, "%", "%") for name, key in zip(mocap.names, keys, strict=True)
    )


def _distances(points: np.ndarray) -> np.ndarray:
    """Of points that are no person: each one's distance from their centre, in per cent of the mean distance."""
    points = np.where(np.isfinite(points), points, np.nan)
    seen = np.isfinite(points).all(axis=2).mean(axis=0)
    centre = points[:, seen >= 0.9 * seen.max()].mean(axis=1, keepdims=True, dtype=np.float64)
    distances = np.linalg.norm(points - centre, axis=2)
    return 100 * distances / (timeseries.mean(distances.ravel()) + 1e-30)


def _active(values: np.ndarray) -> tuple[float, float]:
    """The first and last frame of the movement, with a margin."""
    last, ends = len(values) - 1, []
    for frames in (values, values[::-1]):
        away = np.linalg.norm(frames - frames[0], axis=1)
        level = _STILL * away.max()
        after = int((away > level).argmax())
        ends.append(after - (away[after] - level) / (away[after] - away[after - 1]) if after else 0.0)
    margin = _MARGIN * (last - sum(ends))
    return (max(ends[0] - margin, 0), min(last - ends[1] + margin, last)) if margin > 0 else (0, last)
