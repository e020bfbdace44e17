"""Surface electromyography (EMG): filters, windowed features and the detection of strides."""

from typing import TYPE_CHECKING

from motiondb._lazy import lazy_exports

if TYPE_CHECKING:
    from motiondb.emg.features import extract
    from motiondb.emg.filters import bandpass, envelope, notch, rectify
    from motiondb.emg.strides import find_strides, stride_features

__all__ = ["bandpass", "envelope", "extract", "find_strides", "notch", "rectify", "stride_features"]
__getattr__ = lazy_exports(
    __name__,
    {
        "features": ["extract"],
        "filters": ["bandpass", "envelope", "notch", "rectify"],
        "strides": ["find_strides", "stride_features"],
    },
)
