"""BVH: a hierarchy of joints, then one row of channel values for each frame. End Sites are not points."""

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
from motiondb.formats.tables.sheet import Sheet, to_number

_MOTION = re.compile(r"(?im)^[ \t]*+MOTION\s++Frames\s*+:?\s*+(\S++)\s++Frame\s*+Time\s*+:?\s*+(\S++)")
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


@dataclass
class _Joint:
    """``moves`` and ``turns`` pair an axis with the column that drives it."""

    name: str
    parent: int
    offset: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    adds: bool = False  # Whether its position channels add to the offset, rather than replace it.
    moves: list[tuple[int, int]] = field(default_factory=list)
    turns: list[forward_kinematics.Turn] = field(default_factory=list)


def recognises(source: Source) -> bool:
    return "hierarchy" in source.opening and bool(re.search(r"(?m)^hierarchy\s++root\b", source.opening))


def read(source: Source, contents: Contents) -> None:
    text = source.text()
    motion = _MOTION.search(text)
    if motion is None:
        cause = "is cut short" if "hierarchy" in source.opening else "is not BVH"
        raise FormatError(f"It has no MOTION, Frames and Frame Time, so it {cause}. Copy or export it again.")
    hierarchy = text[: motion.start()]
    joints, width = _hierarchy(hierarchy)
    claimed, frame_time = to_number(motion[1]), to_number(motion[2])
    lines = [""] * text.count("\n", 0, motion.end()) + text[motion.end() :].split("\n")
    del text, motion
    frames = _frames(lines, width, claimed, contents)
    rate = 1 / frame_time if frame_time > 0 else contents.given_rate("Its Frame Time is not a time above 0")
    _find_added_positions(joints, frames, contents)
    xyz = forward_kinematics.positions(partial(_pose, joints=joints), frames, len(joints))
    contents.has_clock = False
    contents.set_points(xyz, rate, [joint.name for joint in joints], parents=[joint.parent for joint in joints])
    opening = re.search("(?i)hierarchy", hierarchy)
    rig.attach(contents.points, rig.Rig(hierarchy[opening.start() if opening else 0 :].rstrip(), frames))


def _hierarchy(text: str) -> tuple[list[_Joint], int]:
    """The joints, and the count of channels."""
    joints: list[_Joint] = []
    inside: list[int | None] = []  # The open blocks; None is an End Site.
    opening: int | None = None
    width = 0
    for statement in _STATEMENT.finditer(text):
        current = inside[-1] if inside else None
        if statement["name"] is not None:
            opening = len(joints)
            joints.append(_Joint(statement["name"].strip() or str(opening + 1), -1 if current is None else current))
            check_columns(len(joints), "or more joints")
        elif statement["brace"] == "{":
            forward_kinematics.check_depth(len(inside) + (opening is not None))
            inside.append(opening)
            opening = None
        elif statement["brace"] and not inside:
            raise FormatError("Its hierarchy closes a brace that it did not open. Export it again.")
        elif statement["brace"]:
            inside.pop()
        elif statement["offset"] and current is not None:
            joints[current].offset = _offset(statement["offset"])
        elif statement["count"] and current is not None:
            width = _add_channels(
                joints[current], statement["channels"].lower().split(), int(statement["count"]), width
            )
    if inside or width == 0:
        raise FormatError("Its hierarchy has an unclosed brace, or no channels. Export it again.")
    return joints, width


def _offset(text: str) -> list[float]:
    offset = [to_number(word) for word in text.split()]
    if not all(map(math.isfinite, offset)):
        raise FormatError(f"It has OFFSET {text[:60]!r} in place of three numbers. Export it again.")
    return offset


def _add_channels(joint: _Joint, channels: list[str], count: int, width: int) -> int:
    if len(channels) != count or len(joint.turns) + count > 12:
        raise FormatError(
            f"The CHANNELS of {joint.name[:40]!r} are not {count} positions and rotations. Export it again."
        )
    for column, channel in enumerate(channels, width):
        if channel[1:] != "scale":
            (joint.moves if channel[1:] == "position" else joint.turns).append(("xyz".index(channel[0]), column))
    return width + count


def _frames(lines: list[str], width: int, claimed: float, contents: Contents) -> np.ndarray:
    while lines and not re.search(r"\d", lines[-1]):
        lines.pop()
    if not lines or (len(lines[-1].split()) < width and (len(lines) < 2 or len(lines[-2].split()) in (0, width))):
        held = max(sum(map(bool, map(str.strip, lines))) - 1, 0)
        raise FormatError(
            f"It is cut short after {held:,} whole frames of {claimed:,.0f}. Copy it again, or delete its last line "
            "and correct its Frames line."
        )
    frames = Sheet(lines, spaced=True).numbers(0)
    if frames.shape[1] != width:
        raise FormatError(
            f"Its rows have {frames.shape[1]} values but its hierarchy has {width} channels. Export it again."
        )
    # Some exporters count the frames from zero.
    if claimed > len(frames) + 1:
        raise FormatError(
            f"Its header claims {claimed:,.0f} frames but it holds {len(frames):,}, so it is cut short. "
            "Copy it again, or correct its Frames line."
        )
    if claimed != len(frames):
        contents.doubts.append(
            f"Its header claims {claimed:g} frames, but it holds {len(frames):,}, which are all read."
        )
    return frames


def _find_added_positions(joints: list[_Joint], frames: np.ndarray, contents: Contents) -> None:
    """Position channels replace a joint's offset, unless that would collapse most bones, or they are all zero."""
    sample = frames[:: max(len(frames) // 256, 1)]
    moved = {}
    for number, joint in enumerate(joints):
        if joint.moves and (offset := np.array([joint.offset[axis] for axis, _ in joint.moves])).any():
            moved[number] = sample[:, [column for _, column in joint.moves]], offset
    bones = {number: pair for number, pair in moved.items() if joints[number].parent >= 0}
    collapsed = sum(
        np.median(np.linalg.norm(own, axis=1)) < np.linalg.norm(offset) / 2 for own, offset in bones.values()
    )
    adds = 2 * collapsed > len(bones)
    for number, (values, offset) in moved.items():
        # Even then some exporters give the hips' whole position, which shows in how far it reaches along the offset.
        falls_short = np.median(values @ offset) < offset @ offset / 2
        is_unused = number in bones and not frames[:, [column for _, column in joints[number].moves]].any()
        joints[number].adds = is_unused or (adds and falls_short)
    if adds:
        contents.notes.append("Its position channels are far shorter than the bones, so they are added to the OFFSETs.")


def _pose(values: np.ndarray, joints: list[_Joint]) -> np.ndarray:
    parents = [joint.parent for joint in joints]
    world = forward_kinematics.chain(
        forward_kinematics.rotations(values * (np.pi / 180), [joint.turns for joint in joints]), parents
    )
    steps = np.repeat(np.array([joint.offset for joint in joints], np.float32)[..., None], values.shape[1], axis=2)
    for step, joint in zip(steps, joints, strict=True):
        for axis, column in joint.moves:
            step[axis] = values[column] + (joint.offset[axis] if joint.adds else 0)
    children = np.flatnonzero(np.array(parents) >= 0)
    steps[children] = np.einsum("bijf,bjf->bif", world[np.take(parents, children)], steps[children])
    return forward_kinematics.accumulate(steps, parents)
