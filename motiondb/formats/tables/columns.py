"""Named columns of numbers become a clock, points and channels. Plain tables, MOT and STO share this."""

import re
from bisect import bisect, bisect_left
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from motiondb.channels import SECONDS, is_telling, split_unit, words
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.tables import clocks, timing
from motiondb.formats.tables.points import find_points

_FRAME = re.compile(r"frames?( (no|nr|num|number|id|idx|index|count))?")
_COUNTER = re.compile(
    rf"(sub ?)?({_FRAME.pattern}|(samples?|index|row|item|n ?seq|unnamed 0)( (no|nr|num|number|id|index))?)"
)


@dataclass
class Column:
    """``name`` is empty where the file gives none."""

    name: str
    unit: str | None = None


def add_columns(contents: Contents, columns: list[Column], values: np.ndarray, stated_rate: float = 0.0) -> None:
    """Sort the columns of ``values`` into ``contents``. Each time column holds for the columns up to the next."""
    counting = [i for i, column in enumerate(columns) if _is_clock(column, values[:, i])]
    times = [i for i in counting if _is_time(columns[i]) and np.isfinite(values[:, i]).any()]
    measured = sorted(set(range(len(columns))) - set(counting))
    firsts = [
        later
        for earlier, later in pairwise(times)
        if bisect(measured, earlier) < bisect(measured, later) < len(measured)
    ]
    for first, stop in pairwise([0, *firsts, len(columns)]):
        part = values[:, first:stop]
        if firsts:
            part = part[: np.flatnonzero(np.isfinite(part).any(axis=1))[-1] + 1]
        own = (all_of[bisect_left(all_of, first) : bisect_left(all_of, stop)] for all_of in (counting, times))
        own_counting, own_times = ([i - first for i in positions] for positions in own)
        _add_on_one_clock(contents, columns[first:stop], part, set(own_counting), own_times, stated_rate)


def _add_on_one_clock(
    contents: Contents,
    columns: list[Column],
    values: np.ndarray,
    counting: set[int],
    timed: list[int],
    stated_rate: float,
) -> None:
    time, times = _times(contents, [columns[i] for i in timed], values[:, timed], stated_rate) if timed else (0, None)
    contents.leave_out("counters and clocks", (columns[i].name for i in sorted(counting - set(timed[time : time + 1]))))
    kept = [i for i in range(len(columns)) if i not in counting]
    data = values[:, kept].astype(np.float32)
    if times is None:
        contents.has_clock = False
        slow = ", and its time column is not in seconds" if timed else ""
        rate = stated_rate or contents.given_rate(f"It does not state its sampling rate{slow}")
        frames = [values[:, i] for i in sorted(counting) if is_frame_number(columns[i].name)]
        data = timing.on_frames(contents, frames[0], data) if frames else data
    elif stated_rate:
        rate = timing.checked_rate(contents, stated_rate, times)
    else:
        data, rate = timing.on_even_times(contents, times, data)
    _add_points_and_channels(contents, [columns[i] for i in kept], data, rate, timing.first_time(times, rate))


def is_time(name: str) -> bool:
    return _is_time(Column(*split_unit(name)))


def is_frame_number(name: str) -> bool:
    return bool(_FRAME.fullmatch(words(name)))


def _is_clock(column: Column, values: np.ndarray) -> bool:
    """Some names count only if the values never fall: "index" is also a finger."""
    name = words(column.name)
    if clocks.names_time(column.name):
        return True
    if name == "index" or clocks.mentions_time(column.name):
        return not (np.diff(values) < 0).any()
    return bool(_COUNTER.fullmatch(name))


def _is_time(column: Column) -> bool:
    return clocks.mentions_time(column.name) and (clocks.stated_unit(column.name, column.unit) or "s") in SECONDS


def _times(contents: Contents, columns: list[Column], values: np.ndarray, rate: float) -> tuple[int, np.ndarray | None]:
    """The first of some time columns that runs and whose unit is known, or else the first, and its seconds."""
    found = []
    for position, (column, raw) in enumerate(zip(columns, values.T, strict=True)):
        found.append(times := clocks.in_seconds(contents, column.name, column.unit, raw, rate))
        if times is not None and np.fmax.reduce(times) > np.fmin.reduce(times):
            return position, times
    return 0, found[0]


def _add_points_and_channels(
    contents: Contents, columns: list[Column], data: np.ndarray, rate: float, start: float
) -> None:
    kind = contents.options.kind
    names, stated = [column.name for column in columns], [column.unit for column in columns]
    points, spare = ([], []) if kind == "signals" else find_points(names, stated, data, anything=kind == "mocap")
    if not points and kind == "mocap" and not any(is_telling(column.name) for column in columns):
        raise FormatError(
            "Its columns are not named in threes like hip_x, hip_y, hip_z, so they are not read as positions. "
            "Rename them, or give another kind= (--kind)."
        )
    positions = [position for point in points for position in point.columns]
    if points:
        units = {columns[position].unit for position in positions} - {None}
        if len(units) > 1:
            raise FormatError(f"Its positions are in several units ({', '.join(sorted(map(str, units)))}). Use one.")
        xyz = data[:, positions].reshape(len(data), len(points), -1)
        contents.leave_out("the columns that only say more about the points", (names[i] for i in sorted(spare)))
        if any(point.confidence is not None for point in points):
            unknown = np.full(len(data), np.nan, data.dtype)
            sure = [unknown if point.confidence is None else data[:, point.confidence] for point in points]
            xyz = contents.without_unsure(xyz, np.column_stack(sure))
        contents.set_markers(xyz, rate, [point.name for point in points], unit=next(iter(units), None), start=start)
    others = sorted(set(range(len(columns))) - {*positions, *spare})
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
