"""The derived indexes behind ``find``: the embedding of every stored frame, and signatures of sliding windows.

The windows are called *segments*. Their lengths double from one index to the next, so that a query of any length has
segments of about its own. The indexes are built by ``prepare`` or by the first ``find`` that needs them, and are then
saved and updated like any other.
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
HOPS_PER_SEGMENT = 6  # This many segments start within the length of one.
MIN_HOP = 2  # The fewest frames between the starts of two segments.
TREND_DIMENSIONS = 16  # The principal components whose trend over time is part of a segment's signature.
TREND_WEIGHT = 1.4  # Relative to the mean frame.
FRAMES_PER_CHUNK = 1 << 15  # Signatures are computed from about this many frames at a time, which bounds the memory.


class Segments(NamedTuple):
    """The segments that are most like a query."""

    rows: np.ndarray  # The row of each one's take.
    middles: np.ndarray  # In frames from the start of that take.
    is_exhaustive: bool  # Whether the indexes have no others.


def frame_embeddings(fitted: FittedEncoder, motion: Motion, prepared: Any = None) -> dict[str, FrameEmbeddings]:
    """Return a motion's frame embeddings by block, all on one time base from its first sample to its last.

    A stream that is shorter than the motion repeats its first and last frames. ``prepared`` is the result of the
    encoder's ``prepare``, if the caller already has it.
    """
    prepared = fitted.encoder.prepare(motion) if prepared is None else prepared
    motion_frames = np.arange(max(round(motion.duration * EMBEDDING_RATE), 1))
    aligned = {}
    for block, embeddings in fitted.model.embed_frames(prepared).items():
        stream_frames = motion_frames - round((embeddings.start - motion.start) * EMBEDDING_RATE)
        aligned[block] = embeddings._replace(
            frames=embeddings.frames.take(stream_frames, axis=0, mode="clip"),
            frame_weights=embeddings.frame_weights.take(stream_frames, axis=0, mode="clip"),
        )
    return aligned


class TakeIndex:
    """The frame and segment indexes of a shard's takes in one block, whose embeddings have ``size`` dimensions.

    Attributes
    ----------
    frames : RowIndex
        The embedding of every frame, take after take.
    """

    def __init__(self, shard: LocalCollection, fitted: FittedEncoder, block: str, size: int) -> None:
        self._shard = shard
        self._size = size
        self._index_name = partial(fitted.key.index_name, "trace", block)  # Saved files go by this name.
        embed_take = FromSamples(partial(_embed_block, fitted, block))
        self.frames = shard.index(VectorSource(self._index_name(), size, embed_take, "flat"))

    def nearest_segments(self, query: np.ndarray, allowed: np.ndarray | None, count: int) -> Segments:
        """Find the ``count`` segments nearest to ``query`` (frames, features), of each length that suits it.

        ``allowed`` is a mask of the rows that may be found, or None for all.
        """
        (signature,) = segment_signatures(query[None])
        rows, middles = [], []
        is_exhaustive = True
        for length in _segment_lengths(len(query)):
            index = self._shard.index(self.segment_source(length))
            positions, _ = index.nearest(signature, count, allowed)
            found_rows = index.rows[positions]
            number_in_take = positions - index.rows.searchsorted(found_rows)
            rows.append(found_rows)
            middles.append(number_in_take * hop(length) + length // 2)
            is_exhaustive &= len(positions) < count
        return Segments(np.concatenate(rows), np.concatenate(middles), is_exhaustive)

    def build_all_lengths(self) -> None:
        """Index the segments of every length that a query no longer than the longest take can ask for."""
        _, take_lengths = np.unique(self.frames.rows, return_counts=True)
        longest_segment = 2 * int(take_lengths.max(initial=1))
        length_count = max((longest_segment // MIN_SEGMENT_FRAMES).bit_length(), 1)
        for doublings in range(length_count):
            self._shard.index(self.segment_source(MIN_SEGMENT_FRAMES << doublings))

    def segment_source(self, length: int) -> VectorSource:
        """Define the index of the segments of ``length`` frames. A take that is shorter is one segment."""
        size = self._size + min(self._size, TREND_DIMENSIONS)
        return VectorSource(self._index_name(suffix=length), size, FromRows(partial(self._signatures, length, size)))

    def _signatures(self, length: int, size: int, snapshot: Snapshot, rows: list[int]) -> RowVectors:
        """Compute the signatures of the segments of some takes, from their indexed frames."""
        first_frames, frame_counts = self.frames.extents(np.array(rows))
        take_widths = np.minimum(frame_counts, length)
        segment_counts = np.where(frame_counts > 0, (frame_counts - take_widths) // hop(length) + 1, 0)
        first_segments = np.cumsum(segment_counts) - segment_counts
        number_in_take = np.arange(segment_counts.sum()) - first_segments.repeat(segment_counts)
        starts = first_frames.repeat(segment_counts) + number_in_take * hop(length)
        widths = take_widths.repeat(segment_counts)

        signatures = np.empty((len(starts), size), np.float32)
        for width in np.unique(widths).tolist():
            of_width = np.flatnonzero(widths == width)
            chunk_count = 1 + len(of_width) * width // FRAMES_PER_CHUNK
            for chunk in np.array_split(of_width, chunk_count):
                # The segments overlap, so each frame is fetched once and then repeated.
                positions, inverse = np.unique(starts[chunk, None] + np.arange(width), return_inverse=True)
                segments = self.frames.vectors(positions)[inverse.reshape(-1, width)]
                signatures[chunk] = segment_signatures(segments)
        return RowVectors(signatures, np.repeat(rows, segment_counts))


def hop(length: int) -> int:
    """Return the hop size: the frames from the start of one segment of this length to that of the next."""
    return max(length // HOPS_PER_SEGMENT, MIN_HOP)


def segment_signatures(segments: np.ndarray) -> np.ndarray:
    """Summarise each of (segments, frames, features) by its mean frame, and its trend from early to late.

    The trend is the first cosine coefficient. Both are taken under a Hann window, so that shifting a segment a little
    hardly changes its signature.
    """
    angles = np.arange(0.5, segments.shape[1], dtype=np.float32) * (np.pi / segments.shape[1])
    window = np.sin(angles) ** 2
    window /= window.sum()
    trend = (window * np.cos(angles) * TREND_WEIGHT) @ segments[..., :TREND_DIMENSIONS]
    return np.hstack([window @ segments, trend])


def _embed_block(fitted: FittedEncoder, block: str, motion: Motion) -> np.ndarray | None:
    """Return a motion's frame embeddings in one block, or None if it lacks that block."""
    embeddings = frame_embeddings(fitted, motion).get(block)
    return None if embeddings is None else embeddings.frames


def _segment_lengths(frames: int) -> list[int]:
    """Return the lengths from half to twice that of a query, which is as far as the warping can stretch it."""
    lengths = [MIN_SEGMENT_FRAMES << doublings for doublings in range(frames.bit_length())]
    return [length for length in lengths if frames / 2 < length <= 2 * frames] or [MIN_SEGMENT_FRAMES]
