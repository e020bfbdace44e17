"""Fuzzy c-means, and the encoders that turn a motion into a signature."""

from typing import TYPE_CHECKING

from motiondb._lazy import lazy_exports

if TYPE_CHECKING:
    from motiondb.signatures.cmeans import FuzzyCMeans
    from motiondb.signatures.transformer import SignatureTransformer

__all__ = ["FuzzyCMeans", "SignatureTransformer"]
__getattr__ = lazy_exports(__name__, {"cmeans": ["FuzzyCMeans"], "transformer": ["SignatureTransformer"]})
