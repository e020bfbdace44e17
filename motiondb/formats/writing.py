"""A motion becomes TRC and CSV files that OpenSim and spreadsheets open."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from motiondb.errors import InputError
from motiondb.formats.reading import PathLike, as_path
from motiondb.formats.sheet import is_number
from motiondb.motion import Motion, Stream

_METRES_IN_AN_INCH = 0.0254
_VALUES_AT_ONCE = 2**16


def write(motion: Motion, path: PathLike) -> list[Path]:
    """Write a motion's first stream to ``path`` and any others beside it, and return the files, which are replaced.

    Points go to TRC, or to CSV if ``path`` ends in ``.csv``. Channels always go to CSV. The further streams of
    ``walk.trc`` are ``walk.emg.csv`` and ``walk.signals.csv``.

    >>> import tempfile
    >>> trial = Motion(mocap=Stream(np.ones((10, 4, 3)), rate=100), emg=Stream(np.ones((100, 2)), rate=1000))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in write(trial, f"{folder}/walk.trc")]
    ['walk.trc', 'walk.emg.csv']
    """
    path = as_path(path, "path")
    if not isinstance(motion, Motion):
        raise InputError(f"motion must be a Motion, not {type(motion).__name__}. For a record, give its .motion.")
    if path.suffix.lower() not in (".trc", ".csv"):
        raise InputError(f"Cannot write {path}: the name must end in .trc or .csv.")
    written: list[Path] = []
    for kind, stream in motion.streams.items():
        as_trc = kind == "mocap" and path.suffix.lower() == ".trc"
        is_first = as_trc or (not written and path.suffix.lower() == ".csv")
        target = path if is_first else path.with_suffix(f".{kind}.csv")
        try:
            with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
                if as_trc:
                    _write_trc(file, stream, target.name)
                else:
                    _write_csv(file, stream)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}. Choose another place.") from error
        written.append(target)
    return written


def csv_cell(text: str) -> str:
    """``text``, behind an apostrophe if a spreadsheet would run it as a formula.

    >>> csv_cell("=1+1"), csv_cell("-0.5")
    ("'=1+1", '-0.5')
    """
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula and not is_number(text) else text


def _write_trc(file: TextIO, stream: Stream, name: str) -> None:
    data, unit = stream.data, stream.unit or "unknown"
    if acclaim := re.fullmatch(r"inch \* ([\d.]*[1-9][\d.]*)", unit):
        data, unit = data * (_METRES_IN_AN_INCH / float(acclaim[1])), "m"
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
    for number, row in enumerate(_rows(stream, data, "\t"), 1):
        file.write(f"{number}\t{row.replace('nan', 'NaN')}\n")


def _write_csv(file: TextIO, stream: Stream) -> None:
    names = stream.names if stream.data.ndim == 2 else [f"{name}_{axis}" for name in stream.names for axis in "xyz"]
    headings = [csv_cell(" ".join(name.split()) + (f" [{stream.unit}]" if stream.unit else "")) for name in names]
    if not "".join(headings).isascii():
        file.write("\ufeff")  # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
    csv.writer(file, lineterminator="\n").writerow(["time", *headings])
    file.writelines(row.replace("nan", "") + "\n" for row in _rows(stream, stream.data, ","))


def _rows(stream: Stream, data: np.ndarray, separator: str) -> Iterator[str]:
    """Each sample's time and values, with the digits that give the same floats back."""
    data = data.reshape(len(data), -1)
    template = separator.join(["%.15g", *["%.9g" if data.dtype == np.float32 else "%r"] * data.shape[1]])
    step = max(_VALUES_AT_ONCE // data.shape[1], 1)
    for first in range(0, len(data), step):
        for index, values in enumerate(data[first : first + step].tolist(), first):
            yield template % (stream.start + index / stream.rate, *values)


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
