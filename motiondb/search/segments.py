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

_PARTS = 3  # A segment's signature is the mean direction of its frames in each of so many parts,
_DIMENSIONS = 20  # along the first so many principal components.
_SHORTEST_STEP = 2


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
        return self._frames.index.take(positions)

    def likely(self, query: np.ndarray, allowed: np.ndarray | None, count: int) -> tuple[np.ndarray, np.ndarray, bool]:
        """The rows and middles of the ``count`` segments of each length most like ``query``, and if those are all."""
        signature = _signatures(query, len(query))
        rows, middles, is_all = [], [], True
        for step in _steps(len(query)):
            derived = self._view.index(self._segments(step))
            positions = derived.index.search(signature, count, allowed=derived.passing(allowed))[1][0]
            positions = positions[positions >= 0]
            rows.append(derived.owners[positions])
            middles.append((positions - derived.owners.searchsorted(rows[-1])) * step + _PARTS * step // 2)
            is_all &= len(positions) < count
        return np.concatenate(rows), np.concatenate(middles), is_all

    def _segments(self, step: int) -> Source:
        def signatures(snapshot: Snapshot, row: int) -> np.ndarray | None:
            (first,), (count,) = self.extents(np.array([row]))
            return _signatures(self.frames(np.arange(first, first + count)), step) if count else None

        return Source(repr((*self._name, step)), _PARTS * min(self._size, _DIMENSIONS), signatures)


def _steps(frames: int) -> list[int]:
    """The steps, powers of two, whose segments are about half to twice as long as a query of ``frames``."""
    steps = [_SHORTEST_STEP << power for power in range(frames.bit_length())]
    return [step for step in steps if frames / 2 < _PARTS * step <= 2 * frames] or [_SHORTEST_STEP]


def _signatures(frames: np.ndarray, step: int) -> np.ndarray:
    """One for each segment of ``_PARTS`` steps, a step apart. A take shorter than that is one segment."""
    sums = np.zeros((len(frames) + 1, min(frames.shape[1], _DIMENSIONS)))
    np.cumsum(frames[:, :_DIMENSIONS], axis=0, out=sums[1:])
    length = min(_PARTS * step, len(frames))
    starts = np.minimum(np.arange(0, len(frames) - length + step, step), len(frames) - length)
    first = starts[:, None] + np.arange(_PARTS) * length // _PARTS
    stop = np.maximum(starts[:, None] + np.arange(1, _PARTS + 1) * length // _PARTS, first + 1)
    return ((sums[stop] - sums[first]) / (stop - first)[:, :, None]).reshape(len(starts), -1).astype(np.float32)
