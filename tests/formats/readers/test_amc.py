"""ASF/AMC: forward kinematics, and the choice of a skeleton file."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from motiondb import MotionDBError, read
from testkit.files.basic import ANGLES, ASF, EMG, amc, rows


def test_amc_agrees_with_scipy(save):
    save("ann.asf", ASF)
    motion = read(save("ann_01.amc", amc()))
    world = Rotation.from_euler("xyz", ANGLES[:, 3:6], degrees=True)
    expected = [ANGLES[:, :3]]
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
