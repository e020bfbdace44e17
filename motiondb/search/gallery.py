"""The motions that a query is ranked against, which the literature on recognition calls the *gallery*.

The ranker needs two things of it in each block: an index of the signatures, and the frames of a few rows. Those of
whole motions are stored. Those of body parts are computed from the stored samples, and those for a search across views
from the stored frames.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from motiondb import index as indexes
from motiondb._jit import thread_map
from motiondb.collection.derived_index import RowIndex
from motiondb.collection.fitted_encoder import WHOLE, EncoderKey, FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.vector_sources import FromRows, FromSamples, RowVectors, VectorSource, stored_signatures
from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search.cross_view.encoders import ProjectedModel, encoder_by_key
from motiondb.search.distance import block_distances
from motiondb.signatures.base import Block, Code, Codes
from motiondb.store.stacking import stacked_frames
from motiondb.store.tables import Snapshot


class Gallery(ABC):
    """The codes of ``count`` motions, by row."""

    count: int

    @abstractmethod
    def index(self, block: Block) -> RowIndex:
        """The index of the block's signatures."""

    @abstractmethod
    def codes(self, row: int) -> Codes:
        """A motion's code in each block that it has."""

    @abstractmethod
    def tie_breaker(self, row: int) -> Any:
        """Of two motions at the same distance, the one with the lesser value goes first."""

    def distances(self, block: Block, query: Code, rows: np.ndarray, signature_distances: np.ndarray) -> np.ndarray:
        """The final distances of some rows in a block that they all have."""
        assert query.frames is not None
        if not len(rows):
            return np.zeros(0)
        return block_distances(query.frames, self._frames(block, query, rows), signature_distances)

    def _frames(self, block: Block, like: Code, rows: np.ndarray) -> Any:
        return np.array([self.codes(row)[block.name].frames for row in rows.tolist()])


def gallery_of(shard: LocalCollection, key: EncoderKey) -> Gallery:
    """A shard's motions, as the encoder with this key sees them."""
    if key == WHOLE:
        return StoredGallery(shard)
    if key.projected_block is None:
        return PartsGallery(shard, shard.encoder(key.parts))
    return ProjectedGallery(shard, key)


class StoredGallery(Gallery):
    """Whole motions."""

    def __init__(self, shard: LocalCollection) -> None:
        self.count = shard.header.count
        self._shard = shard

    def index(self, block: Block) -> RowIndex:
        return self._shard.index(stored_signatures(block.name, block.size))

    def codes(self, row: int) -> Codes:
        return self._shard.snapshot.codes(row)

    def tie_breaker(self, row: int) -> str:
        """The id, so that every copy of a collection breaks ties alike."""
        return self._shard.snapshot.entry(row).id

    def _frames(self, block: Block, like: Code, rows: np.ndarray) -> Any:
        return stacked_frames(self._shard.snapshot.packed_codes(rows.tolist()), block.name, like)


class PartsGallery(StoredGallery):
    """Some body parts, points or channels of the motions."""

    def __init__(self, shard: LocalCollection, fitted: FittedEncoder) -> None:
        super().__init__(shard)
        self._fitted = fitted

    def index(self, block: Block) -> RowIndex:
        signatures = FromSamples(partial(_signature, self._fitted, block))
        return self._shard.index(VectorSource(self._fitted.key.index_name(block.name), block.size, signatures))

    def codes(self, row: int) -> Codes:
        return self._shard.cached_per_fit(("codes", self._fitted.key, row), partial(self._encode, row))

    def _frames(self, block: Block, like: Code, rows: np.ndarray) -> Any:
        return np.array([self.codes(row)[block.name].frames for row in rows.tolist()])

    def _encode(self, row: int) -> Codes:
        try:
            return self._fitted.encode(self._shard.snapshot.motion(row))
        except InputError:  # This motion has none of the parts.
            return {}


class ProjectedGallery(StoredGallery):
    """The stored bodies in 3D as a query in video sees them, or the reverse. The other blocks are as they were."""

    def __init__(self, shard: LocalCollection, key: EncoderKey) -> None:
        super().__init__(shard)
        model = encoder_by_key(shard, key).model
        assert isinstance(model, ProjectedModel)
        self._key = key
        self._block = model.blocks[0]
        self._projection = model.projection
        self._unprojected = gallery_of(shard, EncoderKey(parts=key.parts))

    def index(self, block: Block) -> RowIndex:
        if block != self._block:
            return self._unprojected.index(block)
        return self._shard.index(VectorSource(self._key.index_name(block.name), block.size, FromRows(self._signatures)))

    def codes(self, row: int) -> Codes:
        codes, name = self._unprojected.codes(row), self._block.name
        frames = super().codes(row)[name].frames if name in codes else None
        return codes if frames is None else codes | {name: self._projection.encode_stored(frames)}

    def distances(self, block: Block, query: Code, rows: np.ndarray, signature_distances: np.ndarray) -> np.ndarray:
        if block != self._block or not len(rows):
            return self._unprojected.distances(block, query, rows, signature_distances)
        assert query.frames is not None
        # Each pair is compared from the direction in which the two look most alike.
        best_views, frames = self._projection.match_views(
            query.frames, self._frames(block, self._projection.example_code, rows)
        )
        distances = np.empty(len(rows))
        for view in set(best_views.tolist()):
            chosen = best_views == view
            distances[chosen] = block_distances(query.frames[view], frames[chosen], signature_distances[chosen])
        return distances

    def _signatures(self, snapshot: Snapshot, rows: list[int]) -> RowVectors:
        having, stored = snapshot.stacked_codes(rows, self._block.name, self._projection.example_code)
        assert stored.frames is not None
        signatures = thread_map(
            lambda frames: self._projection.encode_stored(frames).signature, list(stored.frames), grain=32
        )
        vectors = np.array(signatures, np.float32).reshape(-1, self._block.size)
        return RowVectors(vectors, np.array(rows, np.int64)[having])


class SampleGallery(Gallery):
    """Codes in memory, such as those of a sample from all shards. A motion's row is its position among them."""

    def __init__(self, codes: Sequence[Codes]) -> None:
        self.count = len(codes)
        self._codes = codes
        self._indexes: dict[Block, RowIndex] = {}

    def index(self, block: Block) -> RowIndex:
        if block not in self._indexes:
            rows = [row for row, codes in enumerate(self._codes) if block.name in codes]
            signatures = np.array([self._codes[row][block.name].signature for row in rows], np.float32)
            flat = indexes.build("flat", signatures.reshape(len(rows), block.size), copy=False)
            self._indexes[block] = RowIndex(flat, np.array(rows, np.int64))
        return self._indexes[block]

    def codes(self, row: int) -> Codes:
        return self._codes[row]

    def tie_breaker(self, row: int) -> int:
        return row


def _signature(fitted: FittedEncoder, block: Block, motion: Motion) -> np.ndarray | None:
    """A motion's signature in one block. Its other streams are not encoded, where that makes no difference."""
    streams = motion.streams
    if len(streams) > 1 and block.stream in streams and not fitted.encoder.notes(motion):
        only: dict[str, Any] = {block.stream: streams[block.stream]}
        motion = Motion(**only)
    code = fitted.encode(motion).get(block.name)
    return None if code is None else code.signature
