"""The stored motions that a label or a field is learned from: a balanced sample, and its folds for cross-validation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.filters.field_values import FieldValues
from motiondb.collection.identity import subjects
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import Value, column, row_table
from motiondb.collection.selection import Selection
from motiondb.errors import InputError, join_names
from motiondb.numerics.sampling import balanced_sample, factorize


class LabelledMotion(NamedTuple):
    """A stored motion that has the field."""

    id: str
    row: int  # A motion that is replaced keeps its id, but not this.
    shuffle_key: int
    value: Value
    subject: Value

    @property
    def group(self) -> Hashable:
        """Its group for cross-validation: its subject, or the motion alone if it has none."""
        return (self.id,) if self.subject is None else self.subject


class Sample(NamedTuple):
    """A sample of the selected motions that have a field."""

    examples: list[LabelledMotion]
    value_counts: Counter[Value]  # In the sample.
    with_field: int  # How many of the selected motions have the field.
    selected: int

    def without(self, id: str) -> Sample:
        """The sample without one motion."""
        examples = [example for example in self.examples if example.id != id]
        return self._replace(examples=examples, value_counts=Counter(example.value for example in examples))


def sample_examples(collection: Collection, field: str, selection: Selection, size: int) -> Sample:
    """Up to ``size`` of the selected motions that have the field, with its values as even as they can be."""
    samples = collection.map(_sample_on_shard, field, selection, size)
    if len(samples) == 1:
        return samples[0]
    candidates = [example for sample in samples for example in sample.examples]
    keys = np.array([example.shuffle_key for example in candidates], np.uint64)
    chosen = balanced_sample(keys, factorize(example.value for example in candidates), size)
    return _as_sample(
        [candidates[position] for position in chosen.tolist()],
        with_field=sum(sample.with_field for sample in samples),
        selected=sum(sample.selected for sample in samples),
    )


def examples_at(shard: LocalCollection, field: str, rows: np.ndarray) -> list[LabelledMotion]:
    """The motions in these rows, with their values of the field."""
    table = row_table(shard)
    ids = [table.ids[row] for row in rows.tolist()]
    keys = table.shuffle_keys[rows].tolist()
    return list(map(LabelledMotion, ids, rows.tolist(), keys, column(shard, field).at(rows), subjects(shard, rows)))


def held_out_folds(labels: Sequence[Hashable], groups: Sequence[Hashable]) -> np.ndarray:
    """A fold for each example. Each group is one fold, so no subject is in both the training and the test set.

    Where most labels occur in one group only, as with a single subject, each example is a fold by itself.
    """
    groups_with_label = Counter(label for label, _ in set(zip(labels, groups, strict=True)))
    testable = sum(groups_with_label[label] > 1 for label in labels)
    return factorize(groups) if 2 * testable > len(labels) else np.arange(len(labels))


def missing_field_error(collection: Collection, field: str, is_filtered: bool) -> InputError:
    """The error for a field that no selected motion has."""
    motion = "No stored motion that passes the filter" if is_filtered else "No stored motion"
    if field == "label":
        return InputError(
            f"{motion} has a label. Ingest folders named by label, give a labels file, or pass label= to add."
        )
    known = sorted(set().union(*collection.map(_field_names)))
    others = f"The stored fields: {join_names(known)}. " if known else ""
    return InputError(
        f"{motion} has the field {field.removeprefix('meta.')!r}. "
        f"{others}Give it as a column of the labels file, or pass meta= to add or update."
    )


def _sample_on_shard(shard: LocalCollection, field: str, selection: Selection, size: int) -> Sample:
    table, allowed = row_table(shard), selection.mask(shard)
    selected = table.alive if allowed is None else table.alive & allowed
    codes = column(shard, field).codes
    rows = np.flatnonzero(selected & (codes > 0))
    chosen = rows[balanced_sample(table.shuffle_keys[rows], codes[rows], size)]
    return _as_sample(examples_at(shard, field, chosen), with_field=len(rows), selected=int(np.count_nonzero(selected)))


def _as_sample(examples: list[LabelledMotion], with_field: int, selected: int) -> Sample:
    return Sample(examples, Counter(example.value for example in examples), with_field, selected)


def _field_names(shard: LocalCollection) -> list[str]:
    return FieldValues(shard).names()
