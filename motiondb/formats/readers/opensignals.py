"""OpenSignals text, of BITalino and biosignalsplux: a JSON comment that describes each device, then the samples."""

import json
from typing import Any

import numpy as np

from motiondb.channels import COUNTS, Role, role_of_name, says_emg
from motiondb.errors import FormatError
from motiondb.formats.contents import Channel, Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, split


def recognises(source: Source) -> bool:
    return "opensignals text file" in source.opening[:1000]


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    row = next((row for row, line in enumerate(sheet.lines[:20]) if "{" in line), 0)
    try:
        devices = list(_description(sheet.lines[row], sheet.separator).values())
        layout = [(device, str(column)) for device in devices for column in device["column"]]
        sensors = [dict(zip(map(str, device["label"]), map(str, device["sensor"]), strict=False)) for device in devices]
        rate = float(devices[0]["sampling rate"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        raise FormatError(
            "Its JSON header is damaged or lacks the columns, sensors or rate. Export it again."
        ) from None
    check_columns(len(layout), "columns")
    contents.header.update(
        {key: str(devices[0][key]) for key in ("device", "date", "time", "comments") if key in devices[0]}
    )
    contents.has_clock = False
    rate = timing.checked_rate(contents, rate, None)
    values = sheet.numbers(row + 1)
    if values.shape[1] < len(layout) or not np.isnan(values[:, len(layout) :]).all():
        raise FormatError(
            f"Its header names {len(layout)} columns but its rows have {values.shape[1]}. Export it again."
        )
    columns = iter(values.T)
    for number, (device, own_sensors) in enumerate(zip(devices, sensors, strict=True), 1):
        # The analog channels come last, under labels that the user may have changed.
        digital = len(device["column"]) - len(own_sensors)
        for label in [""] * digital + list(own_sensors):
            samples = next(columns, None)
            if label and samples is not None:
                name = label if len(devices) == 1 else f"{number}: {label}"
                # A converted export holds physical values, in a unit that its header does not give.
                unit = COUNTS if (samples == np.rint(samples)).all() else None
                role = _role(own_sensors[label])
                contents.channels.append(Channel(name, samples.astype(np.float32), rate, unit, role=role))
    contents.notes.append("Left out the sample counter and the digital inputs and outputs.")


def _description(line: str, separator: str | None) -> dict[str, Any]:
    if line.startswith('"') and separator:  # A spreadsheet quoted it.
        line = separator.join(split(line, separator))
    return json.JSONDecoder().raw_decode(line[line.index("{") :])[0]


def _role(sensor: str) -> Role | None:
    if says_emg(sensor):
        return Role.EMG
    return None if sensor.upper().startswith(("RAW", "CUSTOM")) else role_of_name(sensor) or Role.OTHER
