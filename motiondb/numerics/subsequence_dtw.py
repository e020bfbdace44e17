"""Subsequence dynamic time warping (DTW): where in a long take a short query fits.

This is subsequence DTW with slope-constrained steps (Müller, Information Retrieval for Music and Motion, 2007, chapter
4). A warping path covers the whole query, and may start and end at any frame of the take. Its steps are (1, 1), (1, 2)
and (2, 1) frames, so the matching span runs at half to twice the query's speed. Each path carries its start forward,
as in SPRING (Sakurai, Faloutsos and Yamamuro, 2007), so there is no backtracking.

A cost matrix is float32, with a row for each frame of the query and a column for each frame of the take.
"""

import numpy as np

from motiondb._jit import kernel

WARP_PENALTY = np.float32(0.04)  # Added for each step at which the query and the take do not advance together.
NO_SPAN_COST = np.float32(2)  # What ``best_span_around_each_frame`` gives a frame around which no span fits.
OFF_CENTRE_PENALTY = np.float32(0.01)  # Added for a span whose middle is as far from a frame as is allowed.

_UNREACHABLE = np.float32(1e30)  # The accumulated cost of a cell that no path reaches.


@kernel
def cosines_to_costs(cosines: np.ndarray, take: np.ndarray, row_weights: np.ndarray) -> None:
    """Turn the cosine similarities of the query's and the take's frames into a cost matrix, in place.

    The frames are unit vectors, and ``take`` is (frames, features). A cost is their Euclidean distance divided by √2,
    times the weight of its row. A frame of the query seldom falls exactly on one of the take's, so the points halfway
    to the take's previous and next frames count too, and the nearest of the three is used.
    """
    width = len(take)
    # Element i of these belongs to the point halfway between frames i - 1 and i.
    inverse_norms = np.zeros(width + 1, np.float32)
    halfway_cosines = np.zeros(width + 1, np.float32)
    for column in range(1, width):
        squared_norm = np.float32(1e-6)
        for feature in range(take.shape[1]):
            squared_norm += (take[column - 1, feature] + take[column, feature]) ** 2
        inverse_norms[column] = 1 / np.sqrt(squared_norm)
    for row in range(len(cosines)):
        values, weight = cosines[row], row_weights[row]
        for column in range(width - 1):
            halfway_cosines[column + 1] = (values[column] + values[column + 1]) * inverse_norms[column + 1]
        for column in range(width):
            before, after = halfway_cosines[column], halfway_cosines[column + 1]
            halfway = before if before > after else after
            cosine = halfway if halfway > values[column] else values[column]
            values[column] = weight * np.sqrt(abs(np.float32(1) - cosine))


@kernel
def best_spans(costs: np.ndarray, regions: np.ndarray) -> np.ndarray:
    """Return ``best_span`` for each row of ``regions``, which is a first column and a stop, as (regions, 3)."""
    spans = np.empty((len(regions), 3))
    for index in range(len(regions)):
        spans[index, 0], spans[index, 1], spans[index, 2] = best_span(costs, regions[index, 0], regions[index, 1])
    return spans


@kernel
def best_span(costs: np.ndarray, first: int, stop: int) -> tuple[float, int, int]:
    """Return the mean cost, the start and the stop of the best span within the columns ``first`` to ``stop``.

    The mean is over the query's frames. It is infinite where the columns are too few for a path.
    """
    totals, starts = _best_paths(costs, first, stop)
    best_total, best_end = _UNREACHABLE, 0
    for end in range(len(totals)):
        if totals[end] < best_total:
            best_total, best_end = totals[end], end
    if best_total > _UNREACHABLE / 2:
        return np.inf, first, first
    return float(best_total) / len(costs), starts[best_end], first + best_end + 1


@kernel
def best_span_around_each_frame(costs: np.ndarray, mean_costs: np.ndarray, spans: np.ndarray) -> None:
    """For each column, find the best span whose middle is within a sixth of the query's length of it.

    It fills ``mean_costs`` (columns,), and ``spans`` (columns, 2) with each start and stop. The spans that are
    considered are the best that end at each column.
    """
    frames, width = costs.shape
    totals, starts = _best_paths(costs, 0, width)
    for column in range(width):
        mean_costs[column] = NO_SPAN_COST
        spans[column, 0], spans[column, 1] = column, column + 1
    radius = max(frames // 6, 1)
    for end in range(width):
        mean_cost, start = totals[end] / frames, starts[end]
        middle = (start + end) // 2
        for column in range(max(middle - radius, 0), min(middle + radius + 1, width)):
            penalised = mean_cost + OFF_CENTRE_PENALTY * abs(column - middle) / radius
            if penalised < mean_costs[column]:
                mean_costs[column] = penalised
                spans[column, 0], spans[column, 1] = start, end + 1


@kernel
def _best_paths(costs: np.ndarray, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the total cost and the start of the best path that ends at each column from ``first`` to ``stop``."""
    totals = np.empty((3, stop - first + 2), np.float32)
    starts = np.empty((3, stop - first + 2), np.int32)
    _accumulate(costs, first, stop, totals, starts)
    last_row = (len(costs) - 1) % 3
    return totals[last_row, 1:-1], starts[last_row, 1:-1]


@kernel(_nrt=False)  # Without reference counting, the views of each row cost nothing.
def _accumulate(costs: np.ndarray, first: int, stop: int, totals: np.ndarray, starts: np.ndarray) -> None:
    """Run the recurrence for the accumulated cost D, from the costs c and the penalty p::

        D[0, j] = c[0, j]
        D[i, j] = min(D[i - 1, j - 1] + c[i, j],
                      D[i - 1, j - 2] + (c[i, j - 1] + c[i, j]) / 2 + p,    the take is slower than the query
                      D[i - 2, j - 1] + c[i - 1, j] + c[i, j] + p)          the take is faster

    Each frame of the query thus counts once in every path. Only three rows are needed at a time, so row i is kept in
    ``totals[i % 3]``, and the starts of its paths in ``starts[i % 3]``. A column of padding on each side spares the
    edge cases.
    """
    width = stop - first
    for row in range(3):
        for column in range(width + 2):
            totals[row, column], starts[row, column] = _UNREACHABLE, first
    for column in range(width):
        totals[0, column + 1], starts[0, column + 1] = costs[0, first + column], first + column

    for row in range(1, len(costs)):
        current, previous, before_previous = row % 3, (row - 1) % 3, (row + 1) % 3
        totals[current, 1] = _UNREACHABLE  # No step leads into the first column.
        # Element k of each view belongs to the cell in column first + 1 + k, so that the loop compiles to vector code.
        new_totals, new_starts = totals[current, 2:], starts[current, 2:]
        diagonal_totals, diagonal_starts = totals[previous, 1:], starts[previous, 1:]
        slow_totals, slow_starts = totals[previous], starts[previous]
        fast_totals, fast_starts = totals[before_previous, 1:], starts[before_previous, 1:]
        here, left, above = costs[row, first + 1 :], costs[row, first:], costs[row - 1, first + 1 :]
        for k in range(width - 1):
            diagonal, diagonal_start = diagonal_totals[k] + here[k], diagonal_starts[k]
            slow, slow_start = slow_totals[k] + np.float32(0.5) * (here[k] + left[k]), slow_starts[k]
            fast, fast_start = fast_totals[k] + here[k] + above[k], fast_starts[k]
            # Choosing between tuples here would prevent the vector code, and take up to ten times as long.
            warped = (slow if slow < fast else fast) + WARP_PENALTY
            warped_start = slow_start if slow < fast else fast_start
            new_totals[k] = diagonal if diagonal < warped else warped
            new_starts[k] = diagonal_start if diagonal < warped else warped_start
