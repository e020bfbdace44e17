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
_ROWS_IN_REACH = 8
_AXIS = re.compile(r"(?i)([xyz])\d*")
_MEASURE = re.compile(r"(?i)(pos(ition)?|translation|location)s?|rot(ation)?s?|orientation|velocity|acceleration|")


def read_headings(sheet: Sheet, first: int, width: int) -> tuple[list[Column], str, bool]:
    """The columns, if a row names them; the title rows as text; and whether points are named above their axes."""
    above = [line for line in sheet.lines[:first] if not is_blank(line.replace("#", ""))]
    if DESCRIBED_COLUMN.search("\n".join(above)):
        return [], "\n".join(above), False
    cells = {row: _cells(above[row], sheet) for row in range(len(above))[-_ROWS_IN_REACH:]}
    # In a wide table, a row with nothing past its second cell is someone's note, wherever it stands.
    rows = [row for row, own in cells.items() if width < 5 or any(own[2:]) or _is_unit_row(own)]
    units = rows.pop() if len(rows) > 1 and _is_unit_row(cells[rows[-1]]) else None
    if not rows or STATED_RATE.match(above[rows[-1]]):
        return [], "\n".join(above), False
    used = [names := rows.pop(), units]
    columns = [Column(*split_unit(name)) for name in cells[names]]
    if has_axes := bool(rows) and _are_axes(columns, cells[rows[-1]]):
        # Of several rows above the axes, the one that tells the points apart names them.
        firsts = [i for i, column in enumerate(columns) if column.name.lower().startswith("x")]
        lowest = cells[rows[-1]]
        measures = lowest if sum(bool(_MEASURE.fullmatch(cell)) for cell in lowest[2:]) > 0.8 * len(lowest[2:]) else []
        named = {row: {cell for i in firsts for cell in cells[row][i : i + 1] if is_text(cell)} for row in rows}
        upper = max(rows[-4 : -1 if measures and len(rows) > 1 else None][::-1], key=lambda row: len(named[row]))
        _join_points(cells[upper], measures if upper != rows[-1] else [], columns)
        used += rows[rows.index(upper) :]
    elif not _is_name_row(columns, width):
        return [], "\n".join(above), False
    for column, unit in zip(columns, [] if units is None else cells[units], strict=False):
        column.unit = column.unit or _bare_unit(unit) or None
    return columns, "\n".join(line for row, line in enumerate(above) if row not in used), has_axes


def _cells(line: str, sheet: Sheet) -> list[str]:
    return [cell.strip() for cell in split(line.lstrip("#% "), sheet.separator)]


def _bare_unit(cell: str) -> str:
    return cell.strip("()[]（）［］【】-")


def _is_unit_row(cells: list[str]) -> bool:
    units = list(filter(None, map(_bare_unit, cells)))
    return sum(map(is_unit, units)) * 2 > len(units) or all(_bare_unit(cell) == cell[1:-1] for cell in cells if cell)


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
    points = [*points, *[""] * len(columns)]
    axes = "".join(match[1].lower() if (match := _AXIS.fullmatch(column.name)) else " " for column in columns)
    for three in re.finditer("xyz|zyx|xzy", axes):  # The name may be centred above them.
        points[three.start() : three.end()] = sorted(points[three.start() : three.end()], key=lambda name: not name)
    for position, column in enumerate(columns):
        own = points[position]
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
