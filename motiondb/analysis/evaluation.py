"""How well search by example finds motions that share the query's label, or another field."""

from __future__ import annotations

import dataclasses
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from motiondb._types import Progress
from motiondb.analysis.duplicates import are_copies
from motiondb.analysis.held_out import HeldOutSearch
from motiondb.collection.filters.where import Filter, prepare_filter
from motiondb.collection.identity import hold_out_values
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import Value, as_float, column, resolve_field, row_table
from motiondb.errors import InputError, MotionDBWarning
from motiondb.motion import whole_number
from motiondb.numerics.sampling import factorize
from motiondb.search.field.target_encoding import TargetEncoding
from motiondb.search.field.training import require_several_values, training_sample
from motiondb.search.request import Request
from motiondb.tabular import Results

MAX_QUERIES = 2000
MAX_PAIRS_CHECKED = 200  # The nearest pairs of a query and its first hit that are tested for being copies.
MAX_CONSECUTIVE_NON_COPIES = 50  # The check ends after this many pairs in a row that are not copies.
MAX_DISCRETE_VALUES = 12  # A numeric field with more distinct values than this is treated as continuous.
NUMERIC_TOLERANCE = 0.25  # Two values of a continuous field match within this many of its standard deviations.


@dataclass(frozen=True)
class Miss:
    """A query whose first hit had another value.

    Attributes
    ----------
    id : str
        The id of the query.
    value, found
        The query's label or value of the field, and its first hit's.
    hit : str
        The id of that hit.
    distance : float
        The distance between the query and that hit.
    meta : dict
        The query's metadata.
    """

    id: str
    value: Value
    found: Value
    hit: str
    distance: float
    meta: dict[str, Any]


class Misses(Results[Miss]):
    """Misses with the nearest wrong hit first: those are the most likely to be mislabelled."""

    def _empty_columns(self) -> list[str]:
        return ["id", "value", "found", "hit", "distance"]


@dataclass(frozen=True)
class Evaluation:
    """The accuracy of a search, by cross-validation. Shares run from 0 to 1.

    Where ``field`` is not the label, read its value for "label" below.

    Attributes
    ----------
    queries : int
        How many motions were searched with.
    k : int
        The number of hits over which ``precision`` is computed.
    hold_out : str or None
        The field whose value a query's hits may not share.
    misclassified : float
        The share of queries whose first hit has another label.
    precision : float
        Precision at k: the share of the first ``k`` hits that have the query's label.
    mean_average_precision : float
        The mean over the queries of the average precision, in a ranking of all other motions.
    unmatched : int
        The queries that were left out because no other motion of their label was there to be found.
    confusion : dict of dict
        ``confusion[label][found]`` counts the queries of a label whose first hit has the label ``found``.
    missed : list of Miss
        The misclassified queries.
    field, by : str
        The field that hits were judged by, and the ``by`` option of the search.
    error : float or None
        Where the field is a number, the mean absolute error of the first hit's value.
    tolerance : float or None
        Where the field is a number, how far a hit's value may be from the query's and still count as right.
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


class _QueryScore(NamedTuple):
    is_misclassified: float
    precision: float
    average_precision: float
    error: float


class _GroundTruth(NamedTuple):
    """The values of the field that hits are judged by."""

    rows: np.ndarray  # Those that take part, in shuffled order.
    numbers: np.ndarray  # By row. Classes are numbered, so that one comparison serves them and numbers.
    is_numeric: bool
    tolerance: float


def evaluate(
    collection: LocalCollection, request: Request, name: str, hold_out: str | None, progress: Progress | None
) -> Evaluation:
    """Search with each motion that has the field ``name``. See ``Database.evaluate``."""
    k = whole_number(request.k, "k")
    field = resolve_field(collection, name)
    filter = prepare_filter(collection, request.where)
    if field == "label":
        training_sample(collection, field, filter)  # It raises where nothing is labelled.
    else:
        require_several_values(collection, field, filter)
    truth = _ground_truth(collection, field, filter)
    group_values = None if hold_out is None else _group_values(collection, truth.rows, hold_out, field)
    groups = np.full(len(truth.numbers), -1)
    groups[truth.rows] = factorize((truth.rows if group_values is None else group_values[truth.rows]).tolist())
    search = HeldOutSearch(collection, request, filter, groups, group_values)

    queries = truth.rows[:MAX_QUERIES]
    ids = row_table(collection).ids
    values = column(collection, field)
    scores = []
    missed = Misses()
    confusion: dict[Value, Counter[Value]] = defaultdict(Counter)
    for done, row in enumerate(search.in_fold_order(queries).tolist(), 1):
        ranked, distance = search.ranking(row)
        errors = np.abs(truth.numbers[ranked] - truth.numbers[row])
        is_right = errors <= truth.tolerance
        if is_right.any():
            precisions = np.cumsum(is_right) / np.arange(1, len(is_right) + 1)
            scores.append(_QueryScore(not is_right[0], is_right[:k].mean(), precisions[is_right].mean(), errors[0]))
            value, found = values.at(np.array([row, ranked[0]]))
            confusion[value][found] += 1
            if not is_right[0]:
                missed.append(
                    Miss(ids[row], value, found, ids[ranked[0]], distance, collection.snapshot.entry(row).meta)
                )
        if progress:
            progress(done, len(queries))
    _warn_about_copies(collection, search.first_hits, hold_out)
    if not scores:
        outside = f" outside its own {hold_out}" if hold_out else ""
        noun = "labelled motion" if field == "label" else "motion"
        raise InputError(f"No {noun} has another of its {name} to find{outside}. Add more of each {name}.")

    mean = _QueryScore(*np.mean(scores, axis=0).tolist())
    ordered_values = sorted(confusion, key=(lambda value: as_float(value) or 0.0) if truth.is_numeric else str)
    missed.sort(key=lambda miss: (miss.distance, miss.id))
    return Evaluation(
        queries=len(scores),
        k=k,
        hold_out=hold_out,
        misclassified=mean.is_misclassified,
        precision=mean.precision,
        mean_average_precision=mean.average_precision,
        unmatched=len(queries) - len(scores),
        confusion={value: dict(confusion[value].most_common()) for value in ordered_values},
        missed=missed,
        field=name,
        by=request.by,
        error=mean.error if truth.is_numeric else None,
        tolerance=truth.tolerance if truth.is_numeric else None,
    )


def _ground_truth(collection: LocalCollection, field: str, filter: Filter | None) -> _GroundTruth:
    """Collect the values of the field, for the motions that pass the filter and have a valid one."""
    values = column(collection, field)
    has_value = values.codes > 0
    rows = np.flatnonzero(has_value if filter is None else has_value & filter.mask(collection))
    encoding = TargetEncoding.fit(field, values.at(rows))
    rows = rows[[encoding.accepts(value) for value in values.at(rows)]]
    rows = rows[np.argsort(row_table(collection).shuffle_keys[rows])]
    is_numeric = encoding.numbers is not None
    numbers = np.full(len(values.codes), np.nan)
    numbers[rows] = list(map(as_float, values.at(rows))) if is_numeric else values.codes[rows]
    tolerance = NUMERIC_TOLERANCE * encoding.std if is_numeric and len(encoding.levels) > MAX_DISCRETE_VALUES else 0.0
    return _GroundTruth(rows, numbers, is_numeric, tolerance)


def _group_values(collection: LocalCollection, rows: np.ndarray, hold_out: str, evaluated_field: str) -> np.ndarray:
    """A number for each row's value of ``hold_out``, which all of ``rows`` must have."""
    # The label cannot be both evaluated and held out, so in that case the name means a field of meta.
    field = resolve_field(collection, "meta.label" if hold_out == evaluated_field == "label" else hold_out, "hold_out")
    every_row = np.arange(collection.header.next_row)
    values = hold_out_values(collection, field, every_row)
    for row in rows.tolist():
        if values[row] is None:
            entry = collection.snapshot.entry(row)
            raise InputError(
                f"Cannot hold out by {field.removeprefix('meta.')!r}: the motion {entry.id!r} has no such field "
                f"(it has {', '.join(entry.meta) or 'none'}). Give it as a column of the labels file."
            )
    return factorize(values)


def _warn_about_copies(
    collection: LocalCollection, pairs: Mapping[tuple[int, int], float], hold_out: str | None
) -> None:
    """Warn if some of the nearest ``pairs`` are copies, since a query that finds its own copy inflates the score."""
    copies = []
    non_copies = 0
    for pair in sorted(pairs, key=pairs.__getitem__)[:MAX_PAIRS_CHECKED]:
        if are_copies(collection, *pair):
            copies.append(pair)
            non_copies = 0
        else:
            non_copies += 1
        if non_copies == MAX_CONSECUTIVE_NON_COPIES:
            break
    if copies:
        one, other = (row_table(collection).ids[row] for row in copies[0])
        warnings.warn(
            f"At least {len(copies)} {'pair' if len(copies) == 1 else 'pairs'} of motions, such as {one!r} and "
            f"{other!r}, {'holds' if len(copies) == 1 else 'hold'} one performance twice"
            f"{f' under different values of {hold_out}' if hold_out else ''}. A query that finds its copy makes the "
            "score too good. `duplicates` lists them.",
            MotionDBWarning,
            stacklevel=4,
        )
