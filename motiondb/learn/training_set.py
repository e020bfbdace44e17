"""The training set: labelled trials, from a database or from a list, as one matrix of features."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.identity import hold_out_values
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import Value, resolve_field, row_table
from motiondb.collection.records import entries, motion_by_id
from motiondb.errors import InputError, MotionDBWarning
from motiondb.learn.extraction import EMGFormat, FeatureExtractor, Recording, emg_stream
from motiondb.learn.recipe import Recipe
from motiondb.motion import Motion
from motiondb.store.entries import Label, checked_label

if TYPE_CHECKING:
    from motiondb.backend import Backend

HoldOut = str | Iterable[Any] | None  # A field of metadata, or each trial's block.


@runtime_checkable
class AnyDatabase(Protocol):
    """A ``Database`` or a ``ShardedDatabase``. The second lies in this same layer, so it cannot be imported here."""

    @property
    def _backend(self) -> Backend: ...


class _Trial(NamedTuple):
    description: str  # How messages name it.
    recording: Recording
    label: Label
    block: Hashable  # Its value of ``hold_out``, such as its subject.


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The features of every window without a gap, with the trial, label and block that each belongs to."""

    extractor: FeatureExtractor
    labels: list[Label]  # The distinct labels, sorted. A class is an index into them.
    trial_classes: np.ndarray  # (trials,)
    trial_blocks: list[Hashable]  # Each trial's value of ``hold_out``.
    features: np.ndarray  # (windows, features)
    window_trials: np.ndarray  # (windows,): the index of each window's trial.

    @property
    def window_classes(self) -> np.ndarray:
        """The class of each window."""
        return self.trial_classes[self.window_trials]


def build_training_set(
    source: AnyDatabase | Iterable[Recording],
    recipe: Recipe,
    *,
    labels: Iterable[Any] | None,
    where: Mapping[str, Any] | None,
    hold_out: HoldOut = None,
) -> TrainingSet:
    """Extract the features of the labelled trials. Those with no usable window are left out, with a warning.

    The first trial that has EMG sets the channels and the unit. A trial's samples are not kept once it is measured.
    A database is read at one commit.
    """
    if not isinstance(source, AnyDatabase):
        return _extract_features(_trials_from_list(source, labels, where, hold_out), recipe)
    if labels is not None or not isinstance(hold_out, str | None):
        raise InputError("A database holds its own labels: leave labels out, and give hold_out as a field of meta.")
    with source._backend.read() as collection:
        return _extract_features(_trials_from_collection(collection, where, hold_out), recipe)


def _extract_features(trials: Iterable[_Trial], recipe: Recipe) -> TrainingSet:
    extractor = None
    trial_labels = []
    trial_blocks = []
    trial_features = []
    left_out = []
    for trial in trials:
        if isinstance(trial.recording, Motion) and trial.recording.emg is None:
            left_out.append(trial.description)
            continue
        stream = emg_stream(trial.recording, recipe.rate, trial.description)
        if extractor is None:
            extractor = FeatureExtractor(recipe, EMGFormat.from_stream(stream, recipe.rate))
        windows = extractor.extract(stream, trial.description)
        features = windows.features[windows.is_usable]
        if len(features) == 0:
            left_out.append(trial.description)
            continue
        trial_labels.append(trial.label)
        trial_blocks.append(trial.block)
        trial_features.append(features)

    if extractor is None:
        raise InputError("There is no labelled trial with EMG to train on. Add some, or loosen the filter.")
    needed = extractor.minimum_input
    if not trial_features:
        raise InputError(f"No trial holds {needed}. Check the channels, or change the window or the features.")
    if left_out:
        message = f"Left out {len(left_out)} of the trials, such as {left_out[0]}, because a trial needs {needed}."
        warnings.warn(message, MotionDBWarning, stacklevel=4)

    distinct_labels = _distinct_labels(trial_labels)
    window_counts = [len(features) for features in trial_features]
    return TrainingSet(
        extractor=extractor,
        labels=distinct_labels,
        trial_classes=np.array([distinct_labels.index(label) for label in trial_labels]),
        trial_blocks=trial_blocks,
        features=np.concatenate(trial_features),
        window_trials=np.repeat(np.arange(len(window_counts)), window_counts),
    )


def _trials_from_collection(
    collection: Collection, where: Mapping[str, Any] | None, hold_out: str | None
) -> Iterator[_Trial]:
    """Read the labelled motions that pass ``where``, one at a time."""
    blocks = {} if hold_out is None else _blocks_by_id(collection, hold_out)
    for entry in entries(collection, where):
        if entry.label is None:
            continue
        block = blocks.get(entry.id)
        if hold_out is not None and block is None:
            fields = ", ".join(entry.meta) or "none"
            raise InputError(
                f"{entry.id!r} has no {hold_out!r} to hold out (it has {fields}). Add it, or filter it out."
            )
        motion = motion_by_id(collection, entry.id)
        yield _Trial(description=repr(entry.id), recording=motion, label=entry.label, block=block)


def _blocks_by_id(collection: Collection, hold_out: str) -> dict[str, Value]:
    """Each stored motion's value of the field ``hold_out``, which may be given in any letter case."""
    # The label cannot be both predicted and held out, so here that name means a field of meta.
    field = resolve_field(collection, "meta.label" if hold_out == "label" else hold_out, "hold_out")
    return {id: block for on_shard in collection.map(_blocks_on_shard, field) for id, block in on_shard.items()}


def _blocks_on_shard(shard: LocalCollection, field: str) -> dict[str, Value]:
    table = row_table(shard)
    rows = np.flatnonzero(table.alive)
    values = hold_out_values(shard, field, rows)
    return {table.ids[row]: value for row, value in zip(rows.tolist(), values, strict=True)}


def _trials_from_list(
    source: object, labels: Iterable[Any] | None, where: Mapping[str, Any] | None, hold_out: HoldOut
) -> Iterator[_Trial]:
    """Pair each recording with its label and block. One whose label is None is skipped."""
    if not isinstance(source, Iterable) or isinstance(source, str):
        raise InputError(f"source must be an open database or a list of trials, not {type(source).__name__}.")
    if where is not None:
        raise InputError("where filters a database. From a list of trials, leave out those that are not wanted.")
    recordings = list(source)
    count = len(recordings)
    labels = _one_value_per_trial(labels, "labels", count)
    blocks = [None] * count if hold_out is None else _one_value_per_trial(hold_out, "hold_out", count)
    for number, (recording, label, block) in enumerate(zip(recordings, labels, blocks, strict=True)):
        if label is not None:
            yield _Trial(
                description=f"Trial {number}", recording=recording, label=checked_label(label), block=_as_block(block)
            )


def _as_block(value: object) -> Hashable:
    """Text and numbers stand for themselves. Anything else may be unhashable or unequal to itself, so its text does."""
    is_comparable = isinstance(value, str | int) or (isinstance(value, float) and not math.isnan(value))
    return value if is_comparable else repr(value)


def _one_value_per_trial(values: object, argument: str, count: int) -> list[Any]:
    """``values`` as a list of ``count`` items, with NumPy scalars converted to Python's own."""
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if len(items) != count:
        raise InputError(f"{argument} must be a list with one value for each of the {count} trials.")
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def _distinct_labels(labels: list[Label]) -> list[Label]:
    """The distinct labels, sorted with numbers before text. There must be at least two."""
    distinct = sorted(set(labels), key=lambda label: (isinstance(label, str), label))
    if len(distinct) < 2:
        raise InputError(f"The trials are of one class only, {distinct[0]!r}. A recogniser needs two labels or more.")
    return distinct
