"""A motion's codes together with its summary features, which a search by manner or by a field compares.

Summary features are statistics of posture, range, speed and timing. They are not stored. Those of stored motions are
computed from their samples, and held in a derived index where all are needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from motiondb.collection.derived_index import RowIndex
from motiondb.collection.fitted_encoder import EncoderKey, FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.vector_sources import FromSamples, VectorSource
from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search.cross_view.encoders import encoder_by_key
from motiondb.search.gallery import gallery_of
from motiondb.search.variants import Variant
from motiondb.signatures.base import Code, Codes, Model
from motiondb.signatures.fuzzy import summary_features
from motiondb.signatures.fuzzy.encoder import FuzzyModel, Prepared

Summaries = dict[str, np.ndarray]  # The summary features of each block.
MIN_ROWS_TO_LOAD_INDEX = 500  # Fewer rows are quicker to compute than a saved index is to load and update.


class Features(NamedTuple):
    """The codes and summary features of one motion, under one encoder."""

    codes: Codes
    summaries: Summaries  # Empty under an encoder other than the default one.


def summary_layouts(model: Model) -> dict[str, summary_features.FeatureLayout]:
    """Which summary features each block has. There are none under an encoder other than the default one."""
    codebooks = model.codebooks if isinstance(model, FuzzyModel) else {}
    return {name: summary_features.layout(codebook.columns) for name, codebook in codebooks.items()}


def summarise(model: Model, prepared: Prepared) -> Summaries:
    """The summary features of a prepared motion."""
    if not isinstance(model, FuzzyModel):
        return {}
    summaries = {}
    for name, track in model.tracks_by_block(prepared).items():
        columns = model.codebooks[name].columns
        summaries[name] = summary_features.summary_features(columns.transform(track), summary_features.layout(columns))
    return summaries


def query_features(variant: Variant) -> Features:
    """The codes and summary features of a query."""
    return Features(variant.encode(), summarise(variant.fitted.model, variant.prepared))


class SummaryIndex(NamedTuple):
    """The definition of the derived index of all rows' summary features.

    A row's vector has the blocks side by side. Each is preceded by a 1 where the motion has that block.
    """

    source: VectorSource
    slices: dict[str, slice]  # Where each block's features lie in a vector.

    def has_block(self, vectors: np.ndarray, block: str) -> np.ndarray:
        """Which of the vectors are of a motion with this block."""
        return vectors[:, self.slices[block].start - 1] > 0


def summary_index(shard: LocalCollection, key: EncoderKey) -> SummaryIndex | None:
    """The definition of the index for an encoder, or None where it has no summary features."""
    return shard.cached_per_fit(("summary index", key), lambda: _define_index(encoder_by_key(shard, key)))


def build_summary_index(shard: LocalCollection, key: EncoderKey) -> RowIndex | None:
    """Bring the index of summary features up to date, where the encoder has one."""
    definition = summary_index(shard, key)
    return shard.index(definition.source) if definition else None


def stored_features(shard: LocalCollection, key: EncoderKey, rows: Sequence[int]) -> list[Features]:
    """The features of stored motions."""
    codes = list(map(gallery_of(shard, key).codes, rows))
    if key.projected_block is not None:  # Only the signatures are the same from every direction.
        codes = [{name: Code(code.signature) for name, code in own.items()} for own in codes]
    definition = summary_index(shard, key)
    if definition is None or not rows:
        return [Features(own, {}) for own in codes]
    vectors = _summary_vectors(shard, definition.source, rows)
    return [
        Features(own, {name: vector[definition.slices[name]] for name in own})
        for own, vector in zip(codes, vectors, strict=True)
    ]


def _summary_vectors(shard: LocalCollection, source: VectorSource, rows: Sequence[int]) -> Sequence[np.ndarray]:
    """Read the vectors from the index if it is at hand, or else compute them, which is cheaper for a few rows."""
    index = shard.index_if_current(source)
    if index is None and len(rows) > MIN_ROWS_TO_LOAD_INDEX and shard.has_saved_index(source):
        index = shard.index(source)
    if index is not None:
        distinct, order = np.unique(rows, return_inverse=True)
        return list(index.vectors(index.rows.searchsorted(distinct))[order])

    def compute(row: int) -> np.ndarray:
        assert isinstance(source.vectors, FromSamples)
        return np.asarray(source.vectors.compute(shard.snapshot.motion(row)))

    return [shard.cached_per_fit((source.name, row), partial(compute, row)) for row in rows]


def _define_index(fitted: FittedEncoder) -> SummaryIndex | None:
    sizes = {name: layout.size + 1 for name, layout in summary_layouts(fitted.model).items()}
    if not sizes:
        return None
    slices, end = {}, 0
    for name, size in sizes.items():
        slices[name] = slice(end + 1, end + size)
        end += size
    name = fitted.key.index_name("traits", summary_features.VERSION, sizes)  # Saved files go by this name.
    return SummaryIndex(VectorSource(name, end, FromSamples(partial(_summary_vector, fitted, slices)), "flat"), slices)


def _summary_vector(fitted: FittedEncoder, slices: dict[str, slice], motion: Motion) -> np.ndarray:
    vector = np.zeros(max(block_slice.stop for block_slice in slices.values()), np.float32)
    with suppress(InputError):  # This motion has none of the parts.
        for name, summary in summarise(fitted.model, fitted.encoder.prepare(motion)).items():
            vector[slices[name]] = summary
            vector[slices[name].start - 1] = 1
    return vector
