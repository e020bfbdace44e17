"""Evaluates a ``where`` on one shard: its syntax is checked, and its predicates are combined into a mask of rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from motiondb.collection.filters.field_values import BUILT_IN_FIELDS, FieldProfile, FieldValues
from motiondb.collection.filters.parsing import CommandLineOperand
from motiondb.collection.filters.predicates import ORDERINGS, Diagnostics, FieldPredicates
from motiondb.collection.local import LocalCollection
from motiondb.errors import InputError, join_names
from motiondb.store.entries import to_json_value

Where = Mapping[str, Any]
Profiles = dict[str, FieldProfile]  # By each key that a filter names.

MAX_DEPTH = 32  # Of $and and $or within each other.
MAX_HINT_VALUES = 5
MAX_POSTINGS_FOR_HINT = 2000

_NEGATIONS = {"$ne": "$eq", "$nin": "$in"}
_CONNECTIVES = {"$and": np.logical_and, "$or": np.logical_or}


class Findings(NamedTuple):
    """What the evaluation of a filter has found out about one shard."""

    any_passes: bool
    profiles: Profiles
    diagnostics: Diagnostics


def evaluate(shard: LocalCollection, where: Where, profiles: Profiles) -> tuple[np.ndarray, Findings]:
    """A mask over the shard's rows, and what was found on the way. ``profiles`` are those known from other shards."""
    evaluator = _Evaluator(shard, profiles)
    passed = evaluator.mask(where)
    any_passes = any(shard.snapshot.has_row(int(row)) for row in np.flatnonzero(passed))
    return passed, Findings(any_passes, dict(evaluator.profiles), evaluator.diagnostics)


def merge_profiles(by_shard: Iterable[Profiles]) -> Profiles:
    """New profiles that hold all that the given ones show."""
    merged: Profiles = defaultdict(FieldProfile)
    for profiles in by_shard:
        for key, profile in profiles.items():
            merged[key].merge(profile)
    return dict(merged)


class _Evaluator:
    """Walks through one filter, and gathers the profiles of its fields and the diagnostics."""

    def __init__(self, shard: LocalCollection, known: Profiles) -> None:
        self._values = FieldValues(shard)
        self.profiles: Profiles = defaultdict(FieldProfile, merge_profiles([known]))
        self.diagnostics = Diagnostics()

    def mask(self, where: Where, depth: int = 0) -> np.ndarray:
        """The rows that meet every condition of ``where``."""
        if not isinstance(where, Mapping):
            raise InputError(f"where must be a dict such as {{'subject': 's01'}}, not {where!r}.")
        if depth > MAX_DEPTH:
            raise InputError(f"where is nested more than {MAX_DEPTH} deep. Flatten it.")
        passed = ~self._values.mask()
        for key, condition in where.items():
            if key in _CONNECTIVES:
                if not isinstance(condition, list | tuple) or not condition:
                    raise InputError(f"{key} takes a list of one or more filters, not {condition!r}.")
                passed &= reduce(_CONNECTIVES[key], (self.mask(part, depth + 1) for part in condition))
                continue
            fields = self._stored_fields(key)
            predicates = condition if isinstance(condition, Mapping) else {"$eq": condition}
            if not predicates:
                raise InputError(f"where has an empty condition for {key!r}. Give a value, or an operator such as $ne.")
            for operator, operand in predicates.items():
                passed &= self._predicate_mask(key, fields, operator, operand)
        return passed

    def _stored_fields(self, key: Any) -> list[str]:
        """The fields that a key names. Metadata hides a built-in field of exactly its name, except id and label."""
        if not isinstance(key, str) or key.startswith("$"):
            raise InputError(f"where has the key {key!r}. Use a field's name, $and or $or.")
        fields = [] if key in ("id", "label") else self._values.spellings(to_json_value(key, "A field in where"))
        profile = self.profiles[key]
        profile.is_metadata |= bool(fields)
        if key.lower() in BUILT_IN_FIELDS and not profile.is_metadata:
            fields = [key.lower()]
        profile.is_stored |= bool(fields)
        return fields or [f"meta.{key}"]

    def _predicate_mask(self, key: str, fields: list[str], operator: Any, operand: Any) -> np.ndarray:
        """The rows that pass one operator. A motion that has several of the ``fields`` is judged by the first."""
        operands = _checked_operands(operator, operand)
        passed, present = self._values.mask(), self._values.mask()
        for field in fields:
            predicates = FieldPredicates(self._values, key, field, self.profiles[key], self.diagnostics)
            if operator == "$contains":
                matching = predicates.contains(operands[0])
            elif operator in ORDERINGS:
                matching = predicates.is_ordered(operator, operands[0])
            else:
                matching = predicates.equals_any(operands)
            passed |= matching & ~present
            if len(fields) > 1 or None in operands:
                present |= predicates.is_present()
        if _NEGATIONS.get(operator, operator) in ("$eq", "$in") and None in operands:
            passed |= ~present  # None stands for a field that is absent.
        if operator in _NEGATIONS:
            return ~passed
        if not passed.any():
            self.diagnostics.hint = self._hint(key, fields[0])
        return passed

    def _hint(self, key: str, field: str) -> str:
        """A sentence that names a few values of a field, if it has any."""
        distinct = dict.fromkeys(str(value) for value, _ in islice(self._values.values(field), MAX_POSTINGS_FOR_HINT))
        return f" {key!r} has values such as {join_names(list(distinct)[:MAX_HINT_VALUES])}." if distinct else ""


def _checked_operands(operator: Any, operand: Any) -> list[Any]:
    """An operator's operands as a list of plain values. Only $in and $nin have more than one."""
    positive = _NEGATIONS.get(operator, operator)
    if positive not in ("$eq", "$in", "$contains", *ORDERINGS):
        raise InputError(
            f"where has no operator {operator!r}. It has $eq, $ne, $in, $nin, $lt, $lte, $gt, $gte and $contains."
        )
    if positive == "$in" and (isinstance(operand, str | Mapping) or not isinstance(operand, Iterable)):
        raise InputError(f"{operator} takes a list of values, not {operand!r}.")
    given = list(operand) if positive == "$in" else [operand]
    return [
        each if isinstance(each, CommandLineOperand) else to_json_value(each, f"The operand of {operator}")
        for each in given
    ]
