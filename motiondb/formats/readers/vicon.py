"""Reader for the CSV exports of Vicon Nexus and the older Vicon Workstation.

A file is a series of sections. Each has a title, a rate, a row that names the marker or device above its first column,
a row of column names, a row of units, and then rows of data that begin with the frame and perhaps the sub-frame. The
first Trajectories section gives the markers, and the Devices or Analog sections give the channels. Other sections, such
as Model Outputs, are left out, as are empty ones.
"""

import re
from dataclasses import dataclass

import numpy as np

from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.common import extract_positions, find_x_columns, pad_texts
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, is_number, to_number

_SAMPLED_SECTIONS = "devices|trajectories|model outputs|joints|segments|analog|force ?plates?"
_SECTION_TITLE = re.compile(rf'(?i)"?({_SAMPLED_SECTIONS}|events|analysis|gait cycle parameters)[\s",;]*+')
_TITLE_AND_RATE = re.compile(rf"\n({_SAMPLED_SECTIONS})[ \t,;]*+\n[\s,;]*+\d[\d.]*+([ \t,;]|\d|hz)*+\n")
_COUNTER_NAMES = ("frame", "sub frame", "field #", "sample #")


@dataclass(kw_only=True)
class _Section:
    """A parsed section. Each list has an entry for every column."""

    rate: float  # Hz.
    start: float  # Seconds.
    owners: list[str]  # The marker or device that the column belongs to.
    names: list[str]
    units: list[str]
    values: np.ndarray  # (rows, columns)


def recognises(source: Source) -> bool:
    return bool(_TITLE_AND_RATE.search("\n" + source.head_text))


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    titles = {row: match[1] for row, line in enumerate(sheet.lines) if (match := _SECTION_TITLE.fullmatch(line))}
    end_rows = [*list(titles)[1:], len(sheet.lines)]
    unused_titles = []
    for (title_row, title), end_row in zip(titles.items(), end_rows, strict=False):
        has_data = _has_data(sheet, title_row, end_row)
        if has_data and title.lower() == "trajectories" and contents.points is None:
            _add_markers(_parse_section(sheet, title_row, end_row, contents), contents)
        elif has_data and title.lower() in ("devices", "analog"):
            _add_channels(_parse_section(sheet, title_row, end_row, contents), contents)
        else:
            unused_titles.append(title)
    contents.note_left_out("the sections with no markers or EMG", unused_titles)


def _has_data(sheet: DelimitedText, title_row: int, end_row: int) -> bool:
    """Tell whether one of the first few rows after a section's title and rate begins with a number."""
    rows = list(sheet.non_blank_rows(title_row, end_row))[2:9]
    return any(cells and is_number(cells[0]) for cells in map(sheet.cells, rows))


def _parse_section(sheet: DelimitedText, title_row: int, end_row: int, contents: Contents) -> _Section:
    rate_row = sheet.find_row("rate below a section's title", is_number, title_row + 1, end_row)
    names_row = sheet.find_row("Frame row", lambda cell: cell in _COUNTER_NAMES, rate_row, end_row)
    first_data_row = sheet.find_row("rows of numbers", is_number, names_row, end_row)
    names = sheet.cells(names_row)
    rows_above = list(sheet.non_blank_rows(rate_row + 1, names_row))
    rows_below = list(sheet.non_blank_rows(names_row + 1, first_data_row))
    owners = pad_texts(sheet.cells(rows_above[-1]) if rows_above else [], len(names))
    units = pad_texts(sheet.cells(rows_below[0]) if rows_below else [], len(names))
    for column in range(1, len(names)):
        owners[column] = owners[column] or owners[column - 1]

    values = sheet.parse_numbers(first_data_row, end_row, width=len(names))
    frame_numbers = values[:, 0]
    sampling_rate.check_frame_numbers(contents, frame_numbers)
    stated_rate = to_number(next(filter(None, sheet.cells(rate_row))))
    rate = sampling_rate.reconcile_rate(contents, stated_rate, None)
    # A device's rows have the number of the camera frame that they belong to, from 1, and a sub-frame in it, from 0.
    has_sub_frames = len(names) > 1 and names[1].lower() == "sub frame"
    sub_frames = np.nan_to_num(values[:, 1]) if has_sub_frames else np.zeros(1)
    samples_per_frame = sub_frames.max() + 1
    first_sample = max(sampling_rate.first_time(frame_numbers) - 1, 0) * samples_per_frame + sub_frames[0]
    return _Section(rate=rate, start=first_sample / rate, owners=owners, names=names, units=units, values=values)


def _add_markers(section: _Section, contents: Contents) -> None:
    x_columns = find_x_columns([name.lower() for name in section.names])
    names = [section.owners[column] or str(number) for number, column in enumerate(x_columns, 1)]
    unit = section.units[x_columns[0]] if x_columns else None
    xyz = extract_positions(section.values, x_columns)
    contents.set_markers(xyz, section.rate, names, unit=unit, start=section.start)
    contents.record_subject_prefix(name.partition(":")[0] + ":" for name in names)


def _add_channels(section: _Section, contents: Contents) -> None:
    """Add the columns of a Devices section. A name that repeats is prefixed with that of its device."""
    check_columns(len(section.names) - 2, "channels")
    for column, name in enumerate(section.names):
        if not name or name.lower() in _COUNTER_NAMES:
            continue
        device = section.owners[column]
        full_name = f"{device}: {name}" if device and section.names.count(name) > 1 else name
        values = section.values[:, column].astype(np.float32)
        unit = section.units[column] or None
        contents.channels.append(Channel(full_name, values, section.rate, unit, section.start, device))
