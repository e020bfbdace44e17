"""Human skeletons: recognising the landmarks in a stream of points, orientation, retargeting, mirroring and gaps."""

from typing import TYPE_CHECKING

from motiondb._lazy import lazy_exports
from motiondb.body.description import bones as bones
from motiondb.body.description import describe
from motiondb.body.frame_selection import calibration_frames as calibration_frames
from motiondb.body.gaps import fill_gaps
from motiondb.body.geometry import orient as orient
from motiondb.body.landmarks import LANDMARKS
from motiondb.body.mirroring import mirror
from motiondb.body.parts import select as select
from motiondb.body.recognition import locate as locate

if TYPE_CHECKING:
    from motiondb.biomechanics.joint_angles import angles

__all__ = ["LANDMARKS", "angles", "describe", "fill_gaps", "mirror"]
__getattr__ = lazy_exports(__name__, {".biomechanics.joint_angles": ["angles"]})
