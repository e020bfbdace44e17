"""C3D: a header block, a parameter section, frames of points and analog samples, and perhaps rotations."""

import math

import numpy as np

from motiondb.channels import Role
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns, check_duration
from motiondb.formats.readers.c3d_events import read_events
from motiondb.formats.readers.c3d_layout import BLOCK, Layout, checked, read_header
from motiondb.formats.readers.c3d_parameters import Parameters, padded
from motiondb.formats.readers.c3d_rotations import read_rotations
from motiondb.formats.source import Source

_MODEL_OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_DESCRIPTIVE_GROUPS = ("SUBJECT", "PATIENT", "MANUFACTURER", "TRIAL:DATE", "TRIAL:TIME")


def recognises(source: Source) -> bool:
    head = source.head.lstrip(b"\0")
    return len(head) >= BLOCK and head[0] < 32 and head[1] == 0x50 and b"\0\0" in head[:BLOCK]


def has_points(source: Source) -> bool:
    return any(source.head.lstrip(b"\0")[2:4]) or b"_4X4" in source.head.upper()


def read(source: Source, contents: Contents) -> None:
    data = source.data.lstrip(b"\0")
    processor, parameters, stated = read_header(data)
    check_columns(stated.points, "points")
    rate = _frame_rate(stated, parameters, contents)
    layout = checked(stated, parameters, data, contents.doubts, contents.notes)
    check_duration(layout.frames, rate)
    body = memoryview(data)[layout.frames_at : layout.frames_end]
    frames = (processor.floats(body) if layout.scale < 0 else processor.integers(body)).reshape(layout.frames, -1)
    start = max(layout.first_frame - 1, 0) / rate
    if layout.points:
        points = frames[:, : 4 * layout.points].reshape(len(frames), -1, 4)
        _read_points(points, layout.scale, parameters, contents, rate=rate, start=start)
    if layout.analog_values:
        analogs = frames[:, 4 * layout.points :].reshape(len(frames), -1, _channel_count(layout, parameters))
        _read_analogs(analogs, parameters, contents, rate=rate * analogs.shape[1], start=start)
    if layout.rotations:
        read_rotations(data, processor, layout, parameters, contents, rate)
    contents.events_of = read_events(data[:BLOCK], processor, parameters)
    contents.events = contents.events_of.pop("")
    for key, value in parameters.values.items():
        if key.startswith(_DESCRIPTIVE_GROUPS) and len(value):
            items = value if isinstance(value, list) else value[np.isfinite(value)].tolist()
            contents.header[key] = items[0] if len(items) == 1 else items


def _frame_rate(layout: Layout, parameters: Parameters, contents: Contents) -> float:
    rates = [rate for rate in (layout.rate, parameters.number("POINT:RATE")) if 1e-3 < rate < 1e7]
    if not rates:
        return contents.given_rate("It does not state its frame rate")
    if not math.isclose(rates[0], rates[-1], rel_tol=1e-3):
        contents.doubts.append(f"Its header says {rates[0]:g} Hz, which is used, but POINT:RATE says {rates[1]:g} Hz.")
    return float(str(np.float32(rates[0])))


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


def _channel_count(layout: Layout, parameters: Parameters) -> int:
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
    is_ours = parameters.text("MANUFACTURER:SOFTWARE") == "motiondb"
    for i in range(count):
        role = Role.FORCE if i + 1 in plates else Role.EMG if is_ours and descriptions[i] == "EMG" else None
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
