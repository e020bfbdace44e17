"""Features of windows of motion capture data."""

from typing import TYPE_CHECKING

from motiondb._lazy import lazy_exports

if TYPE_CHECKING:
    from motiondb.features.svd import weighted_svd

__all__ = ["weighted_svd"]
__getattr__ = lazy_exports(__name__, {"svd": ["weighted_svd"]})
