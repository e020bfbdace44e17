"""The search kernels: max-heaps, linear scans and the iDistance search. They call each other, so they share a file.

A search keeps the k nearest rows so far in a max-heap for each query. To *push* a row is to measure its distance and
let it replace the heap's worst if it is nearer. Every distance comes from one function, so all indexes agree to the
last bit, and therefore on ties. Lower bounds only decide what need not be measured, and allow for their own rounding.

``base`` and ``tail`` are the arrays of ``Vectors``. ``idistance_arrays`` defines offset, key and sketch.
"""

from typing import Any, NamedTuple

import numpy as np

from motiondb._jit import kernel
from motiondb._jit.compile_speedups import empty, zeros
from motiondb.index.heaps import Heaps
from motiondb.index.idistance_arrays import KeyTable, Partitions
from motiondb.index.simd import integer_dot, prefetch

MAX_SKETCH_VALUE = 127  # A stored sketch is int8.
_MAX_QUERY_SKETCH_NORM = 30_000  # The elements then fit int16, and sums of up to 300,000 products fit int32.
_UNDERFLOW = 1e-35  # Squares smaller than this may have been rounded to zero.
_NEAREST_PARTITIONS = 12  # These are searched first. After them, the k-th best distance hardly falls any more.
_PREFETCH_DISTANCE = 3  # Candidates.
_BOUNDS_BLOCK = 256  # Entries whose lower bounds are computed together.

_entry_point = kernel(_nrt=False)  # These allocate nothing, and would otherwise count array references for each row.
_helper = kernel(_nrt=False, no_cpython_wrapper=True)  # Only kernels call these.
_inlined = kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)

_QueryTerms = tuple[np.float32, np.float32, np.float32, np.float32, np.float32]


class Workspace(NamedTuple):
    """The buffers of one thread's iDistance search."""

    floats: np.ndarray  # float32: bounds of a block of entries, of the nearest partitions, and of all partitions
    integers: np.ndarray  # int64: the nearest partitions, and the entries of a block that survive their bounds
    projected: np.ndarray  # float64: the query on all directions, then its offset on those of one partition
    sketch: np.ndarray  # int16: that offset, quantised


def new_buffers(partitions: Partitions) -> tuple[np.ndarray, ...]:
    """The fields of a ``Workspace``."""
    partition_count, sketch_size = partitions.directions.shape
    floats = np.empty(_BOUNDS_BLOCK + _NEAREST_PARTITIONS + partition_count, np.float32)
    integers = np.empty(_NEAREST_PARTITIONS + _BOUNDS_BLOCK, np.int64)
    projected = np.empty(partitions.axes.shape[1] + 2 * sketch_size)
    return floats, integers, projected, np.empty(sketch_size, np.int16)


@_entry_point
def relative_error(dimension: int) -> float:
    """A generous bound on the relative rounding error of a float32 sum of ``dimension`` products."""
    return (dimension + 64) * 2.4e-7


@_helper
def _squared_distance(vectors: np.ndarray, row: int, query: np.ndarray) -> np.float32:
    """The squared Euclidean distance between one of ``vectors`` and the query."""
    total = np.float32(0)
    for j in range(len(query)):
        difference = vectors[row, j] - query[j]
        total += difference * difference
    return total


@kernel
def distances_from(vectors: np.ndarray, query: np.ndarray) -> np.ndarray:
    """The distance from the query to each vector, to the same bits as any index would give."""
    distances = empty(len(vectors), np.float32)
    for row in range(len(vectors)):
        distances[row] = np.sqrt(_squared_distance(vectors, row, query))
    return distances


@_inlined
def _precedes(distance: float, row: int, other_distance: float, other_row: int) -> bool:
    """The order of neighbours. Ties go to the lower row; read as unsigned, the empty row -1 comes last."""
    return distance < other_distance or (distance == other_distance and bool(np.uint64(row) < np.uint64(other_row)))


@_helper
def _heap_replace(distances: np.ndarray, rows: np.ndarray, size: int, distance: float, row: int) -> None:
    """Replace the root of a max-heap of ``size`` items, and sift the new item down."""
    parent = 0
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and _precedes(distances[child], rows[child], distances[child + 1], rows[child + 1]):
            child += 1
        if not _precedes(distance, row, distances[child], rows[child]):
            break
        distances[parent], rows[parent] = distances[child], rows[child]
        parent = child
    distances[parent], rows[parent] = distance, row


@_helper
def _heapsort(distances: np.ndarray, rows: np.ndarray) -> None:
    """Sort a max-heap in place, nearest first."""
    for last in range(len(rows) - 1, 0, -1):
        distance, row = distances[last], rows[last]
        distances[last], rows[last] = distances[0], rows[0]
        _heap_replace(distances, rows, last, distance, row)


@_inlined
def _push(base: np.ndarray, tail: np.ndarray, row: int, query: np.ndarray, heap: np.ndarray, rows: np.ndarray) -> None:
    """Push one row onto the heap whose distances are ``heap`` and whose rows are ``rows``."""
    distance = np.sqrt(
        _squared_distance(base, row, query) if row < len(base) else _squared_distance(tail, row - len(base), query)
    )
    if _precedes(distance, row, heap[0], rows[0]):
        _heap_replace(heap, rows, len(rows), distance, row)


@_entry_point
def scan_and_sort(
    base: np.ndarray,
    tail: np.ndarray,
    mask: np.ndarray,
    first: int,
    queries: np.ndarray,
    heap_distances: np.ndarray,
    heap_rows: np.ndarray,
) -> int:
    """Push the rows from ``first`` on that pass ``mask``, then sort each heap. Returns the number of rows pushed.

    The heaps come as two arrays, because a kernel that takes a named tuple cannot be compiled ahead of time.
    """
    pushed = 0
    for q in range(len(queries)):
        query, heap, rows = queries[q], heap_distances[q], heap_rows[q]
        for row in range(first, len(mask)):
            if mask[row]:
                _push(base, tail, row, query, heap, rows)
                pushed += 1
        _heapsort(heap, rows)
    return pushed


@_entry_point
def push_candidates(
    base: np.ndarray, tail: np.ndarray, candidates: np.ndarray, queries: np.ndarray, heaps: Heaps
) -> None:
    """Push ``candidates``, which are (queries, count), or (1, count) for all queries alike. Row -1 is skipped."""
    for q in range(len(queries)):
        query, heap, rows = queries[q], heaps.distances[q], heaps.rows[q]
        for row in candidates[q % len(candidates)]:
            if row >= 0:
                _push(base, tail, row, query, heap, rows)


@kernel
def push_block(
    block: np.ndarray, block_rows: np.ndarray, products: np.ndarray, queries: np.ndarray, heaps: Heaps
) -> None:
    """Push the vectors of ``block`` that ``products = queries @ block.T`` does not rule out.

    The expansion |v|² + |q|² - 2 v·q is too inexact to rank by, so it is shrunk to serve as a lower bound.
    """
    origin = zeros(block.shape[1], np.float32)
    shrink = 1 - relative_error(block.shape[1])
    half_norms = empty(len(block), np.float32)
    for i in range(len(block)):
        half_norms[i] = _squared_distance(block, i, origin) * shrink / 2
    for q in range(len(queries)):
        query, heap, rows, product = queries[q], heaps.distances[q], heaps.rows[q], products[q]
        query_square = _squared_distance(queries, q, origin) * shrink - _UNDERFLOW
        limit = np.float32((heap[0] * heap[0] / shrink - query_square) / 2)
        any_survives = False
        for i in range(len(block)):  # This loop is vectorised, and usually spares the next.
            any_survives |= half_norms[i] - product[i] <= limit
        if not any_survives:
            continue
        for i in range(len(block)):
            if half_norms[i] - product[i] <= limit:
                distance = np.sqrt(_squared_distance(block, i, query))
                if _precedes(distance, block_rows[i], heap[0], rows[0]):
                    _heap_replace(heap, rows, len(rows), distance, block_rows[i])
                    limit = np.float32((heap[0] * heap[0] / shrink - query_square) / 2)


@_entry_point
def idistance_search(
    base: np.ndarray,
    tail: np.ndarray,
    mask: np.ndarray,
    structure: tuple[Any, ...],
    buffers: tuple[Any, ...],
    queries: np.ndarray,
    heap_distances: np.ndarray,
    heap_rows: np.ndarray,
) -> tuple[int, int]:
    """The iDistance search. Returns how many entries it read, and how many of their vectors it measured.

    By the triangle inequality, a vector within r of the query has a key within r of the query's own distance to the
    same reference point, and r is the k-th best distance so far. So the nearest partitions come first, and each is read
    over that range of keys alone. Sketches of the reference points spare most of them from being measured.

    ``structure`` holds the fields of the ``Partitions`` and the ``KeyTable`` of the vectors, and then of those of the
    reference points. They and ``buffers`` are plain tuples, whose types numba works out several times sooner.
    """
    partitions, table = Partitions(*structure[0]), KeyTable(*structure[1])
    top_partition, reference_table = Partitions(*structure[2]), KeyTable(*structure[3])
    workspace = Workspace(*buffers)
    starts, keys, radii = table.starts, table.keys, table.radii
    error = relative_error(queries.shape[1])
    nearest = workspace.integers[:_NEAREST_PARTITIONS]
    survivors = workspace.integers[_NEAREST_PARTITIONS:]
    entry_bounds = workspace.floats[:_BOUNDS_BLOCK]
    nearest_bounds = workspace.floats[_BOUNDS_BLOCK : _BOUNDS_BLOCK + _NEAREST_PARTITIONS]
    reference_bounds = workspace.floats[_BOUNDS_BLOCK + _NEAREST_PARTITIONS :]
    zero = np.int64(0)  # A literal would have each kernel that it is passed to compiled twice.
    entries_read = measured = zero

    for q in range(len(queries)):
        query, heap, rows = queries[q], heap_distances[q], heap_rows[q]
        slack = _UNDERFLOW + 1e-20 * _project_query(partitions.axes, query, workspace.projected)
        query_key = np.float64(np.sqrt(_squared_distance(top_partition.references, zero, query)))
        terms = _sketch_query(top_partition, zero, query_key, slack, workspace)
        _lower_bounds(reference_table, zero, workspace.sketch, terms, reference_bounds)
        _select_smallest(reference_bounds, nearest_bounds, nearest)

        for visit in range(_NEAREST_PARTITIONS + len(reference_bounds)):
            p = nearest[visit] if visit < _NEAREST_PARTITIONS else visit - _NEAREST_PARTITIONS
            max_query_key = (np.float64(heap[0]) + radii[p]) * (1 + 4 * error) + 2 * np.sqrt(slack)
            if p < 0 or reference_bounds[p] == np.inf or reference_bounds[p] > max_query_key * max_query_key:
                continue
            reference_bounds[p] = np.inf  # This marks the partition as visited.
            query_key = np.float64(np.sqrt(_squared_distance(partitions.references, p, query)))
            radius = heap[0] + error * (query_key + heap[0]) + np.sqrt(slack)
            if radii[p] < query_key - radius:
                continue
            stop = starts[p + 1]
            start = _bisect_left(keys, starts[p], stop, query_key - radius)
            if radii[p] >= query_key + radius:
                stop = _bisect_left(keys, start, stop, query_key + radius)
            entries_read += stop - start
            terms = _sketch_query(partitions, p, query_key, slack, workspace)
            while start < stop:
                bounds = entry_bounds[: stop - start]
                _lower_bounds(table, start, workspace.sketch, terms, bounds)
                measured += _push_survivors(base, tail, mask, table.rows[start:], bounds, survivors, query, heap, rows)
                start += _BOUNDS_BLOCK
    return int(entries_read), int(measured)


@_helper
def _project_query(axes: np.ndarray, query: np.ndarray, projected: np.ndarray) -> float:
    """Project the query on every direction, and return its squared norm. float64 keeps later differences exact."""
    squared_norm = 0.0
    for j in range(len(query)):
        projected[j] = query[j]
        squared_norm += projected[j] * projected[j]
    for axis in range(len(axes)):
        total = 0.0
        for j in range(len(query)):
            total += axes[axis, j] * projected[j]
        projected[len(query) + axis] = total
    return squared_norm


@_helper
def _sketch_query(partitions: Partitions, p: int, query_key: float, slack: float, workspace: Workspace) -> _QueryTerms:
    """Quantise the query's offset in partition ``p`` into ``workspace.sketch``.

    Returns the query's terms of ``_lower_bounds``, which allow for every rounding error and for the absolute ``slack``.
    """
    projected, sketch = workspace.projected, workspace.sketch
    offset = projected[-len(sketch) :]
    for j in range(len(offset)):
        offset[j] = projected[partitions.directions[p, j]] - partitions.projections[p, j]
    squared_norm = l1_norm = 0.0
    for j in range(len(offset)):
        squared_norm += offset[j] * offset[j]
        l1_norm += abs(offset[j])
    scale = (np.sqrt(squared_norm) + 1e-150) / _MAX_QUERY_SKETCH_NORM
    for j in range(len(offset)):
        sketch[j] = np.int32(np.rint(offset[j] / scale))

    error = relative_error(partitions.axes.shape[1])
    shrink = 1 - 4 * error
    quantisation_error = (l1_norm + scale * MAX_SKETCH_VALUE * len(offset)) / 2
    squared_residual = query_key * query_key * (1 + error) - squared_norm
    residual = np.sqrt(slack + (squared_residual if squared_residual > 0 else 0.0))
    squared_key = query_key * query_key * shrink - slack
    return (
        np.float32(squared_key),
        np.float32(shrink),
        np.float32(scale),
        np.float32(quantisation_error),
        np.float32(residual),
    )


@_helper
def _lower_bounds(table: KeyTable, start: int, sketch: np.ndarray, terms: _QueryTerms, bounds: np.ndarray) -> None:
    """Fill ``bounds`` with lower bounds on the squared distances of the entries from ``start`` on.

    With u the query's offset and v an entry's, |u - v|² = |u|² + |v|² - 2 u·v. The sketches give u·v on the partition's
    directions, to within half a quantisation step on each. By the Cauchy-Schwarz inequality, the rest of u·v is at most
    the product of the two residuals.
    """
    squared_key, shrink, scale, quantisation_error, residual = terms
    for i in range(len(bounds)):
        bounds[i] = integer_dot(table.sketches, start + i, sketch)
    for i in range(len(bounds)):
        at = np.uint64(start + i)  # An unsigned index needs no check for wrapping around.
        max_dot = table.scales[at] * (scale * bounds[i] + quantisation_error) + residual * table.residuals[at]
        bounds[i] = squared_key + shrink * table.keys[at] * table.keys[at] - max_dot - max_dot


@_helper
def _push_survivors(
    base: np.ndarray,
    tail: np.ndarray,
    mask: np.ndarray,
    candidates: np.ndarray,
    bounds: np.ndarray,
    survivors: np.ndarray,
    query: np.ndarray,
    heap: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Push the candidates that their lower bounds do not rule out, prefetching their vectors. Returns how many."""
    limit = heap[0] * heap[0]
    any_survives = False
    for i in range(len(bounds)):  # This loop is vectorised, and usually spares the rest.
        any_survives |= bounds[i] <= limit
    if not any_survives:
        return 0
    count = pushed = 0
    for i in range(len(bounds)):
        if bounds[i] <= limit and mask[candidates[i]]:
            survivors[count] = i
            count += 1
    for at in range(-_PREFETCH_DISTANCE, count):
        ahead = at + _PREFETCH_DISTANCE
        if ahead < count and bounds[survivors[ahead]] <= heap[0] * heap[0]:
            prefetch(base, candidates[survivors[ahead]], 4 * len(query))
        if at >= 0 and bounds[survivors[at]] <= heap[0] * heap[0]:
            _push(base, tail, candidates[survivors[at]], query, heap, rows)
            pushed += 1
    return pushed


@_helper
def _select_smallest(values: np.ndarray, smallest: np.ndarray, positions: np.ndarray) -> None:
    """Fill ``smallest`` with the least of ``values``, in order, and ``positions`` with theirs, padded with -1."""
    for i in range(len(positions)):
        smallest[i], positions[i] = np.inf, -1
    for position in range(len(values)):
        if values[position] < smallest[0]:
            _heap_replace(smallest, positions, len(positions), values[position], position)
    _heapsort(smallest, positions)


@_helper
def _bisect_left(keys: np.ndarray, start: int, stop: int, key: float) -> int:
    """The first position from ``start`` to ``stop`` whose key is at least ``key``, by binary search."""
    while start < stop:
        middle = (start + stop) // 2
        if keys[middle] < key:
            start = middle + 1
        else:
            stop = middle
    return start
