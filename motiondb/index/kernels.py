"""The search kernels.

A search keeps its best hits so far in a max-heap, one a query, and the kernels *offer* it rows. Every distance comes
from ``_offer``, so all indexes agree to the last bit, and so on ties. Bounds only decide what is not worth offering,
and they allow for their own rounding.
"""

from typing import NamedTuple

import numpy as np

from motiondb._kernels import kernel

CODE_RANGE = 127
_UNDERFLOW = 1e-35  # Squares smaller than this may have been rounded to nothing.
_RADIUS_STEPS = 2
_inner = kernel(_nrt=False)  # These allocate nothing, and would otherwise count references to arrays for each row.


class Heaps(NamedTuple):
    """The best hits so far, with the worst in column 0. An empty place holds the search's radius and row -1."""

    distances: np.ndarray  # float32, (queries, k)
    rows: np.ndarray  # int64, (queries, k)


class Space(NamedTuple):
    """iDistance's reference points, and the principal axes that sketches are drawn on."""

    references: np.ndarray  # float32, (partitions, dimension)
    axes: np.ndarray  # float32, (sketch size, dimension): orthonormal, or zero where the dimension is too small
    projections: np.ndarray  # float64, (partitions, sketch size): the references on the axes


class Entries(NamedTuple):
    """iDistance's entries, sorted by partition and then by key. An *offset* is a vector less its reference point."""

    starts: np.ndarray  # int64, (partitions + 1,): where each partition begins
    rows: np.ndarray  # int64
    keys: np.ndarray  # float32: the length of the offset
    codes: np.ndarray  # int8, (entries, sketch size): the offset on the axes, in steps
    steps: np.ndarray  # float32
    remainders: np.ndarray  # float32: the length of the part of the offset that the axes miss, or a little more


@kernel
def rounding(dimension: int) -> float:
    """A generous bound on the relative error of a float32 sum of ``dimension`` products."""
    return (dimension + 64) * 2.4e-7


@_inner
def _square(vectors: np.ndarray, row: int, query: np.ndarray) -> np.float32:
    total = np.float32(0)
    for j in range(len(query)):
        difference = vectors[row, j] - query[j]
        total += difference * difference
    return total


@kernel(inline="always")
def _precedes(distance: float, row: int, other_distance: float, other_row: int) -> bool:
    """Ties go to the lower row. Read as unsigned, the empty row -1 comes last."""
    return distance < other_distance or (distance == other_distance and bool(np.uint64(row) < np.uint64(other_row)))


@_inner
def _replace_worst(distances: np.ndarray, rows: np.ndarray, size: int, distance: float, row: int) -> None:
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _precedes(distances[child], rows[child], distances[child + 1], rows[child + 1]):
            child += 1
        if not _precedes(distance, row, distances[child], rows[child]):
            break
        distances[place], rows[place] = distances[child], rows[child]
        place = child
    distances[place], rows[place] = distance, row


@kernel(inline="always")
def _offer(base: np.ndarray, tail: np.ndarray, row: int, query: np.ndarray, best: np.ndarray, rows: np.ndarray) -> None:
    distance = np.sqrt(_square(base, row, query) if row < len(base) else _square(tail, row - len(base), query))
    if _precedes(distance, row, best[0], rows[0]):
        _replace_worst(best, rows, len(rows), distance, row)


@kernel
def sort_heaps(heaps: Heaps) -> None:
    """Turn each heap into a list, nearest first."""
    for q in range(len(heaps.rows)):
        distances, rows = heaps.distances[q], heaps.rows[q]
        for last in range(len(rows) - 1, 0, -1):
            distance, row = distances[last], rows[last]
            distances[last], rows[last] = distances[0], rows[0]
            _replace_worst(distances, rows, last, distance, row)


@_inner
def offer_rows(base: np.ndarray, tail: np.ndarray, candidates: np.ndarray, queries: np.ndarray, heaps: Heaps) -> None:
    """Offer each query its own line of ``candidates``, or the only line. Row -1 is passed over."""
    for q in range(len(queries)):
        query, best, rows = queries[q], heaps.distances[q], heaps.rows[q]
        for row in candidates[q % len(candidates)]:
            if row >= 0:
                _offer(base, tail, row, query, best, rows)


@kernel
def offer_by_products(
    block: np.ndarray, candidates: np.ndarray, products: np.ndarray, queries: np.ndarray, heaps: Heaps
) -> None:
    """Offer the ``candidates``, whose vectors are ``block``, unless ``products = queries @ block.T`` rules them out."""
    origin = np.zeros(block.shape[1], np.float32)
    shrink = 1 - rounding(block.shape[1])
    halves = np.empty(len(block), np.float32)
    for i in range(len(block)):
        halves[i] = _square(block, i, origin) * shrink / 2
    for q in range(len(queries)):
        query, best, rows, product = queries[q], heaps.distances[q], heaps.rows[q], products[q]
        query_square = _square(queries, q, origin) * shrink - _UNDERFLOW
        limit = np.float32((best[0] * best[0] / shrink - query_square) / 2)
        hopeful = False
        for i in range(len(block)):
            hopeful |= halves[i] - product[i] <= limit
        for i in range(len(block) if hopeful else 0):
            if halves[i] - product[i] <= limit:
                distance = np.sqrt(_square(block, i, query))
                if _precedes(distance, candidates[i], best[0], rows[0]):
                    _replace_worst(best, rows, len(rows), distance, candidates[i])
                    limit = np.float32((best[0] * best[0] / shrink - query_square) / 2)


@_inner
def _first_key_from(keys: np.ndarray, start: int, stop: int, key: float) -> int:
    while start < stop:
        middle = (start + stop) // 2
        if keys[middle] < key:
            start = middle + 1
        else:
            stop = middle
    return start


@_inner
def _offer_entries(
    base: np.ndarray,
    tail: np.ndarray,
    mask: np.ndarray,
    entries: Entries,
    span: tuple[int, int],
    seen_from_reference: tuple[float, np.ndarray, float],
    query: np.ndarray,
    best: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Offer a span of one partition's entries, but for those that their sketches rule out. Returns how many it offers.

    With u the query's offset and v the entry's, |u - v|² = |u|² + |v|² - 2 u·v. The sketch gives u·v along the axes, to
    within half a step on each, and off the axes it is at most the product of the two remainders.
    """
    length, along, floor = seen_from_reference
    error = rounding(len(query))
    along_square = np.float32(0)
    for j in range(len(along)):
        along_square += along[j] * along[j]
    remainder = np.sqrt(max(length * length * (1 + error) - along_square, 0.0) + floor)
    coarseness = np.sqrt(along_square * len(along)) / 2
    keys, codes, steps, remainders = entries.keys, entries.codes, entries.steps, entries.remainders
    offered = 0
    for i in range(np.uint64(span[0]), np.uint64(span[1])):
        product = np.float32(0)
        for j in range(len(along)):
            product += along[j] * np.float32(codes[i, j])
        overlap = steps[i] * (product + coarseness) + remainder * remainders[i]
        bound = (length * length + keys[i] * keys[i]) * (1 - 4 * error) - 2 * overlap - floor
        if bound <= best[0] * best[0] and mask[entries.rows[i]]:
            _offer(base, tail, entries.rows[i], query, best, rows)
            offered += 1
    return offered


@kernel
def offer_by_keys(
    base: np.ndarray,
    tail: np.ndarray,
    mask: np.ndarray,
    space: Space,
    entries: Entries,
    queries: np.ndarray,
    heaps: Heaps,
) -> tuple[int, int]:
    """The iDistance search. Returns how many entries it read, and how many of their vectors.

    A vector within r of the query has a key within r of the query's own distance to the same reference point. So the
    search grows r, widens a range of keys in each partition to match, and stops when r reaches the k-th best distance.
    """
    partitions, sketch_size = space.projections.shape
    starts, keys, error = entries.starts, entries.keys, rounding(queries.shape[1])
    lengths, low, high = np.empty(partitions), np.empty(partitions, np.int64), np.empty(partitions, np.int64)
    projection, along = np.empty(sketch_size), np.empty(sketch_size, np.float32)
    read = offered = 0
    for q in range(len(queries)):
        query, best, rows = queries[q], heaps.distances[q], heaps.rows[q]
        floor = _UNDERFLOW + 1e-20 * _project(space.axes, query, projection)
        home = 0
        for p in range(partitions):
            lengths[p], low[p], high[p] = np.sqrt(_square(space.references, p, query)), -1, -1
            home = p if lengths[p] < lengths[home] else home
        # Step 0 reads the nearest partition alone, which sets the scale of the radius.
        for step in range(_RADIUS_STEPS + 1):
            share = step / _RADIUS_STEPS if step else 1.0
            for p in range(partitions) if step else range(home, home + 1):
                start, stop, length = starts[p], starts[p + 1], lengths[p]
                radius = share * best[0] + error * (length + best[0]) + np.sqrt(floor)
                if start == stop or keys[stop - 1] < length - radius:
                    continue
                if low[p] < 0:
                    low[p] = high[p] = _first_key_from(keys, start, stop, length)
                below = _first_key_from(keys, start, low[p], length - radius), low[p]
                above = high[p], _first_key_from(keys, high[p], stop, length + radius)
                low[p], high[p] = below[0], above[1]
                for j in range(sketch_size):
                    along[j] = projection[j] - space.projections[p, j]
                for span in (below, above):
                    read += span[1] - span[0]
                    offered += _offer_entries(
                        base, tail, mask, entries, span, (length, along, floor), query, best, rows
                    )
    return read, offered


@kernel
def _project(axes: np.ndarray, query: np.ndarray, projection: np.ndarray) -> float:
    """Put the query on the axes, in float64 because it will be subtracted from its like. Returns its squared length."""
    for a in range(len(axes)):
        total = 0.0
        for j in range(len(query)):
            total += np.float64(axes[a, j]) * query[j]
        projection[a] = total
    square = 0.0
    for j in range(len(query)):
        square += np.float64(query[j]) * query[j]
    return square
