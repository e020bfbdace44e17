"""Points as the formats of gait labs want them: three coordinates, in millimetres, centimetres or metres."""

import re
from dataclasses import replace

import numpy as np

from motiondb.motion import Stream

METRIC = ("mm", "cm", "m")
_SPELLINGS = {
    "mm|millimet(er|re)s?": ("mm", 1.0),
    "cm|centimet(er|re)s?": ("cm", 1.0),
    "m|met(er|re)s?": ("m", 1.0),
    "dm|decimet(er|re)s?": ("m", 0.1),
    "in|inch(es)?": ("m", 0.0254),
    "ft|foot|feet": ("m", 0.3048),
}


def for_a_lab(stream: Stream) -> Stream:
    """Points in an image get z = 0, by which they are known again. A unit that is no length stays as it is."""
    if stream.data.shape[2] == 2:
        return replace(stream, data=np.pad(stream.data, [(0, 0), (0, 0), (0, 1)]), unit=stream.unit or "px")
    # The Acclaim convention is inches, multiplied by a factor.
    spelt = re.fullmatch(r"(.*?)(?: \* (\d*\.?\d+))?", (stream.unit or "").strip().lower(), re.DOTALL)
    assert spelt is not None
    for spelling, (unit, scale) in _SPELLINGS.items():
        if re.fullmatch(spelling, spelt[1]) and (factor := float(spelt[2] or 1)):
            return replace(stream, data=stream.data if scale == factor else stream.data * (scale / factor), unit=unit)
    return stream
