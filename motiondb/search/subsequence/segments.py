"""The derived indexes behind ``find``: the embedding of every stored frame, and signatures of sliding windows.

The windows, or *segments*, come in lengths that double. The indexes are built by ``prepare`` or by the first ``find``
that needs them, and are then saved and updated like any other.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.vector_sources import FromRows, FromSamples, RowVectors, VectorSource
from motiondb.motion import Motion
from motiondb.signatures.base import EMBEDDING_RATE, FrameEmbeddings
from motiondb.store.tables import Snapshot

MIN_SEGMENT_FRAMES = 6
HOPS_PER_SEGMENT = 6
TREND_DIMENSIONS = 16
TREND_WEIGHT = 1.4
FRAMES_PER_CHUNK = 1 << 15


class Segments(NamedTuple):
    """The segments that are most like a query."""

    rows: np.ndarray
    middles: np.ndarray  # In frames of each one's take.
    are_all: bool  # Whether the indexes have no others.


def frame_embeddings(fitted: FittedEncoder, motion: Motion, prepared: Any = None) -> dict[str, FrameEmbeddings]:
    """A motion's embeddings by block, each from its first sample to its last. A shorter stream holds its ends."""
    prepared = fitted.encoder.prepare(motion) if prepared is None else prepared
    times = np.arange(max(round(motion.duration * EMBEDDING_RATE), 1))
    aligned = {}
    for block, embeddings in fitted.model.embed_frames(prepared).items():
        own_times = times - round((embeddings.start - motion.start) * EMBEDDING_RATE)
        aligned[block] = embeddings._replace(
            frames=embeddings.frames.take(own_times, axis=0, mode="clip"),
            emphasis=embeddings.emphasis.take(own_times, axis=0, mode="clip"),
        )
    return aligned


class TakeIndex:
    """A shard's takes in one block, whose embeddings have ``size`` numbers.

    Attributes
    ----------
    frames : RowIndex
        The embedding of every frame, take after take.
    """

    def __init__(self, shard: LocalCollection, fitted: FittedEncoder, block: str, size: int) -> None:
        self._shard = shard
        self._size = size
        self._name = partial(fitted.key.index_name, "trace", block)  # Saved files go by this name.
        self.frames = shard.index(
            VectorSource(self._name(), size, FromSamples(partial(_frames, fitted, block)), "flat")
        )

    def nearest_segments(self, query: np.ndarray, allowed: np.ndarray | None, count: int) -> Segments:
        """The ``count`` segments most like the frames ``query``, of each length from half to twice its own."""
        (signature,) = segment_signatures(query[None])
        rows, middles, are_all = [], [], True
        for length in _lengths_for(len(query)):
            index = self._shard.index(self.segment_source(length))
            positions, _ = index.nearest(signature, count, allowed)
            rows.append(index.rows[positions])
            place_in_take = positions - index.rows.searchsorted(rows[-1])
            middles.append(place_in_take * hop(length) + length // 2)
            are_all &= len(positions) < count
        return Segments(np.concatenate(rows), np.concatenate(middles), are_all)

    def build_all_lengths(self) -> None:
        """Index the segments of every length that a query no longer than the longest take can ask for."""
        longest = int(np.unique(self.frames.rows, return_counts=True)[1].max(initial=1))
        for doublings in range((2 * longest // MIN_SEGMENT_FRAMES).bit_length() or 1):
            self._shard.index(self.segment_source(MIN_SEGMENT_FRAMES << doublings))

    def segment_source(self, length: int) -> VectorSource:
        """The signatures of the segments of one length. A take shorter than that is one segment."""
        size = self._size + min(self._size, TREND_DIMENSIONS)
        return VectorSource(self._name(suffix=length), size, FromRows(partial(self._signatures, length, size)))

    def _signatures(self, length: int, size: int, snapshot: Snapshot, rows: list[int]) -> RowVectors:
        first_frames, frame_counts = self.frames.extents(np.array(rows))
        take_widths = np.minimum(frame_counts, length)
        segment_counts = np.where(frame_counts > 0, (frame_counts - take_widths) // hop(length) + 1, 0)
        first_segments = np.cumsum(segment_counts) - segment_counts
        place_in_take = np.arange(segment_counts.sum()) - first_segments.repeat(segment_counts)
        starts = first_frames.repeat(segment_counts) + place_in_take * hop(length)
        widths = take_widths.repeat(segment_counts)

        signatures = np.empty((len(starts), size), np.float32)
        for width in np.unique(widths).tolist():
            of_width = np.flatnonzero(widths == width)
            for chunk in np.array_split(of_width, 1 + len(of_width) * width // FRAMES_PER_CHUNK):
                positions, places = np.unique(starts[chunk, None] + np.arange(width), return_inverse=True)
                signatures[chunk] = segment_signatures(self.frames.vectors(positions)[places.reshape(-1, width)])
        return RowVectors(signatures, np.repeat(rows, segment_counts))


def hop(length: int) -> int:
    """The frames from the start of one segment to that of the next."""
    return max(length // HOPS_PER_SEGMENT, 2)


def segment_signatures(segments: np.ndarray) -> np.ndarray:
    """From (segments, frames, features): each one's mean frame, and its trend from early to late.

    Both are taken under a Hann window, so that a segment which is somewhat out of place has nearly the same signature.
    """
    angles = np.arange(0.5, segments.shape[1], dtype=np.float32) * (np.pi / segments.shape[1])
    window = np.sin(angles) ** 2
    window /= window.sum()
    trend = (window * np.cos(angles) * TREND_WEIGHT) @ segments[..., :TREND_DIMENSIONS]
    return np.hstack([window @ segments, trend])


def _frames(fitted: FittedEncoder, block: str, motion: Motion) -> np.ndarray | None:
    embeddings = frame_embeddings(fitted, motion).get(block)
    return None if embeddings is None else embeddings.frames


def _lengths_for(frames: int) -> list[int]:
    lengths = [MIN_SEGMENT_FRAMES << doublings for doublings in range(frames.bit_length())]
    return [length for length in lengths if frames / 2 < length <= 2 * frames] or [MIN_SEGMENT_FRAMES]
