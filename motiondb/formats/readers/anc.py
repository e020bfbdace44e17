"""Reader for Motion Analysis ANC, a text format for analog channels.

The header has cells in pairs such as "BitDepth:" and "16". Three rows then give each channel's name, rate and input
range in millivolts. Each row of data has the time and the raw counts of the analog-to-digital converter (ADC), which
the reader converts to volts. The oldest files do not state the bit depth.
"""

import re
from itertools import pairwise

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, to_number

_DEFAULT_BIT_DEPTH = 12  # The first generation of files was written for 12-bit converters.


def recognises(source: Source) -> bool:
    return "analog r/c ascii" in source.head_text[:1000]


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    names_row = sheet.find_row("Name row", lambda cell: cell == "name")
    rates_row = sheet.find_row("Rate row", lambda cell: cell == "rate", names_row)
    ranges_row = sheet.find_row("Range row", lambda cell: cell == "range", rates_row)
    header_cells = [cell for row in sheet.non_blank_rows(0, names_row) for cell in sheet.cells(row)]
    fields = {key[:-1].lower(): value for key, value in pairwise(header_cells) if key.endswith(":")}
    contents.header.update({key: fields[key] for key in ("board_type", "trial_name") if key in fields})

    names = sheet.cells(names_row)[1:]
    check_columns(len(names), "channels")
    rates = np.array([to_number(cell) for cell in sheet.cells(rates_row)[1:]])
    ranges_mv = np.array([to_number(cell) for cell in sheet.cells(ranges_row)[1:]])
    if not (0 < len(names) == len(rates) == len(ranges_mv) and (ranges_mv > 0).all()):
        raise FormatError("Its Name, Rate and Range rows do not give one of each for every channel. Export it again.")

    values = sheet.parse_numbers(ranges_row + 1, width=1 + len(names))
    times, counts = values[:, 0], values[:, 1:]
    # PreciseRate is preferred because the Rate row is rounded to whole hertz.
    rate = sampling_rate.reconcile_rate(contents, to_number(fields.get("preciserate", "0")) or rates.max(), times)
    claimed_seconds = to_number(fields.get("duration(sec.)", ""))
    if claimed_seconds * rate > len(values) + 2:
        contents.warnings.append(f"Its header claims {claimed_seconds:g} s, but it holds {len(values) / rate:g} s.")

    # A bipolar converter spans twice the stated range, from minus that voltage to plus it.
    span_factor = 1 if re.match("(?i)uni", fields.get("polarity", "")) else 2
    bit_depth = _bit_depth(fields, counts, span_factor, contents)
    volts_per_count = ranges_mv / 1000 * span_factor / 2**bit_depth
    volts = (counts * volts_per_count).astype(np.float32)
    start = sampling_rate.first_time(times)
    for name, column in zip(names, volts.T, strict=True):
        contents.channels.append(Channel(name, column, rate, "V", start))


def _bit_depth(fields: dict[str, str], counts: np.ndarray, span_factor: int, contents: Contents) -> float:
    """Return the stated or default bit depth, raised to 16 if the counts do not fit in it."""
    stated = to_number(fields.get("bitdepth", ""))
    bits = stated if 8 <= stated <= 32 else _DEFAULT_BIT_DEPTH
    if np.fmax.reduce(np.abs(counts), axis=None) * span_factor > 2**bits:
        if bits == stated:
            contents.warnings.append(f"Its counts do not fit in {bits:g} bits, so the volts may be out of scale.")
        return max(bits, 16)
    return bits
