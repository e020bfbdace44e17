"""OptiTrack Motive CSV: a row of fields, rows that describe each column, then frame, time and the data."""

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_COLUMNS
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, to_number

_UNITS = {"meters": "m", "centimeters": "cm", "millimeters": "mm"}


def recognises(source: Source) -> bool:
    return "format version" in source.opening[:1000] and "frame rate" in source.opening


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    fields_row = sheet.find("Format Version row", lambda cell: cell == "format version")
    cells = sheet.cells(fields_row)
    fields = dict(zip(map(str.lower, cells[::2]), cells[1::2], strict=False))
    contents.header.update(fields)
    axes_row = sheet.find("Frame row", lambda cell: cell == "frame", fields_row)
    axes = [cell.lower() for cell in sheet.cells(axes_row)]
    # A row with nothing past the frame and time columns is someone's note, and describes no column.
    described = (sheet.cells(row) for row in sheet.filled_rows(fields_row + 1, axes_row))
    rows = [cells + [""] * len(axes) for cells in described if len(cells) > 2]
    if len(rows) < 3 or len(axes) < 5:
        raise FormatError("It lacks the rows that give each column's type and name. Export it again, with headers.")
    types, names, measures = [cell.lower() for cell in rows[0]], rows[1], rows[-1]
    firsts = [i for i in range(len(axes)) if measures[i].lower() == "position" and axes[i : i + 3] == ["x", "y", "z"]]
    if fields.get("coordinate space", "").lower() == "local" and "bone" in types:
        contents.notes.append("Left out the bones, which are relative to their parents. Export in Global coordinates.")
        firsts = [i for i in firsts if types[i] != "bone"]
    # Motive starts a new marker each time that it loses one, so a long take has thousands.
    if len(firsts) > MAX_COLUMNS and (named := [i for i in firsts if not names[i].lower().startswith("unlabeled")]):
        contents.notes.append(f"Left out {len(firsts) - len(named):,} unlabeled markers.")
        firsts = named
    if "rotation" in map(str.lower, measures):
        contents.notes.append("Left out the rotations of bones and rigid bodies.")
    values, _ = sheet.numbers_among_text(axes_row + 1, contents.doubts, width=len(axes))
    if (claimed := to_number(fields.get("total exported frames", ""))) > len(values) + 1:
        contents.doubts.append(f"Its header claims {claimed:g} frames, but it holds {len(values):,}.")
    stated = to_number(fields.get("export frame rate") or fields.get("capture frame rate", ""))
    rate = timing.checked_rate(contents, stated, values[:, 1])
    xyz = values[:, np.add.outer(np.array(firsts, int), range(3))].astype(np.float32)
    unit = _UNITS.get(fields.get("length units", "").lower())
    contents.set_markers(xyz, rate, [names[i] for i in firsts], unit=unit, start=timing.first_time(values[:, 1]))
    # A skeleton is named after its performer, which a rigid body is not.
    skeletons = {
        name.partition(":")[0] + ":" for name, own in zip(names, types, strict=False) if own.startswith("bone")
    }
    contents.find_subject_prefix(skeletons)
