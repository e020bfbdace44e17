"""FAISS's approximate indexes.

FAISS only nominates candidates, from compressed copies, and their distances are then measured on the true vectors. Its
ids are our rows, because nothing is ever removed from it: removed rows are filtered out like any others.

The codes span the range of the ordinary vectors. The few that lie far outside it are *strays*, which every search
measures itself.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, ClassVar

import faiss
import numpy as np

from motiondb.index.base import Index, Structure
from motiondb.index.faiss_lock import Turns, WithoutOpenMP
from motiondb.index.kernels import Heaps, offer_rows
from motiondb.index.partitions import without_outliers
from motiondb.index.scan import heaps_between, over_queries, scan
from motiondb.index.vectors import Vectors

_BYTE_CODES = faiss.ScalarQuantizer.QT_8bit_uniform  # One range for all dimensions, so that later vectors fit it too.
_SAMPLE_A_LIST = 24
_SMALLEST_SAMPLE = 4096
_COUNTERS = faiss.cvar.indexIVF_stats, faiss.cvar.hnsw_stats
_NO_ROWS = np.empty(0, np.int64)
_STRAY_REACH = 2  # Times that of the furthest vector that the codes were made for.
_BUILDING_BREADTH = 200  # With less, tight groups of signatures link only among themselves.


@dataclass(frozen=True)
class Nominator(Structure):
    """A FAISS index of the vectors less ``origin``. It may hold more rows than a given search's snapshot covers."""

    index: Any
    origin: np.ndarray
    reach: float  # A vector with a coordinate further than this from the origin is a stray.
    strays: np.ndarray
    params: Mapping[str, Any]
    covered: int
    turns: Turns

    def extended(self, vectors: Vectors) -> Nominator | None:
        with self.turns:
            if self.index.ntotal != self.covered:
                return None
        strays = [self.strays]
        for rows, block in vectors.blocks(np.arange(self.covered, vectors.total), 16384):
            block -= self.origin
            strays.append(rows[np.abs(block).max(axis=1) > self.reach])
            with self.turns.alone(), WithoutOpenMP():
                if self.index.ntotal != rows[0]:
                    return None
                self.index.add(block.clip(-self.reach, self.reach))
        return replace(self, strays=np.concatenate(strays), covered=vectors.total)

    def offer(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        if mask is vectors.alive and vectors.live == vectors.total and not len(self.strays):
            mask, passing = mask[: self.covered], self.covered
        else:
            offer_rows(vectors.base, vectors.tail, self.strays[mask[self.strays]][None], queries, heaps)
            mask = mask[: self.covered].copy()
            mask[self.strays] = False
            passing = int(np.count_nonzero(mask))
        touched = over_queries(partial(self._offer, vectors, mask, passing), queries, heaps)
        return sum(touched) + len(self.strays) * len(queries)

    def arrays(self) -> dict[str, np.ndarray]:
        with self.turns:
            saved = faiss.serialize_index(self.index)
        return {"faiss": saved, "origin": self.origin, "reach": np.array(self.reach), "strays": self.strays}

    def _offer(self, vectors: Vectors, mask: np.ndarray, passing: int, queries: np.ndarray, heaps: Heaps) -> int:
        k = min(heaps.rows.shape[1], self.covered)
        candidates, touched = self._nominate(queries, min(k * self.params["refine"], self.covered), mask, passing)
        for q, last in enumerate(candidates[:, k - 1].tolist()):
            if last < 0:  # FAISS came back short.
                candidates[q], touched = -1, touched + self.covered
                scan(vectors, np.flatnonzero(mask), queries[q : q + 1], heaps_between(heaps, q, q + 1))
        offer_rows(vectors.base, vectors.tail, candidates, queries, heaps)
        return touched

    def _nominate(self, queries: np.ndarray, count: int, mask: np.ndarray, passing: int) -> tuple[np.ndarray, int]:
        """Up to ``count`` rows for each query, and how many FAISS compared (if no other search ran)."""
        is_graph = "ef" in self.params
        effort = max(self.params["ef"], count) if is_graph else self.params["probes"]
        effort = min(round(effort * len(mask) / max(passing, 1)), len(mask))  # A filter thins the candidates.
        offsets, counter, point = queries - self.origin, _COUNTERS[is_graph], faiss.swig_ptr
        distances, candidates = np.empty((len(queries), count), np.float32), np.empty((len(queries), count), np.int64)
        with self.turns, WithoutOpenMP():
            options = _shared_options(is_graph, effort)
            if passing < self.index.ntotal:
                options = _options(is_graph, effort)
                bits = np.packbits(mask, bitorder="little")  # These two names keep alive what FAISS points to.
                options.sel = selector = faiss.IDSelectorBitmap(len(bits), point(bits))  # noqa: F841
            before = counter.ndis
            self.index.search_c(len(queries), point(offsets), count, point(distances), point(candidates), options)
            return candidates, counter.ndis - before


def _options(is_graph: bool, effort: int) -> Any:
    return faiss.SearchParametersHNSW(efSearch=effort) if is_graph else faiss.SearchParametersIVF(nprobe=effort)


_shared_options = lru_cache(64)(_options)  # Making them takes a tenth of a search.


class Approximate(Index, ABC):
    @abstractmethod
    def _untrained(self, vectors: Vectors) -> Any:
        """The FAISS index."""

    def _train(self, vectors: Vectors) -> Structure | None:
        index = self._untrained(vectors)
        sample = vectors.sample(max(_SMALLEST_SAMPLE, _SAMPLE_A_LIST * getattr(index, "nlist", 0)))
        sample = np.resize(without_outliers(sample), sample.shape)  # FAISS may need every one.
        origin = sample.mean(axis=0)
        sample -= origin
        with WithoutOpenMP():
            index.train(sample)
        reach = _STRAY_REACH * float(np.abs(sample).max())
        return Nominator(index, origin, reach, _NO_ROWS, self.params, 0, Turns()).extended(vectors)

    def _restore(self, arrays: Mapping[str, np.ndarray], covered: int) -> Structure:
        unread = arrays["faiss"].data

        def read(size: int) -> bytes:
            nonlocal unread
            piece, unread = unread[:size], unread[size:]
            return bytes(piece)

        with WithoutOpenMP():  # deserialize_index would hold a third copy.
            index = faiss.read_index(faiss.PyCallbackIOReader(read))
        reach, strays = (
            float(arrays.get("reach", np.inf)),
            arrays.get("strays", _NO_ROWS),
        )  # The first release had none.
        return Nominator(index, arrays["origin"], reach, strays, self.params, covered, Turns())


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
