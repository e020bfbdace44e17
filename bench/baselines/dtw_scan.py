"""The baseline for the speed of a search: unconstrained dynamic time warping (DTW) of a query with every motion."""

from collections.abc import Iterable

import numpy as np
from dtaidistance import dtw_ndim

from motiondb._jit import kernel
from motiondb.motion import Motion

_RATE = 15  # In Hz.
_UNREACHABLE = 1e30


def pose_series(motion: Motion) -> np.ndarray:
    """Return what a scan compares: the points relative to the first one, as (frames, 3 × points) at 15 Hz."""
    stream = motion.streams["mocap"]
    frames = stream.data[np.arange(0, len(stream.data) - 0.5, stream.rate / _RATE).astype(int)]
    return (frames - frames[:, :1]).reshape(len(frames), -1)


class DTWScan:
    """Two scans of the same motions, which are checked against each other. Each takes a ``pose_series``."""

    def __init__(self, motions: Iterable[Motion]) -> None:
        series = [pose_series(motion) for motion in motions]
        self._frames = np.concatenate(series)
        self._ends = np.cumsum([len(each) for each in series])
        self._float64_series = [each.astype(np.float64) for each in series]
        np.testing.assert_allclose(self.with_numba(series[1]), self.with_dtaidistance(series[1]), rtol=1e-3)

    def with_dtaidistance(self, query: np.ndarray) -> list[float]:
        """Return the distances by dtaidistance's C code, in float64."""
        query = query.astype(np.float64)
        return [dtw_ndim.distance_fast(query, each) for each in self._float64_series]

    def with_numba(self, query: np.ndarray) -> np.ndarray:
        """Return the distances by a vectorised kernel, in float32."""
        return _scan(query, self._frames, self._ends)


@kernel
def _scan(query: np.ndarray, frames: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the query's DTW distance from each motion. ``frames`` holds the motions end to end."""
    distances = np.empty(len(ends))
    totals = np.empty(len(query) + 1, np.float32)
    start = 0
    for motion, end in enumerate(ends):
        totals[0] = 0
        totals[1:] = _UNREACHABLE
        for frame in range(start, end):
            diagonal = totals[0]
            totals[0] = _UNREACHABLE
            for step in range(len(query)):
                cost = np.float32(0)
                for feature in range(query.shape[1]):
                    cost += (frames[frame, feature] - query[step, feature]) ** 2
                above = totals[step + 1]
                totals[step + 1] = cost + min(diagonal, totals[step], above)
                diagonal = above
        distances[motion] = np.sqrt(totals[-1])
        start = end
    return distances
