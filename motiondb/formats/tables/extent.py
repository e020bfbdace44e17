"""Where a plain table's rows of numbers begin and end."""

import re
from itertools import pairwise, takewhile

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.tables.sheet import Sheet, is_blank, is_number, is_text, to_number

STATED_RATE = re.compile(
    r"(?im)^[^\w\n]*+(?:sampl\w+[ _]?(?:rate|freq\w*)|(?:(?:frame|update|data|capture)[ _]?)?rate|frequency|fs|fps)"
    r"(?:\W{0,3}hz)?[^\w\n]{1,9}"
    r"(\d{1,7}(?:\.\d+|,\d\d?(?!\d))?)(?!\d|,\d) *(k?)"
)
_NUMBER_FIRST = re.compile(r'[\s",;|]*+[-+−]?\.?\d')
_NUMBER_LAST = re.compile(r'[\d.][\s",;|]*$')
_SUMMARY = re.compile(r"(?i)(grand )?totals?|sum|mean|average|median|min(imum)?|max(imum)?|sd|std(ev)?")
_FEW_ROWS = 10


class _Model:
    """What the file's later rows look like, which a title or a header does not."""

    def __init__(self, sheet: Sheet) -> None:
        count = len(sheet.lines)
        rows = [*sheet.filled_rows(count // 2, count // 2 + 3), *sheet.filled_rows(max(count - 3, 0))]
        later = [sheet.cells(row) for row in rows or sheet.filled_rows()]
        self.sheet = sheet
        self.cells = max(later, key=lambda cells: sum(map(is_number, cells)) - sum(map(is_text, cells)), default=[])
        self.numeric = [position for position, cell in enumerate(self.cells) if is_number(cell)]
        self.empty = [position for position, cell in enumerate(self.cells) if not is_number(cell) and not is_text(cell)]

    def counts(self, row: int) -> tuple[int, int]:
        """How many numbers and words a row has where the later rows have numbers."""
        cells = self.sheet.cells(row)
        own = [cells[position] for position in self.numeric if position < len(cells)]
        # A column that is empty further down may begin with a word, such as the name of an activity.
        spare = [cells[position] for position in self.empty if position < len(cells)]
        numbers, words = sum(map(is_number, own + spare)), sum(map(is_text, spare))
        return numbers, sum(map(is_text, own)) + (words if words > numbers else 0)

    def is_timed(self, row: int) -> bool:
        """Whether a row has the first of the numbers, which is mostly a time or a frame's number."""
        return any(is_number(cell) for position in self.numeric[:1] for cell in self.sheet.cells(row)[position:][:1])

    def is_data(self, row: int) -> bool:
        numbers, words = self.counts(row)
        return numbers > 0 and not words


def find_rows(sheet: Sheet, contents: Contents) -> tuple[int, int]:
    """The first row of numbers, and the row after the last. Whatever follows the table gets a note."""
    model = _Model(sheet)
    first = _with_bad_cells(model, _first_row(model))
    return first, _end(model, first, contents)


def _first_row(model: _Model) -> int:
    """The first of two rows running that have numbers, and no text, where the file's later rows have numbers."""
    sheet = model.sheet
    rows = list(sheet.filled_rows())
    for row, following in pairwise([*rows, *rows[-1:]]):
        if not model.is_data(row) or sheet.width(row) * 2 <= len(model.cells) or STATED_RATE.match(sheet.lines[row]):
            continue
        # A row with only a number or two, and text below it, is a title.
        cells = sheet.cells(row)
        is_full = sum(map(is_number, cells)) >= max(len(model.numeric), 2)
        if (model.is_data(following) or is_full) and not _is_numbering(cells, model.cells):
            if row == rows[-1] and any(map(is_text, cells)) and _counts_up([cell for cell in cells if is_number(cell)]):
                break
            return row
    raise FormatError(
        "It holds no table of numbers: it has only a header, or is in no known format. "
        "Export it again, as C3D, TRC, BVH, EDF or CSV."
    )


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _is_numbering(cells: list[str], model: list[str]) -> bool:
    """Whether a row is the 0, 1, 2, ... that a program writes for want of names."""
    numbers = cells[1:] if cells and not cells[0] else cells
    is_decimal = all("." in cell or "," in cell for cell in model[-len(numbers) :])
    return _counts_up(numbers) and len(numbers) > 2 and is_decimal


def _with_bad_cells(model: _Model, first: int) -> int:
    """A first row with a bad cell is still a row of numbers, so that the cell is blamed and the header is found."""
    sheet, above = model.sheet, list(model.sheet.filled_rows(0, first))
    while above:
        row = above.pop()
        (numbers, words), cells = model.counts(row), sheet.cells(row)
        values = [cell for cell in cells if is_number(cell)]
        is_numbering = _counts_up(values) and not model.is_timed(row)
        if is_numbering or STATED_RATE.match(sheet.lines[row]) or (numbers < words and not model.is_timed(row)):
            break
        is_under_names = any(model.counts(other)[1] >= max(len(model.numeric) - 1, 1) for other in above[:20])
        has_fractions = any(to_number(cell) % 1 for cell in values)
        if numbers + words < len(model.numeric) or not (is_under_names or (has_fractions and numbers > words)):
            break
        first = row
    return first


def _last_rows(sheet: Sheet, first: int) -> list[int]:
    return [row for row in sheet.filled_rows(max(len(sheet.lines) - 12, first + 1)) if sheet.cells(row)][::-1]


def _end(model: _Model, first: int, contents: Contents) -> int:
    """A summary or a second table ends the first. A lone line of text amid the numbers does not."""
    sheet, lines = model.sheet, model.sheet.lines
    if is_text(model.cells[0]) and not _NUMBER_FIRST.match(model.cells[0]):
        suspects = (row for row in range(first + 1, len(lines)) if not _NUMBER_LAST.search(lines[row][-40:]))
    else:
        undigited = (row for row in range(first + 1, len(lines)) if not lines[row][:1].isdigit())
        suspects = (row for row in undigited if not _NUMBER_FIRST.match(lines[row]))
    end = next((row for row in suspects if not is_blank(lines[row]) and model.counts(row)[1]), None)
    if end is None:  # Where the first column is text, nothing else tells a row of totals from the others.
        totals = takewhile(lambda row: _SUMMARY.fullmatch(sheet.cells(row)[0]), _last_rows(sheet, first))
        end = min(totals, default=None)
    elif model.is_timed(end):
        return len(lines)
    if end is None or not any(model.is_data(row) for row in sheet.filled_rows(first, min(end, first + 100))):
        return len(lines)
    rest = list(sheet.filled_rows(end))
    resumed = next((row for row in rest if model.is_data(row) and not _SUMMARY.fullmatch(sheet.cells(row)[0])), None)
    if resumed is not None:
        is_alike = sheet.width(resumed) == sheet.width(first)
        is_heading = any(words > max(numbers, 1) for numbers, words in map(model.counts, rest[: rest.index(resumed)]))
        if not is_heading and (is_alike or model.counts(end)[0]):
            return len(lines)
    is_long = len(rest) > _FEW_ROWS and resumed is not None
    (contents.doubts if is_long else contents.notes).append(
        f"The table ends before line {end + 1}, and what follows is left out."
        + (" If that is another trial, save it as a file of its own." if is_long else "")
    )
    return end
