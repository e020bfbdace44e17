"""The search kernels.

A search keeps its best hits so far in a max-heap, one a query, and the kernels *offer* it rows. Every distance comes
from ``_offer``, so all indexes agree to the last bit, and so on ties. Bounds only decide what is not worth offering,
and they allow for their own rounding.
"""

from typing import Any, NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compiling import empty, zeros
from motiondb.index.vector_code import prefetch, whole_product

CODE_RANGE = 127
_UNDERFLOW = 1e-35  # Squares smaller than this may have been rounded to nothing.
_NEAREST_FIRST = 12  # Partitions. After these, the k-th best distance hardly falls any more.
_AHEAD = 3
_RUN = 256  # Entries whose bounds are found together.
_outer = kernel(_nrt=False)  # These allocate nothing, and would otherwise count references to arrays for each row.
_inner = kernel(_nrt=False, no_cpython_wrapper=True)  # Called by kernels alone.
_inlined = kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)


class Heaps(NamedTuple):
    """The best hits so far, with the worst in column 0. An empty place holds the search's radius and row -1."""

    distances: np.ndarray  # float32, (queries, k)
    rows: np.ndarray  # int64, (queries, k)


class Space(NamedTuple):
    """iDistance's reference points, and the directions on which each partition draws its sketches.

    The directions are numbered: first the vectors' own coordinates, then the principal axes. A partition takes
    coordinates or axes but never both, so that its own are orthonormal.
    """

    references: np.ndarray  # float32, (partitions, dimension)
    axes: np.ndarray  # float32, (sketch size, dimension): orthonormal, or zero where the dimension is too small
    projections: np.ndarray  # float64, (partitions, sketch size): each reference on its own directions
    directions: np.ndarray  # uint32, (partitions, sketch size)


class Entries(NamedTuple):
    """iDistance's entries, sorted by partition and then by key. An *offset* is a vector less its reference point."""

    starts: np.ndarray  # int64, (partitions + 1,): where each partition begins
    reaches: np.ndarray  # float32, (partitions,): the largest key of each, or 0
    rows: np.ndarray  # int64
    keys: np.ndarray  # float32: the length of the offset
    codes: np.ndarray  # int8, (entries, sketch size): the offset on its partition's directions, in steps
    steps: np.ndarray  # float32
    remainders: np.ndarray  # float32: the length of the part of the offset that they miss, or a little more


class Scratch(NamedTuple):
    """Room for one thread's iDistance search."""

    floats: np.ndarray
    whole: np.ndarray
    placed: np.ndarray  # The query on all directions, and then its offset on those of one partition.
    sketch: np.ndarray  # That offset, in units.


def scratch_for(space: Space) -> Scratch:
    (partitions, sketch_size), room = space.directions.shape, _NEAREST_FIRST + _RUN
    floats, placed = np.empty(room + partitions, np.float32), np.empty(space.axes.shape[1] + 2 * sketch_size)
    return Scratch(floats, np.empty(room, np.int64), placed, np.empty(sketch_size, np.int16))


@_outer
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


@_inlined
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


@_inlined
def _offer(base: np.ndarray, tail: np.ndarray, row: int, query: np.ndarray, best: np.ndarray, rows: np.ndarray) -> None:
    distance = np.sqrt(_square(base, row, query) if row < len(base) else _square(tail, row - len(base), query))
    if _precedes(distance, row, best[0], rows[0]):
        _replace_worst(best, rows, len(rows), distance, row)


@_inner
def _sort(distances: np.ndarray, rows: np.ndarray) -> None:
    for last in range(len(rows) - 1, 0, -1):
        distance, row = distances[last], rows[last]
        distances[last], rows[last] = distances[0], rows[0]
        _replace_worst(distances, rows, last, distance, row)


@_outer
def finish(
    base: np.ndarray,
    tail: np.ndarray,
    mask: np.ndarray,
    first: int,
    queries: np.ndarray,
    distances: np.ndarray,
    heap_rows: np.ndarray,
) -> int:
    """Offer the rows from ``first`` on that ``mask`` passes, and sort each heap, nearest first. Returns the offers.

    The heaps come as two arrays, because a kernel that takes a named tuple cannot be compiled ahead.
    """
    offered = 0
    for q in range(len(queries)):
        query, best, rows = queries[q], distances[q], heap_rows[q]
        for row in range(first, len(mask)):
            if mask[row]:
                _offer(base, tail, row, query, best, rows)
                offered += 1
        _sort(best, rows)
    return offered


@kernel
def distances_from(vectors: np.ndarray, query: np.ndarray) -> np.ndarray:
    """As any index would give them."""
    distances = empty(len(vectors), np.float32)
    for row in range(len(vectors)):
        distances[row] = np.sqrt(_square(vectors, row, query))
    return distances


@_outer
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
    origin = zeros(block.shape[1], np.float32)
    shrink = 1 - rounding(block.shape[1])
    halves = empty(len(block), np.float32)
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
def _sketch(space: Space, p: int, length: float, floor: float, scratch: Scratch) -> tuple[Any, ...]:
    """Put the query's offset from reference ``p``, of that ``length``, on its directions, in whole units.

    Returns the terms of ``_bound`` that are the query's, with room for every rounding.
    """
    placed, along, sketch = scratch.placed, scratch.placed[-len(scratch.sketch) :], scratch.sketch
    square = total = 0.0
    for j in range(len(along)):
        along[j] = placed[space.directions[p, j]] - space.projections[p, j]
    for j in range(len(along)):
        square, total = square + along[j] * along[j], total + abs(along[j])
    unit = (np.sqrt(square) + 1e-150) / 30_000  # int16 has room, and int32 for sums of up to 300,000 terms.
    for j in range(len(along)):
        sketch[j] = np.int32(np.rint(along[j] / unit))
    error, coarseness = rounding(space.axes.shape[1]), (total + unit * CODE_RANGE * len(along)) / 2
    missed, shrink = length * length * (1 + error) - square, 1 - 4 * error
    remainder, own = np.sqrt(floor + (missed if missed > 0 else 0.0)), length * length * shrink - floor
    return np.float32(own), np.float32(shrink), np.float32(unit), np.float32(coarseness), np.float32(remainder)


@_inner
def _bound(entries: Entries, start: int, sketch: np.ndarray, terms: tuple[Any, ...], bounds: np.ndarray) -> None:
    """Lower bounds on the squared distances of the entries from ``start`` on.

    With u the query's offset and v an entry's, |u - v|² = |u|² + |v|² - 2 u·v. The sketch gives u·v on the partition's
    directions, to within half a step on each, and off them it is at most the product of the two remainders.
    """
    own, shrink, unit, coarseness, remainder = terms
    for i in range(len(bounds)):
        bounds[i] = whole_product(entries.codes, start + i, sketch)
    for i in range(len(bounds)):
        at = np.uint64(start + i)
        overlap = entries.steps[at] * (unit * bounds[i] + coarseness) + remainder * entries.remainders[at]
        bounds[i] = own + shrink * entries.keys[at] * entries.keys[at] - overlap - overlap


@_outer
def offer_by_keys(
    base: np.ndarray,
    tail: np.ndarray,
    mask: np.ndarray,
    space: Space,
    entries: Entries,
    overview: tuple[Space, Entries],
    scratch: Scratch,
    queries: np.ndarray,
    heaps: Heaps,
) -> tuple[int, int]:
    """The iDistance search. Returns how many entries it read, and how many of their vectors.

    A vector within r of the query has a key within r of the query's own distance to the same reference point, and r is
    the k-th best distance so far. So the nearest partitions come first, and each is read over that range of keys alone.
    The ``overview`` has the reference points as the entries of one partition, so most need not be measured either.
    """
    starts, keys, reaches, error = entries.starts, entries.keys, entries.reaches, rounding(queries.shape[1])
    near, hopeful, floats = scratch.whole[:_NEAREST_FIRST], scratch.whole[_NEAREST_FIRST:], scratch.floats
    bounds, near_least, least = floats[:_RUN], floats[_RUN : _RUN + len(near)], floats[_RUN + len(near) :]
    read = offered = zero = np.int64(0)  # A literal would have each kernel that it is passed to compiled twice.
    for q in range(len(queries)):
        query, best, rows = queries[q], heaps.distances[q], heaps.rows[q]
        floor = _UNDERFLOW + 1e-20 * _place(space.axes, query, scratch.placed)
        length = np.float64(np.sqrt(_square(overview[0].references, zero, query)))
        _bound(overview[1], zero, scratch.sketch, _sketch(overview[0], zero, length, floor, scratch), least)
        _choose_nearest(least, near_least, near)
        for turn in range(_NEAREST_FIRST + len(least)):
            p = near[turn] if turn < _NEAREST_FIRST else turn - _NEAREST_FIRST
            furthest = (np.float64(best[0]) + reaches[p]) * (1 + 4 * error) + 2 * np.sqrt(floor)
            if p < 0 or least[p] == np.inf or least[p] > furthest * furthest:
                continue
            least[p] = np.inf  # It has had its turn.
            start, stop, length = starts[p], starts[p + 1], np.float64(np.sqrt(_square(space.references, p, query)))
            radius = best[0] + error * (length + best[0]) + np.sqrt(floor)
            if reaches[p] < length - radius:
                continue
            start = _first_key_from(keys, start, stop, length - radius)
            stop = stop if reaches[p] < length + radius else _first_key_from(keys, start, stop, length + radius)
            read += stop - start
            terms = _sketch(space, p, length, floor, scratch)
            while start < stop:
                run = bounds[: stop - start]
                _bound(entries, start, scratch.sketch, terms, run)
                offered += _offer_within(base, tail, mask, entries.rows[start:], run, hopeful, query, best, rows)
                start += _RUN
    return int(read), int(offered)


@_inner
def _offer_within(
    base: np.ndarray,
    tail: np.ndarray,
    mask: np.ndarray,
    candidates: np.ndarray,
    bounds: np.ndarray,
    hopeful: np.ndarray,
    query: np.ndarray,
    best: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Offer the candidates that their bounds do not rule out, and return how many. Their vectors load ahead."""
    count = offered = 0
    limit, is_any = best[0] * best[0], False
    for i in range(len(bounds)):
        is_any |= bounds[i] <= limit
    for i in range(len(bounds) if is_any else 0):
        if bounds[i] <= limit and mask[candidates[i]]:
            hopeful[count] = i
            count += 1
    for at in range(-_AHEAD, count):
        if at + _AHEAD < count and bounds[hopeful[at + _AHEAD]] <= best[0] * best[0]:
            prefetch(base, candidates[hopeful[at + _AHEAD]], 4 * len(query))
        if at >= 0 and bounds[hopeful[at]] <= best[0] * best[0]:
            _offer(base, tail, candidates[hopeful[at]], query, best, rows)
            offered += 1
    return offered


@_inner
def _choose_nearest(values: np.ndarray, smallest: np.ndarray, places: np.ndarray) -> None:
    """The ``smallest`` few of ``values`` and their ``places``, in order, padded with -1."""
    for at in range(len(places)):
        smallest[at], places[at] = np.inf, -1
    for place in range(len(values)):
        if values[place] < smallest[0]:
            _replace_worst(smallest, places, len(places), values[place], place)
    _sort(smallest, places)


@_inner
def _place(axes: np.ndarray, query: np.ndarray, placed: np.ndarray) -> float:
    """Put the query on every direction, in float64 because its like will be subtracted. Returns its squared length."""
    square = 0.0
    for j in range(len(query)):
        placed[j] = query[j]
        square += placed[j] * placed[j]
    for a in range(len(axes)):
        total = 0.0
        for j in range(len(query)):
            total += axes[a, j] * placed[j]
        placed[len(query) + a] = total
    return square
