"""Units of measurement: their spellings, and their factors to SI.

Each table is named after an SI unit, and maps a spelling to its size in that unit: ``VOLTS["mv"]`` is 0.001. The keys
are spellings as ``normalise_unit`` returns them.

Adding a spelling changes what is converted. The encoders convert with these factors, and their results are stored, so
a change to a table that they use needs a new disk format. ``tests/test_units.py`` pins those tables.
"""

import math
import unicodedata

ADC_COUNTS = "ADC counts"  # The unit of raw converter output, which has no known size.

VOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1.0),
    **dict.fromkeys(("mv", "millivolts"), 1e-3),
    **dict.fromkeys(("uv", "microvolts"), 1e-6),
}
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "秒"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
}
# These spellings are recognised anywhere, even in a column's heading. ``length_in_metres`` knows more.
METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "inch": 0.0254}
RADIANS = {
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180),
}
RADIANS_PER_SECOND = {"rad/s": RADIANS["rad"], "deg/s": RADIANS["deg"]}
METRES_PER_SECOND_SQUARED = {"m/s^2": 1.0, "m/s2": 1.0, "g": 9.80665}  # g is standard gravity.
NEWTONS = {"n": 1.0, "kn": 1e3}

METRIC_LENGTHS = ("mm", "cm", "m")  # The units of length that C3D and TRC files use.

# These spellings count only where a unit of length is expected. In a heading, "foot" is a part of the body.
_OTHER_LENGTHS = {
    **dict.fromkeys(("millimeter", "millimeters", "millimetre", "millimetres"), METRES["mm"]),
    **dict.fromkeys(("centimeter", "centimeters", "centimetre", "centimetres"), METRES["cm"]),
    **dict.fromkeys(("dm", "decimeter", "decimeters", "decimetre", "decimetres"), 0.1),
    **dict.fromkeys(("meter", "meters", "metre", "metres"), METRES["m"]),
    "inches": METRES["in"],
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
}


def normalise_unit(unit: str | None) -> str:
    """Return a unit as the tables spell it: stripped, in lower case, and with "u" for micro. None gives "".

    >>> normalise_unit(" µV")
    'uv'
    """
    return unicodedata.normalize("NFKC", unit or "").strip().lower().replace("μ", "u")


def length_in_metres(unit: str | None) -> float | None:
    """Return the size of a unit of length in any known spelling, or None if it is not one.

    >>> length_in_metres("Feet"), length_in_metres("px")
    (0.3048, None)
    """
    spelling = normalise_unit(unit)
    return METRES.get(spelling) or _OTHER_LENGTHS.get(spelling)


def metric_symbol(unit: str | None) -> str | None:
    """Return "mm", "cm" or "m" for any spelling of one of them, and None for any other unit.

    >>> metric_symbol("Meters"), metric_symbol("inch")
    ('m', None)
    """
    size = length_in_metres(unit)
    return next((symbol for symbol in METRIC_LENGTHS if METRES[symbol] == size), None)
