"""Finding the files of motions that were stored in format 1, which kept only a hash of the whole path."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from motiondb.commit.changes import digest
from motiondb.errors import MotionDBError
from motiondb.formats.source import stem_and_suffix
from motiondb.ingest.files.discovery import RECORDING_SUFFIXES, printable
from motiondb.ingest.reconcile.moved_files import Files
from motiondb.ingest.reconcile.source_records import Family, Place
from motiondb.ingest.target import Target
from motiondb.ingest.trial_listing import WHOLE, Plan, Span, Trial, read_trials, span_suffix
from motiondb.motion import Motion

_SPAN = re.compile(r"(.*)@(\d[\d.]*(?:e[-+]\d+)?)-(end|\d[\d.]*(?:e[-+]\d+)?)", re.DOTALL)
_MOST_GUESSES = 1_000_000


def place(families: list[Family], plan: Plan, files: Files, reading: Mapping[str, Any], db: Target) -> None:
    """Fill in the origins of those whose files can be found, or are known to be gone."""
    takes = defaultdict(list)
    for family in families:
        if family.origin.origin and not family.origin.file:
            takes[family.origin.origin].append(family)
    if not takes:
        return
    paths = _paths(takes, plan)
    for key, take in takes.items():
        for family in take:
            _read_id(family, paths.get(key))
            family.origin.file = Place(files.trails.of(paths[key])) if key in paths else None
    lost = [take for key, take in takes.items() if key in paths and not os.path.lexists(paths[key])]
    # The path of the others is unknown, unless this is their own folder and it has moved, or a sheet named them.
    ids = {id for trial in plan.trials for id in (trial.id, _path_in(trial.id))}
    if not ids.isdisjoint(_path_in(family.id) for key in takes.keys() - paths.keys() for family in takes[key]) or any(
        files.is_given(files.of(path)) for path in paths.values()
    ):
        lost += [take for key, take in takes.items() if key not in paths]
    held = {family.origin.file.trail for family in families if family.origin.file}
    new = {trial.path: trial for trial in plan.trials if files.of(trial.path).trail not in held}
    for take, path in _same_samples(lost, list(new.values()), reading, db):
        file = files.of(path).marked()
        for family in take:
            # As if it had been marked when it was stored. A trail that leads nowhere stands for an unknown one.
            trail = family.origin.file.trail if family.origin.file else file.trail + family.origin.origin
            family.origin.file = Place(trail, file.inode, file.mark)


def _paths(takes: Mapping[str, list[Family]], plan: Plan) -> dict[str, Path]:
    """An id is a path below some folder, most often the one that is given or one above it."""
    spellings = (each for trial in plan.trials for each in (str(trial.path), os.path.realpath(trial.path)))
    paths = {key: Path(each) for each in spellings if (key := digest(each)) in takes}
    given = [*plan.roots, *([plan.labels] if plan.labels else [])]
    folders = dict.fromkeys(str(folder) for path in given for folder in (path, *path.parents) if not folder.is_file())
    others = takes.keys() - paths.keys()
    if len(others) * len(plan.folders) < _MOST_GUESSES:
        folders |= dict.fromkeys(sorted(plan.folders))
    for key in others:
        relative = _path_in(takes[key][0].own_id).replace("/", os.sep)
        guesses = (os.path.join(folder, relative) for folder in folders)
        if guess := next((guess for guess in guesses if digest(guess) == key), None):
            paths[key] = Path(guess)
    return paths


def _path_in(id: str) -> str:
    match = _SPAN.fullmatch(id)
    return match[1] if match else id


def _read_id(family: Family, path: Path | None) -> None:
    """An id that is not the sheet's own says the span."""
    name, match = _path_in(family.own_id).rpartition("/")[2], _SPAN.fullmatch(family.own_id)
    is_path = name == printable(path.name) if path else stem_and_suffix(name)[1] in RECORDING_SUFFIXES
    family.origin.is_named = not is_path
    if is_path:
        family.origin.span = (float(match[2]), None if match[3] == "end" else float(match[3])) if match else WHOLE


def _same_samples(
    takes: list[list[Family]], trials: list[Trial], reading: Mapping[str, Any], db: Target
) -> Iterator[tuple[list[Family], Path]]:
    by_span: dict[Span, dict[float, list[list[Family]]]] = defaultdict(lambda: defaultdict(list))
    for take in takes:
        by_span[take[0].origin.span or WHOLE][round(take[0].duration, 6)].append(take)
    stored = cache(lambda id: _glance(db.get(id).motion))
    waiting = len(takes)
    for trial in trials:
        if not waiting:
            return
        pieces = [Trial(trial.id, trial.path, trial.emg_path, None, {}, *span, trial.skeleton) for span in by_span]
        for piece, people in zip(pieces, read_trials(pieces, **reading), strict=True):
            if isinstance(people, MotionDBError):
                continue
            alike, glance = by_span[piece.span].get(round(people[0].duration, 6), []), _glance(people[0])
            own_id = _path_in(trial.id) + span_suffix(piece.span)
            ranked = sorted(alike, key=lambda take: take[0].id != own_id)
            if found := next((take for take in ranked if stored(take[0].id) == glance), None):
                alike.remove(found)
                waiting -= 1
                yield found, trial.path
                break


def _glance(motion: Motion) -> str:
    samples = next(iter(motion.streams.values())).data
    return digest((samples.shape, np.nan_to_num(samples.reshape(-1)[:: 1 + samples.size // 4096]).tobytes()))
