"""The manner vectors of a shard's motions, as one matrix in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motiondb.collection.caches import Changes, MaterializedView
from motiondb.collection.fitted_encoder import EncoderKey
from motiondb.collection.local import LocalCollection
from motiondb.search.features import summary_index
from motiondb.search.manner.model import MannerModel
from motiondb.store.tables import Snapshot

ROWS_PER_CHUNK = 2048


@dataclass(frozen=True, eq=False)
class MannerVectors:
    """One block's vectors. Both arrays have room to spare beyond the last row.

    Attributes
    ----------
    matrix : (dimensions, rows) array
        A column for each row, which is the layout that a product reads fastest. It is of unit length, or else zero.
    has_block : (rows,) bool array
    """

    matrix: np.ndarray
    has_block: np.ndarray


def manner_vectors(shard: LocalCollection, key: EncoderKey, block: str, model: MannerModel) -> MannerVectors:
    """The vectors of the shard's motions in one block, under a model."""
    return shard.materialized(_MannerView(shard, key, block, model))


class _MannerView(MaterializedView[MannerVectors]):
    """A row's vector never changes, so later versions share the arrays and fill in their spare room."""

    def __init__(self, shard: LocalCollection, key: EncoderKey, block: str, model: MannerModel) -> None:
        self.key = "manner vectors", key, block
        self.tag = model.sample_digest
        self._shard = shard
        self._encoder = key
        self._block = block
        self._embedding = model.embedding

    def build(self, snapshot: Snapshot) -> MannerVectors:
        dimensions = self._embedding.projection.shape[1] + 1
        return self._add_rows(MannerVectors(np.zeros((dimensions, 0), np.float32), np.zeros(0, bool)), 0)

    def update(self, snapshot: Snapshot, previous: MannerVectors, changes: Changes) -> MannerVectors:
        return self._add_rows(previous, changes.first_new_row)

    def _add_rows(self, vectors: MannerVectors, first_row: int) -> MannerVectors:
        """Compute the vectors of the rows from ``first_row`` on. The arrays are copied only if they have to grow."""
        row_count = self._shard.header.next_row
        if row_count > len(vectors.has_block):
            padding = 0, row_count + row_count // 8 - first_row
            matrix = np.pad(vectors.matrix[:, :first_row], ((0, 0), padding))
            vectors = MannerVectors(matrix, np.pad(vectors.has_block[:first_row], padding))
        definition = summary_index(self._shard, self._encoder)
        assert definition
        index = self._shard.index(definition.source)
        for start in range(int(index.rows.searchsorted(first_row)), len(index.rows), ROWS_PER_CHUNK):
            rows = index.rows[start : start + ROWS_PER_CHUNK]
            summaries = index.vectors(np.arange(start, start + len(rows)))
            present = definition.has_block(summaries, self._block)
            in_block = summaries[present, definition.slices[self._block]]
            vectors.matrix[:, rows[present]] = self._embedding.transform(in_block).T
            vectors.has_block[rows] = present
        return vectors
