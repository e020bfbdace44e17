"""Where iDistance puts its reference points and directions, and how a vector becomes an entry."""

import numpy as np

from motiondb.index.kernels import CODE_RANGE, Entries, Space, rounding
from motiondb.index.vectors import Vectors

REFERENCES = ("kmeans", "sample")

_SAMPLE_A_PARTITION = 24
_KMEANS_ITERATIONS = 6
_AXES_SAMPLE = 4096
_SPREAD_SAMPLE = 128
_OUTLYING = 3
_BLOCK = 2048


def choose_space(vectors: Vectors, partitions: int, references: str, sketch_size: int) -> tuple[Space, np.ndarray]:
    """Reference points at k-means centres or at sampled vectors, with their directions; and each row's partition."""
    sample = vectors.sample(partitions * _SAMPLE_A_PARTITION)
    points = sample[np.random.default_rng(0).permutation(len(sample))[:partitions]]
    for _ in range(_KMEANS_ITERATIONS if references == "kmeans" else 0):
        points = _means(sample, nearest(sample, points))
    del sample
    axes = _principal_axes(vectors.sample(_AXES_SAMPLE), sketch_size)
    homes = homes_of(vectors, np.arange(vectors.total), points)
    directions = on_axes(len(points), axes)
    for rows in _groups(homes) if vectors.dimension > sketch_size else ():
        # Signatures are sparse, so a partition's own few coordinates often hold more of its spread than the axes do.
        offsets = vectors.take(rows[:: len(rows) // _SPREAD_SAMPLE + 1]) - points[homes[rows[0]]]
        spreads = np.einsum("ij,ij->j", offsets, offsets)
        widest = np.sort(np.argpartition(spreads, -sketch_size)[-sketch_size:])
        if spreads[widest].sum() > np.square(offsets @ axes.T).sum():
            directions[homes[rows[0]]] = widest
    return Space(points, axes, _along(points.astype(np.float64), axes, directions), directions), homes


def on_axes(partitions: int, axes: np.ndarray) -> np.ndarray:
    """The directions of partitions that all draw on the principal axes."""
    return np.tile(axes.shape[1] + np.arange(len(axes), dtype=np.uint32), (partitions, 1))


def homes_of(vectors: Vectors, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.concatenate([nearest(block, points) for _, block in vectors.blocks(rows, 2 * _BLOCK)])


def nearest(vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nearest of ``points`` to each vector. Rounding may pick a close second, which costs speed alone."""
    origin = _middle(points)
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
    starts = np.zeros(len(space.references) + 1, np.int64)
    return Entries(starts, reaches(starts, floats), np.empty(0, np.int64), floats, codes, floats, floats)


def with_rows(entries: Entries, space: Space, vectors: Vectors, rows: np.ndarray, homes: np.ndarray) -> Entries:
    """``entries`` with the given rows put in their ``homes``, and the removed rows dropped."""
    held = np.repeat(np.arange(len(space.references)), np.diff(entries.starts))
    blocks = zip(np.split(homes, range(_BLOCK, len(rows), _BLOCK)), vectors.blocks(rows, _BLOCK), strict=True)
    pieces = [(held, *entries[2:]), *(_describe(space, each, *block) for each, block in blocks)]
    partitions, *columns = map(np.concatenate, zip(*pieces, strict=True))
    del pieces
    rows, keys = columns[:2]
    # The one-dimensional key: the partition, then the distance, whose bits sort as it does.
    order = np.argsort(partitions << 32 | keys.view(np.uint32), kind="stable")
    order = order[vectors.alive[rows[order]]]
    starts = partitions[order].searchsorted(np.arange(len(space.references) + 1))
    return Entries(starts, reaches(starts, keys[order]), *(column.take(order, axis=0) for column in columns))


def overview_of(space: Space) -> tuple[Space, Entries]:
    """The reference points, in their own order, as the entries of one partition."""
    middle, directions, count = _middle(space.references)[None], on_axes(1, space.axes), len(space.references)
    whole = Space(middle, space.axes, _along(middle.astype(np.float64), space.axes, directions), directions)
    _, *columns = _describe(whole, np.zeros(count, np.int64), np.arange(count), space.references)
    return whole, Entries(np.array([0, count]), columns[1].max(keepdims=True), *columns)


def reaches(starts: np.ndarray, keys: np.ndarray) -> np.ndarray:
    largest, is_filled = np.zeros(len(starts) - 1, np.float32), np.diff(starts) > 0
    largest[is_filled] = keys[starts[1:][is_filled] - 1]
    return largest


def _describe(space: Space, partitions: np.ndarray, rows: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, ...]:
    """The partition of each vector, and then the columns of its entry."""
    offsets = block - space.references[partitions]
    along = _along(offsets, space.axes, space.directions[partitions])
    squares = np.einsum("ij,ij->i", offsets, offsets)
    missed = squares * np.float32(1 + rounding(block.shape[1])) - np.einsum("ij,ij->i", along, along)
    steps = np.maximum(np.abs(along).max(axis=1) / CODE_RANGE, np.finfo(np.float32).tiny)
    codes = np.rint(along / steps[:, None]).astype(np.int8)
    return partitions, rows, np.sqrt(squares), codes, steps, np.sqrt(np.maximum(missed, 0))


def without_outliers(sample: np.ndarray) -> np.ndarray:
    """All but the few vectors, one in fifty at most, that lie several times as far out as the rest."""
    reach = np.abs(sample - _middle(sample)).max(axis=1)
    return sample[reach <= _OUTLYING * np.quantile(reach, 0.98, method="higher")]


def _along(vectors: np.ndarray, axes: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Each vector on its own line of ``directions``."""
    return np.take_along_axis(np.hstack([vectors, vectors @ axes.T.astype(vectors.dtype)]), directions, axis=1)


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    """The positions of each label that occurs."""
    order = labels.argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _means(vectors: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.stack([vectors[group].mean(axis=0) for group in _groups(labels)])


def _middle(vectors: np.ndarray) -> np.ndarray:
    """A point among most of the vectors, wherever a few others lie."""
    return np.median(vectors[:: len(vectors) // 32 + 1], axis=0)


def _principal_axes(sample: np.ndarray, count: int) -> np.ndarray:
    """The leading axes, closely enough, by subspace iteration, whose cost is linear in the dimension."""
    sample = without_outliers(sample)
    centred = sample - sample.mean(axis=0)
    centred /= np.abs(centred).max() or 1
    basis = np.random.default_rng(0).normal(size=(sample.shape[1], min(count, sample.shape[1])))
    for _ in range(5):
        basis = np.linalg.qr((centred.T @ (centred @ basis.astype(np.float32))).astype(np.float64)).Q
    axes = np.zeros((count, sample.shape[1]), np.float32)
    axes[: basis.shape[1]] = basis.T
    return axes
