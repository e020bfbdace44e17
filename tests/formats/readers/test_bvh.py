"""BVH: forward kinematics, position channels and broken files."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.basic import ANGLES, bvh

POSITION_CHANNELS = "Xposition Yposition Zposition"

pytestmark = pytest.mark.filterwarnings("error")
SIX_CHANNELS = "Xposition Yposition Zposition Zrotation Xrotation Yrotation"


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_bvh_agrees_with_scipy_in_every_rotation_order(save, order):
    rotations = " ".join(f"{axis}rotation" for axis in order)
    motion = read(save("a.bvh", bvh(ANGLES, channels=(f"{POSITION_CHANNELS} {rotations}", rotations, rotations))))
    hips, knee = (Rotation.from_euler(order, ANGLES[:, i : i + 3], degrees=True) for i in (3, 6))
    expected = np.cumsum([ANGLES[:, :3], hips.apply([0, -40, 5]), (hips * knee).apply([3, -45, 0])], axis=0)
    np.testing.assert_allclose(motion.mocap.data, expected.swapaxes(0, 1), atol=1e-4)
    assert (motion.mocap.rate, motion.mocap.parents) == (100, (-1, 0, 1))


def test_bvh_positions_replace_the_offset_below_a_dummy_root(save):
    names = ("rig:Root.001", "Left Hip End", "End")
    channels = (
        "",
        f"{POSITION_CHANNELS} Zrotation Xrotation Yrotation",
        f"Zrotation Xrotation Yrotation {POSITION_CHANNELS}",
    )
    motion = read(save("a.bvh", bvh(ANGLES, names, channels)))
    hip = ANGLES[:, :3] + [1, 2, 3]
    end = hip + Rotation.from_euler("ZXY", ANGLES[:, 3:6], degrees=True).apply(ANGLES[:, 9:])
    np.testing.assert_allclose(motion.mocap.data[:, 1:], np.stack([hip, end], axis=1), atol=1e-4)
    assert motion.mocap.names == names


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Frames: 12", "Frames: 999999999999", "cut short"),
        ("Time: 0.01", "Time: 0", "--rate"),
        ("CHANNELS 6", "CHANNELS 5", "CHANNELS of 'Hips'"),
        ("CHANNELS 3 Zrotation", "CHANNELS 2", "12 values but its hierarchy has 10"),
        ("OFFSET 1 2 3", "OFFSET 1 two 3", "three numbers"),
        ("}\nMOTION", "MOTION", "unclosed brace"),
    ],
)
def test_a_broken_bvh_is_refused(save, old, new, message):
    with pytest.raises(MotionDBError, match=message):
        read(save("a.bvh", bvh(ANGLES).replace(old, new)))


def test_bvh_with_more_frames_than_it_claims(save):
    with pytest.warns(MotionDBWarning, match="claims 5 frames"):
        assert len(read(save("a.bvh", bvh(ANGLES).replace("Frames: 12", "Frames: 5"))).mocap.data) == 12


@pytest.mark.parametrize(
    ("channels", "steps"),
    [
        ([[0, -39, 5], [3, -44, 0]], [[0, -39, 5], [3, -44, 0]]),
        ([[0, 1, 0], [0, 1, 0]], [[0, -39, 5], [3, -44, 0]]),
        ([[0, 0, 0], [0, 0, 0]], [[0, -40, 5], [3, -45, 0]]),
        ([[0, -39, 5], [0, 0, 0]], [[0, -39, 5], [3, -45, 0]]),
    ],
    ids=["replace", "add", "zero", "one is zero"],
)
def test_bvh_position_channels(save, channels, steps):
    frames = np.tile(np.pad([[7, 90, 7], *channels], [(0, 0), (0, 3)]).ravel(), (3, 1))
    points = read(save("a.bvh", bvh(frames, channels=[SIX_CHANNELS] * 3))).mocap
    np.testing.assert_allclose(points.data[0], np.cumsum([[7, 90, 7], *steps], axis=0))
