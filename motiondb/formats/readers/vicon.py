"""Vicon Nexus and Workstation CSV: sections, each with a title, a rate, rows of names and units, then the data."""

import re
from dataclasses import dataclass

import numpy as np

from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, is_number, to_number

_TITLES = "devices|trajectories|model outputs|joints|segments|analog|force ?plates?"
_TITLE = re.compile(rf'(?i)"?({_TITLES}|events|analysis|gait cycle parameters)[\s",;]*+')
_TITLE_AND_RATE = re.compile(rf"\n({_TITLES})[ \t,;]*+\n[\s,;]*+\d[\d.]*+([ \t,;]|\d|hz)*+\n")
_COUNTERS = ("frame", "sub frame", "field #", "sample #")


@dataclass
class _Section:
    """``groups`` names the marker or device of each column."""

    rate: float
    start: float
    groups: list[str]
    names: list[str]
    units: list[str]
    values: np.ndarray


def recognises(source: Source) -> bool:
    return bool(_TITLE_AND_RATE.search("\n" + source.opening))


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    titles = [(row, match[1]) for row, line in enumerate(sheet.lines) if (match := _TITLE.fullmatch(line))]
    ends = [row for row, _ in titles[1:]] + [len(sheet.lines)]
    unused = []
    for (row, title), end in zip(titles, ends, strict=False):
        is_filled = any(is_number(sheet.cells(i)[0]) for i in list(sheet.filled_rows(row, end))[2:9] if sheet.cells(i))
        if is_filled and title.lower() == "trajectories" and contents.points is None:
            _add_markers(_section(sheet, row, end, contents), contents)
        elif is_filled and title.lower() in ("devices", "analog"):
            _add_devices(_section(sheet, row, end, contents), contents)
        else:
            unused.append(title)
    contents.leave_out("the sections with no markers or EMG", unused)


def _section(sheet: Sheet, title_row: int, end: int, contents: Contents) -> _Section:
    rate_row = sheet.find("rate below a section's title", is_number, title_row + 1, end)
    names_row = sheet.find("Frame row", _COUNTERS.__contains__, rate_row, end)
    first = sheet.find("rows of numbers", is_number, names_row, end)
    names = sheet.cells(names_row)
    above, below = list(sheet.filled_rows(rate_row + 1, names_row)), list(sheet.filled_rows(names_row + 1, first))
    groups, units = ((sheet.cells(rows[0]) if rows else []) + [""] * len(names) for rows in (above[-1:], below))
    for column in range(1, len(names)):
        groups[column] = groups[column] or groups[column - 1]
    values = sheet.numbers(first, end, width=len(names))
    timing.check_frame_numbers(contents, values[:, 0])
    rate = timing.checked_rate(contents, to_number(next(filter(None, sheet.cells(rate_row)))), None)
    # A device's rows carry the number of the camera frame that they belong to, and a sub-frame within it.
    sub_frames = np.nan_to_num(values[:, 1]) if "sub frame" in map(str.lower, names[1:2]) else np.zeros(1)
    first_sample = max(timing.first_time(values[:, 0]) - 1, 0) * (sub_frames.max() + 1) + sub_frames[0]
    return _Section(rate, first_sample / rate, groups, names, units, values)


def _add_markers(section: _Section, contents: Contents) -> None:
    axes = [name.lower() for name in section.names]
    firsts = [i for i in range(len(axes)) if axes[i : i + 3] == ["x", "y", "z"]]
    xyz = section.values[:, np.add.outer(np.array(firsts, int), range(3))].astype(np.float32)
    names = [section.groups[i] or str(number) for number, i in enumerate(firsts, 1)]
    unit = section.units[firsts[0]] if firsts else None
    contents.set_markers(xyz, section.rate, names, unit=unit, start=section.start)
    contents.find_subject_prefix(name.partition(":")[0] + ":" for name in names)


def _add_devices(section: _Section, contents: Contents) -> None:
    check_columns(len(section.names) - 2, "channels")
    for i, name in enumerate(section.names):
        if name and name.lower() not in _COUNTERS:
            device = section.groups[i]
            shown = f"{device}: {name}" if device and section.names.count(name) > 1 else name
            values = section.values[:, i].astype(np.float32)
            contents.channels.append(
                Channel(shown, values, section.rate, section.units[i] or None, section.start, device)
            )
