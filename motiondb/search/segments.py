"""The derived indexes behind ``find``: every stored frame's trace, and signatures of segments of several lengths.

They are built by ``prepare`` or the first ``find`` that needs them, and then saved and kept up like any other.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from motiondb.motion import Motion
from motiondb.search.sources import FromSamples, InBulk, Source
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import EMBEDDING_RATE, FrameEmbeddings
from motiondb.store.tables import Snapshot

_SHORTEST = 6  # Frames. The other lengths are twice, four times, and so on.
_STEPS_A_SEGMENT = 6
_DRIFT_DIMENSIONS, _DRIFT_WEIGHT = 16, 1.4
_FRAMES_AT_ONCE = 1 << 15


def traces(space: Space, motion: Motion) -> dict[str, FrameEmbeddings]:
    """A motion's traces by block, all from its first sample to its last. A shorter stream holds its ends."""
    times = np.arange(max(round(motion.duration * EMBEDDING_RATE), 1))
    found = {}
    for block, trace in space.model.traces(space.encoder.prepare(motion)).items():
        own = times - round((trace.start - motion.start) * EMBEDDING_RATE)
        frames, emphasis = (values.take(own, axis=0, mode="clip") for values in (trace.frames, trace.emphasis))
        found[block] = trace._replace(frames=frames, emphasis=emphasis)
    return found


class Takes:
    """The stored takes in one block."""

    def __init__(self, view: View, space: Space, block: str, size: int) -> None:
        self._view, self._name, self._size = view, ("trace", block, *space.parts), size
        self._frames = view.index(Source(repr(self._name), size, FromSamples(partial(_frames, space, block)), "flat"))

    def extents(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position of each row's first frame, and how many it has: none, where it lacks this block."""
        first = self._frames.owners.searchsorted(rows)
        return first, self._frames.owners.searchsorted(rows, "right") - first

    def frames(self, positions: np.ndarray) -> np.ndarray:
        """The frames at rising positions."""
        return self._frames.index._take(positions)

    def likely(self, query: np.ndarray, allowed: np.ndarray | None, count: int) -> tuple[np.ndarray, np.ndarray, bool]:
        """The rows and middles of the ``count`` segments of each length most like ``query``, and if those are all."""
        signature = _signatures(query[None])
        rows, middles, is_all = [], [], True
        for length in _lengths(len(query)):
            derived = self._view.index(self._segments(length))
            positions = derived.index.search(signature, count, allowed=derived.passing(allowed))[1][0]
            positions = positions[positions >= 0]
            rows.append(derived.owners[positions])
            middles.append((positions - derived.owners.searchsorted(rows[-1])) * _step(length) + length // 2)
            is_all &= len(positions) < count
        return np.concatenate(rows), np.concatenate(middles), is_all

    def sources(self) -> list[Source]:
        """The segments of every length that a query no longer than the longest take can ask for."""
        longest = int(np.unique(self._frames.owners, return_counts=True)[1].max(initial=1))
        return [self._segments(_SHORTEST << power) for power in range((2 * longest // _SHORTEST).bit_length() or 1)]

    def _segments(self, length: int) -> Source:
        """A take shorter than ``length`` is one segment."""

        def signatures(snapshot: Snapshot, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
            firsts, counts = self.extents(np.array(rows))
            widths = np.minimum(counts, length)
            numbers = np.where(counts > 0, (counts - widths) // _step(length) + 1, 0)
            within = np.arange(numbers.sum()) - (np.cumsum(numbers) - numbers).repeat(numbers)
            starts, widths = firsts.repeat(numbers) + within * _step(length), widths.repeat(numbers)
            found = np.empty((len(starts), size), np.float32)
            for width in np.unique(widths).tolist():
                alike = np.flatnonzero(widths == width)
                for some in np.array_split(alike, 1 + len(alike) * width // _FRAMES_AT_ONCE):
                    wanted, places = np.unique(starts[some, None] + np.arange(width), return_inverse=True)
                    found[some] = _signatures(self.frames(wanted)[places.reshape(-1, width)])
            return found, np.repeat(rows, numbers)

        size = self._size + min(self._size, _DRIFT_DIMENSIONS)
        return Source(repr((*self._name, length)), size, InBulk(signatures))


def _frames(space: Space, block: str, motion: Motion) -> np.ndarray | None:
    trace = traces(space, motion).get(block)
    return None if trace is None else trace.frames


def _lengths(frames: int) -> list[int]:
    """The lengths of the segments that are half to twice as long as a query of ``frames``."""
    lengths = [_SHORTEST << power for power in range(frames.bit_length())]
    return [length for length in lengths if frames / 2 < length <= 2 * frames] or [_SHORTEST]


def _step(length: int) -> int:
    return max(length // _STEPS_A_SEGMENT, 2)


def _signatures(segments: np.ndarray) -> np.ndarray:
    """Of (segments, frames, features): each one's mean frame, and its drift from early to late.

    The ends count for little, so that a segment which is somewhat out of place still has nearly the same signature.
    """
    angles = np.arange(0.5, segments.shape[1], dtype=np.float32) * (np.pi / segments.shape[1])
    taper = np.sin(angles) ** 2
    taper /= taper.sum()
    return np.hstack([taper @ segments, (taper * np.cos(angles) * _DRIFT_WEIGHT) @ segments[..., :_DRIFT_DIMENSIONS]])
