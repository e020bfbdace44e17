"""What is learned from the stored labels: the weights of the streams, and the classifier."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from motiondb.engine.sampling import labelled_sample
from motiondb.errors import InputError
from motiondb.search.classify import Classifier
from motiondb.search.space import Space
from motiondb.search.weights import default_weights, tune_weights
from motiondb.signatures.base import Codes
from motiondb.store.entries import Label
from motiondb.store.tables import Snapshot

GROUP = "subject"  # The field of meta by which cross-validation holds motions out together.

_WEIGHTS_SAMPLE = 400
_CLASSIFIER_SAMPLE = 2000


class _Examples(NamedTuple):
    codes: list[Codes]
    labels: list[Label]
    groups: list[str] | None


def tuned_weights(snapshot: Snapshot, space: Space, allowed: np.ndarray | None = None) -> dict[str, float] | None:
    """The weights that the labels of the allowed rows choose. None with one stream, or too few labels."""
    if len({block.stream for block in space.model.blocks}) < 2:
        return None
    examples = _examples(snapshot, space, _WEIGHTS_SAMPLE, allowed)
    if not 1 < len(set(examples.labels)) < len(examples.labels):
        return None
    return {stream: float(weight) for stream, weight in tune_weights(space.model, *examples).items()}


def classifier(snapshot: Snapshot, space: Space, allowed: np.ndarray | None) -> Any:
    """A classifier that has seen no label but those of the allowed rows."""
    examples = _examples(snapshot, space, _CLASSIFIER_SAMPLE, allowed)
    if not examples.labels:
        raise unlabelled(allowed is not None)
    tuned = snapshot.header.weights if allowed is None else tuned_weights(snapshot, space, allowed)
    return Classifier.fit(space.model, *examples, tuned or default_weights(space.model))


def unlabelled(filtered: bool = False) -> InputError:
    return InputError(
        f"No stored motion {'that passes the filter ' if filtered else ''}has a label. Ingest folders named by label, "
        "give a labels file, or pass label= to add."
    )


def _examples(snapshot: Snapshot, space: Space, most: int, allowed: np.ndarray | None) -> _Examples:
    rows = labelled_sample(snapshot, most, allowed)
    entries = [snapshot.entry(row) for row in rows]
    groups = [repr(entry.meta[GROUP]) if GROUP in entry.meta else entry.id for entry in entries]
    grouped = any(GROUP in entry.meta for entry in entries)
    return _Examples(
        [snapshot.codes(row) for row in rows], [entry.label for entry in entries], groups if grouped else None
    )
