"""Reader for the CSV exports of Delsys EMGworks and Trigno Discover.

EMGworks may begin with a "Label:" line for each channel, which gives its rate and unit. Its row of names has an "X[s]"
time column before each channel or group of channels. Trigno Discover begins with fields about the recording, and then
has rows of sensors, sensor modes, channel names and perhaps rates.

Each channel has its own rate, so the columns of slower channels end early. The reader allows for such columns being
padded with zeros, sharing the time column of a faster channel, or having been resampled to it.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from motiondb.channels import split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.common import pad_texts
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, is_number, to_number

_TIME_HEADING = re.compile(r"(?i)x ?\[s\]|.*time series.*|time( \(s\))?")
_LABEL_LINE = re.compile(
    r"(?i)label: (?P<name>.{1,200}?) sampling frequency: (?P<rate>\S+) .{0,100}? unit: (?P<unit>\S*) domain"
)
# Either a number with "Hz", or a bare number in parentheses.
_RATE = re.compile(r"(?i)[(\[]? ?(\d[\d.,]*+) ?hz[)\]]?|\((\d{2,}[.,]\d+|\d{3,})\)")
_SERIAL_NUMBER = re.compile(r" ?\(\d+\)$")
_SLOWER_RATIO = 0.9  # A channel is slower or shorter than its time column if it is below this fraction of it.


@dataclass(kw_only=True)
class _Heading:
    """What the header says about one column."""

    name: str
    unit: str | None
    rate: float  # Hz, or NaN if it is not stated.
    is_time: bool


def recognises(source: Source) -> bool:
    opening = source.head_text
    return _is_trigno_discover(source) or ("x[s]" in opening and bool(re.search(r"(?m)^x\[s\]", opening)))


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    if _is_trigno_discover(source):
        headings, first_data_row = _parse_trigno_discover_header(sheet, contents)
    else:
        headings, first_data_row = _parse_emgworks_header(sheet)
    check_columns(sum(not heading.is_time for heading in headings), "channels")
    values = sheet.parse_numbers(first_data_row, width=len(headings))
    times = None
    for index, heading in enumerate(headings):
        column = values[:, index]
        if heading.is_time:
            times = column
        elif heading.name and np.isfinite(column).any():
            contents.channels.append(_make_channel(heading, column, times, contents))


def _is_trigno_discover(source: Source) -> bool:
    return "trigno discover" in source.head_text[:1000]


def _parse_emgworks_header(sheet: DelimitedText) -> tuple[list[_Heading], int]:
    """Return the headings and the first row of data."""
    names_row = sheet.find_row("X[s] row", lambda cell: cell == "x[s]")
    labels = {label["name"].lower(): label for label in map(_LABEL_LINE.search, sheet.lines[:names_row]) if label}
    headings = []
    for cell in sheet.cells(names_row):
        name, unit = split_unit(cell)
        rate = math.nan
        if label := labels.get(name.lower()):
            unit = label["unit"]
            rate = to_number(label["rate"])
        headings.append(_Heading(name=name, unit=unit, rate=rate, is_time=bool(_TIME_HEADING.fullmatch(cell))))
    return headings, names_row + 1


def _parse_trigno_discover_header(sheet: DelimitedText, contents: Contents) -> tuple[list[_Heading], int]:
    """Return the headings and the first row of data, and copy the recording's fields to the motion's header."""
    modes_row = sheet.find_row("row of sensor modes", lambda cell: "mode" in cell)
    first_data_row = sheet.find_row("rows of numbers", is_number, modes_row)
    rows_above = list(sheet.non_blank_rows(0, modes_row))
    rows_below = list(sheet.non_blank_rows(modes_row + 1, first_data_row))
    if not rows_above or not rows_below:
        raise FormatError("It lacks the rows that name its sensors and channels. Export it again.")
    *field_rows, sensors_row = rows_above
    for cells in map(sheet.cells, field_rows):
        if len(cells) > 1:
            contents.header[cells[0].rstrip(":")] = cells[1]

    name_cells = sheet.cells(rows_below[0])
    sensor_cells = pad_texts(sheet.cells(sensors_row), len(name_cells))
    rate_cells = pad_texts(sheet.cells(rows_below[1]) if len(rows_below) > 1 else [], len(name_cells))
    headings = []
    sensor = ""
    for cell, sensor_cell, rate_cell in zip(name_cells, sensor_cells, rate_cells, strict=True):
        # A sensor is named above its first column. Its serial number is dropped, so that a replacement still matches.
        sensor = _SERIAL_NUMBER.sub("", sensor_cell) or sensor
        name, unit = split_unit(_RATE.sub("", cell).strip(" ,-@"))
        stated_rate = _RATE.search(rate_cell) or _RATE.search(cell)
        headings.append(
            _Heading(
                name=f"{sensor}: {name}" if name else "",
                unit=unit,
                rate=to_number(stated_rate[1] or stated_rate[2]) if stated_rate else math.nan,
                is_time=bool(_TIME_HEADING.fullmatch(cell)),
            )
        )
    return headings, first_data_row


def _make_channel(heading: _Heading, values: np.ndarray, times: np.ndarray | None, contents: Contents) -> Channel:
    """Trim a column to its true length and find its rate. ``times`` is the nearest time column to its left."""
    length = np.flatnonzero(np.isfinite(values))[-1] + 1
    rate = heading.rate
    if times is not None and np.isfinite(times).any():
        # EMGworks may pad a slow channel and its times with zeros, so the times end at their maximum.
        time_count = int(np.nanargmax(times)) + 1
        measured_rate = sampling_rate.estimate_uniform_rate(times[:time_count]) or math.nan
        is_slower = rate < _SLOWER_RATIO * measured_rate
        if is_slower and rate > 0 and length < _SLOWER_RATIO * time_count:
            times = times[:1]  # The times belong to a faster channel, so they give only the start.
        else:
            length = min(length, time_count)
            times = times[:length]
            if is_slower:  # A slow channel that fills every row was resampled to the time column.
                rate = measured_rate
    rate = sampling_rate.reconcile_rate(contents, rate, times)
    return Channel(
        heading.name, values[:length].astype(np.float32), rate, heading.unit, sampling_rate.first_time(times)
    )
