"""The events of a C3D file, which are stored in its EVENT group or in the 18 event slots of its header."""

import math

from motiondb.formats.readers.c3d_parameters import ParameterSection, ProcessorType, decode_string
from motiondb.formats.readers.common import pad_texts
from motiondb.formats.readers.event_labels import labelled_event
from motiondb.motion import Event

_MAX_HEADER_EVENTS = 18
_FOUR_CHARACTER_LABELS_KEY = 12345  # Without this key, a header event's label has two characters.
# Byte offsets in the header block.
_KEY_AND_COUNT = slice(298, 302)
_TIMES_START = 304
_LABELS_START = 396


def read_events(header: bytes, processor: ProcessorType, parameters: ParameterSection) -> dict[str, list[Event]]:
    """Return the events by the name of their subject, with those that name no subject under "".

    Times count from frame 1, even if the file begins at a later frame. A header event is dropped if the EVENT group
    has one at the same time and on the same side.
    """
    events = _group_events(parameters)
    in_group = {(round(event.time, 3), event.side) for _, event in events}
    for event in _header_events(header, processor):
        if (round(event.time, 3), event.side) not in in_group:
            events.append(("", event))
    by_subject: dict[str, list[Event]] = {"": []}
    for subject, event in dict.fromkeys(events):
        if math.isfinite(event.time):
            by_subject.setdefault(subject, []).append(event)
    return by_subject


def _group_events(parameters: ParameterSection) -> list[tuple[str, Event]]:
    """Return the events of the EVENT group, each with the name of its subject."""
    times = parameters.numbers("EVENT:TIMES")
    if "EVENT:USED" in parameters.values:
        count = parameters.count("EVENT:USED")
    else:
        count = len(parameters.texts("EVENT:LABELS")) or len(times) // 2
    # A time is a pair of minutes and seconds, though some writers give the seconds alone.
    if len(times) != count:
        times = times[: len(times) - 1 : 2] * 60 + times[1::2]
    times = times[:count]
    labels = pad_texts(parameters.texts("EVENT:LABELS"), len(times))
    contexts = pad_texts(parameters.texts("EVENT:CONTEXTS"), len(times))
    subjects = pad_texts(parameters.texts("EVENT:SUBJECTS"), len(times))
    return [
        (subject, labelled_event(_round_time(time), label, context))
        for time, label, context, subject in zip(times, labels, contexts, subjects, strict=True)
    ]


def _header_events(header: bytes, processor: ProcessorType) -> list[Event]:
    key, count = processor.integers(header[_KEY_AND_COUNT])
    if not 0 < count <= _MAX_HEADER_EVENTS:
        return []
    label_bytes = 4 if key == _FOUR_CHARACTER_LABELS_KEY else 2
    events = []
    for slot, time in enumerate(processor.floats(header[_TIMES_START : _TIMES_START + 4 * count])):
        label_start = _LABELS_START + slot * label_bytes
        events.append(labelled_event(_round_time(time), decode_string(header[label_start : label_start + label_bytes])))
    return events


def _round_time(seconds: float) -> float:
    """Remove the rounding error of single precision, which would put an event just outside the frame it marks."""
    return round(float(seconds), 5 if abs(seconds) < 100 else 4)
