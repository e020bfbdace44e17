"""Finding which of a table's columns are the coordinates of points, from their names and units."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motiondb.channels import Role, mentions_emg, mentions_muscle, normalise_name, role_of_name
from motiondb.units import METRES, normalise_unit

# These three have the same groups, some of which are always empty.
_AXIS_LAST = re.compile(r"(?i)(?P<point>.*?)(?P<gap>[ _.:/-]{0,3})(?P<axis>[xyz])(?P<number>\d*)")
_AXIS_FIRST = re.compile(r"(?i)(?P<axis>[xyz])(?P<gap>[ _.:-])(?P<point>.+)(?P<number>)")
_AXIS_BRACKETED = re.compile(r"(?i)(?P<point>.+?)(?P<gap> ?[(\[<])(?P<axis>[xyz])[)\]>](?P<number>)")
_INDEXED = re.compile(r"(?P<point>.+?) ?[\[(](?P<index>\d{1,3}(?:, ?\d)?)[\])]")  # hip[0] or hip(0, 3)
_NUMBERED = re.compile(r"(?P<point>.+)[_.](?P<index>\d{1,3})")  # hip_1
_DERIVATIVE_SUFFIX = re.compile(r"[ _.][va]$")
_QUALITY = re.compile(
    r"vis(ibility|ible)?|presence|conf(idence)?|score|likelihood|prob(ability)?|res(idual)?|error|quality|valid|"
    r"(tracking )?(state|status)|tracked|inferred|[cpsv]"
)
_CONFIDENCE = re.compile(r"vis(ibility|ible)?|conf(idence)?|score|likelihood|prob(ability)?|c")
_MATRIX_INDICES = {f"{row},{column}" for row in range(4) for column in range(4)}
_POSITION_UNITS = (*METRES, "px", "pixel", "pixels")
_MIN_2D_POINTS = 3
_MAX_NAME_LENGTH = 200  # Characters that are examined.


class PointColumns(NamedTuple):
    """The indices of the columns that belong to one point."""

    name: str
    coordinates: list[int]  # X, Y and perhaps Z.
    confidence: int | None = None


def match_axis(name: str) -> re.Match[str] | None:
    """Match a coordinate's name, such as "LASI_x", "X12", "x.hip" or "hip (x)".

    The groups are ``point``, ``axis``, the ``gap`` between them, and any ``number`` after the axis.
    """
    name = name[:_MAX_NAME_LENGTH]
    return _AXIS_LAST.fullmatch(name) or _AXIS_FIRST.fullmatch(name) or _AXIS_BRACKETED.fullmatch(name)


def is_quality(name: str) -> bool:
    """Return whether a name is only a word for how well a point was tracked."""
    return bool(_QUALITY.fullmatch(normalise_name(name)))


def find_points(
    names: Sequence[str], units: Sequence[str | None], data: np.ndarray, *, any_name: bool
) -> tuple[list[PointColumns], list[int]]:
    """Return the points, and the auxiliary columns that only describe them, such as their confidences.

    ``data`` is (rows, columns). With ``any_name``, the columns are known to be positions, so a name that suggests
    something else is accepted.
    """
    candidates = [i for i, unit in enumerate(units) if not unit or normalise_unit(unit) in _POSITION_UNITS]
    points = _find_by_axis(names, candidates, data, any_name=any_name)
    auxiliary: list[int] = []
    if not points:
        points, auxiliary = _find_by_index(names, candidates, data, any_name=any_name)
    if not points:
        return [], []

    taken = {index for point in points for index in point.coordinates}.union(auxiliary)
    point_names = {normalise_name(point.name) for point in points}
    confidence_columns = {}
    for index, name in enumerate(names):
        if index not in taken and (parsed := _parse_quality_name(name, point_names)):
            point_name, quality = parsed
            auxiliary.append(index)
            if _CONFIDENCE.fullmatch(quality):
                confidence_columns[point_name] = index
    return [
        point._replace(confidence=confidence_columns.get(normalise_name(point.name))) for point in points
    ], auxiliary


def _parse_quality_name(name: str, point_names: set[str]) -> tuple[str, str] | None:
    """Split a name such as "nose score" into a known point and a word for its quality, which may be in either order."""
    parts = normalise_name(name).split()
    for cut in {1, len(parts) - 2, len(parts) - 1}:
        head, tail = " ".join(parts[:cut]), " ".join(parts[cut:])
        for point, quality in ((head, tail), (tail, head)):
            if point in point_names and _QUALITY.fullmatch(quality):
                return point, quality
    return None


def _find_by_axis(
    names: Sequence[str], candidates: list[int], data: np.ndarray, *, any_name: bool
) -> list[PointColumns]:
    """Return the points whose columns are named by axis: the 3D ones, or if there are none, the 2D ones."""
    found = _collect_axes(names, candidates, any_name=any_name)
    points = [PointColumns(name, [axes[axis] for axis in "xyz"]) for name, axes in found if len(axes) == 3]
    if not points:
        points = [PointColumns(name, [axes["x"], axes["y"]]) for name, axes in found if axes.keys() == {"x", "y"}]
        return points if any_name or len(points) >= _MIN_2D_POINTS else []
    column_of_name = {name.lower(): index for index, name in enumerate(names)}
    points = [point for point in points if not _is_quaternion(point, names, column_of_name, data)]
    # Beside "hip_x", "hip_vx" and "hip_ax" are its velocity and acceleration.
    point_names = {point.name for point in points}
    return [point for point in points if not (_DERIVATIVE_SUFFIX.search(point.name) and point.name[:-2] in point_names)]


def _collect_axes(names: Sequence[str], candidates: list[int], *, any_name: bool) -> list[tuple[str, dict[str, int]]]:
    """Return each point's name with the column of each of its axes. A repeated axis starts another point."""
    found: list[tuple[str, dict[str, int]]] = []
    latest: dict[str, dict[str, int]] = {}
    for index in candidates:
        match = match_axis(names[index])
        if match is None:
            continue
        # "M1_x" is a marker, whereas "M1x" and "M_x" are moments.
        has_separate_name = match["gap"] and len(match["point"]) > 1
        role_name = match["point"] if has_separate_name else names[index]
        if not any_name and role_of_name(role_name) in (Role.FORCE, Role.MOVEMENT):
            continue
        name = (match["point"] + match["number"]) or "1"
        axis = match["axis"].lower()
        if name not in latest or axis in latest[name]:
            latest[name] = {}
            found.append((name, latest[name]))
        latest[name][axis] = index
    return found


def _is_quaternion(point: PointColumns, names: Sequence[str], column_of_name: dict[str, int], data: np.ndarray) -> bool:
    """Return whether a point's X, Y and Z have a matching W column, with which they have unit length."""
    x_name = names[point.coordinates[0]].lower()
    match = match_axis(x_name)
    assert match
    w_column = column_of_name.get(x_name[: match.start("axis")] + "w" + x_name[match.end("axis") :])
    if w_column is None:
        return False
    sample = data[:: len(data) // 50 + 1, [*point.coordinates, w_column]]
    squared_norms = np.square(sample).sum(axis=1)
    return not (np.abs(squared_norms[squared_norms > 0] - 1) > 0.02).any()


def _find_by_index(
    names: Sequence[str], candidates: list[int], data: np.ndarray, *, any_name: bool
) -> tuple[list[PointColumns], list[int]]:
    """Return the points whose columns are named by index, and their other columns.

    A point is NAME[0] to NAME[2], perhaps with a homogeneous coordinate NAME[3] of 1, or the translation of a 4 × 4
    transform. Indices may also count from 1. A longer series, such as EMG[0] to EMG[7], is not a point.
    """
    columns_by_name: dict[str, dict[str, int]] = defaultdict(dict)
    for column in candidates:
        name = names[column][:_MAX_NAME_LENGTH]
        match = _INDEXED.fullmatch(name) or (_NUMBERED.fullmatch(name) if any_name else None)
        if match:
            columns_by_name[match["point"]][match["index"].replace(" ", "")] = column

    points, auxiliary = [], []
    is_certain = any_name
    for name, columns in columns_by_name.items():
        if not any_name and (mentions_emg(name) or role_of_name(name)):
            continue
        if columns.keys() == _MATRIX_INDICES:
            xyz, homogeneous = ["0,3", "1,3", "2,3"], "3,3"
        elif "0" in columns:
            xyz, homogeneous = ["0", "1", "2"], "3"
        else:
            xyz, homogeneous = ["1", "2", "3"], "4"
        if columns.keys() not in (_MATRIX_INDICES, set(xyz), {*xyz, homogeneous}):
            continue
        if homogeneous in columns:
            scale = data[:, columns[homogeneous]]
            if not (any_name or (np.isnan(scale) | (scale == 1)).all()):
                continue
            is_certain = True
        points.append(PointColumns(name, [columns[index] for index in xyz]))
        auxiliary += [column for index, column in columns.items() if index not in xyz]
    if is_certain or (len(points) > 1 and not all(mentions_muscle(point.name) for point in points)):
        return points, auxiliary
    return [], []
