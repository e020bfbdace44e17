"""TRC that OpenSim opens."""

from collections import Counter
from typing import TextIO

from motiondb.formats.writers.points import METRIC, for_a_lab
from motiondb.formats.writers.table import csv_cell, rows
from motiondb.motion import Stream


def write(file: TextIO, stream: Stream, name: str, doubts: list[str]) -> None:
    is_image, stream = stream.data.shape[2] == 2, for_a_lab(stream)
    data, unit = stream.data, stream.unit or "unknown"
    if unit not in METRIC:
        mend = "Give theirs with unit= (--unit): mm, cm or m." if unit == "unknown" else "Convert them to mm, cm or m."
        cause = "are in an image" if is_image else f"are in {unit}" if stream.unit else "have no unit"
        doubts.append(f"OpenSim will refuse this file, since its points {cause}." + ("" if is_image else f" {mend}"))
    frames, count = data.shape[:2]
    rate = f"{stream.rate:.12g}"
    fields = {"DataRate": rate, "CameraRate": rate, "NumFrames": frames, "NumMarkers": count, "Units": _word(unit)}
    fields |= {"OrigDataRate": rate, "OrigDataStartFrame": 1, "OrigNumFrames": frames}
    header = [
        ["PathFileType", "4", "(X/Y/Z)", _word(name)],
        list(fields),
        list(map(str, fields.values())),
        ["Frame#", "Time", *(cell for own in _unique_words(stream.names) for cell in (own, "", ""))],
        ["", "", *(f"{axis}{number}" for number in range(1, count + 1) for axis in "XYZ")],
        [],
    ]
    file.writelines("\t".join(row) + "\n" for row in header)
    for number, row in enumerate(rows(stream, data, "\t"), 1):
        file.write(f"{number}\t{row.replace('nan', 'NaN')}\n")


def _word(text: str) -> str:
    """OpenSim splits a TRC header at spaces."""
    return csv_cell("_".join(text.replace('"', "").split()) or "_")


def _unique_words(names: tuple[str, ...]) -> list[str]:
    """OpenSim looks markers up by name, so a repeat is numbered, as it is when recordings are matched."""
    counts: Counter[str] = Counter()
    unique = []
    for word in map(_word, names):
        counts[word] += 1
        unique.append(word if counts[word] == 1 else f"{word}#{counts[word]}")
    return unique
