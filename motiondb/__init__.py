"""An embedded database that finds human motions by example.

``open`` opens or creates a ``Database``. ``read`` and ``write`` convert between files and a ``Motion``, which holds
``Stream`` objects of motion capture, EMG and other signals. ``compare`` and ``cycles`` analyse motions without a
database. These names and the subpackages (``body``, ``emg``, ``learn``, ``plot``, ``simulate`` and others) are imported
on first use, so that ``import motiondb`` is quick.
"""

from typing import TYPE_CHECKING

from motiondb._lazy import lazy_exports
from motiondb.errors import MotionDBError, MotionDBWarning

if TYPE_CHECKING:
    from motiondb.analysis.comparison.pipeline import compare
    from motiondb.cycle_detection import cycles
    from motiondb.database import Database, open
    from motiondb.formats import read, write
    from motiondb.motion import Motion, Stream

__version__ = "0.1.0"
__all__ = [
    "Database",
    "Motion",
    "MotionDBError",
    "MotionDBWarning",
    "Stream",
    "compare",
    "cycles",
    "open",
    "read",
    "write",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "database": ["Database", "open"],
        "formats": ["read", "write"],
        "motion": ["Motion", "Stream"],
        "cycle_detection": ["cycles"],
        "analysis.comparison.pipeline": ["compare"],
    },
)
