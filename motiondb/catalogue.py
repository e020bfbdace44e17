"""Reading what is stored, without a query."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from itertools import islice
from typing import Any

import numpy as np

from motiondb.commit.batch import Batch
from motiondb.commit.changes import missing
from motiondb.search.results import Entries, Record
from motiondb.search.space import Encoders
from motiondb.search.view import View, Views
from motiondb.search.weights import default_weights
from motiondb.search.where import Where
from motiondb.store import codec
from motiondb.store.store import Store
from motiondb.store.tables import Snapshot

_PAGE = 1000


def ids(store: Store) -> Iterator[str]:
    """Page by page, so that no transaction stays open while the caller works."""
    page = [""]
    while page:
        with store.read() as snapshot:
            page = [id for id, _ in islice(snapshot.ids(after=page[-1]), _PAGE)]
        yield from page


def rows(view: View, where: Where | None) -> list[int]:
    """The rows that pass a filter, in the order of their ids."""
    snapshot, allowed = view.snapshot, view.mask(where)
    if allowed is None or allowed.sum() > snapshot.header.count // 8:
        return [row for _, row in snapshot.ids() if allowed is None or allowed[row]]
    few = [row for row in np.flatnonzero(allowed).tolist() if snapshot.has_row(row)]
    return sorted(few, key=lambda row: snapshot.entry(row).id)


def entries(views: Views, where: Where | None) -> Entries:
    with views.latest() as view:
        return Entries(view.snapshot.entry(row) for row in rows(view, where))


def record(snapshot: Snapshot, batch: Batch, id: str) -> Record:
    entry, row = batch.entry(snapshot, id), snapshot.row(id)
    if entry is None:
        raise missing(id)
    if id in batch.puts or row is None:
        motion, signature = codec.unpack_motion(batch.puts[id].packed), np.zeros(0, np.float32)
    else:
        motion, signature = snapshot.motion(row), _signature(snapshot, row)
    return Record(entry.id, motion, entry.label, entry.meta, signature)


def signatures(views: Views, where: Where | None) -> tuple[list[str], np.ndarray]:
    with views.latest() as view:
        snapshot, chosen = view.snapshot, rows(view, where)
        return [snapshot.entry(row).id for row in chosen], signature_matrix(snapshot, chosen)


def signature_matrix(snapshot: Snapshot, chosen: list[int]) -> np.ndarray:
    matrix = np.empty((len(chosen), sum(snapshot.header.blocks.values())), np.float32)
    for position, row in enumerate(chosen):
        matrix[position] = _signature(snapshot, row)
    return matrix


def info(store: Store, encoders: Encoders) -> dict[str, Any]:
    with store.read() as snapshot:
        header = deepcopy(snapshot.header)  # The caller may change what it is given.
        space = encoders.space(snapshot) if encoders.can_encode(header) else None
        streams = {block.stream for block in space.model.blocks} if space else set()
        weights = (header.weights or default_weights(space.model)) if space and len(streams) > 1 else {}
        return {
            "path": str(store.folder),
            "format": snapshot.format,
            "motions": header.count,
            "labels": dict(Counter(snapshot.labels().values())),
            "bytes": store.size(),
            "encoder": header.encoder,
            "encoder_options": header.encoder_options,
            "clusters": sum(header.blocks.values()) // 2,
            "blocks": header.blocks,
            "fit": space.model.describe() if space else {},
            "weights": {stream: weight for stream, weight in weights.items() if stream in streams},
            "index": header.index,
            "recognisers": snapshot.attachment_names(),
        }


def _signature(snapshot: Snapshot, row: int) -> np.ndarray:
    """The blocks side by side. It needs no encoder, so a database that uses a program's own can still be read."""
    codes, blocks = snapshot.codes(row), snapshot.header.blocks.items()
    return np.concatenate([codes[name].signature if name in codes else np.zeros(n, np.float32) for name, n in blocks])
