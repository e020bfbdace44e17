"""Reader for plain delimited tables, which is tried on any text that no other reader recognises.

A table may have title rows, and may have headings with names and units, above its rows of numbers. The modules of
``formats.tables`` find those parts and decide which columns are times, points and channels.

This module allows for a rate or column descriptions in the title, an unnamed column of row numbers, times written as
clock text, cells that hold a vector such as "(0.1, 0.2, 0.3)", and stray cells beside the table.
"""

import re
from dataclasses import dataclass

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_COLUMNS
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate, timestamps
from motiondb.formats.tables.columns import Column, add_columns
from motiondb.formats.tables.data_range import STATED_RATE, find_data_range
from motiondb.formats.tables.delimited import DelimitedText, is_number, is_text, normalise_characters, to_number
from motiondb.formats.tables.headerless import name_columns
from motiondb.formats.tables.headings import DESCRIBED_COLUMN, read_headings
from motiondb.formats.tables.long_format import Table, add_table

_VECTOR_CELL = re.compile(r"[(\[<] *+([-+\w.]++)[, ]++([-+\w.]++)(?:[, ]++([-+\w.]++))? *+[)\]>]")
_MAX_TITLE_LENGTH = 4000  # Characters.
_MAX_CLOCK_CANDIDATES = 16  # Only this many columns of text are tried as times.
_SAMPLED_ROWS = 8  # About this many rows are inspected to tell what a column of text holds.


@dataclass(kw_only=True)
class _DataRows:
    """The rows of numbers below the headings."""

    sheet: DelimitedText
    first_row: int
    values: np.ndarray  # (rows, columns), with NaN for text and empty cells.
    text_columns: set[int]

    def row_indices(self) -> list[int]:
        """Return each row's index in the sheet. It is needed only for text, so a table with none gives no indices."""
        return list(self.sheet.data_rows(self.first_row)) if self.text_columns else []


def numeric_fraction(source: Source) -> float:
    """Return the fraction of the cells near the end of the file's head that are numbers, gaps or clock times."""
    second_half = source.head_text[len(source.head_text) // 2 :]
    cells = re.findall(r"[^\s,;|]+", second_half.rstrip("\n\t ,;")[-300:])
    return sum(not is_text(cell) or timestamps.is_clock_text(cell) for cell in cells) / max(len(cells), 1)


def parse_stated_rate(title: str) -> float:
    """Return the rate in Hz from text such as "Sampling rate: 1 kHz", or 0 if it states none."""
    match = STATED_RATE.search(normalise_characters(title))
    if not match:
        return 0.0
    is_kilohertz = bool(match[2])
    return to_number(match[1]) * (1000 if is_kilohertz else 1)


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    first_row, end_row = find_data_range(sheet, contents)
    del sheet.lines[end_row:]
    values, text_columns = sheet.parse_mixed_columns(first_row, contents.warnings)
    if values.shape[1] > 4 * MAX_COLUMNS:
        raise FormatError(
            f"It has {values.shape[1]:,} columns, over the limit of {MAX_COLUMNS:,} points or channels. "
            "Time must run down the rows."
        )
    data = _DataRows(sheet=sheet, first_row=first_row, values=values, text_columns=text_columns)
    # The table ends at the last column that is over half as full as the fullest. Any beyond it hold stray cells.
    number_counts = np.count_nonzero(~np.isnan(values), axis=0)
    width = 1 + int(max(np.flatnonzero(number_counts * 2 > number_counts.max()), default=0))
    columns, title, has_axes_row = _read_header(data, width)
    if title:
        contents.header["title"] = title[:_MAX_TITLE_LENGTH]
    rate = parse_stated_rate(title)
    clock_column = _convert_clock_text(data)
    columns = columns or _columns_from_title(title, width, contents)
    if not columns:
        _add_headerless_table(contents, data, number_counts, width=width, clock_column=clock_column, rate=rate)
        return

    if number_counts[len(columns) :].any():
        messages = contents.notes if has_axes_row else contents.warnings
        messages.append("Some rows have more cells than the header has names; the extra cells are left out.")
    table = _build_table(data, columns, clock_column)
    if not rate and not contents.options.rate:
        _check_times_are_readable(table, first_row)
    add_table(contents, table, rate)


def _read_header(data: _DataRows, width: int) -> tuple[list[Column], str, bool]:
    """Return the named columns (if any), the title, and whether the headings include a row of axes."""
    columns, title, has_axes_row = read_headings(data.sheet, data.first_row, width)
    # R writes no heading, not even an empty one, above its column of row numbers.
    if not columns and width > 2 and sampling_rate.estimate_uniform_rate(data.values[:, 0]) == 1:
        shifted_columns, shifted_title, _ = read_headings(data.sheet, data.first_row, width - 1)
        if len(shifted_columns) == width - 1 and all(column.name for column in shifted_columns):
            return [Column("index"), *shifted_columns], shifted_title, has_axes_row
    return columns, title, has_axes_row


def _sample_rows(rows: list[int]) -> list[int]:
    return rows[:: len(rows) // _SAMPLED_ROWS + 1]


def _convert_clock_text(data: _DataRows) -> int | None:
    """Convert the first column of changing clock text, such as 10:00:00.125, to seconds in place. Return its index."""
    rows = data.row_indices()
    for column in sorted(data.text_columns)[:_MAX_CLOCK_CANDIDATES]:
        sampled_cells = data.sheet.column_cells(_sample_rows(rows), column)
        if sum(map(timestamps.is_clock_text, sampled_cells)) < min(len(rows), 2):
            continue
        cells = data.sheet.column_cells(rows, column)
        seconds = timestamps.parse_clock_text(cells)
        if not np.fmax.reduce(seconds) > np.fmin.reduce(seconds):
            continue
        for i in np.flatnonzero(np.isnan(seconds)):
            if is_text(cells[i]):
                raise FormatError(
                    f"Line {rows[i] + 1} has {cells[i][:40]!r} in place of a time. Fix or clear that cell."
                )
        data.values[:, column] = seconds
        data.text_columns.remove(column)
        return column
    return None


def _columns_from_title(title: str, width: int, contents: Contents) -> list[Column]:
    """Return the columns that lines of the title describe, if they describe them all. The caller's names prevail."""
    columns = [Column(name or other_name, unit or None) for name, unit, other_name in DESCRIBED_COLUMN.findall(title)]
    for column, name in zip(columns, contents.options.names or (), strict=False):
        column.name = name
    return columns if len(columns) >= width else []


def _add_headerless_table(
    contents: Contents, data: _DataRows, number_counts: np.ndarray, *, width: int, clock_column: int | None, rate: float
) -> None:
    """Add a table that has no headings, without its columns of text and those that are nearly empty."""
    is_used = number_counts * 10 > number_counts.max()
    if contents.options.kind == "mocap":  # Coordinates are identified by position, so an empty column must stay.
        is_used[:width] = True
    is_used[list(data.text_columns)] = False
    left_out = sorted({*data.text_columns, *np.flatnonzero(~is_used & (number_counts > 0))})
    contents.note_left_out("the columns of text or of a few stray cells", (str(column + 1) for column in left_out))
    if clock_column is None:
        columns, values = name_columns(contents, data.values if is_used.all() else data.values[:, is_used])
    else:
        is_used[clock_column] = False
        columns, samples = name_columns(contents, data.values[:, is_used])
        # A table with a row for each point has been reshaped to a row for each frame.
        rows_per_frame = max(len(data.values) // len(samples), 1)
        times = data.values[::rows_per_frame, clock_column][: len(samples)]
        columns = [Column("time", "s"), *columns]
        values = np.column_stack([times, samples])
    add_columns(contents, columns, values, rate)


def _build_table(data: _DataRows, columns: list[Column], clock_column: int | None) -> Table:
    """Match the headings to the data. A column with neither a name nor numbers is dropped, and vectors are split."""
    sheet, values = data.sheet, data.values
    if len(columns) > values.shape[1]:
        values = np.pad(values, ((0, 0), (0, len(columns) - values.shape[1])), constant_values=np.nan)
    if clock_column is not None and clock_column < len(columns):
        columns[clock_column] = Column("time", "s")
    if not columns[0].name and sampling_rate.estimate_uniform_rate(
        values[:, 0]
    ):  # An unnamed first column that counts is an index.
        columns[0] = Column("index")

    rows = data.row_indices()
    vector_columns = _find_vector_columns(data, rows, len(columns))
    kept = [
        i
        for i, column in enumerate(columns)
        if i not in vector_columns and (column.name or not np.isnan(values[:, i]).all())
    ]
    table = Table(
        [columns[i] for i in kept],
        values if len(kept) == values.shape[1] else values[:, kept],
        {position for position, i in enumerate(kept) if i in data.text_columns},
        lambda position: sheet.column_cells(rows, kept[position]),
    )
    if vector_columns:
        _append_vector_components(table, {i: columns[i] for i in vector_columns}, [sheet.cells(row) for row in rows])
    return table


def _find_vector_columns(data: _DataRows, rows: list[int], column_count: int) -> list[int]:
    """Return the columns of text in which some sampled cell is a vector of numbers."""
    sampled_rows = [data.sheet.cells(row) for row in _sample_rows(rows)]
    vector_columns = []
    for column in sorted(data.text_columns):
        matches = [_match_vector(cells, column) for cells in sampled_rows]
        if column < column_count and any(match and is_number(match[1]) for match in matches):
            vector_columns.append(column)
    return vector_columns


def _match_vector(cells: list[str], column: int) -> re.Match[str] | None:
    return _VECTOR_CELL.fullmatch(cells[column]) if column < len(cells) else None


def _append_vector_components(table: Table, vector_columns: dict[int, Column], rows: list[list[str]]) -> None:
    """Append a column to the table for each axis of each column of vectors."""
    blocks = [table.values]
    for index, column in vector_columns.items():
        matches = [_match_vector(cells, index) for cells in rows]
        axes = "xyz" if any(match and match[3] for match in matches) else "xy"
        components = [[to_number(text) for text in match.groups("")] if match else [np.nan] * 3 for match in matches]
        blocks.append(np.array(components)[:, : len(axes)])
        table.columns += [Column(f"{column.name} {axis}", column.unit) for axis in axes]
    table.values = np.hstack(blocks)


def _check_times_are_readable(table: Table, first_row: int) -> None:
    """Report a time column that is all text, which would otherwise be reported only as a missing rate."""
    time_indices = [i for i, column in enumerate(table.columns) if timestamps.mentions_time(column.name)]
    if time_indices and table.text_columns.issuperset(time_indices):
        first_cell = table.text(time_indices[0])[0]
        heading = table.columns[time_indices[0]].name
        raise FormatError(
            f"Line {first_row + 1} has {first_cell[:40]!r} for {heading[:60]}, which gives no rate. "
            "Write the times as bare numbers or as 10:00:00.125, or give rate= (--rate)."
        )
