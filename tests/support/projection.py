"""The axes of a body, rotations about them, and an orthographic view of its limbs."""

import numpy as np
from scipy.spatial.transform import Rotation

from motiondb import Stream
from motiondb.body import LANDMARKS, locate, orient

FORWARD, LEFT, UP = np.eye(3)
LIMB_LANDMARKS = [name for name in LANDMARKS if name.startswith(("left", "right")) and not name.endswith("hand")]


def rotation(axis, degrees):
    return Rotation.from_rotvec(np.radians(degrees) * axis)


def orthographic_view(stream, degrees):
    """From the body's right at 0, and from in front at 90, with y down."""
    points = locate(stream).positions(stream.data)
    points = (points @ orient(points).axes.T)[:, [LANDMARKS.index(name) for name in LIMB_LANDMARKS]]
    across = points @ rotation(UP, degrees).apply(FORWARD)
    return Stream(np.stack([across, -points[..., 2]], axis=2) / 4 + 900, stream.rate, LIMB_LANDMARKS)
