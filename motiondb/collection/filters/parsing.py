"""Parsing numbers and dates from text, in the formats of any locale.

A text may have two *interpretations*, each under its own *convention*: "1,234" is 1234 with a decimal point, and 1.234
with a decimal comma. A text that parses under only one convention shows which one its column follows, and so resolves
the ambiguous texts of that column.
"""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Collection
from typing import Any

from motiondb.store.postings import as_number

Interpretations = dict[str, Any]  # A number or a date under each convention that the text allows.
Date = tuple[float, ...]  # The year, month and day, and then as much of the hour, minute and second as is written.

ANY_CONVENTION = ""  # The key of a value that is the same under every convention.
DECIMAL_POINT = "decimal point"
DECIMAL_COMMA = "decimal comma"
DAY_FIRST_WITH_DOTS = "day first ."  # A date's convention is its order and its separator.

MAX_PARSED_LENGTH = 80  # Characters. No number or date is longer.
MAX_YEARS_AHEAD = 10  # A two-digit year is at most this far in the future.
SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


def _number_pattern(decimal_mark: str, thousands_separator: str) -> re.Pattern[str]:
    """Group 2 is the separator between groups of digits. The first group may have two, as in India's "1,23,456"."""
    grouped_digits = rf"[1-9]\d{{0,2}}([{thousands_separator} '’])\d{{2,3}}(?:\2\d{{3}})*(?<=\d{{3}})"
    return re.compile(rf"[-+]?(\d*|{grouped_digits})({re.escape(decimal_mark)}\d*)?(e[-+]?\d+)?")


_NUMBER_PATTERNS = {DECIMAL_POINT: _number_pattern(".", ","), DECIMAL_COMMA: _number_pattern(",", ".")}
# After a space, any short word is a unit. Without one, only the common symbols are.
_NUMBER_WITH_UNIT = re.compile(r"(.*\d)(?: ([^\W\d][^\s\d]{0,9}\d?)|(%|°|[kcm]?[gm]|m?s|hz|lbs?))")
_SERIAL_DATE = re.compile(r"[1-6]\d{4}([.,]\d+)?")  # A spreadsheet's count of days, for the years from 1927 to 2091.
_COMPACT_DATE = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)$")
_TIME = (
    r"(?:[ t,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<meridiem>[ap])\.?m\.?|uhr)? ?(?:z|utc|[-+]\d\d:?\d\d)?)?"
)
_DATE = re.compile(
    r"(?P<first>\d{1,4}|[a-z]{3,10})(?P<separator>[-/., ]+)(?P<second>\d\d?|[a-z]{3,10})[-/., ]+(?P<last>\d{1,4})\.?"
    + _TIME
)
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son)[a-z]*\.?,? "
_IGNORED_IN_DATES = re.compile(rf"{_WEEKDAY}|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de) |[日일]")
_CJK_YEAR_OR_MONTH = re.compile("[年月년월]")
# How the months' names begin in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTH_PREFIXES = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mae|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_END_OF_LATIN = 0x250  # The first code point after Latin Extended-B.


class CommandLineOperand(str):
    """An operand from a command line, where nothing tells text from a number."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"


def parse_number(text: str) -> Interpretations:
    """The numbers that a text may stand for. There are none if it is not a number.

    >>> parse_number("72,5"), parse_number("1 200"), parse_number("1,200")
    ({'decimal comma': 72.5}, {'': 1200}, {'decimal point': 1200, 'decimal comma': 1.2})
    """
    text = normalise(text)
    if len(text) >= MAX_PARSED_LENGTH:
        return {}
    numbers = {}
    for convention, pattern in _NUMBER_PATTERNS.items():
        if match := pattern.fullmatch(text):
            group_separator = match[2] or " "
            number = as_number(text.replace(group_separator, "").replace(",", "."))
            if number is not None:
                numbers[convention] = number
    return _merge_if_equal(numbers)


def split_unit(text: str) -> tuple[str, str]:
    """The text before a trailing unit, and that unit, which is empty if there is none.

    >>> split_unit("72,5 kg"), split_unit("3a")
    (('72,5', 'kg'), ('3a', ''))
    """
    match = _NUMBER_WITH_UNIT.fullmatch(normalise(text[:MAX_PARSED_LENGTH]))
    return (match[1], match[2] or match[3]) if match else (text, "")


def parse_date(text: str) -> Interpretations:
    """The dates that a text may stand for. There are none if it is not a date. A time zone is ignored.

    >>> parse_date("1. Juni 2015"), parse_date("6/13/2015 2:30 PM")
    ({'': (2015, 6, 1)}, {'month first /': (2015, 6, 13, 14, 30)})
    """
    if _SERIAL_DATE.fullmatch(text):
        date = SPREADSHEET_EPOCH + datetime.timedelta(days=int(text[:5]))
        return {ANY_CONVENTION: (date.year, date.month, date.day)}
    match = _DATE.fullmatch(_simplify_date(text))
    if not match:
        return {}
    dates = {}
    for convention, (year, month, day) in _field_orders(match).items():
        if calendar_day := _calendar_day(year, month, day):
            dates[convention] = calendar_day + _time_of_day(match)
    return _merge_if_equal(dates)


def disambiguate(interpretations: Interpretations, conventions: Collection[str], text: str) -> Interpretations:
    """The interpretations of ``text`` that remain in a column which is known to follow these conventions.

    Where the column shows nothing, a date with dots has its day first, and a dot in a number is a decimal point.
    """
    if len(interpretations) < 2:
        return interpretations
    supported = {convention: value for convention, value in interpretations.items() if convention in conventions}
    if supported:
        return supported
    if DAY_FIRST_WITH_DOTS in interpretations:
        return {DAY_FIRST_WITH_DOTS: interpretations[DAY_FIRST_WITH_DOTS]}
    if DECIMAL_POINT in interpretations and "." in text:
        return {DECIMAL_POINT: interpretations[DECIMAL_POINT]}
    return interpretations


def format_unambiguously(value: Any) -> str:
    """A parsed number or date, written so that it has only one interpretation."""
    return datetime.date(*value[:3]).isoformat() if isinstance(value, tuple) else f"{value:.15g}"


def normalise(text: str) -> str:
    """The text in Unicode's form NFKC and in lower case, with ASCII minus signs and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("−", "-").split())


def has_digit(text: str) -> bool:
    """Whether the text could be a number or a date at all."""
    return any(map(str.isdigit, text))


def _merge_if_equal(interpretations: Interpretations) -> Interpretations:
    """Two interpretations that agree say nothing about the convention."""
    values = list(interpretations.values())
    return {ANY_CONVENTION: values[0]} if len(values) == 2 and values[0] == values[1] else interpretations


def _simplify_date(text: str) -> str:
    """A date without its weekday, ordinal suffixes and accents, and with separators between its fields."""
    text = _CJK_YEAR_OR_MONTH.sub("-", normalise(text[:MAX_PARSED_LENGTH]))
    text = _IGNORED_IN_DATES.sub("", text).strip()
    if not text.isascii() and all(ord(letter) < _END_OF_LATIN for letter in text):
        text = unicodedata.normalize("NFD", text).encode("ascii", "ignore").decode()
    return _COMPACT_DATE.sub(r"\1-\2-\3", text)


def _field_orders(match: re.Match[str]) -> dict[str, tuple[str, str, str]]:
    """The texts of the year, the month and the day, under each convention that could apply."""
    first, second, last = match["first"], match["second"], match["last"]
    if not first.isdecimal():
        return {ANY_CONVENTION: (last, first, second)}
    if len(first) == 4:
        return {ANY_CONVENTION: (first, second, last)}
    if not second.isdecimal():
        return {ANY_CONVENTION: (last, second, first)}
    separator = match["separator"][0]
    return {f"day first {separator}": (last, second, first), f"month first {separator}": (last, first, second)}


def _time_of_day(match: re.Match[str]) -> Date:
    """As much of the hour, minute and second as is written, on the 24-hour clock."""
    if not match["hour"]:
        return ()
    hour, minute = int(match["hour"]), int(match["minute"])
    if match["meridiem"]:
        hour = hour % 12 + (12 if match["meridiem"] == "p" else 0)
    if not match["seconds"]:
        return hour, minute
    return hour, minute, float(match["seconds"].replace(",", "."))


def _calendar_day(year: str, month: str, day: str) -> Date | None:
    """The year, month and day as numbers, or None if there is no such day."""
    try:
        date = datetime.date(_full_year(year), _month_number(month), int(day))
    except ValueError:
        return None
    return date.year, date.month, date.day


def _full_year(year: str) -> int:
    """A year of four digits or of two. Any other gives 0, which no date has."""
    if len(year) == 2:
        latest = datetime.date.today().year + MAX_YEARS_AHEAD
        return latest - (latest - int(year)) % 100
    return int(year) if len(year) == 4 else 0


def _month_number(month: str) -> int:
    """A month from its number or its name. An unknown name gives 0."""
    if month.isdecimal():
        return int(month)
    return next((number for number, prefixes in enumerate(_MONTH_PREFIXES, 1) if re.match(prefixes, month)), 0)
