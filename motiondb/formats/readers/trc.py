"""Reader for TRC (Track Row Column), the marker format of Motion Analysis and OpenSim.

After the PathFileType line come a row of field names, such as DataRate, NumFrames and Units, and a row of their values.
Then there is a row of marker names and a row of axes. Each row of data has the frame number, the time, and X, Y and Z
for every marker, with empty cells for a gap.

The reader allows for wrong counts in the header, rows that stop at their last visible marker, unidentified markers or
remarks after the named ones, and names that are not spaced three cells apart.
"""

import numpy as np

from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, is_number, to_number

_FIRST_MARKER_COLUMN = 2


def recognises(source: Source) -> bool:
    return "pathfiletype" in source.head_text[:1000]


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    keys_row = sheet.find_row("DataRate row", lambda cell: cell.startswith("datarate"))
    values_row = next(sheet.non_blank_rows(keys_row + 1), keys_row)
    fields = dict(zip(_header_words(sheet, keys_row), _header_words(sheet, values_row), strict=False))
    names_row = sheet.find_row("Frame# row", lambda cell: cell.startswith("frame"), keys_row)
    names = _parse_marker_names(sheet.cells(names_row)[_FIRST_MARKER_COLUMN:])
    check_columns(len(names), "markers")

    first_data_row = sheet.find_row("rows of numbers", is_number, names_row)
    values, text_columns = sheet.parse_mixed_columns(first_data_row, contents.warnings)
    last_x_column = _FIRST_MARKER_COLUMN + 3 * (len(names) - 1)
    if len(names) > 1 and last_x_column in text_columns:  # The last name heads someone's remarks, and not a marker.
        contents.note_left_out("the columns of text", [names.pop()])
    xyz = _marker_positions(values, len(names), contents)
    _check_counts(fields, len(values), len(names), contents)

    times = values[:, 1] if values.shape[1] > 1 else None
    rate = sampling_rate.reconcile_rate(contents, to_number(fields.get("datarate", "")), times)
    unit = fields.get("units", "")
    if is_number(unit) or unit == "unknown":  # A number here means that the cell was empty and the next one moved up.
        unit = ""
    contents.set_markers(xyz, rate, names, unit=unit, start=sampling_rate.first_time(times))


def _header_words(sheet: DelimitedText, row: int) -> list[str]:
    """Split a row of fields into lower-case words. Some writers separate them with spaces, whatever the data use."""
    return " ".join(sheet.cells(row)).lower().split()


def _parse_marker_names(cells: list[str]) -> list[str]:
    """Return the names, which are normally three cells apart. A marker whose name is blank gets its number."""
    if any(cells[1::3] + cells[2::3]):
        return list(filter(None, cells))
    return [name or str(number) for number, name in enumerate(cells[::3], 1)]


def _marker_positions(values: np.ndarray, marker_count: int, contents: Contents) -> np.ndarray:
    """Return the (frames, markers, 3) positions of the named markers, with NaN for columns that the table lacks."""
    end_column = _FIRST_MARKER_COLUMN + 3 * marker_count
    if not np.isnan(values[:, end_column:]).all():
        contents.notes.append("Left out the markers that have no name, which follow the named ones.")
    present = values[:, _FIRST_MARKER_COLUMN:end_column]
    xyz = np.full((len(values), 3 * marker_count), np.nan, np.float32)
    xyz[:, : present.shape[1]] = present
    return xyz.reshape(len(values), marker_count, 3)


def _check_counts(fields: dict[str, str], frame_count: int, marker_count: int, contents: Contents) -> None:
    """Note any count in the header that is wrong. Only missing frames deserve a warning."""
    claimed_frames = to_number(fields.get("numframes", ""))
    if claimed_frames != frame_count:
        messages = contents.warnings if claimed_frames > frame_count + 1 else contents.notes
        messages.append(f"Its header claims {claimed_frames:g} frames, but it holds {frame_count:,}.")
    claimed_markers = to_number(fields.get("nummarkers", ""))
    if claimed_markers != marker_count:
        contents.notes.append(f"Its header claims {claimed_markers:g} markers, but it holds {marker_count:,}.")
