"""Which stored motions take part in a verb."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.filters.where import Filter
from motiondb.collection.local import LocalCollection

Streams = tuple[str, ...]


class Selection(NamedTuple):
    """Conditions on the stored motions, which each shard turns into a mask over its own rows.

    A *dead* stream is one that a stored motion has but that gave no code, as when all its electrodes were unplugged.
    """

    filter: Filter | None = None
    excluded_id: str | None = None  # The query itself, where it is a stored motion.
    dead_streams: Streams | None = None  # Only motions whose dead streams are exactly these.
    other_than_dead: tuple[Streams, ...] = ()  # Only motions whose dead streams are none of these sets.
    rows: np.ndarray | None = None  # Only the rows of this mask, which is for a collection of one shard.

    def mask(self, shard: LocalCollection) -> np.ndarray | None:
        """True for each row that takes part, or None where all do. What it says of a removed row means nothing."""
        masks = [] if self.rows is None else [self.rows]
        if self.filter is not None:
            masks.append(self.filter.mask(shard))
        if self.excluded_id is not None and (own_row := shard.snapshot.row(self.excluded_id)) is not None:
            others = np.ones(shard.header.next_row, bool)
            others[own_row] = False
            masks.append(others)
        if self.dead_streams is not None:
            masks.append(_dead_stream_mask(shard, self.dead_streams))
        for streams in self.other_than_dead:
            masks.append(~_dead_stream_mask(shard, streams))
        if len(masks) < 2:
            return masks[0] if masks else None
        return np.logical_and.reduce(masks)


def dead_stream_sets(collection: Collection) -> list[Streams]:
    """Each set of streams that is dead in some stored motion."""
    return collection.cached_per_commit("dead stream sets", lambda: sorted(set().union(*collection.map(_own_sets))))


def _own_sets(shard: LocalCollection) -> list[Streams]:
    return list(_dead_stream_masks(shard))


def _dead_stream_mask(shard: LocalCollection, streams: Streams) -> np.ndarray:
    mask = _dead_stream_masks(shard).get(streams)
    return np.zeros(shard.header.next_row, bool) if mask is None else mask


def _dead_stream_masks(shard: LocalCollection) -> dict[Streams, np.ndarray]:
    def read() -> dict[Streams, np.ndarray]:
        masks: dict[Streams, np.ndarray] = defaultdict(lambda: np.zeros(shard.header.next_row, bool))
        for row, streams in shard.snapshot.left_out():
            masks[streams][row] = True
        return dict(masks)

    return shard.cached_per_commit("dead stream masks", read)
