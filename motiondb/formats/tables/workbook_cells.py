"""Extraction of a workbook's cells with calamine. This runs in a child process, so it imports as little as it can."""

import datetime
import io
import json
import re

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from motiondb.errors import FormatError

MAX_CELLS = 50_000_000  # The same as in ``limits``, which cannot be imported without NumPy.
_NEEDS_QUOTES = re.compile('[\t\n\r"]')


def convert(data: bytes) -> bytes:
    """Return a JSON list of each sheet's name and tab-separated text, with the hidden sheets last."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    texts = []
    for sheet in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible):
        cells = book.get_sheet_by_name(sheet.name)
        count = cells.height * cells.width
        if count > MAX_CELLS:
            raise FormatError(
                f"A sheet spans {count:,} cells, over the limit of {MAX_CELLS:,}. Delete stray cells, or use CSV."
            )
        rows = ("\t".join(map(_format_cell, row)) if row.count("") < len(row) else "" for row in cells.to_python())
        empty_rows_above = cells.start[0] if cells.start else 0
        texts.append((sheet.name, "\n" * empty_rows_above + "\n".join(rows) + "\n"))
    return json.dumps(texts).encode()


def _format_cell(cell: object) -> str:
    """Format a cell as it would appear in a tab-separated file."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
