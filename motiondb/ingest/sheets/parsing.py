"""The labels sheet: a table with a column of files, as a spreadsheet or a person saved it."""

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
from motiondb.ingest.files.identity import folded, step

_SEPARATORS = ",;\t|"
_PATH_HEADING = re.compile(r"(?im)(?:^|([,;\t|]))[ \"']*+path[ \"']*+(?:([,;\t|])|$)")
_OWN_COLUMNS = {"path": "path", "label": "label", "emg_path": "emg_path", "id": "id", "start": "start", "end": "end"}
_OWN_COLUMNS |= {"stop": "end", "start_(s)": "start", "end_(s)": "end"}
_FILE_NAME = re.compile(rf"\w({'|'.join(map(re.escape, [*FORMAT_OF_SUFFIX, '.csv', '.tsv', '.txt']))})\b")
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,3}):([0-5]\d(?:[.,]\d+)?)")
_UNIT = re.compile(r"(?i)|[(\[].*[)\]]|[-%°]|[kcm]?[mgsv]|secs?|seconds|min|hz|deg|lbs?|years?|units?")
_FOOTER = re.compile(r"(?i)```|((grand )?total|sum|summe|gesamt|mean|average|mittelwert|moyenne|合計):?")
_ROWS_TRIED = 2000


@dataclass(frozen=True, slots=True)
class Row:
    """One trial, with None for a blank cell. The paths are as written, but with forward slashes."""

    path: str
    emg_path: str | None
    id: str | None
    label: str | None
    start: float | None
    end: float | None
    meta: dict[str, str]


class Sheet(NamedTuple):
    """``key`` is a hash of its name, by which an edited sheet is told from another one."""

    key: str
    columns: frozenset[str]
    fields: tuple[str, ...]  # The columns of metadata.

    @property
    def has_spans(self) -> bool:
        return not self.columns.isdisjoint(("start", "end"))


class _Table(NamedTuple):
    text: str
    separator: str
    header: int  # Its line, from 1.
    path_column: int | None = None  # Where it has another name than "path".


def is_labels_file(source: Source) -> bool:
    """By its column "path", or because most of its lines name a recording."""
    if "path" in source.head_text and _PATH_HEADING.search(source.head_text):
        return True
    lines = [line for line in source.head_text[:2000].split("\n") if line.strip(_SEPARATORS)]
    named = sum("." in line and bool(_FILE_NAME.search(line)) for line in lines)
    return named > 1 and 2 * named > len(lines)


def read_labels(path: Path, label_column: str | None, names_file: Callable[[str], bool]) -> tuple[list[Row], Sheet]:
    """The rows. Without a column "path", the column in which most cells pass ``names_file`` stands in for it."""
    try:
        source = Source(path)
        if source.has_unknown_code_page and not workbook.is_workbook(source):
            raise FormatError('It is in an unknown code page, which would garble the labels. Save it as "CSV UTF-8".')
        pages = workbook.read_worksheets(source) if workbook.is_workbook(source) else [source]
        texts = [unicodedata.normalize("NFC", page.text()).replace("\xa0", " ") for page in pages]
        table = next(filter(None, map(_with_path_heading, texts)), None) or _with_files(texts, names_file)
        rows, columns, fields = _parse(table, label_column, names_file)
        return rows, Sheet(step(folded(path.stem))[:8], columns, fields)
    except csv.Error as error:
        raise FormatError(f"Cannot read the labels file {path}. It is not CSV ({error}). Save it as CSV.") from error
    except FormatError as error:
        raise FormatError(f"Cannot read the labels file {path}. {error}") from error


def _with_path_heading(text: str) -> _Table | None:
    heading = _PATH_HEADING.search(text)
    return _Table(text, heading[1] or heading[2] or ",", text.count("\n", 0, heading.start()) + 1) if heading else None


def _with_files(texts: list[str], names_file: Callable[[str], bool]) -> _Table:
    tables = []
    for text, separator in ((text, separator) for text in texts for separator in _SEPARATORS):
        with suppress(csv.Error, FormatError):
            records = list(islice(_records(text, separator, 1), _ROWS_TRIED))
            hits = [(line, place) for line, cells in records for place, cell in enumerate(cells) if names_file(cell)]
            for place, count in Counter(place for _, place in hits).most_common(1):
                first = min(line for line, at in hits if at == place)
                above = [(line, cells) for line, cells in records if line < first and any(cells[place : place + 1])]
                # The rows just above the first file that is here may name files that are not.
                for line, cells in [each for each in above if not re.search(r"[\d/\\]|\.\w", each[1][place])][-1:]:
                    tables.append((count, len(cells), _Table(text, separator, line, place)))
    if not tables:
        raise FormatError(
            'It has no column named "path", and no other column with a heading names a file in the given paths. '
            "Give it a header row such as: path,label"
        )
    return max(tables, key=lambda each: each[:2])[2]


def _parse(
    table: _Table, label_column: str | None, names_file: Callable[[str], bool]
) -> tuple[list[Row], frozenset[str], tuple[str, ...]]:
    records = _records(table.text, table.separator, table.header)
    header = next(records)[1]
    columns = list(map(_column, header))
    if repeated := [name for name in columns if name and columns.count(name) > 1]:
        raise FormatError(f"It has the column {repeated[0]!r} twice. Rename or delete one.")
    places = {name: place for place, name in enumerate(columns) if name}
    if table.path_column is not None:
        places["path"] = places.pop(columns[table.path_column], table.path_column)
    if "path" not in places:
        raise FormatError('Its header has a stray quote around "path". Remove it.')
    own = {name: places.pop(name) for name in set(_OWN_COLUMNS.values()) & places.keys()}
    if label_column is not None and (wanted := _column(label_column)) != "label":
        if wanted not in places:
            raise FormatError(f"It has no column {label_column!r} to take labels from, only {join_names(header, 20)}.")
        own["label"] = places.pop(wanted)
    rows: list[Row] = []
    for line, cells in records:
        first, path = next(filter(None, cells), ""), "".join(cells[own["path"] : own["path"] + 1])
        is_aside = _FOOTER.fullmatch(first) and path in ("", first) if rows else all(map(_UNIT.fullmatch, cells))
        if first and cells != header and not (is_aside and not names_file(path)):
            rows.append(_row(own, places, len(header), cells, line))
    return rows, frozenset(own), tuple(places)


def _records(text: str, separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Each record's line and trimmed cells, from the line ``first`` on."""
    reader = csv.reader(
        io.StringIO(text.split("\n", first - 1)[-1] + "\n\n"), delimiter=separator, skipinitialspace=True
    )
    line = first
    for cells in reader:
        if cells and cells[-1].endswith("\n\n"):
            raise FormatError(f"Line {line} opens a quote that is never closed. Close or remove it.")
        yield line, [cell.strip() for cell in cells]
        line = first + reader.line_num


def _column(cell: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", cell).lower().strip("'").split())
    return _OWN_COLUMNS.get(re.sub("[ -]", "_", folded(name)), name)


def _row(own: dict[str, int], fields: dict[str, int], width: int, cells: list[str], line: int) -> Row:
    if any(cells[width:]):
        raise FormatError(f"Line {line} has more cells than the header. Put quotes around a cell with the separator.")
    cells += [""] * (width - len(cells))
    filled, meta = ({name: cells[place] for name, place in each.items() if cells[place]} for each in (own, fields))
    if "path" not in filled:
        raise FormatError(f"Line {line} has no path. Fill it in or delete the line.")
    path, emg_path = (filled.get(name, "").strip('"').replace("\\", "/") for name in ("path", "emg_path"))
    if "\0" in path + emg_path:
        raise FormatError(f"Line {line} has a zero byte in a path. Save the file as CSV in UTF-8.")
    start, end = (_seconds(filled.get(name), name, line) for name in ("start", "end"))
    return Row(path, emg_path or None, filled.get("id"), filled.get("label"), start, end, meta)


def _seconds(cell: str | None, column: str, line: int) -> float | None:
    if cell is None:
        return None
    if clock := _CLOCK.fullmatch(cell):
        return round(3600 * int(clock[1] or 0) + 60 * int(clock[2]) + to_number(clock[3]), 9)
    if not math.isfinite(seconds := to_number(cell)):
        raise FormatError(f"Line {line} has {cell[:40]!r} for {column}. Give a time in seconds, such as 12.5.")
    return seconds
