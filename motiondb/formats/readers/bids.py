"""Motion-BIDS: bare numbers in ``*_motion.tsv``, which ``*_channels.tsv`` and ``*_motion.json`` describe."""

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
from motiondb.formats.readers.c3d_events import side_of
from motiondb.formats.source import Source, stem_and_suffix
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, is_text, to_number
from motiondb.motion import Event

_ROLES = {"EMG": Role.EMG, "LATENCY": Role.OTHER}
_ROLES |= dict.fromkeys(("POS", "ORNT", "VEL", "ACCEL", "GYRO", "ANGACCEL", "MAGN", "JNTANG"), Role.MOVEMENT)
_FOLDERS_TO_THE_ROOT = 3  # From sub-01/ses-1/motion.

Row = dict[str, str]


def recognises(source: Source) -> bool:
    return _is_named(source.path) and ("tracksys-" in source.path.name or bool(_side(source.path, "channels.tsv")))


def side_files(path: Path) -> list[Path]:
    """The other files that reading ``path`` uses."""
    endings = ("channels.tsv", "motion.json", "events.tsv") if _is_named(path) else ()
    return [file for ending in endings for file in _side(path, ending)]


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    top = next(sheet.filled_rows(), 0)
    has_heading = any(map(is_text, sheet.cells(top)))  # As the drafts of the standard had.
    if not (files := _side(source.path, "channels.tsv")):
        if has_heading or contents.options.kind:
            return table.read(source, contents)
        raise FormatError("Its columns are named in a *_channels.tsv file, which is not beside it. Put it there.")
    channels = _rows(files[-1])
    check_columns(len(channels) // 8, "points or channels")
    fields = {key: value for file in _side(source.path, "motion.json") for key, value in _fields(file).items()}
    contents.header.update({key: value for key, value in fields.items() if isinstance(value, str) and key != "format"})
    values = sheet.numbers(top + has_heading)
    if len(channels) > values.shape[1] or not np.isnan(values[:, len(channels) :]).all():
        raise FormatError(
            f"It has {values.shape[1]} columns, but {files[-1].name} lists {len(channels)} channels. "
            "Give one row there for each."
        )
    if missing := to_number(str(fields.get("MissingValues"))):  # A true 0 is too common, but 0, 0, 0 is a gap anyway.
        values[values == missing] = np.nan
    data, rate, start = _on_the_clock(contents, channels, fields, values)
    _add_columns(contents, channels, data, rate, start)
    for row in (row for file in _side(source.path, "events.tsv")[-1:] for row in _rows(file)):
        label = row.get("trial_type") or row.get("event_type") or row.get("value") or "Event"
        if math.isfinite(onset := to_number(row.get("onset", ""))):
            contents.events.append(Event(start + onset, label, side_of(label)))


def _on_the_clock(
    contents: Contents, channels: list[Row], fields: dict[str, Any], values: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """A latency channel has each sample's true time, and the effective rate is truer than the nominal one."""
    data = values.astype(np.float32)
    rates = [fields.get("SamplingFrequencyEffective"), fields.get("SamplingFrequency")]
    rates += [row.get("sampling_frequency") for row in channels[:1]]
    rate = next((rate for rate in map(to_number, map(str, rates)) if 0 < rate < math.inf), None)
    times = next((values[:, i] for i, row in enumerate(channels) if row.get("type", "").upper() == "LATENCY"), None)
    if times is not None and len(times) > 1 and (np.diff(times) > 0).all():
        typical = 1 / np.median(np.diff(times))
        if rate is None or 0.5 < typical / rate < 2:
            return *timing.on_even_times(contents, times, data), float(times[0])
    contents.has_clock = False
    return data, rate or contents.given_rate("No *_motion.json beside it states the SamplingFrequency"), 0.0


def _add_columns(contents: Contents, channels: list[Row], data: np.ndarray, rate: float, start: float) -> None:
    axes: dict[str, dict[str, int]] = defaultdict(dict)
    for position, row in enumerate(channels):
        if row.get("type", "").upper() == "POS" and (axis := row.get("component", "").lower()) in ("x", "y", "z"):
            axes[row.get("tracked_point") or row.get("name", "")[:-1].rstrip("_ ")].setdefault(axis, position)
    wanted = "xyz" if any(len(own) == 3 for own in axes.values()) else "xy"
    points = {name: [own[axis] for axis in wanted] for name, own in axes.items() if own.keys() == set(wanted)}
    taken = set() if contents.options.kind == "signals" else {position for own in points.values() for position in own}
    if taken:
        if len(units := {channels[position].get("units") for position in taken}) > 1:
            raise FormatError(f"Its positions are in several units ({', '.join(sorted(map(str, units)))}). Use one.")
        contents.set_markers(data[:, list(points.values())], rate, list(points), unit=units.pop(), start=start)
    for position, row in enumerate(channels):
        if position not in taken:
            name, role = row.get("name", str(position + 1)), _ROLES.get(row.get("type", "").upper())
            contents.channels.append(Channel(name, data[:, position], rate, row.get("units"), start, role=role))


def _is_named(path: Path) -> bool:
    stem, suffix = stem_and_suffix(path.name)
    return suffix == ".tsv" and stem.endswith("_motion")


def _side(path: Path, ending: str) -> list[Path]:
    """The side files of one kind, from the most general to the nearest. Each is named by parts of the name."""
    parts, folder = set(path.name.lower().split("_")[:-1]), Path(os.path.abspath(path)).parent
    found: list[Path] = []
    above = folder.parents[:_FOLDERS_TO_THE_ROOT] if folder.name == "motion" else ()
    for place in (folder, *above):
        try:
            names = [name for name in os.listdir(place) if name.lower().rpartition("_")[2] == ending]
        except OSError:
            break
        found += [place / name for name in sorted(names, key=len)[::-1] if set(name.lower().split("_")[:-1]) <= parts]
        if os.path.exists(place / "dataset_description.json"):
            break
    return found[::-1]


def _text(file: Path) -> str:
    try:
        return Source(file).text()
    except FormatError as error:
        raise FormatError(f"Its side file {file.name} cannot be read. {error}") from error


def _rows(file: Path) -> list[Row]:
    """Each row's cells by their column's name, less the empty ones."""
    sheet = Sheet(_text(file).split("\n"))
    heading = sheet.lines[next(sheet.filled_rows(), 0)]
    sheet.separator = next((mark for mark in "\t;," if mark in heading), "\t")
    names, *rows = [cells for row in range(len(sheet.lines)) if (cells := sheet.cells(row))] or [[]]
    names = [name.lower() for name in names]
    return [{key: cell for key, cell in zip(names, row, strict=False) if cell not in ("", "n/a")} for row in rows]


def _fields(file: Path) -> dict[str, Any]:
    text = _text(file)
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"Its side file {file.name} is not JSON ({error}). Mend it.") from error
    return fields if isinstance(fields, dict) else {}
