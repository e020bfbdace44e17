"""Which points are which landmarks of the body; its up axis, facing and size; and the filling of gaps.

>>> from motiondb import simulate
>>> stream = simulate.trial("walk").mocap
>>> positions = locate(stream).positions(stream.data)  # frames × LANDMARKS × 3
>>> frame = orient(positions)
>>> pose = positions @ frame.axes.T / frame.size  # forward, left and up, in body heights
>>> frame.up, round(float(pose[0, LANDMARKS.index("pelvis"), 2]), 1)
('+z', 0.5)
"""

from motiondb.body.gaps import calibration_frames, fill_gaps
from motiondb.body.geometry import orient
from motiondb.body.landmarks import LANDMARKS
from motiondb.body.mirroring import mirror
from motiondb.body.parts import select
from motiondb.body.recognition import Body, locate
from motiondb.body.report import bones, describe

__all__ = [
    "LANDMARKS",
    "Body",
    "bones",
    "calibration_frames",
    "describe",
    "fill_gaps",
    "locate",
    "mirror",
    "orient",
    "select",
]
