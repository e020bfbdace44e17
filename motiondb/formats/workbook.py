"""The sheets of a workbook (XLSX, XLSM, XLSB, XLS, ODS) as tab-separated text, which the text readers take as it is."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from motiondb.errors import FormatError
from motiondb.formats.limits import check_cells, check_unpacked
from motiondb.formats.source import Source, Text, stem_and_suffix

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_ZIP, _COMPOUND_FILE = b"PK\3\4", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_NEEDS_QUOTES = re.compile('[\t\n\r"]')


class Page(Text):
    """One sheet. Its lines are the sheet's rows, from the first."""

    def __init__(self, source: Source, name: str, text: str) -> None:
        super().__init__(source.path, text)
        self.name = name


def is_workbook(source: Source) -> bool:
    """Text is often saved under the name of a workbook, so the name alone does not count."""
    is_named = stem_and_suffix(source.path.name)[1] in SUFFIXES
    if source.head.startswith(_ZIP):
        return is_named or bool(re.search(rb"xl/(workbook|worksheets|_rels)|opendocument\.spreadsheet", source.head))
    return source.head.startswith(_COMPOUND_FILE) and (is_named or "Workbook".encode("utf-16-le") in source.data)


def pages(source: Source) -> Iterator[Page]:
    """The sheets that hold anything, in order, with the hidden ones last."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _as_our_errors():
        if source.head.startswith(_ZIP):
            _check_sizes(source.data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    for sheet in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible):
        with _as_our_errors():
            cells = book.get_sheet_by_name(sheet.name)
            check_cells((cells.total_height + 1) * (cells.total_width + 1))
            rows = cells.to_python(skip_empty_area=False)
        text = "\n".join("\t".join(map(_as_text, row)) for row in rows)
        if text.strip():
            yield Page(source, sheet.name, text + "\n")


@contextmanager
def _as_our_errors() -> Iterator[None]:
    try:
        yield
    except (FormatError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        raise FormatError(
            f"The workbook is damaged or has a password ({str(error)[:100]}). Save it again, or as CSV."
        ) from None


def _check_sizes(data: bytes) -> None:
    """calamine sets memory aside for the whole rectangle of a sheet, and ends the process if there is too little."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), len(data))
        for member in archive.infolist():
            places = _CELL.findall(archive.read(member))
            letters = max({column.upper() for column, _ in places}, key=lambda name: (len(name), name), default=b"")
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:9])))
            check_cells(max(width, 1) * max((int(row[:18]) for _, row in places), default=0))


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
