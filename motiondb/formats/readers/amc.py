"""Reader for Acclaim Motion Capture (AMC) files, which animate the skeleton of an ASF file (``asf``).

After a few keywords such as ``:degrees``, each frame is a line with its number and then a line for each bone, with the
bone's name and one value for each of its degrees of freedom. Forward kinematics gives the points, which are the root
and the distal end of each bone.

Most files state no rate. The reader also allows for comments, decimal commas, bones that change order between frames,
and bones that never appear, which stay at rest.
"""

import re

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_bytes
from motiondb.formats.readers.asf import Bone, Skeleton, find_skeleton, read_skeleton
from motiondb.formats.readers.common import frame_time
from motiondb.formats.rigs import forward_kinematics, rig
from motiondb.formats.rigs.hierarchy import build_rig
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate

_DEFAULT_RATE = 120.0  # Hz. This is the rate of the CMU and HDM05 collections, which hold most AMC files in use.
_MAX_PLAUSIBLE_RATE = 500  # Hz.
_FRAME_NUMBER = re.compile(r"\n[ \t]*(\d{1,15})[ \t]*(?=\n)")


def recognises(source: Source) -> bool:
    opening = source.head_text
    return ":fully-specified" in opening or ("\nroot" in opening and bool(re.search(r"(?m)^\d+\s+root\s", opening)))


def read(source: Source, contents: Contents) -> None:
    skeleton = _load_skeleton(source, contents)
    bones = skeleton.bones
    text = re.sub(r"#.*", "", source.text().lower()).replace(",", ".")
    keywords, *numbers_and_frames = _FRAME_NUMBER.split(f"\n{text}\n")
    if not numbers_and_frames:
        raise FormatError("It holds no numbered frames. Export it again.")
    frame_numbers = np.array(numbers_and_frames[::2], dtype=np.int64)
    sampling_rate.check_frame_numbers(contents, frame_numbers)
    dof_values = np.ascontiguousarray(_parse_frames(numbers_and_frames[1::2], frame_numbers, bones).T)

    in_degrees = ":degrees" in keywords or (skeleton.in_degrees and ":radians" not in keywords)
    rotations, distal_ends = _pose_skeleton(dof_values, skeleton, np.pi / 180 if in_degrees else 1.0)
    rate = _frame_rate(keywords, contents)
    names = [bone.name for bone in bones]
    parents = [bone.parent for bone in bones]
    start = frame_time(frame_numbers[0], rate)
    contents.set_points(distal_ends.transpose(2, 0, 1), rate, names, unit=skeleton.unit, start=start, parents=parents)

    # The rig follows BVH, in which a joint is the proximal end of the bone that it is named after.
    bone_vectors = np.array([np.multiply(bone.direction, bone.length) for bone in bones], np.float32)
    proximal_ends = distal_ends - np.einsum("bijf,bj->bif", rotations, bone_vectors)
    rig.attach(contents.points, build_rig(names, parents, rotations, proximal_ends, dict(enumerate(bone_vectors))))


def _load_skeleton(source: Source, contents: Contents) -> Skeleton:
    """Read the ASF file that the caller named, or else the one that matches the AMC's name."""
    path = contents.options.skeleton or find_skeleton(source.path)
    if path is None:
        raise FormatError("No ASF skeleton beside it matches its name. Name the ASF file with skeleton= (--skeleton).")
    skeleton = read_skeleton(path)
    if contents.options.skeleton is None:
        contents.notes.append(f"Used the skeleton {path.name}. To use another, give skeleton= (--skeleton).")
    return skeleton


def _frame_rate(keywords: str, contents: Contents) -> float:
    """Return the frame rate in Hz: the file's, or else the caller's, or else the default."""
    stated = re.search(r":samples-per-second\s+(\d+\.?\d*)", keywords)
    if stated and float(stated[1]):
        return float(stated[1])
    if contents.options.rate is not None:
        if contents.options.rate > _MAX_PLAUSIBLE_RATE:
            contents.warnings.append("AMC states no rate, so it takes the given one, which is high for a skeleton.")
        return contents.require_given_rate()
    contents.notes.append(f"AMC states no rate, so {_DEFAULT_RATE:g} Hz is assumed. For another, give rate= (--rate).")
    return _DEFAULT_RATE


def _dof_columns(bones: list[Bone]) -> list[dict[str, int]]:
    """For each bone, map its degrees of freedom to their columns in a frame's row of values."""
    columns = []
    first_column = 0
    for bone in bones:
        columns.append({dof: column for column, dof in enumerate(bone.dofs, first_column)})
        first_column += len(bone.dofs)
    return columns


def _parse_frames(frame_texts: list[str], frame_numbers: np.ndarray, bones: list[Bone]) -> np.ndarray:
    """Return (frames, degrees of freedom) values. Every frame must have at least the bones of the first."""
    columns = {bone.name.lower(): list(dofs.values()) for bone, dofs in zip(bones, _dof_columns(bones), strict=True)}
    width = sum(map(len, columns.values()))
    check_bytes(len(frame_texts) * max(width * 4, len(bones) * forward_kinematics.POSE_BYTES))
    frames = np.zeros((len(frame_texts), width), np.float32)
    if _parse_uniform_frames(frame_texts, columns, out=frames):
        return frames
    required_bones = {name for name, _ in _parse_frame(frame_texts[0], frame_numbers[0], columns)}
    for frame, text, number in zip(frames, frame_texts, frame_numbers, strict=True):
        lines = _parse_frame(text, number, columns)
        if not lines or not required_bones <= {name for name, _ in lines}:
            raise FormatError(f"Frame {number} lacks some bones, so the file is cut short or damaged. Copy it again.")
        for name, values in lines:
            frame[columns[name]] = values
    return frames


def _parse_uniform_frames(frame_texts: list[str], columns: dict[str, list[int]], *, out: np.ndarray) -> bool:
    """Parse all frames at once as one table, and return whether that worked.

    It works if every frame lists the same bones in the same order, as is usual, and is much faster than a loop.
    """
    template: list[str | None] = []  # The words of the first frame: a bone's name, or None for a number.
    target_columns: list[int] = []
    for name, *values in _split_lines(frame_texts[0]):
        if name not in columns or len(values) != len(columns[name]):
            return False
        template.append(name)
        template.extend(None for _ in values)
        target_columns += columns[name]
    if not target_columns or not all(text.strip() for text in frame_texts):
        return False
    # A name's field has room for one more character, so that a longer name cannot be truncated into a match.
    dtype = [(str(i), "f4" if name is None else f"U{len(name) + 1}") for i, name in enumerate(template)]
    try:
        table = np.loadtxt((text.replace("\n", " ") for text in frame_texts), dtype=dtype, comments=None, ndmin=1)
    except ValueError:
        return False
    out[:, target_columns] = np.column_stack([table[str(i)] for i, name in enumerate(template) if name is None])
    return all((table[str(i)] == name).all() for i, name in enumerate(template) if name is not None)


def _parse_frame(text: str, number: int, columns: dict[str, list[int]]) -> list[tuple[str, list[float]]]:
    """Return the bone's name and the values on each line of one frame."""
    lines = []
    for name, *values in _split_lines(text):
        if name not in columns or len(values) != len(columns[name]):
            raise FormatError(
                f"Frame {number} gives {len(values)} values for {name[:40]!r}, which does not fit the skeleton. "
                "Check that the file is whole, or name the right ASF file with skeleton= (--skeleton)."
            )
        try:
            lines.append((name, [float(value) for value in values]))
        except ValueError:
            raise FormatError(f"Frame {number} has text in place of a number for {name!r}. Export it again.") from None
    return lines


def _split_lines(text: str) -> list[list[str]]:
    """Return the words of each line that is not blank."""
    return [words for words in map(str.split, text.split("\n")) if words]


def _local_frames(skeleton: Skeleton) -> np.ndarray:
    """Return the (bones, 3, 3) rotation matrices that the ASF's ``axis`` angles describe."""
    to_radians = np.float32(np.pi / 180 if skeleton.in_degrees else 1)
    angles = to_radians * np.array([bone.axis for bone in skeleton.bones], np.float32)
    euler_sequences = []
    for index, bone in enumerate(skeleton.bones):
        axes = ["xyz".index(letter) for letter in reversed(bone.axis_order)]
        euler_sequences.append([(axis, 3 * index + axis) for axis in axes])
    return forward_kinematics.euler_to_matrices(angles.reshape(-1, 1), euler_sequences)[..., 0]


def _pose_skeleton(dof_values: np.ndarray, skeleton: Skeleton, to_radians: float) -> tuple[np.ndarray, np.ndarray]:
    """Apply forward kinematics to (degrees of freedom, frames) values.

    Return each bone's rotation, (bones, 3, 3, frames), and its distal end, (bones, 3, frames), in world coordinates.
    Relative to its parent, a bone rotates by C M C⁻¹, where C is its local frame and M is the product of its Euler
    rotations, with the first that is listed applied first.
    """
    bones = skeleton.bones
    parents = [bone.parent for bone in bones]
    dof_columns = _dof_columns(bones)
    local_frames = _local_frames(skeleton)
    euler_sequences = [
        [("xyz".index(dof[1]), column) for dof, column in reversed(columns.items()) if dof.startswith("r")]
        for columns in dof_columns
    ]
    rotations = forward_kinematics.euler_to_matrices(dof_values * to_radians, euler_sequences)  # M
    rotations = np.einsum("bij,bjkf->bikf", local_frames, rotations)  # C M
    rotations = np.einsum("bijf,bkj->bikf", rotations, local_frames)  # C M C⁻¹
    world_rotations = forward_kinematics.compose_rotations(rotations, parents)

    directions = np.einsum("bijf,bj->bif", world_rotations, np.array([bone.direction for bone in bones], np.float32))
    offsets = directions * np.array([bone.length for bone in bones], np.float32)[:, None, None]
    offsets[0] += np.array(skeleton.root_position)[:, None]
    for index, columns in enumerate(dof_columns):
        if "l" in columns:
            offsets[index] += directions[index] * dof_values[columns["l"]]
        for axis, dof in enumerate(("tx", "ty", "tz")):
            if dof not in columns:
                continue
            translation = dof_values[columns[dof]]
            if index == 0:  # The root moves along the world's axes, and any other bone along its local ones.
                offsets[0, axis] += translation
            else:
                local_axis = np.einsum("ijf,j->if", world_rotations[parents[index]], local_frames[index, :, axis])
                offsets[index] += local_axis * translation
    return world_rotations, forward_kinematics.accumulate_offsets(offsets, parents)
