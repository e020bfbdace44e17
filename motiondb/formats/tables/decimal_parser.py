"""A compiled parser for regular rows of decimal numbers, several times faster than NumPy's.

It uses Clinger's fast path ("How to read floating point numbers accurately", 1990). An integer below 2⁵³ and a power of
ten up to 10²² are both exact floats, so one division or multiplication gives the same float as Python does. Other
numbers are left to NumPy.
"""

import numpy as np

from motiondb._jit import kernel

_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
_MAX_EXACT_INTEGER = 2**53
_ZERO, _NINE = b"09"
_POINT, _PLUS, _MINUS = b".+-"
_SPACE, _TAB, _NEWLINE = b" \t\n"
_LOWER_E, _UPPER_E = b"eE"
_ANY_WHITE_SPACE = -1  # A separator that equals no character.

# Fast math would replace division by an inexact multiplication, and reference counting would double the time.
_parsing_kernel = kernel(fastmath=False, _nrt=False, forceinline=True)


def parse_rows(lines: list[str], separator: str | None) -> np.ndarray | None:
    """Return floats, (rows, columns), or None if a cell is not a plain decimal number or the rows are ragged."""
    text = np.frombuffer("\n".join([*lines, ""]).encode(errors="replace"), np.uint8)
    width = len(lines[0].split(separator))
    if not 0 < 2 * width * len(lines) <= len(text):  # Each cell takes at least a digit and a terminator.
        return None
    values = np.empty((len(lines), width))
    succeeded = _fill(text, ord(separator) if separator else _ANY_WHITE_SPACE, values)
    return values if succeeded else None


@_parsing_kernel
def _fill(text: np.ndarray, separator: int, values: np.ndarray) -> bool:
    """Parse the bytes of ``text`` into ``values``, and return whether that succeeded.

    Every row ends with a newline and no loop scans past one, so no bounds checks are needed.
    """
    position = 0
    for row in range(len(values)):
        for column in range(values.shape[1]):
            values[row, column], end = _parse_number(text, _skip_spaces(text, position, separator))
            if end < 0:
                return False
            position = _skip_spaces(text, end, separator)
            is_last = column == values.shape[1] - 1
            if text[position] == (_NEWLINE if is_last else separator):
                position += 1
            elif separator != _ANY_WHITE_SPACE or position == end or is_last:
                return False
    return True


@_parsing_kernel
def _skip_spaces(text: np.ndarray, position: int, separator: int) -> int:
    while text[position] == _SPACE or (text[position] == _TAB and separator != _TAB):
        position += 1
    return position


@_parsing_kernel
def _append_digits(text: np.ndarray, position: int, number: int) -> tuple[int, int]:
    """Append the digits at ``position`` to ``number``, which saturates at 2⁵³. Return it, and where they end."""
    while _ZERO <= text[position] <= _NINE:
        number = min(10 * number + text[position] - _ZERO, _MAX_EXACT_INTEGER)
        position += 1
    return number, position


@_parsing_kernel
def _parse_number(text: np.ndarray, start: int) -> tuple[float, int]:
    """Return the number at ``start`` and where it ends. The end is -1 if there is none, or it would not be exact."""
    first_digit = start + (text[start] in (_MINUS, _PLUS))
    significand, point = _append_digits(text, first_digit, 0)
    end = point
    power = 0
    if text[point] == _POINT:
        significand, end = _append_digits(text, point + 1, significand)
        power = point + 1 - end
    digit_count = point - first_digit - power
    is_valid = digit_count > 0 and significand < _MAX_EXACT_INTEGER
    if text[end] in (_LOWER_E, _UPPER_E):
        sign = text[end + 1]
        exponent_start = end + 1 + (sign in (_MINUS, _PLUS))
        exponent, end = _append_digits(text, exponent_start, 0)
        is_valid = is_valid and end > exponent_start
        power += -exponent if sign == _MINUS else exponent
    if not is_valid or abs(power) >= len(_POWERS_OF_TEN):
        return 0.0, -1
    value = significand / _POWERS_OF_TEN[-power] if power < 0 else significand * _POWERS_OF_TEN[power]
    return -value if text[start] == _MINUS else value, end
