"""Reader for OpenSim's motion (MOT) and storage (STO) files.

A header of free text and key=value fields ends with the line "endheader". A row of column names follows, and then rows
that begin with the time. The columns may be joint coordinates, marker positions, forces or EMG, and are told apart by
their names, as in a plain table. Angles are converted to degrees.

The reader allows for cells that pack a vector or a quaternion, names that are separated otherwise than the data,
columns of text, and an ``inDegrees`` field in a file that has no angles.
"""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from motiondb.channels import Role, is_descriptive, role_of_name, split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.readers.common import has_columns
from motiondb.formats.source import Source
from motiondb.formats.tables.columns import Column, add_columns, is_time
from motiondb.formats.tables.delimited import DelimitedText
from motiondb.formats.tables.point_columns import match_axis
from motiondb.units import METRES

# Tables of these data types pack several numbers into each cell, separated by commas.
_COMPONENTS_OF_DATA_TYPE = {"vec3": ("x", "y", "z"), "quaternion": ("quat w", "quat x", "quat y", "quat z")}
# Fields of the lower-case header.
_DATA_TYPE_FIELD = re.compile(r"datatype\W{1,3}(vec3|quaternion)")
_ROW_COUNT_FIELD = re.compile(r"(?:nrows|datarows)\W{1,3}(\d{1,12})")
_LENGTH_UNIT_FIELD = re.compile(rf"(?m)^\W?units\W{{1,3}}({'|'.join(METRES)})\W*?$")
_IN_DEGREES_FIELD = re.compile(r"(?m)^\W?indegrees\W{1,3}(yes|no)")
_COORDINATES_TITLE = re.compile(r"(?m)^\W?(name\W{1,3})?(coordinates|inverse kinematics)\b")
# Names of columns.
_TRANSLATION = re.compile(r"(?i)(^|[_/ ])t[xyz123]($|[_/ ])|transl")
# A patella's "_beta" coordinate is coupled to the knee's, and OpenSim writes it in radians whatever the header says.
_NOT_AN_ANGLE = re.compile(r"(?i)acc|gyr|magn|quat|imu|activation|fiber|length|_beta")
_VELOCITY = re.compile(r"(?i)(/speed|_u|_vel(ocity)?)$")
_MAX_RADIANS = 4 * np.pi


def recognises(source: Source) -> bool:
    return "endheader" in source.head_text


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    header_end = sheet.find_row('"endheader" line', lambda cell: cell == "endheader")
    names_row = sheet.find_row("row of column names", bool, header_end + 1)
    header = "\n".join(sheet.lines[:header_end]).lower()
    packed_type = _DATA_TYPE_FIELD.search(header)
    if packed_type:
        sheet, names = _unpack_cells(sheet, names_row, _COMPONENTS_OF_DATA_TYPE[packed_type[1]])
    else:
        names = list(filter(None, sheet.cells(names_row)))
        if len(names) == 1:  # The names are separated by spaces, although the data are not.
            names = names[0].split()

    values, text_columns = sheet.parse_mixed_columns(names_row + 1, contents.warnings)
    if text_columns:
        contents.note_left_out("the columns of text", (name for i, name in enumerate(names) if i in text_columns))
        names = [name for i, name in enumerate(names) if i not in text_columns]
        values = np.delete(values, list(text_columns), axis=1)
    if not names or not has_columns(values, len(names)):
        raise FormatError(f"It names {len(names)} columns but its rows have {values.shape[1]}. Export it again.")
    claimed_rows = _ROW_COUNT_FIELD.search(header)
    if claimed_rows and int(claimed_rows[1]) > len(values) + 1:
        contents.warnings.append(f"Its header claims {claimed_rows[1]} rows, but it holds {len(values):,}.")

    columns = [Column(*split_unit(name)) for name in names]
    # A table that OpenSim made from a TRC or C3D file keeps that file's unit of length.
    length_unit = _LENGTH_UNIT_FIELD.search(header)
    in_degrees = _IN_DEGREES_FIELD.search(header)
    if length_unit and len(names) % 3 == 1 and (packed_type or _are_marker_coordinates(names[1:])):
        contents.options = replace(contents.options, kind=contents.options.kind or "mocap")
        columns[1:] = [Column(column.name, column.unit or length_unit[1]) for column in columns[1:]]
    elif in_degrees and not packed_type:
        is_coordinates = bool(_COORDINATES_TITLE.search(header))
        angles = _find_angles(contents, columns, is_coordinates=is_coordinates, in_degrees=in_degrees[1] == "yes")
        _express_in_degrees(contents, columns, values, angles, in_degrees=in_degrees[1] == "yes")
    add_columns(contents, columns, values[:, : len(columns)])


def _unpack_cells(sheet: DelimitedText, names_row: int, components: tuple[str, ...]) -> tuple[DelimitedText, list[str]]:
    """Give each component of cells such as "~[1,2,3]" its own column. Return the new sheet and its column names."""
    time_name, *packed_names = filter(None, map(str.strip, sheet.lines[names_row].split("\t")))
    names = [time_name, *(f"{name} {component}" for name in packed_names for component in components)]
    return DelimitedText([re.sub(r"[~\[\]]", "", line).replace(",", "\t") for line in sheet.lines]), names


def _are_marker_coordinates(names: list[str]) -> bool:
    """Tell whether every name has an axis, as in "LASI_x", or a component's number, as in "LASI_1"."""
    return all(match_axis(name) or name[-1].isdigit() for name in names)


def _find_angles(contents: Contents, columns: list[Column], *, is_coordinates: bool, in_degrees: bool) -> list[int]:
    """Return the columns without a unit that hold angles or angular velocities.

    OpenSim writes ``inDegrees`` in every file, so that field alone proves nothing. A column whose name does not say
    what it measures is an angle if the file is titled as joint coordinates, or if it is in degrees and shows no sign of
    other quantities.
    """
    names = {i: column.name for i, column in enumerate(columns) if not column.unit and not is_time(column.name)}
    has_other_quantities = any(
        is_descriptive(name) and role_of_name(name) is not Role.MOVEMENT for name in names.values()
    )
    is_emg_file = contents.options.kind == "emg" or contents.name_mentions_emg
    has_only_angles = in_degrees and not has_other_quantities and not is_emg_file
    emg_patterns = [pattern.casefold() for pattern in contents.options.channels or ()]

    def is_angle(name: str) -> bool:
        is_chosen_as_emg = any(fnmatchcase(name.casefold(), pattern) for pattern in emg_patterns)
        if is_chosen_as_emg or _TRANSLATION.search(name) or _NOT_AN_ANGLE.search(name):
            return False
        if is_descriptive(name):
            return role_of_name(name) is Role.MOVEMENT
        return is_coordinates or (has_only_angles and not match_axis(name))

    return [i for i, name in names.items() if is_angle(name)]


def _express_in_degrees(
    contents: Contents, columns: list[Column], values: np.ndarray, angles: list[int], *, in_degrees: bool
) -> None:
    """Convert the ``angles`` columns of ``values`` to degrees in place, and set their units."""
    velocities = {i for i in angles if _VELOCITY.search(columns[i].name)}
    if angles and not in_degrees:
        plain_angles = [i for i in angles if i not in velocities]
        if plain_angles and np.fmax.reduce(np.abs(values[:, plain_angles]), axis=None) > _MAX_RADIANS:
            contents.warnings.append(
                "Its header says inDegrees=no, but its angles are too large for radians. They are kept."
            )
            return
        values[:, angles] = np.degrees(values[:, angles])
        contents.notes.append("Converted the angles from radians to degrees.")
    for i in angles:
        columns[i].unit = "deg/s" if i in velocities else "deg"
