"""Delsys EMGworks and Trigno Discover CSV. Each channel has its own rate, and slower ones end early."""

import math
import re
from dataclasses import dataclass

import numpy as np

from motiondb.channels import split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, is_number, to_number

_TIME = re.compile(r"(?i)x ?\[s\]|.*time series.*|time( \(s\))?")
_LABEL = re.compile(r"(?i)label: (.{1,200}?) sampling frequency: (\S+) .{0,100}? unit: (\S*) domain")
_RATE = re.compile(r"(?i)[(\[]? ?(\d[\d.,]*+) ?hz[)\]]?|\((\d{2,}[.,]\d+|\d{3,})\)")


@dataclass
class _Column:
    name: str
    unit: str | None = None
    rate: float = math.nan
    is_time: bool = False


def recognises(source: Source) -> bool:
    opening = source.opening
    return "trigno discover" in opening[:1000] or ("x[s]" in opening and bool(re.search(r"(?m)^x\[s\]", opening)))


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    columns, first = _discover(sheet, contents) if "trigno discover" in source.opening[:1000] else _emgworks(sheet)
    check_columns(sum(not column.is_time for column in columns), "channels")
    values = sheet.numbers(first, width=len(columns))
    times = None
    for position, column in enumerate(columns):
        if column.is_time:
            times = values[:, position]
        elif column.name and np.isfinite(values[:, position]).any():
            contents.channels.append(_channel(column, values[:, position], times, contents))


def _emgworks(sheet: Sheet) -> tuple[list[_Column], int]:
    names_row = sheet.find("X[s] row", lambda cell: cell == "x[s]")
    labels = {label[1].lower(): label for line in sheet.lines[:names_row] if (label := _LABEL.search(line))}
    columns = []
    for cell in sheet.cells(names_row):
        name, unit = split_unit(cell)
        label = labels.get(name.lower())
        rate = to_number(label[2]) if label else math.nan
        columns.append(_Column(name, label[3] if label else unit, rate, bool(_TIME.fullmatch(cell))))
    return columns, names_row + 1


def _discover(sheet: Sheet, contents: Contents) -> tuple[list[_Column], int]:
    modes_row = sheet.find("row of sensor modes", lambda cell: "mode" in cell)
    first = sheet.find("rows of numbers", is_number, modes_row)
    above, below = list(sheet.filled_rows(0, modes_row)), list(sheet.filled_rows(modes_row + 1, first))
    if not above or not below:
        raise FormatError("It lacks the rows that name its sensors and channels. Export it again.")
    contents.header.update({cells[0].rstrip(":"): cells[1] for row in above[:-1] if len(cells := sheet.cells(row)) > 1})
    names = sheet.cells(below[0])
    sensors, rates = (sheet.cells(row) + [""] * len(names) for row in (above[-1], below[1] if below[1:] else -1))
    columns, sensor = [], ""
    for cell, own_sensor, rate_cell in zip(names, sensors, rates, strict=False):
        # The serial number is dropped, so that a replaced sensor still matches.
        sensor = re.sub(r" ?\(\d+\)$", "", own_sensor) or sensor
        name, unit = split_unit(_RATE.sub("", cell).strip(" ,-@"))
        stated = _RATE.search(rate_cell) or _RATE.search(cell)
        rate = to_number(stated[1] or stated[2]) if stated else math.nan
        columns.append(_Column(name and f"{sensor}: {name}", unit, rate, bool(_TIME.fullmatch(cell))))
    return columns, first


def _channel(column: _Column, values: np.ndarray, times: np.ndarray | None, contents: Contents) -> Channel:
    length = np.flatnonzero(np.isfinite(values))[-1] + 1
    stated = column.rate
    if times is not None and np.isfinite(times).any():
        # EMGworks may pad a slow channel and its times with zeros.
        timed = int(np.nanargmax(times)) + 1
        measured = timing.even_rate(times[:timed])
        if length < 0.9 * timed and stated > 0 and measured and stated < 0.9 * measured:
            times = times[:1]  # They are the times of a faster channel.
        else:
            length = min(length, timed)
            times = times[:length]
            # A slow channel that fills every row was resampled to the one time column.
            stated = measured if measured and stated < 0.9 * measured else stated
    rate = timing.checked_rate(contents, stated, times)
    return Channel(column.name, values[:length].astype(np.float32), rate, column.unit, timing.first_time(times))
