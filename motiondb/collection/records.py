"""Reading the stored motions by id, or listing those that pass a filter."""

from __future__ import annotations

import heapq
from collections.abc import Mapping

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.filters.where import Filter, prepare_filter
from motiondb.collection.local import LocalCollection
from motiondb.motion import Motion
from motiondb.signatures.base import Codes
from motiondb.store.entries import Entry


def entries(collection: Collection, where: Where | None) -> list[Entry]:
    """The entries of the motions that pass ``where``, in the order of their ids."""
    by_shard = collection.map(_entries_on_shard, prepare_filter(collection, where))
    return list(heapq.merge(*by_shard, key=lambda entry: entry.id))


def motion_by_id(collection: Collection, id: str) -> Motion:
    """The samples of a motion that is known to be stored."""
    return next(motion for motion in collection.map(_motion_on_shard, id) if motion is not None)


def rows_by_id(shard: LocalCollection, filter: Filter | None) -> list[int]:
    """The rows that pass a filter, in the order of their ids."""
    snapshot = shard.snapshot
    allowed = None if filter is None else filter.mask(shard)
    if allowed is None or allowed.sum() > shard.header.count // 8:
        return [row for _, row in snapshot.ids() if allowed is None or allowed[row]]
    few = [row for row in np.flatnonzero(allowed).tolist() if snapshot.has_row(row)]
    return sorted(few, key=lambda row: snapshot.entry(row).id)


def signature_of(codes: Codes, sizes: Mapping[str, int]) -> np.ndarray:
    """The blocks of these ``sizes`` side by side, with zeros for one that the motion lacks.

    It needs no encoder, so a database that uses a program's own can still be read.
    """
    blocks = [codes[name].signature if name in codes else np.zeros(size, np.float32) for name, size in sizes.items()]
    return np.concatenate(blocks)


def signature_matrix(shard: LocalCollection, rows: list[int]) -> np.ndarray:
    """The signatures of these rows: (rows, 2c)."""
    sizes = shard.header.blocks
    matrix = np.empty((len(rows), sum(sizes.values())), np.float32)
    for position, row in enumerate(rows):
        matrix[position] = signature_of(shard.snapshot.codes(row), sizes)
    return matrix


def entries_and_signatures(shard: LocalCollection, where: Where | None) -> tuple[list[Entry], np.ndarray]:
    """The entries that pass ``where``, in the order of their ids, and their signatures."""
    rows = rows_by_id(shard, prepare_filter(shard, where))
    return [shard.snapshot.entry(row) for row in rows], signature_matrix(shard, rows)


def _entries_on_shard(shard: LocalCollection, filter: Filter | None) -> list[Entry]:
    return [shard.snapshot.entry(row) for row in rows_by_id(shard, filter)]


def _motion_on_shard(shard: LocalCollection, id: str) -> Motion | None:
    row = shard.snapshot.row(id)
    return None if row is None else shard.snapshot.motion(row)
