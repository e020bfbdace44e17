"""Finding the files that motions of format 1 came from. Of a file, that format kept only a hash of the absolute path.

The path is recovered by hashing guesses: the files of the ingest, and the motion's id below each likely folder. A file
that has moved since is recognised by reading the new files and comparing their samples with the stored ones.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np

from motiondb.digests import value_digest
from motiondb.motion import Motion

Span = tuple[float | None, float | None]  # In seconds. None leaves that end open.

_WHOLE: Span = (None, None)
_SEGMENT_ID = re.compile(r"(.*)@(\d[\d.]*(?:e[-+]\d+)?)-(end|\d[\d.]*(?:e[-+]\d+)?)", re.DOTALL)  # path@start-end
_MAX_PATH_GUESSES = 1_000_000  # Beyond this, ids are not tried below every subfolder.
_MAX_COMPARED_VALUES = 4096  # Of a motion's first stream, evenly spaced.
_DURATION_DECIMALS = 6


@dataclass
class OldTrial:
    """A motion with a source record of format 1. ``find_source_files`` fills in the fields that have defaults."""

    id: str
    original_id: str  # Its id before an ingest set it aside, or else the same.
    duration: float
    path_digest: str  # The record's hash "origin".
    has_sheet_id: bool = False  # Its id is not a path.
    span: Span | None = None  # It stays unknown if the id is not a path.
    recorded_path: Path | None = None  # The path that it was stored from. The file may no longer be there.
    current_path: Path | None = None  # A new file that has its samples.


class Ingest(Protocol):
    """What ``find_source_files`` needs of the ingest in progress."""

    trial_ids: list[str]
    trial_paths: list[Path]
    given_paths: list[Path]  # The files and folders that were given, and the labels sheet.
    folders: set[str]  # Every folder that was searched.

    def is_given(self, path: Path) -> bool:
        """Whether a file exists and belongs to the ingest."""

    def is_file_name(self, name: str, path: Path | None) -> bool:
        """Whether ``name`` is how an id would name the file at ``path``, or any recording if that is None."""

    def new_files(self, recorded_paths: Iterable[Path]) -> Mapping[Path, str]:
        """The files that are in no current source record and not in ``recorded_paths``, with their trials' ids."""

    def read_spans(self, path: Path, spans: Sequence[Span]) -> Iterator[Motion | None]:
        """Read a file once, and yield the main person's motion in each span, or None where that fails."""

    def stored_motion(self, id: str) -> Motion:
        """The samples of a stored motion."""


def find_source_files(trials: list[OldTrial], ingest: Ingest) -> None:
    """Where possible, fill in each trial's span, the path that it was stored from, and the path that it is at now."""
    trials_by_digest: dict[str, list[OldTrial]] = defaultdict(list)
    for trial in trials:
        trials_by_digest[trial.path_digest].append(trial)
    paths = _guess_paths(trials_by_digest, ingest)
    for trial in trials:
        trial.recorded_path = paths.get(trial.path_digest)
        _interpret_id(trial, ingest)

    lost = [
        of_file
        for digest, of_file in trials_by_digest.items()
        if digest in paths and not os.path.lexists(paths[digest])
    ]
    # A file whose path is unknown may be safe in some other folder. It is looked for only if this seems to be its own
    # folder: one that has moved, or one that holds other old files, among which a sheet may have renamed it.
    unknown = [of_file for digest, of_file in trials_by_digest.items() if digest not in paths]
    listed_ids = {*ingest.trial_ids, *map(_without_span, ingest.trial_ids)}
    has_same_ids = any(_without_span(trial.id) in listed_ids for of_file in unknown for trial in of_file)
    if has_same_ids or any(map(ingest.is_given, paths.values())):
        lost += unknown
    _match_by_samples(lost, ingest.new_files(paths.values()), ingest)


def _guess_paths(trials_by_digest: Mapping[str, list[OldTrial]], ingest: Ingest) -> dict[str, Path]:
    """The path that each digest stands for, where a guess finds it."""
    paths = {}
    for path in ingest.trial_paths:
        for spelling in (str(path), os.path.realpath(path)):
            digest = value_digest(spelling)
            if digest in trials_by_digest:
                paths[digest] = Path(spelling)

    # An id is a path relative to some folder, most often one that was given or one above it.
    folders = dict.fromkeys(
        str(folder) for path in ingest.given_paths for folder in (path, *path.parents) if not folder.is_file()
    )
    remaining = trials_by_digest.keys() - paths.keys()
    if len(remaining) * len(ingest.folders) < _MAX_PATH_GUESSES:
        folders |= dict.fromkeys(sorted(ingest.folders))
    for digest in remaining:
        relative = _without_span(trials_by_digest[digest][0].original_id).replace("/", os.sep)
        for folder in folders:
            guess = os.path.join(folder, relative)
            if value_digest(guess) == digest:
                paths[digest] = Path(guess)
                break
    return paths


def _without_span(id: str) -> str:
    segment = _SEGMENT_ID.fullmatch(id)
    return segment[1] if segment else id


def _interpret_id(trial: OldTrial, ingest: Ingest) -> None:
    """Decide whether a sheet gave the id. If not, it is a path, and it ends in the span of a segment."""
    name = _without_span(trial.original_id).rpartition("/")[2]
    trial.has_sheet_id = not ingest.is_file_name(name, trial.recorded_path)
    if trial.has_sheet_id:
        return
    if segment := _SEGMENT_ID.fullmatch(trial.original_id):
        trial.span = (float(segment[2]), None if segment[3] == "end" else float(segment[3]))
    else:
        trial.span = _WHOLE


def _match_by_samples(lost: list[list[OldTrial]], new_files: Mapping[Path, str], ingest: Ingest) -> None:
    """Set ``current_path`` for the trials of each lost file whose first trial has the same samples as a new file."""
    candidates: dict[Span, dict[float, list[list[OldTrial]]]] = {}  # By span, and then by duration.
    for trials in lost:
        by_duration = candidates.setdefault(trials[0].span or _WHOLE, {})
        by_duration.setdefault(round(trials[0].duration, _DURATION_DECIMALS), []).append(trials)

    @cache
    def stored_digest(id: str) -> str:
        return _sample_digest(ingest.stored_motion(id))

    unmatched_count = len(lost)
    for path, listed_id in new_files.items():
        if not unmatched_count:
            return
        for span, motion in zip(candidates, ingest.read_spans(path, list(candidates)), strict=True):
            if motion is None:
                continue
            same_duration = candidates[span].get(round(motion.duration, _DURATION_DECIMALS), [])
            digest = _sample_digest(motion)
            # Among equal recordings, the one whose id is this file's path is tried first.
            ranked = sorted(same_duration, key=lambda trials: _without_span(trials[0].id) != _without_span(listed_id))
            if match := next((trials for trials in ranked if stored_digest(trials[0].id) == digest), None):
                same_duration.remove(match)
                unmatched_count -= 1
                for trial in match:
                    trial.current_path = path
                break


def _sample_digest(motion: Motion) -> str:
    """A hash of the shape of a motion's first stream, and of some of its values."""
    samples = next(iter(motion.streams.values())).data
    stride = 1 + samples.size // _MAX_COMPARED_VALUES
    return value_digest((samples.shape, np.nan_to_num(samples.reshape(-1)[::stride]).tobytes()))
