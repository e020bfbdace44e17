"""The C3D writer, which stores markers, EMG and events as little-endian (Intel) floats.

A C3D file is a sequence of 512-byte blocks: one for the header, some for the parameters, and then the frames. Each
frame holds every marker, followed by a whole number of samples of every analog channel.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from motiondb.errors import InputError
from motiondb.formats.writers.markers import to_metric_3d
from motiondb.motion import Event, Motion, Stream

_BLOCK_BYTES = 512
_C3D_KEY = 0x50  # The second byte of the header, and of the parameter section.
_INTEL = 84  # The code of the processor type.
_FLOAT_SCALE = -1.0  # A negative scale says that the samples are floats.
_TEXT_TYPE = 0xFF  # The type of a parameter is its size in bytes, or -1 for characters.
_MAX_UINT8 = 0xFF  # It limits the length of a list, and the number of blocks of parameters.
_MAX_UINT16 = 0xFFFF
_MAX_TEXT_BYTES = 120  # A full list of texts must fit in one parameter.
_VALUES_PER_CHUNK = 2**20

_Value = str | list[str] | float | np.ndarray
_ParameterGroups = dict[str, dict[str, _Value]]


class _FrameTiming(NamedTuple):
    """The frames of the file."""

    start: float  # Seconds, on the motion's clock.
    rate: float  # Frames a second.
    frames: int
    samples_per_frame: int  # Of each analog channel.

    @property
    def first_frame(self) -> int:
        """The number of the first frame. It gives the start time, unless a frame number would then be out of range."""
        first = round(self.start * self.rate) + 1
        # Many programs read a frame number above 32767 as negative.
        return first if 0 < first <= 2**15 - self.frames else 1

    @property
    def last_frame(self) -> int:
        return self.first_frame + self.frames - 1


def write(file: BinaryIO, motion: Motion, warnings: list[str]) -> None:
    """Write a motion that has points, EMG or both. Whatever the format cannot preserve is added to ``warnings``."""
    points = to_metric_3d(motion.mocap) if motion.mocap else None
    emg = motion.emg
    timing = _choose_timing(points, emg)
    xyz = _align_points(points, timing) if points else np.empty((timing.frames, 0, 3))
    analogs = _align_emg(emg, timing, warnings) if emg else np.empty((timing.frames, 0))
    if analogs.shape[1] > _MAX_UINT16:
        raise InputError("It has more EMG samples to a frame than C3D can hold. Write it as .trc, with CSV beside it.")

    # The file's clock reads zero at frame 1.
    event_offset = motion.start - timing.start + (timing.first_frame - 1) / timing.rate
    groups = _stream_parameters(points, emg, timing) | _event_parameters(motion.events, event_offset)
    # The parameters state their own size, so they are encoded once to measure it.
    parameter_blocks = len(_encode_parameters(groups, blocks=0)) // _BLOCK_BYTES
    if parameter_blocks > _MAX_UINT8:
        raise InputError("Its names and events are more than C3D can hold. Write a shorter span, or write it as .trc.")
    data_start = parameter_blocks + 2  # Blocks count from 1, and the header is the first.
    groups["POINT"]["DATA_START"] = data_start

    file.write(_encode_header(timing, markers=xyz.shape[1], analog_values=analogs.shape[1], data_start=data_start))
    file.write(_encode_parameters(groups, parameter_blocks))
    _write_frames(file, xyz, analogs)
    if timing.last_frame < _MAX_UINT16:  # Beyond that, some programs count the frames by the size of the file.
        file.write(bytes(-file.tell() % _BLOCK_BYTES))


def _choose_timing(points: Stream | None, emg: Stream | None) -> _FrameTiming:
    """Return the frames of the points, with as many whole frames before and after them as the EMG fills."""
    if points is None or emg is None:
        only = points or emg
        assert only is not None
        return _FrameTiming(start=only.start, rate=only.rate, frames=len(only.data), samples_per_frame=1)
    # The small terms keep rounding errors from losing a frame or adding a sample.
    frames_before = max(math.floor((points.start - emg.start) * points.rate + 1e-4), 0)
    frames_to_emg_end = math.floor((emg.start + emg.duration - points.start) * points.rate + 1e-4)
    return _FrameTiming(
        start=points.start - frames_before / points.rate,
        rate=points.rate,
        frames=frames_before + max(frames_to_emg_end, len(points.data)),
        samples_per_frame=max(math.ceil(emg.rate / points.rate * (1 - 1e-6)), 1),
    )


def _align_points(points: Stream, timing: _FrameTiming) -> np.ndarray:
    """Return the positions in each frame of the file, (frames, markers, 3), with NaN outside the stream."""
    indices = round((timing.start - points.start) * timing.rate) + np.arange(timing.frames)
    xyz = points.data.take(indices, axis=0, mode="clip")
    xyz[(indices < 0) | (indices >= len(points.data))] = np.nan
    return xyz


def _align_emg(emg: Stream, timing: _FrameTiming, warnings: list[str]) -> np.ndarray:
    """Return the analog values of each frame, (frames, samples per frame × channels), with NaN outside the stream."""
    rate = timing.rate * timing.samples_per_frame
    count = timing.frames * timing.samples_per_frame
    positions = (timing.start - emg.start + np.arange(count) / rate) * emg.rate  # In samples of the EMG.
    if math.isclose(rate, emg.rate, rel_tol=1e-6):
        data = emg.data.take(round(positions[0]) + np.arange(count), axis=0, mode="clip")
    else:
        from motiondb.numerics.timeseries import interpolate_at_times  # This loads numba.

        warnings.append(
            f"C3D needs a whole number of samples to a frame, so the EMG is interpolated from {emg.rate:g} to "
            f"{rate:g} Hz. For the samples as they are, write it as .trc, with CSV beside it."
        )
        data = interpolate_at_times(emg.data, np.arange(len(emg.data)), positions)
    # A crop may end inside a frame. The nearest sample fills that frame, since one NaN would spoil a filtered channel.
    margin = emg.rate / timing.rate
    is_outside = (positions <= -margin) | (positions >= len(emg.data) - 1 + margin)
    if is_outside.any():
        data[is_outside] = np.nan
        missing = is_outside.sum() / rate
        warnings.append(f"The EMG is {missing:.3g} s shorter than the markers, and is NaN for that time.")
    return data.reshape(timing.frames, -1)


def _stream_parameters(points: Stream | None, emg: Stream | None, timing: _FrameTiming) -> _ParameterGroups:
    markers = list(points.names) if points else []
    channels = list(emg.names) if emg else []
    return {
        "POINT": {
            "USED": len(markers),
            "FRAMES": min(timing.frames, _MAX_UINT16),
            "LONG_FRAMES": float(timing.frames),
            "DATA_START": 0,
            "SCALE": _FLOAT_SCALE,
            "RATE": timing.rate,
            "UNITS": _unit_text(points),
            "LABELS": markers,
            "DESCRIPTIONS": [""] * len(markers),
        },
        "ANALOG": {
            "USED": len(channels),
            "RATE": timing.rate * timing.samples_per_frame,
            "FORMAT": "SIGNED",
            "BITS": 16,
            "GEN_SCALE": 1.0,
            "SCALE": np.ones(len(channels)),
            "OFFSET": np.zeros(len(channels), int),
            "UNITS": [_unit_text(emg)] * len(channels),
            "LABELS": channels,
            "DESCRIPTIONS": ["EMG"] * len(channels),
        },
        "MANUFACTURER": {"SOFTWARE": "motiondb"},
        "FORCE_PLATFORM": {"USED": 0},
        "TRIAL": {
            "ACTUAL_START_FIELD": _low_and_high_words(timing.first_frame),
            "ACTUAL_END_FIELD": _low_and_high_words(timing.last_frame),
        },
    }


def _unit_text(stream: Stream | None) -> str:
    return stream.unit if stream and stream.unit else ""


def _low_and_high_words(number: int) -> np.ndarray:
    high, low = divmod(number, 2**16)
    return np.array([low, high])


def _event_parameters(events: Sequence[Event], offset: float) -> _ParameterGroups:
    """Return the groups that hold the events, whose times are shifted by ``offset`` seconds."""
    if not events:
        return {}
    times = [event.time + offset for event in events]
    minutes_and_seconds = [divmod(time, 60) if time > 0 else (0, time) for time in times]
    contexts = ["General", "Left", "Right"]
    blanks = [""] * len(events)
    zeros = np.zeros(len(events), int)
    return {
        "EVENT_CONTEXT": {"USED": 3, "LABELS": contexts, "DESCRIPTIONS": contexts, "ICON_IDS": np.arange(3)},
        "EVENT": {
            "USED": len(events),
            "CONTEXTS": [(event.side or "general").title() for event in events],
            "LABELS": [event.label for event in events],
            "TIMES": np.array(minutes_and_seconds, float),
            "DESCRIPTIONS": blanks,
            "SUBJECTS": blanks,
            "ICON_IDS": zeros,
            "GENERIC_FLAGS": zeros,
        },
    }


def _encode_header(timing: _FrameTiming, *, markers: int, analog_values: int, data_start: int) -> bytes:
    header = struct.pack(
        "<2B5Hf2Hf",
        2,  # The block at which the parameters start.
        _C3D_KEY,
        markers,
        analog_values,
        timing.first_frame,
        min(timing.last_frame, _MAX_UINT16),
        0,  # The longest gap that was interpolated.
        _FLOAT_SCALE,
        data_start,
        timing.samples_per_frame,
        timing.rate,
    )
    return header.ljust(_BLOCK_BYTES, b"\0")


def _write_frames(file: BinaryIO, xyz: np.ndarray, analogs: np.ndarray) -> None:
    """Write each marker as x, y, z and a residual, which is -1 in a gap, and then the frame's analog values."""
    step = max(_VALUES_PER_CHUNK // (4 * xyz.shape[1] + analogs.shape[1]), 1)
    for first in range(0, len(xyz), step):
        chunk = slice(first, first + step)
        is_gap = ~np.isfinite(xyz[chunk]).all(axis=2, keepdims=True)
        markers = np.concatenate([np.where(is_gap, 0, xyz[chunk]), np.where(is_gap, -1, 0)], axis=2)
        file.write(np.hstack([markers.reshape(len(markers), -1), analogs[chunk]]).astype("<f4").tobytes())


def _encode_parameters(groups: _ParameterGroups, blocks: int) -> bytes:
    """Return the parameter section, which says that it takes ``blocks`` blocks. It ends with at least one zero."""
    records = [bytes([1, _C3D_KEY, blocks, _INTEL])]
    for group_id, (group_name, parameters) in enumerate(groups.items(), 1):
        records.append(_encode_record(group_name, -group_id, b""))  # A negative id defines the group itself.
        for name, value in parameters.items():
            for part_name, part in _split_long_list(name, value):
                records.append(_encode_record(part_name, group_id, _encode_value(part)))
    section = b"".join(records)
    return section + bytes(_BLOCK_BYTES - len(section) % _BLOCK_BYTES)


def _encode_record(name: str, group_id: int, body: bytes) -> bytes:
    """Return the record of a group or a parameter, with an empty description."""
    offset_to_next = len(body) + 3  # It includes its own two bytes, and the length of the description.
    return struct.pack(f"<bb{len(name)}sH", len(name), group_id, name.encode(), offset_to_next) + body + b"\0"


def _split_long_list(name: str, value: _Value) -> Iterator[tuple[str, _Value]]:
    """Yield a parameter's name and value. A list of over 255 items continues in NAME2, NAME3 and so on."""
    if not isinstance(value, list | np.ndarray):
        yield name, value
        return
    yield name, value[:_MAX_UINT8]
    for number, first in enumerate(range(_MAX_UINT8, len(value), _MAX_UINT8), 2):
        yield f"{name}{number}", value[first : first + _MAX_UINT8]


def _encode_value(value: _Value) -> bytes:
    """Return a value's type, its number of dimensions, those dimensions in Fortran order, and its data."""
    if isinstance(value, str | list):
        texts = [_encode_text(text) for text in ([value] if isinstance(value, str) else value)]
        width = max([1, *map(len, texts)])
        shape = [width] if isinstance(value, str) else [width, len(texts)]
        return bytes([_TEXT_TYPE, len(shape), *shape]) + b"".join(text.ljust(width) for text in texts)
    array = np.asarray(value)
    array = array.astype("<f4" if array.dtype.kind == "f" else "<u2")
    return bytes([array.itemsize, array.ndim, *array.shape[::-1]]) + array.tobytes()


def _encode_text(text: str) -> bytes:
    """Return UTF-8 that is cut to the length limit at a character boundary."""
    return text.encode(errors="replace")[:_MAX_TEXT_BYTES].decode(errors="ignore").encode()
