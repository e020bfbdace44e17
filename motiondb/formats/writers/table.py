"""The CSV writer, whose files a spreadsheet can open safely."""

import csv
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from motiondb.formats.tables.delimited import is_number
from motiondb.motion import Stream

_VALUES_PER_CHUNK = 2**16


def write(file: TextIO, stream: Stream) -> None:
    """Write a column of times, and one for each channel or coordinate. A gap is an empty cell."""
    suffixes = ["_x", "_y", "_z"][: stream.data.shape[2]] if stream.data.ndim == 3 else [""]
    names = [name + suffix for name in stream.names for suffix in suffixes]
    unit = f" [{stream.unit}]" if stream.unit else ""
    headings = [csv_cell(" ".join(name.split()) + unit) for name in names]
    if not "".join(headings).isascii():
        file.write("\ufeff")  # Without a byte-order mark, Excel reads UTF-8 as a legacy code page.
    csv.writer(file, lineterminator="\n").writerow(["time", *headings])
    file.writelines(row.replace("nan", "") + "\n" for row in format_rows(stream, ","))


def csv_cell(text: str) -> str:
    """Guard against CSV injection: prefix an apostrophe to text that a spreadsheet would run as a formula.

    >>> csv_cell("=1+1"), csv_cell("-0.5")
    ("'=1+1", '-0.5')
    """
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula and not is_number(text) else text


def format_rows(stream: Stream, separator: str) -> Iterator[str]:
    """Yield each sample's time and values as a line, with enough digits to read the same floats back."""
    data = stream.data.reshape(len(stream.data), -1)
    value_format = "%.9g" if data.dtype == np.float32 else "%r"
    template = separator.join(["%.15g"] + [value_format] * data.shape[1])
    step = max(_VALUES_PER_CHUNK // data.shape[1], 1)
    for first in range(0, len(data), step):
        for index, values in enumerate(data[first : first + step].tolist(), first):
            yield template % (stream.start + index / stream.rate, *values)
