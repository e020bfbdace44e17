"""Reader for Motion-BIDS, the motion extension of the Brain Imaging Data Structure.

``*_motion.tsv`` holds bare numbers, and sidecar files describe them. ``*_channels.tsv`` has a row for each column, with
its name, type, component, tracked point and unit. ``*_motion.json`` has the sampling frequency, and ``*_events.tsv``
the events. By the inheritance principle of BIDS, a sidecar may lie in a folder above, and applies if the parts of its
name are among those of the recording's.

The reader allows for the row of column names that drafts of the standard had, and for sidecar tables that were saved
with commas or semicolons.
"""

import json
import math
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from motiondb.channels import Role
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers import table
from motiondb.formats.readers.common import has_columns
from motiondb.formats.readers.event_labels import labelled_event
from motiondb.formats.source import Source, stem_and_suffix
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, is_text, to_number

_MOVEMENT_TYPES = ("POS", "ORNT", "VEL", "ACCEL", "GYRO", "ANGACCEL", "MAGN", "JNTANG")
_ROLE_OF_TYPE = {"EMG": Role.EMG, "LATENCY": Role.OTHER} | dict.fromkeys(_MOVEMENT_TYPES, Role.MOVEMENT)
_MAX_FOLDERS_UP = 3  # From sub-01/ses-1/motion to the root of the data set.

_Row = dict[str, str]  # The cells of one row of a sidecar table, by the lower-case name of their column.


def recognises(source: Source) -> bool:
    path = source.path
    return _has_motion_suffix(path) and ("tracksys-" in path.name or bool(_find_sidecars(path, "channels.tsv")))


def sidecar_files(path: Path) -> list[Path]:
    """Return the sidecar files that reading ``path`` uses."""
    if not _has_motion_suffix(path):
        return []
    return [file for suffix in ("channels.tsv", "motion.json", "events.tsv") for file in _find_sidecars(path, suffix)]


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    first_row = next(sheet.non_blank_rows(), 0)
    has_heading = any(map(is_text, sheet.cells(first_row)))
    channel_files = _find_sidecars(source.path, "channels.tsv")
    if not channel_files:
        if has_heading or contents.options.kind:
            return table.read(source, contents)
        raise FormatError("Its columns are named in a *_channels.tsv file, which is not beside it. Put it there.")
    channels = _read_table(channel_files[-1])
    check_columns(len(channels) // 8, "points or channels")  # One tracked point has several channels.
    metadata: dict[str, Any] = {}
    for file in _find_sidecars(source.path, "motion.json"):
        metadata.update(_read_json(file))
    contents.header.update(
        {key: value for key, value in metadata.items() if isinstance(value, str) and key != "format"}
    )

    values = sheet.parse_numbers(first_row + 1 if has_heading else first_row)
    if not has_columns(values, len(channels)):
        raise FormatError(
            f"It has {values.shape[1]} columns, but {channel_files[-1].name} lists {len(channels)} channels. "
            "Give one row there for each."
        )
    # A code of 0 is not applied, because true zeros are common. A position of 0, 0, 0 becomes a gap in any case.
    missing_code = to_number(str(metadata.get("MissingValues")))
    if missing_code:
        values[values == missing_code] = np.nan
    data, rate, start = _apply_timing(contents, channels, metadata, values)
    _add_points_and_channels(contents, channels, data, rate, start)
    _add_events(contents, source.path, start)


def _channel_type(channel: _Row) -> str:
    return channel.get("type", "").upper()


def _stated_rate(channels: list[_Row], metadata: dict[str, Any]) -> float | None:
    """Return the rate in Hz that the sidecars state. The effective rate is more accurate than the nominal one."""
    candidates = [metadata.get("SamplingFrequencyEffective"), metadata.get("SamplingFrequency")]
    if channels:
        candidates.append(channels[0].get("sampling_frequency"))
    for candidate in candidates:
        rate = to_number(str(candidate))
        if 0 < rate < math.inf:
            return rate
    return None


def _apply_timing(
    contents: Contents, channels: list[_Row], metadata: dict[str, Any], values: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """Return evenly spaced samples, their rate in Hz and their start in seconds.

    A LATENCY channel has the true time of each sample. It is used if it is within a factor of 2 of the stated rate.
    """
    data = values.astype(np.float32)
    stated_rate = _stated_rate(channels, metadata)
    types = [_channel_type(channel) for channel in channels]
    if "LATENCY" in types and len(values) > 1:
        times = values[:, types.index("LATENCY")]
        intervals = np.diff(times)
        if (intervals > 0).all() and (stated_rate is None or 0.5 < 1 / np.median(intervals) / stated_rate < 2):
            data, rate = sampling_rate.resample_to_uniform_rate(contents, times, data)
            return data, rate, float(times[0])
    contents.has_clock = False
    return (
        data,
        stated_rate or contents.require_given_rate("No *_motion.json beside it states the SamplingFrequency"),
        0.0,
    )


def _find_points(channels: list[_Row]) -> dict[str, list[int]]:
    """Return the columns of each tracked point: X, Y and Z, or X and Y if no point has all three."""
    components: dict[str, dict[str, int]] = defaultdict(dict)
    for column, channel in enumerate(channels):
        axis = channel.get("component", "").lower()
        if _channel_type(channel) == "POS" and axis in ("x", "y", "z"):
            point = channel.get("tracked_point") or channel.get("name", "")[:-1].rstrip("_ ")
            components[point].setdefault(axis, column)
    axes = "xyz" if any(len(columns) == 3 for columns in components.values()) else "xy"
    return {
        point: [columns[axis] for axis in axes] for point, columns in components.items() if columns.keys() == set(axes)
    }


def _add_points_and_channels(
    contents: Contents, channels: list[_Row], data: np.ndarray, rate: float, start: float
) -> None:
    points = {} if contents.options.kind == "signals" else _find_points(channels)
    point_columns = {column for columns in points.values() for column in columns}
    if points:
        units = {channels[column].get("units") for column in point_columns}
        if len(units) > 1:
            raise FormatError(f"Its positions are in several units ({', '.join(sorted(map(str, units)))}). Use one.")
        contents.set_markers(data[:, list(points.values())], rate, list(points), unit=units.pop(), start=start)
    for column, channel in enumerate(channels):
        if column not in point_columns:
            name = channel.get("name", str(column + 1))
            role = _ROLE_OF_TYPE.get(_channel_type(channel))
            contents.channels.append(Channel(name, data[:, column], rate, channel.get("units"), start, role=role))


def _add_events(contents: Contents, path: Path, start: float) -> None:
    """Add the events of the nearest events table. Their onsets count from the first sample."""
    files = _find_sidecars(path, "events.tsv")
    if not files:
        return
    for row in _read_table(files[-1]):
        onset = to_number(row.get("onset", ""))
        if math.isfinite(onset):
            label = row.get("trial_type") or row.get("event_type") or row.get("value", "")
            contents.events.append(labelled_event(start + onset, label))


def _has_motion_suffix(path: Path) -> bool:
    stem, extension = stem_and_suffix(path.name)
    return extension == ".tsv" and stem.endswith("_motion")


def _entities(file_name: str) -> set[str]:
    """Return the parts of a file name before its suffix, such as "sub-01" and "task-walk"."""
    return set(file_name.lower().split("_")[:-1])


def _find_sidecars(path: Path, suffix: str) -> list[Path]:
    """Return the sidecars with one suffix that apply to a recording, from the most general to the most specific."""
    entities = _entities(path.name)
    own_folder = Path(os.path.abspath(path)).parent
    folders_above = own_folder.parents[:_MAX_FOLDERS_UP] if own_folder.name == "motion" else ()
    sidecars: list[Path] = []
    for folder in (own_folder, *folders_above):
        try:
            names = [name for name in os.listdir(folder) if name.lower().rpartition("_")[2] == suffix]
        except OSError:
            break
        applicable = [folder / name for name in sorted(names, key=len) if _entities(name) <= entities]
        sidecars = applicable + sidecars
        if os.path.exists(folder / "dataset_description.json"):  # This marks the root of the data set.
            break
    return sidecars


def _read_text(file: Path) -> str:
    try:
        return Source(file).text()
    except FormatError as error:
        raise FormatError(f"Its sidecar file {file.name} cannot be read. {error}") from error


def _read_table(file: Path) -> list[_Row]:
    """Read a sidecar table, leaving out the cells that are empty or "n/a"."""
    sheet = DelimitedText(_read_text(file).split("\n"))
    # The table is mostly text, so its separator is taken from the heading and not from rows of numbers.
    heading = sheet.lines[next(sheet.non_blank_rows(), 0)]
    sheet.separator = next((separator for separator in "\t;," if separator in heading), "\t")
    rows = [cells for cells in map(sheet.cells, range(len(sheet.lines))) if cells]
    if not rows:
        return []
    names = [name.lower() for name in rows[0]]
    return [{name: cell for name, cell in zip(names, row, strict=False) if cell not in ("", "n/a")} for row in rows[1:]]


def _read_json(file: Path) -> dict[str, Any]:
    text = _read_text(file)
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"Its sidecar file {file.name} is not JSON ({error}). Fix that file.") from error
    return metadata if isinstance(metadata, dict) else {}
