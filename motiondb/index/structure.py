"""The interface of a search structure, which is all that the kinds of index differ in."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from motiondb.index.heaps import Heaps
from motiondb.index.vectors import Vectors


class Structure(ABC):
    """A way to find the nearest of the first ``row_count`` rows without scanning them all."""

    row_count: int

    @abstractmethod
    def extended(self, vectors: Vectors) -> Structure | None:
        """A structure that covers all rows of ``vectors``. This one stays usable.

        None if what it shares with other structures already holds different rows.
        """

    @abstractmethod
    def search(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        """Push the likely neighbours among its rows that pass ``mask``, and return how many rows were examined."""

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays to save, from which ``Index._restore_structure`` makes it again."""
