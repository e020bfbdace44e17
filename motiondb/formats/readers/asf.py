"""Acclaim ASF: the skeleton that an AMC file moves, and how it is found."""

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

FREEDOMS = ("tx", "ty", "tz", "rx", "ry", "rz", "l")


@dataclass
class Bone:
    """``axis`` turns the bone's own frame, about the axes of ``order`` one after another."""

    name: str = "root"
    direction: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    length: float = 0.0
    axis: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    order: str = "xyz"
    freedoms: list[str] = field(default_factory=list)
    parent: int = -1


@dataclass
class Skeleton:
    """Bones from the root outwards, each after its parent."""

    bones: list[Bone]
    position: list[float]
    in_degrees: bool
    unit: str | None


def recognises(source: Source) -> bool:
    return "\n:bonedata" in source.opening


def read(source: Source, contents: Contents) -> None:
    raise FormatError("It is a skeleton and holds no motion. Read one of the AMC files that go with it.")


def skeletons_in(folder: Path) -> dict[str, Path]:
    """A folder's ASF files, by stem."""
    try:
        names = sorted(name for name in os.listdir(folder) if ".asf" in name.lower() and not name.startswith("."))
    except OSError:
        return {}
    return {stem_and_suffix(name)[0]: folder / name for name in names if stem_and_suffix(name)[1] == ".asf"}


def find_skeleton(motion: Path, listed: Callable[[Path], Mapping[str, Path]] = skeletons_in) -> Path | None:
    """The ASF whose name begins the AMC's, beside it or one folder up, or else the only one beside it."""
    stem = stem_and_suffix(motion.name)[0]
    ends = [match.start() for match in re.finditer(r"[\W_]|(?<=\D)(?=\d)|$", stem)]
    for folder in (motion.parent, motion.absolute().parent.parent):
        for end in reversed(ends):
            if found := listed(folder).get(stem[:end]):
                return found
        if len(beside := listed(motion.parent)) == 1:
            return next(iter(beside.values()))
    return None


def read_skeleton(path: Path) -> Skeleton:
    try:
        return _parse(_sections(Source(path).lines()))
    except FormatError as error:
        raise FormatError(f"Its skeleton {path} cannot be used. {error}") from error


def _sections(lines: list[str]) -> dict[str, list[list[str]]]:
    sections: dict[str, list[list[str]]] = {}
    rows: list[list[str]] = []
    for line in lines:
        words = line.partition("#")[0].split()
        if words and words[0].startswith(":"):
            rows = sections.setdefault(words[0][1:].lower(), [])
        elif words:
            rows.append(words)
    if not {"root", "bonedata", "hierarchy"} <= sections.keys():
        raise FormatError("It lacks :root, :bonedata or :hierarchy. Name a whole ASF file with skeleton= (--skeleton).")
    return sections


def _parse(sections: dict[str, list[list[str]]]) -> Skeleton:
    units, root = ({row[0].lower(): row[1:] for row in sections.get(name, [])} for name in ("units", "root"))
    root_bone = Bone(
        axis=_numbers(root.get("orientation", ["0"] * 3), 3),
        order=_order(root.get("axis", [])),
        freedoms=_freedoms(root.get("order", [])),
    )
    bones = _arrange(root_bone, _bones(sections["bonedata"]), sections["hierarchy"])
    # The Acclaim convention is inches, multiplied by the file's length factor.
    unit = f"inch * {_numbers(units['length'], 1)[0]:g}" if "length" in units else None
    in_degrees = not "".join(units.get("angle", [])).lower().startswith("rad")
    return Skeleton(bones, _numbers(root.get("position", ["0"] * 3), 3), in_degrees, unit)


def _bones(rows: list[list[str]]) -> dict[str, Bone]:
    bones = [Bone()]
    for keyword, *values in rows:
        match keyword.lower():
            case "begin":
                bones.append(Bone())
                check_columns(len(bones) - 1, "or more bones")
            case "name":
                bones[-1].name = " ".join(values)
            case "direction":
                bones[-1].direction = _numbers(values, 3)
            case "length":
                bones[-1].length = _numbers(values, 1)[0]
            case "axis":
                bones[-1].axis, bones[-1].order = _numbers(values, 3), _order(values[3:])
            case "dof":
                bones[-1].freedoms = _freedoms(values)
    return {bone.name.lower(): bone for bone in bones[1:]}


def _arrange(root: Bone, bones: dict[str, Bone], hierarchy: list[list[str]]) -> list[Bone]:
    children: dict[str, list[str]] = {}
    for parent, *names in hierarchy:
        children.setdefault(parent.lower(), []).extend(name.lower() for name in names)
    arranged: list[Bone] = []
    waiting = [(root, 1)]
    while waiting:
        bone, depth = waiting.pop()
        check_depth(depth)
        for name in reversed(children.pop(bone.name.lower(), [])):
            if name not in bones:
                raise FormatError(f"Its hierarchy names {name!r} twice, or without defining it. Export it again.")
            bones[name].parent = len(arranged)
            waiting.append((bones.pop(name), depth + 1))
        arranged.append(bone)
    if bones:
        raise FormatError(f"Its hierarchy does not join {next(iter(bones))!r} to the root. Export it again.")
    return arranged


def _numbers(words: list[str], count: int) -> list[float]:
    try:
        numbers = [float(word.replace(",", ".")) for word in words[:count]]
    except ValueError:
        numbers = []
    if len(numbers) < count or not np.isfinite(numbers).all():
        raise FormatError(f"It has {' '.join(words)[:60]!r} in place of {count} number(s). Export it again.")
    return numbers


def _order(words: list[str]) -> str:
    order = "".join(words).lower() or "xyz"
    if sorted(order) != ["x", "y", "z"]:
        raise FormatError(f"Its axis order {order[:20]!r} is not an arrangement of XYZ. Export it again.")
    return order


def _freedoms(words: list[str]) -> list[str]:
    freedoms = [word.lower() for word in words]
    if not set(freedoms) <= set(FREEDOMS) or len(set(freedoms)) < len(freedoms):
        raise FormatError(f"Its degrees of freedom {' '.join(words)[:60]!r} are not among {', '.join(FREEDOMS)}.")
    return freedoms
