"""Filters and features for surface EMG."""

from typing import TYPE_CHECKING

from motiondb._lazy import exports

if TYPE_CHECKING:
    from motiondb.emg.filters import bandpass, envelope, notch, rectify

__all__ = ["bandpass", "envelope", "notch", "rectify"]
__getattr__ = exports(__name__, {"filters": ["bandpass", "envelope", "notch", "rectify"]})
