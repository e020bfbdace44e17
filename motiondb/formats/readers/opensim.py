"""OpenSim MOT and STO: fields up to "endheader", a row of names, then time and the other columns."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from motiondb.channels import LENGTHS, Role, is_telling, role_of_name, split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.source import Source
from motiondb.formats.tables.columns import Column, add_columns, is_time
from motiondb.formats.tables.points import axis_of
from motiondb.formats.tables.sheet import Sheet

# These tables pack several numbers into each cell, parted by commas.
_COMPONENTS = {"vec3": ("x", "y", "z"), "quaternion": ("quat w", "quat x", "quat y", "quat z")}
_TRANSLATION = re.compile(r"(?i)(^|[_/ ])t[xyz123]($|[_/ ])|transl")
# A patella's coordinate follows the knee's, and OpenSim writes it in radians whatever the header says.
_NOT_AN_ANGLE = re.compile(r"(?i)acc|gyr|magn|quat|imu|activation|fiber|length|_beta")
_RATE_OF_CHANGE = re.compile(r"(?i)(/speed|_u|_vel(ocity)?)$")
_MOST_RADIANS = 4 * np.pi


def recognises(source: Source) -> bool:
    return "endheader" in source.opening


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    end = sheet.find('"endheader" line', lambda cell: cell == "endheader")
    names_row = sheet.find("row of column names", bool, end + 1)
    header = "\n".join(sheet.lines[:end]).lower()
    packed = re.search(r"datatype\W{1,3}(vec3|quaternion)", header)
    if packed:
        time, *others = filter(None, map(str.strip, sheet.lines[names_row].split("\t")))
        names = [time, *(f"{name} {part}" for name in others for part in _COMPONENTS[packed[1]])]
        sheet = Sheet([re.sub(r"[~\[\]]", "", line).replace(",", "\t") for line in sheet.lines])
    else:
        names = list(filter(None, sheet.cells(names_row)))
        names = names[0].split() if len(names) == 1 else names
    values, text_columns = sheet.numbers_among_text(names_row + 1, contents.doubts)
    if text_columns:
        contents.leave_out("the columns of text", (name for i, name in enumerate(names) if i in text_columns))
        names, values = (
            [name for i, name in enumerate(names) if i not in text_columns],
            np.delete(values, [*text_columns], 1),
        )
    if not np.isnan(values[:, len(names) :]).all() or not 0 < len(names) <= values.shape[1]:
        raise FormatError(f"It names {len(names)} columns but its rows have {values.shape[1]}. Export it again.")
    claimed = re.search(r"(?:nrows|datarows)\W{1,3}(\d{1,12})", header)
    if claimed and int(claimed[1]) > len(values) + 1:
        contents.doubts.append(f"Its header claims {claimed[1]} rows, but it holds {len(values):,}.")
    columns = [Column(*split_unit(name)) for name in names]
    # A table that OpenSim made from a TRC or C3D file keeps that file's fields.
    unit = re.search(rf"(?m)^\W?units\W{{1,3}}({'|'.join(LENGTHS)})\W*?$", header)
    if unit and len(names) % 3 == 1 and (packed or all(axis_of(name) or name[-1].isdigit() for name in names[1:])):
        contents.options = replace(contents.options, kind=contents.options.kind or "mocap")
        columns[1:] = [Column(column.name, column.unit or unit[1]) for column in columns[1:]]
    elif not packed and (in_degrees := re.search(r"(?m)^\W?indegrees\W{1,3}(yes|no)", header)):
        is_pose = bool(re.search(r"(?m)^\W?(name\W{1,3})?(coordinates|inverse kinematics)\b", header))
        _mark_angles(contents, columns, values, is_pose=is_pose, in_degrees=in_degrees[1] == "yes")
    add_columns(contents, columns, values[:, : len(columns)])


def _mark_angles(
    contents: Contents, columns: list[Column], values: np.ndarray, *, is_pose: bool, in_degrees: bool
) -> None:
    """Give the angles their unit, in degrees. OpenSim writes inDegrees in every file, even one without an angle."""
    named = [i for i, column in enumerate(columns) if not (column.unit or is_time(column.name))]
    has_others = any(is_telling(columns[i].name) and role_of_name(columns[i].name) is not Role.MOVEMENT for i in named)
    is_emg = contents.options.kind == "emg" or contents.named_as_emg
    trusted = is_pose or (in_degrees and not has_others and not is_emg)

    def is_angle(name: str) -> bool:
        is_chosen = any(fnmatchcase(name.casefold(), emg.casefold()) for emg in contents.options.channels or ())
        if is_chosen or _TRANSLATION.search(name) or _NOT_AN_ANGLE.search(name):
            return False
        if is_telling(name):
            return role_of_name(name) is Role.MOVEMENT
        return trusted and (is_pose or not axis_of(name))

    angles = [i for i in named if is_angle(columns[i].name)]
    turned = [i for i in angles if not _RATE_OF_CHANGE.search(columns[i].name)]
    if not in_degrees and turned and np.fmax.reduce(np.abs(values[:, turned]), axis=None) > _MOST_RADIANS:
        contents.doubts.append("Its header says inDegrees=no, but its angles are too large for radians. They are kept.")
        return
    if not in_degrees and angles:
        values[:, angles] = np.degrees(values[:, angles])
        contents.notes.append("Converted the angles from radians to degrees.")
    for i in angles:
        columns[i].unit = "deg/s" if _RATE_OF_CHANGE.search(columns[i].name) else "deg"
