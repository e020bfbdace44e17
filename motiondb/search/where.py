"""Filters. A ``where`` becomes a mask over the rows, from the postings."""

from __future__ import annotations

import operator
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import InputError, MotionDBWarning, listing
from motiondb.search import spelling
from motiondb.search.spelling import Readings, Typed
from motiondb.search.values import DURATION, Fields, Remember
from motiondb.store import postings
from motiondb.store.entries import plain
from motiondb.store.tables import Snapshot

Where = Mapping[str, Any]
Compare = Callable[[Any, Any], bool]

_ORDERINGS: dict[str, Compare] = {"$lt": operator.lt, "$lte": operator.le, "$gt": operator.gt, "$gte": operator.ge}
_NEGATIONS = {"$ne": "$eq", "$nin": "$in"}
_JOINS = {"$and": np.logical_and, "$or": np.logical_or}
_MOST_DEPTH = 32
_STORED, _IN_META = "stored", "in meta"


class Findings(NamedTuple):
    """What a filter has met in a database or a shard."""

    passes: bool
    facts: dict[str, set[str]]  # For each field, such as its habits of spelling.
    doubts: list[str]
    hint: str  # For a filter that passes nothing.

    def warn(self) -> None:
        absent = [key for key, facts in self.facts.items() if _STORED not in facts]
        notes = [f"No stored motion has the field {key!r} that the filter names." for key in absent]
        if not self.passes and not absent:
            notes.append(f"No stored motion passes the filter.{self.hint}")
        for note in (*notes, *self.doubts):
            warnings.warn(note, MotionDBWarning, stacklevel=2)


class Agreed(dict[str, Any]):
    """A filter with the facts of all shards, so that each reads it alike. Its warnings have been given."""

    facts: dict[str, set[str]]

    def __repr__(self) -> str:
        return f"Agreed({dict(self)!r}, {sorted((key, sorted(facts)) for key, facts in self.facts.items())})"


def mask(snapshot: Snapshot, where: Where, remember: Remember = lambda _, make: make()) -> np.ndarray:
    """True for each row that passes. What it says of a removed row means nothing."""
    text, evaluate = repr(where), _Filter(snapshot, where, remember).evaluate
    # A long array or a generator does not show its values.
    passed, findings = evaluate() if "..." in text or " at 0x" in text else remember(("mask", text), evaluate)
    if snapshot.header.count and not isinstance(where, Agreed):
        findings.warn()
    return passed


def survey(snapshot: Snapshot, where: Where, remember: Remember) -> Findings:
    """What is ambiguous here is let through, since another shard may settle it."""
    return _Filter(snapshot, where, remember, is_lenient=True).evaluate()[1]


class _Filter:
    def __init__(self, snapshot: Snapshot, where: Where, remember: Remember, *, is_lenient: bool = False) -> None:
        self._snapshot, self._where, self._is_lenient = snapshot, where, is_lenient
        self._fields = Fields(snapshot, remember)
        self._facts: dict[str, set[str]] = defaultdict(set)
        self._doubts: dict[str, str] = {}
        self._hint = ""

    def evaluate(self) -> tuple[np.ndarray, Findings]:
        for key, facts in self._where.facts.items() if isinstance(self._where, Agreed) else ():
            self._facts[key] |= facts
        passed = self._mask(self._where, 0)
        passes = any(map(self._snapshot.has_row, map(int, np.flatnonzero(passed))))
        return passed, Findings(passes, dict(self._facts), list(self._doubts.values()), self._hint)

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
        fields = [] if key in ("id", "label") else self._fields.in_meta(plain(key, "A field in where"))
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
        operands = [each if isinstance(each, Typed) else plain(each, f"The operand of {name}") for each in given]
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
            self._hint = f" {key!r} has values such as {listing(list(some)[:5])}." if some else ""
        return ~passed if name in _NEGATIONS else passed

    def _among(self, key: str, field: str, operands: list[Any]) -> np.ndarray:
        first = operands[0] if operands else None
        if isinstance(first, Typed) and not first.isdecimal() and (readings := spelling.numbers(first)):
            # The other operands are its parts between commas, unless the field shows that it is one number.
            passed, facts = self._as_numbers(key, field, operator.eq, first, readings), self._facts[key]
            facts.update([f"has {first}"] * bool(passed.any()))
            if not facts.isdisjoint((spelling.COMMA, f"has {first}")):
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
        number, unit = (text, "") if compare is operator.eq else spelling.without_unit(text)
        if readings := spelling.numbers(number):
            self._facts[key].update([spelling.UNIT + unit] * bool(unit))
            return self._as_numbers(key, field, compare, text, readings)
        if not (readings := spelling.dates(text)):
            return None
        passed = self._spelt(key, field, spelling.dates, compare, text, readings, self._rows(()))
        # As text, a date that ends in its year never sorts right.
        if spelling.dates.__name__ in self._facts[key] or re.search(r"\D\d{4}", text):
            return passed
        self._doubts.pop(key, None)
        return None

    def _as_numbers(self, key: str, field: str, compare: Compare, text: str, readings: Readings) -> np.ndarray:
        self._facts[key] |= self._fields.spelt(field, spelling.numbers).habits
        readings = spelling.likely(readings, self._facts[key], text)
        first, *others = (self._posted(field, compare, bound) for bound in readings.values())
        if others and (first != others[0]).any():
            # Texts are judged below, each under the same habit as the operand.
            differing = first != others[0]
            differing[[row for *_, rows in self._fields.spelt(field, spelling.numbers).texts for row in rows]] = False
            if differing.any():
                self._refuse(f"The filter's {str(text)!r}", readings, "Write it")
                first |= others[0]
        return self._spelt(key, field, spelling.numbers, compare, text, readings, first)

    def _spelt(
        self, key: str, field: str, read: Any, compare: Compare, operand: str, wanted: Readings, passed: np.ndarray
    ) -> np.ndarray:
        """``passed``, with the rows whose text has to be read. Two readings matter only if their outcomes differ."""
        spelt, facts = self._fields.spelt(field, read), self._facts[key]
        facts |= spelt.habits
        wanted = spelling.likely(wanted, facts, operand)
        holds = _on_dates(compare) if read is spelling.dates else compare
        units = sorted(fact.removeprefix(spelling.UNIT) for fact in facts if fact.startswith(spelling.UNIT))
        if len(units) > 1 and compare is not operator.eq:
            raise InputError(f"The field {key!r} cannot be compared, as its units differ: {listing(units)}. Use one.")
        for text, readings, rows in spelt.texts:
            if units and compare is operator.eq and read is spelling.numbers and spelling.without_unit(text)[1]:
                continue  # "2 hands" is not 2.
            values = spelling.likely(readings, facts, text)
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
            some = listing(map(repr, spelt.unread))
            self._doubts[key] = f"Some values of {key!r} are not {read.__name__}, and pass no comparison: {some}."
        return passed

    def _refuse(self, subject: str, readings: Readings, advice: str) -> None:
        first, second = map(spelling.in_words, readings.values())
        if not self._is_lenient:
            raise InputError(f"{subject} is ambiguous: it may be {first} or {second}. {advice} as one of these.")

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
