"""Exact and approximate k-nearest-neighbour indexes behind one interface, and a benchmark to compare them.

Distances are Euclidean. ``build`` makes an ``Index``, and ``load`` reads one that was saved. ``NAMES`` lists the kinds:

``"auto"``
    Exact. iDistance where trial queries show that it prunes well, and otherwise a linear scan.
``"flat"``
    Exact. A linear scan.
``"idistance"``
    Exact. iDistance (Yu, Ooi, Tan and Jagadish, VLDB 2001).
``"ivf"``
    Approximate. FAISS's inverted file, with 8-bit scalar quantisation.
``"hnsw"``
    Approximate. FAISS's hierarchical navigable small world graph, with 8-bit scalar quantisation.
``"ivfpq"``
    Approximate. FAISS's inverted file, with product quantisation.
"""

from typing import TYPE_CHECKING

from motiondb._lazy import lazy_exports

if TYPE_CHECKING:
    from motiondb.index.base import Index
    from motiondb.index.benchmarking import benchmark
    from motiondb.index.registry import build, load

NAMES = ("auto", "flat", "idistance", "ivf", "hnsw", "ivfpq")

__all__ = ["NAMES", "Index", "benchmark", "build", "load"]
__getattr__ = lazy_exports(__name__, {"base": ["Index"], "benchmarking": ["benchmark"], "registry": ["build", "load"]})
