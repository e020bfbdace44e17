"""The trials that ingest is to store: their files, ids, labels and spans."""

import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

from motiondb._types import PathLike
from motiondb.errors import DuplicateError, InputError, MotionDBError
from motiondb.formats.readers.asf import find_skeleton, skeletons_in
from motiondb.formats.reading import as_path, read
from motiondb.formats.source import decode_field, stem_and_suffix
from motiondb.ingest.folders import pair_emg, walk, why_stray
from motiondb.ingest.labels import Row, read_labels
from motiondb.motion import Motion


@dataclass(frozen=True, slots=True)
class Trial:
    """A recording, or its part from ``start`` to ``end`` in seconds from its first sample."""

    id: str
    path: Path
    emg_path: Path | None = None
    label: str | None = None
    meta: Mapping[str, str] = field(default_factory=dict, hash=False)
    start: float | None = None
    end: float | None = None
    skeleton: Path | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the trial's content depends on."""
        return tuple(file for file in (self.path, self.emg_path, self.skeleton) if file is not None)


@dataclass(frozen=True)
class Plan:
    """The trials, with the segments of a take side by side, and the files passed over, each with the reason."""

    trials: list[Trial]
    skipped: list[tuple[Path, str]]


def plan_folder(paths: PathLike | Iterable[PathLike], *, labels: PathLike | None = None) -> Plan:
    """The trials in some files and folders. No recording is parsed beyond what tells its kind."""
    roots = [as_path(path, "path") for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    labels_path = None if labels is None else as_path(labels, "labels")
    rows, columns = ([], set()) if labels_path is None else read_labels(labels_path)
    skipped: list[tuple[Path, str]] = []
    found = _find_files(roots, skipped)
    listed = [] if labels_path is None else _listed_trials(rows, labels_path, roots, found, skipped)
    named = {file for trial in listed for file in trial.files}
    unlisted = _recordings(found, named | {_absolute(labels_path or "")}, set(map(_absolute, roots)), skipped)
    candidates = {**unlisted, **{trial.path: found.get(trial.path, trial.id) for trial in listed}}
    pairs = {path: emg for path, emg in pair_emg(candidates.items()).items() if emg in unlisted}
    if "emg_path" in columns:
        pairs = {path: emg for path, emg in pairs.items() if path in unlisted}
    trials, partners = listed, set(pairs.values())
    for path, relative in unlisted.items():
        if path not in partners:
            trials.append(
                Trial(relative, path, label=None if "label" in columns else relative.rpartition("/")[0] or None)
            )
    listing = cache(skeletons_in)
    trials = [_with_companions(trial, pairs.get(trial.path), listing) for trial in trials]
    _check_ids(trials)
    return Plan(trials, skipped)


def read_trials(trials: Iterable[Trial], **options: Any) -> Iterator[Motion | MotionDBError]:
    """Each trial's motion, or the error that reading it gave. ``options`` go to ``read``."""
    for (path, emg, skeleton), segments in groupby(trials, lambda trial: (trial.path, trial.emg_path, trial.skeleton)):
        take: Motion | MotionDBError
        try:
            take = read(path, **{**options, "emg": emg, "skeleton": options.get("skeleton") or skeleton})
        except MotionDBError as error:
            # Without its traceback and causes, a kept error does not keep the file's bytes alive.
            take = type(error)(str(error))
        yield from (_cut(take, trial) if isinstance(take, Motion) else take for trial in segments)


def _cut(take: Motion, trial: Trial) -> Motion | MotionDBError:
    if trial.start is None and trial.end is None:
        return take
    start, end = trial.start or 0.0, take.duration if trial.end is None else trial.end
    rounding = max(0.01, *(1 / stream.rate for stream in take.streams.values()))
    try:
        if end <= take.duration + rounding:
            return take.crop(start, end)
    except InputError:
        pass
    return InputError(
        f"The span from {start:g} to {end:g} s is not within {trial.path}, which lasts {take.duration:g} s. "
        "In the labels file, give start and then end in seconds from the first sample, not in frames."
    )


def _absolute(path: PathLike) -> Path:
    return Path(os.path.abspath(path))


def _find_files(roots: list[Path], skipped: list[tuple[Path, str]]) -> dict[Path, str]:
    """Every file, with its path relative to the folder that it was found in."""
    found: dict[Path, str] = {}
    seen: set[str] = set()
    for root in roots:
        absolute = _absolute(root)
        if os.path.isdir(absolute):
            for path in walk(absolute, skipped, seen):
                found.setdefault(path, _printable("/".join(path.parts[len(absolute.parts) :])))
        elif os.path.lexists(absolute):
            found.setdefault(absolute, _printable(absolute.name))
        else:
            raise InputError(f"There is no file or folder {root}. Check the path.")
    return found


def _printable(name: str) -> str:
    """A file's name as valid text, even where its bytes are in a legacy code page."""
    return name if name.isascii() else decode_field(os.fsencode(name))


def _recordings(
    found: dict[Path, str], taken: set[Path], asked_for: set[Path], skipped: list[tuple[Path, str]]
) -> dict[Path, str]:
    """The files not yet taken that are recordings. One that was asked for by name is never a stray."""
    recordings = {}
    for path, relative in found.items():
        if path in taken or stem_and_suffix(path.name)[1] == ".asf":
            continue
        if path not in asked_for and (reason := why_stray(path)):
            skipped.append((path, reason))
        else:
            recordings[path] = relative
    return recordings


def _listed_trials(
    rows: list[Row], labels: Path, roots: list[Path], found: dict[Path, str], skipped: list[tuple[Path, str]]
) -> list[Trial]:
    """The rows that lie within ``roots``, whether or not their files exist."""
    folder, inside = _absolute(labels).parent, set(map(_absolute, roots))
    locate = _locator(folder, found)
    takes: dict[Path, list[Trial]] = {}
    for row in rows:
        path = locate(row.path)
        if path in found or not inside.isdisjoint(path.parents):
            below = _printable(path.relative_to(folder).as_posix()) if path.is_relative_to(folder) else None
            relative = below or found.get(path, row.path)
            emg_path = None if row.emg_path is None else locate(row.emg_path)
            trial = Trial(row.id or relative + _span(row), path, emg_path, row.label, row.meta, row.start, row.end)
            takes.setdefault(path, []).append(trial)
    trials = [trial for segments in takes.values() for trial in segments]
    if rows and not trials:
        raise InputError(
            f"No row of {labels} names a file in the given paths: its first is {locate(rows[0].path)}. "
            "Write the paths relative to the labels file."
        )
    if elsewhere := len(rows) - len(trials):
        skipped.append((labels, f"{elsewhere:,} of its rows name files outside the given paths"))
    return trials


def _locator(folder: Path, found: dict[Path, str]) -> Callable[[str], Path]:
    """Finds a row's file, also where it was typed in another case on a system that ignores case."""

    def folded(path: Path) -> str:
        return unicodedata.normalize("NFKC", _printable(str(path))).casefold()

    @cache
    def by_folded_name() -> dict[str, list[Path]]:
        return {name: list(alike) for name, alike in groupby(sorted(found, key=folded), folded)}

    def locate(written: str) -> Path:
        path = _absolute(folder / written)
        if path in found or os.path.lexists(path):
            return path
        alike = by_folded_name().get(folded(path), [])
        return alike[0] if len(alike) == 1 else path

    return locate


def _span(row: Row) -> str:
    if row.start is None and row.end is None:
        return ""
    return f"@{row.start or 0:.10g}-{'end' if row.end is None else format(row.end, '.10g')}"


def _with_companions(trial: Trial, emg_path: Path | None, listing: Callable[[Path], Mapping[str, Path]]) -> Trial:
    if stem_and_suffix(trial.path.name)[1] == ".amc":
        trial = replace(trial, skeleton=find_skeleton(trial.path, listing))
    return trial if emg_path is None else replace(trial, emg_path=emg_path)


def _check_ids(trials: list[Trial]) -> None:
    first: dict[str, Trial] = {}
    for trial in trials:
        if (other := first.setdefault(trial.id, trial)) is not trial:
            raise DuplicateError(
                f"Two trials, from {other.path} and {trial.path}, have the id {trial.id!r}. Give each its own in the "
                "id column of a labels file, delete a repeated row, or ingest the folder that holds both."
            )
