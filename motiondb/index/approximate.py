"""The approximate indexes, on FAISS: an inverted file, with scalar or product quantisation, and an HNSW graph.

FAISS only proposes candidates, from quantised copies, and they are then re-ranked by their exact distances. Its ids are
our rows, because nothing is ever removed from it: removed rows are filtered out like any others.

The quantiser spans the range of the typical vectors. The few outliers far beyond that range are clipped in FAISS and
left out of its searches, and every search measures them directly.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, ClassVar

import faiss
import numpy as np

from motiondb.index.base import Index
from motiondb.index.faiss_lock import ReadersWriterLock, WithoutOpenMP
from motiondb.index.heaps import Heaps
from motiondb.index.kernels import push_candidates
from motiondb.index.partitions import without_outliers
from motiondb.index.scan import parallel_over_queries, scan
from motiondb.index.structure import Structure
from motiondb.index.vectors import Vectors

_SCALAR_QUANTISER = faiss.ScalarQuantizer.QT_8bit_uniform  # One range for all dimensions, so later vectors fit it too.
_SAMPLES_PER_CENTROID = 24  # For training.
_MIN_TRAINING_SAMPLES = 4096
_KMEANS_ITERATIONS = 6
_OUTLIER_FACTOR = 2  # An outlier has a coordinate this many times as far out as any in the training sample.
_EF_CONSTRUCTION = 200  # With less, tight clusters of signatures link only among themselves.
_ADD_BLOCK = 16384  # Vectors added under one hold of the lock.
_MAX_SUBVECTOR_LENGTH = 8  # Dimensions to one byte of a product code.
_IVF_STATISTICS = faiss.cvar.indexIVF_stats
_HNSW_STATISTICS = faiss.cvar.hnsw_stats


@dataclass(frozen=True, kw_only=True)
class FaissStructure(Structure):
    """A FAISS index of the vectors minus ``origin``.

    Extending it adds to the same FAISS index, which may therefore hold more than this structure's ``row_count`` rows.
    """

    index: faiss.Index
    origin: np.ndarray  # float32, (dimension,)
    limit: float  # A vector with a coordinate further than this from the origin is an outlier.
    outliers: np.ndarray  # Their rows.
    params: Mapping[str, Any]
    row_count: int
    lock: ReadersWriterLock = field(default_factory=ReadersWriterLock)

    def extended(self, vectors: Vectors) -> FaissStructure | None:
        with self.lock:
            if self.index.ntotal != self.row_count:
                return None
        outliers = [self.outliers]
        for rows, block in vectors.blocks(np.arange(self.row_count, vectors.total), _ADD_BLOCK):
            block -= self.origin
            outliers.append(rows[np.abs(block).max(axis=1) > self.limit])
            with self.lock.exclusive(), WithoutOpenMP():
                if self.index.ntotal != rows[0]:  # Another successor was first.
                    return None
                self.index.add(block.clip(-self.limit, self.limit))
        return replace(self, outliers=np.concatenate(outliers), row_count=vectors.total)

    def search(self, vectors: Vectors, mask: np.ndarray, queries: np.ndarray, heaps: Heaps) -> int:
        is_unfiltered = mask is vectors.alive and vectors.live == vectors.total
        if is_unfiltered and not len(self.outliers):
            mask = mask[: self.row_count]
            passing = self.row_count
        else:
            passing_outliers = self.outliers[mask[self.outliers]]
            push_candidates(vectors.base, vectors.tail, passing_outliers[None], queries, heaps)
            mask = mask[: self.row_count].copy()
            mask[self.outliers] = False
            passing = int(np.count_nonzero(mask))
        examined = parallel_over_queries(partial(self._search_and_rerank, vectors, mask, passing), queries, heaps)
        return sum(examined) + len(self.outliers) * len(queries)

    def arrays(self) -> dict[str, np.ndarray]:
        with self.lock:
            serialised = faiss.serialize_index(self.index)
        return {"faiss": serialised, "origin": self.origin, "reach": np.array(self.limit), "strays": self.outliers}

    def _search_and_rerank(
        self, vectors: Vectors, mask: np.ndarray, passing: int, queries: np.ndarray, heaps: Heaps
    ) -> int:
        k = min(heaps.rows.shape[1], self.row_count)
        candidate_count = min(k * self.params["refine"], self.row_count)
        candidates, examined = self._find_candidates(queries, candidate_count, mask, passing)
        for q, kth_row in enumerate(candidates[:, k - 1].tolist()):
            if kth_row < 0:  # FAISS found fewer than k, so this query is answered by a scan.
                candidates[q] = -1
                scan(vectors, np.flatnonzero(mask), queries[q : q + 1], heaps.for_queries(q, q + 1))
                examined += self.row_count
        push_candidates(vectors.base, vectors.tail, candidates, queries, heaps)
        return examined

    def _find_candidates(
        self, queries: np.ndarray, count: int, mask: np.ndarray, passing: int
    ) -> tuple[np.ndarray, int]:
        """Up to ``count`` rows for each query, and how many FAISS compared (which is right if no other search ran)."""
        is_graph = "ef" in self.params
        effort = max(self.params["ef"], count) if is_graph else self.params["probes"]
        effort = min(round(effort * len(mask) / max(passing, 1)), len(mask))  # A filter thins out the candidates.
        statistics = _HNSW_STATISTICS if is_graph else _IVF_STATISTICS
        centred = queries - self.origin
        distances = np.empty((len(queries), count), np.float32)
        rows = np.empty((len(queries), count), np.int64)
        pointer = faiss.swig_ptr
        with self.lock, WithoutOpenMP():
            if passing < self.index.ntotal:
                # FAISS holds only pointers to the bitmap and the selector, so these two names keep them alive.
                bitmap = np.packbits(mask, bitorder="little")
                selector = faiss.IDSelectorBitmap(len(bitmap), pointer(bitmap))
                options = _search_options(is_graph, effort)
                options.sel = selector
            else:
                options = _shared_search_options(is_graph, effort)
            compared_before = statistics.ndis
            self.index.search_c(len(queries), pointer(centred), count, pointer(distances), pointer(rows), options)
            return rows, statistics.ndis - compared_before


def _search_options(is_graph: bool, effort: int) -> faiss.SearchParameters:
    return faiss.SearchParametersHNSW(efSearch=effort) if is_graph else faiss.SearchParametersIVF(nprobe=effort)


_shared_search_options = lru_cache(64)(_search_options)  # Making them takes a tenth of a search.


class ApproximateIndex(Index, ABC):
    """An index whose structure is a ``FaissStructure``."""

    @abstractmethod
    def _new_faiss_index(self, vectors: Vectors) -> faiss.Index:
        """An untrained FAISS index that suits the number and dimension of ``vectors``."""

    def _train_structure(self, vectors: Vectors) -> Structure | None:
        index = self._new_faiss_index(vectors)
        sample = vectors.sample(max(_MIN_TRAINING_SAMPLES, _SAMPLES_PER_CENTROID * getattr(index, "nlist", 0)))
        sample = np.resize(without_outliers(sample), sample.shape)  # FAISS may need the full count, so some repeat.
        origin = sample.mean(axis=0)
        sample -= origin
        with WithoutOpenMP():
            index.train(sample)
        empty = FaissStructure(
            index=index,
            origin=origin,
            limit=_OUTLIER_FACTOR * float(np.abs(sample).max()),
            outliers=np.empty(0, np.int64),
            params=self.params,
            row_count=0,
        )
        return empty.extended(vectors)

    def _restore_structure(self, arrays: Mapping[str, np.ndarray], row_count: int) -> Structure:
        return FaissStructure(
            index=_deserialise(arrays["faiss"]),
            origin=arrays["origin"],
            limit=float(arrays["reach"]),
            outliers=arrays["strays"],
            params=self.params,
            row_count=row_count,
        )


class HNSW(ApproximateIndex):
    """A hierarchical navigable small world graph (Malkov and Yashunin) of scalar-quantised vectors."""

    name = "hnsw"
    _default_params: ClassVar[Mapping[str, Any]] = {"links": 16, "ef": 64, "refine": 2}

    def _new_faiss_index(self, vectors: Vectors) -> faiss.Index:
        index = faiss.IndexHNSWSQ(vectors.dimension, _SCALAR_QUANTISER, max(self.params["links"], 2))
        index.hnsw.efConstruction = _EF_CONSTRUCTION
        return index


class IVF(ApproximateIndex):
    """An inverted file: scalar-quantised vectors, listed by their nearest k-means centroid."""

    name = "ivf"
    _default_params: ClassVar[Mapping[str, Any]] = {"lists": None, "probes": 16, "refine": 8}

    def _new_faiss_index(self, vectors: Vectors) -> faiss.Index:
        list_count = min(self.params["lists"] or 2 * math.isqrt(vectors.live), vectors.live)
        index = self._new_inverted_file(faiss.IndexFlatL2(vectors.dimension), list_count)
        _configure_kmeans(index.cp)
        return index

    def _new_inverted_file(self, centroids: faiss.Index, list_count: int) -> faiss.IndexIVF:
        return faiss.IndexIVFScalarQuantizer(
            centroids, centroids.d, list_count, _SCALAR_QUANTISER, faiss.METRIC_L2, False
        )


class IVFPQ(IVF):
    """An inverted file with product quantisation (Jégou, Douze and Schmid, 2011)."""

    name = "ivfpq"
    _default_params: ClassVar[Mapping[str, Any]] = {"lists": None, "probes": 16, "refine": 10}

    def _new_inverted_file(self, centroids: faiss.Index, list_count: int) -> faiss.IndexIVF:
        dimension = centroids.d
        longest = min(max(dimension // 8, 1), _MAX_SUBVECTOR_LENGTH)  # There are at least 8 subvectors, if possible.
        subvector_length = max(length for length in range(1, longest + 1) if dimension % length == 0)
        index = faiss.IndexIVFPQ(centroids, dimension, list_count, dimension // subvector_length, 8)
        _configure_kmeans(index.pq.cp)
        index.pq.cp.max_points_per_centroid = _SAMPLES_PER_CENTROID
        return index


def _configure_kmeans(clustering: faiss.ClusteringParameters) -> None:
    clustering.niter = _KMEANS_ITERATIONS
    clustering.min_points_per_centroid = 1  # Below this FAISS prints warnings from C++.


def _deserialise(serialised: np.ndarray) -> faiss.Index:
    """Read a FAISS index piece by piece, since ``faiss.deserialize_index`` would hold a third copy in memory."""
    unread = serialised.data

    def read(size: int) -> bytes:
        nonlocal unread
        piece, unread = unread[:size], unread[size:]
        return bytes(piece)

    with WithoutOpenMP():
        return faiss.read_index(faiss.PyCallbackIOReader(read))
