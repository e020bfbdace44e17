"""Rows of cells, whatever the separator, quoting and decimal mark. Every tabular format reads through this."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, zip_longest

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.limits import MAX_COLUMNS, check_bytes

# In order of preference. None stands for any run of white space.
_SEPARATORS = ("\t", ";", ",", "|", None)
_NUMBER = re.compile(r"(?i)[-+]?((\d++([.,]\d*+)?|[.,]\d++)(e[-+]?\d++)?|nan|inf)")
_GROUPED_NUMBER = re.compile(r"[-+]?\d{1,3}([.,'’ \xa0\u202f]\d{3})+([.,]\d+)?")
_GAP = re.compile(r"(?i)|-+|\?|\.|#?n/?a|null|none|missing|-?nan\(\w+\)|-?1[.,]#\w+")
_STARTS_WITH_NUMBER = re.compile(r'[\s",;|]*+[-+−－＋]?[.．]?\d')
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-"), 0x3000: ord(" ")}
_BLANK = re.compile(r'[\s",;|-]*+(#(?![nN]/|[A-Z/0]+[!?]|#+[\t",;|]).*)?')
_SWAP_MARKS = str.maketrans(",.", ".,")
_TOLERATED_SHARE_OF_TEXT = 0.001
_CHARACTERS_AT_ONCE = 2**17
_WORTH_A_KERNEL = 2**14  # Characters. A smaller table is read without loading numba.
_WORTH_LOADING_IT = 2 << 20  # Of all that this process has parsed, which NumPy does in the time that loading takes.

_parsed = 0
_LINES_FOR_A_HEADER = 2 * MAX_COLUMNS
# A rigid body takes 17 cells in a Qualisys export, the most that any format gives to one point.
_MAX_CELLS = 17 * MAX_COLUMNS + 3


def plain(text: str) -> str:
    """With ASCII for the minus sign, and for the full-width forms that East Asian keyboards give."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(plain(cell)))


def is_text(cell: str) -> bool:
    return not (is_number(cell) or _GAP.fullmatch(plain(cell)))


def is_blank(line: str) -> bool:
    """Whether a line holds only separators, dashes or a comment. A spreadsheet's #DIV/0! is no comment."""
    return bool(_BLANK.fullmatch(line))


def to_number(cell: str) -> float:
    """A header cell's value, with either decimal mark, or NaN."""
    return float(plain(cell).replace(",", ".")) if is_number(cell) else math.nan


def split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator, _MAX_CELLS)
    try:
        text = line if separator else line.replace("\t", " ").strip()
        return next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True), [])
    except csv.Error:
        return [line]


class _Texts:
    """For each column, how many cells hold text, and the row and text of the first."""

    def __init__(self) -> None:
        self.counts: Counter[int] = Counter()
        self.first: dict[int, tuple[int, str]] = {}

    def describe(self, column: int) -> str:
        row, cell = self.first[column]
        return f"Line {row + 1} has {cell[:40]!r} in place of a number"


class Sheet:
    """The lines of a text file, with the separator and decimal mark that its rows of numbers use."""

    def __init__(self, lines: list[str], *, spaced: bool = False) -> None:
        sample = _sample(lines)
        if any("，" in line or "；" in line for line in sample) and not any(
            re.search("[\t,;]", line) for line in sample
        ):
            lines = [line.replace("，", ",").replace("；", ";") for line in lines]
            sample = _sample(lines)
        self.lines, sample = lines, list(map(plain, sample))
        self.separator = None if spaced else _separator(sample, lines)
        self.decimal_comma = _has_decimal_comma(sample, lines, self.separator)

    def cells(self, row: int) -> list[str]:
        """A row's cells, trimmed, up to the last that is filled. A row outside the file has none."""
        cells = [cell.strip() for cell in split(self.lines[row], self.separator)] if 0 <= row < len(self.lines) else []
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def width(self, row: int) -> int:
        """How many cells a row has, filled or not."""
        return len(split(self.lines[row], self.separator))

    def data_rows(self, first: int, stop: int | None = None) -> Iterator[int]:
        """The rows that ``numbers`` reads: those that are not blank, up to the last with a number."""
        stop = len(self.lines) if stop is None else stop
        while stop > first and not any(map(is_number, self.cells(stop - 1))):
            stop -= 1
        return (row for row in range(first, stop) if self.lines[row][:1].isdigit() or not is_blank(self.lines[row]))

    def texts(self, rows: Iterable[int], column: int) -> list[str]:
        """One column's cells, trimmed."""
        return ["".join(split(self.lines[row], self.separator)[column : column + 1]).strip() for row in rows]

    def filled_rows(self, first: int = 0, stop: int | None = None) -> Iterator[int]:
        """The rows that are not blank, as far as a header may reach."""
        rows = range(len(self.lines))[first:stop]
        return islice((row for row in rows if not is_blank(self.lines[row])), _LINES_FOR_A_HEADER)

    def find(self, what: str, test: Callable[[str], object], first: int = 0, stop: int | None = None) -> int:
        """The first row whose first filled cell, in lower case, passes ``test``."""
        for row in self.filled_rows(first, stop):
            if test(plain(next(filter(None, self.cells(row)), "")).lower().removesuffix(".")):
                return row
        raise FormatError(f"It has no {what}, so it is cut short or was edited. Export it again.")

    def numbers(self, first: int, stop: int | None = None, *, width: int | None = None) -> np.ndarray:
        """The rows that are not blank, as floats with NaN for an empty cell, cut or padded to ``width``."""
        values, texts = self._parse(first, stop, width)
        if texts.first:
            raise FormatError(f"{texts.describe(next(iter(texts.first)))}. Mend or blank that cell.")
        return values

    def numbers_among_text(
        self, first: int, doubts: list[str], width: int | None = None
    ) -> tuple[np.ndarray, set[int]]:
        """As ``numbers``, with the columns that are mostly text blanked and listed. A rare bad cell is a gap."""
        values, texts = self._parse(first, None, width)
        text_columns = set()
        for column, count in texts.counts.items():
            numbers = np.isfinite(values[:, column]).sum()
            if count >= numbers or numbers * 10 < len(values):
                values[:, column] = np.nan
                text_columns.add(column)
            elif count <= numbers * _TOLERATED_SHARE_OF_TEXT:
                doubts.append(f"{texts.describe(column)}. Such cells, {count} in that column, are read as gaps.")
            else:
                raise FormatError(f"{texts.describe(column)}. Mend or blank that cell.")
        return values, text_columns

    def _parse(self, first: int, stop: int | None, width: int | None) -> tuple[np.ndarray, _Texts]:
        texts = _Texts()
        blocks = [self._block(rows, width, texts) for rows in self._batches(first, stop)]
        if not blocks:
            raise FormatError(
                "It has only a header, and no rows of numbers. Check that it was exported and copied whole."
            )
        shape = sum(map(len, blocks)), width or max(block.shape[1] for block in blocks)
        check_bytes(shape[0] * shape[1] * 2)
        if self.separator is None and len({block.shape[1] for block in blocks}) > 1:
            raise FormatError("Its rows differ in length, and spaces do not show which cells are empty. Use tabs.")
        values, end = np.full(shape, np.nan), shape[0]
        while blocks:
            block = blocks.pop()
            values[end - len(block) : end, : block.shape[1]] = block
            end -= len(block)
        return values, texts

    def _batches(self, first: int, stop: int | None) -> Iterator[list[int]]:
        rows, size = [], 0
        for row in self.data_rows(first, stop):
            rows.append(row)
            size += len(self.lines[row])
            if size > _CHARACTERS_AT_ONCE:
                yield rows
                rows, size = [], 0
        if rows:
            yield rows

    def _block(self, rows: list[int], width: int | None, texts: _Texts) -> np.ndarray:
        lines = [self.lines[row] for row in rows]
        if not (self.decimal_comma and self.separator == ","):
            bare = (line.rstrip(self.separator) for line in lines)
            bare = (line.translate(_SWAP_MARKS) for line in bare) if self.decimal_comma else bare
            try:
                return _regular(list(bare), self.separator)[:, :width]
            except ValueError:
                pass
        cells = [split(line, self.separator)[:width] for line in lines]
        check_bytes(len(cells) * max(map(len, cells)) * 32)
        if self.separator is None:
            _check_even(cells, rows)
        columns = zip_longest(*cells, fillvalue="")
        return np.array([self._column(column, position, rows, texts) for position, column in enumerate(columns)]).T

    def _column(self, cells: Sequence[str], position: int, rows: list[int], texts: _Texts) -> np.ndarray:
        dotted = "\n".join(cells).translate(_SWAP_MARKS).split("\n") if self.decimal_comma else cells
        try:
            return np.array([float(cell) if cell and cell != " " else math.nan for cell in dotted])
        except ValueError:
            pass
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(map(plain, map(str.strip, cells))):
            if is_number(cell) and ("." if self.decimal_comma else ",") not in cell:
                values[index] = to_number(cell)
            elif is_number(cell) or _GROUPED_NUMBER.fullmatch(cell):
                raise FormatError(
                    f"Line {rows[index] + 1} has {cell[:40]!r}, which has a thousands separator or another decimal "
                    "mark than the rest. Save the numbers with one decimal mark and no grouping."
                )
            elif is_text(cell):
                texts.counts[position] += 1
                texts.first.setdefault(position, (rows[index], cell))
        return values


def _regular(lines: list[str], separator: str | None) -> np.ndarray:
    """Rows × columns of floats. A ValueError means empty cells, quotes, text or ragged rows."""
    global _parsed
    _parsed += (size := len(lines) * len(lines[0]))
    if size > _WORTH_A_KERNEL and _parsed > _WORTH_LOADING_IT:
        from motiondb.formats.tables.decimals import parse_rows

        if (values := parse_rows(lines, separator)) is not None:
            return values
    return np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)


def _check_even(cells: list[list[str]], rows: list[int]) -> None:
    usual = Counter(map(len, cells)).most_common(1)[0][0]
    for own, row in zip(cells, rows, strict=True):
        if len(own) != usual:
            raise FormatError(
                f"Line {row + 1} has {len(own)} values where others have {usual}, and spaces do not show which are "
                "missing. Mend or delete that line, or write NaN for a gap."
            )


def _sample(lines: list[str]) -> list[str]:
    """A few lines from all over the file: those that begin with a number, if there are any."""
    spread = [line[:400] for line in (*lines[:: len(lines) // 12 + 1], *lines[-3:]) if not is_blank(line)]
    return [line for line in spread if _STARTS_WITH_NUMBER.match(line)] or spread[len(spread) // 2 :]


def _has_decimal_comma(sample: list[str], lines: list[str], separator: str | None) -> bool:
    if separator != "," and not any("," in line or "." in line for line in sample):
        rows = (line[:400] for line in lines if ("," in line or "." in line) and _STARTS_WITH_NUMBER.match(line))
        sample = list(islice(rows, 12))
    if not any("," in line for line in sample):
        return False
    numbers = "".join(filter(is_number, (cell.strip() for line in sample for cell in split(line, separator))))
    return numbers.count(",") > numbers.count(".")


def _separator(sample: list[str], lines: list[str]) -> str | None:
    def score(separator: str | None) -> int:
        cells = [cell.strip() for line in sample for cell in split(line, separator)]
        return sum(1 if is_number(cell) else -is_text(cell) for cell in cells)

    present = [mark for mark in _SEPARATORS if mark is None or any(mark in line for line in sample)]
    if len(present) > 1 and any(re.search(r"\d[\xa0\u202f]\d", line) for line in sample):  # Grouped digits.
        present.remove(None)
    best = max(present, key=score)
    # "3,07" and "-0,5" are each one number: no pair of integers is written so.
    pairs = best == "," and all(re.fullmatch(r"(?i)\s*-?\d+(,\d+)?(e[-+]?\d+)?\s*", line) for line in sample)
    if pairs and any(re.match(r"-?\d+,0\d|-0,", line) for line in lines[:2000]):
        return ";"
    # A single column needs no separator, and its name may hold spaces.
    return "\t" if best is None and all(len(line.split()) == 1 for line in sample) else best
