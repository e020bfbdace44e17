"""Named columns of numbers become a clock, points and channels. Plain tables, MOT and STO share this."""

import re
from bisect import bisect
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from motiondb.channels import LENGTHS, SECONDS, Role, is_telling, plain_unit, role_of_name, split_unit, words
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.tables import timing

_TIME = re.compile(rf"(time ?(stamps?)?|t|zeit|temps|tiempo|tempo)( (in )?({'|'.join(SECONDS)}))?|seconds")
_COUNTER = re.compile(r"(sub ?)?(frames?|samples?|index|row|item|n ?seq|unnamed 0)( (no|nr|num|number|id|index))?")
_AXIS_LAST = re.compile(r"(?i)(?P<point>.*?)(?P<gap>[ _.:/-]{0,3})(?P<axis>[xyz])(?P<number>\d*)")
_AXIS_FIRST = re.compile(r"(?i)(?P<axis>[xyz])(?P<gap>[ _.:-])(?P<point>.+)(?P<number>)")
# No recording of movement is this slow, so times that imply it are not in seconds.
_LEAST_RATE = 4


@dataclass
class Column:
    """``name`` is empty where the file gives none."""

    name: str
    unit: str | None = None


def add_columns(contents: Contents, columns: list[Column], values: np.ndarray, stated_rate: float = 0.0) -> None:
    """Sort the columns of ``values`` into ``contents``. Each time column holds for the columns up to the next."""
    clocks = [i for i, column in enumerate(columns) if _is_clock(column, values[:, i])]
    times = [i for i in clocks if _time_scale(columns[i]) and np.isfinite(values[:, i]).any()]
    measured = sorted(set(range(len(columns))) - set(clocks))
    firsts = [
        later
        for earlier, later in pairwise(times)
        if bisect(measured, earlier) < bisect(measured, later) < len(measured)
    ]
    for first, stop in pairwise([0, *firsts, len(columns)]):
        part = values[:, first:stop]
        if firsts:
            part = part[: np.flatnonzero(np.isfinite(part).any(axis=1))[-1] + 1]
        own_clocks = {i - first for i in clocks if first <= i < stop}
        time = next((i - first for i in times if i >= first), None)
        _add_on_one_clock(contents, columns[first:stop], part, own_clocks, time, stated_rate)


def _add_on_one_clock(
    contents: Contents,
    columns: list[Column],
    values: np.ndarray,
    clocks: set[int],
    time: int | None,
    stated_rate: float,
) -> None:
    contents.leave_out("counters and clocks", (columns[i].name for i in sorted(clocks) if i != time))
    kept = [i for i in range(len(columns)) if i not in clocks]
    data = values[:, kept].astype(np.float32)
    times = None if time is None else _seconds(contents, columns[time], values[:, time])
    if times is None:
        contents.has_clock = False
        slow = "" if time is None else ", and its time column is not in seconds"
        rate = stated_rate or contents.given_rate(f"It does not state its sampling rate{slow}")
    elif stated_rate:
        rate = timing.checked_rate(contents, stated_rate, times)
    else:
        data, rate = timing.on_even_times(contents, times, data)
    _add_points_and_channels(contents, [columns[i] for i in kept], data, rate, timing.first_time(times))


def axis_of(name: str) -> re.Match[str] | None:
    """The ``point`` and ``axis`` in a name such as "LASI_x", "X12" or "x.hip"."""
    return _AXIS_LAST.fullmatch(name[:200]) or _AXIS_FIRST.fullmatch(name[:200])


def is_time(name: str) -> bool:
    return _time_scale(Column(*split_unit(name))) is not None


def _is_clock(column: Column, values: np.ndarray) -> bool:
    """Some names count only if the values never fall: "index" is also a finger."""
    name = words(column.name)
    if name == "index" or ("time" in name.split() and not _TIME.fullmatch(name)):
        return not (np.diff(values) < 0).any()
    return bool(_TIME.fullmatch(name) or _COUNTER.fullmatch(name))


def _time_scale(column: Column) -> float | None:
    """Seconds in one unit of a time column, or None for any other column."""
    name = words(column.name)
    if not (_TIME.fullmatch(name) or "time" in name.split()):
        return None
    return SECONDS.get(_time_unit(column) or "s")


def _time_unit(column: Column) -> str:
    last = words(column.name).rpartition(" ")[2]
    return plain_unit(column.unit) or (last if last in SECONDS else "")


def _seconds(contents: Contents, column: Column, raw: np.ndarray) -> np.ndarray | None:
    """The times in seconds. Without a stated unit they are seconds, if that makes a plausible rate."""
    times = raw * (_time_scale(column) or 1)
    if _time_unit(column) or len(raw) < 2:
        return times
    if np.fmax.reduce(times) - np.fmin.reduce(times) <= (len(raw) - 1) / _LEAST_RATE:
        return times
    rises = np.diff(times)
    if (rises > 0).all() and np.median(rises) < 1 / _LEAST_RATE:
        return times
    contents.notes.append(f"Left out {column.name}, whose steps are too long to be in seconds.")
    return None


def _add_points_and_channels(
    contents: Contents, columns: list[Column], data: np.ndarray, rate: float, start: float
) -> None:
    kind = contents.options.kind
    points = [] if kind == "signals" else _points(columns, anything=kind == "mocap")
    if not points and kind == "mocap" and not any(is_telling(column.name) for column in columns):
        raise FormatError(
            "Its columns are not named in threes like hip_x, hip_y, hip_z, so they are not read as positions. "
            "Rename them, or give another kind= (--kind)."
        )
    positions = [position for _, own in points for position in own]
    if points:
        units = {columns[position].unit for position in positions} - {None}
        if len(units) > 1:
            raise FormatError(f"Its positions are in several units ({', '.join(sorted(map(str, units)))}). Use one.")
        xyz = data[:, positions].reshape(len(data), -1, 3)
        contents.set_markers(xyz, rate, [name for name, _ in points], unit=next(iter(units), None), start=start)
    others = sorted(set(range(len(columns))) - set(positions))
    check_columns(len(others), "channels")
    for i in others:
        name, (first, step) = columns[i].name or str(len(contents.channels) + 1), _filled_rows(data[:, i])
        contents.channels.append(
            Channel(name, data[first::step, i], rate / step, columns[i].unit, start + first / rate)
        )


def _filled_rows(values: np.ndarray) -> tuple[int, int]:
    """The first row and the step of a slower channel, which fills only every second row, or third, or tenth."""
    filled = np.flatnonzero(~np.isnan(values))
    steps = np.diff(filled)
    is_slower = 2 < len(filled) <= (len(values) + 1) / 2 and steps.min() == steps.max() > filled[0]
    return (int(filled[0]), int(steps[0])) if is_slower else (0, 1)


def _points(columns: list[Column], *, anything: bool) -> list[tuple[str, list[int]]]:
    """Each point's name, and the positions of its X, Y and Z columns."""
    found: list[tuple[str, dict[str, int]]] = []
    latest: dict[str, dict[str, int]] = {}
    for position, column in enumerate(columns):
        match = axis_of(column.name)
        if not match or (column.unit and plain_unit(column.unit) not in LENGTHS):
            continue
        name, axis = match["point"] + match["number"] or "1", match["axis"].lower()
        # "M1_x" is a marker, while "M1x" and "M_x" are moments.
        telling = match["point"] if match["gap"] and len(match["point"]) > 1 else column.name
        if not anything and role_of_name(telling) in (Role.FORCE, Role.MOVEMENT):
            continue
        if axis in latest.get(name, axis):
            latest[name] = {}
            found.append((name, latest[name]))
        latest[name][axis] = position
    return [(name, [axes[axis] for axis in "xyz"]) for name, axes in found if len(axes) == 3]
