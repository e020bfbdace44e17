"""Noraxon myoRESEARCH CSV: a row of field names, a row of their values, then a table with a time column."""

import numpy as np

from motiondb.channels import VOLTS, plain_unit, split_unit
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables.columns import Column, add_columns, is_time
from motiondb.formats.tables.sheet import Sheet, to_number


def recognises(source: Source) -> bool:
    return "begin_time" in source.opening[:1000] and "frequency" in source.opening[:1000]


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    keys_row = sheet.find("row of field names", lambda cell: cell in ("type", "name", "begin_time"))
    values_row = next(sheet.filled_rows(keys_row + 1), keys_row)
    fields = dict(zip(map(str.lower, sheet.cells(keys_row)), sheet.cells(values_row), strict=False))
    contents.header.update({key: value for key, value in fields.items() if value and key != "format"})
    names_row = sheet.find("row of column names", lambda cell: is_time(cell) or cell == "value", values_row + 1)
    names = sheet.cells(names_row)
    check_columns(len(names) - 3, "channels")
    values, _ = sheet.numbers_among_text(names_row + 1, contents.doubts, width=len(names))
    kept = np.flatnonzero(~np.isnan(values).all(axis=0))
    contents.leave_out("the empty columns and those of text", (name for i, name in enumerate(names) if i not in kept))
    # An export of a single signal calls its column "value", and gives the name and unit among the fields.
    single = Column(fields.get("name", "value"), fields.get("units"))
    columns = [single if names[i].lower() == "value" else _column(names[i]) for i in kept]
    stated = to_number(fields.get("frequency", ""))
    add_columns(contents, columns, values[:, kept], stated if stated > 0 else 0.0)


def _column(name: str) -> Column:
    """A muscle keeps its whole name, unit and all, as myoRESEARCH shows it."""
    bare, unit = split_unit(name)
    return Column(name if plain_unit(unit) in VOLTS else bare, unit)
