"""A released import path of the result of ``cycles``."""

from motiondb.biomechanics.timeline import Cycle

__all__ = ["Cycle"]
