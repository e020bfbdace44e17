"""Reader for the CSV export of OptiTrack Motive.

The first row has pairs of a field's name and its value. The next rows give each column's type (marker, bone or rigid
body), name, ID and quantity (position or rotation). A last heading has "Frame", the time and each column's axis, and
the data follow. Every position becomes a point, and rotations are left out.

The reader allows for notes typed among the headings, bones in local coordinates, which it leaves out, and takes with
thousands of unlabeled markers.
"""

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_COLUMNS
from motiondb.formats.readers.common import extract_positions, find_x_columns, pad_texts, warn_if_truncated
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, to_number
from motiondb.units import metric_symbol


def recognises(source: Source) -> bool:
    return "format version" in source.head_text[:1000] and "frame rate" in source.head_text


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    fields_row = sheet.find_row("Format Version row", lambda cell: cell == "format version")
    field_cells = sheet.cells(fields_row)
    fields = dict(zip(map(str.lower, field_cells[::2]), field_cells[1::2], strict=False))
    contents.header.update(fields)

    axes_row = sheet.find_row("Frame row", lambda cell: cell == "frame", fields_row)
    axes = [cell.lower() for cell in sheet.cells(axes_row)]
    # A row with nothing past the frame and time columns is someone's note, and describes no column.
    headings = [cells for cells in map(sheet.cells, sheet.non_blank_rows(fields_row + 1, axes_row)) if len(cells) > 2]
    if len(headings) < 3 or len(axes) < 5:
        raise FormatError("It lacks the rows that give each column's type and name. Export it again, with headers.")
    width = max(len(axes), *map(len, headings))
    types = [cell.lower() for cell in pad_texts(headings[0], width)]
    names = pad_texts(headings[1], width)
    quantities = [cell.lower() for cell in pad_texts(headings[-1], width)]

    x_columns = [column for column in find_x_columns(axes) if quantities[column] == "position"]
    if fields.get("coordinate space", "").lower() == "local" and "bone" in types:
        contents.notes.append("Left out the bones, which are relative to their parents. Export in Global coordinates.")
        x_columns = [column for column in x_columns if types[column] != "bone"]
    x_columns = _drop_excess_unlabeled(x_columns, names, contents)
    if "rotation" in quantities:
        contents.notes.append("Left out the rotations of bones and rigid bodies.")

    values, _ = sheet.parse_mixed_columns(axes_row + 1, contents.warnings, width=len(axes))
    times = values[:, 1]
    warn_if_truncated(contents, to_number(fields.get("total exported frames", "")), len(values), "frames")
    stated_rate = to_number(fields.get("export frame rate") or fields.get("capture frame rate", ""))
    contents.set_markers(
        extract_positions(values, x_columns),
        sampling_rate.reconcile_rate(contents, stated_rate, times),
        [names[column] for column in x_columns],
        unit=metric_symbol(fields.get("length units")),
        start=sampling_rate.first_time(times),
    )
    # A skeleton is named after its performer, but a rigid body is not.
    bone_names = [name for name, column_type in zip(names, types, strict=True) if column_type.startswith("bone")]
    contents.record_subject_prefix({name.partition(":")[0] + ":" for name in bone_names})


def _drop_excess_unlabeled(x_columns: list[int], names: list[str], contents: Contents) -> list[int]:
    """Drop the unlabeled markers if there are too many points. Motive starts a new one each time that it loses one."""
    if len(x_columns) <= MAX_COLUMNS:
        return x_columns
    labeled = [column for column in x_columns if not names[column].lower().startswith("unlabeled")]
    if not labeled:
        return x_columns
    contents.notes.append(f"Left out {len(x_columns) - len(labeled):,} unlabeled markers.")
    return labeled
