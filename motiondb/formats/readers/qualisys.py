"""Reader for the TSV exports of Qualisys Track Manager (QTM).

Each row of the header has a field's name and its values, such as NO_OF_FRAMES, FREQUENCY, EVENT and MARKER_NAMES. A row
of column headings is optional. Each row of data may begin with the frame, the time and a timecode, and then has a block
of cells for each item. The items of one file are markers, rigid bodies (6DOF), skeleton segments or analog channels.

The header does not say which optional columns were exported, so the reader finds each item's first column from the
headings, or else from the width of the table.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.common import extract_positions, warn_if_truncated
from motiondb.formats.readers.event_labels import parse_side
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, is_text, to_number
from motiondb.motion import Event


class _Block(NamedTuple):
    """The cells that one item takes in a row."""

    width: int
    strides: tuple[int, ...]  # The possible distances from one item to the next. A cell may lie between them.


# By the header field that names the items.
_BLOCKS = {
    "marker_names": _Block(width=3, strides=(3,)),
    "body_names": _Block(width=16, strides=(17, 16)),
    "segment_names": _Block(width=7, strides=(8,)),
    "channel_names": _Block(width=1, strides=(1,)),
}
_BLOCK_WITH_TYPE = _Block(width=4, strides=(4,))  # X, Y, Z, and whether the position was measured or gap-filled.
_TIME_HEADINGS = ("frame", "sample", "time", "smpte", "timecode", "irig", "camera time")
_MAX_TIME_COLUMNS = 3
_ROWS_SAMPLED_FOR_WIDTH = 500

_Fields = dict[str, list[str]]


def recognises(source: Source) -> bool:
    return "no_of_" in source.head_text and bool(re.search(r"(?m)^no_of_(frames|samples)\b", source.head_text))


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    header_start = sheet.find_row("NO_OF_FRAMES row", lambda cell: cell.startswith("no_of_"))
    data_start = sheet.find_row("rows of numbers", lambda cell: not is_text(cell), header_start)
    header_rows = [cells for cells in map(sheet.cells, sheet.non_blank_rows(header_start, data_start)) if cells]
    fields = {cells[0].lower(): cells[1:] for cells in header_rows}
    contents.header.update({key: " ".join(fields[key]) for key in ("description", "time_stamp") if key in fields})

    last_header_row = header_rows[-1] if header_rows else []  # This has the column headings, if there are any.
    segment_names = _find_segment_names(last_header_row, fields)
    if segment_names:
        fields["segment_names"] = segment_names
    names_field = next((key for key in _BLOCKS if fields.get(key)), None)
    if names_field is None:
        raise FormatError("It names no markers, bodies or channels. Export it with the TSV header.")
    names = fields[names_field]
    check_columns(len(names), "points or channels")

    # A row ends early if its last items are missing, so the width is the largest among many rows and the headings.
    width = max(len(sheet.cells(row)) for row in sheet.non_blank_rows(data_start, data_start + _ROWS_SAMPLED_FOR_WIDTH))
    if segment_names or last_header_row[0].lower() in _TIME_HEADINGS:
        width = max(width, len(last_header_row))
    values, text_columns = sheet.parse_mixed_columns(data_start, contents.warnings)
    values = np.pad(values, ((0, 0), (0, max(width - values.shape[1], 0))), constant_values=np.nan)
    first_columns = _find_first_columns(last_header_row, names_field, len(names), width, text_columns)

    times = values[:, 1] if first_columns[0] >= 2 else None
    contents.has_clock = times is not None
    rate = sampling_rate.reconcile_rate(contents, _first_number(fields.get("frequency", [])), times)
    claimed_rows = _first_number(fields.get("no_of_frames", fields.get("no_of_samples", [])))
    warn_if_truncated(contents, claimed_rows, len(values), "rows")
    start = sampling_rate.first_time(times)
    # Events count from the start of the measurement, which may have been trimmed, so they need the time column.
    if times is not None:
        contents.events.extend(_parse_events(header_rows))
    if names_field == "channel_names":
        for name, column in zip(names, first_columns, strict=True):
            contents.channels.append(Channel(name, values[:, column].astype(np.float32), rate, start=start))
    else:
        unit = "mm" if segment_names else None
        contents.set_markers(extract_positions(values, first_columns), rate, names, unit=unit, start=start)


def _first_number(cells: list[str]) -> float:
    return to_number(cells[0]) if cells else math.nan


def _parse_events(header_rows: list[list[str]]) -> list[Event]:
    """Parse the EVENT rows, each of which has a label, a frame and a time."""
    events = []
    for cells in header_rows:
        if cells[0].lower() == "event" and len(cells) > 3:
            label, time = cells[1], to_number(cells[3])
            if math.isfinite(time):
                events.append(Event(time, label, parse_side(label)))
    return events


def _find_segment_names(headings: list[str], fields: _Fields) -> list[str]:
    """Return a skeleton's segments. Each is named in a heading of its own, before X, Y, Z and a quaternion."""
    names = [name for i, name in enumerate(headings) if "".join(headings[i + 1 : i + 5]).upper() == "XYZQX"]
    if names and "local" in "".join(fields.get("reference", [])).lower():
        raise FormatError("Its segments are relative to their parents. Export the skeleton in global coordinates.")
    return names


def _find_first_columns(
    last_header_row: list[str], names_field: str, item_count: int, width: int, text_columns: set[int]
) -> np.ndarray:
    """Return the first column of each item, from the headings that end in X or else from the width of the table."""
    has_headings = last_header_row[0].lower() not in _BLOCKS
    if has_headings and names_field != "channel_names":
        x_columns = [i for i, heading in enumerate(last_header_row) if heading.upper().rpartition(" ")[2] == "X"]
        if len(x_columns) == item_count:
            next_headings = ["".join(last_header_row[i + 1 : i + 2]) for i in x_columns]
            if item_count > 1 and not all(heading.upper().endswith("Y") for heading in next_headings):
                raise FormatError("Its columns are not in the order X, Y, Z. Export it again.")
            if x_columns[-1] + 3 <= width:
                return np.array(x_columns)

    if sum(heading.lower().endswith(" type") for heading in last_header_row) == item_count:
        block = _BLOCK_WITH_TYPE
    else:
        block = _BLOCKS[names_field]
        while width - 1 in text_columns:  # Someone's remarks at the right belong to no item.
            width -= 1
    # The columns that the items leave over are at the left, and hold the frame, the time and a timecode.
    for stride in block.strides:
        time_columns = width - stride * (item_count - 1) - block.width
        if 0 <= time_columns <= _MAX_TIME_COLUMNS:
            return time_columns + stride * np.arange(item_count)
    raise FormatError(f"Its {width} columns do not fit the {item_count} names in its header. Export it again.")
