"""Workbooks (XLSX, XLSM, XLSB, XLS and ODS). Each sheet becomes tab-separated text for the readers of text."""

import io
import json
import re
import zipfile

from motiondb.errors import FormatError
from motiondb.formats import child_process
from motiondb.formats.limits import check_unpacked
from motiondb.formats.source import Source, TextSource, stem_and_suffix

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_ZIP_MAGIC = b"PK\3\4"
_COMPOUND_FILE_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # Microsoft's container, which XLS uses.
_DAMAGED = "The workbook is damaged, has a password, or has a stray cell far from the rest. Save it again, or as CSV."


class Worksheet(TextSource):
    """One sheet as text, with a line for each row from the first, so that messages can give row numbers."""

    def __init__(self, source: Source, name: str, text: str) -> None:
        super().__init__(source.path, text)
        self.name = name


def is_workbook(source: Source) -> bool:
    """Return whether a file is a workbook. Its suffix is not enough, because text is often saved under that name."""
    has_suffix = stem_and_suffix(source.path.name)[1] in SUFFIXES
    if source.head.startswith(_ZIP_MAGIC):
        return has_suffix or bool(re.search(rb"xl/(workbook|worksheets|_rels)|opendocument\.spreadsheet", source.head))
    if source.head.startswith(_COMPOUND_FILE_MAGIC):
        return has_suffix or "Workbook".encode("utf-16-le") in source.data
    return False


def read_worksheets(source: Source) -> list[Worksheet]:
    """Return the sheets that are not empty, in order, with the hidden ones last."""
    size = len(source.data)
    if source.head.startswith(_ZIP_MAGIC):
        try:
            with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
                size = sum(member.file_size for member in archive.infolist())
        except Exception as error:  # zipfile raises a dozen unrelated types.
            raise FormatError(_DAMAGED) from error
        check_unpacked(size, len(source.data))
    sheets = json.loads(child_process.convert_in_child_process("tables/workbook_cells.py", source.data, size, _DAMAGED))
    return [Worksheet(source, name, text) for name, text in sheets if text.strip()]
