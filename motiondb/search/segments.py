"""The derived indexes behind ``find``: every stored frame's trace, and signatures of segments of several lengths.

They are built on the first ``find`` that needs them, and from then on saved and kept up like any other index.
"""

from __future__ import annotations

import numpy as np

from motiondb.errors import InputError
from motiondb.motion import Motion
from motiondb.search.derived import Source
from motiondb.search.space import Space
from motiondb.search.view import View
from motiondb.signatures.base import TRACE_RATE, Trace
from motiondb.store.tables import Snapshot

_SHORTEST = 6  # Frames. The other lengths are twice, four times, and so on.
_STEPS_A_SEGMENT = 6
_DRIFT_DIMENSIONS, _DRIFT_WEIGHT = 16, 1.4


def traces(space: Space, motion: Motion) -> dict[str, Trace]:
    """A motion's traces by block, all from its first sample to its last. A shorter stream holds its ends."""
    times = np.arange(max(round(motion.duration * TRACE_RATE), 1))
    found = {}
    for block, trace in space.model.traces(space.encoder.prepare(motion)).items():
        own = times - round((trace.start - motion.start) * TRACE_RATE)
        frames, emphasis = (values.take(own, axis=0, mode="clip") for values in (trace.frames, trace.emphasis))
        found[block] = trace._replace(frames=frames, emphasis=emphasis)
    return found


class Takes:
    """The stored takes in one block."""

    def __init__(self, view: View, space: Space, block: str, size: int) -> None:
        def frames(snapshot: Snapshot, row: int) -> np.ndarray | None:
            try:
                trace = traces(space, snapshot.motion(row)).get(block)
            except InputError:  # This motion has none of the parts.
                return None
            return None if trace is None else trace.frames

        self._view, self._name, self._size = view, ("trace", block, *space.parts), size
        self._frames = view.index(Source(repr(self._name), size, frames, kind="flat"))

    def extents(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position of each row's first frame, and how many it has: none, where it lacks this block."""
        first = self._frames.owners.searchsorted(rows)
        return first, self._frames.owners.searchsorted(rows, "right") - first

    def frames(self, positions: np.ndarray) -> np.ndarray:
        """The frames at rising positions."""
        return self._frames.index._take(positions)

    def likely(self, query: np.ndarray, allowed: np.ndarray | None, count: int) -> tuple[np.ndarray, np.ndarray, bool]:
        """The rows and middles of the ``count`` segments of each length most like ``query``, and if those are all."""
        signature = _signatures(query, len(query))
        rows, middles, is_all = [], [], True
        for length in _lengths(len(query)):
            derived = self._view.index(self._segments(length))
            positions = derived.index.search(signature, count, allowed=derived.passing(allowed))[1][0]
            positions = positions[positions >= 0]
            rows.append(derived.owners[positions])
            middles.append((positions - derived.owners.searchsorted(rows[-1])) * _step(length) + length // 2)
            is_all &= len(positions) < count
        return np.concatenate(rows), np.concatenate(middles), is_all

    def _segments(self, length: int) -> Source:
        def signatures(snapshot: Snapshot, row: int) -> np.ndarray | None:
            (first,), (count,) = self.extents(np.array([row]))
            return _signatures(self.frames(np.arange(first, first + count)), length) if count else None

        return Source(repr((*self._name, length)), self._size + min(self._size, _DRIFT_DIMENSIONS), signatures)


def _lengths(frames: int) -> list[int]:
    """The lengths of the segments that are half to twice as long as a query of ``frames``."""
    lengths = [_SHORTEST << power for power in range(frames.bit_length())]
    return [length for length in lengths if frames / 2 < length <= 2 * frames] or [_SHORTEST]


def _step(length: int) -> int:
    return max(length // _STEPS_A_SEGMENT, 2)


def _signatures(frames: np.ndarray, length: int) -> np.ndarray:
    """Each segment's mean frame, and its drift from early to late. A take shorter than ``length`` is one segment.

    The ends count for little, so that a segment which is somewhat out of place still has nearly the same signature.
    """
    segments = np.lib.stride_tricks.sliding_window_view(frames, min(length, len(frames)), axis=0)[:: _step(length)]
    angles = np.arange(0.5, segments.shape[2], dtype=np.float32) * (np.pi / segments.shape[2])
    taper = np.sin(angles) ** 2
    taper /= taper.sum()
    return np.hstack([segments @ taper, segments[:, :_DRIFT_DIMENSIONS] @ (taper * np.cos(angles) * _DRIFT_WEIGHT)])
