"""Interpret the MAT files that Qualisys Track Manager (QTM) exports.

A measurement is one struct, with the fields FrameRate, Frames and StartFrame and with these parts:

- ``Trajectories.Labeled`` has Labels, and Data of shape (markers, 4, frames) whose fourth value is the residual.
- ``Skeletons`` has SegmentLabels, and PositionData of shape (3, segments, frames).
- ``RigidBodies`` has Name, and Positions of shape (bodies, 3, frames).
- ``Analog`` has, for each board, its Labels and Frequency, and Data of shape (channels, samples).
- ``Events`` has each event's Label and Time.

Positions are in millimetres.
"""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.common import frame_time
from motiondb.formats.readers.event_labels import labelled_event

# These parts can be arrays of structs, whose items the MAT decoders name "Analog.0", "Analog.1" and so on.
STRUCT_ARRAY_NAMES = ("Analog", "Skeletons", "Events")
_PART_FIELD = re.compile(
    rf"(?P<part>{'|'.join(STRUCT_ARRAY_NAMES)}|RigidBodies|Trajectories\.Labeled)\.(?:(?P<item>\d+)\.)?(?P<field>\w+)"
)
# Besides FrameRate and Frames, a QTM struct has at least one of these.
_SIGNATURE_FIELDS = ("Trajectories.Labeled.Data", "RigidBodies.Positions", "StartFrame", "Skeletons.PositionData")

_Struct = dict[str, np.ndarray]  # By field name.
_Parts = dict[str, dict[str, _Struct]]  # By part, and then by item.


class _Trajectories(NamedTuple):
    xyz: np.ndarray  # (frames, points, 3)
    names: list[str]


def find_measurements(arrays: dict[str, np.ndarray]) -> list[str]:
    """Return the name of each QTM struct among the arrays, with a final dot."""
    prefixes = [name.removesuffix("FrameRate") for name in arrays if name.rpartition(".")[2] == "FrameRate"]
    return [
        prefix
        for prefix in prefixes
        if f"{prefix}Frames" in arrays and any(prefix + field in arrays for field in _SIGNATURE_FIELDS)
    ]


def add_measurement(contents: Contents, arrays: dict[str, np.ndarray]) -> None:
    """Add the points, analog channels and events of the first QTM struct."""
    prefix, *other_prefixes = find_measurements(arrays)
    contents.note_left_out("the other takes", (other[:-1] for other in other_prefixes))
    measurement = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
    parts: _Parts = defaultdict(lambda: defaultdict(dict))
    for name, array in measurement.items():
        if match := _PART_FIELD.fullmatch(name):
            parts[match["part"]][match["item"]][match["field"]] = array
    for field in ("File", "Timestamp"):
        if field in measurement:
            contents.header[field.lower()] = " ".join(_strings(measurement, field))

    stated_rate = _number(measurement, "FrameRate")
    rate = stated_rate if stated_rate > 0 else contents.require_given_rate()
    start = frame_time(_number(measurement, "StartFrame"), rate)
    _add_points(contents, parts, rate, start)
    for board in parts["Analog"].values():
        _add_analog_board(contents, board, start)
    for event in parts["Events"].values():
        if "Time" in event:
            contents.events.append(labelled_event(_number(event, "Time"), " ".join(_strings(event, "Label"))))


def _add_points(contents: Contents, parts: _Parts, rate: float, start: float) -> None:
    """Add the markers, or else the skeletons, or else the rigid bodies. Each of several skeletons is a person."""
    global_skeletons = [
        skeleton
        for skeleton in parts["Skeletons"].values()
        if "local" not in "".join(_strings(skeleton, "Reference")).lower()
    ]
    candidates = {
        "markers": [_trajectories(each, "Data", "Labels", 0) for each in parts["Trajectories.Labeled"].values()],
        "skeletons": [_trajectories(each, "PositionData", "SegmentLabels", 1) for each in global_skeletons],
        "rigid bodies": [_trajectories(each, "Positions", "Name", 0) for each in parts["RigidBodies"].values()],
    }
    if len(global_skeletons) < len(parts["Skeletons"]):
        contents.notes.append("Left out a skeleton in local coordinates. Export it in global ones.")
    available = [kind for kind, items in candidates.items() if any(items)]
    if not available:
        return
    chosen = candidates[available[0]]
    for trajectories in filter(None, chosen):
        contents.set_markers(trajectories.xyz, rate, trajectories.names, unit="mm", start=start)
        if len(chosen) > 1:
            contents.add_person()
    contents.note_left_out("the data derived from the markers", available[1:])


def _trajectories(struct: _Struct, data_field: str, labels_field: str, point_axis: int) -> _Trajectories | None:
    """Extract positions from an array whose last axis is the frames. Return None if it is missing or empty."""
    data = struct.get(data_field)
    if data is None or not data.size:
        return None
    names = _strings(struct, labels_field)
    data = np.atleast_3d(data)
    coordinate_axis = 1 - point_axis
    is_numeric_3d = data.dtype.kind != "U" and data.ndim == 3
    if not is_numeric_3d or data.shape[point_axis] != len(names) or data.shape[coordinate_axis] not in (3, 4):
        raise FormatError(
            f"Its {data_field} of shape {data.shape} does not fit its {len(names)} {labels_field}. Export it again."
        )
    return _Trajectories(data.transpose(2, point_axis, coordinate_axis)[..., :3].astype(np.float32), names)


def _add_analog_board(contents: Contents, board: _Struct, start: float) -> None:
    data = board.get("Data")
    if data is None or not data.size:
        return
    names = _strings(board, "Labels")
    rate = _number(board, "Frequency")
    check_columns(len(names), "channels")
    if data.dtype.kind == "U" or data.ndim != 2 or len(data) != len(names) or rate <= 0:
        raise FormatError(
            f"Its analog Data of shape {data.shape} does not fit its Labels and Frequency. Export it again."
        )
    units = _strings(board, "Units")
    if len(units) != len(names):
        units = [""] * len(names)
    board_name = " ".join(_strings(board, "BoardName"))
    for name, values, unit in zip(names, data, units, strict=True):
        contents.channels.append(Channel(name, values.astype(np.float32), rate, unit or None, start, board_name))


def _strings(struct: _Struct, field: str) -> list[str]:
    """Return a field's strings, or none if it is missing or not text."""
    return struct[field].ravel().tolist() if field in struct and struct[field].dtype.kind == "U" else []


def _number(struct: _Struct, field: str) -> float:
    """Return a field's first number, or 0 if it is missing or not finite."""
    array = struct.get(field)
    if array is None or not array.size or array.dtype.kind not in "fiu":
        return 0.0
    value = float(array.ravel()[0])
    return value if math.isfinite(value) else 0.0
