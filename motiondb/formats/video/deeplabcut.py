"""Reader for the CSV files of DeepLabCut.

The heading has rows for the scorer, the individuals (in a multi-animal project), the body parts and the coordinates:
x, y, perhaps z, and the likelihood. Each row of data begins with its frame number. The file states no rate.

The reader allows for repeated headings that a spreadsheet has merged, skipped frames, and the individual "single",
which holds the points that belong to no one.
"""

import re

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.common import main_person_first, pad_texts
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import DelimitedText, is_number
from motiondb.formats.video.tracked_people import joint_names

# The body parts of DeepLabCut's pretrained human model, in which 1 is the right side.
_FULL_HUMAN_PARTS = "ankle1 knee1 hip1 hip2 knee2 ankle2 wrist1 elbow1 shoulder1 shoulder2 elbow2 wrist2 chin forehead"

_PartColumns = dict[str, dict[str, int]]  # One individual's columns, by body part and then by coordinate.


def recognises(source: Source) -> bool:
    return bool(re.match(r"(sep=.\n)?scorer[,;\t]", source.head_text))


def read(source: Source, contents: Contents) -> None:
    sheet = DelimitedText(source.lines())
    parts_row = sheet.find_row("bodyparts row", lambda cell: cell.startswith("bodypart"))
    coords_row = sheet.find_row("coords row", lambda cell: cell.startswith("coord"), parts_row)
    individuals = _parse_heading(sheet, parts_row, coords_row)
    rate = contents.require_given_rate("It does not state the video's frame rate")
    first_data_row = next(sheet.data_rows(coords_row + 1), None)
    if first_data_row is None or not individuals:
        raise FormatError("It has no frames, so it is cut short. Export it again.")
    if not is_number(sheet.cells(first_data_row)[0]):
        raise FormatError(
            "It holds labelled images, not the frames of a video. Read the CSV that analyze_videos saves."
        )
    values = sheet.parse_numbers(first_data_row, width=len(sheet.cells(coords_row)))
    frame_numbers = values[:, 0]
    if np.isfinite(frame_numbers).all():
        values = sampling_rate.insert_skipped_frames(contents, frame_numbers, values)
    if len(individuals) > 1 and "single" in individuals:
        contents.note_left_out("the points that belong to no individual", individuals.pop("single"))
    _add_individuals(contents, values, individuals, rate)
    contents.notes[:] = dict.fromkeys(contents.notes)  # Several individuals can give the same note.


def _parse_heading(sheet: DelimitedText, parts_row: int, coords_row: int) -> dict[str, _PartColumns]:
    """Return the columns of each individual. A single-animal project has one individual, with an empty name."""
    coordinates = [cell.lower() for cell in sheet.cells(coords_row)]
    check_columns(len(coordinates) // 3, "points")
    row_above = next(filter(None, map(sheet.cells, reversed(range(parts_row)))), [""])
    has_individuals = not row_above[0].lower().startswith("scorer")
    individual_cells = pad_texts(row_above if has_individuals else [], len(coordinates))
    part_cells = pad_texts(sheet.cells(parts_row), len(coordinates))

    individuals: dict[str, _PartColumns] = {}
    individual = part = ""
    for column, coordinate in enumerate(coordinates[1:], 1):
        # An empty cell was merged with the one to its left.
        individual = individual_cells[column] or individual
        part = part_cells[column] or part
        if coordinate in ("x", "y", "z", "likelihood"):
            columns = individuals.setdefault(individual, {}).setdefault(part, {})
            if coordinate in columns:
                raise FormatError(f"Its body part {part[:40]!r} has two columns for {coordinate}. Export it again.")
            columns[coordinate] = column
    return individuals


def _add_individuals(contents: Contents, values: np.ndarray, individuals: dict[str, _PartColumns], rate: float) -> None:
    names = list(individuals)
    keypoints = [_extract_keypoints(values, parts, contents) for parts in individuals.values()]
    for index in main_person_first([np.isfinite(points[..., 0]).sum() for points in keypoints]):
        part_names = list(individuals[names[index]])
        if " ".join(part_names) == _FULL_HUMAN_PARTS:
            part_names = joint_names("Leeds")
            contents.notes.append(
                "Named its parts by side: in DeepLabCut's model of a person, 1 is right and 2 is left."
            )
        is_2d = keypoints[index].shape[2] == 2
        contents.set_points(keypoints[index], rate, part_names, unit=contents.options.unit or ("px" if is_2d else None))
        if len(individuals) > 1:
            contents.add_person(names[index])


def _extract_keypoints(values: np.ndarray, parts: _PartColumns, contents: Contents) -> np.ndarray:
    """Return one individual's (frames, parts, 2 or 3) keypoints, with NaN where the likelihood is low."""
    axes = "xyz" if all("z" in columns for columns in parts.values()) else "xy"
    for part, columns in parts.items():
        if not columns.keys() >= set(axes):
            raise FormatError(f"Its body part {part[:40]!r} lacks a column for x or y. Export it again.")
    points = values[:, [[columns[axis] for axis in axes] for columns in parts.values()]].astype(np.float32)
    if all("likelihood" in columns for columns in parts.values()):
        likelihoods = values[:, [columns["likelihood"] for columns in parts.values()]]
        return contents.mask_low_confidence(points, likelihoods)
    return points
