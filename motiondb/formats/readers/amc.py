"""Acclaim AMC: numbered frames of bone angles. The points are the root and the far end of each bone."""

import re

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_bytes
from motiondb.formats.readers.asf import Bone, Skeleton, find_skeleton, read_skeleton
from motiondb.formats.rigs import forward_kinematics, rig
from motiondb.formats.rigs.hierarchy import build_rig
from motiondb.formats.source import Source
from motiondb.formats.tables import timing

# The rate of the CMU and HDM05 collections, which are most of the AMC files in use.
_USUAL_RATE = 120.0
_FASTEST_LIKELY_RATE = 500
_FRAME_NUMBER = re.compile(r"\n[ \t]*(\d{1,15})[ \t]*(?=\n)")


def recognises(source: Source) -> bool:
    opening = source.opening
    return ":fully-specified" in opening or ("\nroot" in opening and bool(re.search(r"(?m)^\d+\s+root\s", opening)))


def read(source: Source, contents: Contents) -> None:
    path = contents.options.skeleton or find_skeleton(source.path)
    if path is None:
        raise FormatError("No ASF skeleton beside it matches its name. Name the ASF file with skeleton= (--skeleton).")
    skeleton = read_skeleton(path)
    if contents.options.skeleton is None:
        contents.notes.append(f"Used the skeleton {path.name}. To use another, give skeleton= (--skeleton).")
    text = re.sub(r"#.*", "", source.text().lower()).replace(",", ".")
    keywords, *parts = _FRAME_NUMBER.split(f"\n{text}\n")
    if not parts:
        raise FormatError("It holds no numbered frames. Export it again.")
    numbers = np.array(parts[::2], dtype=np.int64)
    timing.check_frame_numbers(contents, numbers)
    in_degrees = ":degrees" in keywords or (skeleton.in_degrees and ":radians" not in keywords)
    bones = skeleton.bones
    values = np.ascontiguousarray(_frames(parts[1::2], numbers, bones).T)
    turns, ends = _pose(values, skeleton, np.pi / 180 if in_degrees else 1.0)
    xyz = ends.transpose(2, 0, 1)
    rate = _rate(keywords, contents)
    names, parents = [bone.name for bone in bones], [bone.parent for bone in bones]
    contents.set_points(xyz, rate, names, unit=skeleton.unit, start=max(numbers[0] - 1, 0) / rate, parents=parents)
    # In BVH a joint is the near end of the bone that it is named after.
    tips = np.array([np.multiply(bone.direction, bone.length) for bone in bones], np.float32)
    joints = ends - np.einsum("bijf,bj->bif", turns, tips)
    rig.attach(contents.points, build_rig(names, parents, turns, joints, dict(enumerate(tips))))


def _rate(keywords: str, contents: Contents) -> float:
    if (stated := re.search(r":samples-per-second\s+(\d+\.?\d*)", keywords)) and float(stated[1]):
        return float(stated[1])
    if contents.options.rate is not None:
        if contents.options.rate > _FASTEST_LIKELY_RATE:
            contents.doubts.append("AMC states no rate, so it takes the given one, which is high for a skeleton.")
        return contents.given_rate()
    contents.notes.append(f"AMC states no rate, so {_USUAL_RATE:g} Hz is assumed. For another, give rate= (--rate).")
    return _USUAL_RATE


def _columns(bones: list[Bone]) -> list[dict[str, int]]:
    """Where each bone's degrees of freedom lie in a row of values."""
    counter = iter(range(sum(len(bone.freedoms) for bone in bones)))
    return [{freedom: next(counter) for freedom in bone.freedoms} for bone in bones]


def _frames(texts: list[str], numbers: np.ndarray, bones: list[Bone]) -> np.ndarray:
    """Frames × degrees of freedom. A bone that the first frame lacks stays at rest."""
    columns = {bone.name.lower(): list(own.values()) for bone, own in zip(bones, _columns(bones), strict=True)}
    width = sum(map(len, columns.values()))
    check_bytes(len(texts) * max(width * 4, len(bones) * forward_kinematics.POSE_BYTES))
    frames = np.zeros((len(texts), width), np.float32)
    if _fill_alike(frames, texts, columns):
        return frames
    expected = {name for name, _ in _rows(texts[0], numbers[0], columns)}
    for frame, text, number in zip(frames, texts, numbers, strict=True):
        rows = _rows(text, number, columns)
        if not rows or not expected <= {name for name, _ in rows}:
            raise FormatError(f"Frame {number} lacks some bones, so the file is cut short or damaged. Copy it again.")
        for name, values in rows:
            frame[columns[name]] = values
    return frames


def _fill_alike(frames: np.ndarray, texts: list[str], columns: dict[str, list[int]]) -> bool:
    """Parse all frames as one table, if they all list the same bones in the same order, as is usual."""
    words: list[str | None] = []
    targets: list[int] = []
    for name, *values in filter(None, map(str.split, texts[0].split("\n"))):
        if name not in columns or len(values) != len(columns[name]):
            return False
        words += [name, *[None] * len(values)]
        targets += columns[name]
    if not targets or not all(text.strip() for text in texts):
        return False
    fields = [(str(i), "f4" if word is None else f"U{len(word) + 1}") for i, word in enumerate(words)]
    try:
        table = np.loadtxt((text.replace("\n", " ") for text in texts), dtype=fields, comments=None, ndmin=1)
    except ValueError:
        return False
    frames[:, targets] = np.column_stack([table[str(i)] for i, word in enumerate(words) if word is None])
    return all((table[str(i)] == word).all() for i, word in enumerate(words) if word is not None)


def _rows(text: str, number: int, columns: dict[str, list[int]]) -> list[tuple[str, list[float]]]:
    rows = []
    for name, *values in filter(None, map(str.split, text.split("\n"))):
        if name not in columns or len(values) != len(columns[name]):
            raise FormatError(
                f"Frame {number} gives {len(values)} values for {name[:40]!r}, which does not fit the skeleton. "
                "Check that the file is whole, or name the right ASF file with skeleton= (--skeleton)."
            )
        try:
            rows.append((name, [float(value) for value in values]))
        except ValueError:
            raise FormatError(f"Frame {number} has text in place of a number for {name!r}. Export it again.") from None
    return rows


def _pose(values: np.ndarray, skeleton: Skeleton, to_radians: float) -> tuple[np.ndarray, np.ndarray]:
    """Each bone's rotation and far end in the world.

    A bone turns by C M C⁻¹, where C is its own frame and M its angles, the first listed applied first.
    """
    bones, columns = skeleton.bones, _columns(skeleton.bones)
    parents = [bone.parent for bone in bones]
    axis_angles = np.float32(np.pi / 180 if skeleton.in_degrees else 1) * np.array(
        [bone.axis for bone in bones], np.float32
    )
    axis_turns = [[(axis, 3 * i + axis) for axis in map("xyz".index, bone.order[::-1])] for i, bone in enumerate(bones)]
    own_frames = forward_kinematics.rotations(axis_angles.reshape(-1, 1), axis_turns)[..., 0]
    turns = [[("xyz".index(name[1]), own[name]) for name in reversed(own) if name[0] == "r"] for own in columns]
    local = forward_kinematics.rotations(values * to_radians, turns)
    local = np.einsum("bijf,bkj->bikf", np.einsum("bij,bjkf->bikf", own_frames, local), own_frames)
    world = forward_kinematics.chain(local, parents)
    directions = np.einsum("bijf,bj->bif", world, np.array([bone.direction for bone in bones], np.float32))
    steps = directions * np.array([bone.length for bone in bones], np.float32)[:, None, None]
    steps[0] += np.array(skeleton.position)[:, None]
    for position, own in enumerate(columns):
        if "l" in own:
            steps[position] += directions[position] * values[own["l"]]
        for axis, name in enumerate(("tx", "ty", "tz")):
            if name in own and position == 0:
                steps[0, axis] += values[own[name]]
            elif name in own:
                along = np.einsum("ijf,j->if", world[parents[position]], own_frames[position, :, axis])
                steps[position] += along * values[own[name]]
    return world, forward_kinematics.accumulate(steps, parents)
