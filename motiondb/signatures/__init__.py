"""Fuzzy c-means, and the encoders that turn a motion into a signature."""

from typing import TYPE_CHECKING

from motiondb._lazy import exports

if TYPE_CHECKING:
    from motiondb.signatures.cmeans import FuzzyCMeans

__all__ = ["FuzzyCMeans"]
__getattr__ = exports(__name__, {"cmeans": ["FuzzyCMeans"]})
