"""A folder with a file of JSON for each frame of a video, as OpenPose writes it."""

import os
import re
from contextlib import suppress
from pathlib import Path

from motiondb.errors import FormatError, listing
from motiondb.formats.contents import Contents
from motiondb.formats.source import Source
from motiondb.formats.video import keypoints
from motiondb.formats.video.detections import Detections, documents, is_one_frame

_NAME = re.compile(r"(?i)(?!\.)(.*?)(\d{1,15})(\D*)\.json(\.gz)?", re.ASCII)
_LARGEST_FRAME = 2**20  # Bytes.


def recognises(source: Source) -> bool:
    files = [path for numbered in _videos(source.path).values() for path in numbered.values()]
    return len(files) > 1 and any(map(_is_frame, {files[0], files[len(files) // 2], files[-1]}))


def read(source: Source, contents: Contents) -> None:
    videos = {name: files for name, files in _videos(source.path).items() if len(files) > 1 and _has_frames(files)}
    if len(videos) != 1:
        raise FormatError(
            f"It holds the frames of {len(videos)} videos: {listing(videos)}. Give each video a folder of its own."
            if videos
            else "Its files are single frames, but not numbered as those of one video. Number them in order."
        )
    detections, damaged = Detections(), {}
    (files,) = videos.values()
    for number, path in files.items():
        try:
            detections.add(documents(Source(path).text()), number)
        except FormatError as error:
            damaged[path.name] = error
    if 2 * len(damaged) > len(files):
        name, cause = next(iter(damaged.items()))
        raise FormatError(f"Most of its frames cannot be read. {name}: {cause}")
    if damaged:
        contents.doubts.append(f"Took the frames that cannot be read for gaps: {listing(damaged)}.")
    if missing := max(files) - min(files) + 1 - len(files):
        contents.notes.append(f"Its files' numbers skip {missing:,} frames.")
    detections.frames.update(files)
    detections.fill(contents)


def _videos(folder: Path) -> dict[str, dict[int, Path]]:
    """The numbered files of JSON, by the rest of their name, and then in the order of their last number."""
    found: dict[str, dict[int, Path]] = {}
    with suppress(OSError):
        names = (_NAME.fullmatch(name) for name in os.listdir(folder) if ".json" in name.lower())
        for name in sorted(filter(None, names), key=lambda name: (int(name[2]), name[0])):
            found.setdefault(f"{name[1]}*{name[3]}", {}).setdefault(int(name[2]), folder / name[0])
    return found


def _has_frames(files: dict[int, Path]) -> bool:
    paths = list(files.values())
    return any(map(_is_frame, (paths[0], paths[len(paths) // 2], paths[-1])))


def _is_frame(path: Path) -> bool:
    with suppress(FormatError, OSError):
        if path.stat().st_size <= _LARGEST_FRAME and keypoints.recognises(source := Source(path)):
            values = documents(source.text())
            return len(values) == 1 and is_one_frame(values[0])
    return False
