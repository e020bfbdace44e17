"""Search by how a movement is done.

What is usual is measured on a sample of the collection that its ids alone decide, so every copy of a database, whole or
in shards, gives the same distances. Each shard keeps a table of its motions' vectors under that measure.
"""

from __future__ import annotations

import hashlib
import math
import threading
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import InputError, MismatchError
from motiondb.motion import Motion
from motiondb.search import across
from motiondb.search.collection import Collection, Parts
from motiondb.search.nearest import ABSENT
from motiondb.search.observing import StoredTraits, Traits, layouts
from motiondb.search.query import block_weights, without_dead
from motiondb.search.request import Example, Request
from motiondb.search.results import Hit
from motiondb.search.roll import Roll
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import Block
from motiondb.signatures.fuzzy.departures import Departures
from motiondb.store.sampling import SAMPLE

# The EMG's traits hold the placing of the electrodes as well as the manner.
_WEIGHTS = {"mocap": 1.0, "signals": 1.0, "emg": 0.4}
_CHUNK = 2048
_MANY, _DRIFT = 2000, 0.1  # With more motions, a measure stays until this share of its sample has changed.
_ROUNDING = 5e-3  # The most that a distance from a product in single precision may be out by.


class Measure(NamedTuple):
    name: bytes  # A hash of the sample that it was fitted on.
    departures: Departures
    members: frozenset[int]  # A checksum of each one's traits.


class Probe(NamedTuple):
    """A query as the shards take it."""

    parts: tuple[str, ...]
    measures: dict[str, Measure]
    vectors: dict[str, np.ndarray]
    weights: dict[Block, float]


def build(view: View, parts: Parts = None) -> None:
    """Make the index behind these searches ahead of time, where the encoder has one."""
    if (space := view.space(parts)) and layouts(space):
        StoredTraits.of(view, space).index(view)


def spaces(view: Any, space: Space, motion: Motion) -> list[Space]:
    if found := across.own_spaces(view, space, motion):
        return found
    raise MismatchError(
        "How a motion is done is compared within video or within 3D, and no stored motion is of the query's kind. "
        "Search by action, or by a label."
    )


def probe(collection: Collection, space: Space, traits: Traits, request: Request) -> Probe:
    if not traits:
        raise InputError("This database's encoder cannot search by manner. Refit it with the default encoder.")
    weights = block_weights(space.model, traits, request.using, _WEIGHTS)
    measures = {name: measure for name in traits for measure in _measure(collection, space, name)}
    vectors = {name: measure.departures.vectors(traits[name][None])[0] for name, measure in measures.items()}
    return Probe(space.parts, measures, vectors, weights)


def hits(view: View, query: Probe, example: Example, request: Request) -> list[Hit]:
    """One shard's best, in no order."""
    allowed = example.others(view.snapshot, view.mask(request.where))
    radius = math.inf if request.radius is None else request.radius
    model, found = across.named(view, query.parts).model, []
    for rows, weights in without_dead(view, allowed, model, query.vectors, query.weights):
        rough = distances(view, query._replace(weights=weights), rows)
        cut = np.partition(rough, request.k - 1)[request.k - 1] if request.k and request.k < len(rough) else np.inf
        near = np.flatnonzero(rough < min(cut, radius, 2.0) + _ROUNDING)
        shares = np.full((len(near), len(weights)), ABSENT)
        for column, block in enumerate(weights):
            if block.name in query.vectors:
                _table(view, query, block.name).measure(query.vectors[block.name], near, shares[:, column])
        shares *= list(weights.values())
        totals, ids, streams = shares.sum(axis=1).tolist(), Roll.of(view).ids, [block.stream for block in weights]
        for at in sorted(range(len(near)), key=lambda at: (totals[at], ids[near[at]]))[: request.k]:
            if totals[at] <= radius:
                entry, split = view.snapshot.entry(int(near[at])), dict(zip(streams, shares[at].tolist(), strict=True))
                found.append(Hit(entry.id, totals[at], entry.label, entry.meta, split))
    return found


def distances(view: View, query: Probe, allowed: np.ndarray | None) -> np.ndarray:
    """Of every row, to within rounding. Infinite where it is not allowed, or has none of the query's blocks."""
    size = view.snapshot.header.next_row
    total, shared = np.zeros(size, np.float32), np.zeros(size, bool)
    for block, weight in query.weights.items():
        if block.name in query.vectors:
            table = _table(view, query, block.name)
            # The vector of a row without the block is zero, which puts it at the distance of an unrelated motion.
            total += weight * np.sqrt(np.abs(1 - query.vectors[block.name] @ table.vectors[:, :size]))
            shared |= table.having[:size]
        else:
            total += weight * ABSENT
    shared &= Roll.of(view).alive
    total[~(shared if allowed is None else shared & allowed)] = np.inf
    return total


class _Table:
    """A block's vectors, with a column for each row, which a product reads fastest."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._name, self._rows = b"", 0
        self.vectors, self.having = np.zeros((0, 0), np.float32), np.zeros(0, bool)

    def following(self, view: View, space: Space, block: str, measure: Measure) -> _Table:
        """This table as of the view's commit, under ``measure``, unaffected by later changes."""
        size, stored, copy = view.snapshot.header.next_row, StoredTraits.of(view, space), _Table()
        with self._lock:
            first = self._rows if self._name == measure.name else 0
            vectors, having = self.vectors, self.having
            if not first or size > len(having):
                room = size + size // 8
                vectors = np.zeros((measure.departures.projection.shape[1] + 1, room), np.float32)
                having = np.zeros(room, bool)
                if first:
                    vectors[:, :first], having[:first] = self.vectors[:, :first], self.having[:first]
            derived = stored.index(view)
            for start in range(int(np.searchsorted(derived.owners, first)), len(derived.owners), _CHUNK):
                rows = derived.owners[start : start + _CHUNK]
                traits = derived.index._take(np.arange(start, start + len(rows)))
                present = stored.having(traits, block)
                vectors[:, rows[present]] = measure.departures.vectors(traits[present, stored.places[block]]).T
                having[rows] = present
            self._name, self._rows, self.vectors, self.having = measure.name, size, vectors, having
        copy.vectors, copy.having = vectors, having
        return copy

    def measure(self, vector: np.ndarray, rows: np.ndarray, distances: np.ndarray) -> None:
        """Fill in the exact distances of those of ``rows`` that have the block."""
        offsets = self.vectors[:, rows].T - vector
        np.copyto(distances, np.sqrt(np.einsum("ij,ij->i", offsets, offsets) / 2), where=self.having[rows])


def _table(view: View, query: Probe, block: str) -> _Table:
    key, measure = ("manner table", query.parts, block), query.measures[block]
    return view.remembered(
        (key, measure.name),
        lambda: view.kept(key, _Table).following(view, across.named(view, query.parts), block, measure),
    )


def _measure(collection: Collection, space: Space, block: str) -> Sequence[Measure]:
    """The block's measure, or none where no stored motion has the block."""

    def fitted() -> Sequence[Measure]:
        *columns, counts = zip(*collection.ask(_sample, space.parts, block), strict=True)
        keys, traits = map(np.concatenate, columns)
        sample = traits[np.argsort(keys)[:SAMPLE]]
        name, last = hashlib.blake2b(sample.tobytes(), digest_size=16).digest(), collection.kept(key, list[Measure])
        members = frozenset(zlib.crc32(each.tobytes()) for each in sample)
        allowed = 2 * _DRIFT * len(members) if sum(counts) > _MANY else 0
        found = [measure for measure in last if measure.name == name or len(measure.members ^ members) < allowed]
        if not found and len(sample):
            last[:] = found = [Measure(name, Departures.fit(layouts(space)[block], sample), members)]
        return found

    key = "manner measure", space.parts, block
    return collection.remembered(key, fitted)


def _sample(view: View, parts: tuple[str, ...], block: str) -> tuple[np.ndarray, np.ndarray, int]:
    """The keys and traits of the shard's first few motions that have the block, and how many motions it has."""
    stored, roll = StoredTraits.of(view, across.named(view, parts)), Roll.of(view)
    derived = stored.index(view)
    order = np.flatnonzero(roll.alive[derived.owners])
    order = order[np.argsort(roll.keys[derived.owners[order]])]
    keys, traits = [], []
    for start in range(0, len(order), SAMPLE):
        positions = np.sort(order[start : start + SAMPLE])
        vectors = derived.index._take(positions)
        present = stored.having(vectors, block)
        keys.append(roll.keys[derived.owners[positions[present]]])
        traits.append(vectors[present, stored.places[block]])
        if sum(map(len, keys)) >= SAMPLE:
            break
    return np.concatenate(keys), np.concatenate(traits), len(order)
