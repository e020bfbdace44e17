"""Parsing a labels sheet: a CSV or Excel table with a row for each trial, as a spreadsheet or a person saved it."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from motiondb.errors import FormatError, join_names
from motiondb.formats.detection import FORMAT_OF_SUFFIX
from motiondb.formats.source import Source
from motiondb.formats.tables import workbook
from motiondb.formats.tables.delimited import to_number
from motiondb.ingest.files.identity import fold_case, hash_name

# The columns that mean something to ingest, by each heading that they may have. All others are metadata.
_RESERVED_COLUMNS = {
    "path": "path",
    "label": "label",
    "emg_path": "emg_path",
    "id": "id",
    "start": "start",
    "start_(s)": "start",
    "end": "end",
    "end_(s)": "end",
    "stop": "end",
}
_SEPARATORS = ",;\t|"
_SHEET_KEY_LENGTH = 8  # Hexadecimal digits. The key is stored.
_MAX_ROWS_SEARCHED = 2000  # For the column of files, in a sheet with no heading "path".
_MAX_CHARACTERS_SEARCHED = 2000  # For file names, to tell a labels sheet from a recording.

_PATH_HEADING = re.compile(r"(?im)(?:^|([,;\t|]))[ \"']*+path[ \"']*+(?:([,;\t|])|$)")  # Captures the separator.
_FILE_NAME = re.compile(rf"\w({'|'.join(map(re.escape, [*FORMAT_OF_SUFFIX, '.csv', '.tsv', '.txt']))})\b")
_SIGN_OF_A_PATH = re.compile(r"[\d/\\]|\.\w")  # A digit, a slash or an extension, none of which a heading has.
_CLOCK_TIME = re.compile(r"(?:(\d{1,3}):)?(\d{1,3}):([0-5]\d(?:[.,]\d+)?)")  # [hours:]minutes:seconds
_UNIT_CELL = re.compile(r"(?i)|[(\[].*[)\]]|[-%°]|[kcm]?[mgsv]|secs?|seconds|min|hz|deg|lbs?|years?|units?")
_FOOTER_CELL = re.compile(r"(?i)```|((grand )?total|sum|summe|gesamt|mean|average|mittelwert|moyenne|合計):?")

FileTest = Callable[[str], bool]  # Whether a cell names one of the files of the ingest.


@dataclass(frozen=True, slots=True)
class SheetRow:
    """One row of a sheet, with None for a blank cell. The paths are as written, but with forward slashes."""

    path: str
    emg_path: str | None
    id: str | None
    label: str | None
    start: float | None  # In seconds.
    end: float | None
    meta: dict[str, str]


class Sheet(NamedTuple):
    """What holds for a whole labels sheet."""

    key: str  # A hash of its file's name, which tells an edited sheet from a different one.
    columns: frozenset[str]  # The reserved columns that it has, such as "label".
    fields: tuple[str, ...]  # Its columns of metadata.

    @property
    def has_spans(self) -> bool:
        """Whether it can cut recordings into segments."""
        return not self.columns.isdisjoint(("start", "end"))


class _Table(NamedTuple):
    """Where the table is in the text of a sheet."""

    text: str
    separator: str
    header_line: int  # Counted from 1.
    path_column: int | None = None  # The position of the column of files, if its heading is not "path".


class _Columns(NamedTuple):
    """The position of each column in a row, by name."""

    reserved: dict[str, int]
    metadata: dict[str, int]
    width: int  # The number of columns, including those with no heading.


def is_labels_file(source: Source) -> bool:
    """Whether a table has a column "path", or names a recording on most of its lines."""
    if "path" in source.head_text and _PATH_HEADING.search(source.head_text):
        return True
    lines = [line for line in source.head_text[:_MAX_CHARACTERS_SEARCHED].split("\n") if line.strip(_SEPARATORS)]
    lines_with_files = sum("." in line and bool(_FILE_NAME.search(line)) for line in lines)
    return lines_with_files > 1 and 2 * lines_with_files > len(lines)


def read_sheet(path: Path, label_column: str | None, names_file: FileTest) -> tuple[list[SheetRow], Sheet]:
    """Read a labels sheet. If no column is headed "path", the one in which most cells name a file takes its place."""
    try:
        table = _find_table(_read_texts(path), names_file)
        rows, columns = _parse_table(table, label_column, names_file)
    except csv.Error as error:
        raise FormatError(f"Cannot read the labels file {path}. It is not CSV ({error}). Save it as CSV.") from error
    except FormatError as error:
        raise FormatError(f"Cannot read the labels file {path}. {error}") from error
    key = hash_name(fold_case(path.stem))[:_SHEET_KEY_LENGTH]
    return rows, Sheet(key, columns=frozenset(columns.reserved), fields=tuple(columns.metadata))


def _read_texts(path: Path) -> list[str]:
    """The text of a CSV file, or that of each worksheet of a workbook."""
    source = Source(path)
    if source.has_unknown_code_page and not workbook.is_workbook(source):
        raise FormatError('It is in an unknown code page, which would garble the labels. Save it as "CSV UTF-8".')
    worksheets = workbook.read_worksheets(source) if workbook.is_workbook(source) else [source]
    return [unicodedata.normalize("NFC", worksheet.text()).replace("\xa0", " ") for worksheet in worksheets]


def _find_table(texts: list[str], names_file: FileTest) -> _Table:
    """The first table with a heading "path", or else the one that names the most files."""
    for text in texts:
        if heading := _PATH_HEADING.search(text):
            separator = heading[1] or heading[2] or ","
            return _Table(text, separator, header_line=text.count("\n", 0, heading.start()) + 1)
    best_table, best_score = None, (0, 0)
    for text in texts:
        for separator in _SEPARATORS:
            with suppress(csv.Error, FormatError):
                table, score = _guess_table(text, separator, names_file)
                if score > best_score:
                    best_table, best_score = table, score
    if best_table is None:
        raise FormatError(
            'It has no column named "path", and no other column with a heading names a file in the given paths. '
            "Give it a header row such as: path,label"
        )
    return best_table


def _guess_table(text: str, separator: str, names_file: FileTest) -> tuple[_Table | None, tuple[int, int]]:
    """Find the column that names the most files, and its heading.

    The table comes with a score by which guesses are ranked: the number of files, and then the number of columns.
    """
    records = list(islice(_read_records(text, separator, first_line=1), _MAX_ROWS_SEARCHED))
    file_cells = [(line, column) for line, cells in records for column, cell in enumerate(cells) if names_file(cell)]
    if file_cells:
        ((path_column, file_count),) = Counter(column for _, column in file_cells).most_common(1)
        first_file_line = min(line for line, column in file_cells if column == path_column)
        for line, cells in reversed(records):
            cell = _cell_at(cells, path_column)
            # The rows just above the first file that was found may name files that were not.
            if line < first_file_line and cell and not _SIGN_OF_A_PATH.search(cell):
                return _Table(text, separator, line, path_column), (file_count, len(cells))
    return None, (0, 0)


def _parse_table(table: _Table, label_column: str | None, names_file: FileTest) -> tuple[list[SheetRow], _Columns]:
    """Parse the rows, leaving out blank ones, repeated headers, units below the header, and totals."""
    records = _read_records(table.text, table.separator, table.header_line)
    _, header = next(records)
    columns = _parse_header(header, table.path_column, label_column)
    rows: list[SheetRow] = []
    for line, cells in records:
        first_cell = next(filter(None, cells), "")
        if not first_cell or cells == header:
            continue
        path = _cell_at(cells, columns.reserved["path"])
        is_footer = bool(rows and _FOOTER_CELL.fullmatch(first_cell)) and path in ("", first_cell)
        is_units = not rows and all(map(_UNIT_CELL.fullmatch, cells))
        if not (is_footer or is_units) or names_file(path):
            rows.append(_parse_row(cells, columns, line))
    return rows, columns


def _parse_header(header: list[str], path_column: int | None, label_column: str | None) -> _Columns:
    names = [_column_name(heading) for heading in header]
    for name in names:
        if name and names.count(name) > 1:
            raise FormatError(f"It has the column {name!r} twice. Rename or delete one.")
    positions = {name: position for position, name in enumerate(names) if name}
    if path_column is not None:
        positions["path"] = positions.pop(names[path_column], path_column)
    if "path" not in positions:
        raise FormatError('Its header has a stray quote around "path". Remove it.')
    reserved = {name: position for name, position in positions.items() if name in _RESERVED_COLUMNS.values()}
    metadata = {name: position for name, position in positions.items() if name not in reserved}
    label_name = "label" if label_column is None else _column_name(label_column)
    if label_name != "label":
        if label_name not in metadata:
            raise FormatError(f"It has no column {label_column!r} to take labels from, only {join_names(header, 20)}.")
        reserved["label"] = metadata.pop(label_name)
    return _Columns(reserved, metadata, width=len(header))


def _read_records(text: str, separator: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the trimmed cells of each CSV record, from ``first_line`` on."""
    rest = text.split("\n", first_line - 1)[-1]
    # The two newlines end up inside the last cell only if its quote is never closed.
    reader = csv.reader(io.StringIO(rest + "\n\n"), delimiter=separator, skipinitialspace=True)
    line = first_line
    for cells in reader:
        if cells and cells[-1].endswith("\n\n"):
            raise FormatError(f"Line {line} opens a quote that is never closed. Close or remove it.")
        yield line, [cell.strip() for cell in cells]
        line = first_line + reader.line_num


def _cell_at(cells: list[str], position: int) -> str:
    """A record may end before its last blank cells."""
    return cells[position] if position < len(cells) else ""


def _column_name(heading: str) -> str:
    """The standard name of a reserved column, or else the heading in lower case with single spaces."""
    name = " ".join(unicodedata.normalize("NFC", heading).lower().strip("'").split())
    return _RESERVED_COLUMNS.get(re.sub("[ -]", "_", fold_case(name)), name)


def _parse_row(cells: list[str], columns: _Columns, line: int) -> SheetRow:
    if any(cells[columns.width :]):
        raise FormatError(f"Line {line} has more cells than the header. Put quotes around a cell with the separator.")
    values = _filled_cells(cells, columns.reserved)
    if "path" not in values:
        raise FormatError(f"Line {line} has no path. Fill it in or delete the line.")
    path = normalise_path_cell(values["path"])
    emg_path = normalise_path_cell(values.get("emg_path", ""))
    if "\0" in path + emg_path:
        raise FormatError(f"Line {line} has a zero byte in a path. Save the file as CSV in UTF-8.")
    return SheetRow(
        path=path,
        emg_path=emg_path or None,
        id=values.get("id"),
        label=values.get("label"),
        start=_parse_seconds(values.get("start"), "start", line),
        end=_parse_seconds(values.get("end"), "end", line),
        meta=_filled_cells(cells, columns.metadata),
    )


def normalise_path_cell(cell: str) -> str:
    """A path without the quotes that Windows copies with it, and with forward slashes."""
    return cell.strip('"').replace("\\", "/")


def _filled_cells(cells: list[str], positions: dict[str, int]) -> dict[str, str]:
    return {name: cells[position] for name, position in positions.items() if _cell_at(cells, position)}


def _parse_seconds(cell: str | None, column: str, line: int) -> float | None:
    """Parse a time that is written in seconds, or as on a clock (1:02.5)."""
    if cell is None:
        return None
    if clock := _CLOCK_TIME.fullmatch(cell):
        return round(3600 * int(clock[1] or 0) + 60 * int(clock[2]) + to_number(clock[3]), 9)
    seconds = to_number(cell)
    if not math.isfinite(seconds):
        raise FormatError(f"Line {line} has {cell[:40]!r} for {column}. Give a time in seconds, such as 12.5.")
    return seconds
