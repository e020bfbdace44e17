"""Where iDistance puts its reference points and axes, and how a vector becomes an entry."""

import numpy as np

from motiondb.index.kernels import CODE_RANGE, Entries, Space, rounding
from motiondb.index.vectors import Vectors

REFERENCES = ("kmeans", "sample")

_SAMPLE_A_PARTITION = 24
_KMEANS_ITERATIONS = 6
_AXES_SAMPLE = 4096
_BLOCK = 2048


def choose_space(vectors: Vectors, partitions: int, references: str, sketch_size: int) -> Space:
    """Reference points at k-means centres or at sampled vectors, and the principal axes of the data."""
    sample = vectors.sample(partitions * _SAMPLE_A_PARTITION)
    points = sample[np.random.default_rng(0).permutation(len(sample))[:partitions]]
    for _ in range(_KMEANS_ITERATIONS if references == "kmeans" else 0):
        points = _means(sample, nearest(sample, points))
    axes = _principal_axes(vectors.sample(_AXES_SAMPLE), sketch_size)
    return Space(points, axes, points.astype(np.float64) @ axes.T.astype(np.float64))


def nearest(vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nearest of ``points`` to each vector. Rounding may pick a close second, which costs speed alone."""
    origin = points.mean(axis=0)
    points = points - origin
    halves = np.einsum("ij,ij->i", points, points) / 2
    found = np.empty(len(vectors), np.int64)
    for start in range(0, len(vectors), _BLOCK):
        scores = (vectors[start : start + _BLOCK] - origin) @ points.T
        scores -= halves
        found[start : start + _BLOCK] = scores.argmax(axis=1)
    return found


def no_entries(space: Space) -> Entries:
    floats, codes = np.empty(0, np.float32), np.empty((0, len(space.axes)), np.int8)
    return Entries(np.zeros(len(space.references) + 1, np.int64), np.empty(0, np.int64), floats, codes, floats, floats)


def with_rows(entries: Entries, space: Space, vectors: Vectors, rows: np.ndarray) -> Entries:
    """``entries`` with the given rows put in their places, and the removed rows dropped."""
    held = np.repeat(np.arange(len(space.references)), np.diff(entries.starts))
    pieces = [(held, *entries[1:]), *(_describe(space, *block) for block in vectors.blocks(rows))]
    partitions, *columns = map(np.concatenate, zip(*pieces, strict=True))
    del pieces
    rows, keys = columns[:2]
    # The one-dimensional key: the partition, then the distance, whose bits sort as it does.
    order = np.argsort(partitions << 32 | keys.view(np.uint32), kind="stable")
    order = order[vectors.alive[rows[order]]]
    starts = partitions[order].searchsorted(np.arange(len(space.references) + 1))
    return Entries(starts, *(column.take(order, axis=0) for column in columns))


def _describe(space: Space, rows: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, ...]:
    """The partition of each vector, and then the columns of its entry."""
    partitions = nearest(block, space.references)
    offsets = block - space.references[partitions]
    along = offsets @ space.axes.T
    squares = np.einsum("ij,ij->i", offsets, offsets)
    missed = squares * np.float32(1 + rounding(block.shape[1])) - np.einsum("ij,ij->i", along, along)
    steps = np.maximum(np.abs(along).max(axis=1) / CODE_RANGE, np.finfo(np.float32).tiny)
    codes = np.rint(along / steps[:, None]).astype(np.int8)
    return partitions, rows, np.sqrt(squares), codes, steps, np.sqrt(np.maximum(missed, 0))


def _means(vectors: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The mean of each group that has a member."""
    order = labels.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return np.stack([vectors[group].mean(axis=0) for group in groups])


def _principal_axes(sample: np.ndarray, count: int) -> np.ndarray:
    """The leading axes, closely enough, by subspace iteration, whose cost is linear in the dimension."""
    centred = sample - sample.mean(axis=0)
    centred /= np.abs(centred).max() or 1
    basis = np.random.default_rng(0).normal(size=(sample.shape[1], min(count, sample.shape[1])))
    for _ in range(5):
        basis = np.linalg.qr((centred.T @ (centred @ basis.astype(np.float32))).astype(np.float64)).Q
    axes = np.zeros((count, sample.shape[1]), np.float32)
    axes[: basis.shape[1]] = basis.T
    return axes
