"""Saving a list of results as a CSV file or an Excel workbook, in which text is never run as a formula."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from motiondb._files import replacing
from motiondb.errors import InputError
from motiondb.formats.writers.table import csv_cell
from motiondb.tabular import Results, column_names

_MAX_WORKSHEET_ROWS = 2**20
_MAX_WORKSHEET_COLUMNS = 2**14
_MAX_EXACT_INTEGER = 10**15  # Exclusive. A spreadsheet keeps 15 digits of a number.

Cell = str | int | float | None


def check_path(path: Path) -> None:
    """Raise ``InputError`` if a table could not be saved at ``path``, so that a command fails before its work."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"Cannot save a table as {path}: end its name in .csv or .xlsx.")
    if not path.expanduser().parent.is_dir():
        raise InputError(f"Cannot save a table as {path}: its folder does not exist. Create it first.")


def save(results: Iterable[Any], path: Path) -> None:
    """Write dataclasses, named tuples or dicts as a table with a row for each. The suffix chooses the format."""
    content = to_csv(results) if path.suffix.lower() == ".csv" else _to_workbook(results)
    try:
        with replacing(path.expanduser()) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Close it, or choose another name.") from error


def to_csv(results: Iterable[Any]) -> bytes:
    """Return the table as UTF-8 with a byte-order mark, without which Excel assumes a legacy code page."""
    text = io.StringIO()
    writer = csv.writer(text)
    for row in _table_rows(results):
        writer.writerow([csv_cell(cell) if isinstance(cell, str) else cell for cell in row])
    return text.getvalue().encode("utf-8-sig", "replace")


def _to_workbook(results: Iterable[Any]) -> bytes:
    import xlsxwriter

    rows = _table_rows(results)
    headings = rows[0]
    if len(rows) > _MAX_WORKSHEET_ROWS or len(headings) > _MAX_WORKSHEET_COLUMNS:
        raise InputError(f"A table of {len(rows):,} by {len(headings):,} does not fit a worksheet. Save it as .csv.")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        # By default, text that looks like a formula or a link would become one.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        sheet.write_row(0, 0, headings, workbook.add_format({"bold": True}))
        for number, row in enumerate(rows[1:], 1):
            sheet.write_row(number, 0, row)
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return content.getvalue()


def _table_rows(results: Iterable[Any]) -> list[list[Cell]]:
    """Return the headings, and then the cells of each result."""
    table = results if isinstance(results, Results) else Results(results)
    records = table._rows()
    names = column_names(records) or table._empty_columns()
    rows: list[list[Cell]] = [list(names)]
    for record in records:
        rows.append([_to_cell(record.get(name)) for name in names])
    return rows


def _to_cell(value: Any) -> Cell:
    """Keep a number that a spreadsheet can hold, and turn anything else into text. NaN and infinity become empty."""
    if hasattr(value, "item"):  # A NumPy scalar.
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or (isinstance(value, int) and abs(value) < _MAX_EXACT_INTEGER):
        return value
    return str(value)
