"""Reader for Biovision Hierarchy (BVH) files.

The HIERARCHY section nests ROOT and JOINT blocks in braces. Each has an OFFSET from its parent and a list of CHANNELS,
which are positions and Euler angles in degrees. The MOTION section states the number of frames and the frame time, and
then has one row of channel values for each frame. Forward kinematics gives the points, which are the joints. End Sites
are not points.

The reader allows for any rotation order, several roots, names with spaces, scale channels (which it ignores), a frame
count that is one too high, text after the last frame, and exporters whose position channels are added to the OFFSET
where most replace it.
"""

import math
import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.rigs import forward_kinematics, rig
from motiondb.formats.source import Source
from motiondb.formats.tables.delimited import DelimitedText, to_number

_MOTION_HEADER = re.compile(
    r"(?im)^[ \t]*+MOTION\s++Frames\s*+:?\s*+(?P<frames>\S++)\s++Frame\s*+Time\s*+:?\s*+(?P<frame_time>\S++)"
)
# One statement of the hierarchy. The last line skips any other word.
_STATEMENT = re.compile(
    r"""(?ix) \s*+ (?:
    \b(?:ROOT|JOINT)\b[ \t]*+(?P<name>[^\n{]*+)
    | \b(?P<end>End\s++Site)\b[^\n{]*+
    | \bOFFSET\s++(?P<offset>[^\s}]++\s++[^\s}]++\s++[^\s}]++)
    | \bCHANNELS\s++(?P<count>\d{1,9})(?P<channels>(?:\s++[xyz](?:position|rotation|scale))*+)
    | (?P<brace>[{}])
    | [^\s{}]++ | $ )
    """
)
_MAX_CHANNELS_PER_JOINT = 12
_SAMPLED_FRAMES = 256  # About this many frames are used to judge what the position channels mean.


@dataclass
class _Joint:
    """A ROOT or JOINT block. Each channel is a pair of an axis (0 to 2) and its column in the motion data."""

    name: str
    parent: int
    offset: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    position_channels: list[tuple[int, int]] = field(default_factory=list)
    rotation_channels: list[tuple[int, int]] = field(default_factory=list)
    position_is_relative: bool = False  # If so, the position channels are added to the offset and do not replace it.

    @property
    def position_columns(self) -> list[int]:
        return [column for _, column in self.position_channels]


def recognises(source: Source) -> bool:
    return "hierarchy" in source.head_text and bool(re.search(r"(?m)^hierarchy\s++root\b", source.head_text))


def read(source: Source, contents: Contents) -> None:
    text = source.text()
    motion_header = _MOTION_HEADER.search(text)
    if motion_header is None:
        cause = "is cut short" if "hierarchy" in source.head_text else "is not BVH"
        raise FormatError(f"It has no MOTION, Frames and Frame Time, so it {cause}. Copy or export it again.")
    hierarchy = text[: motion_header.start()]
    joints, channel_count = _parse_hierarchy(hierarchy)
    claimed_frames = to_number(motion_header["frames"])
    frame_time = to_number(motion_header["frame_time"])
    # Blank lines stand in for the hierarchy, so that an error gives the right line number.
    lines = [""] * text.count("\n", 0, motion_header.end()) + text[motion_header.end() :].split("\n")
    del text, motion_header  # Free the text of a large file before its numbers are parsed.
    frames = _parse_frames(lines, channel_count, claimed_frames, contents)
    rate = 1 / frame_time if frame_time > 0 else contents.require_given_rate("Its Frame Time is not a time above 0")

    _detect_relative_positions(joints, frames, contents)
    xyz = forward_kinematics.compute_positions(partial(_joint_positions, joints=joints), frames, len(joints))
    contents.has_clock = False
    contents.set_points(xyz, rate, [joint.name for joint in joints], parents=[joint.parent for joint in joints])
    keyword = re.search("(?i)hierarchy", hierarchy)
    hierarchy_start = keyword.start() if keyword else 0
    rig.attach(contents.points, rig.Rig(hierarchy[hierarchy_start:].rstrip(), frames))


def _parse_hierarchy(text: str) -> tuple[list[_Joint], int]:
    """Return the joints, each after its parent, and the total number of channels."""
    joints: list[_Joint] = []
    open_blocks: list[int | None] = []  # The index of each enclosing joint, or None for an End Site.
    declared: int | None = None  # The joint whose opening brace comes next.
    channel_count = 0
    for statement in _STATEMENT.finditer(text):
        current = open_blocks[-1] if open_blocks else None
        if statement["name"] is not None:
            declared = len(joints)
            name = statement["name"].strip() or str(declared + 1)
            joints.append(_Joint(name, parent=-1 if current is None else current))
            check_columns(len(joints), "or more joints")
        elif statement["brace"] == "{":
            forward_kinematics.check_depth(len(open_blocks) + (0 if declared is None else 1))
            open_blocks.append(declared)
            declared = None
        elif statement["brace"] == "}":
            if not open_blocks:
                raise FormatError("Its hierarchy closes a brace that it did not open. Export it again.")
            open_blocks.pop()
        elif statement["offset"] and current is not None:
            joints[current].offset = _parse_offset(statement["offset"])
        elif statement["count"] and current is not None:
            count = int(statement["count"])
            _add_channels(joints[current], statement["channels"].lower().split(), count, first_column=channel_count)
            channel_count += count
    if open_blocks or channel_count == 0:
        raise FormatError("Its hierarchy has an unclosed brace, or no channels. Export it again.")
    return joints, channel_count


def _parse_offset(text: str) -> list[float]:
    offset = [to_number(word) for word in text.split()]
    if not all(map(math.isfinite, offset)):
        raise FormatError(f"It has OFFSET {text[:60]!r} in place of three numbers. Export it again.")
    return offset


def _add_channels(joint: _Joint, channels: list[str], count: int, *, first_column: int) -> None:
    """Record one CHANNELS statement, whose names are such as "xposition" and "zrotation"."""
    if len(channels) != count or len(joint.rotation_channels) + count > _MAX_CHANNELS_PER_JOINT:
        raise FormatError(
            f"The CHANNELS of {joint.name[:40]!r} are not {count} positions and rotations. Export it again."
        )
    for column, channel in enumerate(channels, first_column):
        axis, kind = "xyz".index(channel[0]), channel[1:]
        if kind == "position":
            joint.position_channels.append((axis, column))
        elif kind != "scale":
            joint.rotation_channels.append((axis, column))


def _parse_frames(lines: list[str], channel_count: int, claimed_frames: float, contents: Contents) -> np.ndarray:
    """Return the (frames, channels) values of the MOTION section, after checking that none are missing."""
    while lines and not re.search(r"\d", lines[-1]):
        lines.pop()
    if not lines or _ends_mid_frame(lines, channel_count):
        whole_frames = max(sum(1 for line in lines if line.strip()) - 1, 0)
        raise FormatError(
            f"It is cut short after {whole_frames:,} whole frames of {claimed_frames:,.0f}. "
            "Copy it again, or delete its last line and correct its Frames line."
        )
    frames = DelimitedText(lines, spaced=True).parse_numbers(0)
    if frames.shape[1] != channel_count:
        raise FormatError(
            f"Its rows have {frames.shape[1]} values but its hierarchy has {channel_count} channels. Export it again."
        )
    # Some exporters count the frames from zero, so a count that is off by one is not an error.
    if claimed_frames > len(frames) + 1:
        raise FormatError(
            f"Its header claims {claimed_frames:,.0f} frames but it holds {len(frames):,}, so it is cut short. "
            "Copy it again, or correct its Frames line."
        )
    if claimed_frames != len(frames):
        contents.warnings.append(
            f"Its header claims {claimed_frames:g} frames, but it holds {len(frames):,}, which are all read."
        )
    return frames


def _ends_mid_frame(lines: list[str], channel_count: int) -> bool:
    """Tell whether the last row is short although the row before it, if there is one, is complete."""
    if len(lines[-1].split()) >= channel_count:
        return False
    return len(lines) < 2 or len(lines[-2].split()) in (0, channel_count)


def _detect_relative_positions(joints: list[_Joint], frames: np.ndarray, contents: Contents) -> None:
    """Mark the joints whose position channels are to be added to their offsets.

    Position channels normally replace the offset. They are added to it if replacing it would collapse most bones to
    under half their length, or if they are zero throughout.
    """
    sample = frames[:: max(len(frames) // _SAMPLED_FRAMES, 1)]
    candidates = []
    for joint in joints:
        offset = np.array([joint.offset[axis] for axis, _ in joint.position_channels])
        if joint.position_channels and offset.any():
            candidates.append((joint, sample[:, joint.position_columns], offset))
    is_collapsed = [
        np.median(np.linalg.norm(positions, axis=1)) < np.linalg.norm(offset) / 2
        for joint, positions, offset in candidates
        if joint.parent >= 0
    ]
    most_collapse = 2 * sum(is_collapsed) > len(is_collapsed)
    for joint, positions, offset in candidates:
        # Even then, some exporters give the hips an absolute position, which shows in its projection on the offset.
        falls_short = np.median(positions @ offset) < offset @ offset / 2
        is_unused = joint.parent >= 0 and not frames[:, joint.position_columns].any()
        joint.position_is_relative = is_unused or (most_collapse and falls_short)
    if most_collapse:
        contents.notes.append("Its position channels are far shorter than the bones, so they are added to the OFFSETs.")


def _joint_positions(values: np.ndarray, joints: list[_Joint]) -> np.ndarray:
    """Apply forward kinematics to (channels, frames) values, giving (joints, 3, frames) world positions."""
    parents = [joint.parent for joint in joints]
    radians = values * (np.pi / 180)
    local_rotations = forward_kinematics.euler_to_matrices(radians, [joint.rotation_channels for joint in joints])
    world_rotations = forward_kinematics.compose_rotations(local_rotations, parents)
    rest_offsets = np.array([joint.offset for joint in joints], np.float32)
    offsets = np.repeat(rest_offsets[..., None], values.shape[1], axis=2)
    for offset, joint in zip(offsets, joints, strict=True):
        for axis, column in joint.position_channels:
            offset[axis] = values[column] + (joint.offset[axis] if joint.position_is_relative else 0)
    children = np.flatnonzero(np.array(parents) >= 0)
    offsets[children] = np.einsum("bijf,bjf->bif", world_rotations[np.take(parents, children)], offsets[children])
    return forward_kinematics.accumulate_offsets(offsets, parents)
