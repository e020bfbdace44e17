"""Spans of stored takes as files."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from motiondb.body.user_mapping import applicable_mapping
from motiondb.errors import InputError, MotionDBWarning
from motiondb.formats.rigs.rig import has_rig
from motiondb.formats.writing import SUFFIXES, Landmarks, Writer, make_writers, write_atomically
from motiondb.motion import Motion, clock_of

_LONGEST_ID = 40  # Characters, so that a name stays under 255 bytes.


class Download(NamedTuple):
    """One file, which is a ZIP file where the span takes several."""

    name: str
    data: bytes
    notes: list[str]


def cut(motion: Motion, start: float | None = None, end: float | None = None) -> Motion:
    """The span that ``crop`` gives, but with the other streams cut at the same frames as the first."""
    span = motion.crop(start, end)
    if motion.mocap is None or span.mocap is None or len(motion.streams) == 1:
        return span
    first, length = span.mocap.start - motion.start, span.mocap.duration
    # Where the span reaches past the points, the other streams go on.
    begins_inside = start is not None and first - start < 1 / span.mocap.rate
    ends_inside = end is not None and end <= first + length
    even = motion.crop(first if begins_inside else start, first + length if ends_inside else end)
    return replace(even, events=tuple(each._replace(time=each.time + span.start - even.start) for each in span.events))


def suited(motion: Motion, landmarks: Landmarks | None) -> Landmarks | None:
    """A database's mapping of landmarks, unless that is meant for other points."""
    return applicable_mapping(motion.mocap.names, landmarks) if motion.mocap else None


def usual_suffix(motion: Motion) -> str:
    """The format that loses least."""
    if has_rig(motion.mocap):
        return ".bvh"
    return ".c3d" if motion.mocap and motion.mocap.data.shape[2] == 3 else ".csv"


def checked_suffix(format: str | None) -> str | None:
    suffix = format and "." + format.lower().lstrip(".")
    if suffix not in (None, *SUFFIXES):
        raise InputError(f"format (--format) must be bvh, c3d, trc or csv, not {format!r}.")
    return suffix


def save(
    spans: Iterable[Any],
    get: Callable[[str], Any],
    folder: Path,
    format: str | None = None,
    landmarks: Landmarks | None = None,
) -> list[Path]:
    """Write the spans that ``find`` gave, each named by its rank, id and frames. ``get`` gives a stored record."""
    spans, suffix = list(spans), checked_suffix(format)
    writers: dict[Path, Writer] = {}
    doubts: dict[str, list[str]] = {}
    for id in dict.fromkeys(span.id for span in spans):
        motion = get(id).motion
        mapping = suited(motion, landmarks)
        for rank, span in enumerate(spans, 1):
            if span.id == id:
                part = cut(motion, span.start, span.end)
                name = f"{rank:0{len(str(len(spans)))}}_{_stem(id, motion, span.start, span.end)}"
                name += suffix or usual_suffix(part)
                writers |= make_writers(part, folder / name, doubts.setdefault(name, []), landmarks=mapping)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another place.") from error
    write_atomically(writers)
    for name, own in sorted(doubts.items()):
        for doubt in own:
            warnings.warn(f"{name}: {doubt}", MotionDBWarning, stacklevel=2)
    return sorted(writers)


def download(
    record: Any,
    start: float | None = None,
    end: float | None = None,
    format: str | None = None,
    landmarks: Landmarks | None = None,
) -> Download:
    """A span of a stored record, in memory. ``landmarks`` is its database's mapping."""
    part, notes = cut(record.motion, start, end), list[str]()
    stem = _stem(record.id, record.motion, start, end)
    path, files = Path(stem + (checked_suffix(format) or usual_suffix(part))), {}
    for target, writer in make_writers(part, path, notes, landmarks=suited(part, landmarks)).items():
        writer(file := io.BytesIO())
        files[target.name] = file.getvalue()
    if len(files) == 1:
        return Download(*files.popitem(), notes)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return Download(f"{stem}.zip", file.getvalue(), notes)


def _stem(id: str, motion: Motion, start: float | None, end: float | None) -> str:
    """An id may hold anything, and this is a plain name on every system."""
    first, stop = clock_of(motion).frames(start or 0, motion.duration if end is None else end)
    word = re.sub(r"[^\w-]+", "_", re.sub(r"\.[A-Za-z]\w{1,3}(\.gz)?$", "", id))[-_LONGEST_ID:].strip("_-")
    return f"{word or 'motion'}_{first}-{stop}"
