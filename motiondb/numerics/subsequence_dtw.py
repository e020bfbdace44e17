"""Subsequence dynamic time warping: where in a stretch of a take the query fits best."""

import numpy as np

from motiondb._jit import kernel

_FAR = np.float32(1e30)


@kernel
def to_costs(cosines: np.ndarray, frames: np.ndarray, weights: np.ndarray) -> None:
    """In place: from the cosines between the query's frames and ``frames``, their distances over √2, by row weighted.

    A query's frame seldom falls on one of the take's, so the points half way to the next and last frames count too.
    """
    width = len(frames)
    scales, halves = np.zeros(width + 1, np.float32), np.zeros(width + 1, np.float32)
    for column in range(1, width):
        square = np.float32(1e-6)
        for feature in range(frames.shape[1]):
            square += (frames[column - 1, feature] + frames[column, feature]) ** 2
        scales[column] = 1 / np.sqrt(square)
    for row in range(len(cosines)):
        line, weight = cosines[row], weights[row]
        for column in range(width - 1):
            halves[column + 1] = (line[column] + line[column + 1]) * scales[column + 1]
        for column in range(width):
            half = halves[column] if halves[column] > halves[column + 1] else halves[column + 1]
            line[column] = weight * np.sqrt(abs(np.float32(1) - (half if half > line[column] else line[column])))


@kernel
def best_spans(costs: np.ndarray, edges: np.ndarray, penalty: float) -> np.ndarray:
    """``best_span`` between each edge and the next: (stretches, 3)."""
    found = np.empty((max(len(edges) - 1, 0), 3))
    for at in range(len(found)):
        found[at, 0], found[at, 1], found[at, 2] = best_span(costs, edges[at], edges[at + 1], penalty)
    return found


@kernel
def best_span(costs: np.ndarray, first: int, stop: int, penalty: float) -> tuple[float, int, int]:
    """The least mean cost of the query among the columns ``first`` to ``stop``, and the columns that give it.

    ``costs`` is (the query's frames, the take's). A step takes one frame of one and one or two of the other, so the
    span goes at half to twice the query's speed, and an uneven step costs ``penalty`` more. Each frame of the query
    counts once. The cost is infinite where the columns are too few.
    """
    frames, width, extra = len(costs), stop - first, np.float32(penalty)
    # A row and two columns of padding spare the edge cases.
    totals = np.empty((frames + 1, width + 2), np.float32)
    totals[0], totals[:, :3] = _FAR, _FAR
    for column in range(width):
        totals[1, column + 2] = costs[0, first + column]
    for frame in range(1, frames):
        now, last, last_left, earlier = (
            totals[frame + 1, 3:],
            totals[frame, 2:],
            totals[frame, 1:],
            totals[frame - 1, 2:],
        )
        here, left, above = costs[frame, first + 1 :], costs[frame, first:], costs[frame - 1, first + 1 :]
        for column in range(width - 1):
            even = last[column] + here[column]
            slow = last_left[column] + np.float32(0.5) * (here[column] + left[column])
            fast = earlier[column] + here[column] + above[column]
            uneven = (slow if slow < fast else fast) + extra
            now[column] = even if even < uneven else uneven
    best, end = _FAR, 0
    for column in range(width):
        if totals[frames, column + 2] < best:
            best, end = totals[frames, column + 2], column
    if best > _FAR / 2:
        return np.inf, first, first
    frame, column = frames - 1, end
    while frame:
        cost = costs[frame, first + column]
        even = totals[frame, column + 1] + cost
        slow = totals[frame, column] + np.float32(0.5) * (cost + costs[frame, first + column - 1]) + extra
        fast = totals[frame - 1, column + 1] + cost + costs[frame - 1, first + column] + extra
        frame, column = frame - (2 if fast < min(even, slow) else 1), column - (2 if slow < min(even, fast) else 1)
    return float(best) / frames, first + column, first + end + 1
