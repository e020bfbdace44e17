"""Where the frames of a C3D file lie, and how large they are.

The header is trusted over the parameters, which editors leave stale, unless the size of the file bears those out.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.readers.c3d_parameters import Parameters, Processor

BLOCK = 512
ROTATION_BYTES = 17 * 4
_LARGEST_WORD = 0xFFFF
_PADDING = 2 * BLOCK  # Writers fill the last block, and some add one more.


@dataclass(frozen=True)
class Layout:
    """``points``, ``analog_values``, ``analog_samples`` and ``rotations`` are those of one frame."""

    points: int
    analog_values: int
    analog_samples: int
    rotations: int
    first_frame: int
    frames: int
    frames_at: int
    scale: float
    rate: float
    rotations_at: int = 0

    @property
    def frame_bytes(self) -> int:
        return (4 * self.points + self.analog_values) * (4 if self.scale < 0 else 2)

    @property
    def frames_end(self) -> int:
        return self.frames_at + self.frames * self.frame_bytes


def read_header(data: bytes) -> tuple[Processor, Parameters, Layout]:
    """The layout is the header's own account."""
    if len(data) < BLOCK or data[1] != 0x50:
        raise FormatError("It does not begin like a C3D file. Check that it is one, and was copied whole.")
    section = (data[0] - 1) * BLOCK
    if not BLOCK <= section < len(data) - 4:
        raise FormatError("Its C3D parameters lie outside the file, so it is cut short or damaged. Copy it again.")
    if data[section + 3] not in (0, *Processor):
        raise FormatError(f"Its processor type, {data[section + 3]}, is not Intel, DEC or MIPS. Export it again.")
    processor = Processor(data[section + 3] or Processor.INTEL)
    _, points, values, first, last, _, _, _, data_block, samples = (
        int(word) & _LARGEST_WORD for word in processor.integers(data[:20])
    )
    scale, _, rate = map(float, processor.floats(data[12:24]))
    # The section's own count of its blocks is often too low, so it is taken to run up to the frames.
    end = (data_block - 1) * BLOCK if data_block > data[0] else section + 255 * BLOCK
    parameters = Parameters(data[section:end], processor)
    data_block = data_block or parameters.count("POINT:DATA_START")
    scale = scale or parameters.number("POINT:SCALE")
    if data_block < 2 or not math.isfinite(scale) or (points and scale == 0):
        raise FormatError("Its C3D header does not say where the frames are or how they are scaled. Export it again.")
    rotations = parameters.count("ROTATION:USED") * _rotation_ratio(parameters, rate)
    layout = Layout(points, values, samples, rotations, first, last - first + 1, (data_block - 1) * BLOCK, scale, rate)
    return processor, parameters, layout


def checked(stated: Layout, parameters: Parameters, data: bytes, doubts: list[str], notes: list[str]) -> Layout:
    """The layout that the header, the parameters and the size of the file bear out together."""
    if stated.frame_bytes + stated.rotations == 0:
        raise FormatError("It holds neither points nor analog channels. Export it again with the markers or EMG.")
    layout = _with_long_count(stated, parameters, data)
    fits, is_suspect = _fills(layout, len(data)), _counts_channels(stated, parameters)
    if is_suspect or not fits:
        others = [_with_long_count(each, parameters, data) for each in _other_accounts(stated, parameters)]
        others.append(replace(layout, frames=parameters.count("POINT:FRAMES")))
        fitting = [each for each in others if _fills(each, len(data))]
        if (better := next(iter(fitting), others[0] if is_suspect and not fits else layout)) != layout:
            notes.append("Its header does not fit the size of the file, so the frames are read as its parameters say.")
            layout = better
    if layout.frames <= 0:
        raise FormatError("Its header says that it holds no frames. Export it again.")
    if layout.frames_end > len(data):
        held = max(len(data) - layout.frames_at, 0) // (layout.frame_bytes or 1)
        raise FormatError(
            f"Its header claims {layout.frames:,} frames but it holds {held:,}, so it is cut short or damaged. "
            "Copy or export it again."
        )
    if layout.rotations:
        return replace(layout, rotations_at=_rotations_at(layout, parameters))
    if (unread := len(data[layout.frames_end :].rstrip(b"\0"))) >= max(_PADDING, layout.frame_bytes):
        doubts.append(
            f"It has {unread:,} bytes more than its {layout.frames:,} frames take, so frames may be missing or misread."
        )
    return layout


def _rotation_ratio(parameters: Parameters, rate: float) -> int:
    ratio = parameters.number("ROTATION:RATE") / rate if rate > 0 else 1
    return parameters.count("ROTATION:RATIO") or (round(ratio) if 1 < ratio < _LARGEST_WORD else 1)


def _rotations_at(layout: Layout, parameters: Parameters) -> int:
    """ROTATION:DATA_START has 16 bits, so it wraps after long frames. Failing it, the rotations follow those."""
    following, stated = -(-layout.frames_end // BLOCK), parameters.count("ROTATION:DATA_START")
    skipped = (stated - 1 - following) % 2**16
    return (following + (skipped if stated and skipped < 2**15 else 0)) * BLOCK


def _fills(layout: Layout, size: int) -> bool:
    spare = size - layout.frames_end - layout.frames * layout.rotations * ROTATION_BYTES
    return layout.frames > 0 and 0 <= spare <= _PADDING * (2 if layout.rotations else 1)


def _other_accounts(stated: Layout, parameters: Parameters) -> list[Layout]:
    """The frames as the parameters have them: first the analogs alone, and then the points too."""
    channels, ratio = parameters.count("ANALOG:USED"), parameters.number("ANALOG:RATE") / (stated.rate or math.inf)
    by_rate = round(ratio) if 1 <= ratio < _LARGEST_WORD else 1
    others = [
        replace(stated, points=points, analog_values=channels * samples, analog_samples=samples)
        for points in (stated.points, parameters.count("POINT:USED") or stated.points)
        for samples in (stated.analog_samples or by_rate, by_rate)
    ]
    return [each for each in others if each.frame_bytes]


def _counts_channels(stated: Layout, parameters: Parameters) -> bool:
    """Whether the header has the number of analog channels where that of their values in a frame belongs."""
    agrees = math.isclose(parameters.number("ANALOG:RATE"), stated.rate * stated.analog_samples, rel_tol=1e-3)
    return agrees and stated.analog_samples > 1 and 0 < stated.analog_values == parameters.count("ANALOG:USED")


def _with_long_count(layout: Layout, parameters: Parameters, data: bytes) -> Layout:
    """The header's 16 bits stick or wrap past frame 65,535."""
    count, last_frame = layout.frames, layout.first_frame + layout.frames - 1
    size = layout.frame_bytes + layout.rotations * ROTATION_BYTES
    held = max(len(data) - layout.frames_at, 0) // size
    first, last = (_long_word(parameters.numbers(f"TRIAL:ACTUAL_{end}_FIELD")) for end in ("START", "END"))
    if last_frame != _LARGEST_WORD and count > 0 and held <= max(count, _LARGEST_WORD) and last <= _LARGEST_WORD:
        return layout
    if last > _LARGEST_WORD and last_frame in (_LARGEST_WORD, last & _LARGEST_WORD):
        return replace(layout, first_frame=first, frames=last - first + 1)
    stated = max(parameters.count("POINT:LONG_FRAMES"), parameters.count("POINT:FRAMES"))
    if stated > _LARGEST_WORD or (count <= 0 < stated and held <= _LARGEST_WORD):
        return replace(layout, frames=stated)
    if last_frame == _LARGEST_WORD and held > count:
        # Only the file's size tells, less the zeros that fill its last block.
        tail = data[1 - BLOCK :]
        filled = len(data) - layout.frames_at - len(tail) + len(tail.rstrip(b"\0"))
        return replace(layout, frames=max(count, min(held, -(-filled // size))))
    wrapped = replace(layout, frames=count + max(held - count, 0) // 2**16 * 2**16)
    return wrapped if _fills(wrapped, len(data)) or count <= 0 else layout


def _long_word(halves: np.ndarray) -> int:
    return sum(int(half) % 2**16 << shift for half, shift in zip(np.nan_to_num(halves), (0, 16), strict=False))
