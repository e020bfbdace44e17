"""Parsing delimited text, whatever its separator, quoting and decimal mark. Every tabular reader uses this.

A cell is a number, a gap (empty, or a placeholder such as "N/A"), or text. Rows are the lines of the file, from 0.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, zip_longest

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import MAX_COLUMNS, check_bytes

_SEPARATORS = ("\t", ";", ",", "|", None)  # In order of preference. None stands for any run of white space.
_NUMBER = re.compile(r"(?i)[-+]?((\d++([.,]\d*+)?|[.,]\d++)(e[-+]?\d++)?|nan|inf)")
_NUMBER_WITH_THOUSANDS = re.compile(r"[-+]?\d{1,3}([.,'’ \xa0\u202f]\d{3})+([.,]\d+)?")
_GAP = re.compile(r"(?i)|-+|\?|\.|#?n/?a|null|none|missing|-?nan\(\w+\)|-?1[.,]#\w+")
_STARTS_WITH_NUMBER = re.compile(r'[\s",;|]*+[-+−－＋]?[.．]?\d')
_BLANK_LINE = re.compile(r'[\s",;|-]*+(#(?![nN]/|[A-Z/0]+[!?]|#+[\t",;|]).*)?')
_ASCII_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-"), 0x3000: ord(" ")}
_SWAP_COMMA_AND_POINT = str.maketrans(",.", ".,")

_MAX_BAD_CELL_SHARE = 0.001  # Up to this share of a column's numbers may be text, read as gaps. More is an error.
_MAX_HEADER_ROWS = 2 * MAX_COLUMNS
_MAX_CELLS_PER_ROW = 17 * MAX_COLUMNS + 3  # A rigid body takes 17 cells in a Qualisys export, the most of any format.
_SAMPLE_ROWS = 12  # The separator and the decimal mark are detected from about this many rows.
_SAMPLE_CHARACTERS = 400  # Of each of those rows.
_CHARACTERS_PER_BATCH = 2**17

# The compiled parser is faster than NumPy's, but needs numba. It is used only for a batch that is large enough, and
# only once this process has parsed as much text as NumPy can in the time that numba takes to load.
_MIN_BATCH_FOR_KERNEL = 2**14  # Characters.
_MIN_TOTAL_FOR_KERNEL = 2**21  # Characters.
_characters_parsed = 0


def normalise_characters(text: str) -> str:
    """Replace the Unicode minus sign, and the full-width forms that East Asian keyboards give, with ASCII."""
    return text if text.isascii() else text.translate(_ASCII_FORMS)


def is_number(cell: str) -> bool:
    """Return whether a trimmed cell is a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(normalise_characters(cell)))


def is_text(cell: str) -> bool:
    """Return whether a trimmed cell is neither a number nor a gap."""
    return not (is_number(cell) or _GAP.fullmatch(normalise_characters(cell)))


def is_blank(line: str) -> bool:
    """Return whether a line holds only separators, dashes or a comment. A spreadsheet's #DIV/0! is not a comment."""
    return bool(_BLANK_LINE.fullmatch(line))


def to_number(cell: str) -> float:
    """Return the value of a single cell, with either decimal mark, or NaN if it is not a number."""
    return float(normalise_characters(cell).replace(",", ".")) if is_number(cell) else math.nan


def split_cells(line: str, separator: str | None) -> list[str]:
    """Split a line into untrimmed cells, respecting quotes. A separator of None stands for any white space."""
    if '"' not in line:
        return line.split(separator, _MAX_CELLS_PER_ROW)
    try:
        text = line if separator else line.replace("\t", " ").strip()
        return next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True), [])
    except csv.Error:
        return [line]


class _TextCells:
    """A tally, by column, of the cells that hold text where numbers were expected."""

    def __init__(self) -> None:
        self.counts: Counter[int] = Counter()
        self._first: dict[int, tuple[int, str]] = {}

    def add(self, row: int, column: int, cell: str) -> None:
        self.counts[column] += 1
        self._first.setdefault(column, (row, cell))

    def describe_first(self, column: int) -> str:
        row, cell = self._first[column]
        return f"Line {row + 1} has {cell[:40]!r} in place of a number"

    def error(self, column: int) -> FormatError:
        return FormatError(f"{self.describe_first(column)}. Fix or blank that cell.")


class DelimitedText:
    """The lines of a text file, with the separator and the decimal mark that its rows of numbers use.

    Both are detected from a sample of the lines. With ``spaced``, the separator is known to be white space.
    """

    def __init__(self, lines: list[str], *, spaced: bool = False) -> None:
        sample = _sample_lines(lines)
        if _has_full_width_separators(sample):
            lines = [line.replace("，", ",").replace("；", ";") for line in lines]
            sample = _sample_lines(lines)
        sample = [normalise_characters(line) for line in sample]
        self.lines = lines
        self.separator = None if spaced else _detect_separator(sample, lines)
        self.decimal_comma = _has_decimal_comma(sample, lines, self.separator)

    def cells(self, row: int) -> list[str]:
        """Return a row's trimmed cells, up to the last that is not empty. A row outside the file has none."""
        if not 0 <= row < len(self.lines):
            return []
        cells = [cell.strip() for cell in split_cells(self.lines[row], self.separator)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def width(self, row: int) -> int:
        """Return the number of cells in a row, including empty ones."""
        return len(split_cells(self.lines[row], self.separator))

    def data_rows(self, first: int, stop: int | None = None) -> Iterator[int]:
        """The rows that ``parse_numbers`` reads: those that are not blank, up to the last with a number."""
        stop = len(self.lines) if stop is None else stop
        while stop > first and not any(map(is_number, self.cells(stop - 1))):
            stop -= 1
        # Testing for a leading digit spares most rows the regular expression.
        return (row for row in range(first, stop) if self.lines[row][:1].isdigit() or not is_blank(self.lines[row]))

    def column_cells(self, rows: Iterable[int], column: int) -> list[str]:
        """Return one column's trimmed cells, with "" for a row that is too short."""
        split_rows = (split_cells(self.lines[row], self.separator) for row in rows)
        return [cells[column].strip() if column < len(cells) else "" for cells in split_rows]

    def non_blank_rows(self, first: int = 0, stop: int | None = None) -> Iterator[int]:
        """The rows that are not blank, but no more of them than a header may have."""
        rows = range(len(self.lines))[first:stop]
        return islice((row for row in rows if not is_blank(self.lines[row])), _MAX_HEADER_ROWS)

    def find_row(self, what: str, test: Callable[[str], object], first: int = 0, stop: int | None = None) -> int:
        """Return the first row whose first non-empty cell, in lower case and without a final ".", passes ``test``.

        If there is none, the FormatError says that the file has no ``what``.
        """
        for row in self.non_blank_rows(first, stop):
            first_cell = next(filter(None, self.cells(row)), "")
            if test(normalise_characters(first_cell).lower().removesuffix(".")):
                return row
        raise FormatError(f"It has no {what}, so it is cut short or was edited. Export it again.")

    def parse_numbers(self, first: int, stop: int | None = None, *, width: int | None = None) -> np.ndarray:
        """Parse the data rows as floats, (rows, columns), with NaN for a gap. A cell of text is an error.

        With ``width``, each row is cut or padded to that many columns.
        """
        values, text_cells = self._parse(first, stop, width)
        if text_cells.counts:
            raise text_cells.error(next(iter(text_cells.counts)))
        return values

    def parse_mixed_columns(
        self, first: int, warnings: list[str], width: int | None = None
    ) -> tuple[np.ndarray, set[int]]:
        """Parse as ``parse_numbers`` does, and also return the columns that are mostly text, which are all NaN.

        A rare cell of text in a column of numbers is read as a gap, and added to ``warnings``.
        """
        values, text_cells = self._parse(first, None, width)
        text_columns = set()
        for column, text_count in text_cells.counts.items():
            number_count = np.isfinite(values[:, column]).sum()
            if text_count >= number_count or number_count * 10 < len(values):
                values[:, column] = np.nan
                text_columns.add(column)
            elif text_count <= number_count * _MAX_BAD_CELL_SHARE:
                example = text_cells.describe_first(column)
                warnings.append(f"{example}. Such cells, {text_count} in that column, are read as gaps.")
            else:
                raise text_cells.error(column)
        return values, text_columns

    def _parse(self, first: int, stop: int | None, width: int | None) -> tuple[np.ndarray, _TextCells]:
        """Parse the data rows in batches, so that an irregular row slows down only its own batch."""
        text_cells = _TextCells()
        blocks = [self._parse_batch(rows, width, text_cells) for rows in self._batches(first, stop)]
        if not blocks:
            raise FormatError(
                "It has only a header, and no rows of numbers. Check that it was exported and copied whole."
            )
        block_widths = {block.shape[1] for block in blocks}
        row_count = sum(map(len, blocks))
        column_count = width or max(block_widths)
        check_bytes(row_count * column_count * 2)
        if self.separator is None and len(block_widths) > 1:
            raise FormatError("Its rows differ in length, and spaces do not show which cells are empty. Use tabs.")
        values = np.full((row_count, column_count), np.nan)
        end = row_count
        while blocks:  # Each block is freed as soon as it has been copied.
            block = blocks.pop()
            values[end - len(block) : end, : block.shape[1]] = block
            end -= len(block)
        return values, text_cells

    def _batches(self, first: int, stop: int | None) -> Iterator[list[int]]:
        rows, size = [], 0
        for row in self.data_rows(first, stop):
            rows.append(row)
            size += len(self.lines[row])
            if size > _CHARACTERS_PER_BATCH:
                yield rows
                rows, size = [], 0
        if rows:
            yield rows

    def _parse_batch(self, rows: list[int], width: int | None, text_cells: _TextCells) -> np.ndarray:
        """Parse some rows all at once if they are regular, and otherwise column by column."""
        lines = [self.lines[row] for row in rows]
        is_comma_ambiguous = self.decimal_comma and self.separator == ","
        if not is_comma_ambiguous:
            trimmed = [line.rstrip(self.separator) for line in lines]
            if self.decimal_comma:
                trimmed = [line.translate(_SWAP_COMMA_AND_POINT) for line in trimmed]
            try:
                return _parse_regular_rows(trimmed, self.separator)[:, :width]
            except ValueError:
                pass
        cells = [split_cells(line, self.separator)[:width] for line in lines]
        check_bytes(len(cells) * max(map(len, cells)) * 32)
        if self.separator is None:
            _check_equal_lengths(cells, rows)
        columns = enumerate(zip_longest(*cells, fillvalue=""))
        return np.array([self._parse_column(column, index, rows, text_cells) for index, column in columns]).T

    def _parse_column(self, cells: Sequence[str], column: int, rows: list[int], text_cells: _TextCells) -> np.ndarray:
        """Parse one column of a batch, examining each cell only if some are neither empty nor plain numbers."""
        with_points = "\n".join(cells).translate(_SWAP_COMMA_AND_POINT).split("\n") if self.decimal_comma else cells
        try:
            return np.array([float(cell) if cell and cell != " " else math.nan for cell in with_points])
        except ValueError:
            pass
        wrong_mark = "." if self.decimal_comma else ","
        values = np.full(len(cells), np.nan)
        for index, untrimmed in enumerate(cells):
            cell = normalise_characters(untrimmed.strip())
            if is_number(cell) and wrong_mark not in cell:
                values[index] = to_number(cell)
            elif is_number(cell) or _NUMBER_WITH_THOUSANDS.fullmatch(cell):
                raise FormatError(
                    f"Line {rows[index] + 1} has {cell[:40]!r}, which has a thousands separator or another decimal "
                    "mark than the rest. Save the numbers with one decimal mark and no grouping."
                )
            elif is_text(cell):
                text_cells.add(rows[index], column, cell)
        return values


def _parse_regular_rows(lines: list[str], separator: str | None) -> np.ndarray:
    """Return floats, (rows, columns), or raise a ValueError if there are empty cells, quotes, text or ragged rows."""
    global _characters_parsed
    size = len(lines) * len(lines[0])
    _characters_parsed += size
    if size > _MIN_BATCH_FOR_KERNEL and _characters_parsed > _MIN_TOTAL_FOR_KERNEL:
        from motiondb.formats.tables.decimal_parser import parse_rows

        values = parse_rows(lines, separator)
        if values is not None:
            return values
    return np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)


def _check_equal_lengths(split_rows: list[list[str]], rows: list[int]) -> None:
    """Refuse space-separated rows of different lengths, in which the missing cells cannot be identified."""
    usual = Counter(map(len, split_rows)).most_common(1)[0][0]
    for cells, row in zip(split_rows, rows, strict=True):
        if len(cells) != usual:
            raise FormatError(
                f"Line {row + 1} has {len(cells)} values where others have {usual}, and spaces do not show which are "
                "missing. Fix or delete that line, or write NaN for a gap."
            )


def _sample_lines(lines: list[str]) -> list[str]:
    """Return a few lines from all over the file: those that begin with a number, or else those of the later half."""
    evenly_spaced = lines[:: len(lines) // _SAMPLE_ROWS + 1]
    sample = [line[:_SAMPLE_CHARACTERS] for line in evenly_spaced + lines[-3:] if not is_blank(line)]
    return [line for line in sample if _STARTS_WITH_NUMBER.match(line)] or sample[len(sample) // 2 :]


def _has_full_width_separators(sample: list[str]) -> bool:
    """Return whether the lines have full-width commas or semicolons, and no ordinary separator."""
    text = "".join(sample)
    return ("，" in text or "；" in text) and not re.search("[\t,;]", text)


def _has_decimal_comma(sample: list[str], lines: list[str], separator: str | None) -> bool:
    """Return whether more of the sampled numbers have a comma than a point."""
    if separator != "," and not any("," in line or "." in line for line in sample):
        # The sample has only integers, so look for rows with fractions in the rest of the file.
        rows = (line for line in lines if ("," in line or "." in line) and _STARTS_WITH_NUMBER.match(line))
        sample = [line[:_SAMPLE_CHARACTERS] for line in islice(rows, _SAMPLE_ROWS)]
    if not any("," in line for line in sample):
        return False
    numbers = "".join(filter(is_number, _all_cells(sample, separator)))
    return numbers.count(",") > numbers.count(".")


def _all_cells(lines: list[str], separator: str | None) -> list[str]:
    return [cell.strip() for line in lines for cell in split_cells(line, separator)]


def _detect_separator(sample: list[str], lines: list[str]) -> str | None:
    """Return the separator that splits the sample into the most numbers and the least text."""

    def score(separator: str | None) -> int:
        return sum(1 if is_number(cell) else -is_text(cell) for cell in _all_cells(sample, separator))

    candidates = [mark for mark in _SEPARATORS if mark is None or any(mark in line for line in sample)]
    # A no-break space between digits separates thousands, and not cells.
    if len(candidates) > 1 and any(re.search(r"\d[\xa0\u202f]\d", line) for line in sample):
        candidates.remove(None)
    best = max(candidates, key=score)
    if best == "," and _is_one_column_with_decimal_comma(sample, lines):
        return ";"
    # A single column needs no separator, and its name may contain spaces.
    if best is None and all(len(line.split()) == 1 for line in sample):
        return "\t"
    return best


def _is_one_column_with_decimal_comma(sample: list[str], lines: list[str]) -> bool:
    """Return whether lines are single numbers, as "3,07" and "-0,5" must be: no pair of integers is written so."""
    may_be_numbers = all(re.fullmatch(r"(?i)\s*-?\d+(,\d+)?(e[-+]?\d+)?\s*", line) for line in sample)
    return may_be_numbers and any(re.match(r"-?\d+,0\d|-0,", line) for line in lines[:2000])
