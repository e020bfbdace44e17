"""DeepLabCut's CSV: rows for the scorer, perhaps the individuals, the body parts and the coordinates, then frames."""

import re

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import Sheet, is_number
from motiondb.formats.video.detections import joints_of

# The parts of its ready-made model of a person, in which 1 is the right side.
_FULL_HUMAN = "ankle1 knee1 hip1 hip2 knee2 ankle2 wrist1 elbow1 shoulder1 shoulder2 elbow2 wrist2 chin forehead"


def recognises(source: Source) -> bool:
    return bool(re.match(r"(sep=.\n)?scorer[,;\t]", source.opening))


def read(source: Source, contents: Contents) -> None:
    sheet = Sheet(source.lines())
    parts_row = sheet.find("bodyparts row", lambda cell: cell.startswith("bodypart"))
    axes_row = sheet.find("coords row", lambda cell: cell.startswith("coord"), parts_row)
    above = next((cells for row in reversed(range(parts_row)) if (cells := sheet.cells(row))), [""])
    axes, parts = [cell.lower() for cell in sheet.cells(axes_row)], sheet.cells(parts_row)
    owners = [] if above[0].lower().startswith("scorer") else above
    check_columns(len(axes) // 3, "points")
    columns: dict[str, dict[str, dict[str, int]]] = {}
    owner = part = ""
    for column, axis in enumerate(axes[1:], 1):  # A spreadsheet merges the cells that repeat.
        owner, part = "".join(owners[column : column + 1]) or owner, "".join(parts[column : column + 1]) or part
        if axis not in ("x", "y", "z", "likelihood"):
            continue
        if columns.setdefault(owner, {}).setdefault(part, {}).setdefault(axis, column) != column:
            raise FormatError(f"Its body part {part[:40]!r} has two columns for {axis}. Export it again.")
    rate = contents.given_rate("It does not state the video's frame rate")
    first = next(sheet.data_rows(axes_row + 1), None)
    if first is None or not columns:
        raise FormatError("It has no frames, so it is cut short. Export it again.")
    if not is_number(sheet.cells(first)[0]):
        raise FormatError(
            "It holds labelled images, not the frames of a video. Read the CSV that analyze_videos saves."
        )
    values = sheet.numbers(first, width=len(axes))
    values = timing.on_frames(contents, values[:, 0], values) if np.isfinite(values[:, 0]).all() else values
    if len(columns) > 1 and "single" in columns:
        contents.leave_out("the points that are nobody's", columns.pop("single"))
    people = {owner: _points(values, own, contents) for owner, own in columns.items()}
    # The main one is the first of those who are seen about as much as any.
    seen = {owner: np.isfinite(points[..., 0]).sum() for owner, points in people.items()}
    for owner in sorted(people, key=lambda owner: bool(seen[owner] < 0.8 * max(seen.values()))):
        names = list(columns[owner])
        if " ".join(names) == _FULL_HUMAN:
            names = joints_of("Leeds")
            contents.notes.append(
                "Named its parts by side: in DeepLabCut's model of a person, 1 is right and 2 is left."
            )
        unit = contents.options.unit or ("px" if people[owner].shape[2] == 2 else None)
        contents.set_points(people[owner], rate, names, unit=unit)
        if len(people) > 1:
            contents.add_person(owner)
    contents.notes[:] = dict.fromkeys(contents.notes)


def _points(values: np.ndarray, parts: dict[str, dict[str, int]], contents: Contents) -> np.ndarray:
    axes = "xyz" if all("z" in own for own in parts.values()) else "xy"
    for part, own in parts.items():
        if not own.keys() >= set(axes):
            raise FormatError(f"Its body part {part[:40]!r} lacks a column for x or y. Export it again.")
    points = values[:, [[own[axis] for axis in axes] for own in parts.values()]].astype(np.float32)
    if all("likelihood" in own for own in parts.values()):
        return contents.without_unsure(points, values[:, [own["likelihood"] for own in parts.values()]])
    return points
