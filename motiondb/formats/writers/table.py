"""CSV that a spreadsheet opens safely."""

import csv
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from motiondb.formats.tables.sheet import is_number
from motiondb.motion import Stream

_VALUES_AT_ONCE = 2**16


def write(file: TextIO, stream: Stream) -> None:
    suffixes = ["_x", "_y", "_z"][: stream.data.shape[2]] if stream.data.ndim == 3 else [""]
    names = [name + suffix for name in stream.names for suffix in suffixes]
    headings = [csv_cell(" ".join(name.split()) + (f" [{stream.unit}]" if stream.unit else "")) for name in names]
    if not "".join(headings).isascii():
        file.write("\ufeff")  # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
    csv.writer(file, lineterminator="\n").writerow(["time", *headings])
    file.writelines(row.replace("nan", "") + "\n" for row in rows(stream, stream.data, ","))


def csv_cell(text: str) -> str:
    """``text``, behind an apostrophe if a spreadsheet would run it as a formula.

    >>> csv_cell("=1+1"), csv_cell("-0.5")
    ("'=1+1", '-0.5')
    """
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula and not is_number(text) else text


def rows(stream: Stream, data: np.ndarray, separator: str) -> Iterator[str]:
    """Each sample's time and values, with the digits that give the same floats back."""
    data = data.reshape(len(data), -1)
    template = separator.join(["%.15g", *["%.9g" if data.dtype == np.float32 else "%r"] * data.shape[1]])
    step = max(_VALUES_AT_ONCE // data.shape[1], 1)
    for first in range(0, len(data), step):
        for index, values in enumerate(data[first : first + step].tolist(), first):
            yield template % (stream.start + index / stream.rate, *values)
