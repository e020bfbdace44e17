"""A workbook's cells as text, by calamine. It runs in a child process, so it imports as little as it can."""

import datetime
import io
import json
import re
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from motiondb.errors import FormatError

MAX_CELLS = 50_000_000
_NEEDS_QUOTES = re.compile('[\t\n\r"]')


def convert(data: bytes) -> bytes:
    """JSON: the name and the text of each sheet, with the hidden ones last."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    found = []
    for sheet in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible):
        cells = book.get_sheet_by_name(sheet.name)
        if (count := cells.height * cells.width) > MAX_CELLS:
            raise FormatError(
                f"A sheet spans {count:,} cells, over the limit of {MAX_CELLS:,}. Delete stray cells, or use CSV."
            )
        rows = ("\t".join(map(_as_text, row)) if row.count("") < len(row) else "" for row in cells.to_python())
        found.append((sheet.name, "\n" * (cells.start or (0, 0))[0] + "\n".join(rows) + "\n"))
    return json.dumps(found).encode()


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
