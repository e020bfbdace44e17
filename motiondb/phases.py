"""An old import path of a released result type."""

from motiondb.biomechanics.timeline import Cycle

__all__ = ["Cycle"]
