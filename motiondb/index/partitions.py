"""Building an iDistance index: reference points by k-means, sketch directions by PCA, and the sorted table of keys.

``idistance_arrays`` defines the terms.
"""

from typing import NamedTuple

import numpy as np

from motiondb.index.idistance_arrays import KeyTable, Partitions
from motiondb.index.kernels import MAX_SKETCH_VALUE, relative_error
from motiondb.index.vectors import Vectors

REFERENCE_METHODS = ("kmeans", "sample")

_SAMPLES_PER_PARTITION = 24  # Vectors, for k-means.
_KMEANS_ITERATIONS = 6
_PCA_SAMPLES = 4096  # Vectors.
_PCA_ITERATIONS = 5
_VARIANCE_SAMPLES = 128  # Vectors of a partition, from which its directions are chosen.
_MEDIAN_SAMPLES = 32  # Vectors.
_TYPICAL_QUANTILE = 0.98
_OUTLIER_FACTOR = 3  # An outlier lies this many times as far out as that quantile.
_BLOCK = 2048  # Vectors handled at a time, which bounds the memory used.


class _Entries(NamedTuple):
    """The columns of a ``KeyTable`` before sorting, with the partition of each entry."""

    assignments: np.ndarray
    rows: np.ndarray
    keys: np.ndarray
    sketches: np.ndarray
    scales: np.ndarray
    residuals: np.ndarray


def fit_partitions(vectors: Vectors, count: int, method: str, sketch_size: int) -> tuple[Partitions, np.ndarray]:
    """Choose up to ``count`` reference points and their sketch directions. Also returns each row's partition."""
    references = _choose_references(vectors, count, method)
    axes = _pca_axes(vectors.sample(_PCA_SAMPLES), sketch_size)
    assignments = assign_rows(vectors, np.arange(vectors.total), references)
    directions = pca_directions(len(references), axes)
    if vectors.dimension > sketch_size:
        # Signatures are sparse, so a few coordinates often hold more of a partition's variance than the PCA axes do.
        for rows in _positions_by_value(assignments):
            partition = assignments[rows[0]]
            offsets = vectors.take(rows[:: len(rows) // _VARIANCE_SAMPLES + 1]) - references[partition]
            sums_of_squares = np.einsum("ij,ij->j", offsets, offsets)
            coordinates = np.sort(np.argpartition(sums_of_squares, -sketch_size)[-sketch_size:])
            if sums_of_squares[coordinates].sum() > np.square(offsets @ axes.T).sum():
                directions[partition] = coordinates
    return _make_partitions(references, axes, directions), assignments


def pca_directions(partition_count: int, axes: np.ndarray) -> np.ndarray:
    """The ``directions`` of partitions that all use the PCA axes."""
    sketch_size, dimension = axes.shape
    return np.tile(dimension + np.arange(sketch_size, dtype=np.uint32), (partition_count, 1))


def assign_rows(vectors: Vectors, rows: np.ndarray, references: np.ndarray) -> np.ndarray:
    """The partition of each of ``rows``."""
    return np.concatenate([_nearest_points(block, references) for _, block in vectors.blocks(rows, 2 * _BLOCK)])


def empty_table(partitions: Partitions) -> KeyTable:
    partition_count, sketch_size = partitions.directions.shape
    return KeyTable(
        starts=np.zeros(partition_count + 1, np.int64),
        radii=np.zeros(partition_count, np.float32),
        rows=np.empty(0, np.int64),
        keys=np.empty(0, np.float32),
        sketches=np.empty((0, sketch_size), np.int8),
        scales=np.empty(0, np.float32),
        residuals=np.empty(0, np.float32),
    )


def insert_rows(
    table: KeyTable, partitions: Partitions, vectors: Vectors, rows: np.ndarray, assignments: np.ndarray
) -> KeyTable:
    """A new table that has ``rows`` in their assigned partitions, and lacks the rows that have been removed."""
    partition_count = len(partitions.references)
    existing = _Entries(
        assignments=np.repeat(np.arange(partition_count), np.diff(table.starts)),
        rows=table.rows,
        keys=table.keys,
        sketches=table.sketches,
        scales=table.scales,
        residuals=table.residuals,
    )
    pieces = [existing]
    for start in range(0, len(rows), _BLOCK):
        block = slice(start, start + _BLOCK)
        pieces.append(_make_entries(partitions, assignments[block], rows[block], vectors.take(rows[block])))
    entries = _Entries(*(np.concatenate(column) for column in zip(*pieces, strict=True)))
    del pieces

    # This is iDistance's one-dimensional key: the partition, then the distance, whose bits sort as it does.
    order = np.argsort(entries.assignments << 32 | entries.keys.view(np.uint32), kind="stable")
    order = order[vectors.alive[entries.rows[order]]]
    entries = _Entries(*(column.take(order, axis=0) for column in entries))
    starts = entries.assignments.searchsorted(np.arange(partition_count + 1))
    return _make_table(entries, starts, partition_radii(starts, entries.keys))


def sketch_references(partitions: Partitions) -> tuple[Partitions, KeyTable]:
    """The reference points, in their own order, as the entries of a single partition, so that they have bounds too."""
    count = len(partitions.references)
    centre = _robust_centre(partitions.references)
    single = _make_partitions(centre[None], partitions.axes, pca_directions(1, partitions.axes))
    entries = _make_entries(single, np.zeros(count, np.int64), np.arange(count), partitions.references)
    return single, _make_table(entries, starts=np.array([0, count]), radii=entries.keys.max(keepdims=True))


def partition_radii(starts: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The largest of each partition's sorted keys, or 0 for an empty partition."""
    radii = np.zeros(len(starts) - 1, np.float32)
    has_entries = np.diff(starts) > 0
    radii[has_entries] = keys[starts[1:][has_entries] - 1]
    return radii


def without_outliers(sample: np.ndarray) -> np.ndarray:
    """The sample without the few vectors, one in fifty at most, that lie several times as far out as the rest."""
    extents = np.abs(sample - _robust_centre(sample)).max(axis=1)
    return sample[extents <= _OUTLIER_FACTOR * np.quantile(extents, _TYPICAL_QUANTILE, method="higher")]


def _choose_references(vectors: Vectors, count: int, method: str) -> np.ndarray:
    """Random vectors, or the centroids of Lloyd's k-means started from them. A cluster that empties is dropped."""
    sample = vectors.sample(count * _SAMPLES_PER_PARTITION)
    points = sample[np.random.default_rng(0).permutation(len(sample))[:count]]
    if method == "kmeans":
        for _ in range(_KMEANS_ITERATIONS):
            clusters = _positions_by_value(_nearest_points(sample, points))
            points = np.stack([sample[members].mean(axis=0) for members in clusters])
    return points


def _nearest_points(vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The position of the nearest of ``points`` to each vector. Rounding may pick a close second, which is harmless."""
    origin = _robust_centre(points)
    points = points - origin
    half_norms = np.einsum("ij,ij->i", points, points) / 2
    nearest = np.empty(len(vectors), np.int64)
    for start in range(0, len(vectors), _BLOCK):
        scores = (vectors[start : start + _BLOCK] - origin) @ points.T
        scores -= half_norms
        nearest[start : start + _BLOCK] = scores.argmax(axis=1)
    return nearest


def _make_partitions(references: np.ndarray, axes: np.ndarray, directions: np.ndarray) -> Partitions:
    projections = _project(references.astype(np.float64), axes, directions)
    return Partitions(references=references, axes=axes, projections=projections, directions=directions)


def _make_entries(partitions: Partitions, assignments: np.ndarray, rows: np.ndarray, vectors: np.ndarray) -> _Entries:
    """The key, sketch and residual of each of ``vectors``, (count, dimension), in its assigned partition."""
    offsets = vectors - partitions.references[assignments]
    projected = _project(offsets, partitions.axes, partitions.directions[assignments])
    squared_keys = np.einsum("ij,ij->i", offsets, offsets)
    rounded_up = squared_keys * np.float32(1 + relative_error(vectors.shape[1]))
    squared_residuals = rounded_up - np.einsum("ij,ij->i", projected, projected)
    scales = np.maximum(np.abs(projected).max(axis=1) / MAX_SKETCH_VALUE, np.finfo(np.float32).tiny)
    return _Entries(
        assignments=assignments,
        rows=rows,
        keys=np.sqrt(squared_keys),
        sketches=np.rint(projected / scales[:, None]).astype(np.int8),
        scales=scales,
        residuals=np.sqrt(np.maximum(squared_residuals, 0)),
    )


def _make_table(entries: _Entries, starts: np.ndarray, radii: np.ndarray) -> KeyTable:
    return KeyTable(
        starts=starts,
        radii=radii,
        rows=entries.rows,
        keys=entries.keys,
        sketches=entries.sketches,
        scales=entries.scales,
        residuals=entries.residuals,
    )


def _project(vectors: np.ndarray, axes: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Project each vector on its own row of ``directions``, giving (count, sketch size)."""
    on_all_directions = np.hstack([vectors, vectors @ axes.T.astype(vectors.dtype)])
    return np.take_along_axis(on_all_directions, directions, axis=1)


def _positions_by_value(values: np.ndarray) -> list[np.ndarray]:
    """For each distinct value, the positions at which it occurs."""
    order = values.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)


def _robust_centre(vectors: np.ndarray) -> np.ndarray:
    """The coordinate-wise median of an evenly spaced sample, which outliers do not move."""
    return np.median(vectors[:: len(vectors) // _MEDIAN_SAMPLES + 1], axis=0)


def _pca_axes(sample: np.ndarray, count: int) -> np.ndarray:
    """Approximate leading principal axes, (count, dimension), by subspace iteration: linear in the dimension."""
    sample = without_outliers(sample)
    dimension = sample.shape[1]
    centred = sample - sample.mean(axis=0)
    centred /= np.abs(centred).max() or 1
    basis = np.random.default_rng(0).normal(size=(dimension, min(count, dimension)))
    for _ in range(_PCA_ITERATIONS):
        product = centred.T @ (centred @ basis.astype(np.float32))
        basis = np.linalg.qr(product.astype(np.float64)).Q
    axes = np.zeros((count, dimension), np.float32)
    axes[: basis.shape[1]] = basis.T
    return axes
