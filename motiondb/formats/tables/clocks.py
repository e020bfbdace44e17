"""A column of times becomes seconds, from clock text, Unix stamps or a unit that the file does not state."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from motiondb.channels import SECONDS, plain_unit, words
from motiondb.formats.contents import Contents

_WORDS = "time|timestamps?|timecode|datetime|zeit|temps|tiempo|tempo|tijd|время|時間|時刻|时间|시간"
_UNITS = "|".join(SECONDS)
_TIME = re.compile(rf"(time ?stamps?|t|{_WORDS})( (in )?({_UNITS}))?|seconds|millis(econds)?|micros(econds)?")
_TIME_AMONG = re.compile(rf"time|epoch|\b({_WORDS}|utc|unix|elapsed|ts)\b")
_CLOCK = re.compile(
    r"(?i)(?:(?P<days>\d{1,5}) days?,? |(?=[^:]{0,40}\d\d)[\w ,./-]{6,40}?[ T_])?"
    r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d\d?):(?P<seconds>\d\d?(?:[.,]\d{1,12})?)(?:[:;](?P<part>\d{1,6}))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?"
)
_DAY = 86400
# Stamps from 2001 to 2096 in seconds, ms, µs and ns; then Windows file times and .NET ticks, which count 100 ns.
_STAMPS = (
    *((1e9 / unit, 4e9 / unit, unit) for unit in (1.0, 1e-3, 1e-6, 1e-9)),
    (1.26e17, 1.56e17, 1e-7),
    (6.31e17, 6.61e17, 1e-7),
)
_SMALL_UNITS = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-7: "ticks of 100 ns", 1e-9: "nanoseconds"}
# No recording of movement is this slow, so times that imply it are not in seconds.
_LEAST_RATE = 4
# Faster than this, steps in milliseconds cannot be told from a count of samples.
_HIGHEST_GUESS = 251


def names_time(name: str) -> bool:
    """Whether a name is nothing but a word for time, and perhaps its unit."""
    return bool(_TIME.fullmatch(words(name)) or _TIME.fullmatch(name.lower()))


def mentions_time(name: str) -> bool:
    return names_time(name) or bool(_TIME_AMONG.search(words(name)))


def stated_unit(name: str, unit: str | None) -> str:
    """The unit beside a time column's name, or among its words."""
    return plain_unit(unit) or next((word for word in reversed(words(name).split()) if word in SECONDS), "")


def in_seconds(
    contents: Contents, name: str, unit: str | None, raw: np.ndarray, stated_rate: float
) -> np.ndarray | None:
    """The times in seconds. Where no unit is stated, it is the one that their size or their steps allow."""
    if stated := stated_unit(name, unit):
        return raw * SECONDS[stated]
    known = raw[np.isfinite(raw)]
    rises = np.diff(known)
    if not (rises > 0).any():
        return raw
    step = float(np.median(rises) if (rises > 0).all() else np.ptp(known) / (len(raw) - 1))
    for least, most, scale in _STAMPS:
        if least <= known[0] <= most and 1e-5 < step * scale <= 1:
            return raw * scale
    if 3e4 < known[0] < 7e4 and step < 1e-5:  # A spreadsheet's days since 1900.
        return (raw - np.floor(known[0])) * _DAY
    if min(step, np.ptp(known) / (len(raw) - 1)) <= 1 / _LEAST_RATE and not abs(step * stated_rate / 1000 - 1) < 0.02:
        return raw
    if stated_rate:
        scales = [scale for scale in _SMALL_UNITS if abs(step * scale * stated_rate - 1) < 0.02]
    else:
        scales = [scale for scale in _SMALL_UNITS if _LEAST_RATE <= 1 / (step * scale) <= _HIGHEST_GUESS]
    if len(scales) == 1 and (stated_rate or contents.options.rate is None):
        contents.notes.append(f"Took {name} to be in {_SMALL_UNITS[scales[0]]}. If it is not, give rate= (--rate).")
        return raw * scales[0]
    contents.notes.append(f"Left out {name}, whose steps are too long to be in seconds.")
    return None


def is_clock_text(cell: str) -> bool:
    return _match(cell) is not None


def from_text(cells: Sequence[str]) -> np.ndarray:
    """Seconds, with NaN for a cell that is no time. A date is not needed, as the count goes on past midnight.

    >>> from_text(["2024-01-31 23:59:59.5", "2024-02-01 00:00:00.0"]).tolist()
    [86399.5, 86400.0]
    """
    seconds, parts, period = np.full(len(cells), np.nan), np.zeros(len(cells)), 3600
    for row, match in enumerate(map(_match, cells)):
        if match:
            hours = int(match["hours"] or 0)
            if match["half"]:
                hours = hours % 12 + 12 * (match["half"].lower() == "pm")
            whole = int(match["days"] or 0) * _DAY + hours * 3600 + int(match["minutes"]) * 60
            seconds[row], parts[row] = whole + float(match["seconds"].replace(",", ".")), int(match["part"] or 0)
            period = _DAY if match["hours"] else period
    if parts.any():
        seconds += parts / _parts_in_a_second(parts)
    known = np.flatnonzero(np.isfinite(seconds))
    seconds[known[1:]] += period * np.cumsum(np.diff(seconds[known]) < -0.9 * period)
    return seconds


def _parts_in_a_second(parts: np.ndarray) -> float:
    """After a third colon come a timecode's frames, which count by one, or else milliseconds or microseconds."""
    steps = np.diff(parts)
    if parts.max() < 500 and np.isin(steps[steps >= 0], (0, 1)).mean() > 0.9:
        return parts.max() + 1 if (steps < 0).any() else np.nan
    return 1e3 if parts.max() < 1000 else 1e6


def _match(cell: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch(cell if cell.isascii() else unicodedata.normalize("NFKC", cell[:99]))
