"""Subsequence warping for every place in a take at once, with the steps of ``warping.best_span``."""

import numpy as np

from motiondb._jit import kernel

_FAR = np.float32(1e30)
_MISFIT = np.float32(2)  # The cost where no span fits.
_OFF_CENTRE = np.float32(0.01)


@kernel
def around_each_frame(costs: np.ndarray, penalty: float, best: np.ndarray, spans: np.ndarray) -> None:
    """Fill in, for each column, the least mean cost of a span whose middle is near it, and that span's columns.

    ``costs`` is (the query's frames, the take's). Near is within a sixth of the query's length.
    """
    frames, width = costs.shape
    totals, starts, extra = np.full((3, width + 2), _FAR), np.zeros((3, width + 2), np.int32), np.float32(penalty)
    for column in range(width):
        totals[1, column + 2], starts[1, column + 2] = costs[0, column], column
    for frame in range(1, frames):
        now, last, earlier = totals[(frame + 1) % 3], totals[frame % 3], totals[(frame + 2) % 3]
        began, last_began, earlier_began = starts[(frame + 1) % 3], starts[frame % 3], starts[(frame + 2) % 3]
        here, above = costs[frame], costs[frame - 1]
        now[2] = _FAR
        for column in range(width - 1):
            even = last[column + 2] + here[column + 1]
            slow = last[column + 1] + np.float32(0.5) * (here[column + 1] + here[column]) + extra
            fast = earlier[column + 2] + here[column + 1] + above[column + 1] + extra
            a, b, c = last_began[column + 2], last_began[column + 1], earlier_began[column + 2]
            uneven, start = (slow, b) if slow < fast else (fast, c)
            now[column + 3], began[column + 3] = (even, a) if even < uneven else (uneven, start)
    for column in range(width):
        best[column], spans[column, 0], spans[column, 1] = _MISFIT, column, column + 1
    reach = max(frames // 6, 1)
    for end in range(width):
        cost, start = totals[frames % 3, end + 2] / frames, starts[frames % 3, end + 2]
        middle = (start + end) // 2
        for column in range(max(middle - reach, 0), min(middle + reach + 1, width)):
            offered = cost + _OFF_CENTRE * abs(column - middle) / reach
            if offered < best[column]:
                best[column], spans[column, 0], spans[column, 1] = offered, start, end + 1
