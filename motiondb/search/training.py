"""What a commit learns from the stored labels: the weights of the streams."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from motiondb.errors import InputError
from motiondb.search.roll import Roll, evenly
from motiondb.search.weights import tune_weights
from motiondb.signatures.base import Codes, Model
from motiondb.store.entries import Entry, Label
from motiondb.store.tables import Header, Snapshot

GROUP = "subject"  # The field of meta by which cross-validation holds motions out together.

_WEIGHTS_SAMPLE = 400

Example = tuple[Entry, Codes]
Examples = Callable[[int], list[Example]]  # Gives at most so many labelled motions.


def stored_examples(snapshot: Snapshot, allowed: np.ndarray | None = None, roll: Roll | None = None) -> Examples:
    """With the labels as even as they can be. Only the chosen entries are read. A ``roll`` spares listing the ids."""

    def chosen(most: int) -> list[Example]:
        own = roll or Roll()
        own.follow(snapshot)
        codes = own.column(snapshot, "label").codes
        rows = np.flatnonzero(codes if allowed is None else codes * allowed)
        rows = rows[evenly(own.keys[rows], codes[rows], most)]
        return [(snapshot.entry(row), snapshot.codes(row)) for row in rows[np.argsort(own.keys[rows])].tolist()]

    return chosen


def are_weights_stale(header: Header) -> bool:
    """Once the sample is full, more of the same hardly moves the weights, so they wait for a larger change."""
    return header.relabelled_since_weights > header.labelled // (10 if header.labelled <= _WEIGHTS_SAMPLE else 3)


def tuned_weights(model: Model, examples: Examples) -> dict[str, float] | None:
    """The weights that the labels choose. None with one stream, or too few labels."""
    if len({block.stream for block in model.blocks}) < 2:
        return None
    codes, labels, groups = _columns(examples(_WEIGHTS_SAMPLE))
    if not 1 < len(set(labels)) < len(labels):
        return None
    return {stream: float(weight) for stream, weight in tune_weights(model, codes, labels, groups).items()}


def unlabelled(filtered: bool = False) -> InputError:
    return InputError(
        f"No stored motion {'that passes the filter ' if filtered else ''}has a label. Ingest folders named by label, "
        "give a labels file, or pass label= to add."
    )


def _columns(examples: list[Example]) -> tuple[list[Codes], list[Label], list[str] | None]:
    entries = [entry for entry, _ in examples]
    groups = [repr(entry.meta[GROUP]) if GROUP in entry.meta else entry.id for entry in entries]
    is_grouped = any(GROUP in entry.meta for entry in entries)
    return [codes for _, codes in examples], [entry.label for entry in entries], groups if is_grouped else None
