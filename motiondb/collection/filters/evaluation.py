"""Evaluates a ``where`` on one shard: its conditions become a mask over the rows, from the inverted index."""

from __future__ import annotations

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from motiondb.collection.filters import parsing
from motiondb.collection.filters.field_values import DURATION, FieldValues
from motiondb.collection.filters.parsing import Readings, Typed
from motiondb.collection.local import LocalCollection
from motiondb.errors import InputError, join_names
from motiondb.store import postings
from motiondb.store.entries import to_json_value

Where = Mapping[str, Any]
Facts = dict[str, set[str]]  # For each field that a filter names: whether it is stored, how its values are written.
Compare = Callable[[Any, Any], bool]

_ORDERINGS: dict[str, Compare] = {"$lt": operator.lt, "$lte": operator.le, "$gt": operator.gt, "$gte": operator.ge}
_NEGATIONS = {"$ne": "$eq", "$nin": "$in"}
_JOINS = {"$and": np.logical_and, "$or": np.logical_or}
_MOST_DEPTH = 32
_STORED, _IN_META = "stored", "in meta"


class Findings(NamedTuple):
    """What the evaluation of a filter has met on one shard."""

    passes: bool  # Whether any motion does.
    facts: Facts
    missing_fields: list[str]
    ambiguity: str | None  # An error message, where a value has two readings that give different answers.
    doubts: list[str]
    hint: str  # For a filter that passes nothing.


def evaluate(shard: LocalCollection, where: Where, facts: Facts) -> tuple[np.ndarray, Findings]:
    """A mask over the shard's rows, and what was met on the way. ``facts`` are those known from other shards."""
    return _Evaluator(shard, facts).evaluate(where)


class _Evaluator:
    def __init__(self, shard: LocalCollection, facts: Facts) -> None:
        self._snapshot = shard.snapshot
        self._fields = FieldValues(shard)
        self._facts: Facts = defaultdict(set, {key: set(known) for key, known in facts.items()})
        self._ambiguity: str | None = None
        self._doubts: dict[str, str] = {}
        self._hint = ""

    def evaluate(self, where: Where) -> tuple[np.ndarray, Findings]:
        passed = self._mask(where, 0)
        return passed, Findings(
            passes=any(map(self._snapshot.has_row, map(int, np.flatnonzero(passed)))),
            facts=dict(self._facts),
            missing_fields=[key for key, facts in self._facts.items() if _STORED not in facts],
            ambiguity=self._ambiguity,
            doubts=list(self._doubts.values()),
            hint=self._hint,
        )

    def _mask(self, where: Where, depth: int) -> np.ndarray:
        if not isinstance(where, Mapping):
            raise InputError(f"where must be a dict such as {{'subject': 's01'}}, not {where!r}.")
        if depth > _MOST_DEPTH:
            raise InputError(f"where is nested more than {_MOST_DEPTH} deep. Flatten it.")
        passed = ~self._rows(())
        for key, condition in where.items():
            if key in _JOINS:
                if not isinstance(condition, list | tuple) or not condition:
                    raise InputError(f"{key} takes a list of one or more filters, not {condition!r}.")
                passed &= reduce(_JOINS[key], (self._mask(part, depth + 1) for part in condition))
                continue
            fields = self._named(key)
            tests = condition if isinstance(condition, Mapping) else {"$eq": condition}
            if not tests:
                raise InputError(f"where has an empty condition for {key!r}. Give a value, or an operator such as $ne.")
            for name, operand in tests.items():
                passed &= self._test(key, fields, name, operand)
        return passed

    def _named(self, key: Any) -> list[str]:
        """A field of metadata hides a built-in one of exactly its name, other than id and label."""
        if not isinstance(key, str) or key.startswith("$"):
            raise InputError(f"where has the key {key!r}. Use a field's name, $and or $or.")
        fields = [] if key in ("id", "label") else self._fields.spellings(to_json_value(key, "A field in where"))
        facts = self._facts[key]
        facts.update([_IN_META] * bool(fields))
        if key.lower() in ("id", "label", DURATION) and _IN_META not in facts:
            fields = [key.lower()]
        facts.update([_STORED] * bool(fields))
        return fields or [f"meta.{key}"]

    def _test(self, key: str, fields: list[str], name: Any, operand: Any) -> np.ndarray:
        positive = _NEGATIONS.get(name, name)
        if positive not in ("$eq", "$in", "$contains", *_ORDERINGS):
            raise InputError(
                f"where has no operator {name!r}. It has $eq, $ne, $in, $nin, $lt, $lte, $gt, $gte and $contains."
            )
        if positive == "$in" and (isinstance(operand, str | Mapping) or not isinstance(operand, Iterable)):
            raise InputError(f"{name} takes a list of values, not {operand!r}.")
        given = list(operand) if positive == "$in" else [operand]
        operands = [
            each if isinstance(each, Typed) else to_json_value(each, f"The operand of {name}") for each in given
        ]
        passed, present = self._rows(()), self._rows(())
        for field in fields:
            if name == "$contains":
                found = self._rows(row for value, row in self._fields.values(field) if _contains(value, operands[0]))
            elif name in _ORDERINGS:
                found = self._ordered(key, field, name, *operands)
            else:
                found = self._among(key, field, operands)
            passed |= found & ~present
            if len(fields) > 1 or None in operands:
                present |= self._rows(row for _, row in self._fields.values(field))
        if positive in ("$eq", "$in") and None in operands:  # None stands for a field that is absent.
            passed |= ~present
        if not passed.any() and name not in _NEGATIONS:
            some = dict.fromkeys(str(value) for value, _ in islice(self._fields.values(fields[0]), 2000))
            self._hint = f" {key!r} has values such as {join_names(list(some)[:5])}." if some else ""
        return ~passed if name in _NEGATIONS else passed

    def _among(self, key: str, field: str, operands: list[Any]) -> np.ndarray:
        first = operands[0] if operands else None
        if isinstance(first, Typed) and not first.isdecimal() and (readings := parsing.numbers(first)):
            # The other operands are its parts between commas, unless the field shows that it is one number.
            passed, facts = self._as_numbers(key, field, operator.eq, first, readings), self._facts[key]
            facts.update([f"has {first}"] * bool(passed.any()))
            if not facts.isdisjoint((parsing.COMMA, f"has {first}")):
                return passed
            operands = [each for each in operands if each != first] if "," in first else operands
        passed = self._rows(())
        for wanted in (each for each in operands if each is not None):
            if _is_number(wanted):
                passed |= self._as_numbers(key, field, operator.eq, str(wanted), {"": wanted})
                continue
            at = postings.value_key(wanted)
            passed[[row for value, row in self._fields.values(field, at, at) if value == wanted]] = True
            if isinstance(wanted, str) and (spelt := self._as_spelt(key, field, operator.eq, wanted)) is not None:
                passed |= spelt
        return passed

    def _ordered(self, key: str, field: str, name: str, bound: Any) -> np.ndarray:
        compare = _ORDERINGS[name]
        if _is_number(bound):
            return self._as_numbers(key, field, compare, str(bound), {"": bound})
        if not isinstance(bound, str):
            raise InputError(f"{name} compares with a number, a date or text, not with {bound!r}.")
        spelt = self._as_spelt(key, field, compare, bound)
        return self._posted(field, compare, bound) if spelt is None else spelt

    def _as_spelt(self, key: str, field: str, compare: Compare, text: str) -> np.ndarray | None:
        """None for text that is to be compared as text, as a plain number in quotes is."""
        if not any(map(str.isdigit, text)) or (postings.as_number(text) is not None and not isinstance(text, Typed)):
            return None
        number, unit = (text, "") if compare is operator.eq else parsing.without_unit(text)
        if readings := parsing.numbers(number):
            self._facts[key].update([parsing.UNIT + unit] * bool(unit))
            return self._as_numbers(key, field, compare, text, readings)
        if not (readings := parsing.dates(text)):
            return None
        passed = self._spelt(key, field, parsing.dates, compare, text, readings, self._rows(()))
        # As text, a date that ends in its year never sorts right.
        if parsing.dates.__name__ in self._facts[key] or re.search(r"\D\d{4}", text):
            return passed
        self._doubts.pop(key, None)
        return None

    def _as_numbers(self, key: str, field: str, compare: Compare, text: str, readings: Readings) -> np.ndarray:
        self._facts[key] |= self._fields.spelt(field, parsing.numbers).habits
        readings = parsing.likely(readings, self._facts[key], text)
        first, *others = (self._posted(field, compare, bound) for bound in readings.values())
        if others and (first != others[0]).any():
            # Texts are judged below, each under the same habit as the operand.
            differing = first != others[0]
            differing[[row for *_, rows in self._fields.spelt(field, parsing.numbers).texts for row in rows]] = False
            if differing.any():
                self._refuse(f"The filter's {str(text)!r}", readings, "Write it")
                first |= others[0]
        return self._spelt(key, field, parsing.numbers, compare, text, readings, first)

    def _spelt(
        self, key: str, field: str, read: Any, compare: Compare, operand: str, wanted: Readings, passed: np.ndarray
    ) -> np.ndarray:
        """``passed``, with the rows whose text has to be read. Two readings matter only if their outcomes differ."""
        spelt, facts = self._fields.spelt(field, read), self._facts[key]
        facts |= spelt.habits
        wanted = parsing.likely(wanted, facts, operand)
        holds = _on_dates(compare) if read is parsing.dates else compare
        units = sorted(fact.removeprefix(parsing.UNIT) for fact in facts if fact.startswith(parsing.UNIT))
        if len(units) > 1 and compare is not operator.eq:
            raise InputError(
                f"The field {key!r} cannot be compared, as its units differ: {join_names(units)}. Use one."
            )
        for text, readings, rows in spelt.texts:
            if units and compare is operator.eq and read is parsing.numbers and parsing.without_unit(text)[1]:
                continue  # "2 hands" is not 2.
            values = parsing.likely(readings, facts, text)
            if len(values) > 1 and values.keys() == wanted.keys():
                outcomes = {holds(values[habit], wanted[habit]) for habit in values}
            else:
                outcomes = {holds(value, bound) for value in values.values() for bound in wanted.values()}
            if len(outcomes) > 1 and len(values) > 1:
                cause = (
                    "its values are written both ways" if facts >= values.keys() else "none of its values shows which"
                )
                self._refuse(f"In the field {key!r}, {text!r}", values, f"As {cause}, mend the sheet: write it")
            elif len(outcomes) > 1:
                self._refuse(f"The filter's {str(operand)!r}", wanted, "Write it")
            passed[rows] = any(outcomes)
        if spelt.unread and compare is not operator.eq:
            some = join_names(map(repr, spelt.unread))
            self._doubts[key] = f"Some values of {key!r} are not {read.__name__}, and pass no comparison: {some}."
        return passed

    def _refuse(self, subject: str, readings: Readings, advice: str) -> None:
        first, second = map(parsing.in_words, readings.values())
        message = f"{subject} is ambiguous: it may be {first} or {second}. {advice} as one of these."
        self._ambiguity = self._ambiguity or message

    def _posted(self, field: str, compare: Compare, bound: Any) -> np.ndarray:
        at = postings.value_key(bound)
        low = at[:1] if compare in (operator.lt, operator.le) else at
        high = at[:1] if compare in (operator.gt, operator.ge) else at
        return self._rows(row for value, row in self._fields.values(field, low, high) if compare(value, bound))

    def _rows(self, rows: Iterable[int]) -> np.ndarray:
        found = np.zeros(self._snapshot.header.next_row, bool)
        found[list(rows)] = True
        return found


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _contains(value: Any, part: Any) -> bool:
    if isinstance(value, list):
        typed = [part, postings.as_number(part)] if isinstance(part, Typed) else [part]
        return any(item == each and _is_number(item) == _is_number(each) for item in value for each in typed)
    return isinstance(value, str) and isinstance(part, str) and part.casefold() in value.casefold()


def _on_dates(compare: Compare) -> Compare:
    """As exactly as the operand is written, so a day stands for all of its times."""
    return lambda value, bound: compare((*value, 0, 0, 0)[: len(bound)], bound)
