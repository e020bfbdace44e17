"""The model of manner: what is usual for each sort of movement, so that a motion's departure from it can be measured.

It is fitted on a sample of the collection that the ids alone decide, so every copy of a database, whole or in shards,
gives the same distances.
"""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from motiondb.collection.base import Collection
from motiondb.collection.fitted_encoder import EncoderKey, FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.metadata_columns import row_table
from motiondb.digests import digest
from motiondb.search.features import summary_index, summary_layouts
from motiondb.signatures.fuzzy.manner_embedding import MannerEmbedding
from motiondb.store.sampling import FIT_SAMPLE_SIZE

# Beyond this many motions, a process keeps its model until this share of the sample has changed.
LARGE_COLLECTION = 2000
MAX_SAMPLE_DRIFT = 0.1


class MannerModel(NamedTuple):
    """One block's model, with checksums that tell whether the sample that it was fitted on has changed."""

    embedding: MannerEmbedding
    sample_digest: bytes
    sample_checksums: frozenset[int]  # One for each motion.


class _ShardSample(NamedTuple):
    shuffle_keys: np.ndarray
    summaries: np.ndarray
    motion_count: int  # On the whole shard.


def manner_model(collection: Collection, fitted: FittedEncoder, block: str) -> MannerModel | None:
    """The block's model, or None where no stored motion has the block."""
    key = "manner model", fitted.key, block

    def current() -> MannerModel | None:
        samples = collection.map(_sample_on_shard, fitted.key, block)
        order = np.argsort(np.concatenate([sample.shuffle_keys for sample in samples]))[:FIT_SAMPLE_SIZE]
        summaries = np.concatenate([sample.summaries for sample in samples])[order]
        if not len(summaries):
            return None
        sample_digest = digest(summaries.tobytes(), 16)
        checksums = frozenset(zlib.crc32(summary.tobytes()) for summary in summaries)
        is_large = sum(sample.motion_count for sample in samples) > LARGE_COLLECTION
        max_changed = 2 * MAX_SAMPLE_DRIFT * len(checksums) if is_large else 0  # A swap changes two.
        model = collection.fit_cache.get(key)
        if not model or (
            model.sample_digest != sample_digest and len(model.sample_checksums ^ checksums) >= max_changed
        ):
            embedding = MannerEmbedding.fit(summary_layouts(fitted.model)[block], summaries)
            model = MannerModel(embedding, sample_digest, checksums)
            collection.fit_cache.put(key, model)
        return model

    return collection.cached_per_commit(key, current)


def _sample_on_shard(shard: LocalCollection, key: EncoderKey, block: str) -> _ShardSample:
    """The shard's first few motions that have the block, in shuffled order."""
    definition = summary_index(shard, key)
    assert definition
    index, table = shard.index(definition.source), row_table(shard)
    order = np.flatnonzero(table.alive[index.rows])
    order = order[np.argsort(table.shuffle_keys[index.rows[order]])]
    keys, summaries = [], []
    for start in range(0, len(order), FIT_SAMPLE_SIZE):
        positions = np.sort(order[start : start + FIT_SAMPLE_SIZE])
        vectors = index.vectors(positions)
        present = definition.has_block(vectors, block)
        keys.append(table.shuffle_keys[index.rows[positions[present]]])
        summaries.append(vectors[present, definition.slices[block]])
        if sum(map(len, keys)) >= FIT_SAMPLE_SIZE:
            break
    return _ShardSample(np.concatenate(keys), np.concatenate(summaries), len(order))
