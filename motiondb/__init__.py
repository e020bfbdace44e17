"""An embedded database that finds human motions by example."""

from typing import TYPE_CHECKING

from motiondb._lazy import exports
from motiondb.errors import MotionDBError, MotionDBWarning

if TYPE_CHECKING:
    from motiondb.formats import read
    from motiondb.motion import Motion, Stream

__version__ = "0.1.0"
__all__ = ["Motion", "MotionDBError", "MotionDBWarning", "Stream", "read"]
__getattr__ = exports(__name__, {"formats": ["read"], "motion": ["Motion", "Stream"]})
