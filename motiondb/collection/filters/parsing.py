"""Numbers and dates as people write them.

A text has one or more *readings*, each under a habit of writing: "1,234" is 1234 with a decimal point and 1.234 with a
decimal comma. A text with only one reading shows its column's habit, and so settles the others.
"""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from motiondb.store.postings import as_number

Readings = dict[str, Any]  # By habit, or under "" where that makes no difference.

POINT, COMMA, UNIT = "decimal point", "decimal comma", "unit "

_NUMBERS = {
    habit: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} '’])\d{{2,3}}(?:\2\d{{3}})*(?<=\d{{3}}))({mark}\d*)?(e[-+]?\d+)?"
    )
    for habit, mark, group in ((POINT, r"\.", ","), (COMMA, ",", "."))
}
_WITH_UNIT = re.compile(r"(.*\d)(?: ([^\W\d][^\s\d]{0,9}\d?)|(%|°|[kcm]?[gm]|m?s|hz|lbs?))")
_SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?")  # A spreadsheet's count of days, for the years from 1927 to 2091.
_CLOCK = r"(?:[ t,]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?|uhr)? ?(?:z|utc|[-+]\d\d:?\d\d)?)?"
_DATE = re.compile(rf"(\d{{1,4}}|[a-z]{{3,10}})([-/., ]+)(\d\d?|[a-z]{{3,10}})[-/., ]+(\d{{1,4}})\.?{_CLOCK}")
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son)[a-z]*\.?,? "
_FILLERS = re.compile(rf"{_WEEKDAY}|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de) |[日일]")
# How their names begin in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mae|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_YEARS_AHEAD = 10  # A year of two digits is no later than this.


class Typed(str):
    """An operand from a command line, where nothing tells text from a number."""

    def __repr__(self) -> str:
        return f"Typed({str(self)!r})"


def numbers(text: str) -> Readings:
    """
    >>> numbers("72,5"), numbers("1 200"), numbers("1,200")
    ({'decimal comma': 72.5}, {'': 1200}, {'decimal point': 1200, 'decimal comma': 1.2})
    """
    text, found = folded(text), {}
    for habit, pattern in _NUMBERS.items():
        if match := len(text) < 80 and pattern.fullmatch(text):
            digits = text.replace(match[2] or " ", "").replace(",", ".")
            if (number := as_number(digits)) is not None:
                found[habit] = number
    return _merged(found)


def without_unit(text: str) -> tuple[str, str]:
    """
    >>> without_unit("72,5 kg"), without_unit("3a")
    (('72,5', 'kg'), ('3a', ''))
    """
    match = _WITH_UNIT.fullmatch(folded(text[:80]))
    return (match[1], match[2] or match[3]) if match else (text, "")


def dates(text: str) -> Readings:
    """Each is the year, month and day, and then as much of the time as is written.

    >>> dates("1. Juni 2015"), dates("6/13/2015 2:30 PM")
    ({'': (2015, 6, 1)}, {'month first /': (2015, 6, 13, 14, 30)})
    """
    if _SERIAL.fullmatch(text):
        return {"": (datetime.date(1899, 12, 30) + datetime.timedelta(int(text[:5]))).timetuple()[:3]}
    text = _FILLERS.sub("", re.sub("[年月년월]", "-", folded(text[:80]))).strip()
    text = unicodedata.normalize("NFD", text).encode("ascii", "ignore").decode() if _is_latin(text) else text
    if not (match := _DATE.fullmatch(re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text))):
        return {}
    first, mark, second, last, hour, minute, seconds, half = match.groups()
    if first.isdecimal() and len(first) == 4:
        orders = {"": (first, second, last)}
    elif first.isdecimal() and second.isdecimal():
        orders = {f"day first {mark[0]}": (last, second, first), f"month first {mark[0]}": (last, first, second)}
    else:
        orders = {"": (last, second, first) if first.isdecimal() else (last, first, second)}
    time: tuple[float, ...] = ()
    if hour:
        time = int(hour) % 12 + 12 * (half == "p") if half else int(hour), int(minute)
        time += (float(seconds.replace(",", ".")),) if seconds else ()
    return _merged({habit: day + time for habit, order in orders.items() if (day := _day(*order))})


def likely(readings: Readings, habits: Collection[str], text: str) -> Readings:
    """The readings that a column with these habits leaves open."""
    if len(readings) < 2:
        return readings
    if shown := {habit: value for habit, value in readings.items() if habit in habits}:
        return shown
    usual = "day first ." if "day first ." in readings else POINT if "." in text else None
    return {usual: readings[usual]} if usual in readings else readings


def in_words(value: Any) -> str:
    return datetime.date(*value[:3]).isoformat() if isinstance(value, tuple) else f"{value:.15g}"


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("−", "-").split())


def _is_latin(text: str) -> bool:
    return not text.isascii() and all(ord(letter) < 0x250 for letter in text)


def _merged(readings: Readings) -> Readings:
    return {"": next(iter(readings.values()))} if len(readings) == 2 and len(set(readings.values())) == 1 else readings


def _day(year: str, month: str, day: str) -> tuple[int, ...]:
    named = (number for number, names in enumerate(_MONTHS, 1) if re.match(names, month))
    with suppress(ValueError):
        latest = datetime.date.today().year + _YEARS_AHEAD
        number = {4: int(year), 2: latest - (latest - int(year)) % 100}.get(len(year), 0)
        return datetime.date(number, int(month) if month.isdecimal() else next(named, 0), int(day)).timetuple()[:3]
    return ()
