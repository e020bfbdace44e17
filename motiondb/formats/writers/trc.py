"""The TRC writer, whose files OpenSim opens."""

from collections import Counter
from typing import TextIO

from motiondb.formats.writers.markers import to_metric_3d
from motiondb.formats.writers.table import csv_cell, format_rows
from motiondb.motion import Stream
from motiondb.units import METRIC_LENGTHS


def write(file: TextIO, stream: Stream, file_name: str, warnings: list[str]) -> None:
    """Write a stream of points. If OpenSim would refuse the file, the reason is added to ``warnings``."""
    is_image = stream.data.shape[2] == 2
    stream = to_metric_3d(stream)
    if stream.unit not in METRIC_LENGTHS:
        warnings.append(_unit_warning(stream.unit, is_image=is_image))
    frames, markers = stream.data.shape[:2]
    rate = f"{stream.rate:.12g}"
    fields = {
        "DataRate": rate,
        "CameraRate": rate,
        "NumFrames": str(frames),
        "NumMarkers": str(markers),
        "Units": _header_word(stream.unit or "unknown"),
        "OrigDataRate": rate,
        "OrigDataStartFrame": "1",
        "OrigNumFrames": str(frames),
    }
    header = [
        ["PathFileType", "4", "(X/Y/Z)", _header_word(file_name)],
        list(fields),
        list(fields.values()),
        ["Frame#", "Time", *(cell for name in _unique_marker_names(stream.names) for cell in (name, "", ""))],
        ["", "", *(f"{axis}{number}" for number in range(1, markers + 1) for axis in "XYZ")],
        [],
    ]
    file.writelines("\t".join(row) + "\n" for row in header)
    for number, row in enumerate(format_rows(stream, "\t"), 1):
        file.write(f"{number}\t{row.replace('nan', 'NaN')}\n")


def _unit_warning(unit: str | None, *, is_image: bool) -> str:
    refusal = "OpenSim will refuse this file, since its points"
    if is_image:
        return f"{refusal} are in an image."
    cause = f"are in {unit}" if unit else "have no unit"
    if unit and unit != "unknown":
        return f"{refusal} {cause}. Convert them to mm, cm or m."
    return f"{refusal} {cause}. Give theirs with unit= (--unit): mm, cm or m."


def _header_word(text: str) -> str:
    """Return text without spaces or quotes, because OpenSim splits a TRC header at spaces."""
    return csv_cell("_".join(text.replace('"', "").split()) or "_")


def _unique_marker_names(names: tuple[str, ...]) -> list[str]:
    """Number any repeated name, as is done when recordings are matched, because OpenSim looks markers up by name."""
    counts: Counter[str] = Counter()
    unique = []
    for word in map(_header_word, names):
        counts[word] += 1
        unique.append(word if counts[word] == 1 else f"{word}#{counts[word]}")
    return unique
