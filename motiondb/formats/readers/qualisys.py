"""Qualisys QTM TSV of markers, rigid bodies, a skeleton or analog channels: fields, perhaps names, then the data."""

import math
import re

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.c3d_events import side_of
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, is_text, to_number
from motiondb.motion import Event

# The field that names the items, the cells that each item fills, and the steps from one item to the next.
_LAYOUTS = {
    "marker_names": (3, (3,)),
    "body_names": (16, (17, 16)),
    "segment_names": (7, (8,)),
    "channel_names": (1, (1,)),
}
_CLOCKS = ("frame", "sample", "time", "smpte", "timecode", "irig", "camera time")


def recognises(source: Source) -> bool:
    return "no_of_" in source.opening and bool(re.search(r"(?m)^no_of_(frames|samples)\b", source.opening))


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    top = sheet.find("NO_OF_FRAMES row", lambda cell: cell.startswith("no_of_"))
    first = sheet.find("rows of numbers", lambda cell: not is_text(cell), top)
    rows = [cells for row in sheet.filled_rows(top, first) if (cells := sheet.cells(row))]
    fields = {cells[0].lower(): cells[1:] for cells in rows}
    contents.header.update({key: " ".join(fields[key]) for key in ("description", "time_stamp") if key in fields})
    for cells in rows:
        if cells[0].lower() == "event" and len(cells) > 3 and math.isfinite(time := to_number(cells[3])):
            contents.events.append(Event(time, cells[1], side_of(cells[1])))
    # A skeleton's segments are named in the heading, each in a column of its own before X, Y, Z and a quaternion.
    last = rows[-1] if rows else []
    if segments := [name for i, name in enumerate(last) if "".join(last[i + 1 : i + 5]).upper() == "XYZQX"]:
        if "local" in "".join(fields.get("reference", [])).lower():
            raise FormatError("Its segments are relative to their parents. Export the skeleton in global coordinates.")
        fields["segment_names"] = segments
    layout = next((key for key in _LAYOUTS if fields.get(key)), None)
    if layout is None:
        raise FormatError("It names no markers, bodies or channels. Export it with the TSV header.")
    names = fields[layout]
    check_columns(len(names), "points or channels")
    heading = [cell.lower() for cell in rows[-1]] if rows[-1][0].lower() in _CLOCKS else []
    width = max(
        len(heading or (last if segments else [])),
        *(len(sheet.cells(row)) for row in sheet.filled_rows(first, first + 500)),
    )
    values, text_columns = sheet.numbers_among_text(first, contents.doubts)
    values = np.pad(values, ((0, 0), (0, max(width - values.shape[1], 0))), constant_values=np.nan)
    types = sum(cell.lower().endswith(" type") for cell in rows[-1]) == len(names)
    # Where the heading says which columns are X, they need not be counted out.
    is_heading = bool(last) and last[0].lower() not in _LAYOUTS
    firsts = np.flatnonzero([is_heading and cell.upper().rpartition(" ")[2] == "X" for cell in last])
    if (
        layout != "channel_names"
        and len(firsts) == len(names) > 1
        and not all("".join(last[i + 1 : i + 2]).upper().endswith("Y") for i in firsts)
    ):
        raise FormatError("Its columns are not in the order X, Y, Z. Export it again.")
    if layout == "channel_names" or len(firsts) != len(names) or firsts[-1] + 3 > width:
        while width - 1 in text_columns and not types:
            width -= 1
        firsts = _first_columns(width, len(names), *((4, (4,)) if types else _LAYOUTS[layout]))
    times = values[:, 1] if firsts[0] >= 2 else None
    contents.has_clock = times is not None
    rate = timing.checked_rate(contents, to_number("".join(fields.get("frequency", [])[:1])), times)
    claimed = to_number("".join(fields.get("no_of_frames", fields.get("no_of_samples", []))[:1]))
    if claimed > len(values) + 1:
        contents.doubts.append(f"Its header claims {claimed:g} rows, but it holds {len(values):,}.")
    start = timing.first_time(times)
    if times is None:  # Events count from the start of the measurement, which may have been trimmed.
        contents.events.clear()
    if layout == "channel_names":
        for name, column in zip(names, firsts, strict=True):
            contents.channels.append(Channel(name, values[:, column].astype(np.float32), rate, start=start))
    else:
        contents.set_markers(
            values[:, np.add.outer(firsts, range(3))].astype(np.float32),
            rate,
            names,
            unit="mm" if segments else None,
            start=start,
        )


def _first_columns(width: int, count: int, cells: int, steps: tuple[int, ...]) -> np.ndarray:
    """Where each item begins. What the items leave over at the left is the frame, the time and a timecode."""
    for step in steps:
        if 0 <= (clocks := width - step * (count - 1) - cells) <= 3:
            return clocks + step * np.arange(count)
    raise FormatError(f"Its {width} columns do not fit the {count} names in its header. Export it again.")
