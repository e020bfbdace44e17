"""One number for how far a motion lies from the reference, and whether they are the same action at all."""

from __future__ import annotations

import numpy as np

from motiondb.analysis.comparison.profiles import Column, guide
from motiondb.body import series

# How far a curve swings says most, and its course next. Its mean is largely a person's build and where the markers sit.
_SWING, _COURSE, _OFFSET = 2.0, 1.0, 0.05
# Of each kind's mean square. Places are the steadier guide to a body: angles magnify the noise of short segments.
_KINDS = {"place": 1.0, "angle": 0.05, "point": 1.0, "signal": 1.0, "emg": 0.2, "level": 0.3, "measure": 0.005}
# The standard deviation below which a kind of curve counts as still, and the correlation of one action's versions.
_STILL = {"place": 0.008, "point": 1.0, "signal": 0.3, "emg": 0.2}
_LEAST_LIKENESS = 0.35


def distances(shapes: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Each motion's mean square distance from the reference in each column, in spreads: (motions, columns)."""

    def squares(values: np.ndarray, floor: np.ndarray) -> np.ndarray:
        squared = np.square(values - series.mean(values[1:]))
        return squared / (series.mean(squared[1:]) + np.square(floor))

    offsets = series.mean(shapes, axis=1)
    courses = shapes - offsets[:, None]
    swings = np.sqrt(series.mean(np.square(courses), axis=1))
    parts = squares(swings, floors / 1.5), series.mean(squares(courses, floors), axis=1), squares(offsets, floors)
    return (_SWING * parts[0] + _COURSE * parts[1] + _OFFSET * np.log1p(parts[2])) / (_SWING + _COURSE + _OFFSET)


def total(columns: tuple[Column, ...], squares: np.ndarray, **scores: list[float]) -> float:
    """The root mean square of the query's ``distances``, and of its ``scores`` in levels and measures."""
    kinds = np.array([column.kind for column in columns])
    by_kind = {kind: squares[kinds == kind] for kind in set(kinds.tolist())}
    by_kind |= {kind: np.square(own) for kind, own in scores.items()}
    means = {kind: mean for kind in _KINDS if kind in by_kind and (mean := series.mean(by_kind[kind])) >= 0}
    return float(np.sqrt(np.average([*means.values()], weights=[_KINDS[kind] for kind in means]))) if means else 0.0


def is_alike(columns: tuple[Column, ...], shapes: np.ndarray) -> bool:
    return likeness(columns, shapes) >= _LEAST_LIKENESS


def likeness(columns: tuple[Column, ...], shapes: np.ndarray) -> float:
    """The correlation of the two movements. Two that hardly move are alike."""
    own, usual = guide(columns, np.array([shapes[0], series.mean(shapes[1:])]))
    still = own.size * next(_STILL[kind] for kind in _STILL if any(each.kind == kind for each in columns)) ** 2
    squares = (np.square(own).sum() + still) * (np.square(usual).sum() + still)
    return float(((own * usual).sum() + still) / np.sqrt(squares))
