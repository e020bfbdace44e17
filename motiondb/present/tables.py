"""A list of results as a CSV file or a workbook, in which text stays text."""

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

_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14  # Of a worksheet.


def check_path(path: Path) -> None:
    """Fail before the work is done, if its table could not be saved."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"Cannot save a table as {path}: end its name in .csv or .xlsx.")
    if not path.expanduser().parent.is_dir():
        raise InputError(f"Cannot save a table as {path}: its folder does not exist. Create it first.")


def save(results: Iterable[Any], path: Path) -> None:
    content = as_csv(results) if path.suffix.lower() == ".csv" else _as_workbook(results)
    try:
        with replacing(path.expanduser()) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Close it, or choose another name.") from error


def as_csv(results: Iterable[Any]) -> bytes:
    """With a byte-order mark, without which Excel takes UTF-8 for a legacy code page."""
    text = io.StringIO()
    csv.writer(text).writerows([csv_cell(c) if isinstance(c, str) else c for c in line] for line in _lines(results))
    return text.getvalue().encode("utf-8-sig", "replace")


def _as_workbook(results: Iterable[Any]) -> bytes:
    import xlsxwriter

    lines, content = _lines(results), io.BytesIO()
    if len(lines) > _MOST_ROWS or len(lines[0]) > _MOST_COLUMNS:
        raise InputError(f"A table of {len(lines):,} by {len(lines[0]):,} does not fit a worksheet. Save it as .csv.")
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet()
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))  # Never a formula or a link.
        for number, line in enumerate(lines):
            sheet.write_row(number, 0, line, None if number else workbook.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return content.getvalue()


def _lines(results: Iterable[Any]) -> list[list[Any]]:
    """The headings, and then the cells of each result."""
    listed = results if isinstance(results, Results) else Results(results)
    rows = listed._rows()
    names = column_names(rows) or listed._empty_columns()
    return [names, *([_cell(row.get(name)) for name in names] for row in rows)]


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    # A spreadsheet keeps 15 digits of a number.
    return value if value is None or (isinstance(value, int) and abs(value) < 10**15) else str(value)
