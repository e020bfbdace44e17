"""Interpreting named columns of numbers as times, points and channels. Plain tables, MOT and STO share this."""

import re
from bisect import bisect
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from motiondb.channels import is_descriptive, normalise_name, split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.tables import sampling_rate, timestamps
from motiondb.formats.tables.point_columns import PointColumns, find_points
from motiondb.units import SECONDS

_FRAME_NUMBER = re.compile(r"frames?( (no|nr|num|number|id|idx|index|count))?")
_COUNTER = re.compile(
    rf"(sub ?)?({_FRAME_NUMBER.pattern}|(samples?|index|row|item|n ?seq|unnamed 0)( (no|nr|num|number|id|index))?)"
)


@dataclass
class Column:
    """The heading of a column. ``name`` is empty where the file gives none."""

    name: str
    unit: str | None = None


def add_columns(contents: Contents, columns: list[Column], values: np.ndarray, stated_rate: float = 0.0) -> None:
    """Add the points and channels in ``values``, (rows, columns), to ``contents``.

    ``stated_rate`` is the header's rate in Hz, or 0. A table may have several time columns, each of which applies to
    the columns up to the next.
    """
    is_index = [_is_time_or_counter(column, values[:, i]) for i, column in enumerate(columns)]
    is_timed = [
        is_index[i] and _is_time_column(column) and bool(np.isfinite(values[:, i]).any())
        for i, column in enumerate(columns)
    ]
    section_starts = _find_section_starts(is_index, is_timed)
    for first, stop in pairwise([0, *section_starts, len(columns)]):
        section = values[:, first:stop]
        if section_starts:  # A slower section has fewer rows, and is empty below them.
            last_row = np.flatnonzero(np.isfinite(section).any(axis=1))[-1]
            section = section[: last_row + 1]
        _add_section(
            contents,
            columns[first:stop],
            section,
            index_columns=_true_indices(is_index[first:stop]),
            time_columns=_true_indices(is_timed[first:stop]),
            stated_rate=stated_rate,
        )


def is_time(name: str) -> bool:
    """Return whether a heading, perhaps with a unit, is that of a time column."""
    return _is_time_column(Column(*split_unit(name)))


def is_frame_number(name: str) -> bool:
    """Return whether a name is that of a column of frame numbers."""
    return bool(_FRAME_NUMBER.fullmatch(normalise_name(name)))


def _true_indices(flags: list[bool]) -> list[int]:
    return [index for index, flag in enumerate(flags) if flag]


def _is_time_or_counter(column: Column, values: np.ndarray) -> bool:
    """Return whether a column indexes the rows. An ambiguous one must never decrease: "index" is also a finger."""
    name = normalise_name(column.name)
    if timestamps.is_time_name(column.name):
        return True
    if name == "index" or timestamps.mentions_time(column.name):
        return not (np.diff(values) < 0).any()
    return bool(_COUNTER.fullmatch(name))


def _is_time_column(column: Column) -> bool:
    return (
        timestamps.mentions_time(column.name) and (timestamps.stated_unit(column.name, column.unit) or "s") in SECONDS
    )


def _find_section_starts(is_index: list[bool], is_timed: list[bool]) -> list[int]:
    """Return the time columns that have measurements both after them, and between them and the previous one."""
    measured = [i for i, flag in enumerate(is_index) if not flag]
    return [
        later
        for earlier, later in pairwise(_true_indices(is_timed))
        if bisect(measured, earlier) < bisect(measured, later) < len(measured)
    ]


def _add_section(
    contents: Contents,
    columns: list[Column],
    values: np.ndarray,
    *,
    index_columns: list[int],
    time_columns: list[int],
    stated_rate: float,
) -> None:
    """Add columns that share one rate. ``index_columns`` are the counters and the ``time_columns``."""
    time_column, times = _choose_time_column(contents, columns, values, time_columns, stated_rate)
    contents.note_left_out("counters and clocks", (columns[i].name for i in index_columns if i != time_column))
    measured = sorted(set(range(len(columns))) - set(index_columns))
    data = values[:, measured].astype(np.float32)
    if times is None:
        contents.has_clock = False
        detail = ", and its time column is not in seconds" if time_columns else ""
        rate = stated_rate or contents.require_given_rate(f"It does not state its sampling rate{detail}")
        frame_columns = [i for i in index_columns if is_frame_number(columns[i].name)]
        if frame_columns:
            data = sampling_rate.insert_skipped_frames(contents, values[:, frame_columns[0]], data)
    elif stated_rate:
        rate = sampling_rate.reconcile_rate(contents, stated_rate, times)
    else:
        data, rate = sampling_rate.resample_to_uniform_rate(contents, times, data)
    _add_measurements(contents, [columns[i] for i in measured], data, rate, sampling_rate.first_time(times, rate))


def _choose_time_column(
    contents: Contents, columns: list[Column], values: np.ndarray, candidates: list[int], stated_rate: float
) -> tuple[int | None, np.ndarray | None]:
    """Return the first candidate that advances in a known unit, or else the first, with its seconds if known."""
    rejected = []
    for index in candidates:
        column = columns[index]
        times = timestamps.to_seconds(contents, column.name, column.unit, values[:, index], stated_rate)
        if times is not None and np.fmax.reduce(times) > np.fmin.reduce(times):
            return index, times
        rejected.append((index, times))
    return rejected[0] if rejected else (None, None)


def _add_measurements(contents: Contents, columns: list[Column], data: np.ndarray, rate: float, start: float) -> None:
    """Add the columns that are coordinates as points, and the others as channels."""
    kind = contents.options.kind
    names = [column.name for column in columns]
    points: list[PointColumns] = []
    auxiliary: list[int] = []
    if kind != "signals":
        points, auxiliary = find_points(names, [column.unit for column in columns], data, any_name=kind == "mocap")
    if points:
        contents.note_left_out("the columns that only say more about the points", (names[i] for i in sorted(auxiliary)))
        _add_points(contents, points, columns, data, rate, start)
    elif kind == "mocap" and not any(map(is_descriptive, names)):
        raise FormatError(
            "Its columns are not named in threes like hip_x, hip_y, hip_z, so they are not read as positions. "
            "Rename them, or give another kind= (--kind)."
        )

    coordinates = {index for point in points for index in point.coordinates}
    others = sorted(set(range(len(columns))) - coordinates - set(auxiliary))
    check_columns(len(others), "channels")
    for index in others:
        first, step = _find_stride(data[:, index])
        channel = Channel(
            name=names[index] or str(len(contents.channels) + 1),
            values=data[first::step, index],
            rate=rate / step,
            unit=columns[index].unit,
            start=start + first / rate,
        )
        contents.channels.append(channel)


def _add_points(
    contents: Contents, points: list[PointColumns], columns: list[Column], data: np.ndarray, rate: float, start: float
) -> None:
    coordinates = [index for point in points for index in point.coordinates]
    units = {columns[index].unit for index in coordinates} - {None}
    if len(units) > 1:
        raise FormatError(f"Its positions are in several units ({', '.join(sorted(map(str, units)))}). Use one.")
    xyz = data[:, coordinates].reshape(len(data), len(points), -1)
    if any(point.confidence is not None for point in points):
        unknown = np.full(len(data), np.nan, data.dtype)
        confidences = [unknown if point.confidence is None else data[:, point.confidence] for point in points]
        xyz = contents.mask_low_confidence(xyz, np.column_stack(confidences))
    contents.set_markers(xyz, rate, [point.name for point in points], unit=next(iter(units), None), start=start)


def _find_stride(values: np.ndarray) -> tuple[int, int]:
    """Return the first row and the step of a slower channel, which fills only every nth row, or else 0 and 1."""
    filled = np.flatnonzero(~np.isnan(values))
    steps = np.diff(filled)
    is_slower = 2 < len(filled) <= (len(values) + 1) / 2 and steps.min() == steps.max() > filled[0]
    return (int(filled[0]), int(steps[0])) if is_slower else (0, 1)
