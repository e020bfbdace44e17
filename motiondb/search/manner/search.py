"""Search by manner: an exact scan of vectors that say how each motion departs from the usual way of doing it.

There is no alignment in time, and so no short list. In each block, the distance is that between two unit vectors over
the square root of 2, which puts unrelated motions at 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.fitted_encoder import EncoderKey, FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import row_table
from motiondb.collection.selection import Selection
from motiondb.errors import InputError, MismatchError
from motiondb.search.cross_view.variants import within_own_view
from motiondb.search.distance import MISSING_BLOCK
from motiondb.search.features import Summaries, summarise
from motiondb.search.manner.model import MannerModel, manner_model
from motiondb.search.manner.vectors import manner_vectors
from motiondb.search.query import BlockWeights, StreamWeights, block_weights, split_by_dead_streams
from motiondb.search.request import Request
from motiondb.search.results import Hit
from motiondb.search.variants import Variant, map_matching

# The EMG's summary features reflect the placing of the electrodes as well as the manner.
STREAM_WEIGHTS = {"mocap": 1.0, "signals": 1.0, "emg": 0.4}
MAX_ROUNDING_ERROR = 5e-3  # The error of a distance that comes from a dot product in single precision.
MAX_DISTANCE = 2.0


class MannerQuery(NamedTuple):
    """A query as the shards take it. A block that no stored motion has is in ``weights`` alone."""

    encoder: EncoderKey
    models: dict[str, MannerModel]
    vectors: dict[str, np.ndarray]
    weights: BlockWeights
    selection: Selection
    mirrored: bool


def search_by_manner(
    collection: Collection, variants: list[Variant], selection: Selection, request: Request
) -> list[Hit]:
    """The best hits of each variant, in no order."""
    queries = manner_queries(collection, variants, selection, request.using)
    radius = math.inf if request.radius is None else request.radius
    return [hit for hits in collection.map(_hits_on_shard, queries, request.k, radius) for hit in hits]


def manner_queries(
    collection: Collection, variants: list[Variant], selection: Selection, using: StreamWeights
) -> list[MannerQuery]:
    """The queries for some variants of a motion."""

    def queries_of(variant: Variant) -> list[MannerQuery]:
        summaries = summarise(variant.fitted.model, variant.prepared)
        return queries_from_summaries(collection, variant.fitted, summaries, selection, using, variant.mirrored)

    comparable = [each for variant in variants for each in within_own_view(collection, variant)]
    if not comparable:
        raise MismatchError(
            "How a motion is done is compared within video or within 3D, and no stored motion is of the query's kind. "
            "Search by action, or by a label."
        )
    return [query for queries in map_matching(queries_of, comparable) for query in queries]


def queries_from_summaries(
    collection: Collection,
    fitted: FittedEncoder,
    summaries: Summaries,
    selection: Selection,
    using: StreamWeights,
    mirrored: bool = False,
) -> list[MannerQuery]:
    """The query for a motion with these summary features. It takes several where stored motions have dead streams."""
    if not summaries:
        raise InputError("This database's encoder cannot search by manner. Refit it with the default encoder.")
    weights = block_weights(fitted.model, summaries, using, STREAM_WEIGHTS)
    models = {name: model for name in summaries if (model := manner_model(collection, fitted, name))}
    vectors = {name: model.embedding.transform(summaries[name][None])[0] for name, model in models.items()}
    return [
        MannerQuery(fitted.key, models, vectors, own_weights, own_selection, mirrored)
        for own_weights, own_selection in split_by_dead_streams(collection, fitted.model, vectors, weights, selection)
    ]


def scan(shard: LocalCollection, query: MannerQuery) -> np.ndarray:
    """Every row's distance, to within rounding. It is infinite where a row is not selected, or shares no block."""
    row_count = shard.header.next_row
    distances = np.zeros(row_count, np.float32)
    comparable = np.zeros(row_count, bool)
    for block, weight in query.weights.items():
        if block.name in query.vectors:
            stored = manner_vectors(shard, query.encoder, block.name, query.models[block.name])
            # The vector of a row without the block is zero, which puts it at the distance of an unrelated motion.
            cosines = query.vectors[block.name] @ stored.matrix[:, :row_count]
            distances += weight * np.sqrt(np.abs(1 - cosines))
            comparable |= stored.has_block[:row_count]
        else:
            distances += weight * MISSING_BLOCK
    comparable &= row_table(shard).alive
    allowed = query.selection.mask(shard)
    distances[~(comparable if allowed is None else comparable & allowed)] = np.inf
    return distances


def _hits_on_shard(shard: LocalCollection, queries: list[MannerQuery], k: int | None, radius: float) -> list[Hit]:
    hits = []
    ids = row_table(shard).ids
    for query in queries:
        rough = scan(shard, query)
        cut = np.partition(rough, k - 1)[k - 1] if k and k < len(rough) else np.inf
        rows = np.flatnonzero(rough < min(cut, radius, MAX_DISTANCE) + MAX_ROUNDING_ERROR)
        shares = _exact_shares(shard, query, rows)
        streams = [block.stream for block in query.weights]
        own_ids = (ids[row] for row in rows.tolist())
        for distance, _, place in sorted(zip(shares.sum(axis=1).tolist(), own_ids, range(len(rows)), strict=True))[:k]:
            if distance <= radius:
                entry = shard.snapshot.entry(rows.item(place))
                by_stream = dict(zip(streams, shares[place].tolist(), strict=True))
                hits.append(Hit(entry.id, distance, entry.label, entry.meta, by_stream, mirrored=query.mirrored))
    return hits


def _exact_shares(shard: LocalCollection, query: MannerQuery, rows: np.ndarray) -> np.ndarray:
    """Each block's weighted distance, (rows, blocks), computed from differences so that it stays accurate near 0."""
    distances = np.full((len(rows), len(query.weights)), MISSING_BLOCK)
    for column, block in enumerate(query.weights):
        if block.name in query.vectors:
            stored = manner_vectors(shard, query.encoder, block.name, query.models[block.name])
            offsets = stored.matrix[:, rows].T - query.vectors[block.name]
            exact = np.sqrt(np.einsum("ij,ij->i", offsets, offsets) / 2)
            np.copyto(distances[:, column], exact, where=stored.has_block[rows])
    return distances * list(query.weights.values())
