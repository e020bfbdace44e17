"""Subsequence dynamic time warping: where in a stretch of a take the query fits best."""

import numpy as np

from motiondb._kernels import kernel

_FAR = np.float32(1e30)


@kernel
def best_span(costs: np.ndarray, first: int, stop: int, penalty: float) -> tuple[float, int, int]:
    """The least mean cost of the query among the columns ``first`` to ``stop``, and the columns that give it.

    ``costs`` is (the query's frames, the take's). A step takes one frame of one and one or two of the other, so the
    span goes at half to twice the query's speed, and an uneven step costs ``penalty`` more. Each frame of the query
    counts once. The cost is infinite where the columns are too few.
    """
    frames, width = len(costs), stop - first
    # The last three rows of totals, and of where their paths began. Two columns of padding spare the edge cases.
    totals = np.full((3, width + 2), _FAR, np.float32)
    starts = np.zeros((3, width + 2), np.int32)
    extra = np.float32(penalty)
    for column in range(width):
        totals[0, column + 2], starts[0, column + 2] = costs[0, first + column], column
    for frame in range(1, frames):
        now, last, earlier = totals[frame % 3], totals[(frame + 2) % 3], totals[(frame + 1) % 3]
        began, last_began, earlier_began = starts[frame % 3], starts[(frame + 2) % 3], starts[(frame + 1) % 3]
        here, above = costs[frame, first:stop], costs[frame - 1, first:stop]
        now[:3] = _FAR
        for column in range(width - 1):
            cost = here[column + 1]
            even = last[column + 2] + cost
            slow = last[column + 1] + np.float32(0.5) * (cost + here[column]) + extra
            fast = earlier[column + 2] + cost + above[column + 1] + extra
            start = last_began[column + 1] if slow < even else last_began[column + 2]
            began[column + 3] = earlier_began[column + 2] if fast < min(even, slow) else start
            now[column + 3] = min(even, slow, fast)
    best, end = _FAR, 0
    for column in range(width):
        if totals[(frames - 1) % 3, column + 2] < best:
            best, end = totals[(frames - 1) % 3, column + 2], column
    return best / frames if best < _FAR / 2 else np.inf, first + starts[(frames - 1) % 3, end + 2], first + end + 1
