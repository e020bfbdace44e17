"""Which points are which landmarks of the body; its up axis, facing and size; and the filling of gaps.

body = locate(stream)                     # body.recognised, body.problem, body.present, body.weights
positions = body.positions(frames)        # frames × LANDMARKS × 3, from any frames of the stream
frame = orient(positions)
positions @ frame.axes.T / frame.size     # forward, left and up, in body heights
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
