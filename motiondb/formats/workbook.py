"""The sheets of a workbook (XLSX, XLSM, XLSB, XLS, ODS) as tab-separated text, which the text readers take as it is."""

import io
import json
import re
import zipfile

from motiondb.errors import FormatError
from motiondb.formats import isolation
from motiondb.formats.limits import check_unpacked
from motiondb.formats.source import Source, Text, stem_and_suffix

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_ZIP, _COMPOUND_FILE = b"PK\3\4", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_DAMAGE = "The workbook is damaged, has a password, or has a stray cell far from the rest. Save it again, or as CSV."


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


def pages(source: Source) -> list[Page]:
    """The sheets that hold anything, in order, with the hidden ones last."""
    size = len(source.data)
    if source.head.startswith(_ZIP):
        try:
            with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
                size = sum(member.file_size for member in archive.infolist())
        except Exception as error:  # zipfile raises a dozen unrelated types.
            raise FormatError(_DAMAGE) from error
        check_unpacked(size, len(source.data))
    sheets = json.loads(isolation.convert("workbook_cells.py", source.data, size, _DAMAGE))
    return [Page(source, name, text) for name, text in sheets if text.strip()]
