"""C3D: a header block, a parameter section, then frames of points and analog samples."""

import math
from dataclasses import dataclass

import numpy as np

from motiondb.channels import Role
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns, check_duration
from motiondb.formats.readers.c3d_events import read_events
from motiondb.formats.readers.c3d_parameters import Parameters, Processor, padded
from motiondb.formats.source import Source

_BLOCK = 512
_LARGEST_WORD = 0xFFFF
_MODEL_OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_DESCRIPTIVE_GROUPS = ("SUBJECT", "PATIENT", "MANUFACTURER", "TRIAL:DATE", "TRIAL:TIME")


@dataclass(frozen=True)
class _Layout:
    """The header block's account of the frames. It is trusted over the parameters, which editors leave stale."""

    points: int
    analog_values: int
    first_frame: int
    last_frame: int
    data_block: int
    analog_samples: int
    scale: float
    rate: float


def recognises(source: Source) -> bool:
    head = source.head.lstrip(b"\0")
    return len(head) >= _BLOCK and head[0] < 32 and head[1] == 0x50 and b"\0\0" in head[:_BLOCK]


def has_points(source: Source) -> bool:
    return any(source.head.lstrip(b"\0")[2:4])


def read(source: Source, contents: Contents) -> None:
    data = source.data.lstrip(b"\0")
    processor, parameters, layout = _read_header(data)
    check_columns(layout.points, "points")
    rate = _frame_rate(layout, parameters, contents)
    first_frame, frames = _read_frames(data, processor, layout, parameters)
    check_duration(len(frames), rate)
    start = max(first_frame - 1, 0) / rate
    if layout.points:
        points = frames[:, : 4 * layout.points].reshape(len(frames), -1, 4)
        _read_points(points, layout.scale, parameters, contents, rate=rate, start=start)
    if layout.analog_values:
        analogs = frames[:, 4 * layout.points :].reshape(len(frames), -1, _channel_count(layout, parameters))
        _read_analogs(analogs, parameters, contents, rate=rate * analogs.shape[1], start=start)
    contents.events += read_events(data[:_BLOCK], processor, parameters)
    for key, value in parameters.values.items():
        if key.startswith(_DESCRIPTIVE_GROUPS) and len(value):
            items = value if isinstance(value, list) else value[np.isfinite(value)].tolist()
            contents.header[key] = items[0] if len(items) == 1 else items


def _read_header(data: bytes) -> tuple[Processor, Parameters, _Layout]:
    if len(data) < _BLOCK or data[1] != 0x50:
        raise FormatError("It does not begin like a C3D file. Check that it is one, and was copied whole.")
    section = (data[0] - 1) * _BLOCK
    if not _BLOCK <= section < len(data) - 4:
        raise FormatError("Its C3D parameters lie outside the file, so it is cut short or damaged. Copy it again.")
    if data[section + 3] not in (0, *Processor):
        raise FormatError(f"Its processor type, {data[section + 3]}, is not Intel, DEC or MIPS. Export it again.")
    processor = Processor(data[section + 3] or Processor.INTEL)
    _, points, values, first, last, _, _, _, data_block, samples = (
        int(word) & _LARGEST_WORD for word in processor.integers(data[:20])
    )
    scale, _, rate = map(float, processor.floats(data[12:24]))
    # The section's own count of its blocks is often too low, so it is taken to run up to the frames.
    end = (data_block - 1) * _BLOCK if data_block > data[0] else section + 255 * _BLOCK
    parameters = Parameters(data[section:end], processor)
    data_block = data_block or parameters.count("POINT:DATA_START")
    scale = scale or parameters.number("POINT:SCALE")
    if data_block < 2 or not math.isfinite(scale) or (points and scale == 0):
        raise FormatError("Its C3D header does not say where the frames are or how they are scaled. Export it again.")
    return processor, parameters, _Layout(points, values, first, last, data_block, samples, scale, rate)


def _frame_rate(layout: _Layout, parameters: Parameters, contents: Contents) -> float:
    rates = [rate for rate in (layout.rate, parameters.number("POINT:RATE")) if 1e-3 < rate < 1e7]
    if not rates:
        return contents.given_rate("It does not state its frame rate")
    if not math.isclose(rates[0], rates[-1], rel_tol=1e-3):
        contents.doubts.append(f"Its header says {rates[0]:g} Hz, which is used, but POINT:RATE says {rates[1]:g} Hz.")
    return float(str(np.float32(rates[0])))


def _read_frames(data: bytes, processor: Processor, layout: _Layout, parameters: Parameters) -> tuple[int, np.ndarray]:
    """The number of the first frame, and the frames as rows of raw values."""
    frame_bytes = (4 * layout.points + layout.analog_values) * (4 if layout.scale < 0 else 2)
    if frame_bytes == 0:
        raise FormatError("It holds neither points nor analog channels. Export it again with the markers or EMG.")
    body = memoryview(data)[(layout.data_block - 1) * _BLOCK :]
    first, count = _frame_range(layout, parameters, body, frame_bytes)
    if count <= 0:
        raise FormatError("Its header says that it holds no frames. Export it again.")
    if count * frame_bytes > len(body):
        raise FormatError(
            f"Its header claims {count:,} frames but it holds {len(body) // frame_bytes:,}, so it is cut short or "
            "damaged. Copy or export it again."
        )
    body = body[: count * frame_bytes]
    return first, (processor.floats(body) if layout.scale < 0 else processor.integers(body)).reshape(count, -1)


def _frame_range(layout: _Layout, parameters: Parameters, body: memoryview, frame_bytes: int) -> tuple[int, int]:
    """The first frame's number and the count of frames. The header's 16 bits stick or wrap past frame 65,535."""
    count, held = layout.last_frame - layout.first_frame + 1, len(body) // frame_bytes
    first, last = (_long_word(parameters.numbers(f"TRIAL:ACTUAL_{end}_FIELD")) for end in ("START", "END"))
    if layout.last_frame != _LARGEST_WORD and count > 0 and held <= max(count, _LARGEST_WORD) and last <= _LARGEST_WORD:
        return layout.first_frame, count
    if last > _LARGEST_WORD and layout.last_frame in (_LARGEST_WORD, last & _LARGEST_WORD):
        return first, last - first + 1
    stated = max(parameters.count("POINT:LONG_FRAMES"), parameters.count("POINT:FRAMES"))
    if stated > _LARGEST_WORD or (count <= 0 < stated and held <= _LARGEST_WORD):
        return layout.first_frame, stated
    if layout.last_frame == _LARGEST_WORD and held > count:
        # Only the file's size tells, less the zeros that fill its last block.
        tail = bytes(body[1 - _BLOCK :])
        filled = len(body) - len(tail) + len(tail.rstrip(b"\0"))
        return layout.first_frame, max(count, min(held, -(-filled // frame_bytes)))
    return layout.first_frame, count + max(held - count, 0) // 2**16 * 2**16


def _long_word(halves: np.ndarray) -> int:
    return sum(int(half) % 2**16 << shift for half, shift in zip(np.nan_to_num(halves), (0, 16), strict=False))


def _read_points(
    raw: np.ndarray, scale: float, parameters: Parameters, contents: Contents, *, rate: float, start: float
) -> None:
    labels = padded(parameters.texts("POINT:LABELS"), raw.shape[1])
    outputs = {label for kind in _MODEL_OUTPUTS for label in parameters.texts(f"POINT:{kind}") if label}
    contents.leave_out_model_outputs(label for label in labels if label in outputs)
    kept = [position for position, label in enumerate(labels) if label not in outputs]
    raw = raw[:, kept] if outputs else raw
    xyz = raw[..., :3].astype(np.float32, order="C")
    if scale > 0:
        xyz *= scale
    xyz[raw[..., 3] < 0] = np.nan
    names = [labels[position] or str(position + 1) for position in kept]
    contents.set_markers(xyz, rate, names, unit=parameters.text("POINT:UNITS"), start=start)
    subjects = [f"{name}:" for name in parameters.texts("SUBJECTS:NAMES")]
    contents.find_subject_prefix([*subjects, *parameters.texts("SUBJECTS:LABEL_PREFIXES")])


def _channel_count(layout: _Layout, parameters: Parameters) -> int:
    from_header = layout.analog_values // layout.analog_samples if layout.analog_samples else 0
    counts = [parameters.count("ANALOG:USED"), from_header]
    if math.isclose(parameters.number("ANALOG:RATE"), layout.rate * layout.analog_samples, rel_tol=1e-3):
        counts.reverse()
    for count in counts:
        if count and layout.analog_values % count == 0:
            check_columns(count, "analog channels")
            return count
    raise FormatError("Its header and ANALOG:USED do not tell how many analog channels it has. Export it again.")


def _read_analogs(raw: np.ndarray, parameters: Parameters, contents: Contents, *, rate: float, start: float) -> None:
    count = raw.shape[2]
    stated_rate = parameters.number("ANALOG:RATE")
    if stated_rate and not math.isclose(stated_rate, rate, rel_tol=1e-3):
        contents.doubts.append(
            f"Its frames hold analogs at {rate:g} Hz, which is used, but it says {stated_rate:g} Hz."
        )
    values = _scaled_analogs(raw, parameters, contents)
    labels, units, descriptions = (
        padded(parameters.texts(f"ANALOG:{name}"), count) for name in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    plates = set(parameters.numbers("FORCE_PLATFORM:CHANNEL") if parameters.count("FORCE_PLATFORM:USED") else ())
    for i in range(count):
        role = Role.FORCE if i + 1 in plates else None
        name = labels[i] or str(i + 1)
        contents.channels.append(Channel(name, values[:, i], rate, units[i] or None, start, descriptions[i], role))


def _scaled_analogs(raw: np.ndarray, parameters: Parameters, contents: Contents) -> np.ndarray:
    count = raw.shape[2]
    offsets, scales = np.zeros(count), np.ones(count)
    for factors, name in ((offsets, "OFFSET"), (scales, "SCALE")):
        stated = parameters.numbers(f"ANALOG:{name}")[:count]
        factors[: len(stated)] = stated
        if len(stated) < count:
            contents.notes.append(
                f"ANALOG:{name} is missing for {count - len(stated)} channels; {factors[-1]:g} is used."
            )
    # Files older than ANALOG:FORMAT show unsigned samples by a zero level in the middle of the 16-bit range.
    form = parameters.text("ANALOG:FORMAT").upper()
    if form == "UNSIGNED" or (not form and np.median(np.abs(offsets)) > 30000):
        offsets[offsets < 0] += 2**16
        raw = raw.astype(np.uint16) if raw.dtype.kind == "i" else raw
    values = raw.astype(np.float32).reshape(-1, count)
    values -= offsets.astype(np.float32)
    values *= (scales * (parameters.number("ANALOG:GEN_SCALE") or 1)).astype(np.float32)
    return values
