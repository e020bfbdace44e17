"""Which of a table's columns are the coordinates of points."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.channels import LENGTHS, Role, names_muscle, plain_unit, role_of_name, says_emg, words

_AXIS_LAST = re.compile(r"(?i)(?P<point>.*?)(?P<gap>[ _.:/-]{0,3})(?P<axis>[xyz])(?P<number>\d*)")
_AXIS_FIRST = re.compile(r"(?i)(?P<axis>[xyz])(?P<gap>[ _.:-])(?P<point>.+)(?P<number>)")
_AXIS_BRACKETED = re.compile(r"(?i)(?P<point>.+?)(?P<gap> ?[(\[<])(?P<axis>[xyz])[)\]>](?P<number>)")
_INDEXED = re.compile(r"(.+?) ?[\[(](\d{1,3}(?:, ?\d)?)[\])]")
_NUMBERED = re.compile(r"(.+)[_.](\d{1,3})")
_QUALITY = re.compile(
    r"vis(ibility|ible)?|presence|conf(idence)?|score|likelihood|prob(ability)?|res(idual)?|error|quality|valid|"
    r"(tracking )?(state|status)|tracked|inferred|[cpsv]"
)
_CONFIDENCE = re.compile(r"vis(ibility|ible)?|conf(idence)?|score|likelihood|prob(ability)?|c")
_MATRIX = {f"{row},{column}" for row in range(4) for column in range(4)}
_LEAST_FLAT_POINTS = 3


class Point(NamedTuple):
    name: str
    columns: list[int]  # X, Y and perhaps Z.
    confidence: int | None = None


def axis_of(name: str) -> re.Match[str] | None:
    """The ``point`` and ``axis`` in a name such as "LASI_x", "X12", "x.hip" or "hip (x)"."""
    name = name[:200]
    return _AXIS_LAST.fullmatch(name) or _AXIS_FIRST.fullmatch(name) or _AXIS_BRACKETED.fullmatch(name)


def is_quality(name: str) -> bool:
    """Whether a name is only a word for how well a point was seen."""
    return bool(_QUALITY.fullmatch(words(name)))


def find_points(
    names: Sequence[str], units: Sequence[str | None], data: np.ndarray, *, anything: bool
) -> tuple[list[Point], list[int]]:
    """The points, and the columns that only say more about them. With ``anything``, a name need not be plausible."""
    usable = [i for i, unit in enumerate(units) if not unit or plain_unit(unit) in (*LENGTHS, "px", "pixel", "pixels")]
    points = _by_axis(names, usable, data, anything=anything)
    points, spare = (points, []) if points else _by_index(names, usable, data, anything=anything)
    taken = {position for point in points for position in point.columns}.union(spare)
    known = {words(point.name) for point in points}
    about = {i: _about(words(names[i]).split(), known) for i in range(len(names)) if points and i not in taken}
    sure = {said[0]: i for i, said in about.items() if said and _CONFIDENCE.fullmatch(said[1])}
    points = [point._replace(confidence=sure.get(words(point.name))) for point in points]
    return points, spare + [i for i, said in about.items() if said]


def _about(parts: list[str], points: set[str]) -> tuple[str, str] | None:
    """The point and the word for its quality that make up a name, in either order."""
    halves = [(" ".join(parts[:cut]), " ".join(parts[cut:])) for cut in {1, len(parts) - 2, len(parts) - 1}]
    readings = (reading for pair in halves for reading in (pair, pair[::-1]))
    return next(((point, rest) for point, rest in readings if point in points and _QUALITY.fullmatch(rest)), None)


def _by_axis(names: Sequence[str], usable: list[int], data: np.ndarray, *, anything: bool) -> list[Point]:
    found: list[tuple[str, dict[str, int]]] = []
    latest: dict[str, dict[str, int]] = {}
    for position in usable:
        if not (match := axis_of(names[position])):
            continue
        name, axis = match["point"] + match["number"] or "1", match["axis"].lower()
        # "M1_x" is a marker, while "M1x" and "M_x" are moments.
        telling = match["point"] if match["gap"] and len(match["point"]) > 1 else names[position]
        if not anything and role_of_name(telling) in (Role.FORCE, Role.MOVEMENT):
            continue
        if axis in latest.get(name, axis):
            latest[name] = {}
            found.append((name, latest[name]))
        latest[name][axis] = position
    whole = [Point(name, [axes[axis] for axis in "xyz"]) for name, axes in found if len(axes) == 3]
    if whole:
        places = {name.lower(): position for position, name in enumerate(names)}
        whole = [point for point in whole if not _is_quaternion(point, names, places, data)]
        # Beside "hip_x", "hip_vx" and "hip_ax" are its derivatives.
        plain = {point.name for point in whole}
        return [point for point in whole if not (re.search(r"[ _.][va]$", point.name) and point.name[:-2] in plain)]
    flat = [Point(name, [axes["x"], axes["y"]]) for name, axes in found if axes.keys() == {"x", "y"}]
    return flat if anything or len(flat) >= _LEAST_FLAT_POINTS else []


def _is_quaternion(point: Point, names: Sequence[str], places: dict[str, int], data: np.ndarray) -> bool:
    name = names[point.columns[0]].lower()
    match = axis_of(name)
    assert match
    fourth = places.get(f"{name[: match.start('axis')]}w{name[match.end('axis') :]}")
    if fourth is None:
        return False
    norms = np.square(data[:: len(data) // 50 + 1, [*point.columns, fourth]]).sum(axis=1)
    return not (np.abs(norms[norms > 0] - 1) > 0.02).any()


def _by_index(
    names: Sequence[str], usable: list[int], data: np.ndarray, *, anything: bool
) -> tuple[list[Point], list[int]]:
    """NAME[0] to NAME[2], perhaps with a constant NAME[3] of 1, or a 4 × 4 matrix. EMG[0] to EMG[7] are channels."""
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    for position in usable:
        name = names[position][:200]
        if match := _INDEXED.fullmatch(name) or (_NUMBERED.fullmatch(name) if anything else None):
            groups[match[1]][match[2].replace(" ", "")] = position
    points, spare, is_certain = [], [], anything
    for name, parts in groups.items():
        if not anything and (says_emg(name) or role_of_name(name)):
            continue
        if parts.keys() == _MATRIX:
            keys, last = ["0,3", "1,3", "2,3"], "3,3"
        elif "0" in parts:
            keys, last = ["0", "1", "2"], "3"
        else:
            keys, last = ["1", "2", "3"], "4"
        if parts.keys() not in (_MATRIX, set(keys), {*keys, last}):
            continue
        if last in parts:
            scale = data[:, parts[last]]
            if not (anything or (np.isnan(scale) | (scale == 1)).all()):
                continue
            is_certain = True
        points.append(Point(name, [parts[key] for key in keys]))
        spare += [position for key, position in parts.items() if key not in keys]
    if is_certain or (len(points) > 1 and not all(names_muscle(point.name) for point in points)):
        return points, spare
    return [], []
