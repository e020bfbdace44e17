"""Finding where the rows of numbers in a plain table begin and end, among titles, headings and summaries."""

import re
from itertools import pairwise, takewhile
from typing import NamedTuple

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.tables.delimited import DelimitedText, is_blank, is_number, is_text, to_number

# A line such as "Sampling rate: 1 kHz". The groups are the number and its "k", if any.
STATED_RATE = re.compile(
    r"(?im)^[^\w\n]*+(?:sampl\w+[ _]?(?:rate|freq\w*)|(?:(?:frame|update|data|capture)[ _]?)?rate|frequency|fs|fps)"
    r"(?:\W{0,3}hz)?[^\w\n]{1,9}"
    r"(\d{1,7}(?:\.\d+|,\d\d?(?!\d))?)(?!\d|,\d) *(k?)"
)
_STARTS_WITH_NUMBER = re.compile(r'[\s",;|]*+[-+−]?\.?\d')
_ENDS_WITH_NUMBER = re.compile(r'[\d.][\s",;|]*$')
_SUMMARY_LABEL = re.compile(r"(?i)(grand )?totals?|sum|mean|average|median|min(imum)?|max(imum)?|sd|std(ev)?")
_MAX_SUMMARY_ROWS = 12  # How far from the end of the file rows of totals are looked for.
_MAX_FOOTER_ROWS = 10  # More rows than this after the table, if they include numbers, may be another trial.


class _CellCounts(NamedTuple):
    numbers: int
    texts: int


class _RowTemplate:
    """A typical row of data, taken from the middle or the end of the file, with which other rows are compared."""

    def __init__(self, text: DelimitedText) -> None:
        count = len(text.lines)
        rows = [*text.non_blank_rows(count // 2, count // 2 + 3), *text.non_blank_rows(max(count - 3, 0))]
        candidates = [text.cells(row) for row in rows or text.non_blank_rows()]
        self.text = text
        self.cells = max(candidates, key=_surplus_of_numbers, default=[])
        self.number_columns = [i for i, cell in enumerate(self.cells) if is_number(cell)]
        self.gap_columns = [i for i, cell in enumerate(self.cells) if not is_number(cell) and not is_text(cell)]

    def count_cells(self, row: int) -> _CellCounts:
        """Count a row's numbers and texts in the columns where the template has no text."""
        cells = self.text.cells(row)
        over_numbers = [cells[i] for i in self.number_columns if i < len(cells)]
        over_gaps = [cells[i] for i in self.gap_columns if i < len(cells)]
        numbers = sum(map(is_number, over_numbers + over_gaps))
        texts = sum(map(is_text, over_numbers))
        # A column that is empty further down may begin with a word, such as the name of an activity.
        texts_over_gaps = sum(map(is_text, over_gaps))
        if texts_over_gaps > numbers:
            texts += texts_over_gaps
        return _CellCounts(numbers, texts)

    def has_time(self, row: int) -> bool:
        """Return whether a row has a number in the first numeric column, which is usually a time or a frame number."""
        if not self.number_columns:
            return False
        cells, column = self.text.cells(row), self.number_columns[0]
        return column < len(cells) and is_number(cells[column])

    def is_data(self, row: int) -> bool:
        """Return whether a row has numbers, and no text, where the template has numbers."""
        counts = self.count_cells(row)
        return counts.numbers > 0 and counts.texts == 0


def find_data_range(text: DelimitedText, contents: Contents) -> tuple[int, int]:
    """Return the first row of numbers, and the row after the last. Whatever follows the table gets a note."""
    template = _RowTemplate(text)
    first = _include_damaged_rows(template, _find_first_row(template))
    return first, _find_end(template, first, contents)


def _surplus_of_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells)) - sum(map(is_text, cells))


def _find_first_row(template: _RowTemplate) -> int:
    """Return the first row of data that is either complete or followed by another."""
    text = template.text
    rows = list(text.non_blank_rows())
    for row, following in pairwise([*rows, *rows[-1:]]):
        if not template.is_data(row) or STATED_RATE.match(text.lines[row]):
            continue
        if text.width(row) * 2 <= len(template.cells):
            continue
        cells = text.cells(row)
        numbers = [cell for cell in cells if is_number(cell)]
        is_complete = len(numbers) >= max(len(template.number_columns), 2)
        # A row with only a number or two, and text below it, is a title.
        if not (is_complete or template.is_data(following)) or _numbers_the_columns(cells, template.cells):
            continue
        if row == rows[-1] and any(map(is_text, cells)) and _counts_up(numbers):
            break  # It is a heading such as "time, 1, 2, 3", with nothing below it.
        return row
    raise FormatError(
        "It holds no table of numbers: it has only a header, or is in no known format. "
        "Export it again, as C3D, TRC, BVH, EDF or CSV."
    )


def _counts_up(cells: list[str]) -> bool:
    """Return whether the cells are the consecutive integers from 0 or from 1."""
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _numbers_the_columns(cells: list[str], template_cells: list[str]) -> bool:
    """Return whether a row is the 0, 1, 2, ... that a program writes above unnamed columns of decimal fractions."""
    numbers = cells[1:] if cells and not cells[0] else cells
    is_above_fractions = all("." in cell or "," in cell for cell in template_cells[-len(numbers) :])
    return _counts_up(numbers) and len(numbers) > 2 and is_above_fractions


def _include_damaged_rows(template: _RowTemplate, first: int) -> int:
    """Move ``first`` up over rows of data that have a bad cell, so that the cell is reported and the header found."""
    text = template.text
    width = len(template.number_columns)
    above = list(text.non_blank_rows(0, first))
    while above:
        row = above.pop()
        counts = template.count_cells(row)
        numbers = [cell for cell in text.cells(row) if is_number(cell)]
        is_heading = not template.has_time(row) and (_counts_up(numbers) or counts.numbers < counts.texts)
        if is_heading or STATED_RATE.match(text.lines[row]) or counts.numbers + counts.texts < width:
            break
        is_below_names = any(template.count_cells(other).texts >= max(width - 1, 1) for other in above[:20])
        has_fractions = any(to_number(cell) % 1 for cell in numbers)
        if not (is_below_names or (has_fractions and counts.numbers > counts.texts)):
            break
        first = row
    return first


def _find_end(template: _RowTemplate, first: int, contents: Contents) -> int:
    """Return the row after the table. A summary or a second table ends it, but a stray line of text does not."""
    text = template.text
    end_of_file = len(text.lines)
    end = _find_row_with_text(template, first)
    if end is None:
        end = _find_summary(text, first)
    elif template.has_time(end):  # It is a row of data with a bad cell.
        return end_of_file
    if end is None or not any(map(template.is_data, text.non_blank_rows(first, min(end, first + 100)))):
        return end_of_file

    rest = list(text.non_blank_rows(end))
    resumed = next((row for row in rest if template.is_data(row) and not _is_summary(text, row)), None)
    if resumed is not None:
        between = map(template.count_cells, rest[: rest.index(resumed)])
        has_new_heading = any(counts.texts > max(counts.numbers, 1) for counts in between)
        has_same_width = text.width(resumed) == text.width(first)
        if not has_new_heading and (has_same_width or template.count_cells(end).numbers):
            return end_of_file

    message = f"The table ends before line {end + 1}, and what follows is left out."
    if resumed is not None and len(rest) > _MAX_FOOTER_ROWS:
        contents.warnings.append(f"{message} If that is another trial, save it as a file of its own.")
    else:
        contents.notes.append(message)
    return end


def _find_row_with_text(template: _RowTemplate, first: int) -> int | None:
    """Return the first row after ``first`` that has text in place of numbers, if any."""
    lines = template.text.lines
    rows = range(first + 1, len(lines))
    # Splitting every row would be slow, so only those whose start or end looks wrong are examined.
    if is_text(template.cells[0]) and not _STARTS_WITH_NUMBER.match(template.cells[0]):
        suspects = (row for row in rows if not _ENDS_WITH_NUMBER.search(lines[row][-40:]))
    else:
        suspects = (row for row in rows if not lines[row][:1].isdigit() and not _STARTS_WITH_NUMBER.match(lines[row]))
    return next((row for row in suspects if not is_blank(lines[row]) and template.count_cells(row).texts), None)


def _find_summary(text: DelimitedText, first: int) -> int | None:
    """Return the first of the final rows of totals. Where the first column is text, only their labels identify them."""
    start = max(len(text.lines) - _MAX_SUMMARY_ROWS, first + 1)
    last_rows = [row for row in text.non_blank_rows(start) if text.cells(row)]
    return min(takewhile(lambda row: _is_summary(text, row), reversed(last_rows)), default=None)


def _is_summary(text: DelimitedText, row: int) -> bool:
    return bool(_SUMMARY_LABEL.fullmatch(text.cells(row)[0]))
