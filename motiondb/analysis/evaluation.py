"""How well search by example finds motions that share the query's label, or another field."""

from __future__ import annotations

import dataclasses
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from motiondb._types import Progress
from motiondb.analysis.duplicates import are_copies
from motiondb.analysis.trials import Trials
from motiondb.errors import InputError, MotionDBWarning
from motiondb.motion import whole_number
from motiondb.search import lookup
from motiondb.search.collection import Local
from motiondb.search.fields import learner
from motiondb.search.fields.scale import Scale
from motiondb.search.request import Request
from motiondb.search.roll import Roll, Value, number
from motiondb.search.view import View
from motiondb.search.weights import numbered
from motiondb.tabular import Results

_MOST_QUERIES = 2000
_MOST_CHECKED, _MOST_IN_VAIN = 200, 50  # Pairs that are checked for being copies: in all, and in a row that are none.
_MOST_GRADES = 12  # Numbers with more distinct values than this need not be equal to agree.
_TOLERANCE = 0.25  # They agree within so many of their standard deviations.


@dataclass(frozen=True)
class Miss:
    """A query with its ``value``, whose first ``hit`` had the value ``found``, at that ``distance``."""

    id: str
    value: Value
    found: Value
    hit: str
    distance: float
    meta: dict[str, Any]


class Misses(Results[Miss]):
    """The surest first: those are the likeliest to be labelled wrongly."""

    def _empty_columns(self) -> list[str]:
        return ["id", "value", "found", "hit", "distance"]


@dataclass(frozen=True)
class Evaluation:
    """Shares from 0 to 1. ``confusion[label][found]`` counts the queries of a label whose first hit has ``found``.

    ``misclassified`` is the share of queries whose first hit has another label, and ``missed`` lists them.
    ``precision`` is the share of the first ``k`` hits that have the same one. ``unmatched`` counts the queries left out
    because no other motion of their label was there to be found. With another ``field``, read its value for the label.
    If that is a number, ``error`` is how far the first hit's is off on average, and one within ``tolerance`` is right.
    """

    queries: int
    k: int
    hold_out: str | None
    misclassified: float
    precision: float
    mean_average_precision: float
    unmatched: int
    confusion: dict[Value, dict[Value, int]] = dataclasses.field(repr=False)
    missed: Misses = dataclasses.field(default_factory=Misses, repr=False)
    field: str = "label"
    by: str = "action"
    error: float | None = None
    tolerance: float | None = None


def evaluate(
    view: View, request: Request, hold_out: str | None, progress: Progress | None, name: str = "label"
) -> Evaluation:
    field, request, k = learner.spelt(Local(view), name), lookup.settled(request), whole_number(request.k, "k")
    counted = learner.census(Local(view), field, request.where)
    if field != "label":
        learner.require_variety(counted.values, field, request.where)
    roll, allowed = Roll.of(view), view.mask(request.where)
    column = roll.column(view.snapshot, field)
    rows = np.flatnonzero((column.codes > 0) & (True if allowed is None else allowed))
    scale = Scale.of(field, column.at(rows))
    rows = rows[[scale.takes(value) for value in column.at(rows)]]
    rows = rows[np.argsort(roll.keys[rows])]
    # Classes are numbered, so that one comparison serves them and numbers.
    marks = np.full(len(column.codes), np.nan)
    marks[rows] = column.codes[rows] if scale.numbers is None else list(map(number, column.at(rows)))
    tolerance = _TOLERANCE * scale.spread if scale.numbers is not None and len(scale.levels) > _MOST_GRADES else 0.0
    groups = np.full(len(marks), -1)
    # The label cannot be both sought and held out, so there the name means a field of meta.
    held = hold_out and learner.spelt(
        Local(view), "meta.label" if hold_out == field == "label" else hold_out, "hold_out"
    )
    groups[rows] = _groups(view, rows, held)

    trials, queries = Trials(view, request, groups, held), rows[:_MOST_QUERIES]
    scores, missed, confusion = [], Misses(), defaultdict[Value, Counter[Value]](Counter)
    for done, row in enumerate(trials.in_order(queries).tolist(), 1):
        ranked, distance = trials.ranked(row)
        right = np.abs(marks[ranked] - marks[row]) <= tolerance
        if right.any():
            precisions = np.cumsum(right) / np.arange(1, len(right) + 1)
            scores.append(
                [not right[0], right[:k].mean(), precisions[right].mean(), abs(marks[ranked[0]] - marks[row])]
            )
            value, found = column.at(np.array([row, ranked[0]]))
            confusion[value][found] += 1
            if not right[0]:
                missed.append(
                    Miss(roll.ids[row], value, found, roll.ids[ranked[0]], distance, view.snapshot.entry(row).meta)
                )
        if progress:
            progress(done, len(queries))
    _warn_of_copies(view, trials.neighbours, hold_out)
    if not scores:
        outside = f" outside its own {hold_out}" if hold_out else ""
        noun = "labelled motion" if field == "label" else "motion"
        raise InputError(f"No {noun} has another of its {name} to find{outside}. Add more of each {name}.")
    misclassified, precision, average, error = np.mean(scores, axis=0).tolist()
    order = str if scale.numbers is None else lambda value: number(value) or 0.0
    table = {value: dict(confusion[value].most_common()) for value in sorted(confusion, key=order)}
    missed.sort(key=lambda miss: (miss.distance, miss.id))
    figures = misclassified, precision, average, len(queries) - len(scores), table, missed, name, request.by
    return Evaluation(
        len(scores), k, hold_out, *figures, *((None, None) if scale.numbers is None else (error, tolerance))
    )


def _warn_of_copies(view: View, pairs: Mapping[tuple[int, int], float], hold_out: str | None) -> None:
    """A query that finds a copy of itself is right for nothing. Copies would be among the nearest ``pairs``."""
    nearest = sorted(pairs, key=pairs.__getitem__)[:_MOST_CHECKED]
    copies, misses = list[tuple[int, int]](), 0
    for pair in nearest:
        is_copy = are_copies(view.snapshot, *pair)
        copies, misses = [*copies, pair] if is_copy else copies, 0 if is_copy else misses + 1
        if misses == _MOST_IN_VAIN:
            break
    if copies:
        one, other = (Roll.of(view).ids[row] for row in copies[0])
        warnings.warn(
            f"At least {len(copies)} {'pair' if len(copies) == 1 else 'pairs'} of motions, such as {one!r} and "
            f"{other!r}, {'holds' if len(copies) == 1 else 'hold'} one performance twice"
            f"{f' under different values of {hold_out}' if hold_out else ''}. A query that finds its copy makes the "
            "score too good. `duplicates` lists them.",
            MotionDBWarning,
            stacklevel=4,
        )


def _groups(view: View, rows: np.ndarray, hold_out: str | None) -> np.ndarray:
    if hold_out is None:
        return np.arange(len(rows))
    values = Roll.of(view).column(view.snapshot, hold_out).at(rows)
    if None in values:
        entry = view.snapshot.entry(int(rows[values.index(None)]))
        raise InputError(
            f"Cannot hold out by {hold_out.removeprefix('meta.')!r}: the motion {entry.id!r} has no such field "
            f"(it has {', '.join(entry.meta) or 'none'}). Give it as a column of the labels file."
        )
    return numbered(values)
