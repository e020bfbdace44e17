"""Reader for the European Data Format (EDF and EDF+) and BioSemi's 24-bit variant, BDF.

A file has an ASCII header of 256 bytes, and 256 more for each signal: its label, transducer type, physical dimension
(the unit), physical and digital ranges, and samples per data record. Data records of a fixed duration follow, each with
some samples of every signal. The edfio library decodes the signals, once the header is known to fit the file.

The reader allows for a record count of -1, non-ASCII text in the header, signals with no calibration, and discontinuous
recordings (EDF+D), whose pauses become gaps.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_bytes, check_columns, check_seconds
from motiondb.formats.source import Source, decode_field
from motiondb.formats.tables.delimited import to_number

if TYPE_CHECKING:
    from edfio import BdfSignal, EdfSignal

_EDF_MAGIC = b"0       "
_BDF_MAGIC = b"\xffBIOSEMI"
_HEADER_BYTES = 256  # The size of the fixed header, and also of each signal's header.
# The fields of the fixed header.
_METADATA_FIELDS = {
    "patient": slice(8, 88),
    "recording": slice(88, 168),
    "date": slice(168, 176),
    "time": slice(176, 184),
}
_HEADER_SIZE = slice(184, 192)
_VARIANT = slice(192, 197)
_RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
# The signal headers are stored field by field: all the labels, then all the transducer types, and so on.
_LABEL_BYTES = 16
_SAMPLE_COUNT_BYTES = 8
_BYTES_BEFORE_SAMPLE_COUNT = 216  # For each signal.
_ANNOTATIONS_LABEL_END = "DF Annotations"  # The label begins with E or B.


@dataclass(frozen=True, kw_only=True)
class _RecordLayout:
    """The number and structure of the data records."""

    count: int
    duration: float  # Of one record, in seconds.
    labels: list[str]
    signal_bytes: list[int]  # The size of each signal's part of a record.

    @property
    def data_start(self) -> int:
        return _HEADER_BYTES * (len(self.labels) + 1)

    @property
    def record_bytes(self) -> int:
        return sum(self.signal_bytes)


def recognises(source: Source) -> bool:
    date_time_and_size = source.head[168:192]
    has_magic = source.head.startswith((_EDF_MAGIC, _BDF_MAGIC))
    return has_magic and bool(re.fullmatch(rb"(.\d\D.\d\D.\d){2}\d+ *", date_time_and_size))


def read(source: Source, contents: Contents) -> None:
    import edfio

    data = source.data
    layout = _parse_layout(data)
    records = memoryview(data)[layout.data_start : layout.data_start + layout.count * layout.record_bytes]
    # edfio warns about a wrong record count, so it is given a copy with the right one.
    corrected_file = b"".join(
        [data[: _RECORD_COUNT.start], b"%-8d" % layout.count, data[_RECORD_COUNT.stop : layout.data_start], records]
    )
    contents.header.update({key: _field_text(data[field]) for key, field in _METADATA_FIELDS.items()})
    contents.has_clock = False
    is_discontinuous = data[_VARIANT] in (b"EDF+D", b"BDF+D")
    onsets = _record_onsets(records, layout) if is_discontinuous else None
    read_file = edfio.read_bdf if data.startswith(_BDF_MAGIC) else edfio.read_edf
    try:
        recording = read_file(corrected_file, header_encoding="latin-1")
        contents.channels.extend(_make_channel(signal, contents) for signal in recording.signals)
    except (ValueError, ArithmeticError, LookupError) as error:
        raise FormatError(f"Its signal headers are damaged ({error}). Export it again.") from error
    if onsets is not None:
        _insert_gaps(contents, onsets, layout.duration)


def _parse_layout(data: bytes) -> _RecordLayout:
    """Parse the header as far as is needed to check it against the size of the file."""
    claimed_records = to_number(_field_text(data[_RECORD_COUNT]))
    duration = to_number(_field_text(data[_RECORD_DURATION]))
    claimed_signals = to_number(_field_text(data[_SIGNAL_COUNT]))
    header_size = to_number(_field_text(data[_HEADER_SIZE]))
    has_signals = 1 <= claimed_signals < 1e4 and claimed_signals.is_integer()
    if not (has_signals and duration > 0 and header_size == _HEADER_BYTES * (claimed_signals + 1)):
        raise FormatError(
            "Its header is not that of an EDF or BDF file with signals. Check the file, or export it again."
        )
    signal_count = int(claimed_signals)
    labels = _signal_fields(data, start=_HEADER_BYTES, width=_LABEL_BYTES, count=signal_count)
    check_columns(sum(not label.endswith(_ANNOTATIONS_LABEL_END) for label in labels), "channels")
    sample_counts_start = _HEADER_BYTES + _BYTES_BEFORE_SAMPLE_COUNT * signal_count
    sample_counts = _signal_fields(data, start=sample_counts_start, width=_SAMPLE_COUNT_BYTES, count=signal_count)
    if not all(text.isascii() and text.isdigit() and int(text) > 0 for text in sample_counts):
        raise FormatError("Its signal headers are cut short or damaged. Copy it again.")
    sample_bytes = 3 if data.startswith(_BDF_MAGIC) else 2
    signal_bytes = [int(text) * sample_bytes for text in sample_counts]

    records_present = max(len(data) - int(header_size), 0) // sum(signal_bytes)
    # A recorder that was not stopped properly leaves the count at -1.
    record_count = records_present if claimed_records == -1 else claimed_records
    if not 1 <= record_count <= records_present:
        raise FormatError(
            f"Its header claims {claimed_records:g} records but it holds {records_present:,}, "
            "so it is cut short or empty. Copy it again."
        )
    check_seconds(record_count * duration)
    return _RecordLayout(count=int(record_count), duration=duration, labels=labels, signal_bytes=signal_bytes)


def _signal_fields(data: bytes, *, start: int, width: int, count: int) -> list[str]:
    """Return one field of the header for each of ``count`` signals."""
    return [_field_text(data[offset : offset + width]) for offset in range(start, start + width * count, width)]


def _field_text(data: bytes) -> str:
    return decode_field(data).strip(" \0")


def _make_channel(signal: EdfSignal | BdfSignal, contents: Contents) -> Channel:
    """Convert a signal to a channel in its physical dimension, or in digital counts if it has no calibration."""
    # Latin-1 gives back the header's own bytes, which may be in UTF-8.
    label = _field_text(signal.label.encode("latin-1"))
    unit = _field_text(signal.physical_dimension.encode("latin-1")) or None
    transducer = _field_text(signal.transducer_type.encode("latin-1"))
    if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
        contents.warnings.append(f"{label} has no calibration, so its raw counts are read.")
        return Channel(label, signal.digital.astype(np.float32), signal.sampling_frequency, description=transducer)
    return Channel(label, signal.data.astype(np.float32), signal.sampling_frequency, unit, description=transducer)


def _record_onsets(records: memoryview, layout: _RecordLayout) -> np.ndarray:
    """Return the start of each record of a discontinuous file, in seconds from the first.

    It is the time-keeping annotation that opens the record's annotation signal, which edfio does not expose.
    """
    signal = next((index for index, label in enumerate(layout.labels) if label.endswith(_ANNOTATIONS_LABEL_END)), 0)
    offsets = range(sum(layout.signal_bytes[:signal]), len(records), layout.record_bytes)
    stamps = [re.match(rb"[-+][\d.]{1,30}(?=\x14)", records[offset : offset + 32]) for offset in offsets]
    onsets = np.array([to_number(stamp[0].decode()) if stamp else np.nan for stamp in stamps])
    if not (np.isfinite(onsets).all() and (np.diff(onsets) > layout.duration * 0.999).all()):
        raise FormatError("It is discontinuous, and the times of its records are missing or overlap. Export it again.")
    return onsets - onsets[0]


def _insert_gaps(contents: Contents, onsets: np.ndarray, record_duration: float) -> None:
    """Move each record of every channel to its onset, and fill the pauses with NaN."""
    total_seconds = onsets[-1] + record_duration
    check_seconds(total_seconds)
    check_bytes(sum(total_seconds * channel.rate * 4 for channel in contents.channels))
    for channel in contents.channels:
        records = channel.values.reshape(len(onsets), -1)
        samples_per_record = records.shape[1]
        first_samples = np.rint(onsets * channel.rate).astype(int)
        channel.values = np.full(first_samples[-1] + samples_per_record, np.nan, np.float32)
        channel.values[np.add.outer(first_samples, range(samples_per_record))] = records
    paused_seconds = total_seconds - len(onsets) * record_duration
    if paused_seconds > record_duration / 1000:
        contents.notes.append(f"It is discontinuous: {paused_seconds:g} s between its records are left as gaps.")
