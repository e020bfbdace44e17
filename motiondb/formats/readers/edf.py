"""EDF and BDF. edfio decodes the signals, once the header is known to fit the file."""

import re
from typing import Any

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_bytes, check_columns, check_seconds
from motiondb.formats.source import Source, decode_field
from motiondb.formats.tables.sheet import to_number

_BDF = b"\xffBIOSEMI"
_HEADER = 256
_RECORD_COUNT = slice(236, 244)
# The bytes of each signal's fields that come before its count of samples in a record.
_BEFORE_SAMPLE_COUNT = 216


def recognises(source: Source) -> bool:
    starts_right = source.head.startswith((b"0       ", _BDF))
    return starts_right and bool(re.fullmatch(rb"(.\d\D.\d\D.\d){2}\d+ *", source.head[168:192]))


def read(source: Source, contents: Contents) -> None:
    import edfio

    data = source.data
    records, duration, labels, record_bytes = _layout(data)
    first = _HEADER * (len(labels) + 1)
    body = memoryview(data)[first : first + records * sum(record_bytes)]
    # With the count of records made right, edfio has nothing to warn of.
    whole = b"".join([data[: _RECORD_COUNT.start], b"%-8d" % records, data[_RECORD_COUNT.stop : first], body])
    contents.header.update(patient=_text(data[8:88]), recording=_text(data[88:168]))
    contents.header.update(date=_text(data[168:176]), time=_text(data[176:184]))
    contents.has_clock = False
    onsets = _onsets(body, labels, record_bytes, duration) if data[192:197] in (b"EDF+D", b"BDF+D") else None
    try:
        recording = (edfio.read_bdf if data.startswith(_BDF) else edfio.read_edf)(whole, header_encoding="latin-1")
        contents.channels.extend(_channel(signal, contents) for signal in recording.signals)
    except (ValueError, ArithmeticError, LookupError) as error:
        raise FormatError(f"Its signal headers are damaged ({error}). Export it again.") from error
    if onsets is not None:
        _spread(contents, onsets, duration)


def _layout(data: bytes) -> tuple[int, float, list[str], list[int]]:
    """The count and seconds of the records, and each signal's label and bytes in a record."""
    claimed, duration, count = (
        to_number(_text(data[part])) for part in (_RECORD_COUNT, slice(244, 252), slice(252, 256))
    )
    if not (
        1 <= count < 1e4
        and count.is_integer()
        and duration > 0
        and to_number(_text(data[184:192])) == _HEADER * (count + 1)
    ):
        raise FormatError(
            "Its header is not that of an EDF or BDF file with signals. Check the file, or export it again."
        )
    signals = int(count)
    labels = _fields(data, _HEADER, 16, signals)
    check_columns(sum(not label.endswith("DF Annotations") for label in labels), "channels")
    samples = _fields(data, _HEADER + _BEFORE_SAMPLE_COUNT * signals, 8, signals)
    if not all(text.isascii() and text.isdigit() and int(text) for text in samples):
        raise FormatError("Its signal headers are cut short or damaged. Copy it again.")
    record_bytes = [int(text) * (3 if data.startswith(_BDF) else 2) for text in samples]
    held = max(len(data) - _HEADER * (signals + 1), 0) // sum(record_bytes)
    # A recorder that was not stopped properly leaves the count at -1.
    records = held if claimed == -1 else claimed
    if not 1 <= records <= held:
        raise FormatError(
            f"Its header claims {claimed:g} records but it holds {held:,}, so it is cut short or empty. Copy it again."
        )
    check_seconds(records * duration)
    return int(records), duration, labels, record_bytes


def _fields(data: bytes, first: int, size: int, count: int) -> list[str]:
    return [_text(data[at : at + size]) for at in range(first, first + size * count, size)]


def _text(data: bytes) -> str:
    return decode_field(data).strip(" \0")


def _channel(signal: Any, contents: Contents) -> Channel:
    label, unit, sensor = (
        _text(text.encode("latin-1")) for text in (signal.label, signal.physical_dimension, signal.transducer_type)
    )
    if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
        contents.doubts.append(f"{label} has no calibration, so its raw counts are read.")
        return Channel(label, signal.digital.astype(np.float32), signal.sampling_frequency, description=sensor)
    return Channel(label, signal.data.astype(np.float32), signal.sampling_frequency, unit or None, description=sensor)


def _onsets(body: memoryview, labels: list[str], record_bytes: list[int], duration: float) -> np.ndarray:
    """When each record of a discontinuous file begins, from the first annotation in it. edfio does not tell."""
    position = next((i for i, label in enumerate(labels) if label.endswith("DF Annotations")), 0)
    starts = range(sum(record_bytes[:position]), len(body), sum(record_bytes))
    stamps = [re.match(rb"[-+][\d.]{1,30}(?=\x14)", body[at : at + 32]) for at in starts]
    onsets = np.array([to_number(stamp[0].decode()) if stamp else np.nan for stamp in stamps])
    if not (np.isfinite(onsets).all() and (np.diff(onsets) > duration * 0.999).all()):
        raise FormatError("It is discontinuous, and the times of its records are missing or overlap. Export it again.")
    return onsets - onsets[0]


def _spread(contents: Contents, onsets: np.ndarray, duration: float) -> None:
    """Move each record to its own time, leaving gaps for the pauses."""
    total = onsets[-1] + duration
    check_seconds(total)
    check_bytes(sum(total * channel.rate * 4 for channel in contents.channels))
    for channel in contents.channels:
        records = channel.values.reshape(len(onsets), -1)
        firsts = np.rint(onsets * channel.rate).astype(int)
        channel.values = np.full(firsts[-1] + records.shape[1], np.nan, np.float32)
        channel.values[np.add.outer(firsts, range(records.shape[1]))] = records
    if (paused := total - len(onsets) * duration) > duration / 1000:
        contents.notes.append(f"It is discontinuous: {paused:g} s between its records are left as gaps.")
