"""FAISS's approximate indexes.

FAISS only nominates candidates, from compressed copies, and their distances are then measured on the true vectors. Its
ids are our rows, because nothing is ever removed from it: removed rows are filtered out like any others.
"""

from __future__ import annotations

import math
import os
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

import faiss
import numpy as np

from motiondb.index.base import Index, Structure
from motiondb.index.kernels import Heaps, offer_rows
from motiondb.index.scan import heaps_between, over_queries, scan
from motiondb.index.vectors import Vectors

_BYTE_CODES = faiss.ScalarQuantizer.QT_8bit_uniform  # One range for all dimensions, so that later vectors fit it too.
_SAMPLE_A_LIST = 24
_SMALLEST_SAMPLE = 4096
_BUILDING_BREADTH = 200  # With less, tight groups of signatures link only among themselves.


class Turns:
    """Lets in many searches or one add, since FAISS crashes when the two meet."""

    _all: ClassVar[weakref.WeakSet[Turns]] = weakref.WeakSet()

    def __init__(self) -> None:
        self.reset()
        self._all.add(self)

    def reset(self) -> None:
        self._door, self._quiet, self._searches = threading.Lock(), threading.Condition(), 0

    @contextmanager
    def shared(self) -> Iterator[None]:
        with self._door, self._quiet:
            self._searches += 1
        try:
            yield
        finally:
            with self._quiet:
                self._searches -= 1
                self._quiet.notify()

    @contextmanager
    def alone(self) -> Iterator[None]:
        with self._door:
            with self._quiet:
                self._quiet.wait_for(lambda: not self._searches)
            yield

    @classmethod
    def reset_all(cls) -> None:
        """A forked child has none of the threads that were searching."""
        for turns in cls._all:
            turns.reset()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=Turns.reset_all)


@contextmanager
def _without_openmp() -> Iterator[None]:
    """OpenMP's threads hang a forked child, so FAISS runs on the calling thread, and ours share out the queries."""
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(before)


class Nominator(Structure):
    """A FAISS index of the vectors less ``origin``. It may hold more rows than a given search's snapshot covers."""

    def __init__(self, index: Any, origin: np.ndarray, params: Mapping[str, Any], covered: int, turns: Turns) -> None:
        self._index, self._origin, self._params, self._turns = index, origin, params, turns
        self.covered = covered

    def extended(self, vectors: Vectors) -> Nominator:
        for _, block in vectors.blocks(np.arange(self._index.ntotal, vectors.total), 16384):
            with self._turns.alone(), _without_openmp():
                self._index.add(block - self._origin)
        return Nominator(self._index, self._origin, self._params, vectors.total, self._turns)

    def offer(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        is_whole = mask is vectors.alive and vectors.live == vectors.total
        mask, k = mask[: self.covered], heaps.rows.shape[1]
        passing = len(mask) if is_whole else int(np.count_nonzero(mask))

        def work(queries: np.ndarray, heaps: Heaps) -> int:
            candidates, touched = self._nominate(queries, min(k * self._params["refine"], self.covered), mask, passing)
            short = (candidates[:, min(k, self.covered) - 1] < 0).nonzero()[0]
            candidates[short] = -1
            offer_rows(vectors.base, vectors.tail, candidates, queries, heaps)
            for q in short.tolist():
                scan(vectors, np.flatnonzero(mask), queries[q : q + 1], heaps_between(heaps, q, q + 1))
            return touched + len(short) * self.covered

        return sum(over_queries(work, queries, heaps))

    def arrays(self) -> dict[str, np.ndarray]:
        with self._turns.shared():
            return {"faiss": faiss.serialize_index(self._index), "origin": self._origin}

    def _nominate(self, queries: np.ndarray, count: int, mask: np.ndarray, passing: int) -> tuple[np.ndarray, int]:
        """Up to ``count`` rows for each query, and how many FAISS compared (if no other search ran)."""
        widening = len(mask) / max(passing, 1)  # A filter thins the candidates, so look that much further.
        if isinstance(self._index, faiss.IndexHNSW):
            options, counter = faiss.SearchParametersHNSW(), faiss.cvar.hnsw_stats
            options.efSearch = min(round(max(self._params["ef"], count) * widening), len(mask))
        else:
            options, counter = faiss.SearchParametersIVF(), faiss.cvar.indexIVF_stats
            options.nprobe = min(round(self._params["probes"] * widening), len(mask))
        with self._turns.shared(), _without_openmp():
            if passing < self._index.ntotal:
                bits = np.packbits(mask, bitorder="little")  # These two names keep alive what FAISS points to.
                options.sel = selector = faiss.IDSelectorBitmap(len(bits), faiss.swig_ptr(bits))  # noqa: F841
            before = counter.ndis
            _, candidates = self._index.search(queries - self._origin, count, params=options)
            return candidates, counter.ndis - before


class Approximate(Index, ABC):
    @abstractmethod
    def _untrained(self, vectors: Vectors) -> Any:
        """The FAISS index."""

    def _train(self, vectors: Vectors) -> Structure:
        index = self._untrained(vectors)
        sample = vectors.sample(max(_SMALLEST_SAMPLE, _SAMPLE_A_LIST * getattr(index, "nlist", 0)))
        origin = sample.mean(axis=0)
        with _without_openmp():
            index.train(sample - origin)
        return Nominator(index, origin, self.params, 0, Turns()).extended(vectors)

    def _restore(self, arrays: Mapping[str, np.ndarray], covered: int) -> Structure:
        unread = arrays["faiss"].data

        def read(size: int) -> bytes:
            nonlocal unread
            piece, unread = unread[:size], unread[size:]
            return bytes(piece)

        with _without_openmp():  # deserialize_index would hold a third copy.
            index = faiss.read_index(faiss.PyCallbackIOReader(read))
        return Nominator(index, arrays["origin"], self.params, covered, Turns())


class HNSW(Approximate):
    name = "hnsw"
    _defaults: ClassVar[Mapping[str, Any]] = {"links": 16, "ef": 64, "refine": 2}

    def _untrained(self, vectors: Vectors) -> Any:
        index = faiss.IndexHNSWSQ(vectors.dimension, _BYTE_CODES, max(self.params["links"], 2))
        index.hnsw.efConstruction = _BUILDING_BREADTH
        return index


class IVF(Approximate):
    name = "ivf"
    _defaults: ClassVar[Mapping[str, Any]] = {"lists": None, "probes": 16, "refine": 8}

    def _untrained(self, vectors: Vectors) -> Any:
        lists = min(self.params["lists"] or 2 * math.isqrt(vectors.live), vectors.live)
        index = self._inverted_lists(faiss.IndexFlatL2(vectors.dimension), lists)
        _train_briefly(index.cp)
        return index

    def _inverted_lists(self, centres: Any, lists: int) -> Any:
        return faiss.IndexIVFScalarQuantizer(centres, centres.d, lists, _BYTE_CODES, faiss.METRIC_L2, False)


class IVFPQ(IVF):
    name = "ivfpq"
    _defaults: ClassVar[Mapping[str, Any]] = {"lists": None, "probes": 16, "refine": 10}

    def _inverted_lists(self, centres: Any, lists: int) -> Any:
        width = max(width for width in range(1, 9) if centres.d % width == 0 and width <= max(centres.d // 8, 1))
        index = faiss.IndexIVFPQ(centres, centres.d, lists, centres.d // width, 8)
        _train_briefly(index.pq.cp)
        index.pq.cp.max_points_per_centroid = _SAMPLE_A_LIST
        return index


def _train_briefly(clustering: Any) -> None:
    clustering.niter = 6
    clustering.min_points_per_centroid = 1  # Below this FAISS prints warnings from C++.
