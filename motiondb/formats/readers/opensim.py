"""OpenSim MOT and STO: fields up to "endheader", a row of names, then time and the other columns."""

import re

import numpy as np

from motiondb.channels import split_unit
from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.source import Source
from motiondb.formats.tables.columns import Column, add_columns
from motiondb.formats.tables.sheet import Sheet

# These tables pack several numbers into each cell, parted by commas.
_COMPONENTS = {"vec3": ("x", "y", "z"), "quaternion": ("quat w", "quat x", "quat y", "quat z")}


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
    values = sheet.numbers(names_row + 1)
    if not np.isnan(values[:, len(names) :]).all() or len(names) > values.shape[1]:
        raise FormatError(f"It names {len(names)} columns but its rows have {values.shape[1]}. Export it again.")
    claimed = re.search(r"(?:nrows|datarows)\W{1,3}(\d{1,12})", header)
    if claimed and int(claimed[1]) > len(values) + 1:
        contents.doubts.append(f"Its header claims {claimed[1]} rows, but it holds {len(values):,}.")
    add_columns(contents, [Column(*split_unit(name)) for name in names], values)
