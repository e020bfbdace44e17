"""Reader for C3D, the standard binary format of biomechanics laboratories.

A file is a sequence of 512-byte blocks: a header, a parameter section (``c3d_parameters``) and a data section. Each
frame of the data section has X, Y, Z and a residual for every point, and then one or more samples of every analog
channel. A negative residual marks a gap. The values are 16-bit integers, or floats if the scale factor is negative.

The reader allows for null bytes before the header, all three processor types, missing or mistyped parameters, a header
that is wrong or has overflowed (``c3d_layout``), unsigned analog samples, model outputs stored as points, and the
segment poses of markerless systems (``c3d_rotations``).
"""

import math

import numpy as np

from motiondb.channels import Role
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns, check_duration
from motiondb.formats.readers.c3d_events import read_events
from motiondb.formats.readers.c3d_layout import (
    BLOCK_BYTES,
    C3D_KEY,
    WORDS_PER_POINT,
    DataLayout,
    analog_rate_matches_header,
    parse_header,
    resolve_layout,
)
from motiondb.formats.readers.c3d_parameters import ParameterSection
from motiondb.formats.readers.c3d_rotations import read_rotations
from motiondb.formats.readers.common import frame_time, pad_texts
from motiondb.formats.source import Source

# These POINT parameters list the labels that are model outputs and not positions.
_MODEL_OUTPUT_PARAMETERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
# Parameters whose keys begin like this are copied to the motion's header.
_METADATA_PREFIXES = ("SUBJECT", "PATIENT", "MANUFACTURER", "TRIAL:DATE", "TRIAL:TIME")
_MIN_UNSIGNED_OFFSET = 30000  # An analog offset near the middle of the 16-bit range implies unsigned samples.


def recognises(source: Source) -> bool:
    head = source.head.lstrip(b"\0")
    return len(head) >= BLOCK_BYTES and head[0] < 32 and head[1] == C3D_KEY and b"\0\0" in head[:BLOCK_BYTES]


def has_points(source: Source) -> bool:
    """Tell from the start of a C3D file whether it has points or segment poses, and not only analog channels."""
    point_count_word = source.head.lstrip(b"\0")[2:4]
    return any(point_count_word) or b"_4X4" in source.head.upper()


def read(source: Source, contents: Contents) -> None:
    data = source.data.lstrip(b"\0")
    processor, parameters, stated_layout = parse_header(data)
    check_columns(stated_layout.point_count, "points")
    rate = _frame_rate(stated_layout, parameters, contents)
    layout = resolve_layout(stated_layout, parameters, data, contents)
    check_duration(layout.frame_count, rate)

    data_section = memoryview(data)[layout.data_start : layout.data_end]
    words = processor.floats(data_section) if layout.is_float else processor.integers(data_section)
    frames = words.reshape(layout.frame_count, -1)
    point_words = WORDS_PER_POINT * layout.point_count
    start = frame_time(layout.first_frame, rate)
    if layout.point_count:
        points = frames[:, :point_words].reshape(len(frames), -1, WORDS_PER_POINT)
        _read_points(points, layout.scale_factor, parameters, contents, rate=rate, start=start)
    if layout.analog_values_per_frame:
        analogs = frames[:, point_words:].reshape(len(frames), -1, _analog_channel_count(layout, parameters))
        _read_analogs(analogs, parameters, contents, rate=rate * analogs.shape[1], start=start)
    if layout.rotations_per_frame:
        read_rotations(data, processor, layout, parameters, contents, rate)

    contents.events_by_person = read_events(data[:BLOCK_BYTES], processor, parameters)
    contents.events = contents.events_by_person.pop("")
    _copy_metadata(parameters, contents)


def _frame_rate(layout: DataLayout, parameters: ParameterSection, contents: Contents) -> float:
    """Return the frame rate in Hz: the header's, or else POINT:RATE, or else the caller's."""
    rates = [rate for rate in (layout.frame_rate, parameters.number("POINT:RATE")) if 1e-3 < rate < 1e7]
    if not rates:
        return contents.require_given_rate("It does not state its frame rate")
    if not math.isclose(rates[0], rates[-1], rel_tol=1e-3):
        contents.warnings.append(
            f"Its header says {rates[0]:g} Hz, which is used, but POINT:RATE says {rates[1]:g} Hz."
        )
    # The shortest decimal form of the single-precision number gives 59.94, and not 59.939998626708984.
    return float(str(np.float32(rates[0])))


def _read_points(
    raw: np.ndarray, scale_factor: float, parameters: ParameterSection, contents: Contents, *, rate: float, start: float
) -> None:
    """Store the markers among the (frames, points, 4) words, and leave out the model outputs."""
    labels = pad_texts(parameters.texts("POINT:LABELS"), raw.shape[1])
    outputs = {label for name in _MODEL_OUTPUT_PARAMETERS for label in parameters.texts(f"POINT:{name}") if label}
    contents.note_model_outputs(label for label in labels if label in outputs)
    markers = [point for point, label in enumerate(labels) if label not in outputs]
    if outputs:
        raw = raw[:, markers]
    xyz = raw[..., :3].astype(np.float32, order="C")
    if scale_factor > 0:
        xyz *= scale_factor
    residuals = raw[..., 3]
    xyz[residuals < 0] = np.nan
    names = [labels[point] or str(point + 1) for point in markers]
    contents.set_markers(xyz, rate, names, unit=parameters.text("POINT:UNITS"), start=start)
    subject_prefixes = [f"{name}:" for name in parameters.texts("SUBJECTS:NAMES")]
    contents.record_subject_prefix([*subject_prefixes, *parameters.texts("SUBJECTS:LABEL_PREFIXES")])


def _analog_channel_count(layout: DataLayout, parameters: ParameterSection) -> int:
    """Return the number of analog channels. The header's is preferred to ANALOG:USED if ANALOG:RATE confirms it."""
    samples = layout.analog_samples_per_frame
    from_header = layout.analog_values_per_frame // samples if samples else 0
    candidates = [parameters.count("ANALOG:USED"), from_header]
    if analog_rate_matches_header(layout, parameters):
        candidates.reverse()
    for count in candidates:
        if count and layout.analog_values_per_frame % count == 0:
            check_columns(count, "analog channels")
            return count
    raise FormatError("Its header and ANALOG:USED do not tell how many analog channels it has. Export it again.")


def _read_analogs(
    raw: np.ndarray, parameters: ParameterSection, contents: Contents, *, rate: float, start: float
) -> None:
    """Store the channels of the (frames, samples per frame, channels) words."""
    count = raw.shape[2]
    stated_rate = parameters.number("ANALOG:RATE")
    if stated_rate and not math.isclose(stated_rate, rate, rel_tol=1e-3):
        contents.warnings.append(
            f"Its frames hold analogs at {rate:g} Hz, which is used, but it says {stated_rate:g} Hz."
        )
    values = _calibrate_analogs(raw, parameters, contents)
    labels = pad_texts(parameters.texts("ANALOG:LABELS"), count)
    units = pad_texts(parameters.texts("ANALOG:UNITS"), count)
    descriptions = pad_texts(parameters.texts("ANALOG:DESCRIPTIONS"), count)
    has_force_plates = parameters.count("FORCE_PLATFORM:USED")
    force_plate_numbers = set(parameters.numbers("FORCE_PLATFORM:CHANNEL") if has_force_plates else ())
    written_by_motiondb = parameters.text("MANUFACTURER:SOFTWARE") == "motiondb"
    for index in range(count):
        number = index + 1
        role = None
        if number in force_plate_numbers:
            role = Role.FORCE
        elif written_by_motiondb and descriptions[index] == "EMG":
            role = Role.EMG
        name = labels[index] or str(number)
        contents.channels.append(
            Channel(name, values[:, index], rate, units[index] or None, start, descriptions[index], role)
        )


def _calibrate_analogs(raw: np.ndarray, parameters: ParameterSection, contents: Contents) -> np.ndarray:
    """Return (samples, channels) values in physical units: (raw - OFFSET) × SCALE × GEN_SCALE."""
    count = raw.shape[2]
    offsets = _per_channel_parameter("ANALOG:OFFSET", parameters, contents, count=count, default=0.0)
    scales = _per_channel_parameter("ANALOG:SCALE", parameters, contents, count=count, default=1.0)
    # Files that are older than ANALOG:FORMAT show that their samples are unsigned only by their offsets.
    analog_format = parameters.text("ANALOG:FORMAT").upper()
    if analog_format == "UNSIGNED" or (not analog_format and np.median(np.abs(offsets)) > _MIN_UNSIGNED_OFFSET):
        offsets[offsets < 0] += 2**16
        if raw.dtype.kind == "i":
            raw = raw.astype(np.uint16)
    general_scale = parameters.number("ANALOG:GEN_SCALE") or 1
    values = raw.astype(np.float32).reshape(-1, count)
    values -= offsets.astype(np.float32)
    values *= (scales * general_scale).astype(np.float32)
    return values


def _per_channel_parameter(
    key: str, parameters: ParameterSection, contents: Contents, *, count: int, default: float
) -> np.ndarray:
    """Return one value for each of ``count`` channels, with a note if some must take the default."""
    stated = parameters.numbers(key)[:count]
    values = np.full(count, default)
    values[: len(stated)] = stated
    if len(stated) < count:
        contents.notes.append(f"{key} is missing for {count - len(stated)} channels; {default:g} is used.")
    return values


def _copy_metadata(parameters: ParameterSection, contents: Contents) -> None:
    """Copy the parameters that describe the subject, the trial and the software to the motion's header."""
    for key, value in parameters.values.items():
        if key.startswith(_METADATA_PREFIXES) and len(value):
            items = value if isinstance(value, list) else value[np.isfinite(value)].tolist()
            contents.header[key] = items[0] if len(items) == 1 else items
