"""Filters. A ``where`` becomes a mask over the rows, from the postings alone."""

import operator
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from motiondb.errors import InputError, MotionDBWarning
from motiondb.store import postings
from motiondb.store.entries import plain
from motiondb.store.tables import Snapshot

Where = Mapping[str, Any]

_ORDERINGS: dict[str, Callable[[Any, Any], bool]] = {
    "$lt": operator.lt,
    "$lte": operator.le,
    "$gt": operator.gt,
    "$gte": operator.ge,
}
_NEGATIONS = {"$ne": "$eq", "$nin": "$in"}
_JOINS = {"$and": np.logical_and, "$or": np.logical_or}
_MOST_DEPTH = 32


def mask(snapshot: Snapshot, where: Where, depth: int = 0) -> np.ndarray:
    """True for each row that passes. What it says of a removed row means nothing."""
    if not isinstance(where, Mapping):
        raise InputError(f"where must be a dict such as {{'subject': 's01'}}, not {where!r}.")
    if depth > _MOST_DEPTH:
        raise InputError(f"where is nested more than {_MOST_DEPTH} deep. Flatten it.")
    passed = np.ones(snapshot.header.next_row, bool)
    for key, condition in where.items():
        if key in _JOINS:
            if not isinstance(condition, list | tuple) or not condition:
                raise InputError(f"{key} takes a list of one or more filters, not {condition!r}.")
            passed &= reduce(_JOINS[key], (mask(snapshot, part, depth + 1) for part in condition))
            continue
        field = _field(snapshot, key)
        tests = condition if isinstance(condition, Mapping) else {"$eq": condition}
        if not tests:
            raise InputError(f"where has an empty condition for {key!r}. Give a value, or an operator such as $ne.")
        for name, operand in tests.items():
            passed &= _test(snapshot, field, name, operand)
    return passed


def _field(snapshot: Snapshot, key: Any) -> str:
    if not isinstance(key, str) or key.startswith("$"):
        raise InputError(f"where has the key {key!r}. Use a field's name, $and or $or.")
    if key in ("id", "label"):
        return key
    field = plain(key if key.startswith("meta.") else f"meta.{key}", "A field in where")
    if snapshot.header.count and next(snapshot.postings(field), None) is None:
        warnings.warn(f"No stored motion has the field {key!r} that the filter names.", MotionDBWarning, stacklevel=2)
    return field


def _test(snapshot: Snapshot, field: str, name: Any, operand: Any) -> np.ndarray:
    positive = _NEGATIONS.get(name, name)
    if positive == "$in" and (isinstance(operand, str | Mapping) or not isinstance(operand, Iterable)):
        raise InputError(f"{name} takes a list of values, not {operand!r}.")
    values = plain(list(operand) if positive == "$in" else [operand], f"The operand of {name}")
    passed = np.zeros(snapshot.header.next_row, bool)
    if positive in ("$eq", "$in"):
        if any(value is None for value in values):  # None stands for a field that is absent.
            passed[:] = True
            passed[[row for _, row in snapshot.postings(field)]] = False
        for wanted in (value for value in values if value is not None):
            key = postings.value_key(wanted)
            passed[[row for value, row in snapshot.postings(field, key, key) if value == wanted]] = True
    elif name in _ORDERINGS:
        (bound,) = values
        if isinstance(bound, bool) or not isinstance(bound, str | int | float):
            raise InputError(f"{name} compares with a number or text, not with {bound!r}.")
        key = postings.value_key(bound)
        low, high = (key[:1], key) if name.startswith("$lt") else (key, key[:1])
        passed[[row for value, row in snapshot.postings(field, low, high) if _ORDERINGS[name](value, bound)]] = True
    else:
        raise InputError(f"where has no operator {name!r}. It has $eq, $ne, $in, $nin, $lt, $lte, $gt and $gte.")
    return ~passed if name in _NEGATIONS else passed
