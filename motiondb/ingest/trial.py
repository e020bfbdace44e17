"""The ``Trial``, which is the unit of an ingest, and the reading of its motions from its files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from motiondb.errors import InputError, MotionDBError
from motiondb.formats.detection import sidecar_files
from motiondb.formats.readers.asf import find_skeleton
from motiondb.formats.reading import read_people
from motiondb.formats.source import stem_and_suffix
from motiondb.ingest.sheets.parsing import Sheet
from motiondb.motion import Motion

Span = tuple[float | None, float | None]  # In seconds from a recording's first sample. None leaves that end open.
WHOLE: Span = (None, None)
SkeletonLister = Callable[[Path], Mapping[str, Path]]  # ``asf.list_skeletons``, usually behind a cache.

_NO_META: Mapping[str, str] = {}  # Shared by all the trials that have none, to save memory.
_MIN_END_TOLERANCE = 0.01  # Seconds. A span may overrun its recording by this, or by one sample if that is longer.


@dataclass(frozen=True, slots=True)
class Trial:
    """A recording, or its segment from ``start`` to ``end``, with the id, label and metadata to store it under."""

    id: str
    path: Path
    emg_path: Path | None = None
    label: str | None = None
    meta: Mapping[str, str] = field(default_factory=lambda: _NO_META, hash=False)
    start: float | None = None
    end: float | None = None
    skeleton: Path | None = None  # The ASF file of an AMC recording.
    sheet: Sheet | None = field(default=None, compare=False)  # The labels sheet that lists it.
    has_sheet_id: bool = field(default=False, compare=False)  # The id is from the sheet, and not made from the path.

    @property
    def span(self) -> Span:
        return self.start, self.end

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the trial's content depends on."""
        main_files = [path for path in (self.path, self.emg_path, self.skeleton) if path is not None]
        return (*main_files, *sidecar_files(self.path))

    @property
    def sheet_has_spans(self) -> bool:
        """Whether it is listed by a sheet that has a column for the start or the end."""
        return self.sheet is not None and self.sheet.has_spans


def span_suffix(span: Span) -> str:
    """What follows the path in the id of a segment, such as "@1.5-end"."""
    if span == WHOLE:
        return ""
    start, end = span
    end_text = "end" if end is None else f"{end:.10g}"
    return f"@{start or 0:.10g}-{end_text}"


def with_companion_files(trial: Trial, emg_path: Path | None, list_skeletons: SkeletonLister) -> Trial:
    """The trial with its skeleton file, if it needs one, and with ``emg_path``, if that is given."""
    if stem_and_suffix(trial.path.name)[1] == ".amc":
        trial = replace(trial, skeleton=find_skeleton(trial.path, list_skeletons))
    return trial if emg_path is None else replace(trial, emg_path=emg_path)


def read_trials(trials: Iterable[Trial], **options: Any) -> Iterator[list[Motion] | MotionDBError]:
    """For each trial, yield the motion of each person in it, the main one first, or else the error.

    Consecutive trials with the same files share one reading. ``options`` are those of ``motiondb.read``.
    """
    for (path, emg, skeleton), segments in groupby(trials, lambda trial: (trial.path, trial.emg_path, trial.skeleton)):
        people: list[Motion] | MotionDBError
        try:
            people = read_people(path, **{**options, "emg": emg, "skeleton": options.get("skeleton") or skeleton})
        except MotionDBError as error:
            # A copy has no traceback or causes, which would keep the file's bytes in memory.
            people = type(error)(str(error))
        for trial in segments:
            yield _crop_to_span(people, trial) if isinstance(people, list) else people


def _crop_to_span(people: list[Motion], trial: Trial) -> list[Motion] | MotionDBError:
    """Crop each person's motion. The span is on the main person's clock, and anyone absent during it is left out."""
    if trial.span == WHOLE:
        return people
    main = people[0]
    start = trial.start or 0.0
    end = main.duration if trial.end is None else trial.end
    tolerance = max(_MIN_END_TOLERANCE, *(1 / stream.rate for stream in main.streams.values()))
    cropped = []
    if start >= 0 and end <= main.duration + tolerance:
        for person in people:
            offset = main.start - person.start
            try:
                cropped.append(person.crop(max(start + offset, 0), end + offset))
            except InputError:
                if person is main:
                    break
    return cropped or InputError(
        f"The span from {start:g} to {end:g} s is not within {trial.path}, which lasts {main.duration:g} s. "
        "In the labels file, give start and then end in seconds from the first sample, not in frames."
    )
