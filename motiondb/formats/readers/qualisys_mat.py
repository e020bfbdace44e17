"""The struct that Qualisys QTM exports for MATLAB: markers, skeletons, rigid bodies, analog boards and events."""

import math
import re
from collections import defaultdict

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.c3d_events import side_of
from motiondb.motion import Event

# The structs that may be arrays, whose items are named "Analog.0" and so on.
LISTS = ("Analog", "Skeletons", "Events")
_PART = re.compile(rf"({'|'.join(LISTS)}|RigidBodies|Trajectories\.Labeled)\.(?:(\d+)\.)?(\w+)")

Struct = dict[str, np.ndarray]


def takes(arrays: dict[str, np.ndarray]) -> list[str]:
    """The name of each QTM struct, with a final dot."""
    roots = [name.removesuffix("FrameRate") for name in arrays if name.rpartition(".")[2] == "FrameRate"]
    marks = ("Trajectories.Labeled.Data", "RigidBodies.Positions", "StartFrame", "Skeletons.PositionData")
    return [root for root in roots if f"{root}Frames" in arrays and any(root + mark in arrays for mark in marks)]


def add_take(contents: Contents, arrays: dict[str, np.ndarray]) -> None:
    root, *others = takes(arrays)
    contents.leave_out("the other takes", (name[:-1] for name in others))
    own = {name.removeprefix(root): array for name, array in arrays.items() if name.startswith(root)}
    parts: dict[str, dict[str, Struct]] = defaultdict(lambda: defaultdict(dict))
    for name, array in own.items():
        if match := _PART.fullmatch(name):
            parts[match[1]][match[2]][match[3]] = array
    contents.header.update({key.lower(): " ".join(_texts(own, key)) for key in ("File", "Timestamp") if key in own})
    rate = _number(own, "FrameRate")
    rate = rate if rate > 0 else contents.given_rate()
    start = max(_number(own, "StartFrame") - 1, 0) / rate
    _add_points(contents, parts, rate, start)
    for board in parts["Analog"].values():
        _add_board(contents, board, start)
    for event in parts["Events"].values():
        label = " ".join(_texts(event, "Label")) or "Event"
        contents.events += [Event(_number(event, "Time"), label, side_of(label))] if "Time" in event else []


def _add_points(contents: Contents, parts: dict[str, dict[str, Struct]], rate: float, start: float) -> None:
    """The markers, or failing them the skeletons, or the rigid bodies."""
    sources = {
        "markers": [_points(each, "Data", "Labels", 0) for each in parts["Trajectories.Labeled"].values()],
        "skeletons": [
            _points(each, "PositionData", "SegmentLabels", 1)
            for each in parts["Skeletons"].values()
            if "local" not in "".join(_texts(each, "Reference")).lower()
        ],
        "rigid bodies": [_points(each, "Positions", "Name", 0) for each in parts["RigidBodies"].values()],
    }
    if len(sources["skeletons"]) < len(parts["Skeletons"]):
        contents.notes.append("Left out a skeleton in local coordinates. Export it in global ones.")
    kinds = [kind for kind, found in sources.items() if any(found)]
    for xyz, names in filter(None, sources[kinds[0]] if kinds else []):
        contents.set_markers(xyz, rate, names, unit="mm", start=start)
        if len(sources[kinds[0]]) > 1:
            contents.add_person()
    contents.leave_out("what was worked out from the markers", kinds[1:])


def _points(struct: Struct, key: str, labels: str, axis: int) -> tuple[np.ndarray, list[str]] | None:
    """Frames come last, and ``axis`` is that of the points. A fourth coordinate is a residual."""
    data, names = struct.get(key), _texts(struct, labels)
    if data is None or not data.size:
        return None
    data = np.atleast_3d(data)
    if data.dtype.kind == "U" or data.ndim != 3 or data.shape[axis] != len(names) or data.shape[1 - axis] not in (3, 4):
        raise FormatError(f"Its {key} of shape {data.shape} does not fit its {len(names)} {labels}. Export it again.")
    return data.transpose(2, axis, 1 - axis)[..., :3].astype(np.float32), names


def _add_board(contents: Contents, board: Struct, start: float) -> None:
    data, names, rate = board.get("Data"), _texts(board, "Labels"), _number(board, "Frequency")
    if data is None or not data.size:
        return
    check_columns(len(names), "channels")
    if data.dtype.kind == "U" or data.ndim != 2 or len(data) != len(names) or not rate > 0:
        raise FormatError(
            f"Its analog Data of shape {data.shape} does not fit its Labels and Frequency. Export it again."
        )
    units, device = _texts(board, "Units"), " ".join(_texts(board, "BoardName"))
    for name, values, unit in zip(names, data, units if len(units) == len(names) else [""] * len(names), strict=True):
        contents.channels.append(Channel(name, values.astype(np.float32), rate, unit or None, start, device))


def _texts(struct: Struct, key: str) -> list[str]:
    return struct[key].ravel().tolist() if key in struct and struct[key].dtype.kind == "U" else []


def _number(struct: Struct, key: str) -> float:
    """0 where there is none."""
    array = struct.get(key)
    value = float(array.ravel()[0]) if array is not None and array.size and array.dtype.kind in "fiu" else 0.0
    return value if math.isfinite(value) else 0.0
