"""Regular rows of numbers, parsed quickly."""

import numpy as np

_POWERS_OF_TEN = 10.0 ** np.arange(13)


def parse_rows(lines: list[str], separator: str | None) -> np.ndarray:
    """Rows × columns of floats. A ValueError means empty cells, quotes, text or ragged rows.

    NumPy parses integers several times faster than floats, so plain decimals are parsed without their points and then
    divided by a power of ten. Up to 15 digits, that gives the very same float.
    """
    text = "\n".join([*lines, ""]).encode()
    places = None if any(letter in text for letter in b"eEnN") else _decimal_places(text)
    if places is not None:
        digits = text.replace(b".", b"").decode().split("\n")
        try:
            whole = np.loadtxt(digits, np.int64, delimiter=separator, comments=None, ndmin=2)
            if max(-int(whole.min()), whole.max()) < 2**62:  # Older NumPy lets an overflow pass.
                return whole / _POWERS_OF_TEN[places].reshape(whole.shape)
        except (ValueError, IndexError):
            pass  # Too many digits, if not something worse.
    return np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)


def _decimal_places(text: bytes) -> np.ndarray | None:
    """How many digits follow the point in each number, or None if there are no digits or one has two points."""
    codes = np.frombuffer(text, np.uint8)
    is_point, is_digit = codes == ord("."), codes - ord("0") < 10
    inside = is_point | is_digit
    points, ends = np.flatnonzero(is_point), np.flatnonzero(inside[:-1] > inside[1:])
    if not is_digit.any():
        return None
    if len(points) == len(ends) and (points <= ends).all() and (points[1:] > ends[:-1]).all():
        return ends - points
    owners = np.searchsorted(ends, points)
    places = np.zeros(len(ends), int)
    places[owners] = ends[owners] - points
    return places if np.diff(owners).all() else None
