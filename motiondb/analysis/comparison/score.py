"""One number for how far a motion lies from the reference, and whether they are the same action at all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from motiondb.analysis.comparison.profiles import Column, Profile, guide
from motiondb.numerics import timeseries

# How far a curve swings says most, and its course next. Its mean is largely a person's build and where the markers sit.
_SWING, _COURSE, _OFFSET = 2.0, 1.0, 0.05
# Of each kind's mean square. Places are the steadier guide to a body: angles magnify the noise of short segments.
_KINDS = {"place": 1.0, "angle": 0.05, "point": 1.0, "signal": 1.0, "emg": 0.2, "level": 0.3, "measure": 0.005}
# The standard deviation below which a kind of curve counts as still.
_STILL = {"place": 0.008, "point": 1.0, "signal": 0.3, "emg": 0.2}
# The likeness of one action's versions, which is 1.5 at most for a body, and 1 for channels. Cameras lower it.
_LEAST_FOR_BODIES, _LEAST_IN_VIDEO, _LEAST_FOR_CHANNELS = 0.52, 0.15, 0.2
_POSTURE, _WALKING = 4.0, 0.15  # What it loses for a body height between the postures, and where only one walks.


def distances(shapes: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Each motion's mean square distance from the reference in each column, in spreads: (motions, columns)."""

    def squares(values: np.ndarray, floor: np.ndarray) -> np.ndarray:
        squared = np.square(values - timeseries.mean(values[1:]))
        return squared / (timeseries.mean(squared[1:]) + np.square(floor))

    offsets = timeseries.mean(shapes, axis=1)
    courses = shapes - offsets[:, None]
    swings = np.sqrt(timeseries.mean(np.square(courses), axis=1))
    parts = squares(swings, floors / 1.5), timeseries.mean(squares(courses, floors), axis=1), squares(offsets, floors)
    return (_SWING * parts[0] + _COURSE * parts[1] + _OFFSET * np.log1p(parts[2])) / (_SWING + _COURSE + _OFFSET)


def total(columns: tuple[Column, ...], squares: np.ndarray, **scores: list[float]) -> float:
    """The root mean square of the query's ``distances``, and of its ``scores`` in levels and measures."""
    kinds = np.array([column.kind for column in columns])
    by_kind = {kind: squares[kinds == kind] for kind in set(kinds.tolist())}
    by_kind |= {kind: np.square(own) for kind, own in scores.items()}
    means = {kind: mean for kind in _KINDS if kind in by_kind and (mean := timeseries.mean(by_kind[kind])) >= 0}
    return float(np.sqrt(np.average([*means.values()], weights=[_KINDS[kind] for kind in means]))) if means else 0.0


def is_alike(columns: tuple[Column, ...], shapes: np.ndarray, profiles: Sequence[Profile], cycle: str) -> bool:
    """Whether the motion moves when and where the reference does, from a like posture. Two still ones move alike."""
    if cycle == "stride":
        return True
    kind = next(kind for kind in _STILL if any(column.kind == kind for column in columns))
    pair = np.array([shapes[0], timeseries.mean(shapes[1:])])
    courses, still = guide(columns, pair), _STILL[kind] ** 2
    if kind == "signal" and cycle == "repetition":  # A sensor may be worn the other way round.
        courses[0] *= np.sign((courses[0] * courses[1]).sum())
    together = _cosine(courses, still)
    if kind != "place":
        return together >= _LEAST_FOR_CHANNELS
    postures = timeseries.mean(pair[..., [column.kind == "place" for column in columns]], axis=1)
    apart = np.sqrt(timeseries.mean(np.square(postures[0] - postures[1])))
    likeness = together + 0.5 * _cosine(courses.var(axis=1), still**2) - _POSTURE * apart
    likeness -= _WALKING * abs(bool(profiles[0].gait) - np.mean([bool(each.gait) for each in profiles[1:]]))
    return bool(likeness >= (_LEAST_IN_VIDEO if any(each.view for each in profiles) else _LEAST_FOR_BODIES))


def _cosine(pair: np.ndarray, floor: float) -> float:
    (own, other), extra = pair.reshape(2, -1), floor * pair[0].size
    return float((own @ other + extra) / np.sqrt((own @ own + extra) * (other @ other + extra)))
