"""The events of a C3D file, from its EVENT group and from the 18 places in its header."""

import math
import re

from motiondb.formats.readers.c3d_parameters import Parameters, Processor, padded, text_of
from motiondb.motion import Event

_HEADER_EVENTS = 18
_LONG_LABELS = 12345
_SIDES = {
    "left": "l|lt|lx|left|links|gauche|izquierd[ao]|izq|sinistr[ao]|sx|esquerd[ao]",
    "right": "r|rt|rx|right|rechts|droite?|derech[ao]|destr[ao]|dx|direit[ao]",
}
# What a gait lab runs together with a side's letter: LHS, rto, RON, HSL. "REST" and "LOAD" have no side.
_GAIT_CODE = "(?:hs|to|fs|fo|ic|fc|hc|ho|td|tc|ms|ff|on|off|(?:heel|toe|foot)[a-z]*|strike|contact)"
_WORD = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+")  # Any other letter counts as a small one.


def read_events(header: bytes, processor: Processor, parameters: Parameters) -> dict[str, list[Event]]:
    """The events of each subject, with nobody's under "". Times count from frame 1, wherever the file begins."""
    events = _in_group(parameters)
    known = {(round(event.time, 3), event.side) for _, event in events}
    events += [("", own) for own in _in_header(header, processor) if (round(own.time, 3), own.side) not in known]
    by_subject: dict[str, list[Event]] = {"": []}
    for subject, event in dict.fromkeys(events):
        if math.isfinite(event.time):
            by_subject.setdefault(subject, []).append(event)
    return by_subject


def side_of(text: str) -> str | None:
    """The side that an event's context or label names.

    >>> [side_of(text) for text in ("Left", "RHS", "HS_l", "LFootOff", "Release", "General")]
    ['left', 'right', 'left', 'left', None, None]
    """
    words = [word.lower() for word in _WORD.findall(text)]
    sides = [
        side
        for side, spellings in _SIDES.items()
        if any(re.fullmatch(f"{spellings}|(?:{spellings}){_GAIT_CODE}|{_GAIT_CODE}(?:{spellings})", w) for w in words)
    ]
    return sides[0] if len(sides) == 1 else None


def _in_group(parameters: Parameters) -> list[tuple[str, Event]]:
    times = parameters.numbers("EVENT:TIMES")
    count = len(parameters.texts("EVENT:LABELS")) or len(times) // 2
    if "EVENT:USED" in parameters.values:
        count = parameters.count("EVENT:USED")
    # A time is a pair of minutes and seconds, though some writers give the seconds alone.
    seconds = times if len(times) == count else times[: len(times) - 1 : 2] * 60 + times[1::2]
    seconds = seconds[:count]
    labels, contexts, subjects = (
        padded(parameters.texts(f"EVENT:{name}"), len(seconds)) for name in ("LABELS", "CONTEXTS", "SUBJECTS")
    )
    return [
        (whose, Event(_rounded(time), label or "Event", side_of(context) or side_of(label)))
        for time, label, context, whose in zip(seconds, labels, contexts, subjects, strict=True)
    ]


def _in_header(header: bytes, processor: Processor) -> list[Event]:
    key, count = processor.integers(header[298:302])
    if not 0 < count <= _HEADER_EVENTS:
        return []
    width = 4 if key == _LONG_LABELS else 2
    labels = [text_of(header[at : at + width]) for at in range(396, 396 + width * count, width)]
    times = processor.floats(header[304 : 304 + 4 * count])
    return [Event(_rounded(time), label or "Event", side_of(label)) for time, label in zip(times, labels, strict=True)]


def _rounded(time: float) -> float:
    """Without the noise of single precision, which would put an event just outside the frame that it marks."""
    return round(float(time), 5 if abs(time) < 100 else 4)
