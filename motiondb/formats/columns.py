"""Named columns of numbers become a clock, points and channels. Plain tables, MOT and STO share this."""

import re
from dataclasses import dataclass

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats import timing, vocabulary
from motiondb.formats.contents import Channel, Contents, Role
from motiondb.formats.limits import check_columns

_TIME = re.compile(
    r"(elapsed |rel(ative)? )?(time ?(stamps?)?|t|zeit|temps|tiempo|tempo)( (in )?(?P<unit>\w+))?|seconds?"
)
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
    """Sort the columns of ``values`` into ``contents``."""
    clocks = [i for i, column in enumerate(columns) if _is_clock(column)]
    time = next((i for i in clocks if _time_scale(columns[i]) and np.isfinite(values[:, i]).any()), None)
    contents.leave_out("counters and clocks", (columns[i].name for i in clocks if i != time))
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
    return _time_scale(Column(*vocabulary.split_unit(name))) is not None


def _is_clock(column: Column) -> bool:
    return bool(_time_scale(column) or _COUNTER.fullmatch(vocabulary.words(column.name)))


def _time_scale(column: Column) -> float | None:
    """Seconds in one unit of a time column, or None for any other column."""
    match = _TIME.fullmatch(vocabulary.words(column.name))
    return vocabulary.SECONDS.get(vocabulary.plain_unit(column.unit or match["unit"] or "s")) if match else None


def _seconds(contents: Contents, column: Column, raw: np.ndarray) -> np.ndarray | None:
    """The times in seconds. Without a stated unit they are seconds, if that makes a plausible rate."""
    times = raw * (_time_scale(column) or 1)
    if column.unit or " " in vocabulary.words(column.name).replace("time stamp", "") or len(raw) < 2:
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
    if not points and kind == "mocap" and not any(vocabulary.says_emg(column.name) for column in columns):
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
    for number, i in enumerate(others, 1):
        contents.channels.append(Channel(columns[i].name or str(number), data[:, i], rate, columns[i].unit, start))


def _points(columns: list[Column], *, anything: bool) -> list[tuple[str, list[int]]]:
    """Each point's name, and the positions of its X, Y and Z columns."""
    found: list[tuple[str, dict[str, int]]] = []
    latest: dict[str, dict[str, int]] = {}
    for position, column in enumerate(columns):
        match = axis_of(column.name)
        if not match or (column.unit and vocabulary.plain_unit(column.unit) not in vocabulary.LENGTHS):
            continue
        name, axis = match["point"] + match["number"] or "1", match["axis"].lower()
        # "M1_x" is a marker, while "M1x" and "M_x" are moments.
        telling = match["point"] if match["gap"] and len(match["point"]) > 1 else column.name
        if not anything and vocabulary.role_of_name(telling) in (Role.FORCE, Role.MOVEMENT):
            continue
        if axis in latest.get(name, axis):
            latest[name] = {}
            found.append((name, latest[name]))
        latest[name][axis] = position
    return [(name, [axes[axis] for axis in "xyz"]) for name, axes in found if len(axes) == 3]
