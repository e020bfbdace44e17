"""The predicates of a filter on one field: equality, order and containment, each as a mask over a shard's rows.

Plain numbers and texts are looked up in the inverted index. Texts that stand for numbers or dates are parsed and then
compared one by one. A text with two interpretations is an error only where they give different answers.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from motiondb.collection.filters import parsing
from motiondb.collection.filters.field_values import FieldProfile, FieldValues, ValueType
from motiondb.collection.filters.parsing import ANY_CONVENTION, CommandLineOperand, Interpretations
from motiondb.errors import InputError, join_names
from motiondb.store import postings

Compare = Callable[[Any, Any], bool]  # Of a stored value and an operand.

ORDERINGS: dict[str, Compare] = {"$lt": operator.lt, "$lte": operator.le, "$gt": operator.gt, "$gte": operator.ge}


@dataclass
class Diagnostics:
    """What the evaluation of a filter has to tell the user."""

    ambiguity: str | None = None  # An error message about the first value whose interpretations disagree.
    warnings: dict[str, str] = field(default_factory=dict)  # By the filter's key: values that cannot be compared.
    hint: str = ""  # Some values of a field, to show if the filter passes nothing.


@dataclass(frozen=True)
class FieldPredicates:
    """Tests the values of one stored field.

    Attributes
    ----------
    values : FieldValues
    key : str
        The field's name as the filter gives it.
    field : str
        Its stored name.
    profile : FieldProfile
        What is known about the key so far. The tests add what they find.
    diagnostics : Diagnostics
        The tests add to these too.
    """

    values: FieldValues
    key: str
    field: str
    profile: FieldProfile
    diagnostics: Diagnostics

    def is_present(self) -> np.ndarray:
        """The rows that have the field."""
        return self.values.mask(row for _, row in self.values.values(self.field))

    def contains(self, part: Any) -> np.ndarray:
        """The rows whose list has the item ``part``, or whose text includes it in any letter case."""
        return self.values.mask(row for value, row in self.values.values(self.field) if _contains(value, part))

    def equals_any(self, operands: list[Any]) -> np.ndarray:
        """The rows whose value equals one of the operands. An operand of None is ignored."""
        first = operands[0] if operands else None
        if isinstance(first, CommandLineOperand) and not first.isdecimal() and (numbers := parsing.parse_number(first)):
            # On a command line, "3,4" is one number or a list of two. The other operands are the items of that list.
            passed = self._compare_numbers(operator.eq, first, numbers)
            if passed.any():
                self.profile.matched_operands.add(str(first))
            if parsing.DECIMAL_COMMA in self.profile.conventions or first in self.profile.matched_operands:
                return passed
            if "," in first:
                operands = [operand for operand in operands if operand != first]
        passed = self.values.mask()
        for operand in operands:
            if operand is not None:
                self._mark_equal(passed, operand)
        return passed

    def is_ordered(self, ordering: str, bound: Any) -> np.ndarray:
        """The rows whose value stands to ``bound`` as the operator ``ordering``, such as "$lt", asks."""
        compare = ORDERINGS[ordering]
        if _is_number(bound):
            return self._compare_numbers(compare, str(bound), {ANY_CONVENTION: bound})
        if not isinstance(bound, str):
            raise InputError(f"{ordering} compares with a number, a date or text, not with {bound!r}.")
        passed = self._compare_if_parsed(compare, bound)
        return self._scan_index(compare, bound) if passed is None else passed

    def _mark_equal(self, passed: np.ndarray, operand: Any) -> None:
        """Set ``passed`` at the rows whose value is the operand, or stands for the same number or date."""
        if _is_number(operand):
            passed |= self._compare_numbers(operator.eq, str(operand), {ANY_CONVENTION: operand})
            return
        value_key = postings.value_key(operand)
        passed[[row for value, row in self.values.values(self.field, value_key, value_key) if value == operand]] = True
        if isinstance(operand, str):
            equal_when_parsed = self._compare_if_parsed(operator.eq, operand)
            if equal_when_parsed is not None:
                passed |= equal_when_parsed

    def _compare_if_parsed(self, compare: Compare, operand: str) -> np.ndarray | None:
        """Compare with a text as a number or a date. None if it is to be compared as text, as a quoted number is."""
        if not parsing.has_digit(operand):
            return None
        if postings.as_number(operand) is not None and not isinstance(operand, CommandLineOperand):
            return None
        number, unit = (operand, "") if compare is operator.eq else parsing.split_unit(operand)
        if numbers := parsing.parse_number(number):
            if unit:
                self.profile.units.add(unit)
            return self._compare_numbers(compare, operand, numbers)
        dates = parsing.parse_date(operand)
        if not dates:
            return None
        passed = self.values.mask()
        self._mark_parsed_texts(passed, "dates", compare, operand, dates)
        year_comes_last = re.search(r"\D\d{4}", operand)  # Such a date never sorts correctly as text.
        if self.profile.has_dates or year_comes_last:
            return passed
        self.diagnostics.warnings.pop(self.key, None)
        return None

    def _compare_numbers(self, compare: Compare, operand: str, numbers: Interpretations) -> np.ndarray:
        """Compare with the number that is written as ``operand``, and has these interpretations."""
        parsed = self.values.parsed(self.field, "numbers")
        self.profile.merge(parsed.profile)
        numbers = parsing.disambiguate(numbers, self.profile.conventions, operand)
        passed, *alternatives = (self._scan_index(compare, number) for number in numbers.values())
        for alternative in alternatives:
            disputed = passed != alternative
            # The parsed texts are judged below, each under the same convention as the operand.
            disputed[[row for text in parsed.texts for row in text.rows]] = False
            if disputed.any():
                self._report_ambiguous_operand(operand, numbers)
                passed |= alternative
        self._mark_parsed_texts(passed, "numbers", compare, operand, numbers)
        return passed

    def _mark_parsed_texts(
        self, passed: np.ndarray, value_type: ValueType, compare: Compare, operand: str, bounds: Interpretations
    ) -> None:
        """Overwrite ``passed`` at the rows whose text must be parsed. ``bounds`` are the operand's interpretations."""
        parsed, profile = self.values.parsed(self.field, value_type), self.profile
        profile.merge(parsed.profile)
        bounds = parsing.disambiguate(bounds, profile.conventions, operand)
        is_equality = compare is operator.eq
        if len(profile.units) > 1 and not is_equality:
            units = join_names(sorted(profile.units))
            raise InputError(f"The field {self.key!r} cannot be compared, as its units differ: {units}. Use one.")
        skips_units = is_equality and value_type == "numbers" and profile.units
        if value_type == "dates":
            compare = _at_precision_of_operand(compare)
        for text, interpretations, rows in parsed.texts:
            if skips_units and parsing.split_unit(text)[1]:
                continue  # "2 hands" is not 2.
            values = parsing.disambiguate(interpretations, profile.conventions, text)
            outcomes = _outcomes(compare, values, bounds)
            if len(outcomes) > 1 and len(values) > 1:
                self._report_ambiguous_value(text, values)
            elif len(outcomes) > 1:
                self._report_ambiguous_operand(operand, bounds)
            passed[rows] = any(outcomes)
        if parsed.unparsed and not is_equality:
            examples = join_names(map(repr, parsed.unparsed))
            self.diagnostics.warnings[self.key] = (
                f"Some values of {self.key!r} are not {value_type}, and pass no comparison: {examples}."
            )

    def _scan_index(self, compare: Compare, bound: Any) -> np.ndarray:
        """A range scan of the inverted index, among the values of the bound's own type."""
        value_key = postings.value_key(bound)
        type_prefix = value_key[:1]
        low = type_prefix if compare in (operator.lt, operator.le) else value_key
        high = type_prefix if compare in (operator.gt, operator.ge) else value_key
        in_range = self.values.values(self.field, low, high)
        return self.values.mask(row for value, row in in_range if compare(value, bound))

    def _report_ambiguous_operand(self, operand: str, interpretations: Interpretations) -> None:
        self._report_ambiguity(f"The filter's {str(operand)!r}", interpretations, "Write it")

    def _report_ambiguous_value(self, text: str, interpretations: Interpretations) -> None:
        is_mixed = self.profile.conventions >= interpretations.keys()
        cause = "its values are written both ways" if is_mixed else "none of its values shows which"
        subject = f"In the field {self.key!r}, {text!r}"
        self._report_ambiguity(subject, interpretations, f"As {cause}, fix the sheet: write it")

    def _report_ambiguity(self, subject: str, interpretations: Interpretations, advice: str) -> None:
        """It is not raised here, since the values on another shard may yet resolve it."""
        if self.diagnostics.ambiguity is None:
            first, second = map(parsing.format_unambiguously, interpretations.values())
            self.diagnostics.ambiguity = (
                f"{subject} is ambiguous: it may be {first} or {second}. {advice} as one of these."
            )


def _outcomes(compare: Compare, values: Interpretations, bounds: Interpretations) -> set[bool]:
    """The answers that a comparison can give. Two texts that are ambiguous in the same way share their convention."""
    if len(values) > 1 and values.keys() == bounds.keys():
        return {compare(values[convention], bounds[convention]) for convention in values}
    return {compare(value, bound) for value in values.values() for bound in bounds.values()}


def _at_precision_of_operand(compare: Compare) -> Compare:
    """Compare dates only as precisely as the operand is written, so that a day stands for all of its times."""

    def compare_dates(value: parsing.Date, bound: parsing.Date) -> bool:
        padded = (*value, 0, 0, 0)
        return compare(padded[: len(bound)], bound)

    return compare_dates


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _contains(value: Any, part: Any) -> bool:
    """In a list, True does not count as 1, and an operand from a command line matches as text or as a number."""
    if isinstance(value, list):
        wanted = [part, postings.as_number(part)] if isinstance(part, CommandLineOperand) else [part]
        return any(item == each and _is_number(item) == _is_number(each) for item in value for each in wanted)
    return isinstance(value, str) and isinstance(part, str) and part.casefold() in value.casefold()
