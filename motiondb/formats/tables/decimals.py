"""Regular rows of numbers, parsed several times faster than NumPy does it.

A whole number below 2⁵³ and a power of ten up to 10²² are both exact floats, so one division or multiplication gives
the very float that Python would. Other numbers are left to NumPy.
"""

import numpy as np

from motiondb._jit import kernel

_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
_MOST_EXACT = 2**53
_ZERO, _NINE, _POINT, _PLUS, _MINUS, _SPACE, _TAB, _LINE_END, _E, _CAPITAL_E = b"09.+- \t\neE"
# Fast math would divide by multiplying, and counting references to the text would double the time.
_scanner = kernel(fastmath=False, _nrt=False, forceinline=True)


def parse_rows(lines: list[str], separator: str | None) -> np.ndarray | None:
    """Rows × columns of floats, or None where a cell is not a plain decimal or the rows are ragged."""
    text = np.frombuffer("\n".join([*lines, ""]).encode(errors="replace"), np.uint8)
    width = len(lines[0].split(separator))
    if not 0 < 2 * width * len(lines) <= len(text):  # Each cell takes a digit, and what ends it.
        return None
    values = np.empty((len(lines), width))
    return values if _fill(text, ord(separator) if separator else -1, values) else None


@_scanner
def _fill(text: np.ndarray, separator: int, values: np.ndarray) -> bool:
    """``text`` has a line end for each row, and no loop passes one. ``separator`` is -1 for white space."""
    at = 0
    for row in range(len(values)):
        for column in range(values.shape[1]):
            values[row, column], end = _number(text, _past_spaces(text, at, separator))
            if end < 0:
                return False
            at = _past_spaces(text, end, separator)
            if text[at] == (_LINE_END if column == values.shape[1] - 1 else separator):
                at += 1
            elif separator >= 0 or at == end or column == values.shape[1] - 1:
                return False
    return True


@_scanner
def _past_spaces(text: np.ndarray, at: int, separator: int) -> int:
    while text[at] == _SPACE or (text[at] == _TAB and separator != _TAB):
        at += 1
    return at


@_scanner
def _digits(text: np.ndarray, at: int, number: int) -> tuple[int, int]:
    """``number`` with the digits from ``at`` written after it, and where they end. It stops growing once inexact."""
    while _ZERO <= text[at] <= _NINE:
        number, at = min(10 * number + text[at] - _ZERO, _MOST_EXACT), at + 1
    return number, at


@_scanner
def _number(text: np.ndarray, start: int) -> tuple[float, int]:
    """The number at ``start``, and where it ends: -1 if there is none, or it would not be exact."""
    first = start + (text[start] in (_MINUS, _PLUS))
    whole, point = _digits(text, first, 0)
    at, power = point, 0
    if text[point] == _POINT:
        whole, at = _digits(text, point + 1, whole)
        power = point + 1 - at
    is_valid = point - first - power > 0 and whole < _MOST_EXACT
    if text[at] in (_E, _CAPITAL_E):
        sign = text[at + 1]
        first = at + 1 + (sign in (_MINUS, _PLUS))
        exponent, at = _digits(text, first, 0)
        is_valid, power = is_valid and at > first, power - exponent if sign == _MINUS else power + exponent
    if not is_valid or abs(power) >= len(_POWERS_OF_TEN):
        return 0.0, -1
    value = whole / _POWERS_OF_TEN[-power] if power < 0 else whole * _POWERS_OF_TEN[power]
    return -value if text[start] == _MINUS else value, at
