"""Plain tables: perhaps title rows, perhaps names and units, then rows of numbers."""

import re

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_COLUMNS
from motiondb.formats.source import Source
from motiondb.formats.tables import clocks, timing
from motiondb.formats.tables.columns import Column, add_columns
from motiondb.formats.tables.extent import STATED_RATE, find_rows
from motiondb.formats.tables.headerless import name_columns
from motiondb.formats.tables.headings import DESCRIBED_COLUMN, read_headings
from motiondb.formats.tables.long import Table, add_table
from motiondb.formats.tables.sheet import Sheet, is_number, is_text, plain, to_number

_VECTOR = re.compile(r"[(\[<] *+([-+\w.]++)[, ]++([-+\w.]++)(?:[, ]++([-+\w.]++))? *+[)\]>]")


def share_of_numbers(source: Source) -> float:
    """How much of the end of the file's head is numbers, from 0 to 1."""
    words = re.findall(r"[^\s,;|]+", source.opening[len(source.opening) // 2 :].rstrip("\n\t ,;")[-300:])
    return sum(not is_text(word) or clocks.is_clock_text(word) for word in words) / max(len(words), 1)


def stated_rate(title: str) -> float:
    """The rate in a line such as "Sampling rate: 1 kHz", or 0."""
    stated = STATED_RATE.search(plain(title))
    return to_number(stated[1]) * (1000 if stated[2] else 1) if stated else 0.0


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    first, end = find_rows(sheet, contents)
    del sheet.lines[end:]
    values, text_columns = sheet.numbers_among_text(first, contents.doubts)
    if values.shape[1] > 4 * MAX_COLUMNS:
        raise FormatError(
            f"It has {values.shape[1]:,} columns, over the limit of {MAX_COLUMNS:,} points or channels. "
            "Time must run down the rows."
        )
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    width = 1 + int(max(np.flatnonzero(counts * 2 > counts.max()), default=0))
    columns, title, has_axes = read_headings(sheet, first, width)
    # R leaves the column of row numbers without so much as an empty heading.
    if not columns and width > 2 and timing.even_rate(values[:, 0]) == 1:
        shifted, shorter, _ = read_headings(sheet, first, width - 1)
        if len(shifted) == width - 1 and all(column.name for column in shifted):
            columns, title = [Column("index"), *shifted], shorter
    if title:
        contents.header["title"] = title[:4000]
    clock = _read_clock(sheet, first, values, text_columns)
    if columns := columns or _described_columns(title, width, contents):
        if counts[len(columns) :].any():
            remarks = contents.notes if has_axes else contents.doubts
            remarks.append("Some rows have more cells than the header has names; the extra cells are left out.")
        table = _named_table(sheet, first, columns, values, text_columns, clock)
        if not (stated_rate(title) or contents.options.rate):
            _check_times(table, first)
        return add_table(contents, table, stated_rate(title))
    used = counts * 10 > counts.max()
    used[:width] |= contents.options.kind == "mocap"
    used[list(text_columns)] = False
    unused = sorted({*text_columns, *np.flatnonzero(~used & (counts > 0))})
    contents.leave_out("the columns of text or of a few stray cells", (str(i + 1) for i in unused))
    if clock is None:
        columns, values = name_columns(contents, values if used.all() else values[:, used])
    else:
        used[clock] = False
        columns, named = name_columns(contents, values[:, used])
        times = values[:: max(len(values) // len(named), 1), clock][: len(named)]
        columns, values = [Column("time", "s"), *columns], np.column_stack([times, named])
    add_columns(contents, columns, values, stated_rate(title))


def _read_clock(sheet: Sheet, first: int, values: np.ndarray, text_columns: set[int]) -> int | None:
    """Turn the first column of clock text that runs into seconds, and say which it is."""
    rows = list(sheet.data_rows(first)) if text_columns else []
    for column in sorted(text_columns)[:16]:
        if sum(map(clocks.is_clock_text, sheet.texts(rows[:: len(rows) // 8 + 1], column))) < min(len(rows), 2):
            continue
        cells = sheet.texts(rows, column)
        seconds = clocks.from_text(cells)
        if not np.fmax.reduce(seconds) > np.fmin.reduce(seconds):
            continue
        if bad := [row for row in np.flatnonzero(np.isnan(seconds)) if is_text(cells[row])]:
            raise FormatError(
                f"Line {rows[bad[0]] + 1} has {cells[bad[0]][:40]!r} in place of a time. Mend or blank that cell."
            )
        values[:, column] = seconds
        text_columns.remove(column)
        return column
    return None


def _check_times(table: Table, first: int) -> None:
    """Times that cannot be read are the cause, and not the want of a rate."""
    timed = [i for i, column in enumerate(table.columns) if clocks.mentions_time(column.name)]
    if timed and table.text_columns.issuperset(timed):
        raise FormatError(
            f"Line {first + 1} has {table.text(timed[0])[0][:40]!r} for {table.columns[timed[0]].name[:60]}, which "
            "gives no rate. Write the times as bare numbers or as 10:00:00.125, or give rate= (--rate)."
        )


def _described_columns(title: str, width: int, contents: Contents) -> list[Column]:
    columns = [Column(name or other, unit or None) for name, unit, other in DESCRIBED_COLUMN.findall(title)]
    for column, name in zip(columns, contents.options.names or (), strict=False):
        column.name = name
    return columns if len(columns) >= width else []


def _named_table(
    sheet: Sheet, first: int, columns: list[Column], values: np.ndarray, text_columns: set[int], clock: int | None
) -> Table:
    """Only the named columns, and those with numbers. An unnamed first column that counts the rows is an index."""
    if missing := max(len(columns) - values.shape[1], 0):
        values = np.pad(values, ((0, 0), (0, missing)), constant_values=np.nan)
    if clock is not None and clock < len(columns):
        columns[clock] = Column("time", "s")
    if not columns[0].name and timing.even_rate(values[:, 0]):
        columns[0] = Column("index")
    rows = list(sheet.data_rows(first)) if text_columns else []
    probes = [sheet.cells(row) for row in rows[:: len(rows) // 8 + 1]]
    packed = [
        i for i in sorted(text_columns) if i < len(columns) and any(_is_vector(cells[i : i + 1]) for cells in probes)
    ]
    kept = [
        i for i, column in enumerate(columns) if i not in packed and (column.name or not np.isnan(values[:, i]).all())
    ]
    table = Table(
        [columns[i] for i in kept],
        values if len(kept) == values.shape[1] else values[:, kept],
        {position for position, i in enumerate(kept) if i in text_columns},
        lambda position: sheet.texts(rows, kept[position]),
    )
    if packed:
        _add_vectors(table, [columns[i] for i in packed], [sheet.cells(row) for row in rows], packed)
    return table


def _is_vector(cells: list[str]) -> bool:
    return any(is_number(match[1]) for match in map(_VECTOR.fullmatch, cells) if match)


def _add_vectors(table: Table, columns: list[Column], rows: list[list[str]], places: list[int]) -> None:
    """A column whose cells are such as "(0.1, 0.2, 0.3)" becomes one for each axis."""
    parts = [table.values]
    for column, place in zip(columns, places, strict=True):
        found = [_VECTOR.fullmatch(cells[place]) if place < len(cells) else None for cells in rows]
        axes = "xyz" if any(match and match[3] for match in found) else "xy"
        numbers = [[to_number(match[i] or "") if match else np.nan for i in (1, 2, 3)] for match in found]
        parts.append(np.array(numbers)[:, : len(axes)])
        table.columns += [Column(f"{column.name} {axis}", column.unit) for axis in axes]
    table.values = np.hstack(parts)
