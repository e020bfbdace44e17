"""Recognising time columns, and converting them to seconds from clock text, timestamps or an unstated unit."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.channels import normalise_name
from motiondb.formats.contents import Contents
from motiondb.units import SECONDS, normalise_unit

_TIME_WORDS = "time|timestamps?|timecode|datetime|zeit|temps|tiempo|tempo|tijd|время|時間|時刻|时间|시간"
_TIME_NAME = re.compile(
    rf"(time ?stamps?|t|{_TIME_WORDS})( (in )?({'|'.join(SECONDS)}))?|seconds|millis(econds)?|micros(econds)?"
)
_TIME_MENTION = re.compile(rf"time|epoch|\b({_TIME_WORDS}|utc|unix|elapsed|ts)\b")
# An optional number of days or a date, [hh:]mm:ss[.fff], a further field such as frames, AM or PM, and a time zone.
_CLOCK_TEXT = re.compile(
    r"(?i)(?:(?P<days>\d{1,5}) days?,? |(?=[^:]{0,40}\d\d)[\w ,./-]{6,40}?[ T_])?"
    r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d\d?):(?P<seconds>\d\d?(?:[.,]\d{1,12})?)(?:[:;](?P<subseconds>\d{1,6}))?"
    r" ?(?P<meridiem>[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?"
)
_SECONDS_PER_HOUR = 3600
_SECONDS_PER_DAY = 86400
_SUBSECOND_UNITS = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-7: "ticks of 100 ns", 1e-9: "nanoseconds"}
_MIN_RATE = 4  # Hz. No recording of movement is slower, so times that imply it are not in seconds.
_MAX_GUESSED_RATE = 251  # Hz. Above this, steps in milliseconds cannot be told from a count of samples.
_RATE_TOLERANCE = 0.02  # The relative difference up to which a unit agrees with a stated rate.


class _TimestampRange(NamedTuple):
    """The values that a kind of timestamp has from 2001 to 2096, and its unit in seconds."""

    low: float
    high: float
    unit: float


_TIMESTAMP_RANGES = (
    *(_TimestampRange(1e9 / unit, 4e9 / unit, unit) for unit in (1.0, 1e-3, 1e-6, 1e-9)),  # Unix time
    _TimestampRange(1.26e17, 1.56e17, 1e-7),  # Windows file time
    _TimestampRange(6.31e17, 6.61e17, 1e-7),  # .NET ticks
)


def is_time_name(name: str) -> bool:
    """Return whether a name is nothing but a word for time, and perhaps its unit."""
    return bool(_TIME_NAME.fullmatch(normalise_name(name)) or _TIME_NAME.fullmatch(name.lower()))


def mentions_time(name: str) -> bool:
    """Return whether a name is or contains a word for time."""
    return is_time_name(name) or bool(_TIME_MENTION.search(normalise_name(name)))


def stated_unit(name: str, unit: str | None) -> str:
    """Return a time column's normalised unit, or else the last unit of time in its name, or else ""."""
    return normalise_unit(unit) or next(
        (word for word in reversed(normalise_name(name).split()) if word in SECONDS), ""
    )


def to_seconds(
    contents: Contents, name: str, unit: str | None, raw: np.ndarray, stated_rate: float
) -> np.ndarray | None:
    """Return a time column in seconds, or None if its unit cannot be determined.

    A unit that is not stated is inferred from the size of the values, or from their steps and the header's
    ``stated_rate``, which is in Hz or 0.
    """
    if stated := stated_unit(name, unit):
        return raw * SECONDS[stated]
    known = raw[np.isfinite(raw)]
    steps = np.diff(known)
    if not (steps > 0).any():
        return raw
    mean_step = float(np.ptp(known) / (len(raw) - 1))
    step = float(np.median(steps)) if (steps > 0).all() else mean_step

    for timestamps in _TIMESTAMP_RANGES:
        if timestamps.low <= known[0] <= timestamps.high and 1e-5 < step * timestamps.unit <= 1:
            return raw * timestamps.unit
    if 3e4 < known[0] < 7e4 and step < 1e-5:  # A spreadsheet's serial dates, which count days since 1900.
        return (raw - np.floor(known[0])) * _SECONDS_PER_DAY

    def matches_stated_rate(scale: float) -> bool:
        return abs(step * scale * stated_rate - 1) < _RATE_TOLERANCE

    if min(step, mean_step) <= 1 / _MIN_RATE and not matches_stated_rate(SECONDS["ms"]):
        return raw
    if stated_rate:
        scales = [scale for scale in _SUBSECOND_UNITS if matches_stated_rate(scale)]
    else:
        scales = [scale for scale in _SUBSECOND_UNITS if _MIN_RATE <= 1 / (step * scale) <= _MAX_GUESSED_RATE]
    if len(scales) == 1 and (stated_rate or contents.options.rate is None):
        unit_name = _SUBSECOND_UNITS[scales[0]]
        contents.notes.append(f"Took {name} to be in {unit_name}. If it is not, give rate= (--rate).")
        return raw * scales[0]
    contents.notes.append(f"Left out {name}, whose steps are too long to be in seconds.")
    return None


def is_clock_text(cell: str) -> bool:
    """Return whether a cell is a time such as "10:00:00.125", with or without a date."""
    return _match_clock_text(cell) is not None


def parse_clock_text(cells: Sequence[str]) -> np.ndarray:
    """Convert clock text to seconds, with NaN for a cell that is not a time.

    Dates are ignored. Instead the count continues past midnight, or past the hour if the times have no hours.

    >>> parse_clock_text(["2024-01-31 23:59:59.5", "2024-02-01 00:00:00.0"]).tolist()
    [86399.5, 86400.0]
    """
    seconds = np.full(len(cells), np.nan)
    subseconds = np.zeros(len(cells))
    period = _SECONDS_PER_HOUR
    for row, match in enumerate(map(_match_clock_text, cells)):
        if match is None:
            continue
        hours = int(match["hours"] or 0)
        if match["meridiem"]:
            hours = hours % 12 + (12 if match["meridiem"].lower() == "pm" else 0)
        whole = int(match["days"] or 0) * _SECONDS_PER_DAY + hours * _SECONDS_PER_HOUR + int(match["minutes"]) * 60
        seconds[row] = whole + float(match["seconds"].replace(",", "."))
        subseconds[row] = int(match["subseconds"] or 0)
        if match["hours"]:
            period = _SECONDS_PER_DAY
    if subseconds.any():
        seconds += subseconds / _subseconds_per_second(subseconds)
    known = np.flatnonzero(np.isfinite(seconds))
    has_wrapped = np.diff(seconds[known]) < -0.9 * period
    seconds[known[1:]] += period * np.cumsum(has_wrapped)
    return seconds


def _subseconds_per_second(subseconds: np.ndarray) -> float:
    """Return how many units of the field after the seconds make a second, or NaN if that cannot be told.

    The field holds a timecode's frames if it counts up by one, and otherwise milliseconds or microseconds.
    """
    steps = np.diff(subseconds)
    if subseconds.max() < 500 and np.isin(steps[steps >= 0], (0, 1)).mean() > 0.9:
        return subseconds.max() + 1 if (steps < 0).any() else np.nan
    return 1e3 if subseconds.max() < 1000 else 1e6


def _match_clock_text(cell: str) -> re.Match[str] | None:
    return _CLOCK_TEXT.fullmatch(cell if cell.isascii() else unicodedata.normalize("NFKC", cell[:99]))
