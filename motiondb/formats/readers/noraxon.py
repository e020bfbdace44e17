"""Reader for the CSV export of Noraxon myoRESEARCH.

A row of field names, such as "frequency" and "begin_time", is followed by a row of their values, and then by a table
with a time column. The reader allows for columns that are empty or hold text, and for the export of a single signal,
whose column is called "value" and whose name and unit are among the fields.
"""

import numpy as np

from motiondb.channels import split_unit
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables.columns import Column, add_columns, is_time
from motiondb.formats.tables.delimited import DelimitedText, to_number
from motiondb.units import VOLTS, normalise_unit


def recognises(source: Source) -> bool:
    return "begin_time" in source.head_text[:1000] and "frequency" in source.head_text[:1000]


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    keys_row = sheet.find_row("row of field names", lambda cell: cell in ("type", "name", "begin_time"))
    values_row = next(sheet.non_blank_rows(keys_row + 1), keys_row)
    fields = dict(zip(map(str.lower, sheet.cells(keys_row)), sheet.cells(values_row), strict=False))
    contents.header.update({key: value for key, value in fields.items() if value and key != "format"})

    names_row = sheet.find_row("row of column names", lambda cell: is_time(cell) or cell == "value", values_row + 1)
    headings = sheet.cells(names_row)
    check_columns(len(headings) - 3, "channels")  # Up to three columns hold the time and annotations.
    values, _ = sheet.parse_mixed_columns(names_row + 1, contents.warnings, width=len(headings))
    is_empty = np.isnan(values).all(axis=0)
    contents.note_left_out("the empty columns and those of text", (headings[i] for i in np.flatnonzero(is_empty)))
    numeric = np.flatnonzero(~is_empty)
    columns = [_parse_heading(headings[i], fields) for i in numeric]
    stated_rate = to_number(fields.get("frequency", ""))
    add_columns(contents, columns, values[:, numeric], stated_rate if stated_rate > 0 else 0.0)


def _parse_heading(heading: str, fields: dict[str, str]) -> Column:
    """Split a heading into a name and a unit. A muscle keeps the unit in its name too, as myoRESEARCH shows it."""
    if heading.lower() == "value":
        return Column(fields.get("name", "value"), fields.get("units"))
    name, unit = split_unit(heading)
    return Column(heading if normalise_unit(unit) in VOLTS else name, unit)
