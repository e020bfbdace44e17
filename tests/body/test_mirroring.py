"""The mirror image of a motion, and the pairing of left and right names."""

import numpy as np
import pytest

from motiondb import Motion, Stream, simulate
from motiondb.body import LANDMARKS, locate, mirror, orient
from motiondb.body.mirroring import mirror_partners
from tests.support.skeletons import SKELETON_NAMES, named_skeleton, plug_in_gait, stream_of


@pytest.mark.parametrize("name", [*SKELETON_NAMES, "markers"])
def test_a_mirrored_body_is_a_natural_one_that_uses_the_other_side(name):
    stream = stream_of(plug_in_gait("throw")) if name == "markers" else named_skeleton(name, "Carl_")
    mirrored = mirror(Motion(mocap=stream)).mocap
    assert mirrored.names == stream.names
    before, after = (locate(each).positions(each.data) for each in (stream, mirrored))
    frame = orient(after)
    assert not frame.mirrored
    np.testing.assert_allclose(frame.axes, orient(before).axes, atol=0.01)
    left, right = LANDMARKS.index("left_wrist"), LANDMARKS.index("right_wrist")
    np.testing.assert_allclose(after[:, left, 2], before[:, right, 2], atol=1e-6)


def test_mirroring_twice_gives_the_motion_back():
    motion = simulate.trial("kick")
    once = mirror(motion)
    np.testing.assert_array_equal(once.emg.data[:, :6], motion.emg.data[:, 6:])
    np.testing.assert_allclose(mirror(once).mocap.data, motion.mocap.data, atol=0.1)


def test_one_arm_becomes_the_other_and_unsided_names_stay():
    arm = Stream(np.ones((5, 4, 3)), rate=100, names=["RSHO", "RELB", "CLAV", "racket"])
    emg = Stream(np.ones((5, 3)), rate=1000, names=["rectus femoris", "RF", "soleus_r"])
    mirrored = mirror(Motion(arm, emg))
    assert mirrored.mocap.names == ("LSHO", "LELB", "CLAV", "racket")
    assert mirrored.emg.names == ("rectus femoris", "RF", "soleus_l")


def test_a_mapping_pairs_points_whose_names_show_no_side():
    stream = simulate.trial("wave").mocap
    unnamed = Motion(Stream(stream.data, rate=100))
    mapping = {landmark: str(point + 1) for point, landmark in enumerate(LANDMARKS) if point >= 3}
    np.testing.assert_allclose(mirror(unnamed, mapping).mocap.data, mirror(Motion(stream)).mocap.data, atol=1e-3)


def test_partners_pair_up_whatever_the_case_and_by_repeat():
    names = "Lea:LTHI", "Lea:rthi", "Lea:C7", "L soleus", "R soleus", "L soleus", "R soleus", "LeftHand"
    assert mirror_partners(names) == (1, 0, 2, 4, 3, 6, 5, 7)
