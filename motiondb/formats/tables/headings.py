"""Interpreting the rows above a plain table's numbers: titles, the names of points and of columns, and units."""

import re
from typing import NamedTuple

from motiondb.channels import is_unit, split_unit
from motiondb.formats.tables.columns import Column
from motiondb.formats.tables.data_range import STATED_RATE
from motiondb.formats.tables.delimited import DelimitedText, is_blank, is_text, split_cells
from motiondb.formats.tables.point_columns import is_quality

# Biometrics DataLOG describes each column on a line of its own. The groups are a name and a unit, or else "digitals".
DESCRIBED_COLUMN = re.compile(
    r"(?im)^[^\w\n]*+channel \d+: '([^'\n]*)'.{0,60}?units: ([^,;\s]+)|^[^\w\n]*+(digitals) combined"
)
_MAX_HEADING_ROWS = 8
_MAX_ROWS_ABOVE_AXES = 4  # How far above the axes the names of the points may be.
_MIN_WIDE_TABLE = 5  # Columns.
_AXIS = re.compile(r"(?i)([xyz])\d*")
# What a point's columns measure. An empty cell matches too.
_QUANTITY = re.compile(
    r"(?i)(?P<position>pos(ition)?|translation|location)s?|rot(ation)?s?|orientation|velocity|acceleration|"
)


class Headings(NamedTuple):
    """What the rows above a table say."""

    columns: list[Column]  # Empty if no row names them.
    title: str  # All the other rows.
    has_axes: bool  # Whether points are named in a row above their axes.


def read_headings(text: DelimitedText, first: int, width: int) -> Headings:
    """Interpret the rows above ``first``, which is the first row of a table of ``width`` columns.

    From the bottom up, they may hold units, the names of the columns or axes, quantities, and the names of points.
    """
    lines = [line for line in text.lines[:first] if not is_blank(line.replace("#", ""))]
    only_title = Headings(columns=[], title="\n".join(lines), has_axes=False)
    if DESCRIBED_COLUMN.search(only_title.title):
        return only_title
    cells = {row: _split_heading(lines[row], text) for row in range(len(lines))[-_MAX_HEADING_ROWS:]}
    # In a wide table, a row with nothing past its second cell is someone's note, wherever it is.
    rows = [row for row in cells if width < _MIN_WIDE_TABLE or any(cells[row][2:]) or _is_unit_row(cells[row])]
    unit_row = rows.pop() if len(rows) > 1 and _is_unit_row(cells[rows[-1]]) else None
    if not rows or STATED_RATE.match(lines[rows[-1]]):
        return only_title

    name_row = rows.pop()
    used_rows = [name_row, unit_row]
    columns = [Column(*split_unit(name)) for name in cells[name_row]]
    has_axes = bool(rows) and _are_axes(columns, cells[rows[-1]])
    if has_axes:
        used_count = _name_axes(columns, [cells[row] for row in rows])
        used_rows += rows[-used_count:]
    elif not _is_name_row(columns, width):
        return only_title
    if unit_row is not None:
        for column, unit in zip(columns, cells[unit_row], strict=False):
            column.unit = column.unit or _strip_brackets(unit) or None
    title = "\n".join(line for row, line in enumerate(lines) if row not in used_rows)
    return Headings(columns=columns, title=title, has_axes=has_axes)


def _split_heading(line: str, text: DelimitedText) -> list[str]:
    """Return the trimmed cells of a heading, which may be written as a comment."""
    return [cell.strip() for cell in split_cells(line.lstrip("#% "), text.separator)]


def _strip_brackets(cell: str) -> str:
    return cell.strip("()[]（）［］【】-")


def _is_unit_row(cells: list[str]) -> bool:
    """Return whether most of a row's cells are known units, or all are in brackets."""
    units = list(filter(None, map(_strip_brackets, cells)))
    if sum(map(is_unit, units)) * 2 > len(units):
        return True
    return all(_strip_brackets(cell) == cell[1:-1] for cell in cells if cell)


def _is_name_row(columns: list[Column], width: int) -> bool:
    """Return whether a row names the columns, unlike a title padded with empty cells or a row that numbers them."""
    names = [column.name for column in columns[:width]]
    return any(map(is_text, names)) and len(names) == width and sum(map(bool, names)) * 2 >= width and bool(names[-1])


def _are_axes(columns: list[Column], row_above: list[str]) -> bool:
    """Return whether a row repeats X, Y and perhaps Z. Numbered axes count only if each X has a name above it."""
    if sum(column.name.lower() in ("x", "y", "z") for column in columns) > 3:
        return True
    x_columns = [i for i, column in enumerate(columns) if _axis_letter(column) == "x"]
    return len(x_columns) > 1 and all(i < len(row_above) and is_text(row_above[i]) for i in x_columns)


def _axis_letter(column: Column) -> str | None:
    match = _AXIS.fullmatch(column.name)
    return match[1].lower() if match else None


def _name_axes(columns: list[Column], rows_above: list[list[str]]) -> int:
    """Complete the names of axes from the rows above them, and return how many of the lowest rows that used up."""
    x_columns = [i for i, column in enumerate(columns) if column.name.lower().startswith("x")]

    def count_distinct_names(height: int) -> int:
        cells = rows_above[-height]
        return len({cells[i] for i in x_columns if i < len(cells) and is_text(cells[i])})

    lowest = rows_above[-1]
    quantity_count = sum(bool(_QUANTITY.fullmatch(cell)) for cell in lowest[2:])
    has_quantities = len(rows_above) > 1 and quantity_count > 0.8 * len(lowest[2:])
    # The row that best tells the points apart names them. Of equally good rows, the lowest is used.
    heights = range(2 if has_quantities else 1, min(len(rows_above), _MAX_ROWS_ABOVE_AXES) + 1)
    height = max(heights, key=count_distinct_names)
    _prefix_point_names(columns, rows_above[-height], lowest if has_quantities else [])
    return height


def _prefix_point_names(columns: list[Column], point_cells: list[str], quantity_cells: list[str]) -> None:
    """Prefix each axis with its point, and with its quantity unless that is position. Both carry on to the right."""
    padding = [""] * len(columns)
    point_cells = point_cells + padding
    axes = "".join(_axis_letter(column) or " " for column in columns)
    for triple in re.finditer("xyz|zyx|xzy", axes):  # A name that is centred above its axes moves to the first.
        span = slice(*triple.span())
        point_cells[span] = sorted(point_cells[span], key=lambda name: not name)

    point, unit, quantity = "", None, ""
    for column, point_cell, quantity_cell in zip(columns, point_cells, quantity_cells + padding, strict=False):
        if point_cell:
            point, unit = split_unit(point_cell)
        quantity = quantity_cell or quantity
        known = _QUANTITY.fullmatch(quantity)
        prefix = point if known is None or known["position"] else f"{point} {quantity}".strip()
        if axis := _AXIS.fullmatch(column.name):
            column.name = f"{prefix} {axis[1]}"
            column.unit = column.unit or unit
        elif column.name.lower() == "w" or is_quality(column.name):
            column.name = f"{prefix} {column.name}"
        else:
            column.name = column.name or point_cell
