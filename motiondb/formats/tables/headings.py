"""The rows above a plain table's numbers: titles, the names of points and of columns, and units."""

import re

from motiondb.channels import is_unit, split_unit
from motiondb.formats.tables.columns import Column
from motiondb.formats.tables.extent import STATED_RATE
from motiondb.formats.tables.points import is_quality
from motiondb.formats.tables.sheet import Sheet, is_blank, is_text, split

# Biometrics DataLOG describes each column on a line of its own.
DESCRIBED_COLUMN = re.compile(
    r"(?im)^[^\w\n]*+channel \d+: '([^'\n]*)'.{0,60}?units: ([^,;\s]+)|^[^\w\n]*+(digitals) combined"
)
_AXIS = re.compile(r"(?i)([xyz])\d*")
_MEASURE = re.compile(r"(?i)(pos(ition)?|translation|location)s?|rot(ation)?s?|orientation|velocity|acceleration|")


def read_headings(sheet: Sheet, first: int, width: int) -> tuple[list[Column], str, bool]:
    """The columns, if a row names them; the title rows as text; and whether points are named above their axes."""
    above = [line for line in sheet.lines[:first] if not is_blank(line.replace("#", ""))]
    if DESCRIBED_COLUMN.search("\n".join(above)):
        return [], "\n".join(above), False
    rows = [[cell.strip() for cell in split(line.lstrip("#% "), sheet.separator)] for line in above[-4:]]
    units: list[str] = []
    if len(rows) > 1 and _is_unit_row(rows[-1]):
        units, _ = rows.pop(), above.pop()
    if not rows or STATED_RATE.match(above[-1]):
        return [], "\n".join(above), False
    columns = [Column(*split_unit(name)) for name in rows.pop()]
    if has_axes := bool(rows) and _are_axes(columns, rows[-1]):
        upper, measures = rows.pop(), []
        if rows and sum(bool(_MEASURE.fullmatch(cell)) for cell in upper[2:]) > 0.8 * len(upper[2:]):
            upper, measures, _ = rows.pop(), upper, above.pop()
        _join_points(upper, measures, columns)
        above.pop()
    elif not _is_name_row(columns, width):
        return [], "\n".join(above), False
    for column, unit in zip(columns, units, strict=False):
        column.unit = column.unit or _bare_unit(unit) or None
    return columns, "\n".join(above[:-1]), has_axes


def _bare_unit(cell: str) -> str:
    return cell.strip("()[]（）［］【】")


def _is_unit_row(cells: list[str]) -> bool:
    units = [_bare_unit(cell) for cell in cells if cell]
    return sum(map(is_unit, units)) * 2 > len(units)


def _is_name_row(columns: list[Column], width: int) -> bool:
    """A title that a spreadsheet padded with empty cells is not one, nor is a row that numbers the columns."""
    names = [column.name for column in columns[:width]]
    return any(map(is_text, names)) and len(names) == width and sum(map(bool, names)) * 2 >= width and bool(names[-1])


def _are_axes(columns: list[Column], upper: list[str]) -> bool:
    """Whether a row repeats X, Y and perhaps Z. Numbered axes are names in themselves, unless each X has one above."""
    if sum(column.name.lower() in ("x", "y", "z") for column in columns) > 3:
        return True
    firsts = [i for i, column in enumerate(columns) if column.name[:1] in ("x", "X") and _AXIS.fullmatch(column.name)]
    return len(firsts) > 1 and all(i < len(upper) and is_text(upper[i]) for i in firsts)


def _join_points(points: list[str], measures: list[str], columns: list[Column]) -> None:
    """Put before each axis its point, which the row above may name only once, and what it measures if not position."""
    point, unit, measure = "", None, ""
    for position, column in enumerate(columns):
        own = points[position] if position < len(points) else ""
        point, unit = split_unit(own) if own else (point, unit)
        measure = (measures[position] if position < len(measures) else "") or measure
        said = _MEASURE.fullmatch(measure)
        prefix = point if said is None or said[1] else f"{point} {measure}".strip()
        if axis := _AXIS.fullmatch(column.name):
            column.name, column.unit = f"{prefix} {axis[1]}", column.unit or unit
        elif column.name.lower() == "w" or is_quality(column.name):
            column.name = f"{prefix} {column.name}"
        else:
            column.name = column.name or own
