"""Labelled trials, from a database or from arrays, as one table of features."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import InputError, MotionDBWarning
from motiondb.learn.recipe import Extractor, Recipe, Sensor, emg_of
from motiondb.motion import Motion
from motiondb.store.entries import Label, checked_label


class _Trial(NamedTuple):
    name: str
    recording: Any
    label: Label
    block: Any


@dataclass(frozen=True, eq=False)
class Trials:
    """The windows without gaps of all trials. A trial's samples are let go once it has been measured."""

    extractor: Extractor
    labels: list[Label]
    classes: np.ndarray  # (trials,): positions in `labels`
    blocks: list[Any]  # Each trial's value of `hold_out`.
    rows: np.ndarray  # (windows, features)
    owners: np.ndarray  # (windows,): each row's trial


def gather(source: Any, labels: Any, where: Mapping[str, Any] | None, hold_out: Any, recipe: Recipe) -> Trials:
    """Measure the labelled trials. Those with no usable window are left out, with a warning."""
    given = (
        _stored(source, labels, where, hold_out)
        if hasattr(source, "entries")
        else _listed(source, labels, where, hold_out)
    )
    extractor, kept, tables, left_out = None, [], [], []
    for trial in given:
        rows = np.empty((0, 0))
        if not isinstance(trial.recording, Motion) or trial.recording.emg is not None:
            stream = emg_of(trial.recording, recipe.rate, trial.name)
            extractor = extractor or Extractor(recipe, Sensor.of(stream, recipe.rate))
            rows = extractor(stream, trial.name)[1]
        if len(rows := rows[np.isfinite(rows).all(axis=1)]):
            kept.append(trial._replace(recording=None))
            tables.append(rows)
        else:
            left_out.append(trial.name)
    if extractor is None:
        raise InputError("There is no labelled trial with EMG to train on. Add some, or loosen the filter.")
    _report_left_out(left_out, len(kept), extractor.need)
    known = _classes([trial.label for trial in kept])
    classes = np.array([known.index(trial.label) for trial in kept])
    owners = np.repeat(np.arange(len(kept)), [len(rows) for rows in tables])
    return Trials(extractor, known, classes, [trial.block for trial in kept], np.concatenate(tables), owners)


def _stored(db: Any, labels: Any, where: Mapping[str, Any] | None, hold_out: Any) -> Iterator[_Trial]:
    if labels is not None or not isinstance(hold_out, str | None):
        raise InputError("A database holds its own labels: leave labels out, and give hold_out as a field of meta.")
    for entry in db.entries(where):
        if entry.label is None:
            continue
        if hold_out is not None and entry.meta.get(hold_out) is None:
            fields = ", ".join(entry.meta) or "none"
            raise InputError(
                f"{entry.id!r} has no {hold_out!r} to hold out (it has {fields}). Add it, or filter it out."
            )
        yield _Trial(repr(entry.id), db.get(entry.id).motion, entry.label, entry.meta.get(hold_out))


def _listed(recordings: Any, labels: Any, where: Mapping[str, Any] | None, hold_out: Any) -> Iterator[_Trial]:
    if not isinstance(recordings, Iterable) or isinstance(recordings, str):
        raise InputError(f"source must be an open database or a list of trials, not {type(recordings).__name__}.")
    if where is not None:
        raise InputError("where filters a database. From a list of trials, leave out those that are not wanted.")
    recordings = list(recordings)
    labels = _one_each(labels, "labels", len(recordings))
    blocks = [None] * len(recordings) if hold_out is None else _one_each(hold_out, "hold_out", len(recordings))
    for number, (recording, label, block) in enumerate(zip(recordings, labels, blocks, strict=True)):
        if label is not None:
            yield _Trial(f"Trial {number}", recording, checked_label(label), block)


def _one_each(values: Any, argument: str, count: int) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if len(listed) != count:
        raise InputError(f"{argument} must be a list with one value for each of the {count} trials.")
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _report_left_out(names: list[str], kept: int, need: str) -> None:
    if not kept:
        raise InputError(f"No trial holds {need}. Check the channels, or change the window or the features.")
    if names:
        message = f"Left out {len(names)} of the trials, such as {names[0]}, for want of {need}."
        warnings.warn(message, MotionDBWarning, stacklevel=4)


def _classes(labels: list[Label]) -> list[Label]:
    known = sorted(set(labels), key=lambda label: (isinstance(label, str), label))
    if len(known) < 2:
        raise InputError(f"The trials are of one class only, {known[0]!r}. A recogniser needs two labels or more.")
    return known
