"""Pairing a motion capture file with the separate file that holds the same trial's EMG."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from motiondb.channels import mentions_emg
from motiondb.errors import MotionDBError
from motiondb.formats.contents import ReadOptions
from motiondb.formats.detection import FORMAT_OF_SUFFIX, detect_format
from motiondb.formats.readers import c3d
from motiondb.formats.reading import read_source
from motiondb.formats.source import HeadOnlySource, Source, stem_and_suffix

# The words by which the names of a trial's two files may differ.
_STREAM_WORD = re.compile(r"s?emg|analogs?|mocap|markers?|trajectories|motion|kinematics|(?<=_)a$")
_FORMATS_WITH_POINTS_OR_CHANNELS = ("C3D", "Qualisys TSV")
_FORMATS_WITH_POINTS_ONLY = ("BVH", "AMC", "TRC", "Motive CSV")
_BINARY_FORMATS = ("C3D", "MAT", "NPZ")  # These cannot be parsed from their first bytes alone.
_PLACEHOLDER_RATE = 1000  # Hz. It lets a table with no time column be read, and does not affect the kind of stream.


def pair_emg_files(files: Iterable[tuple[Path, str]]) -> dict[Path, Path]:
    """Map each motion capture file that has an EMG file to that file. ``files`` come with their relative paths.

    The two must have the same relative path, apart from the extension and words such as "emg". One must hold points,
    and the other only EMG. If two files could be the EMG file, neither is chosen.
    """
    paths_by_words = defaultdict(list)
    for path, relative in files:
        stem = _STREAM_WORD.sub(" ", stem_and_suffix(relative)[0])
        paths_by_words[tuple(re.findall(r"[^\W_]+", stem))].append(path)
    pairs = {}
    for paths in paths_by_words.values():
        if len(paths) < 2:
            continue
        kinds = {path: _main_stream_kind(path) for path in paths}
        emg_paths = [path for path in paths if kinds[path] == "emg"]
        if len(emg_paths) == 1:
            pairs.update({path: emg_paths[0] for path in paths if kinds[path] == "mocap"})
    return pairs


def _main_stream_kind(path: Path) -> str | None:
    """The kind of a file's first stream, with "mocap" before "emg". As little of the file is read as possible."""
    try:
        format_name = FORMAT_OF_SUFFIX.get(stem_and_suffix(path.name)[1]) or detect_format(Source(path))[0]
        if format_name in _FORMATS_WITH_POINTS_ONLY:
            return "mocap"
        if format_name == "Vicon CSV" and "\ntrajectories" in Source(path).text().lower():
            return "mocap"
        if format_name == "C3D" and c3d.has_points(Source(path)):
            return "mocap"
        if format_name == "EDF/BDF":
            return "emg"
        if format_name not in _FORMATS_WITH_POINTS_OR_CHANNELS and mentions_emg(path.name):
            return "emg"
        source = Source(path)
        if b"\0" not in source.head and format_name not in _BINARY_FORMATS:
            source = HeadOnlySource(path)
        kind = "emg" if mentions_emg(f"{path.parent.name} {path.name}") else None
        return next(iter(read_source(source, ReadOptions(kind=kind, rate=_PLACEHOLDER_RATE))[0].streams))
    except MotionDBError:
        # A damaged EMG file must fail its trial, rather than let the motion be stored without it.
        return "emg" if mentions_emg(path.name) else None
