"""TRC, of OpenSim and Motion Analysis: two rows of fields, a row of names, then frame, time and X, Y, Z."""

import numpy as np

from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, is_number, to_number


def recognises(source: Source) -> bool:
    return "pathfiletype" in source.opening[:1000]


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    keys_row = sheet.find("DataRate row", lambda cell: cell.startswith("datarate"))
    values_row = next(sheet.filled_rows(keys_row + 1), keys_row)
    fields = dict(zip(_words(sheet, keys_row), _words(sheet, values_row), strict=False))
    names_row = sheet.find("Frame# row", lambda cell: cell.startswith("frame"), keys_row)
    names = _names(sheet.cells(names_row)[2:])
    check_columns(len(names), "markers")
    first = sheet.find("rows of numbers", is_number, names_row)
    values, text_columns = sheet.numbers_among_text(first, contents.doubts)
    if len(names) > 1 and 3 * len(names) - 1 in text_columns:  # Someone's remarks, beside the last marker.
        contents.leave_out("the columns of text", [names.pop()])
    # Markers that nobody identified follow the named ones, and a row may stop at its last marker that was seen.
    width = 2 + 3 * len(names)
    if not np.isnan(values[:, width:]).all():
        contents.notes.append("Left out the markers that have no name, which follow the named ones.")
    xyz = np.full((len(values), width - 2), np.nan, np.float32)
    xyz[:, : max(min(values.shape[1], width) - 2, 0)] = values[:, 2:width]
    for key, what, count in (("numframes", "frames", len(values)), ("nummarkers", "markers", len(names))):
        if (claimed := to_number(fields.get(key, ""))) != count:
            remarks = contents.doubts if what == "frames" and claimed > count + 1 else contents.notes
            remarks.append(f"Its header claims {claimed:g} {what}, but it holds {count:,}.")
    times = values[:, 1] if values.shape[1] > 1 else None
    rate = timing.checked_rate(contents, to_number(fields.get("datarate", "")), times)
    unit = fields.get("units", "")
    unit = "" if is_number(unit) or unit.lower() == "unknown" else unit
    contents.set_markers(xyz.reshape(len(xyz), len(names), 3), rate, names, unit=unit, start=timing.first_time(times))


def _words(sheet: Sheet, row: int) -> list[str]:
    """Some writers part these fields with spaces, whatever parts the data."""
    return " ".join(sheet.cells(row)).lower().split()


def _names(cells: list[str]) -> list[str]:
    """Names stand three cells apart, where a blank one keeps its place, but some writers space them otherwise."""
    if any(cells[1::3] + cells[2::3]):
        return list(filter(None, cells))
    return [name or str(number) for number, name in enumerate(cells[::3], 1)]
