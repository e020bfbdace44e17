"""Acclaim Skeleton File (ASF): the skeleton that an AMC file animates, and how it is found on disk.

The text is divided into sections that begin with a keyword. ``:units`` gives the length factor and the angle unit, and
``:root`` the root's position, orientation and channel order. ``:bonedata`` has a begin/end block for each bone, with
its direction and length at rest, its local axes and its degrees of freedom. Each line of ``:hierarchy`` names a parent
and its children. The reader allows for any letter case, decimal commas and a missing ``:units`` section.
"""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.rigs.forward_kinematics import check_depth
from motiondb.formats.source import Source, stem_and_suffix

# Translations, rotations, and a stretch along the bone's length.
_DEGREES_OF_FREEDOM = ("tx", "ty", "tz", "rx", "ry", "rz", "l")
# Where a skeleton's name may end within a motion's: at punctuation, before a number, or at the end.
_NAME_BOUNDARY = re.compile(r"[\W_]|(?<=\D)(?=\d)|$")

_Section = list[list[str]]  # The words of each line.


@dataclass
class Bone:
    """One bone of ``:bonedata``, or the root."""

    name: str = "root"
    direction: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])  # At rest, in world coordinates.
    length: float = 0.0
    axis: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])  # The Euler angles of the bone's local frame.
    axis_order: str = "xyz"  # The order in which those angles are applied.
    dofs: list[str] = field(default_factory=list)  # The degrees of freedom, in the order of the AMC's values.
    parent: int = -1


@dataclass
class Skeleton:
    """The contents of an ASF file. The root is the first bone, and every bone comes after its parent."""

    bones: list[Bone]
    root_position: list[float]
    in_degrees: bool
    unit: str | None


def recognises(source: Source) -> bool:
    return "\n:bonedata" in source.head_text


def read(source: Source, contents: Contents) -> None:
    raise FormatError("It is a skeleton and holds no motion. Read one of the AMC files that go with it.")


def list_skeletons(folder: Path) -> dict[str, Path]:
    """Return a folder's ASF files by their lower-case stems."""
    try:
        names = sorted(name for name in os.listdir(folder) if ".asf" in name.lower() and not name.startswith("."))
    except OSError:
        return {}
    skeletons = {}
    for name in names:
        stem, suffix = stem_and_suffix(name)
        if suffix == ".asf":
            skeletons[stem] = folder / name
    return skeletons


def find_skeleton(motion: Path, list_folder: Callable[[Path], Mapping[str, Path]] = list_skeletons) -> Path | None:
    """Find the ASF file of an AMC file.

    The choices are, in order: the ASF in the same folder whose name is the longest prefix of the AMC's; the only ASF
    in that folder; and the longest prefix in the folder above. ``list_folder`` lets a caller cache the listings.
    """
    stem = stem_and_suffix(motion.name)[0]
    prefixes = [stem[: boundary.start()] for boundary in _NAME_BOUNDARY.finditer(stem)]
    for folder in (motion.parent, motion.absolute().parent.parent):
        skeletons = list_folder(folder)
        for prefix in reversed(prefixes):
            if prefix in skeletons:
                return skeletons[prefix]
        neighbours = list_folder(motion.parent)
        if len(neighbours) == 1:
            return next(iter(neighbours.values()))
    return None


def read_skeleton(path: Path) -> Skeleton:
    """Parse an ASF file. An error names the file, because the user asked to read the AMC and not this one."""
    try:
        return _parse_skeleton(_split_sections(Source(path).lines()))
    except FormatError as error:
        raise FormatError(f"Its skeleton {path} cannot be used. {error}") from error


def _split_sections(lines: list[str]) -> dict[str, _Section]:
    """Group the lines by their section's keyword, without comments and blank lines."""
    sections: dict[str, _Section] = {}
    section: _Section = []
    for line in lines:
        words = line.partition("#")[0].split()
        if words and words[0].startswith(":"):
            section = sections.setdefault(words[0][1:].lower(), [])
        elif words:
            section.append(words)
    if not {"root", "bonedata", "hierarchy"} <= sections.keys():
        raise FormatError("It lacks :root, :bonedata or :hierarchy. Name a whole ASF file with skeleton= (--skeleton).")
    return sections


def _parse_skeleton(sections: dict[str, _Section]) -> Skeleton:
    units = {keyword.lower(): values for keyword, *values in sections.get("units", [])}
    root = {keyword.lower(): values for keyword, *values in sections["root"]}
    root_bone = Bone(
        axis=_parse_numbers(root.get("orientation", ["0"] * 3), 3),
        axis_order=_parse_axis_order(root.get("axis", [])),
        dofs=_parse_dofs(root.get("order", [])),
    )
    bones = _sort_by_hierarchy(root_bone, _parse_bones(sections["bonedata"]), sections["hierarchy"])
    # By the Acclaim convention, lengths are in inches multiplied by the file's length factor.
    unit = f"inch * {_parse_numbers(units['length'], 1)[0]:g}" if "length" in units else None
    return Skeleton(
        bones=bones,
        root_position=_parse_numbers(root.get("position", ["0"] * 3), 3),
        in_degrees=not "".join(units.get("angle", [])).lower().startswith("rad"),
        unit=unit,
    )


def _parse_bones(bonedata: _Section) -> dict[str, Bone]:
    """Return the bones by their lower-case names."""
    bones: list[Bone] = []
    bone = Bone()  # Anything before the first "begin" goes into this one, which is discarded.
    for keyword, *values in bonedata:
        match keyword.lower():
            case "begin":
                bone = Bone()
                bones.append(bone)
                check_columns(len(bones), "or more bones")
            case "name":
                bone.name = " ".join(values)
            case "direction":
                bone.direction = _parse_numbers(values, 3)
            case "length":
                bone.length = _parse_numbers(values, 1)[0]
            case "axis":
                bone.axis = _parse_numbers(values, 3)
                bone.axis_order = _parse_axis_order(values[3:])
            case "dof":
                bone.dofs = _parse_dofs(values)
    return {bone.name.lower(): bone for bone in bones}


def _sort_by_hierarchy(root: Bone, unplaced: dict[str, Bone], hierarchy: _Section) -> list[Bone]:
    """List the bones depth first and set their parents. This empties ``unplaced``."""
    children: dict[str, list[str]] = {}
    for parent, *names in hierarchy:
        children.setdefault(parent.lower(), []).extend(name.lower() for name in names)
    ordered: list[Bone] = []
    stack = [(root, 1)]
    while stack:
        bone, depth = stack.pop()
        check_depth(depth)
        for name in reversed(children.pop(bone.name.lower(), [])):
            if name not in unplaced:
                raise FormatError(f"Its hierarchy names {name!r} twice, or without defining it. Export it again.")
            child = unplaced.pop(name)
            child.parent = len(ordered)
            stack.append((child, depth + 1))
        ordered.append(bone)
    if unplaced:
        raise FormatError(f"Its hierarchy does not join {next(iter(unplaced))!r} to the root. Export it again.")
    return ordered


def _parse_numbers(words: list[str], count: int) -> list[float]:
    """Parse the first ``count`` words as finite numbers."""
    try:
        numbers = [float(word.replace(",", ".")) for word in words[:count]]
    except ValueError:
        numbers = []
    if len(numbers) < count or not np.isfinite(numbers).all():
        raise FormatError(f"It has {' '.join(words)[:60]!r} in place of {count} number(s). Export it again.")
    return numbers


def _parse_axis_order(words: list[str]) -> str:
    order = "".join(words).lower() or "xyz"
    if sorted(order) != ["x", "y", "z"]:
        raise FormatError(f"Its axis order {order[:20]!r} is not an arrangement of XYZ. Export it again.")
    return order


def _parse_dofs(words: list[str]) -> list[str]:
    dofs = [word.lower() for word in words]
    if not set(dofs) <= set(_DEGREES_OF_FREEDOM) or len(set(dofs)) < len(dofs):
        raise FormatError(
            f"Its degrees of freedom {' '.join(words)[:60]!r} are not among {', '.join(_DEGREES_OF_FREEDOM)}."
        )
    return dofs
