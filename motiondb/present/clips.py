"""Cutting clips out of motions, and writing them to files or to memory."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from motiondb.body.user_mapping import UserMapping, applicable_mapping
from motiondb.collection.base import Collection
from motiondb.collection.records import motion_by_id
from motiondb.errors import InputError, MotionDBWarning
from motiondb.formats.rigs.rig import has_rig
from motiondb.formats.writing import SUFFIXES, Writer, make_writers, write_atomically
from motiondb.motion import Motion, clock_of
from motiondb.search.results import Span

_MAX_ID_LENGTH = 40  # Characters, so that a file name stays under 255 bytes.
_FILE_SUFFIX = re.compile(r"\.[A-Za-z]\w{1,3}(\.gz)?$")
_UNSAFE_CHARACTERS = re.compile(r"[^\w-]+")


class Download(NamedTuple):
    """A clip as one file in memory. It is a ZIP file where the format needs several files for the clip."""

    name: str
    data: bytes
    notes: list[str]  # The writer's warnings.


def cut(motion: Motion, start: float | None = None, end: float | None = None) -> Motion:
    """Crop a motion between two times in seconds, with the other streams cut at the frame boundaries of its points."""
    cropped = motion.crop(start, end)
    if motion.mocap is None or cropped.mocap is None or len(motion.streams) == 1:
        return cropped
    points_start = cropped.mocap.start - motion.start
    points_end = points_start + cropped.mocap.duration
    # Where the span reaches beyond the points, the other streams keep the bound that was asked for.
    if start is not None and points_start - start < 1 / cropped.mocap.rate:
        start = points_start
    if end is not None and end <= points_end:
        end = points_end
    aligned = motion.crop(start, end)
    events = tuple(event._replace(time=event.time + cropped.start - aligned.start) for event in cropped.events)
    return replace(aligned, events=events)


def applicable_landmarks(motion: Motion, landmarks: UserMapping | None) -> UserMapping | None:
    """Return a database's mapping of landmarks, or None if it is meant for other points than the motion's."""
    return applicable_mapping(motion.mocap.names, landmarks) if motion.mocap else None


def suffix_of_format(format: str | None) -> str | None:
    """Check the name of a format, such as "BVH", and return its file suffix."""
    suffix = format and "." + format.lower().lstrip(".")
    if suffix not in (None, *SUFFIXES):
        raise InputError(f"format (--format) must be bvh, c3d, trc or csv, not {format!r}.")
    return suffix


def save_spans(collection: Collection, spans: Sequence[Span], folder: Path, format: str | None = None) -> list[Path]:
    """Write spans to files that are named by their rank, id and frames, and return the paths.

    ``collection`` must be the commit in which ``find`` found them, so that their times refer to the same samples.
    """
    suffix = suffix_of_format(format)
    rank_digits = len(str(len(spans)))
    writers: dict[Path, Writer] = {}
    notes_by_name: dict[str, list[str]] = {}
    for id in dict.fromkeys(span.id for span in spans):  # Each take is read once.
        take = motion_by_id(collection, id)
        landmarks = applicable_landmarks(take, collection.landmarks)
        for rank, span in enumerate(spans, 1):
            if span.id != id:
                continue
            clip = cut(take, span.start, span.end)
            stem = _file_stem(id, take, span.start, span.end)
            name = f"{rank:0{rank_digits}}_{stem}{suffix or _default_suffix(clip)}"
            notes_by_name[name] = []
            writers |= make_writers(clip, folder / name, notes_by_name[name], landmarks=landmarks)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another place.") from error
    write_atomically(writers)
    for name, notes in sorted(notes_by_name.items()):
        for note in notes:
            warnings.warn(f"{name}: {note}", MotionDBWarning, stacklevel=2)
    return sorted(writers)


def download(
    name: str,
    motion: Motion,
    start: float | None = None,
    end: float | None = None,
    format: str | None = None,
    landmarks: UserMapping | None = None,
) -> Download:
    """Write a span of a motion to memory. ``name`` is any text, such as its id, and ``landmarks`` its database's."""
    clip = cut(motion, start, end)
    stem = _file_stem(name, motion, start, end)
    path = Path(stem + (suffix_of_format(format) or _default_suffix(clip)))
    notes: list[str] = []
    files = {}
    for target, writer in make_writers(clip, path, notes, landmarks=applicable_landmarks(clip, landmarks)).items():
        buffer = io.BytesIO()
        writer(buffer)
        files[target.name] = buffer.getvalue()
    if len(files) > 1:
        return Download(f"{stem}.zip", _zip_files(files), notes)
    file_name, data = files.popitem()
    return Download(file_name, data, notes)


def _zip_files(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def _default_suffix(motion: Motion) -> str:
    """Return the suffix of the format that loses the least of this motion."""
    if has_rig(motion.mocap):
        return ".bvh"
    return ".c3d" if motion.mocap and motion.mocap.data.shape[2] == 3 else ".csv"


def _file_stem(id: str, motion: Motion, start: float | None, end: float | None) -> str:
    """Name a clip by its id and its frames. An id may hold any character, but the name is valid on every system."""
    first_frame, end_frame = clock_of(motion).frames(start or 0, motion.duration if end is None else end)
    safe_id = _UNSAFE_CHARACTERS.sub("_", _FILE_SUFFIX.sub("", id))
    short_id = safe_id[-_MAX_ID_LENGTH:].strip("_-")
    return f"{short_id or 'motion'}_{first_frame}-{end_frame}"
