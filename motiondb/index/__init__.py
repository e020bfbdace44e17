"""Vectors become neighbours: exact and approximate indexes behind one interface, and a bench to compare them."""

from typing import TYPE_CHECKING

from motiondb._lazy import exports

if TYPE_CHECKING:
    from motiondb.index.base import Index
    from motiondb.index.comparison import benchmark
    from motiondb.index.kinds import build, load

NAMES = ("auto", "flat", "idistance", "ivf", "hnsw", "ivfpq")

__all__ = ["NAMES", "Index", "benchmark", "build", "load"]
__getattr__ = exports(__name__, {"base": ["Index"], "comparison": ["benchmark"], "kinds": ["build", "load"]})
