"""BVH and ASF/AMC: forward kinematics, and the choice of a skeleton file."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.basic import ANGLES, ASF, EMG, amc, bvh, rows

POSITION_CHANNELS = "Xposition Yposition Zposition"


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


def test_amc_agrees_with_scipy(save):
    save("ann.asf", ASF)
    motion = read(save("ann_01.amc", amc()))
    world, expected = Rotation.from_euler("xyz", ANGLES[:, 3:6], degrees=True), [ANGLES[:, :3]]
    bones = [([10, 0, 20], ANGLES[:, 6:9], [0, -7.5, 0]), ([0, 30, 20], ANGLES[:, 9:] * [1, 0, 0], [0, -3.6, 4.8])]
    for axis, angles, bone in bones:
        local_frame = Rotation.from_euler("xyz", axis, degrees=True)
        world = world * local_frame * Rotation.from_euler("xyz", angles, degrees=True) * local_frame.inv()
        expected.append(expected[-1] + world.apply(bone))
    np.testing.assert_allclose(motion.mocap.data, np.stack(expected, axis=1), atol=1e-4)
    assert (motion.mocap.names, motion.mocap.parents) == (("root", "femur", "tibia"), (-1, 0, 1))
    assert motion.mocap.rate == 120 and "120 Hz is assumed" in str(motion.notes)


def test_amc_bones_may_change_order_but_not_go_missing(save):
    save("a.asf", ASF)
    lines = amc().splitlines()
    swapped = "\n".join([*lines[:-2], lines[-1], lines[-2]])
    np.testing.assert_array_equal(read(save("a.amc", swapped)).mocap.data, read(save("a.amc", amc())).mocap.data)
    with pytest.raises(MotionDBError, match="Frame 12 lacks"):
        read(save("a.amc", "\n".join(lines[:-1])))


def test_the_skeleton_is_matched_by_name_and_never_picked_from_several(save):
    short, long = save("1.asf", ASF), save("10.ASF", ASF.replace("7.5", "75"))
    path = save("10_01.amc", amc())
    np.testing.assert_array_equal(read(path).mocap.data, read(path, skeleton=long).mocap.data)
    assert not np.allclose(read(path).mocap.data, read(path, skeleton=short).mocap.data)
    with pytest.raises(MotionDBError, match="--skeleton"):
        read(save("11_01.amc", amc()))
    with pytest.raises(MotionDBError, match="'tibia', which does not fit"):
        read(path, skeleton=save("other.asf", ASF.replace("tibia", "shin")))


def test_a_rate_that_the_emg_file_needs_is_not_given_to_the_amc(save):
    save("a.asf", ASF)
    assert read(save("a.amc", amc()), rate=60).mocap.rate == 60
    motion = read(save("a.amc", amc()), emg=save("bare.txt", rows(EMG)), rate=1000)
    assert (motion.mocap.rate, motion.emg.rate) == (120, 1000)
