"""Conversion of points to what C3D and TRC expect: three coordinates, in millimetres, centimetres or metres."""

import re
from dataclasses import replace

import numpy as np

from motiondb.motion import Stream
from motiondb.units import length_in_metres, metric_symbol, normalise_unit

# Acclaim files hold inches multiplied by a factor, which gives a unit such as "inch * 0.45".
_UNIT_WITH_FACTOR = re.compile(r"(?P<unit>.*?)(?: \* (?P<factor>\d*\.?\d+))?", re.DOTALL)


def to_metric_3d(stream: Stream) -> Stream:
    """Return the points with three coordinates, and with the unit "mm", "cm" or "m" if theirs is a length.

    Other lengths are converted to metres, and a unit that is not a length is left as it is. Points from an image get
    z = 0, by which the readers recognise them again.
    """
    if stream.data.shape[2] == 2:
        return replace(stream, data=np.pad(stream.data, [(0, 0), (0, 0), (0, 1)]), unit=stream.unit or "px")
    match = _UNIT_WITH_FACTOR.fullmatch(normalise_unit(stream.unit))
    assert match is not None
    metres = length_in_metres(match["unit"])
    factor = float(match["factor"] or 1)
    if metres is None or factor == 0:
        return stream
    symbol = metric_symbol(match["unit"])
    scale = (1.0 if symbol else metres) / factor
    return replace(stream, data=stream.data if scale == 1 else stream.data * scale, unit=symbol or "m")
