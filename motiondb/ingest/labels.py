"""The labels file: a table with a ``path`` column, as a spreadsheet or a person saved it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from motiondb.errors import FormatError
from motiondb.formats.source import Source
from motiondb.formats.tables.sheet import to_number

_PATH_HEADING = re.compile(r"(?im)(?:^|([,;\t|]))[ \"']*+path[ \"']*+(?:([,;\t|])|$)")
_OWN_COLUMNS = {"path": "path", "label": "label", "emg_path": "emg_path", "id": "id", "start": "start", "end": "end"}
_OWN_COLUMNS |= {"stop": "end", "start_(s)": "start", "end_(s)": "end"}


@dataclass(frozen=True)
class Row:
    """One trial, with None for a blank cell. The paths are as written, but with forward slashes."""

    path: str
    emg_path: str | None
    id: str | None
    label: str | None
    start: float | None
    end: float | None
    meta: dict[str, str]


def is_labels_file(source: Source) -> bool:
    return "path" in source.opening and bool(_PATH_HEADING.search(source.opening))


def read_labels(path: Path) -> tuple[list[Row], set[str]]:
    """The rows, and the names of the columns."""
    try:
        source = Source(path)
        if source.has_unknown_code_page:
            raise FormatError('It is in an unknown code page, which would garble the labels. Save it as "CSV UTF-8".')
        return _parse(unicodedata.normalize("NFC", source.text()).replace("\xa0", " "))
    except csv.Error as error:
        raise FormatError(f"Cannot read the labels file {path}. It is not CSV ({error}). Save it as CSV.") from error
    except FormatError as error:
        raise FormatError(f"Cannot read the labels file {path}. {error}") from error


def _parse(text: str) -> tuple[list[Row], set[str]]:
    heading = _PATH_HEADING.search(text)
    if heading is None:
        raise FormatError('It has no column named "path". Save it as CSV, with a header row such as: path,label')
    first = text.rfind("\n", 0, heading.start() + 1) + 1
    records = _records(text[first:], heading[1] or heading[2] or ",", text.count("\n", 0, first))
    columns = [_column(cell) for cell in next(records)[1]]
    if repeated := [name for name in columns if name and columns.count(name) > 1]:
        raise FormatError(f"It has the column {repeated[0]!r} twice. Rename or delete one.")
    if "path" not in columns:
        raise FormatError('Its header has a stray quote around "path". Remove it.')
    return [_row(columns, cells, line) for line, cells in records if any(cells)], set(columns)


def _records(text: str, separator: str, lines_above: int) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and trimmed cells."""
    reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=separator, skipinitialspace=True)
    line = lines_above + 1
    for cells in reader:
        if cells and cells[-1].endswith("\n\n"):
            raise FormatError(f"Line {line} opens a quote that is never closed. Close or remove it.")
        yield line, [cell.strip() for cell in cells]
        line = lines_above + reader.line_num + 1


def _column(cell: str) -> str:
    name = " ".join(cell.lower().strip("'").split())
    return _OWN_COLUMNS.get(re.sub("[ -]", "_", name), name)


def _row(columns: list[str], cells: list[str], line: int) -> Row:
    if any(cells[len(columns) :]):
        raise FormatError(f"Line {line} has more cells than the header. Put quotes around a cell with the separator.")
    filled = {name: cell for name, cell in zip(columns, cells, strict=False) if name and cell}
    if "path" not in filled:
        raise FormatError(f"Line {line} has no path. Fill it in or delete the line.")
    path, emg_path = (filled.pop(name, "").replace("\\", "/") for name in ("path", "emg_path"))
    if "\0" in path + emg_path:
        raise FormatError(f"Line {line} has a zero byte in a path. Save the file as CSV in UTF-8.")
    start, end = (_seconds(filled.pop(name, None), name, line) for name in ("start", "end"))
    return Row(path, emg_path or None, filled.pop("id", None), filled.pop("label", None), start, end, filled)


def _seconds(cell: str | None, column: str, line: int) -> float | None:
    if cell is None:
        return None
    if not math.isfinite(seconds := to_number(cell)):
        raise FormatError(f"Line {line} has {cell[:40]!r} for {column}. Give a time in seconds, such as 12.5.")
    return seconds
