"""C3D with markers, EMG and events, in Intel floats."""

import math
import struct
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from motiondb.errors import InputError
from motiondb.formats.writers.points import for_a_lab
from motiondb.motion import Motion, Stream

_BLOCK = 512
_LARGEST_WORD = 0xFFFF
_LONGEST_LIST = 255
_LONGEST_TEXT = 120  # Bytes. A list of these has to fit in a parameter.
_VALUES_AT_ONCE = 2**20


class _Clock(NamedTuple):
    start: float
    rate: float
    frames: int
    samples: int  # Of each analog channel, in a frame.


def write(file: BinaryIO, motion: Motion, doubts: list[str]) -> None:
    points, emg = motion.mocap and for_a_lab(motion.mocap), motion.emg
    clock = _clock(points, emg)
    xyz = _on_clock(points, clock.start, clock.rate, clock.frames) if points else np.empty((clock.frames, 0, 3))
    analogs = _analogs(emg, clock, doubts).reshape(clock.frames, -1) if emg else np.empty((clock.frames, 0))
    if analogs.shape[1] > _LARGEST_WORD:
        raise InputError("It has more EMG samples to a frame than C3D can hold. Write it as .trc, with CSV beside it.")
    first = round(clock.start * clock.rate) + 1
    first = first if 0 < first <= 2**15 - clock.frames else 1  # Many programs take a larger number for a negative one.
    last = first + clock.frames - 1
    groups = _parameters(points, emg, clock, first, last)
    groups |= _events(motion, motion.start - clock.start + (first - 1) / clock.rate)
    blocks = len(_section(groups, 0)) // _BLOCK
    if blocks > _LONGEST_LIST:
        raise InputError("Its names and events are more than C3D can hold. Write a shorter span, or write it as .trc.")
    groups["POINT"]["DATA_START"] = blocks + 2
    counts = xyz.shape[1], analogs.shape[1], first, min(last, _LARGEST_WORD), 0
    header = struct.pack("<2B5Hf2Hf", 2, 0x50, *counts, -1.0, blocks + 2, clock.samples, clock.rate)
    file.write(header.ljust(_BLOCK, b"\0") + _section(groups, blocks))
    step = max(_VALUES_AT_ONCE // (4 * xyz.shape[1] + analogs.shape[1]), 1)
    for at in range(0, clock.frames, step):
        lost = ~np.isfinite(xyz[at : at + step]).all(axis=2, keepdims=True)
        markers = np.concatenate([np.where(lost, 0, xyz[at : at + step]), np.where(lost, -1, 0)], axis=2)
        file.write(np.hstack([markers.reshape(len(markers), -1), analogs[at : at + step]]).astype("<f4").tobytes())
    if last < _LARGEST_WORD:  # Past that, some programs count the frames by the file's size.
        file.write(bytes(-file.tell() % _BLOCK))


def _clock(points: Stream | None, emg: Stream | None) -> _Clock:
    """The points' frames, with as many whole ones before and after as the EMG fills."""
    lead = points or emg
    assert lead is not None
    if emg is None or points is None:
        return _Clock(lead.start, lead.rate, len(lead.data), 1)
    before = max(math.floor((lead.start - emg.start) * lead.rate + 1e-4), 0)
    frames = max(math.floor((emg.start + emg.duration - lead.start) * lead.rate + 1e-4), len(lead.data))
    samples = max(math.ceil(emg.rate / lead.rate * (1 - 1e-6)), 1)
    return _Clock(lead.start - before / lead.rate, lead.rate, before + frames, samples)


def _on_clock(stream: Stream, start: float, rate: float, count: int) -> np.ndarray:
    """The nearest samples, and NaN outside the stream."""
    at = round((start - stream.start) * rate) + np.arange(count)
    data = stream.data.take(at, axis=0, mode="clip")
    data[(at < 0) | (at >= len(stream.data))] = np.nan
    return data


def _analogs(emg: Stream, clock: _Clock, doubts: list[str]) -> np.ndarray:
    rate, count = clock.rate * clock.samples, clock.frames * clock.samples
    at = (clock.start - emg.start + np.arange(count) / rate) * emg.rate
    if math.isclose(rate, emg.rate, rel_tol=1e-6):
        data = emg.data.take(round(at[0]) + np.arange(count), axis=0, mode="clip")
    else:
        doubts.append(
            f"C3D needs a whole number of samples to a frame, so the EMG is interpolated from {emg.rate:g} to "
            f"{rate:g} Hz. For the samples as they are, write it as .trc, with CSV beside it."
        )
        data = np.column_stack([np.interp(at, np.arange(len(channel)), channel) for channel in emg.data.T])
    # A crop ends inside a frame, which the last sample fills, since one NaN would spoil a filtered channel.
    reach = emg.rate / clock.rate
    if (outside := (at <= -reach) | (at >= len(emg.data) - 1 + reach)).any():
        data[outside] = np.nan
        doubts.append(f"The EMG is {outside.sum() / rate:.3g} s shorter than the markers, and is NaN for that time.")
    return data


def _parameters(
    points: Stream | None, emg: Stream | None, clock: _Clock, first: int, last: int
) -> dict[str, dict[str, Any]]:
    markers, channels = (list(stream.names) if stream else [] for stream in (points, emg))
    return {
        "POINT": {
            "USED": len(markers),
            "FRAMES": min(clock.frames, _LARGEST_WORD),
            "LONG_FRAMES": float(clock.frames),
            "DATA_START": 0,
            "SCALE": -1.0,
            "RATE": clock.rate,
            "UNITS": (points and points.unit) or "",
            "LABELS": markers,
            "DESCRIPTIONS": [""] * len(markers),
        },
        "ANALOG": {
            "USED": len(channels),
            "RATE": clock.rate * clock.samples,
            "FORMAT": "SIGNED",
            "BITS": 16,
            "GEN_SCALE": 1.0,
            "SCALE": np.ones(len(channels)),
            "OFFSET": np.zeros(len(channels), int),
            "UNITS": [(emg and emg.unit) or ""] * len(channels),
            "LABELS": channels,
            "DESCRIPTIONS": ["EMG"] * len(channels),
        },
        "MANUFACTURER": {"SOFTWARE": "motiondb"},
        "FORCE_PLATFORM": {"USED": 0},
        "TRIAL": {
            "ACTUAL_START_FIELD": np.array(divmod(first, 2**16)[::-1]),
            "ACTUAL_END_FIELD": np.array(divmod(last, 2**16)[::-1]),
        },
    }


def _events(motion: Motion, delay: float) -> dict[str, dict[str, Any]]:
    events = motion.events
    if not events:
        return {}
    times = [divmod(time, 60) if time > 0 else (0, time) for time in (event.time + delay for event in events)]
    blanks, zeros, contexts = [""] * len(events), np.zeros(len(events), int), ["General", "Left", "Right"]
    return {
        "EVENT_CONTEXT": {"USED": 3, "LABELS": contexts, "DESCRIPTIONS": contexts, "ICON_IDS": np.arange(3)},
        "EVENT": {
            "USED": len(events),
            "CONTEXTS": [(event.side or "general").title() for event in events],
            "LABELS": [event.label for event in events],
            "TIMES": np.array(times, float),
            "DESCRIPTIONS": blanks,
            "SUBJECTS": blanks,
            "ICON_IDS": zeros,
            "GENERIC_FLAGS": zeros,
        },
    }


def _section(groups: dict[str, dict[str, Any]], blocks: int) -> bytes:
    entries = []
    for number, (group, parameters) in enumerate(groups.items(), 1):
        entries.append((group, -number, b""))
        for name, value in parameters.items():
            entries += [(own, number, _encoded(part)) for own, part in _parts(name, value)]
    section = bytes([1, 0x50, blocks, 84]) + b"".join(
        struct.pack(f"<bb{len(name)}sH", len(name), group, name.encode(), len(body) + 3) + body + b"\0"
        for name, group, body in entries
    )
    return section + bytes(_BLOCK - len(section) % _BLOCK)


def _parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A long list goes on in NAME2, NAME3 and so on."""
    if not isinstance(value, list | np.ndarray):
        yield name, value
        return
    for number, at in enumerate(range(0, max(len(value), 1), _LONGEST_LIST), 1):
        yield f"{name}{number}" if at else name, value[at : at + _LONGEST_LIST]


def _encoded(value: str | Sequence[str] | float | np.ndarray) -> bytes:
    if isinstance(value, str | list):
        texts = [_cut(text) for text in ([value] if isinstance(value, str) else value)]
        width = max([1, *map(len, texts)])
        shape = [width] if isinstance(value, str) else [width, len(texts)]
        return bytes([255, len(shape), *shape]) + b"".join(text.ljust(width) for text in texts)
    array = np.asarray(value)
    array = array.astype("<f4" if array.dtype.kind == "f" else "<u2")
    return bytes([array.itemsize, array.ndim, *array.shape[::-1]]) + array.tobytes()


def _cut(text: str) -> bytes:
    return text.encode(errors="replace")[:_LONGEST_TEXT].decode(errors="ignore").encode()
