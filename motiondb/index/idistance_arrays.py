"""The arrays of an iDistance index, as the named tuples that its kernels take.

A vector's *offset* is the vector minus the reference point of its partition, and its *key* is the length of that
offset. Its *sketch* is the offset projected on a few orthonormal directions and scalar-quantised to 8 bits.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

# The fields whose name in a saved index differs.
_STORED_KEYS = {"radii": "reaches", "sketches": "codes", "scales": "steps", "residuals": "remainders"}


class Partitions(NamedTuple):
    """The reference points, and the directions on which each partition's sketches are projected.

    The directions are numbered: first the vectors' own coordinates, then the PCA axes. A partition takes coordinates
    or axes but never both, so that its directions are orthonormal.
    """

    references: np.ndarray  # float32, (partitions, dimension)
    axes: np.ndarray  # float32, (sketch size, dimension): orthonormal, or zero where the dimension is too small
    projections: np.ndarray  # float64, (partitions, sketch size): each reference point on its own directions
    directions: np.ndarray  # uint32, (partitions, sketch size)


class KeyTable(NamedTuple):
    """One entry for each vector, sorted by partition and then by key."""

    starts: np.ndarray  # int64, (partitions + 1,): where each partition begins
    radii: np.ndarray  # float32, (partitions,): the largest key of each partition, or 0
    rows: np.ndarray  # int64, (entries,)
    keys: np.ndarray  # float32, (entries,)
    sketches: np.ndarray  # int8, (entries, sketch size)
    scales: np.ndarray  # float32, (entries,): the quantisation step of each sketch
    residuals: np.ndarray  # float32, (entries,): at least the length of the part of the offset that the sketch misses


def to_arrays(partitions: Partitions, table: KeyTable) -> dict[str, np.ndarray]:
    """The arrays under their names in a saved index."""
    fields = partitions._asdict() | table._asdict()
    return {_STORED_KEYS.get(name, name): array for name, array in fields.items()}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> tuple[Partitions, KeyTable]:
    """The inverse of ``to_arrays``."""
    partitions = Partitions(*(arrays[name] for name in Partitions._fields))
    table = KeyTable(*(arrays[_STORED_KEYS.get(name, name)] for name in KeyTable._fields))
    return partitions, table
