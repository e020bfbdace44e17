"""Plain tables: perhaps title rows, perhaps names and units, then rows of numbers."""

import re
from itertools import pairwise

import numpy as np

from motiondb.channels import is_unit, split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_COLUMNS
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.columns import Column, add_columns
from motiondb.formats.tables.headerless import name_columns
from motiondb.formats.tables.sheet import Sheet, is_blank, is_number, is_text, split, to_number

_STATED_RATE = re.compile(
    r"(?im)^[^\w\n]*+(?:sampl\w+[ _]?(?:rate|freq\w*)|frame[ _]?rate|frequency|rate|fs)(?:\W{0,3}hz)?[^\w\n]{1,9}"
    r"(\d{1,7}(?:\.\d+|,\d\d?(?!\d))?)(?!\d|,\d) *(k?)"
)
# Biometrics DataLOG describes each column on a line of its own.
_DESCRIBED_COLUMN = re.compile(
    r"(?im)^[^\w\n]*+channel \d+: '([^'\n]*)'.{0,60}?units: ([^,;\s]+)|^[^\w\n]*+(digitals) combined"
)


def share_of_numbers(source: Source) -> float:
    """How much of the end of the file's head is numbers, from 0 to 1."""
    words = re.findall(r"[^\s,;|]+", source.opening[len(source.opening) // 2 :].rstrip("\n\t ,;")[-300:])
    return sum(not is_text(word) for word in words) / max(len(words), 1)


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    first = _first_data_row(sheet)
    values, text_columns = sheet.numbers_among_text(first, contents.doubts)
    if values.shape[1] > 4 * MAX_COLUMNS:
        raise FormatError(
            f"It has {values.shape[1]:,} columns, over the limit of {MAX_COLUMNS:,} points or channels. "
            "Time must run down the rows."
        )
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    width = 1 + int(max(np.flatnonzero(counts * 2 > counts.max()), default=0))
    columns, title = _header(sheet, first, width)
    if title:
        contents.header["title"] = title[:4000]
    columns = columns or _described_columns(title, width, contents)
    if columns:
        columns, values = _tidy_named(contents, columns, values, counts, text_columns)
    else:
        used = counts * 10 > counts.max()
        used[:width] |= contents.options.kind == "mocap"
        used[list(text_columns)] = False
        unused = sorted({*text_columns, *np.flatnonzero(~used & (counts > 0))})
        contents.leave_out("the columns of text or of a few stray cells", (str(i + 1) for i in unused))
        columns, values = name_columns(contents, values if used.all() else values[:, used])
    stated = _STATED_RATE.search(title)
    add_columns(contents, columns, values, to_number(stated[1]) * (1000 if stated[2] else 1) if stated else 0.0)


def _first_data_row(sheet: Sheet) -> int:
    """The first of two rows running that have numbers, and no text, where the file's later rows have numbers."""
    later = [sheet.cells(row) for row in sheet.filled_rows(len(sheet.lines) // 2, len(sheet.lines) // 2 + 3)]
    later += [sheet.cells(row) for row in sheet.filled_rows(max(len(sheet.lines) - 3, 0))]
    later = later or [sheet.cells(row) for row in sheet.filled_rows()]
    model = max(later, key=lambda cells: sum(map(is_number, cells)) - sum(map(is_text, cells)), default=[])
    numeric = [position for position, cell in enumerate(model) if not is_text(cell)]

    def is_data(row: int) -> bool:
        cells = [cell.strip() for cell in split(sheet.lines[row], sheet.separator)]
        own = [cells[position] for position in numeric if position < len(cells)]
        return any(map(is_number, own)) and not any(map(is_text, own))

    rows = list(sheet.filled_rows())
    for row, following in pairwise([*rows, *rows[-1:]]):
        wide_enough = len(split(sheet.lines[row], sheet.separator)) * 2 > len(model)
        # A row with only a number or two, and text below it, is a title.
        goes_on = is_data(following) or sum(map(is_number, sheet.cells(row))) >= max(len(numeric), 2)
        if is_data(row) and goes_on and wide_enough and not _is_numbering(sheet.cells(row), model):
            return row
    raise FormatError("It is in no known format and holds no table of numbers. Export it as C3D, TRC, BVH, EDF or CSV.")


def _is_numbering(cells: list[str], model: list[str]) -> bool:
    """Whether a row is the 0, 1, 2, ... that a program writes for want of names."""
    numbers = cells[1:] if cells and not cells[0] else cells
    counted = any(numbers == [str(first + i) for i in range(len(numbers))] for first in (0, 1))
    return counted and len(numbers) > 2 and all("." in cell or "," in cell for cell in model[-len(numbers) :])


def _header(sheet: Sheet, first: int, width: int) -> tuple[list[Column], str]:
    """The columns, if a row names them, and the title rows as text."""
    above = [line for line in sheet.lines[:first] if not is_blank(line.replace("#", ""))]
    if _DESCRIBED_COLUMN.search("\n".join(above)):
        return [], "\n".join(above)
    rows = [[cell.strip() for cell in split(line.lstrip("#% "), sheet.separator)] for line in above[-3:]]
    units: list[str] = []
    if len(rows) > 1 and _is_unit_row(rows[-1]):
        units, _ = rows.pop(), above.pop()
    if not rows or not _is_name_row(rows[-1], width) or _STATED_RATE.match(above[-1]):
        return [], "\n".join(above)
    names, _ = rows.pop(), above.pop()
    if rows and sum(name.lower() in ("x", "y", "z") for name in names) > 3:
        names, _ = _with_points(rows.pop(), names), above.pop()
    columns = [Column(*split_unit(name)) for name in names]
    for column, unit in zip(columns, units, strict=False):
        column.unit = column.unit or unit.strip("()[]") or None
    return columns, "\n".join(above)


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell.strip("()[]") for cell in cells if cell]
    return sum(map(is_unit, units)) * 2 > len(units)


def _is_name_row(cells: list[str], width: int) -> bool:
    """A title that a spreadsheet padded with empty cells is not one, nor is a row that numbers the columns."""
    has_text = any(map(is_text, cells))
    return has_text and len(cells) >= width and sum(map(bool, cells[:width])) * 2 >= width and bool(cells[width - 1])


def _with_points(upper: list[str], lower: list[str]) -> list[str]:
    """Join a row of X, Y and Z to the row above, which names each point once."""
    names, point = [], ""
    for position, name in enumerate(lower):
        own = upper[position] if position < len(upper) else ""
        point = own or point
        names.append(f"{point} {name}" if name.lower() in ("x", "y", "z") else name or own)
    return names


def _described_columns(title: str, width: int, contents: Contents) -> list[Column]:
    columns = [Column(name or other, unit or None) for name, unit, other in _DESCRIBED_COLUMN.findall(title)]
    for column, name in zip(columns, contents.options.names or (), strict=False):
        column.name = name
    return columns if len(columns) >= width else []


def _tidy_named(
    contents: Contents, columns: list[Column], values: np.ndarray, counts: np.ndarray, text_columns: set[int]
) -> tuple[list[Column], np.ndarray]:
    """Only the named columns of numbers. An unnamed first column that counts the rows is dropped."""
    if missing := max(len(columns) - values.shape[1], 0):
        values, counts = np.pad(values, ((0, 0), (0, missing)), constant_values=np.nan), np.pad(counts, (0, missing))
    if counts[len(columns) :].any():
        contents.doubts.append("Some rows have more cells than the header has names; the extra cells are left out.")
    if not columns[0].name and timing.even_rate(values[:, 0]):
        columns[0] = Column("index")
    contents.leave_out("the columns of text", (columns[i].name for i in sorted(text_columns) if i < len(columns)))
    kept = [i for i, column in enumerate(columns) if i not in text_columns and (column.name or counts[i])]
    return [columns[i] for i in kept], values if len(kept) == values.shape[1] else values[:, kept]
