"""Motion Analysis ANC: fields, rows of each channel's name, rate and range, then time and the converter's counts."""

import re
from itertools import pairwise

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, to_number


def recognises(source: Source) -> bool:
    return "analog r/c ascii" in source.opening[:1000]


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    names_row = sheet.find("Name row", "name".__eq__)
    rates_row = sheet.find("Rate row", "rate".__eq__, names_row)
    ranges_row = sheet.find("Range row", "range".__eq__, rates_row)
    cells = [cell for row in sheet.filled_rows(0, names_row) for cell in sheet.cells(row)]
    fields = {key[:-1].lower(): value for key, value in pairwise(cells) if key.endswith(":")}
    contents.header.update({key: fields[key] for key in ("board_type", "trial_name") if key in fields})
    names = sheet.cells(names_row)[1:]
    check_columns(len(names), "channels")
    rates, ranges = (np.array([to_number(cell) for cell in sheet.cells(row)[1:]]) for row in (rates_row, ranges_row))
    if not (0 < len(names) == len(rates) == len(ranges) and (ranges > 0).all()):
        raise FormatError("Its Name, Rate and Range rows do not give one of each for every channel. Export it again.")
    values = sheet.numbers(ranges_row + 1, width=1 + len(names))
    # The Rate row is rounded to whole hertz.
    rate = timing.checked_rate(contents, to_number(fields.get("preciserate", "0")) or rates.max(), values[:, 0])
    if (claimed := to_number(fields.get("duration(sec.)", ""))) * rate > len(values) + 2:
        contents.doubts.append(f"Its header claims {claimed:g} s, but it holds {len(values) / rate:g} s.")
    sides = 1 if re.match("(?i)uni", fields.get("polarity", "")) else 2
    volts = values[:, 1:] * (ranges / 1000 * sides / 2 ** _bits(fields, values[:, 1:], sides, contents))
    for name, column in zip(names, volts.astype(np.float32).T, strict=True):
        contents.channels.append(Channel(name, column, rate, "V", timing.first_time(values[:, 0])))


def _bits(fields: dict[str, str], counts: np.ndarray, sides: int, contents: Contents) -> float:
    """The first generation of files does not say, and was written for converters of 12 bits."""
    stated = to_number(fields.get("bitdepth", ""))
    bits = stated if 8 <= stated <= 32 else 12
    if np.fmax.reduce(np.abs(counts), axis=None) * sides > 2**bits:
        if bits == stated:
            contents.doubts.append(f"Its counts do not fit in {bits:g} bits, so the volts may be out of scale.")
        return max(bits, 16)
    return bits
