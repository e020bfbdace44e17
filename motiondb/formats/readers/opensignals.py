"""Reader for the text files of OpenSignals, which records BITalino and biosignalsplux devices.

A comment line holds a JSON object with an entry for each device: its sampling rate, the names of its columns, and the
label and sensor type of each analog channel. Each row of data then has, device by device, a sample counter, the digital
inputs and outputs, and the analog channels.

The reader allows for several devices, renamed channels, values that are raw or converted, and a header that a
spreadsheet has quoted.
"""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from motiondb.channels import Role, mentions_emg, role_of_name
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.common import has_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, split_cells
from motiondb.units import ADC_COUNTS

_METADATA_KEYS = ("device", "date", "time", "comments")


@dataclass(frozen=True)
class _Device:
    column_count: int
    sensors: dict[str, str]  # The sensor type of each analog channel, by its label.


def recognises(source: Source) -> bool:
    return "opensignals text file" in source.head_text[:1000]


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    json_row = next((row for row, line in enumerate(sheet.lines[:20]) if "{" in line), 0)
    try:
        entries = list(_parse_json_line(sheet.lines[json_row], sheet.separator).values())
        devices = [_parse_device(entry) for entry in entries]
        stated_rate = float(entries[0]["sampling rate"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        raise FormatError(
            "Its JSON header is damaged or lacks the columns, sensors or rate. Export it again."
        ) from None
    column_count = sum(device.column_count for device in devices)
    check_columns(column_count, "columns")
    contents.header.update({key: str(entries[0][key]) for key in _METADATA_KEYS if key in entries[0]})
    contents.has_clock = False
    rate = sampling_rate.reconcile_rate(contents, stated_rate, None)
    values = sheet.parse_numbers(json_row + 1)
    if not has_columns(values, column_count):
        raise FormatError(
            f"Its header names {column_count} columns but its rows have {values.shape[1]}. Export it again."
        )

    column = 0
    for device_number, device in enumerate(devices, 1):
        # The analog channels are found by position, after the others, because the user may have changed their labels.
        column += max(device.column_count - len(device.sensors), 0)
        for label, sensor in device.sensors.items():
            if label and column < values.shape[1]:
                name = label if len(devices) == 1 else f"{device_number}: {label}"
                contents.channels.append(_make_channel(name, values[:, column], rate, sensor))
            column += 1
    contents.notes.append("Left out the sample counter and the digital inputs and outputs.")


def _parse_json_line(line: str, separator: str | None) -> dict[str, Any]:
    if line.startswith('"') and separator:  # A spreadsheet has quoted it.
        line = separator.join(split_cells(line, separator))
    return json.JSONDecoder().raw_decode(line[line.index("{") :])[0]


def _parse_device(entry: dict[str, Any]) -> _Device:
    sensors = {str(label): str(sensor) for label, sensor in zip(entry["label"], entry["sensor"], strict=False)}
    return _Device(len(entry["column"]), sensors)


def _make_channel(name: str, samples: np.ndarray, rate: float, sensor: str) -> Channel:
    # A converted export holds physical values, in a unit that its header does not give.
    is_raw = (samples == np.rint(samples)).all()
    return Channel(name, samples.astype(np.float32), rate, ADC_COUNTS if is_raw else None, role=_role_of_sensor(sensor))


def _role_of_sensor(sensor: str) -> Role | None:
    """Return what a sensor type measures, or None if it could be anything."""
    if mentions_emg(sensor):
        return Role.EMG
    if sensor.upper().startswith(("RAW", "CUSTOM")):
        return None
    return role_of_name(sensor) or Role.OTHER
