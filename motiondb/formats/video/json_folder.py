"""Reader for a folder that has one JSON file for each frame of a video, as OpenPose writes.

The last number in a file's name is its frame, as in "walk_000000000012_keypoints.json", and the rest of the name
identifies the video. The reader allows for other files in the folder, and for a minority of frames that are missing or
damaged, which become gaps.
"""

import os
import re
from pathlib import Path

from motiondb.errors import FormatError, join_names
from motiondb.formats.contents import Contents
from motiondb.formats.source import Source
from motiondb.formats.video import json_file
from motiondb.formats.video.detections import VideoDetections, is_single_frame, parse_documents
from motiondb.formats.video.tracked_people import add_tracked_people

_FILE_NAME = re.compile(r"(?i)(?!\.)(?P<prefix>.*?)(?P<frame>\d{1,15})(?P<suffix>\D*)\.json(\.gz)?", re.ASCII)
_MAX_FRAME_FILE_BYTES = 2**20


def recognises(source: Source) -> bool:
    files = [path for sequence in _find_sequences(source.path).values() for path in sequence.values()]
    return _are_frame_files(files)


def read(source: Source, contents: Contents) -> None:
    sequences = _find_sequences(source.path)
    videos = {pattern: files for pattern, files in sequences.items() if _are_frame_files(list(files.values()))}
    if not videos:
        raise FormatError("Its files are single frames, but not numbered as those of one video. Number them in order.")
    if len(videos) > 1:
        raise FormatError(
            f"It holds the frames of {len(videos)} videos: {join_names(videos)}. Give each video a folder of its own."
        )
    (files,) = videos.values()

    video = VideoDetections()
    errors: dict[str, FormatError] = {}
    for frame, path in files.items():
        try:
            video.add(parse_documents(Source(path).text()), frame)
        except FormatError as error:
            errors[path.name] = error
    if 2 * len(errors) > len(files):
        name, first_error = next(iter(errors.items()))
        raise FormatError(f"Most of its frames cannot be read. {name}: {first_error}")
    if errors:
        contents.warnings.append(f"Took the frames that cannot be read for gaps: {join_names(errors)}.")
    missing_count = max(files) - min(files) + 1 - len(files)
    if missing_count:
        contents.notes.append(f"Its files' numbers skip {missing_count:,} frames.")
    video.frame_numbers.update(files)
    add_tracked_people(contents, video)


def _find_sequences(folder: Path) -> dict[str, dict[int, Path]]:
    """Group the numbered JSON files by a pattern such as "walk_*_keypoints", and order each group by number."""
    try:
        names = [name for name in os.listdir(folder) if ".json" in name.lower()]
    except OSError:
        return {}
    matches = [match for match in map(_FILE_NAME.fullmatch, names) if match]
    sequences: dict[str, dict[int, Path]] = {}
    for match in sorted(matches, key=lambda match: (int(match["frame"]), match.string)):
        sequence = sequences.setdefault(f"{match['prefix']}*{match['suffix']}", {})
        sequence.setdefault(int(match["frame"]), folder / match.string)
    return sequences


def _are_frame_files(paths: list[Path]) -> bool:
    """Tell whether there are several files, of which the first, the middle or the last holds a single frame."""
    return len(paths) > 1 and any(map(_is_frame_file, dict.fromkeys([paths[0], paths[len(paths) // 2], paths[-1]])))


def _is_frame_file(path: Path) -> bool:
    try:
        if path.stat().st_size > _MAX_FRAME_FILE_BYTES:
            return False
        source = Source(path)
        documents = parse_documents(source.text()) if json_file.recognises(source) else []
    except (FormatError, OSError):
        return False
    return len(documents) == 1 and is_single_frame(documents[0])
