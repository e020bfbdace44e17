"""Work out where the data section of a C3D file lies, and the size and number of its frames.

The header and the parameter section both describe the data section, and they can disagree. Editors leave parameters
out of date, so the header is trusted, unless the size of the file fits the parameters and not the header.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.readers.c3d_parameters import ParameterSection, ProcessorType

BLOCK_BYTES = 512
C3D_KEY = 0x50  # The second byte of every file.
WORDS_PER_POINT = 4  # X, Y, Z and the residual.
FLOATS_PER_ROTATION = 17  # A 4 × 4 matrix and its reliability.
ROTATION_BYTES = FLOATS_PER_ROTATION * 4

_MAX_UINT16 = 0xFFFF
_MAX_PARAMETER_BLOCKS = 255
_MAX_PADDING_BYTES = 2 * BLOCK_BYTES  # Writers fill the last block, and some add one more.


@dataclass(frozen=True, kw_only=True)
class DataLayout:
    """The position and shape of the data section."""

    point_count: int
    analog_values_per_frame: int  # The number of channels times the samples of each.
    analog_samples_per_frame: int
    rotations_per_frame: int
    first_frame: int  # Numbered from 1.
    frame_count: int
    data_start: int  # In bytes from the start of the file.
    scale_factor: float  # It converts integer coordinates, and is negative if the data are floats.
    frame_rate: float  # Hz.
    rotation_start: int = 0  # In bytes from the start of the file.

    @property
    def is_float(self) -> bool:
        return self.scale_factor < 0

    @property
    def frame_bytes(self) -> int:
        """The size of one frame's points and analog samples."""
        words = WORDS_PER_POINT * self.point_count + self.analog_values_per_frame
        return words * (4 if self.is_float else 2)

    @property
    def data_end(self) -> int:
        return self.data_start + self.frame_count * self.frame_bytes

    @property
    def rotation_section_bytes(self) -> int:
        return self.frame_count * self.rotations_per_frame * ROTATION_BYTES


def parse_header(data: bytes) -> tuple[ProcessorType, ParameterSection, DataLayout]:
    """Parse the header block and the parameter section. The layout is the one that the header states."""
    if len(data) < BLOCK_BYTES or data[1] != C3D_KEY:
        raise FormatError("It does not begin like a C3D file. Check that it is one, and was copied whole.")
    parameter_block = data[0]  # Blocks are numbered from 1.
    section_start = (parameter_block - 1) * BLOCK_BYTES
    if not BLOCK_BYTES <= section_start < len(data) - 4:
        raise FormatError("Its C3D parameters lie outside the file, so it is cut short or damaged. Copy it again.")
    processor_code = data[section_start + 3]
    if processor_code not in (0, *ProcessorType):
        raise FormatError(f"Its processor type, {processor_code}, is not Intel, DEC or MIPS. Export it again.")
    processor = ProcessorType(processor_code or ProcessorType.INTEL)

    words = [int(word) & _MAX_UINT16 for word in processor.integers(data[:20])]
    point_count, analog_values, first_frame, last_frame = words[1:5]
    data_block, analog_samples = words[8:10]
    scale_factor = float(processor.floats(data[12:16])[0])
    frame_rate = float(processor.floats(data[20:24])[0])

    # The section's own count of its blocks is often too low, so it is taken to run up to the data section.
    if data_block > parameter_block:
        section_end = (data_block - 1) * BLOCK_BYTES
    else:
        section_end = section_start + _MAX_PARAMETER_BLOCKS * BLOCK_BYTES
    parameters = ParameterSection(data[section_start:section_end], processor)

    data_block = data_block or parameters.count("POINT:DATA_START")
    scale_factor = scale_factor or parameters.number("POINT:SCALE")
    if data_block < 2 or not math.isfinite(scale_factor) or (point_count and scale_factor == 0):
        raise FormatError("Its C3D header does not say where the frames are or how they are scaled. Export it again.")
    layout = DataLayout(
        point_count=point_count,
        analog_values_per_frame=analog_values,
        analog_samples_per_frame=analog_samples,
        rotations_per_frame=parameters.count("ROTATION:USED") * _rotation_ratio(parameters, frame_rate),
        first_frame=first_frame,
        frame_count=last_frame - first_frame + 1,
        data_start=(data_block - 1) * BLOCK_BYTES,
        scale_factor=scale_factor,
        frame_rate=frame_rate,
    )
    return processor, parameters, layout


def resolve_layout(stated: DataLayout, parameters: ParameterSection, data: bytes, contents: Contents) -> DataLayout:
    """Return the layout that best agrees with the header, the parameters and the size of the file."""
    if stated.frame_bytes + stated.rotations_per_frame == 0:
        raise FormatError("It holds neither points nor analog channels. Export it again with the markers or EMG.")
    from_header = _correct_frame_overflow(stated, parameters, data)
    layout = _choose_layout(stated, from_header, parameters, data)
    if layout != from_header:
        contents.notes.append(
            "Its header does not fit the size of the file, so the frames are read as its parameters say."
        )
    if layout.frame_count <= 0:
        raise FormatError("Its header says that it holds no frames. Export it again.")
    if layout.data_end > len(data):
        frames_present = max(len(data) - layout.data_start, 0) // (layout.frame_bytes or 1)
        raise FormatError(
            f"Its header claims {layout.frame_count:,} frames but it holds {frames_present:,}, "
            "so it is cut short or damaged. Copy or export it again."
        )
    if layout.rotations_per_frame:
        return replace(layout, rotation_start=_find_rotation_start(layout, parameters))
    extra_bytes = len(data[layout.data_end :].rstrip(b"\0"))
    if extra_bytes >= max(_MAX_PADDING_BYTES, layout.frame_bytes):
        contents.warnings.append(
            f"It has {extra_bytes:,} bytes more than its {layout.frame_count:,} frames take, "
            "so frames may be missing or misread."
        )
    return layout


def analog_rate_matches_header(layout: DataLayout, parameters: ParameterSection) -> bool:
    """Tell whether ANALOG:RATE confirms the header's number of analog samples per frame."""
    header_rate = layout.frame_rate * layout.analog_samples_per_frame
    return math.isclose(parameters.number("ANALOG:RATE"), header_rate, rel_tol=1e-3)


def _choose_layout(
    stated: DataLayout, from_header: DataLayout, parameters: ParameterSection, data: bytes
) -> DataLayout:
    """Keep the header's layout if it fits the file, and otherwise take the first from the parameters that does."""
    header_fits = _fits_file_size(from_header, len(data))
    header_is_suspect = _header_counts_channels(stated, parameters)
    if header_fits and not header_is_suspect:
        return from_header
    candidates = [
        _correct_frame_overflow(layout, parameters, data) for layout in _layouts_from_parameters(stated, parameters)
    ]
    candidates.append(replace(from_header, frame_count=parameters.count("POINT:FRAMES")))
    for candidate in candidates:
        if _fits_file_size(candidate, len(data)):
            return candidate
    return candidates[0] if header_is_suspect and not header_fits else from_header


def _rotation_ratio(parameters: ParameterSection, frame_rate: float) -> int:
    """Return the number of rotation samples per frame."""
    from_rates = parameters.number("ROTATION:RATE") / frame_rate if frame_rate > 0 else 1
    return parameters.count("ROTATION:RATIO") or (round(from_rates) if 1 < from_rates < _MAX_UINT16 else 1)


def _find_rotation_start(layout: DataLayout, parameters: ParameterSection) -> int:
    """Return the byte at which the rotations begin.

    ROTATION:DATA_START has 16 bits, so it wraps round after a long data section. If it is missing or points into the
    data section, the rotations are taken to begin in the next block.
    """
    blocks_before = math.ceil(layout.data_end / BLOCK_BYTES)
    stated_block = parameters.count("ROTATION:DATA_START")
    blocks_skipped = (stated_block - 1 - blocks_before) % 2**16
    if stated_block and blocks_skipped < 2**15:
        blocks_before += blocks_skipped
    return blocks_before * BLOCK_BYTES


def _fits_file_size(layout: DataLayout, file_size: int) -> bool:
    """Tell whether the layout accounts for the whole file, apart from the padding after each section."""
    spare_bytes = file_size - layout.data_end - layout.rotation_section_bytes
    sections = 2 if layout.rotations_per_frame else 1
    return layout.frame_count > 0 and 0 <= spare_bytes <= _MAX_PADDING_BYTES * sections


def _layouts_from_parameters(stated: DataLayout, parameters: ParameterSection) -> list[DataLayout]:
    """List the layouts that take the analog counts from the parameters, and then the point count as well."""
    channel_count = parameters.count("ANALOG:USED")
    rate_ratio = parameters.number("ANALOG:RATE") / (stated.frame_rate or math.inf)
    samples_from_rates = round(rate_ratio) if 1 <= rate_ratio < _MAX_UINT16 else 1
    layouts = [
        replace(
            stated,
            point_count=point_count,
            analog_values_per_frame=channel_count * samples,
            analog_samples_per_frame=samples,
        )
        for point_count in (stated.point_count, parameters.count("POINT:USED") or stated.point_count)
        for samples in (stated.analog_samples_per_frame or samples_from_rates, samples_from_rates)
    ]
    return [layout for layout in layouts if layout.frame_bytes]


def _header_counts_channels(stated: DataLayout, parameters: ParameterSection) -> bool:
    """Tell whether the header has the number of analog channels in place of the number of analog values per frame."""
    return (
        analog_rate_matches_header(stated, parameters)
        and stated.analog_samples_per_frame > 1
        and 0 < stated.analog_values_per_frame == parameters.count("ANALOG:USED")
    )


def _correct_frame_overflow(layout: DataLayout, parameters: ParameterSection, data: bytes) -> DataLayout:
    """Correct the frame count of a long recording.

    The header's last frame has 16 bits, so past frame 65,535 it either saturates or wraps round. The true count is
    sought in TRIAL:ACTUAL_END_FIELD, then in POINT:LONG_FRAMES and POINT:FRAMES, and then in the size of the file.
    """
    count = layout.frame_count
    last_frame = layout.first_frame + count - 1
    is_saturated = last_frame == _MAX_UINT16
    bytes_per_frame = layout.frame_bytes + layout.rotations_per_frame * ROTATION_BYTES
    frames_present = max(len(data) - layout.data_start, 0) // bytes_per_frame
    actual_start = _join_words(parameters.numbers("TRIAL:ACTUAL_START_FIELD"))
    actual_end = _join_words(parameters.numbers("TRIAL:ACTUAL_END_FIELD"))
    if not is_saturated and count > 0 and frames_present <= max(count, _MAX_UINT16) and actual_end <= _MAX_UINT16:
        return layout

    if actual_end > _MAX_UINT16 and (is_saturated or last_frame == actual_end & _MAX_UINT16):
        return replace(layout, first_frame=actual_start, frame_count=actual_end - actual_start + 1)

    stated_count = max(parameters.count("POINT:LONG_FRAMES"), parameters.count("POINT:FRAMES"))
    if stated_count > _MAX_UINT16 or (count <= 0 < stated_count and frames_present <= _MAX_UINT16):
        return replace(layout, frame_count=stated_count)

    if is_saturated and frames_present > count:
        # The zeros that pad the last block are not frames.
        tail = data[1 - BLOCK_BYTES :]
        padding_bytes = len(tail) - len(tail.rstrip(b"\0"))
        frames_with_data = math.ceil((len(data) - layout.data_start - padding_bytes) / bytes_per_frame)
        return replace(layout, frame_count=max(count, min(frames_present, frames_with_data)))

    wraps = max(frames_present - count, 0) // 2**16
    unwrapped = replace(layout, frame_count=count + wraps * 2**16)
    return unwrapped if _fits_file_size(unwrapped, len(data)) or count <= 0 else layout


def _join_words(words: np.ndarray) -> int:
    """Join two 16-bit words, the low one first, into an unsigned 32-bit integer. A missing word counts as 0."""
    unsigned = [int(word) & _MAX_UINT16 for word in np.nan_to_num(words[:2])]
    return sum(word << (16 * position) for position, word in enumerate(unsigned))
